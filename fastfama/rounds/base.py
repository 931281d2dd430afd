"""The one object that knows how a link's rounds depend on each other. Nothing above it asks which kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastfama_kernels.compiler.jit import Floats

from .methods import Method
from .methods.combining import require_auto
from .outages import Accumulation
from .scheme import Scheme

Curves = Iterator[tuple[float, Callable[[Floats], Floats]]]


class Request(NamedTuple):
    """The outages that a caller wants."""

    thresholds: Floats
    """A flat array, on a linear scale."""
    rounds: int
    method: Method
    rows: list[int]
    """The rows that the caller reports as outages, counted from 0. The others serve only the transmissions."""


@dataclass(frozen=True, eq=False)
class Rounds(ABC):
    """The rounds of a packet under one scheme. ``sir`` is a ``Mixture``, or a user's own distribution."""

    sir: Any
    scheme: Scheme

    def require(self, method: Method) -> None:
        """Raise ValueError if the method cannot add up these rounds."""
        if self.scheme.blocklength is not None:
            require_auto(method)

    @abstractmethod
    def accumulate(self, request: Request) -> Accumulation:
        """Return the outage after each round, with its error and its doubts."""

    @abstractmethod
    def outages(self, request: Request) -> Floats:
        """Return those outages without their errors, which cost far more if the distribution is sampled."""

    @abstractmethod
    def curves(self, rounds: int, rtol: float, target: float) -> Curves:
        """Yield the outage after the last round as a quick function of thresholds, for a search down to ``target``.

        Each function comes with the highest threshold that it takes, in decibels, and reaches higher than the last.
        """
