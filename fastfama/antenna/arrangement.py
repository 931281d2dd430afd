"""What every arrangement of ports can say of itself, whether it is a grid, loose points or a matrix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from . import modes

T = TypeVar("T")
Column = Callable[[int], NDArray]
"""Gives one port's column of the correlation matrix."""

_FADING_MODES = 16  # a side of W wavelengths carries 2W strong modes, and about this many that fade fast


def _jakes(distance: Floats) -> Floats:
    from scipy.special import j0

    return j0(2 * np.pi * distance)


CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {"jakes": _jakes, "clarke": lambda d: np.sinc(2 * d)}
"""The correlation of two ports, by their distance in wavelengths."""


def modes_along(side: float) -> int:
    """About how many modes a line of ``side`` wavelengths carries."""
    return int(2 * side) + _FADING_MODES


def checked_low_rank(arrangement: "Arrangement", guess: int, cause: str) -> Floats:
    """G with GᵀG = R, unless about ``guess`` modes are too many. ``cause`` names the arguments that give them."""
    ports = arrangement.ports
    if guess * ports > modes.MAX_FACTOR_ENTRIES or guess > modes.MAX_MATRIX_PORTS:
        raise ValueError(
            f"{cause} give about {guess:,} modes on {ports:,} ports; the limits are "
            f"{modes.MAX_MATRIX_PORTS:,} modes and a product of {modes.MAX_FACTOR_ENTRIES:,}"
        )
    return modes.low_rank(arrangement.columns(), ports, guess)


class Arrangement(ABC):
    """Its values never change, so what is computed from them is kept. A pickle leaves that out."""

    aperture: float | tuple[float, ...] | None = None
    file: Path | None = None
    """The file that it was read from."""

    def __init__(self, ports: int) -> None:
        self.ports = ports
        self._known: dict[str, Any] = {}

    def _once(self, name: str, compute: Callable[[], T]) -> T:
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_known": {}}

    @abstractmethod
    def columns(self) -> Column: ...

    @abstractmethod
    def eigenvalues(self) -> Floats:
        """Strongest first. Those that are zero but for rounding may be missing."""

    @abstractmethod
    def modes(self) -> modes.Modes: ...

    @abstractmethod
    def neighbour_correlation(self) -> float:
        """The typical correlation of two ports that are next to each other."""

    @abstractmethod
    def total_correlation(self) -> float:
        """The sum of the whole matrix."""

    @abstractmethod
    def description(self) -> dict[str, object]:
        """What identifies the ports, as JSON. Stores hold it, so it must never change."""

    def order(self) -> NDArray:
        """The ports, in the order in which they are dealt to blocks."""
        return np.arange(self.ports)

    def mean_correlation(self) -> float:
        """Over all pairs of two different ports."""
        return (self.total_correlation() - self.ports) / math.perm(self.ports, 2)

    def submatrix(self, ports: Sequence[int]) -> NDArray:
        column, index = self.columns(), np.array(ports)
        return np.column_stack([column(port)[index] for port in ports])
