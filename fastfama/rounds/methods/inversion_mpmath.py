"""The stages of the inversion that run on mpmath, at any number of digits. Importing this module loads mpmath."""

from collections.abc import Sequence

import numpy as np
from mpmath import MPContext
from mpmath.libmp import from_float, mpf_add, round_nearest, to_float

from fastfama_kernels.compiler.jit import Floats

from ..._support.gaver_wynn import Raw, bits_for, gaver_functionals, wynn_rho
from ..._support.progress import with_progress


def _limits(functionals: Sequence[Raw], bits: int) -> list[float]:
    return [to_float(limit, rnd=round_nearest) for limit in wynn_rho(functionals, bits)]


def accelerate(functionals: Floats, digits: int) -> Floats:
    """Wynn's rho, from double-double functionals (rounds, order, 2, thresholds) to results (2, rounds, thresholds)."""
    out, bits = np.empty((2, functionals.shape[0], functionals.shape[3])), bits_for(digits)
    for j, i in with_progress("inversions", list(np.ndindex(out.shape[1:]))):
        pairs = functionals[j, :, :, i].tolist()
        out[:, j, i] = _limits([mpf_add(from_float(high), from_float(low), bits) for high, low in pairs], bits)
    return out


def invert(
    cdfs: Floats, weights: Floats, decays: Floats, transitions: Floats, rounds: int, order: int, digits: int
) -> Floats:
    """One threshold's results (2, rounds), with the sums of ``fastfama_kernels.rounds.gaver`` at these digits too."""
    mp = MPContext()  # apart from the user's, and from other threads'
    mp.prec = bits_for(digits)
    first_terms, by_round, factors, mixing = map(np.frompyfunc(mp.mpf, 1, 1), (weights, cdfs, decays, transitions))
    later, lsts, results = 1, np.empty((2 * order, cdfs.shape[3]), object), []
    for j in range(rounds):
        terms = first_terms
        for k in range(1, 2 * order + 1 if j < len(by_round) else 0):  # rounds that are alike share their samples
            if cdfs.shape[1] > 1:
                lsts[k - 1] = [mp.fdot(terms, state) for state in by_round[j, k - 1].T]
            else:
                lsts[k - 1] = [k * mp.fdot(terms, state) for state in by_round[j, 0].T]
                terms = terms * factors
        mixed = (lsts * later) @ mixing.T
        samples, later = [(lst / k)._mpf_ for k, lst in enumerate(mixed[:, 0], 1)], mixed[:, -cdfs.shape[3] :]
        results.append(_limits(gaver_functionals(samples, mp.prec), mp.prec))
    return np.array(results).T
