"""A uniform linear or planar array of ports."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from ..parameters import MAX_APERTURE, check
from .arrangement import CORRELATIONS, Arrangement, modes_along
from .modes import Modes, mirrored_modes


class UniformArray(Arrangement):
    """Correlations depend only on offsets, so the matrix is never formed."""

    def __init__(self, ports: Sequence[Any], aperture: Sequence[Any], correlation: str) -> None:
        self._shape: tuple[int, ...] = tuple(check("ports", count) for count in ports)
        if (total := math.prod(self._shape)) > checks.MAX_PORTS:
            raise ValueError(f"ports make a grid of {total:,}, and the limit is {checks.MAX_PORTS:,}")
        self._sides = tuple(
            checks.number("aperture", check("aperture", side), 0, MAX_APERTURE, ends="(]" if count > 1 else "[]")
            for count, side in zip(self._shape, aperture, strict=True)
        )
        self._correlation: str = check("correlation", correlation)
        super().__init__(total, None, ports=self._shape, aperture=self._sides, correlation=self._correlation)
        self.aperture = self._sides[0] if len(self._sides) == 1 else self._sides

    def _by_offset(self) -> Floats:
        """The correlation at each offset in rows and in columns. The offset (0, 0) is in the middle."""
        sides = zip((*self._shape, 1)[:2], (*self._sides, 0.0), strict=False)  # a line is a grid of one column
        down, across = (np.arange(1 - n, n) * (side / max(n - 1, 1)) for n, side in sides)
        return CORRELATIONS[self._correlation](np.hypot(down[:, None], across))

    def column(self, port: int) -> Floats:
        rows, columns = self._shape[0], self.ports // self._shape[0]
        top, left = rows - 1 - port // columns, columns - 1 - port % columns
        return self._cached("by offset", self._by_offset)[top : top + rows, left : left + columns].ravel()

    def _expected_modes(self) -> int:
        return math.prod(min(n, modes_along(side)) for n, side in zip(self._shape, self._sides, strict=True))

    def modes(self) -> Modes:
        return self._cached("modes", lambda: mirrored_modes(self._low_rank()))

    def neighbour_correlation(self) -> float:
        spacing = min(side / (n - 1) for n, side in zip(self._shape, self._sides, strict=True) if n > 1)
        return float(CORRELATIONS[self._correlation](np.array(spacing)))

    def total_correlation(self) -> float:
        pairs_down, pairs_across = (n - abs(np.arange(1 - n, n)) for n in (*self._shape, 1)[:2])
        return float((pairs_down[:, None] * pairs_across * self._by_offset()).sum())

    def description(self) -> dict[str, object]:
        return {
            "kind": "grid",
            "ports": list(self._shape),
            "aperture": list(self._sides),
            "correlation": self._correlation,
        }

    def __repr__(self) -> str:
        kind, ports = ("linear", self.ports) if len(self._shape) == 1 else ("planar", self._shape)
        return f"Antenna.{kind}(ports={ports}, aperture={self.aperture}, correlation={self._correlation!r})"
