"""The work on one antenna, model and method, whose laws share their conditional CDFs."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH

from .._support.threads import at_most, core_count, in_order
from ..antenna import Antenna, Source
from ..distribution import Family, Interferers, RoundSIR
from ..methods import Method
from ..models import Model
from ..performance import accumulate, metrics
from .layout import Results

_MOST_REMEMBERED = 2**24  # values, which is 128 MB
_LARGEST_SPLIT = 4096  # a longer request is remembered whole: it is a fixed grid, not an adaptive one


class _Remembering(Family):
    """A family that computes each x once, for all its counts, so no value depends on who asked first."""

    def __init__(self, family: Family) -> None:
        self.counts, self.noise, self.seconds = family.counts, family.noise, family.seconds
        self._family, self._size = family, 0
        self._known: dict[bytes, Floats] = {}

    def doubts(self, interferers: Interferers) -> list[str]:
        return self._family.doubts(interferers)

    def kinks(self) -> list[float]:
        return self._family.kinks()

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        if upper:
            return self._family.tails(x, counts, upper)
        step, data = WIDTH if x.size <= _LARGEST_SPLIT and x.size % WIDTH == 0 else x.size, x.tobytes()
        keys = [data[at : at + step * x.itemsize] for at in range(0, len(data), step * x.itemsize)]
        parts = [self._known.get(key) for key in keys]
        if wanted := [at for at, part in enumerate(parts) if part is None]:
            fresh = self._family.tails(x.reshape(-1, step)[wanted].ravel(), self.counts, False)
            self._size += fresh.size
            for k, at in enumerate(wanted):
                parts[at] = part = fresh[:, k * step : (k + 1) * step]
                if self._size <= _MOST_REMEMBERED:
                    self._known[keys[at]] = part
        rows = self.rows(counts)
        return np.concatenate([part[rows] for part in parts if part is not None], axis=1)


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
                return _Remembering(self._family(counts))
        return None

    def law(self, number: int, shared: Family | None) -> RoundSIR:
        """One law of the group. Raises ValueError if it is outside the model's range."""
        row, column = divmod(number % (len(self.users) * len(self.activity)), len(self.activity))
        interferers = Interferers.of(self.users[row], self.activity[column])
        family = shared or self._family(interferers.counts)
        return RoundSIR(self.users[row], self.activity[column], self.model, family, interferers)

    def compute(self, number: int, shared: Family | None) -> Results:
        """One law's results: a single accumulation serves all its rounds and thresholds."""
        try:
            sir = self.law(number, shared)
        except ValueError as error:
            return Results.missing(1, len(self.rounds), self.thresholds.size, str(error))
        found, rows = (accumulate(sir, self.thresholds, max(self.rounds), self.method), np.array(self.rounds) - 1)
        values = np.array([found.outage, found.error, *metrics(self.thresholds, found.outage)])
        notes = ["", "; ".join(sir._family.doubts(sir._interferers)), found.complaint]
        return Results(values[None, :, rows], found.resolved[None, rows], np.array([notes], object))


def compute_chunk(group: Group, laws: range, threads: int) -> Results:
    """A task for an executor."""
    with at_most(threads):
        shared = group.shared_family()
        return Results.joined(
            list(in_order(lambda law: group.compute(law, shared), laws, min(core_count(), len(laws))))
        )
