"""Which results of a sampled distribution are not resolved, and why. A doubt is the number of a cause, or 0."""

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from .family import Mixture
from .sampled import Doubts, explain

_LARGEST_SHARE = 1 / 3  # of an integral: past this, it is nearly as doubtful as its unresolved values


def tail_doubts(mixture: Mixture, x: Floats, upper: ArrayLike | None = None) -> Doubts:
    """Return the doubt about F at each x, or about 1 − F where ``upper``.

    ``upper`` is one flag, or a flag for each x, or None to take whichever tail is the smaller.
    """
    out = np.zeros(x.size, np.int64)
    if mixture.family.sample:
        is_upper = mixture.tail(np.maximum(x, 0)) > 0.5 if upper is None else upper
        for side in (False, True):
            if (chosen := (x > 0) & (x < np.inf) & np.equal(is_upper, side)).any():
                out[chosen] = mixture.doubts(x[chosen], side)
    return out


def sum_doubt(terms: Floats, doubts: Doubts) -> int:
    """Return 0, unless a sum owes too much to its unresolved terms. Then return the doubt of the largest of those."""
    sizes = np.where(doubts, abs(terms), -1.0)
    return int(doubts[sizes.argmax()]) if sizes[doubts > 0].sum() >= _LARGEST_SHARE * abs(terms).sum() else 0


def unresolved_warning(mixture: Mixture, name: str, doubts: ArrayLike) -> str:
    """Return the accuracy warning for some results of the method ``name``. It is empty if they are all resolved."""
    causes = explain(np.asarray(doubts), mixture.family.sample)
    return causes and f"{np.count_nonzero(doubts)} of {np.size(doubts)} results of {name} are not resolved: {causes}"
