"""What the block fits and the sampler need to know of some ports, however the ports were given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .modes import MAX_FACTOR_ENTRIES, MAX_MATRIX_PORTS, Modes, factor_modes, gram_eigenvalues, low_rank

T = TypeVar("T")

_WEAK_MODES = 16  # a side of W wavelengths has 2W strong eigenmodes, and about this many whose power falls fast


def _jakes(distance: Floats) -> Floats:
    from scipy.special import j0

    return j0(2 * np.pi * distance)


CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {"jakes": _jakes, "clarke": lambda d: np.sinc(2 * d)}
"""The correlation of two ports, by their distance in wavelengths."""


def modes_along(side: float) -> int:
    """About how many eigenmodes a line of ``side`` wavelengths has."""
    return int(2 * side) + _WEAK_MODES


class Arrangement(ABC):
    """Its values never change, so its factorisations are cached."""

    aperture: float | tuple[float, ...] | None = None

    def __init__(self, port_count: int, file: str | Path | None, **inputs: Any) -> None:
        """``inputs`` and the ``file`` that it was read from make it again, and are all that a pickle holds."""
        self.ports, self.inputs = port_count, inputs | ({"file": str(file)} if file else {})
        self._cache: dict[str, Any] = {}

    def _cached(self, name: str, compute: Callable[[], T]) -> T:
        if name not in self._cache:
            self._cache[name] = compute()
        return self._cache[name]

    @abstractmethod
    def column(self, port: int) -> NDArray:
        """Of the correlation matrix."""

    @abstractmethod
    def neighbour_correlation(self) -> float:
        """The typical correlation of two ports that are next to each other."""

    @abstractmethod
    def description(self) -> dict[str, object]:
        """What identifies the ports, as JSON. Stores hold it, so it must never change."""

    def eigenvalues(self) -> Floats:
        """Strongest first. Those that are zero but for rounding may be missing."""
        return self._cached("eigenvalues", lambda: gram_eigenvalues(self._low_rank()))

    def modes(self) -> Modes:
        return self._cached("modes", lambda: factor_modes(self._low_rank()))

    def total_correlation(self) -> float:
        """The sum of the whole matrix."""
        if self.ports > MAX_MATRIX_PORTS:
            return float((self._low_rank().sum(axis=1) ** 2).sum())
        return math.fsum(self.column(port).real.sum() for port in range(self.ports))

    def order(self) -> NDArray:
        """The ports, in the order in which they are assigned to blocks."""
        return np.arange(self.ports)

    def submatrix(self, ports: NDArray) -> NDArray:
        return np.column_stack([self.column(port)[ports] for port in ports.tolist()])

    def _expected_modes(self) -> int:
        return self.ports

    def _low_rank(self) -> Floats:
        """G with GᵀG = R, from single columns of the correlation matrix R."""
        if (modes := self._expected_modes()) * self.ports > MAX_FACTOR_ENTRIES or modes > MAX_MATRIX_PORTS:
            raise ValueError(
                f"{'ports and aperture' if self.aperture else 'points'} give about {modes:,} modes on {self.ports:,} "
                f"ports; the limits are {MAX_MATRIX_PORTS:,} modes and a product of {MAX_FACTOR_ENTRIES:,}"
            )
        return self._cached("low rank", lambda: low_rank(self.column, self.ports, modes))
