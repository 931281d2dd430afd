"""Simulation over a grid: on its own, or beside a model's curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..._support.warnings import AccuracyWarning, warn
from ...link import Link
from ...link.channel import weak_modes_warning
from ...models.base import simulated_as
from ...parameters import FitKeywords, names_of
from ...rounds.scheme import Scheme
from ...simulation import Simulation, count_failures, estimates, simulate
from ..group import Group
from ..layout import Results
from .base import HARQ, RTOL_FLAG, SIMULATION_FLAGS, THRESHOLD, Question, SimulationOptions, rtol_of

_WITH_INTERVALS = ("outage", "transmissions", "throughput")
ESTIMATES = (
    "outage",
    "outage_error",
    "outage_low",
    "outage_high",
    *(name + end for name in _WITH_INTERVALS[1:] for end in ("", "_low", "_high")),
)


def _with_ends(found: Mapping[str, Any]) -> dict[str, Any]:
    """``ESTIMATES``, from the fields of a simulation."""
    ends = {
        f"{name}_{end}": values
        for name in _WITH_INTERVALS
        for end, values in zip(("low", "high"), found[f"{name}_interval"], strict=True)
    }
    return {name: ends[name] if name in ends else found[name] for name in ESTIMATES}


def simulated_beside_model(options: SimulationOptions, group: Group, link: Link, scheme: Scheme) -> dict[str, Any]:
    """``ESTIMATES`` by rounds and thresholds, for the receiver that the group's model describes."""
    model, rounds = group.keywords["model"], group.curve_axes["rounds"]
    if (receiver := simulated_as(model)) is None:
        raise ValueError(
            f"the model {model.name!r} does not say which receiver of simulate it describes: give its class "
            "the attribute _simulated_as, such as 'fas' for the best port"
        )
    if (failed := group.simulations.get(key := (link, scheme, receiver))) is None:
        arguments = group.source, link, scheme, receiver, group.thresholds, max(rounds), options.packets, options.rng
        failed = group.simulations[key] = count_failures(*arguments)
    if doubt := weak_modes_warning(group.source, link, receiver):
        warn(f"in the simulation, {doubt}", AccuracyWarning)
    rows = [
        _with_ends(estimates(failed[:most], options.packets, group.thresholds, options.confidence)) for most in rounds
    ]
    return {name: np.array([row[name] for row in rows]) for name in ESTIMATES}


@dataclass(frozen=True)
class Packets(Question):
    """``simulate`` for each case."""

    name: ClassVar = "simulation"
    options: ClassVar = SIMULATION_FLAGS | RTOL_FLAG
    takes: ClassVar = (*HARQ, "receiver")
    curve: ClassVar = THRESHOLD
    repeatable: ClassVar = THRESHOLD
    quantities: ClassVar = (*ESTIMATES, "resolved", "packets")
    rtol: float | None = None
    on_blocks: bool = False
    """Whether an antenna's block fit is simulated in its place."""

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return "model" not in given and ("simulate" in given or "packets" in given)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        on_blocks = any(name in given for name in names_of(FitKeywords))
        return cls(rtol_of(given), on_blocks, simulation=SimulationOptions.of(given))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"rtol": self.rtol, "on_blocks": self.on_blocks}

    def run(self, group: Group, case: dict[str, Any], into: Results, progress: bool | None) -> Simulation:
        source = group.fitted(group.source) if self.on_blocks else group.source
        options: dict[str, Any] = case | group.curve_axes | super().settings()
        options |= {"receiver": group.keywords["receiver"], "rtol": self.rtol}
        run = simulate(source, **options, progress=progress)
        for name, values in (_with_ends(vars(run)) | {"resolved": run.resolved, "packets": run.packets}).items():
            into.values[name][0] = values
        into.accuracy_warning[0] = "" if run.resolved.all() else "too few packets were lost; send more"
        return run

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        if self.run(group, case, into, progress=False).interrupted:
            raise KeyboardInterrupt  # a store keeps only whole runs
