"""The antenna as users make it, and the fit of blocks to it."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks
from .._support.files import user_path
from ..parameters import check
from .arrangement import Arrangement
from .blocks import SMALLEST_MU, Blocks, eigenvalue_sizes, equal_sizes, fitted_blocks
from .grid import Grid
from .matrix import Matrix, checked_matrix
from .modes import MAX_MATRIX_PORTS
from .points import Points
from .reading import read_matrix

SPEED_OF_LIGHT = 299_792_458.0
_EIGENVALUE_FIT_MU2 = 0.97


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


def _checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {checks.shown(value)}")
    return bool(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Antenna:
    """A fluid antenna's ports, from ``linear``, ``planar``, ``from_positions``, ``from_correlation`` or ``from_file``.

    >>> Antenna.linear(ports=48, aperture=3.5).blocks().sizes
    (6, 6, 6, 6, 6, 6, 6, 6)
    """

    _arrangement: Arrangement

    @classmethod
    def linear(cls, ports: int, aperture: float, *, correlation: str = "jakes") -> "Antenna":
        """Evenly spaced ports on a line of ``aperture`` wavelengths, both ends included."""
        return cls(_arrangement=Grid([ports], [aperture], correlation))

    @classmethod
    def planar(cls, ports: Sequence[int], aperture: Sequence[float], *, correlation: str = "clarke") -> "Antenna":
        """A rectangular grid. Ports are numbered row by row, along the second side first."""
        return cls(_arrangement=Grid(_pair("ports", ports), _pair("aperture", aperture), correlation))

    @classmethod
    def from_positions(cls, points: ArrayLike, *, correlation: str) -> "Antenna":
        """Ports anywhere. ``points`` is in wavelengths, and has the shape (K,), (K, 2) or (K, 3).

        ``correlation`` is "jakes" if the waves travel in the ports' plane, or "clarke" if they come from all around.

        >>> Antenna.from_positions([0, 0.1, 0.3, 0.7], correlation="jakes").ports
        4
        """
        return cls(_arrangement=Points(points, correlation))

    @classmethod
    def from_correlation(cls, matrix: ArrayLike, *, normalize: bool = False) -> "Antenna":
        """Ports with a real or complex Hermitian correlation matrix, which may be rounded to two decimals or more.

        With ``normalize``, the matrix is a covariance, and is scaled to a unit diagonal.
        """
        return cls(_arrangement=checked_matrix(matrix, normalize=_checked_switch("normalize", normalize)))

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, variable: str | None = None, normalize: bool = False
    ) -> "Antenna":
        """``from_correlation`` on a NumPy, MATLAB, Octave, HDF5, Excel or text file.

        ``variable`` picks one of several matrices: a variable, a struct's field as "s.R", or a workbook's sheet.
        """
        file, normalize = user_path(path), _checked_switch("normalize", normalize)
        matrix = read_matrix(file, variable)
        try:
            return cls(_arrangement=checked_matrix(matrix, normalize=normalize, file=file.absolute()))
        except ValueError as error:
            raise ValueError(f"correlation file {path}: {error}") from None

    @property
    def ports(self) -> int:
        """The number of ports in all."""
        return self._arrangement.ports

    @property
    def aperture(self) -> float | tuple[float, ...] | None:
        """In wavelengths: a pair for a grid, and None for positions or a matrix."""
        return self._arrangement.aperture

    def correlation_matrix(self) -> NDArray:
        """The whole matrix, which the library itself never needs."""
        if self.ports > MAX_MATRIX_PORTS:
            raise ValueError(f"ports is {self.ports:,}, and a whole matrix can have {MAX_MATRIX_PORTS:,}")
        return self._arrangement.submatrix(range(self.ports))

    def blocks(self, *, fit: str = "equal", cutoff: float = 1.0, mu: float | None = None) -> Blocks:
        """Fit the block model. ``mu`` sets μ, in place of the fit's own.

        ``fit="equal"`` is the paper's rule: a block for each eigenvalue above ``cutoff``, near-equal sizes,
        and μ² from neighbouring ports. ``fit="eigenvalues"`` sizes each of those blocks to its eigenvalue,
        and takes μ² = 0.97. ``fit="constant"`` is one block of all the ports, whose μ² is the size of the
        mean correlation between two different ports.
        """
        fit, cutoff = check("fit", fit), check("cutoff", cutoff)
        mu = self._own_mu(fit) if mu is None else check("mu", mu)
        return fitted_blocks(self._sizes(fit, cutoff, mu), mu, self._arrangement.file)

    def _sizes(self, fit: str, cutoff: float, mu: float) -> list[int]:
        if fit == "constant":
            return [self.ports]
        eigenvalues = self._arrangement.eigenvalues()
        strong = eigenvalues[eigenvalues > cutoff * (1 + 1e-12)]  # a tie is not left to rounding
        if not strong.size:
            raise ValueError(
                f"cutoff is {cutoff:g}, and the largest eigenvalue is {eigenvalues[0]:.6g}, so there is no block: "
                "lower the cutoff, or use the model 'full'"
            )
        return equal_sizes(strong.size, self.ports) if fit == "equal" else eigenvalue_sizes(strong, self.ports, mu)

    def _own_mu(self, fit: str) -> float:
        if fit == "eigenvalues":
            return math.sqrt(_EIGENVALUE_FIT_MU2)
        if self.ports == 1:
            raise ValueError("ports is 1, and the block fit needs 2 or more: use the model 'fpa' or 'full'")
        if fit == "constant":  # a mean of 0 stands for independent ports, and so does the smallest μ
            mu2 = max(abs(self._arrangement.mean_correlation()), SMALLEST_MU**2)
        elif (mu2 := self._arrangement.neighbour_correlation()) <= SMALLEST_MU**2:
            raise ValueError(
                f"ports are too sparse for the block fit: neighbours have the correlation μ² = {mu2:.3g}, and it "
                "must be above 0. Use more ports, a smaller aperture, or the model 'full'"
            )
        if math.sqrt(mu2) >= 1:
            remedy = "a matrix with more digits" if isinstance(self._arrangement, Matrix) else "a larger aperture"
            raise ValueError(f"ports are so close that μ² rounds to 1: use {remedy}, set mu, or use 'full'")
        return math.sqrt(mu2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Antenna) and self._arrangement.description() == other._arrangement.description()

    def __hash__(self) -> int:
        return hash((self.ports, self.aperture))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_arrangement" not in state:  # as version 0.1.0 pickled it
            matrix = state["_matrix"]
            made = Grid(state["_shape"], state["_sides"], state["_law"]) if matrix is None else Matrix(matrix)
            state = {"_arrangement": made}
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return repr(self._arrangement)


def arrangement_of(antenna: Antenna) -> Arrangement:
    return antenna._arrangement
