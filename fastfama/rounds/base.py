"""The outages that a caller asks for and gets, and the one object that knows how the rounds depend on each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from ..distribution.sample import Sample
from ..distribution.sampled import Doubts, explain
from .methods import Method
from .methods.combining import require_auto
from .results import energies
from .sampling_error import SamplingErrors
from .scheme import Scheme

NEGLIGIBLE_ERROR = 1e-250
"""So near float64's underflow, an error is absolute, and draws no warning."""
RESOLVED_ERROR = 0.01
"""The relative error up to which the transmissions and the throughput count as resolved."""
Curves = Iterator[tuple[float, Callable[[Floats], Floats]]]


@dataclass(frozen=True, eq=False)
class Accumulation:
    """Results for a limit of 1, 2, … rounds, a row for each, and a column for each threshold."""

    outage: Floats
    error: Floats
    resolved: NDArray[np.bool_]
    accuracy_warning: str
    """Why the last row is not resolved everywhere; empty if it is."""
    validity_warning: str = ""
    """Why the normal approximation for a block length is not to be trusted; empty if it is."""
    success_resolved: NDArray[np.bool_] | bool = True
    """Whether 1 − outage, to which the throughput is proportional, can be trusted."""
    doubts: Doubts | None = None
    """Why each outage from a sample is not resolved. It is None for results that are not sampled."""
    powers: Floats | None = None
    """The rounds' linear powers, which weigh them in the energy."""

    def with_sampling(self, found: SamplingErrors, sample: Sample, rows: list[int]) -> "Accumulation":
        """Add the errors and doubts of a sample. The warning is about the ``rows`` that the caller reports."""
        of_outage, of_success = (explain(each[rows], sample) for each in (found.outage_doubts, found.success_doubts))
        causes = self.accuracy_warning, of_outage, of_success and f"in the throughput, {of_success}"
        return replace(
            self,
            error=np.hypot(self.error, found.error),
            resolved=self.resolved & (found.outage_doubts == 0),
            accuracy_warning="; and ".join(filter(None, causes)),
            success_resolved=found.success_doubts == 0,
            doubts=found.outage_doubts,
        )

    @cached_property
    def _transmissions_error(self) -> Floats:
        """The relative error of the transmissions, or of the energy if that is larger. Both sum the earlier rounds."""
        ones = np.ones(len(self.outage))
        weights = [ones] if self.powers is None else [ones, self.powers]
        return np.max([energies(w, self.error, first=0) / energies(w, self.outage) for w in weights], axis=0)

    @property
    def transmissions_resolved(self) -> NDArray[np.bool_]:
        """A round that is not resolved may be too rare to move the transmissions."""
        return self.resolved if self.resolved.all() else self.resolved | (self._transmissions_error <= RESOLVED_ERROR)

    @property
    def throughput_resolved(self) -> NDArray[np.bool_]:
        if self.resolved.all():
            return self.resolved & self.success_resolved
        is_precise = self.error <= (RESOLVED_ERROR - self._transmissions_error) * (1 - self.outage)
        return (self.resolved | is_precise) & self.success_resolved


def give_warnings(result: Accumulation) -> None:
    if result.validity_warning:
        warn(result.validity_warning, ValidityWarning)
    if result.accuracy_warning:
        count = np.count_nonzero(~(result.resolved & result.throughput_resolved)[-1])
        warn(
            f"{count} of {result.resolved.shape[1]} results are not resolved: {result.accuracy_warning}",
            AccuracyWarning,
        )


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
