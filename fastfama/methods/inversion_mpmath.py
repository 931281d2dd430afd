"""The stages of the inversion that run in mpmath."""

import numpy as np
from mpmath import MPContext
from mpmath.libmp import dps_to_prec, from_man_exp, round_nearest, to_float

from fastfama_kernels.compiler.jit import Floats

from .._support.rho import Raw, gaver_functionals, wynn_rho


def _results(functionals: list[Raw], bits: int) -> list[float]:
    return [to_float(value, rnd=round_nearest) for value in wynn_rho(functionals, bits)]


def _joined(high: float, low: float, bits: int) -> Raw:
    """A double-double's two parts, added as whole numbers over a power of 2."""
    (top, bottom), (low_top, low_bottom) = high.as_integer_ratio(), low.as_integer_ratio()
    common = max(bottom, low_bottom)
    return from_man_exp(top * (common // bottom) + low_top * (common // low_bottom), 1 - common.bit_length(), bits)


def accelerate(functionals: Floats, digits: int) -> Floats:
    """From double-double functionals (rounds, order, 2, thresholds) to results (2, rounds, thresholds)."""
    bits = dps_to_prec(digits)
    out = np.empty((2, functionals.shape[0], functionals.shape[3]))
    for j, i in np.ndindex(out.shape[1:]):
        pairs = functionals[j, :, :, i].tolist()
        out[:, j, i] = _results([_joined(high, low, bits) for high, low in pairs], bits)
    return out


def invert(cdf: Floats, weights: Floats, decays: Floats, rounds: int, order: int, digits: int) -> Floats:
    """One threshold's results (2, rounds), with the sums of ``fastfama_kernels.rounds.gaver`` in mpmath too."""
    mp = MPContext()
    mp.dps = digits
    terms, lst = [mp.mpf(weight) for weight in weights], []
    for k in range(1, 2 * order + 1):
        if len(cdf) > 1:
            lst.append(mp.fdot(terms, cdf[k - 1].tolist()))
        else:
            lst.append(k * mp.fdot(terms, cdf[0].tolist()))
            terms = [term * decay for term, decay in zip(terms, decays.tolist(), strict=True)]
    samples = ([(value**j / k)._mpf_ for k, value in enumerate(lst, 1)] for j in range(1, rounds + 1))
    return np.array([_results(gaver_functionals(row, mp.prec), mp.prec) for row in samples]).T
