"""The stages of the inversion that run at any number of digits."""

from decimal import Decimal
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..._support.decimals import gaver, precision, rho

_FLOAT_BITS = 53
_exactly: Any = np.frompyfunc(Decimal, 1, 1)


def accelerate(functionals: Floats, digits: int) -> Floats:
    """From double-double functionals (rounds, order, 2, thresholds) to results (2, rounds, thresholds).

    Whole numbers become decimals far faster than fractions do, and rho's results scale as its sequence does.
    """
    out = np.empty((2, functionals.shape[0], functionals.shape[3]))
    with precision(digits):
        for i in range(functionals.shape[3]):
            for j, (wholes, power) in enumerate(zip(*_as_whole_numbers(functionals[..., i]), strict=True)):
                unit = Decimal(2) ** power
                out[:, j, i] = [result * unit for result in rho(list(map(Decimal, wholes)))]
    return out


def _as_whole_numbers(pairs: Floats) -> tuple[list[list[int]], list[int]]:
    """Each row of double-double numbers exactly, as whole numbers and the power of 2 that is their unit."""
    fractions, exponents = np.frexp(pairs)
    least = exponents.min(axis=(1, 2))
    bits = np.ldexp(fractions, _FLOAT_BITS).astype(np.int64).astype(object)
    return (bits << (exponents - least[:, None, None])).sum(axis=2).tolist(), (least - _FLOAT_BITS).tolist()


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
