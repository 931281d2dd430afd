"""The SIR at which a tail has a given probability."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..family import LARGEST_SIR, SMALLEST_SIR, Mixture

_ENDS = math.log(SMALLEST_SIR), math.log(LARGEST_SIR)


def quantiles(mixture: Mixture, levels: Floats, upper: bool) -> Floats:
    """Where F, or 1 − F if ``upper``, has each of a flat array of levels. The smaller tail is the one solved for."""
    below, above = (1 - levels, levels) if upper else (levels, 1 - levels)
    out = np.where(below == 0, 0.0, math.inf)
    finite = (below > 0) & (above > mixture.infinite_mass)
    for side, tails in ((False, below), (True, above)):
        if (chosen := finite & ((above < below) == side)).any():
            out[chosen] = _solve(mixture, tails[chosen], side)
    return out


def _solve(mixture: Mixture, tails: Floats, upper: bool) -> Floats:
    """A root beyond the kernels' range is 0 or infinite."""
    from scipy.optimize.elementwise import find_root

    def excess(u: Floats, target: Floats) -> Floats:
        return np.log(np.maximum(mixture.tail(np.exp(u).ravel(), upper), 1e-320)).reshape(u.shape) - target

    found = find_root(excess, _ENDS, args=(np.log(tails),), tolerances={"xatol": 1e-15})
    is_beyond_top = (found.f_bracket[1] > 0) == upper
    return np.where(found.success, np.exp(found.x), np.where(is_beyond_top, math.inf, 0.0))
