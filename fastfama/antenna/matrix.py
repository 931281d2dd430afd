"""Ports that are known only by their correlation matrix, and the checks of such a matrix.

Rounding may explain a negative eigenvalue. Let R be positive semidefinite, and let rounding move each entry by e at
most. Then for any unit vector v, the rounded matrix has vᴴRv ≥ −e·(Σ|vᵢ|)². A vector that breaks this bound proves that
the matrix is no rounded correlation matrix. Ports on which v is zero add nothing to the allowance.
"""

import hashlib
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.arrays import frozen
from .arrangement import Arrangement
from .modes import MAX_MATRIX_PORTS, Modes, eigh, matrix_modes, true_modes, unit_factor

_COARSE_ROUNDING = 0.05  # if rounding is this share of 1 − μ² or more, the neighbours' entries do not give μ²
_LEAST_JAKES = -0.41  # just below the minimum of J₀, which is −0.403
_LEAST_ERROR = 5e-5 * math.sqrt(2) * 1.01
"""The error of a complex entry with four decimals. Every matrix is allowed this much."""
_MOST_ERROR = 5e-3  # two decimals: an entry such as 0.9 was typed, not rounded from 0.86
_SINGLE_PRECISION = 2e-7  # a rounded number that was then stored as a float32 is off by this share at most
_MOST_DIGITS = 6  # with more, the error is below _LEAST_ERROR
_ROWS_AT_ONCE = 64
_SUSPECT_GROUPS = (3, 4, 6, 8, 16, 32, 64)  # sizes of the groups of ports that are checked on their own


def _median_correlation(neighbours: NDArray) -> float:
    """The median passes over the row ends of a grid."""
    return float(np.median(abs(neighbours) if np.iscomplexobj(neighbours) else neighbours))


class CorrelationMatrix(Arrangement):
    """``matrix`` has passed ``checked_matrix``, and rounding has moved its entries by ``entry_error`` at most."""

    def __init__(self, matrix: NDArray, entry_error: float | None, file: str | Path | None = None) -> None:
        self._entries, self._entry_error = frozen(matrix), entry_error or _LEAST_ERROR
        super().__init__(len(matrix), file, matrix=self._entries, entry_error=entry_error)

    def spectrum(self) -> tuple[Floats, NDArray]:
        """Eigenvalues and vectors, strongest first."""
        return self._cached("spectrum", lambda: eigh(self._entries))

    def column(self, port: int) -> NDArray:
        return self._entries[:, port]

    def eigenvalues(self) -> Floats:
        values, vectors = self.spectrum()
        return values[true_modes(values, vectors, self._entry_error)] if self._shows_rounding() else values

    def _shows_rounding(self) -> bool:
        """Whether an eigenvalue is negative. Few digits alone show nothing, since a matrix may be typed exactly."""
        return bool(self.spectrum()[0][-1] < -self._entry_error)

    def modes(self) -> Modes:
        return self._cached("modes", lambda: matrix_modes(*self.spectrum(), self._entry_error))

    def neighbour_correlation(self) -> float:
        given = _median_correlation(self._entries.diagonal(1))
        is_coarse = self._entry_error > max(_COARSE_ROUNDING * (1 - given), _LEAST_ERROR) or given >= 1
        if not (is_coarse and self._shows_rounding()):
            return given
        values, vectors = self.spectrum()  # the true modes draw on every entry, which averages the rounding out
        kept = true_modes(values, vectors, self._entry_error)
        factor = unit_factor(values[kept], vectors[:, kept])
        return _median_correlation((factor[:-1] * factor[1:].conj()).sum(axis=1))

    def has_phase_offsets(self) -> bool:
        """Whether an entry is complex, or more negative than scattering from all around can make it."""
        return bool(abs(self._entries.imag).max() > self._entry_error or self._entries.real.min() < _LEAST_JAKES)

    def description(self) -> dict[str, object]:
        digest = self._cached("sha256", lambda: hashlib.sha256(self._entries.data).hexdigest())
        return {"kind": "matrix", "ports": self.ports, "sha256": digest}

    def __repr__(self) -> str:
        return f"Antenna.from_correlation(<{self.ports}×{self.ports} matrix>)"


def _square_array(matrix: ArrayLike) -> NDArray:
    checks.require_plain("matrix", matrix)
    try:
        array = np.asarray(matrix)
        if array.dtype.kind not in "iufc":
            raise ValueError
    except ValueError:
        raise ValueError(f"matrix must be a square array of numbers, not {checks.shown(matrix)}") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise ValueError(f"matrix must be square, with a row for each port, but its shape is {array.shape}")
    if len(array) > MAX_MATRIX_PORTS:
        raise ValueError(f"matrix has {len(array):,} ports, and the limit is {MAX_MATRIX_PORTS:,}")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, order="C")


def _refuse_any(array: NDArray, faults: NDArray, rule: str, remedy: str = "") -> None:
    if faults.any():
        row, column = np.argwhere(faults)[0]
        raise ValueError(
            f"matrix must {rule}, but row {row + 1}, column {column + 1} is {array[row, column]:g}{remedy}"
        )


def checked_matrix(matrix: ArrayLike, *, normalize: bool, file: Path | None = None) -> CorrelationMatrix:
    """The ports of a matrix that is a correlation matrix but for rounding, or with ``normalize`` a covariance."""
    given = array = _square_array(matrix)
    _refuse_any(given, ~np.isfinite(given), "be finite")
    powers = given.diagonal().real
    if normalize:
        _refuse_any(given, np.diag(powers <= 0), "have a positive power for each port on its diagonal")
        with np.errstate(over="ignore", invalid="ignore"):
            array = given / np.outer(np.sqrt(powers), np.sqrt(powers))
        _refuse_any(given, ~np.isfinite(array), "be positive semidefinite, with no correlation above 1 in size")
    elif (powers > 0).all():
        remedy = ". If it is a covariance, give normalize=True (--normalize), which scales it to correlations"
        _refuse_any(given, np.diag(abs(powers - 1) > 2 * _LEAST_ERROR), "have a unit diagonal", remedy)
    rule = "have a real diagonal" if normalize else "have a unit diagonal"
    _refuse_any(given, np.diag(abs(array.diagonal() - 1) > 2 * _LEAST_ERROR), rule)

    error = _entry_error(given, is_covariance=bool(normalize and (powers != 1).any()))
    _refuse_any(given, abs(array - array.conj().T) > 2 * error, "be symmetric (Hermitian if complex)")
    _refuse_any(given, abs(array) > 1 + 2 * error, "be positive semidefinite, with no correlation above 1 in size")
    array = (array + array.conj().T) / 2
    np.fill_diagonal(array, 1.0)
    array = np.ascontiguousarray(array if array.imag.any() else array.real)

    ports = CorrelationMatrix(array, error, file)
    if not _rounding_explains(error, array, *ports.spectrum()):
        raise ValueError(
            f"matrix must be positive semidefinite, but it has the eigenvalue {ports.spectrum()[0][-1]:.3g}, "
            f"and rounding its entries by {error:.0e} cannot explain that"
        )
    return ports


def _has_digits(values: Floats, digits: int) -> bool:
    """Whether no value has more significant digits than that."""
    sizes = abs(values[abs(values) > 1e-290])  # a smaller one would overflow the scale
    scaled = sizes * 10.0 ** (digits - 1 - np.floor(np.log10(sizes)))
    return bool((abs(scaled - scaled.round()) <= _SINGLE_PRECISION * scaled).all())


def _entry_error(matrix: NDArray, *, is_covariance: bool) -> float:
    """The most that rounding can have moved a correlation, to judge from the digits that the entries have."""
    parts = np.split(matrix.view(np.float64), range(1, len(matrix), _ROWS_AT_ONCE))  # the first row settles most
    fitting = (digits for digits in range(1, _MOST_DIGITS + 1) if all(_has_digits(part, digits) for part in parts))
    if (digits := next(fitting, None)) is None:
        return _LEAST_ERROR
    error = 0.5 * 10.0**-digits
    if is_covariance:  # its digits start at the largest power, and the powers that it is divided by are rounded too
        powers = matrix.diagonal().real
        error *= 2 * 10 ** math.ceil(math.log10(powers.max())) / float(powers.min())
    return max(min(error, _MOST_ERROR) * (math.sqrt(2) if np.iscomplexobj(matrix) else 1) * 1.01, _LEAST_ERROR)


def _beyond_rounding(values: Floats, vectors: NDArray, error: float) -> bool:
    suspects = values < -error
    return bool((values[suspects] < -error * abs(vectors[:, suspects]).sum(axis=0) ** 2).any())


def _rounding_explains(error: float, matrix: NDArray, values: Floats, vectors: NDArray) -> bool:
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
