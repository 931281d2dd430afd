"""``harq`` for each case: the question of a plain sweep."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..._support import checks
from ...design import multiplexing_gain
from ...distribution.bit_errors import mean_bit_error_rate
from ...distribution.family import Mixture
from ...link import Link
from ...models.base import is_sampled, require_link
from ...parameters import PARAMETERS, SchemeKeywords, names_of
from ...rounds.accumulation import accumulate
from ...rounds.results import bits_per_joule, metrics
from ...rounds.scheme import Scheme
from ..group import Group, counts_for
from ..layout import CURVE_AXES, QUANTITIES, Results
from .base import ANALYSIS, HARQ, SIMULATION_FLAGS, Flag, Question, SimulationOptions, joined, warnings_as_notes
from .packets import ESTIMATES, simulated_beside_model

_LONE_USER_CHUNK = 1024  # cases: a lone user's SNRs are one curve, so many of them cost no more than one
_POWERS = ("transmit_watts", "circuit_watts", "bandwidth_hz")


@dataclass(frozen=True)
class Curves(Question):
    name: ClassVar = "curves"
    options: ClassVar = SIMULATION_FLAGS | {
        "multiplexing_gain": Flag("Add the mean number of users served.", takes=""),
        "pool": Flag("How many users the served ones are picked from.", "the users"),
    }
    takes: ClassVar = (*HARQ, "modulation", *_POWERS, *ANALYSIS)
    optional: ClassVar = ("modulation", *_POWERS)
    curve: ClassVar = CURVE_AXES
    columns: tuple[str, ...] = ()
    """The results that it adds to those of ``harq``, but for the simulated ones."""
    pool: int | None = None
    """Of the multiplexing gain."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        pool = checks.whole("pool", given["pool"], 1, 10**6) if "pool" in given else None
        for name in [name for name in _POWERS if name in given and "transmit_watts" not in given]:
            raise ValueError(f"{name} is for the energy efficiency, which also needs transmit_watts")
        asked = {
            "multiplexing_gain": "multiplexing_gain" in given or "pool" in given,
            "bit_error_rate": "modulation" in given,
            "bit_error_rate_resolved": "modulation" in given,
            "energy_efficiency": "transmit_watts" in given,
        }
        return cls(tuple(name for name in asked if asked[name]), pool, simulation=SimulationOptions.of(given))

    @property
    def quantities(self) -> tuple[str, ...]:
        simulated = [f"simulated_{name}" for name in ESTIMATES] if self.simulation else []
        return (*QUANTITIES, *self.columns, *simulated)

    def settings(self) -> dict[str, Any]:
        return ({"pool": self.pool} if "multiplexing_gain" in self.columns else {}) | super().settings()

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        return _LONE_USER_CHUNK if axes["users"] == [1] and not self.simulation else super().cases_per_chunk(axes)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        in_one_accumulation = ["interferer_db", *self.optional, *["snr_db"] * (1 in axes["users"])]
        return any(len(axes.get(name, ())) > 1 for name in in_one_accumulation)

    def compute(self, group: Group, cases: Sequence[int]) -> Results:
        """Cases that differ only by a factor in the SINR are one accumulation, at thresholds divided by that factor."""
        results, values = self.blank(group, len(cases)), list(map(group.case, cases))
        batches: dict[tuple[Link, Scheme], dict[int, float]] = defaultdict(dict)
        for place, case in enumerate(values):
            try:
                link, scheme = Link.of(case), Scheme.of(case)
                if self.simulation:
                    _simulate(self.simulation, group, link, scheme, results, place)
                require_link(group.keywords["model"], link)
            except ValueError as error:
                results.reason[place] = str(error)
                continue
            link, scale = (link.unscaled(), link.scale) if scheme.is_scale_free else (link, 1.0)
            batches[link, scheme][place] = scale
        for (link, scheme), scales in batches.items():
            try:
                with warnings_as_notes(results, list(scales)):
                    mixture = group.mixture(group.source, link, _shared_counts(group, link))
                    _accumulate(group, mixture, scheme, scales, results)
            except ValueError as error:
                results.reason[list(scales)] = str(error)
                continue
            for place in scales if self.columns else ():
                self._add_columns(values[place], mixture, results, place)
        return results

    def _add_columns(self, case: dict[str, Any], unscaled: Mixture, results: Results, place: int) -> None:
        found = {name: values[place] for name, values in results.values.items()}
        if "multiplexing_gain" in self.columns:
            found["multiplexing_gain"] = multiplexing_gain(found["outage"], users=case["users"], pool=self.pool)
        if "modulation" in case:
            mixture = dataclasses.replace(unscaled, link=Link.of(case))
            found["bit_error_rate"], doubt = mean_bit_error_rate(mixture, case["modulation"])
            found["bit_error_rate_resolved"] = not doubt
            results.accuracy_warning[place] = joined(results.accuracy_warning[place], doubt)
        if "transmit_watts" in case:
            powers = (case.get(name, PARAMETERS[name].default) for name in _POWERS)
            found["energy_efficiency"] = bits_per_joule(found["throughput"], *powers)
        for name in self.columns:
            results.values[name][place] = found[name]


def _simulate(options: SimulationOptions, group: Group, link: Link, scheme: Scheme, into: Results, place: int) -> None:
    try:
        with warnings_as_notes(into, [place]):
            for name, values in simulated_beside_model(options, group, link, scheme).items():
                into.values[f"simulated_{name}"][place] = values
    except ValueError as error:
        into.validity_warning[place] = f"not simulated: {error}"


def _shared_counts(group: Group, link: Link) -> range | None:
    """The counts of interferers of a family for all the group's users and activities, if one family pays."""
    if link.users == 1:
        return counts_for([link])
    if (key := dataclasses.replace(link, users=2, activity=1.0)) not in group.shared_counts:
        users, activities = [count for count in group.case_axes["users"] if count > 1], group.case_axes["activity"]
        corners = {(n, chance) for n in (min(users), max(users)) for chance in (min(activities), max(activities))}
        counts = counts_for(dataclasses.replace(link, users=n, activity=chance) for n, chance in corners)
        apart = sum(sum(users) - len(users) if chance < 1 else len(users) for chance in activities)
        schemes = math.prod(len(group.case_axes.get(name, [None])) for name in names_of(SchemeKeywords))
        pays = len(users) * len(activities) * schemes > 1 and apart * schemes > len(counts)
        group.shared_counts[key] = (
            counts if pays or (is_sampled(group.keywords["model"], link) and len(users) > 1) else None
        )
    return group.shared_counts[key]


def _accumulate(group: Group, mixture: Mixture, scheme: Scheme, scales: dict[int, float], results: Results) -> None:
    """Fill in some places of ``results``, whose SINR is this mixture's times their scale."""
    rounds = group.curve_axes["rounds"]
    unscaled = (group.thresholds / np.array(list(scales.values()))[:, None]).ravel()
    found = accumulate(mixture, unscaled, max(rounds), group.keywords["method"], scheme)
    transmissions, throughput = metrics(np.concatenate([group.thresholds] * len(scales)), found.outage)
    by_round = {
        "outage": found.outage,
        "outage_error": found.error,
        "transmissions": transmissions,
        "throughput": throughput,
        "resolved": found.resolved,
        "transmissions_resolved": found.transmissions_resolved,
        "throughput_resolved": found.throughput_resolved,
    }
    rows, places = np.array(rounds) - 1, np.array(list(scales))
    for name, values in by_round.items():
        results.values[name][places] = values.take(rows, axis=0).reshape(len(rounds), len(scales), -1).swapaxes(0, 1)
    doubt = joined(mixture.validity_warning(), found.validity_warning)
    results.validity_warning[places] = [joined(doubt, earlier) for earlier in results.validity_warning[places]]
    results.accuracy_warning[places] = [joined(found.accuracy_warning, it) for it in results.accuracy_warning[places]]
