"""The work on one antenna, model and method, whose laws share their conditional CDFs."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .. import sharing
from .._support.threads import at_most, core_count, in_order
from ..accumulation import accumulate
from ..antenna import Antenna, Source
from ..family import Family, Mixture, counts_of
from ..link import Link
from ..methods import Method
from ..models import Model
from ..results import metrics
from ..scheme import Scheme
from .layout import Results


@dataclass(frozen=True, eq=False)
class Group:
    """It is picklable, and all that a worker on another machine needs."""

    source: Source
    fit: dict[str, Any]
    model: Model
    method: Method
    users: list[int]
    activity: list[float]
    rounds: list[int]
    thresholds: Floats

    def _family(self, counts: range) -> Family:
        if isinstance(self.source, Antenna) and self.model._uses_blocks:
            return self.model._family(self.source.blocks(**self.fit), counts)
        return self.model._family(self.source, counts)

    def shared_family(self) -> Family | None:
        """One family for all the laws, unless they have too few counts in common, or some are out of range."""
        partial = min(self.activity) < 1
        counts = range(1 if partial else min(self.users) - 1, max(self.users))
        needed = sum(sum(self.users) - len(self.users) if chance < 1 else len(self.users) for chance in self.activity)
        with contextlib.suppress(ValueError):
            if self.model._sampled:  # one set of draws serves every count
                return self._family(counts)
            if needed > len(counts):
                return sharing.shared(self._family(counts))
        return None

    def law(self, number: int, shared: Family | None) -> Mixture:
        """One law of the group. Raises ValueError if it is outside the model's range."""
        row, column = divmod(number % (len(self.users) * len(self.activity)), len(self.activity))
        link = Link.of({"users": self.users[row], "activity": self.activity[column]})
        return Mixture(shared or self._family(counts_of(link)), link)

    def compute(self, number: int, shared: Family | None) -> Results:
        """One law's results: a single accumulation serves all its rounds and thresholds."""
        try:
            sir = self.law(number, shared)
        except ValueError as error:
            return Results.missing(1, len(self.rounds), self.thresholds.size, str(error))
        found, rows = (
            accumulate(sir, self.thresholds, max(self.rounds), self.method, Scheme()),
            np.array(self.rounds) - 1,
        )
        values = np.array([found.outage, found.error, *metrics(self.thresholds, found.outage)])
        notes = ["", sir.validity_warning(), found.accuracy_warning]
        return Results(values[None, :, rows], found.resolved[None, rows], np.array([notes], object))


def compute_chunk(group: Group, laws: range, threads: int) -> Results:
    """A task for an executor."""
    with at_most(threads):
        shared = group.shared_family()
        return Results.joined(
            list(in_order(lambda law: group.compute(law, shared), laws, min(core_count(), len(laws))))
        )
