"""How far a matrix was rounded, and whether that explains its negative eigenvalues.

Let R be positive semidefinite, and let rounding move each entry by e at most. Then for any unit
vector v, the rounded matrix has vᴴRv ≥ −e·(Σ|vᵢ|)². A vector that breaks this bound proves that the
matrix is no rounded correlation matrix. Ports on which v is zero add nothing to the allowance.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .modes import eigh

LEAST_ERROR = 5e-5 * math.sqrt(2) * 1.01
"""The error of a complex entry with four decimals. Every matrix is allowed this much."""
_MOST_ERROR = 5e-3  # two decimals: an entry such as 0.9 was typed, not rounded from 0.86
_SINGLE_PRECISION = 2e-7  # a rounded number that was then stored as a float32 is off by this share at most
_MOST_DIGITS = 6  # with more, the error is below LEAST_ERROR
_ROWS_AT_ONCE = 64
_SUSPECT_GROUPS = (3, 4, 6, 8, 16, 32, 64)  # sizes of the groups of ports that are checked on their own


def _has_digits(values: Floats, digits: int) -> bool:
    """Whether no value has more significant digits than that."""
    sizes = abs(values[abs(values) > 1e-290])  # a smaller one would overflow the scale
    scaled = sizes * 10.0 ** (digits - 1 - np.floor(np.log10(sizes)))
    return bool((abs(scaled - scaled.round()) <= _SINGLE_PRECISION * scaled).all())


def entry_error(matrix: NDArray, *, is_covariance: bool) -> float:
    """The most that rounding can have moved a correlation, to judge from the digits that the entries have."""
    parts = np.split(matrix.view(np.float64), range(1, len(matrix), _ROWS_AT_ONCE))  # the first row settles most
    fitting = (digits for digits in range(1, _MOST_DIGITS + 1) if all(_has_digits(part, digits) for part in parts))
    if (digits := next(fitting, None)) is None:
        return LEAST_ERROR
    error = 0.5 * 10.0**-digits
    if is_covariance:  # its digits start at the largest power, and the powers that it is divided by are rounded too
        powers = matrix.diagonal().real
        error *= 2 * 10 ** math.ceil(math.log10(powers.max())) / float(powers.min())
    return max(min(error, _MOST_ERROR) * (math.sqrt(2) if np.iscomplexobj(matrix) else 1) * 1.01, LEAST_ERROR)


def _beyond_rounding(values: Floats, vectors: NDArray, error: float) -> bool:
    suspects = values < -error
    return bool((values[suspects] < -error * abs(vectors[:, suspects]).sum(axis=0) ** 2).any())


def explains(error: float, matrix: NDArray, values: Floats, vectors: NDArray) -> bool:
    """Whether entries that are off by ``error`` can account for this matrix's negative eigenvalues."""
    if not (suspects := values < -error).any():
        return True
    # An eigenvector may spread a fault of a few ports over many. So the ports that the negative
    # part of the matrix binds most tightly to its worst port are also checked without the rest.
    negative = vectors[:, suspects] * -values[suspects]
    worst = int((abs(negative) ** 2).sum(axis=1).argmax())
    ranked = np.argsort(-abs((negative * negative[worst].conj()).sum(axis=1)), kind="stable")
    groups = (ranked[:size] for size in _SUSPECT_GROUPS if size < len(matrix))
    spectra = [(values, vectors), *(eigh(matrix[np.ix_(group, group)]) for group in groups)]
    return not any(_beyond_rounding(*spectrum, error) for spectrum in spectra)
