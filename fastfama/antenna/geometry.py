"""Antenna geometry, its port correlations, and the fit of blocks to them."""

import hashlib
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.arrays import frozen
from ..parameters import MAX_APERTURE, check
from . import modes
from .blocks import SMALLEST_MU, Blocks, eigenvalue_sizes, equal_sizes
from .matrix_file import read_matrix

T = TypeVar("T")

SPEED_OF_LIGHT = 299_792_458.0
_EIGENVALUE_FIT_MU2 = 0.97
_ROUNDING = 5e-5 * math.sqrt(2) * 1.01  # of a complex entry saved with four decimals


def _jakes(distance: Floats) -> Floats:
    from scipy.special import j0

    return j0(2 * np.pi * distance)


CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {"jakes": _jakes, "clarke": lambda d: np.sinc(2 * d)}


def wavelengths(metres: ArrayLike, hertz: ArrayLike) -> Any:
    """A length in wavelengths.

    >>> round(wavelengths(0.15, 7e9), 6)
    3.502423
    """
    length = checks.numbers_in("metres", metres, 0, math.inf, ends="[)")
    result = length * checks.numbers_in("hertz", hertz, 0, math.inf, ends="()") / SPEED_OF_LIGHT
    return result if np.ndim(result) else float(result)


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    sides = list(value) if np.iterable(value) and not isinstance(value, str) else []
    if len(sides) != 2:
        raise ValueError(f"{name} must be a pair, one for each side of the grid, not {checks.shown(value)}")
    return sides[0], sides[1]


def _checked_matrix(matrix: ArrayLike) -> NDArray:
    try:
        array = np.asarray(matrix)
        if array.dtype.kind not in "iufc":
            raise ValueError
    except ValueError:
        raise ValueError(f"matrix must be a square array of numbers, not {checks.shown(matrix)}") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise ValueError(f"matrix must be square, with a row for each port, but its shape is {array.shape}")
    if len(array) > modes.MAX_MATRIX_PORTS:
        raise ValueError(f"matrix has {len(array):,} ports, and the limit is {modes.MAX_MATRIX_PORTS:,}")
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)

    def refuse_any(faults: NDArray, rule: str) -> None:
        if faults.any():
            row, column = np.argwhere(faults)[0]
            raise ValueError(f"matrix must {rule}, but row {row + 1}, column {column + 1} is {array[row, column]:g}")

    refuse_any(~np.isfinite(array), "be finite")
    refuse_any(
        np.diag(abs(array.diagonal() - 1) > 2 * _ROUNDING), "have a unit diagonal (correlations, not covariances)"
    )
    refuse_any(abs(array - array.conj().T) > 2 * _ROUNDING, "be symmetric (Hermitian if complex)")
    refuse_any(abs(array) > 1 + 2 * _ROUNDING, "be positive semidefinite, with no entry above 1 in size")
    array = (array + array.conj().T) / 2
    np.fill_diagonal(array, 1.0)
    return np.ascontiguousarray(array if array.imag.any() else array.real)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Antenna:
    """A fluid antenna's ports. Make one with ``linear``, ``planar`` or ``from_correlation``.

    >>> Antenna.linear(ports=48, aperture=3.5).blocks().sizes
    (6, 6, 6, 6, 6, 6, 6, 6)
    """

    _shape: tuple[int, ...]
    _sides: tuple[float, ...] = ()
    _correlation: str | None = None
    _matrix: NDArray | None = None
    _known: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def linear(cls, ports: int, aperture: float, *, correlation: str = "jakes") -> "Antenna":
        """Evenly spaced ports on a line of ``aperture`` wavelengths, both ends included."""
        return cls._grid([ports], [aperture], correlation)

    @classmethod
    def planar(cls, ports: Sequence[int], aperture: Sequence[float], *, correlation: str = "clarke") -> "Antenna":
        """A rectangular grid. Ports are numbered row by row, along the second side first."""
        return cls._grid(_pair("ports", ports), _pair("aperture", aperture), correlation)

    @classmethod
    def from_correlation(cls, matrix: ArrayLike) -> "Antenna":
        """Ports with a real or complex Hermitian correlation matrix, good to four decimals or more."""
        array = frozen(_checked_matrix(matrix))
        antenna = cls(_shape=(len(array),), _matrix=array)
        if (least := antenna._spectrum()[0][-1]) < -_ROUNDING * len(array):
            raise ValueError(
                f"matrix must be positive semidefinite, but it has the eigenvalue {least:.3g}, "
                "which rounding to four decimals cannot explain"
            )
        return antenna

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, variable: str | None = None) -> "Antenna":
        """``from_correlation`` on a .npy, .npz, .mat or text file. ``variable`` picks one of several arrays."""
        matrix = read_matrix(Path(path), variable)
        try:
            return cls.from_correlation(matrix)
        except ValueError as error:
            raise ValueError(f"correlation file {path}: {error}") from None

    @classmethod
    def _grid(cls, ports: Sequence[Any], aperture: Sequence[Any], correlation: str) -> "Antenna":
        shape = tuple(check("ports", count) for count in ports)
        if math.prod(shape) > checks.MAX_PORTS:
            raise ValueError(f"ports make a grid of {math.prod(shape):,}, and the limit is {checks.MAX_PORTS:,}")
        sides = tuple(
            checks.number("aperture", check("aperture", side), 0, MAX_APERTURE, ends="(]" if count > 1 else "[]")
            for count, side in zip(shape, aperture, strict=True)
        )
        return cls(_shape=shape, _sides=sides, _correlation=check("correlation", correlation))

    @property
    def ports(self) -> int:
        """The number of ports in all."""
        return math.prod(self._shape)

    @property
    def aperture(self) -> float | tuple[float, ...] | None:
        """In wavelengths: a pair for a grid, and None for a matrix."""
        return self._sides[0] if len(self._sides) == 1 else self._sides or None

    def correlation_matrix(self) -> NDArray:
        """The whole matrix, which the library itself never needs."""
        if self.ports > modes.MAX_MATRIX_PORTS:
            raise ValueError(f"ports is {self.ports:,}, and a whole matrix can have {modes.MAX_MATRIX_PORTS:,}")
        return self._submatrix(range(self.ports))

    def blocks(self, *, fit: str = "equal", cutoff: float = 1.0, mu: float | None = None) -> Blocks:
        """Fit the block model, with one block for each eigenvalue above ``cutoff``.

        ``fit="equal"`` is the paper's rule: near-equal sizes, and μ² from neighbouring ports.
        ``fit="eigenvalues"`` sizes each block to its eigenvalue, and takes μ² = 0.97. ``mu`` sets μ.
        """
        fit, cutoff = check("fit", fit), check("cutoff", cutoff)
        if mu is not None:
            mu = check("mu", mu)
        else:
            mu = math.sqrt(_EIGENVALUE_FIT_MU2) if fit == "eigenvalues" else self._neighbour_mu()
        eigenvalues = self._spectrum()[0]
        strong = eigenvalues[eigenvalues > cutoff * (1 + 1e-12)]  # a tie is not left to rounding
        if not strong.size:
            raise ValueError(
                f"cutoff is {cutoff:g}, and the largest eigenvalue is {eigenvalues[0]:.6g}, so there is no block: "
                "lower the cutoff, or use the model 'full'"
            )
        if fit == "equal":
            return Blocks(equal_sizes(strong.size, self.ports), mu)
        return Blocks(eigenvalue_sizes(strong, self.ports, mu), mu)

    def _neighbour_mu(self) -> float:
        if self.ports == 1:
            raise ValueError("ports is 1, and the block fit needs 2 or more: use the model 'fpa' or 'full'")
        if self._matrix is not None:  # the median passes over the row ends of a grid
            near = self._matrix.diagonal(1)
            mu2 = float(np.median(abs(near) if np.iscomplexobj(near) else near))
        else:
            spacing = min(side / (n - 1) for n, side in zip(self._shape, self._sides, strict=True) if n > 1)
            mu2 = float(CORRELATIONS[str(self._correlation)](np.array(spacing)))
        if mu2 <= SMALLEST_MU**2:
            raise ValueError(
                f"ports are too sparse for the block fit: neighbours have the correlation μ² = {mu2:.3g}, and it "
                "must be above 0. Use more ports, a smaller aperture, or the model 'full'"
            )
        if math.sqrt(mu2) >= 1:
            raise ValueError("ports are so close that μ² rounds to 1: use a larger aperture, set mu, or use 'full'")
        return math.sqrt(mu2)

    def _once(self, name: str, compute: Callable[[], T]) -> T:
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def _columns(self) -> Callable[[int], NDArray]:
        """A function that gives one column of the matrix, from a table of correlations by offset."""
        if (matrix := self._matrix) is not None:
            return lambda port: matrix[:, port]
        (rows, columns), (height, width) = (*self._shape, 1)[:2], (*self._sides, 0.0)[:2]
        down, across = (np.arange(1 - n, n) * (side / max(n - 1, 1)) for n, side in ((rows, height), (columns, width)))
        table = CORRELATIONS[str(self._correlation)](np.hypot(down[:, None], across))

        def column(port: int) -> Floats:
            top, left = rows - 1 - port // columns, columns - 1 - port % columns
            return table[top : top + rows, left : left + columns].ravel()

        return column

    def _submatrix(self, ports: Sequence[int]) -> NDArray:
        column, index = self._columns(), np.array(ports)
        return np.column_stack([column(port)[index] for port in ports])

    def _low_rank(self) -> Floats:
        # A side of W wavelengths carries 2W strong modes, and a few more that fade fast.
        guess = math.prod(min(n, int(2 * side) + 16) for n, side in zip(self._shape, self._sides, strict=True))
        if guess * self.ports > modes.MAX_FACTOR_ENTRIES or guess > modes.MAX_MATRIX_PORTS:
            raise ValueError(
                f"ports and aperture give about {guess:,} modes on {self.ports:,} ports; the limits are "
                f"{modes.MAX_MATRIX_PORTS:,} modes and a product of {modes.MAX_FACTOR_ENTRIES:,}"
            )
        return modes.low_rank(self._columns(), self.ports, guess)

    def _spectrum(self) -> tuple[Floats, NDArray]:
        """Eigenvalues, strongest first, with the eigenvectors of a matrix or the low-rank factor of a grid."""

        def compute() -> tuple[Floats, NDArray]:
            if self._matrix is not None:
                return modes.eigh(self._matrix)
            rows = self._low_rank()
            return modes.gram_eigh(rows)[0], rows

        return self._once("spectrum", compute)

    def _modes(self) -> modes.Modes:
        if self._matrix is not None:
            return self._once("modes", lambda: modes.matrix_modes(*self._spectrum()))
        return self._once("modes", lambda: modes.mirrored_modes(self._spectrum()[1]))

    def _description(self) -> dict[str, object]:
        """What identifies the antenna, as JSON."""
        if self._matrix is not None:
            return {"kind": "matrix", "ports": self.ports, "sha256": hashlib.sha256(self._matrix.data).hexdigest()}
        return {
            "kind": "grid",
            "ports": list(self._shape),
            "aperture": list(self._sides),
            "correlation": self._correlation,
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Antenna) and self._description() == other._description()

    def __hash__(self) -> int:
        return hash((self._shape, self._sides, self._correlation))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_known": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_law": "_correlation"}  # as version 0.1.0 pickled it
        self.__dict__.update({renamed.get(name, name): value for name, value in state.items()})

    def __repr__(self) -> str:
        if self._matrix is not None:
            return f"Antenna.from_correlation(<{self.ports}×{self.ports} matrix>)"
        kind, ports = ("linear", self.ports) if len(self._shape) == 1 else ("planar", self._shape)
        return f"Antenna.{kind}(ports={ports}, aperture={self.aperture}, correlation={self._correlation!r})"
