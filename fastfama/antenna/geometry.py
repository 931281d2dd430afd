"""The antenna as users make it, the fit of blocks to it, and what the rest of the package may ask of either."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._help import public
from .._support import checks
from .._support.files import user_path
from .._support.warnings import ValidityWarning, warn
from ..parameters import PARAMETERS, check
from .arrangement import Arrangement
from .blocks import SMALLEST_MU, Blocks, eigenvalue_sizes
from .matrix import CorrelationMatrix, checked_matrix
from .modes import MAX_MATRIX_PORTS, Modes, eigh, matrix_modes
from .positions import Positions
from .reading import read_array
from .reading.triangle import with_zeros_mirrored
from .uniform import UniformArray

SPEED_OF_LIGHT = 299_792_458.0
_LOWEST_CARRIER_HZ = 1e6  # its wavelength is 300 m, and any radio carrier written in MHz or GHz is a smaller number
_EIGENVALUE_FIT_MU2 = 0.97


@public
def wavelengths(metres: ArrayLike, hertz: ArrayLike) -> Any:
    """A length in wavelengths.

    Parameters
    ----------
    metres : float or array
        The length, in metres.
    hertz : float or array
        The carrier frequency, in Hz.

    Returns
    -------
    float or array
        metres·hertz/c.

    Warns
    -----
    ValidityWarning
        If the carrier is below 1 MHz, and so was probably given in GHz or MHz.

    Examples
    --------
    >>> import fastfama as ff
    >>> round(ff.wavelengths(0.15, 7e9), 6)
    3.502423
    """
    length = checks.numbers_in("metres", metres, 0, math.inf, ends="[)")
    carrier = checks.numbers_in("hertz", hertz, 0, math.inf, ends="()")
    if (carrier < _LOWEST_CARRIER_HZ).any():
        warn(f"hertz is {carrier.min():g}, which is below 1 MHz: give it in Hz, such as 7e9 for 7 GHz", ValidityWarning)
    result = length * carrier / SPEED_OF_LIGHT
    return result if np.ndim(result) else float(result)


def _pair(name: str, value: Any) -> list[Any]:
    if len(sides := checks.listed(value)) != 2:
        raise ValueError(f"{name} must be a pair, one for each side of the grid, not {checks.shown(value)}")
    return sides


def _checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {checks.shown(value)}")
    return bool(value)


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Antenna:
    """A fluid antenna's ports, from ``linear``, ``planar``, ``from_positions``, ``from_correlation`` or ``from_file``.

    Attributes
    ----------
    ports : int
        The number of ports in all.
    aperture : float, pair or None
        In wavelengths: a pair for a grid, and None for positions or a matrix.

    Examples
    --------
    >>> import fastfama as ff
    >>> ff.Antenna.linear(ports=48, aperture=3.5).blocks().sizes
    (6, 6, 6, 6, 6, 6, 6, 6)
    """

    _arrangement: Arrangement

    @classmethod
    def linear(cls, ports: int, aperture: float, *, correlation: str = "jakes") -> "Antenna":
        """Evenly spaced ports on a line, both ends included.

        Parameters
        ----------
        ports : int
            The number of ports, K.
        aperture : float
            The line's length W, in wavelengths.
        correlation : str, default 'jakes'
            At a distance of d wavelengths, 'jakes' is J₀(2πd), and 'clarke' is sin(2πd)/(2πd).

        Returns
        -------
        Antenna

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Antenna.linear(128, 3.5)
        Antenna.linear(ports=128, aperture=3.5, correlation='jakes')
        """
        return cls(_arrangement=UniformArray([ports], [aperture], correlation))

    @classmethod
    def planar(cls, ports: Sequence[int], aperture: Sequence[float], *, correlation: str = "clarke") -> "Antenna":
        """A rectangular grid. Ports are numbered row by row, along the second side first.

        Parameters
        ----------
        ports : pair of int
            The number of ports along each side.
        aperture : pair of float
            The length of each side, in wavelengths.
        correlation : str, default 'clarke'
            At a distance of d wavelengths, 'jakes' is J₀(2πd), and 'clarke' is sin(2πd)/(2πd).

        Returns
        -------
        Antenna

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Antenna.planar((8, 8), (2, 2)).ports
        64
        """
        return cls(_arrangement=UniformArray(_pair("ports", ports), _pair("aperture", aperture), correlation))

    @classmethod
    def from_positions(
        cls, points: ArrayLike | os.PathLike[str], *, correlation: str, variable: str | None = None
    ) -> "Antenna":
        """Ports anywhere on a line, in a plane or in space.

        Parameters
        ----------
        points : array, str or Path
            The positions of K ports, in wavelengths, with the shape (K,), (K, 2) or (K, 3). Or a file that holds
            them, in any format that ``from_file`` reads.
        correlation : str
            'jakes' if the waves travel in the ports' plane, or 'clarke' if they come from all directions in space.
        variable : str or None, default None
            Picks one of several arrays in a file.

        Returns
        -------
        Antenna

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Antenna.from_positions([0, 0.1, 0.3, 0.7], correlation="jakes").ports
        4
        """
        if not isinstance(points, str | os.PathLike):
            return cls(_arrangement=Positions(points, correlation))
        checked = partial(Positions, correlation=check("correlation", correlation), file=user_path(points).absolute())
        return cls(_arrangement=read_array("positions", user_path(points), variable, checked))

    @classmethod
    def from_correlation(cls, matrix: ArrayLike, *, normalize: bool = False) -> "Antenna":
        """Ports with any correlation matrix.

        Parameters
        ----------
        matrix : array
            Real or complex Hermitian, and positive semidefinite but for rounding to two decimals or more.
        normalize : bool, default False
            Whether the matrix is a covariance, which is then scaled to a unit diagonal.

        Returns
        -------
        Antenna

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Antenna.from_correlation([[4, 1], [1, 1]], normalize=True).correlation_matrix().tolist()
        [[1.0, 0.5], [0.5, 1.0]]
        """
        return cls(_arrangement=checked_matrix(matrix, normalize=_checked_switch("normalize", normalize)))

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, variable: str | None = None, normalize: bool = False
    ) -> "Antenna":
        """Ports with the correlation matrix in a file.

        Parameters
        ----------
        path : str or Path
            A NumPy, MATLAB, Octave, HDF5, Excel or text file. Headers and labels in a table are passed over.
        variable : str or None, default None
            Picks one of several matrices: a variable, a struct's field as "s.R", or a workbook's sheet.
        normalize : bool, default False
            Whether the matrix is a covariance, which is then scaled to a unit diagonal.

        Returns
        -------
        Antenna

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import fastfama as ff
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "R.csv").write_text("1, 0.5\\n0.5, 1")
        ...     ff.Antenna.from_file(f"{folder}/R.csv").ports
        2
        """
        file, normalize = user_path(path), _checked_switch("normalize", normalize)
        checked = partial(checked_matrix, normalize=normalize, file=file.absolute())
        return cls(
            _arrangement=read_array("correlation", file, variable, lambda found: checked(with_zeros_mirrored(found)))
        )

    @property
    def ports(self) -> int:
        """The number of ports in all."""
        return self._arrangement.ports

    @property
    def aperture(self) -> float | tuple[float, ...] | None:
        """In wavelengths: a pair for a grid, and None for positions or a matrix."""
        return self._arrangement.aperture

    def correlation_matrix(self) -> NDArray:
        """The correlation of every two ports, for up to 4,096 ports.

        Returns
        -------
        array
            With a row and a column for each port.

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Antenna.linear(3, 0.2).correlation_matrix()[0].round(3).tolist()
        [1.0, 0.904, 0.643]
        """
        if self.ports > MAX_MATRIX_PORTS:
            raise ValueError(f"ports is {self.ports:,}, and a whole matrix can have {MAX_MATRIX_PORTS:,}")
        return self._arrangement.submatrix(np.arange(self.ports))

    def blocks(self, *, fit: str = "equal", cutoff: float = 1.0, mu: float | None = None) -> Blocks:
        """Fit the block-correlation model.

        Parameters
        ----------
        fit : str, default 'equal'
            'equal' is the paper's rule: a block for each eigenvalue above ``cutoff``, near-equal sizes, and μ² from
            neighbouring ports. 'eigenvalues' sizes each of those blocks to its eigenvalue, and takes μ² = 0.97.
            'constant' is one block of all the ports, whose μ² is the size of their mean correlation.

        Returns
        -------
        Blocks

        Warns
        -----
        ValidityWarning
            If the 'constant' fit depends on phase offsets between the ports of a matrix.

        Examples
        --------
        >>> import fastfama as ff
        >>> blocks = ff.Antenna.linear(32, 1).blocks()
        >>> blocks.sizes, round(blocks.mu, 4)
        ((11, 11, 10), 0.9949)
        """
        fit, cutoff = check("fit", fit), check("cutoff", cutoff)
        mu = self._fitted_mu(fit) if mu is None else check("mu", mu)
        blocks = Blocks(self._sizes(fit, cutoff, mu), mu)
        if file := self._arrangement.inputs.get("file"):  # it is no field, so it takes no part in the blocks' value
            object.__setattr__(blocks, "_file", file)
        return blocks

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
        equal = [len(range(block, self.ports, strong.size)) for block in range(strong.size)]  # the larger ones first
        return equal if fit == "equal" else eigenvalue_sizes(strong, self.ports, mu)

    def _fitted_mu(self, fit: str) -> float:
        if fit == "eigenvalues":
            return math.sqrt(_EIGENVALUE_FIT_MU2)
        if self.ports == 1:
            raise ValueError("ports is 1, and the block fit needs 2 or more: use the model 'fpa' or 'full'")
        if fit == "constant":  # a mean of 0 stands for independent ports, and so does the smallest μ
            mu2 = max(
                abs(self._arrangement.total_correlation() - self.ports) / math.perm(self.ports, 2), SMALLEST_MU**2
            )
            if isinstance(self._arrangement, CorrelationMatrix) and self._arrangement.has_phase_offsets():
                warn(
                    f"fit='constant' averages the correlations with their phases, to μ² = {mu2:.3g}. This matrix has "
                    "phase offsets between its ports, which change that mean, and no outage in Rayleigh fading: "
                    "set mu, use another fit, or use the model 'full'",
                    ValidityWarning,
                )
        elif (mu2 := self._arrangement.neighbour_correlation()) <= SMALLEST_MU**2:
            raise ValueError(
                f"ports are too sparse for the block fit: neighbours have the correlation μ² = {mu2:.3g}, and it "
                "must be above 0. Use more ports, a smaller aperture, or the model 'full'"
            )
        if math.sqrt(mu2) >= 1:
            remedy = "a matrix with more digits" if "matrix" in self._arrangement.inputs else "a larger aperture"
            raise ValueError(f"ports are so close that μ² rounds to 1: use {remedy}, set mu, or use 'full'")
        return math.sqrt(mu2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Antenna) and self._arrangement.description() == other._arrangement.description()

    def __hash__(self) -> int:
        return hash((self.ports, self.aperture))

    def __getstate__(self) -> dict[str, Any]:
        return self._arrangement.inputs

    def __setstate__(self, inputs: dict[str, Any]) -> None:
        kind = CorrelationMatrix if "matrix" in inputs else Positions if "points" in inputs else UniformArray
        vars(self)["_arrangement"] = kind(**inputs)

    def __repr__(self) -> str:
        return repr(self._arrangement)


Source = Antenna | Blocks
"""Whatever a model or a simulation can start from."""


def checked_source(value: Any) -> Source:
    if not isinstance(value, Antenna | Blocks):
        raise ValueError(
            "antenna_or_blocks must be an Antenna or Blocks, such as Antenna.linear(128, 3.5), "
            f"not {checks.shown(value)}"
        )
    return value


def blocks_of(source: Source) -> Blocks:
    return source if isinstance(source, Blocks) else source.blocks()


def modes_of(source: Source) -> Modes:
    """The factor of the correlation matrix that channels are drawn with."""
    if isinstance(source, Blocks):
        return matrix_modes(*eigh(source.correlation_matrix()))
    return source._arrangement.modes()


def middle_port_modes(antenna: Antenna) -> Modes:
    """The same for the middle port of each block, by the default fit."""
    arrangement, sizes = antenna._arrangement, np.array(antenna.blocks().sizes)
    middles = arrangement.order()[sizes.cumsum() - sizes + sizes // 2]
    return matrix_modes(*eigh(arrangement.submatrix(middles)))


def description_of(source: Source) -> dict[str, object]:
    """What identifies the ports, as JSON."""
    if isinstance(source, Blocks):
        return {"kind": "blocks", "sizes": list(source.sizes), "mu": source.mu}
    return source._arrangement.description()


def input_files(source: Source) -> list[Path]:
    """The files that the ports were read from, which no output may replace."""
    file = getattr(source, "_file", None) if isinstance(source, Blocks) else source._arrangement.inputs.get("file")
    return [] if file is None else [Path(file)]


def ports_scenario(source: Source) -> dict[str, Any]:
    """How a result names its antenna: by the keywords of ``sweep``, and by the files that it was read from."""
    if isinstance(source, Antenna) and isinstance(source.aperture, float):
        correlation = description_of(source)["correlation"]
        other = {} if correlation == PARAMETERS["correlation"].default else {"correlation": correlation}
        return {"ports": source.ports, "aperture": source.aperture} | other
    files = tuple(map(str, input_files(source)))
    return {"antenna": repr(source)} | ({"input_files": files} if files else {})
