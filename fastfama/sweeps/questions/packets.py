"""The simulation of each case of a sweep, on its own or beside a model's curves."""

from collections.abc import Container, Mapping
from typing import Any, ClassVar

import numpy as np

from ...link import Link
from ...link.channel import weak_modes_warning
from ...models.base import simulated_as
from ...parameters import FitKeywords, names_of
from ...rounds.results import energies
from ...rounds.scheme import Scheme
from ...simulation import count_failures, results_from_counts, simulate
from ...simulation.result import energy_interval, too_few_lost
from ..group import Group
from .base import HARQ, RTOL_FLAG, SIMULATION_FLAGS, THRESHOLD, Question, rtol_of, simulation_settings


def estimates(given: Container[str]) -> tuple[str, ...]:
    """Name the columns of a simulation. The energy is among them if the keyword ``round_powers_db`` is ``given``."""
    means = ("transmissions", "throughput", *["energy"] * ("round_powers_db" in given))
    return (
        "outage",
        "outage_error",
        "outage_low",
        "outage_high",
        *(name + end for name in means for end in ("", "_low", "_high")),
    )


def _with_ends(found: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a simulation, with each interval's two ends under their own names."""
    intervals = {name.removesuffix("interval"): pair for name, pair in found.items() if name.endswith("_interval")}
    return {
        **found,
        **{name + end: pair[at] for name, pair in intervals.items() for at, end in enumerate(("low", "high"))},
    }


def simulated_beside_model(
    settings: dict[str, Any], group: Group, link: Link, scheme: Scheme, rounds: list[int]
) -> dict[str, Any]:
    """Return the ``simulated_`` columns by rounds and thresholds, for the receiver that the group's model describes."""
    model, packets, confidence = group.keywords["model"], settings["packets"], settings["confidence"]
    if (receiver := simulated_as(model)) is None:
        raise ValueError(
            f"the model {model.name!r} does not say which receiver of simulate it describes: give its class "
            "the attribute _simulated_as, such as 'fas' for the best port"
        )
    if (failed := group.simulations.get(key := (link, scheme, receiver, max(rounds)))) is None:
        arguments = group.source, link, scheme, receiver, group.thresholds, max(rounds), packets, settings["rng"]
        failed = group.simulations[key] = count_failures(*arguments)

    def row(most: int) -> dict[str, Any]:
        powers, by_round = scheme.round_powers(most), failed[:most] / packets
        ends = energy_interval(powers, by_round, packets, (1 - confidence) / 2)
        energy = {"energy": energies(powers, by_round)[-1], "energy_interval": ends}
        return _with_ends(results_from_counts(failed[:most], packets, group.thresholds, confidence) | energy)

    rows = list(map(row, rounds))
    doubt = weak_modes_warning(group.source, link, receiver)
    notes = dict.fromkeys(("validity_warning", "accuracy_warning"), doubt and f"in the simulation, {doubt}")
    return {f"simulated_{name}": np.array([row[name] for row in rows]) for name in estimates(group.case_axes)} | notes


class Packets(Question):
    """The question that calls ``simulate`` for each case."""

    name: ClassVar = "simulation"
    options: ClassVar = SIMULATION_FLAGS | RTOL_FLAG
    takes: ClassVar = (*HARQ, "receiver")
    curve: ClassVar = THRESHOLD
    repeatable: ClassVar = THRESHOLD

    def __init__(self, given: Mapping[str, Any]) -> None:
        """Read the simulation's options. With any option of the fit, an antenna's blocks are simulated in its place."""
        on_blocks = any(name in given for name in names_of(FitKeywords))
        self.settings = simulation_settings(given) | {"rtol": rtol_of(given), "on_blocks": on_blocks}
        self.quantities = (*estimates(given), "resolved", "packets")

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return "model" not in given and ("simulate" in given or "packets" in given)

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        options: dict[str, Any] = case | group.curve_axes | self.settings | {"receiver": group.keywords["receiver"]}
        source = group.fitted(group.source) if options.pop("on_blocks") else group.source
        run = simulate(source, **options)
        notes = {
            "validity_warning": weak_modes_warning(source, Link.of(case), options["receiver"]),
            "accuracy_warning": too_few_lost(run, run.packets, "packets"),
        }
        return _with_ends(vars(run) | {"energy": run.energy, "energy_interval": run.energy_interval}) | notes
