"""The SIR at which a tail has a given probability."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .family import LARGEST_SIR, SMALLEST_SIR, Mixture
from .logit_table import BREAKPOINTS, values_outwards

_BRACKETS = np.array([math.log(SMALLEST_SIR), *BREAKPOINTS, math.log(LARGEST_SIR)])
_TOLERANCES = {"xatol": 1e-15}


def quantiles(mixture: Mixture, levels: Floats, upper: bool) -> Floats:
    """Return the SIRs at which F, or 1 − F if ``upper``, equals each of a flat array of levels.

    Each root is found on the smaller of the two tails, which has the more digits.
    """
    below, above = (1 - levels, levels) if upper else (levels, 1 - levels)
    out = np.where(below == 0, 0.0, math.inf)
    finite = (below > 0) & (above > mixture.infinite_mass)
    for side, tails in ((False, below), (True, above)):
        if (chosen := finite & ((above < below) == side)).any():
            out[chosen] = _solve(mixture, tails[chosen], side)
    return out


def _solve(mixture: Mixture, tails: Floats, upper: bool) -> Floats:
    """Return the SIRs at which one tail has the given probabilities. A root beyond the kernels' range is 0 or
    infinite.
    """
    from scipy.optimize.elementwise import find_root

    sign = -1 if upper else 1

    def rising(u: Floats) -> Floats:
        return sign * np.log(np.maximum(mixture.tail(np.exp(u).ravel(), upper), 5e-324)).reshape(u.shape)

    targets = sign * np.log(tails)
    at_brackets = values_outwards(rising, _BRACKETS, targets.min(), targets.max())
    after = np.searchsorted(np.maximum.accumulate(at_brackets), targets)
    out, inside = np.where(after == 0, 0.0, math.inf), (after > 0) & (after < _BRACKETS.size)
    if inside.any():
        ends = _BRACKETS[after[inside] - 1], _BRACKETS[after[inside]]
        found = find_root(lambda u, target: rising(u) - target, ends, args=(targets[inside],), tolerances=_TOLERANCES)
        out[inside] = np.exp(found.x)
    return out
