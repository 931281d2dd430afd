"""Ports at given positions, on a line, in a plane or in space."""

import hashlib
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.arrays import frozen
from ..parameters import MAX_APERTURE, check
from .arrangement import CORRELATIONS, Arrangement, modes_along
from .modes import MAX_MATRIX_PORTS, eigh, matrix_modes

_SAME_PLACE = 1e-9  # wavelengths: an offset this small changes no digit of a correlation
_NEGLIGIBLE_EIGENVALUE = 1e-6  # per port: allows for a tilted plane whose coordinates have four decimals
_NEAREST = 32  # how many of a port's nearest ports are tried as its neighbours


def _checked_positions(points: ArrayLike) -> Floats:
    """A row (x, y, z) for each port."""
    array = checks.numbers_in("points", points, -math.inf, math.inf, ends="()")
    rows = array[:, None] if array.ndim == 1 else array
    if rows.ndim != 2 or not rows.size or rows.shape[1] > 3:
        hint = ": transpose it" if rows.ndim == 2 and rows.size and len(rows) <= 3 else ""
        raise ValueError(f"points must have a row for each port, as (K,), (K, 2) or (K, 3), not {array.shape}{hint}")
    if len(rows) > checks.MAX_PORTS:
        raise ValueError(f"points has {len(rows):,} ports, and the limit is {checks.MAX_PORTS:,}")
    if (rows.max(axis=0) / 2 - rows.min(axis=0) / 2).max() > MAX_APERTURE / 2:  # halved, so that nothing overflows
        raise ValueError(f"points must be in wavelengths, and at most {MAX_APERTURE:g} apart along each axis")
    return np.ascontiguousarray(np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])]) + 0.0)  # adding 0 turns −0 into 0


class Positions(Arrangement):
    """The matrix is factorised column by column, and formed only where it may not be positive semidefinite."""

    def __init__(self, points: ArrayLike, correlation: str, file: str | Path | None = None) -> None:
        self._points = frozen(_checked_positions(points))
        self._correlation: str = check("correlation", correlation)
        super().__init__(len(self._points), file, points=self._points, correlation=self._correlation)
        # J₀ is the correlation of waves that travel in a plane. Off the plane, its matrix may be that of no channel.
        if self._correlation == "jakes" and self._principal_coordinates().shape[1] == 3:
            spectrum = eigh(self.submatrix(np.arange(self.ports))) if self.ports <= MAX_MATRIX_PORTS else None
            if spectrum is None or spectrum[0][-1] < -_NEGLIGIBLE_EIGENVALUE * self.ports:
                raise ValueError(
                    "correlation 'jakes' is for ports in one plane, and these points are not: no channel has those "
                    "correlations. Use 'clarke', in which waves come from all directions in space"
                )
            self._cache |= {"eigenvalues": spectrum[0], "modes": matrix_modes(*spectrum)}

    def _principal_coordinates(self) -> Floats:
        """Along the points' principal axes, with one column if they lie on a line and two if in a plane."""
        offsets = self._points - self._points[0]
        offsets -= offsets.mean(axis=0)
        turned = offsets @ np.linalg.svd(offsets, full_matrices=False).Vh.T
        return turned[:, np.ptp(turned, axis=0) > _SAME_PLACE]

    def column(self, port: int) -> Floats:
        axes = self._cached("axes", self._points.T.copy)  # a row for each axis, which NumPy sums far faster
        return CORRELATIONS[self._correlation](np.sqrt(((axes - axes[:, port, None]) ** 2).sum(axis=0)))

    def _expected_modes(self) -> int:
        """Waves from a plane have modes in proportion to the perimeter, and waves from space to the surface."""
        along = [modes_along(side) for side in np.ptp(self._principal_coordinates(), axis=0).tolist()]
        modes = sum(along) if self._correlation == "jakes" else math.prod(sorted(along)[-2:])
        return min(max(modes, 1), self.ports)

    def neighbour_correlation(self) -> float:
        """The median over the edges of the positions' minimum spanning tree. On a line, those are the gaps."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import minimum_spanning_tree
        from scipy.spatial import KDTree

        cells = np.round((self._points - self._points.min(axis=0)) / _SAME_PLACE)
        places = self._points[np.unique(cells, axis=0, return_index=True)[1]]
        if len(places) == 1:
            return 1.0
        tried = min(_NEAREST, len(places) - 1)
        distances, others = KDTree(places).query(places, k=range(2, tried + 2))  # the very nearest is the port itself
        ends = np.arange(len(places), dtype=np.int32).repeat(tried), others.ravel().astype(np.int32)
        tree = minimum_spanning_tree(csr_array((distances.ravel(), ends), shape=(len(places), len(places))))
        return float(np.median(CORRELATIONS[self._correlation](tree.data)))

    def order(self) -> NDArray:
        """Along the line, if the ports lie on one, in the direction from the first port to the last."""
        coordinates = self._principal_coordinates()
        if coordinates.shape[1] != 1:
            return super().order()
        along = coordinates[:, 0]
        return np.argsort(along if along[0] <= along[-1] else -along, kind="stable")

    def description(self) -> dict[str, object]:
        digest = hashlib.sha256(self._points.data).hexdigest()
        return {"kind": "positions", "ports": self.ports, "correlation": self._correlation, "sha256": digest}

    def __repr__(self) -> str:
        return f"Antenna.from_positions(<{self.ports} points>, correlation={self._correlation!r})"
