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
from ...link import Link
from ...models.base import is_sampled, require_link
from ...parameters import SchemeKeywords, names_of
from ...rounds.accumulation import accumulate
from ...rounds.results import metrics
from ...rounds.scheme import Scheme
from ..group import Group, counts_for
from ..layout import CURVE_AXES, QUANTITIES, Results
from .base import ANALYSIS, HARQ, SIMULATION_FLAGS, Flag, Question, SimulationOptions, joined
from .packets import ESTIMATES, simulated_beside_model

_LONE_USER_CHUNK = 1024  # cases: a lone user's SNRs are one curve, so many of them cost no more than one


@dataclass(frozen=True)
class Curves(Question):
    name: ClassVar = "curves"
    options: ClassVar = SIMULATION_FLAGS | {
        "multiplexing_gain": Flag("Add the mean number of users served.", takes=""),
        "pool": Flag("How many users the served ones are picked from.", "the users"),
    }
    takes: ClassVar = (*HARQ, *ANALYSIS)
    curve: ClassVar = CURVE_AXES
    with_gain: bool = False
    pool: int | None = None
    """Of the multiplexing gain."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        pool = checks.whole("pool", given["pool"], 1, 10**6) if "pool" in given else None
        return cls("multiplexing_gain" in given or "pool" in given, pool, simulation=SimulationOptions.of(given))

    @property
    def quantities(self) -> tuple[str, ...]:
        simulated = [f"simulated_{name}" for name in ESTIMATES] if self.simulation else []
        return (*QUANTITIES, *["multiplexing_gain"] * self.with_gain, *simulated)

    def settings(self) -> dict[str, Any]:
        return ({"pool": self.pool} if self.with_gain else {}) | super().settings()

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        return _LONE_USER_CHUNK if axes["users"] == [1] and not self.simulation else super().cases_per_chunk(axes)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        return (1 in axes["users"] and len(axes.get("snr_db", ())) > 1) or len(axes.get("interferer_db", ())) > 1

    def compute(self, group: Group, cases: Sequence[int]) -> Results:
        """Cases that differ only by a factor in the SINR are one accumulation, at thresholds divided by that factor."""
        results, scenarios = self.blank(group, len(cases)), {}
        batches: dict[tuple[Link, Scheme], dict[int, float]] = defaultdict(dict)
        for place, case in enumerate(map(group.case, cases)):
            try:
                link, scheme = scenarios[place] = Link.of(case), Scheme.of(case)
                require_link(group.keywords["model"], link)
            except ValueError as error:
                results.reason[place] = str(error)
                continue
            link, scale = (link.unscaled(), link.scale) if scheme.is_scale_free else (link, 1.0)
            batches[link, scheme][place] = scale
        for (link, scheme), scales in batches.items():
            try:
                _accumulate(group, link, scheme, scales, results)
            except ValueError as error:
                results.reason[list(scales)] = str(error)
        for place, (link, scheme) in scenarios.items():
            self._add_columns(group, link, scheme, results, place)
        return results

    def _add_columns(self, group: Group, link: Link, scheme: Scheme, results: Results, place: int) -> None:
        if self.with_gain and not results.reason[place]:
            outage = results.values["outage"][place]
            results.values["multiplexing_gain"][place] = multiplexing_gain(outage, users=link.users, pool=self.pool)
        if self.simulation:
            try:
                for name, values in simulated_beside_model(self.simulation, group, link, scheme).items():
                    results.values[f"simulated_{name}"][place] = values
            except ValueError as error:
                results.validity_warning[place] = joined(results.validity_warning[place], f"not simulated: {error}")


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
        group.shared_counts[key] = counts if pays or (is_sampled(group.keywords["model"]) and len(users) > 1) else None
    return group.shared_counts[key]


def _accumulate(group: Group, link: Link, scheme: Scheme, scales: dict[int, float], results: Results) -> None:
    """Fill in some places of ``results``, whose SINR is this link's times their scale."""
    mixture, rounds = group.mixture(group.source, link, _shared_counts(group, link)), group.curve_axes["rounds"]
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
    results.validity_warning[places] = joined(mixture.validity_warning(), found.validity_warning)
    results.accuracy_warning[places] = found.accuracy_warning
