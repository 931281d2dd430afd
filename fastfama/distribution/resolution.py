"""Which results of a sampled distribution are not resolved, because too few samples lie so far into a tail."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .family import Family, Mixture

_LARGEST_SHARE = 1 / 3  # of an integral: past this, it is nearly as doubtful as its unresolved values


def may_be_unresolved(mixture: Mixture) -> bool:
    return type(mixture.family).unreached is not Family.unreached


def unresolved(mixture: Mixture, x: Floats, upper: ArrayLike | None = None) -> NDArray[np.bool_]:
    """Where F, or 1 − F if ``upper``, cannot be trusted. That is one flag, one for each x, or None for the smaller."""
    out = np.zeros(x.size, bool)
    if may_be_unresolved(mixture):
        is_upper = mixture.tail(np.maximum(x, 0)) > 0.5 if upper is None else upper
        for side in (False, True):
            if (chosen := (x > 0) & (x < np.inf) & np.equal(is_upper, side)).any():
                out[chosen] = mixture.unreached(x[chosen], side)
    return out


def is_sum_unresolved(terms: Floats, is_unresolved: NDArray[np.bool_]) -> bool:
    """Whether a sum owes too much to its unresolved terms."""
    return bool(is_unresolved.any() and abs(terms[is_unresolved]).sum() >= _LARGEST_SHARE * abs(terms).sum())


def unresolved_warning(name: str, is_unresolved: ArrayLike) -> str:
    """The accuracy warning for some results of a method. It is empty if they are all resolved."""
    if not (count := np.count_nonzero(is_unresolved)):
        return ""
    return (
        f"{count} of {np.size(is_unresolved)} results of {name} are not resolved: too few samples lie so far into "
        "the tail; raise Full(samples=...)"
    )
