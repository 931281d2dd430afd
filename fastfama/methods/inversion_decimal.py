"""The stages of the inversion that run at any number of digits."""

from decimal import Decimal
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support.decimals import gaver, precision, rho

_exactly: Any = np.frompyfunc(Decimal, 1, 1)


def accelerate(functionals: Floats, digits: int) -> Floats:
    """From double-double functionals (rounds, order, 2, thresholds) to results (2, rounds, thresholds)."""
    out = np.empty((2, functionals.shape[0], functionals.shape[3]))
    with precision(digits):
        for j, i in np.ndindex(out.shape[1:]):
            out[:, j, i] = rho([Decimal(high) + Decimal(low) for high, low in functionals[j, :, :, i].tolist()])
    return out


def invert(cdf: Floats, weights: Floats, decays: Floats, rounds: int, order: int, digits: int) -> Floats:
    """One threshold's results (2, rounds), with the sums of ``fastfama_kernels.rounds.gaver`` at these digits too."""
    terms, values, factors, lst = _exactly(weights), _exactly(cdf), _exactly(decays), []
    with precision(digits):
        for k in range(1, 2 * order + 1):
            if len(cdf) > 1:
                lst.append(terms @ values[k - 1])
            else:
                lst.append(k * (terms @ values[0]))
                terms = terms * factors
        samples = ([value**j / k for k, value in enumerate(lst, 1)] for j in range(1, rounds + 1))
        return np.array([rho(gaver(row)) for row in samples], np.float64).T
