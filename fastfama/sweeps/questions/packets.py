"""Simulation over a grid: on its own, or beside a model's curves."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...link import Link
from ...link.channel import weak_modes_warning
from ...models.base import simulated_as
from ...parameters import FitKeywords, names_of
from ...rounds.scheme import Scheme
from ...simulation import count_failures, results_from_counts, simulate
from ..group import Group
from .base import HARQ, RTOL_FLAG, SIMULATION_FLAGS, THRESHOLD, Question, rtol_of, simulation_settings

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


def simulated_beside_model(settings: dict[str, Any], group: Group, link: Link, scheme: Scheme) -> dict[str, Any]:
    """The ``simulated_`` columns by rounds and thresholds, for the receiver that the group's model describes."""
    model, rounds, packets = group.keywords["model"], group.curve_axes["rounds"], settings["packets"]
    if (receiver := simulated_as(model)) is None:
        raise ValueError(
            f"the model {model.name!r} does not say which receiver of simulate it describes: give its class "
            "the attribute _simulated_as, such as 'fas' for the best port"
        )
    if (failed := group.simulations.get(key := (link, scheme, receiver))) is None:
        arguments = group.source, link, scheme, receiver, group.thresholds, max(rounds), packets, settings["rng"]
        failed = group.simulations[key] = count_failures(*arguments)
    rows = [
        _with_ends(results_from_counts(failed[:most], packets, group.thresholds, settings["confidence"]))
        for most in rounds
    ]
    doubt = weak_modes_warning(group.source, link, receiver)
    notes = dict.fromkeys(("validity_warning", "accuracy_warning"), doubt and f"in the simulation, {doubt}")
    return {f"simulated_{name}": np.array([row[name] for row in rows]) for name in ESTIMATES} | notes


class Packets(Question):
    """``simulate`` for each case."""

    name: ClassVar = "simulation"
    options: ClassVar = SIMULATION_FLAGS | RTOL_FLAG
    takes: ClassVar = (*HARQ, "receiver")
    curve: ClassVar = THRESHOLD
    repeatable: ClassVar = THRESHOLD
    quantities = (*ESTIMATES, "resolved", "packets")

    def __init__(self, given: Mapping[str, Any]) -> None:
        """With any option of the fit, an antenna's blocks are simulated in its place."""
        on_blocks = any(name in given for name in names_of(FitKeywords))
        self.settings = simulation_settings(given) | {"rtol": rtol_of(given), "on_blocks": on_blocks}

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return "model" not in given and ("simulate" in given or "packets" in given)

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        options: dict[str, Any] = case | group.curve_axes | self.settings | {"receiver": group.keywords["receiver"]}
        source = group.fitted(group.source) if options.pop("on_blocks") else group.source
        run = simulate(source, **options)
        notes = {
            "validity_warning": weak_modes_warning(source, Link.of(case), options["receiver"]),
            "accuracy_warning": "" if run.resolved.all() else "too few packets were lost; send more",
        }
        return vars(run) | _with_ends(vars(run)) | {"resolved": run.resolved} | notes
