"""Which results of a sampled law lie further into a tail than its sample reaches."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support.warnings import AccuracyWarning, warn
from .family import Family, Mixture

_TELLING_SHARE = 1 / 3  # of an integral: past this, it is nearly as doubtful as the values that are not reached


def has_limited_reach(mixture: Mixture) -> bool:
    return type(mixture.family).unreached is not Family.unreached


def unreached(mixture: Mixture, x: Floats, upper: ArrayLike) -> NDArray[np.bool_]:
    """Where F, or 1 − F if ``upper``, cannot be trusted. ``upper`` is one flag, or one for each x."""
    out = np.zeros(x.size, bool)
    if has_limited_reach(mixture):
        for side in (False, True):
            if (chosen := (x > 0) & (x < np.inf) & np.equal(upper, side)).any():
                out[chosen] = mixture.unreached(x[chosen], side)
    return out


def unreached_in_smaller_tail(mixture: Mixture, x: Floats) -> NDArray[np.bool_]:
    """For a result that is only as good as the smaller of F and 1 − F."""
    if not has_limited_reach(mixture):
        return np.zeros(x.size, bool)
    return unreached(mixture, x, mixture.tail(np.maximum(x, 0)) > 0.5)


def rests_on_unreached(parts: Floats, is_unreached: NDArray[np.bool_]) -> bool:
    """Whether a sum owes too much to those of its parts that the sample does not reach."""
    return bool(is_unreached.any() and abs(parts[is_unreached]).sum() >= _TELLING_SHARE * abs(parts).sum())


def warn_if_unreached(name: str, is_unreached: ArrayLike) -> None:
    """For a public method, whose caller the warning names."""
    if count := np.count_nonzero(is_unreached):
        warn(
            f"{count} of {np.size(is_unreached)} results of {name} are not resolved: too few samples reach so far "
            "into the tail; raise Full(samples=...)",
            AccuracyWarning,
        )
