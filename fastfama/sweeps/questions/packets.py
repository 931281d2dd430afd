"""Simulation over a grid: on its own, or beside a model's curves."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ...antenna import Antenna
from ...link import Link
from ...parameters import RECEIVERS
from ...rounds.scheme import Scheme
from ...simulation import MAX_PACKETS, Simulation, count_failures, estimates, simulate
from ..group import Group
from ..layout import Results
from .base import HARQ, THRESHOLD, Question

_WITH_INTERVALS = ("outage", "transmissions", "throughput")
ESTIMATES = (
    "outage",
    "outage_error",
    "outage_low",
    "outage_high",
    *(name + end for name in _WITH_INTERVALS[1:] for end in ("", "_low", "_high")),
)
_PACKETS_PER_CHUNK = 10**7  # some seconds, which is the most that a stop should lose


def _with_ends(found: Mapping[str, Any]) -> dict[str, Any]:
    """``ESTIMATES``, from the fields of a simulation."""
    ends = {
        f"{name}_{end}": values
        for name in _WITH_INTERVALS
        for end, values in zip(("low", "high"), found[f"{name}_interval"], strict=True)
    }
    return {name: ends[name] if name in ends else found[name] for name in ESTIMATES}


@dataclass(frozen=True)
class Sending:
    """How to simulate. Every case takes the same seed, so it equals a call of ``simulate`` with that seed."""

    packets: int
    rng: int
    confidence: float

    @classmethod
    def of(cls, packets: Any, rng: Any = 0, confidence: Any = 0.95) -> "Sending":
        seed = checks.seed(rng)
        return cls(
            checks.whole("packets", packets, 1, MAX_PACKETS),
            int(rng) if isinstance(rng, int | np.integer) else seed,
            checks.number("confidence", confidence, 0, 1, ends="()"),
        )

    @property
    def cases_per_chunk(self) -> int:
        return min(max(_PACKETS_PER_CHUNK // self.packets, 1), 32)

    def beside(self, group: Group, link: Link, scheme: Scheme) -> dict[str, Any]:
        """``ESTIMATES`` by rounds and thresholds, for the receiver that the group's model describes."""
        name, rounds = group.keywords["model"].name, group.curve_axes["rounds"]
        receiver = name if name in RECEIVERS else "fas"
        if (failed := group.simulations.get(key := (link, scheme, receiver))) is None:
            arguments = group.source, link, scheme, receiver, group.thresholds, max(rounds), self.packets, self.rng
            failed = group.simulations[key] = count_failures(*arguments)
        rows = [
            _with_ends(estimates(failed[:most], self.packets, group.thresholds, self.confidence)) for most in rounds
        ]
        return {name: np.array([row[name] for row in rows]) for name in ESTIMATES}


@dataclass(frozen=True)
class Packets(Question):
    """``simulate`` for each case."""

    name: ClassVar = "simulation"
    takes: ClassVar = (*HARQ, "receiver")
    curve: ClassVar = THRESHOLD
    repeatable: ClassVar = THRESHOLD
    sending: Sending
    rtol: float | None = None
    on_blocks: bool = False
    """Whether an antenna's block fit is simulated in its place."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*ESTIMATES, "resolved", "packets")

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self.sending) | {"rtol": self.rtol, "on_blocks": self.on_blocks}

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        return self.sending.cases_per_chunk

    @property
    def needs_antenna(self) -> bool:
        return True

    def run(self, group: Group, case: dict[str, Any], into: Results, progress: bool | None) -> Simulation:
        source = group.source
        if self.on_blocks and isinstance(source, Antenna):
            source = source.blocks(**group.fit.keywords())
        options: dict[str, Any] = case | group.curve_axes | dataclasses.asdict(self.sending)
        options |= {"receiver": group.keywords["receiver"], "rtol": self.rtol}
        run = simulate(source, **options, progress=progress)
        for name, values in (_with_ends(vars(run)) | {"resolved": run.resolved, "packets": run.packets}).items():
            into.values[name][0] = values
        into.accuracy_warning[0] = "" if run.resolved.all() else "too few packets were lost; send more"
        return run

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        if self.run(group, case, into, progress=False).interrupted:
            raise KeyboardInterrupt  # a store keeps only whole runs
