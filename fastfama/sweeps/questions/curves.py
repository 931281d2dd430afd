"""``harq`` for each case: the question of a plain sweep."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...design import multiplexing_gain
from ...distribution.family import Family
from ...link import Link
from ...models.base import is_sampled, require_link
from ...parameters import SchemeKeywords, names_of
from ...rounds.accumulation import accumulate
from ...rounds.results import metrics
from ...rounds.scheme import Scheme
from ..group import Group
from ..laws import span_of
from ..layout import CURVE_AXES, QUANTITIES, Results
from .base import ANALYSIS, HARQ, Question, Work
from .packets import ESTIMATES, Sending

_LONE_USER_CHUNK = 1024  # cases: a lone user's SNRs are one curve, so many of them cost no more than one


class _Batch(NamedTuple):
    """Cases that differ only by a factor in the SINR, so that one accumulation serves them all."""

    link: Link
    scheme: Scheme
    family: Family | None
    places: list[int]
    scales: list[float]


def _span(group: Group, link: Link) -> range | None:
    """The counts of interferers of a family that the group's cases share, unless they have too few in common."""
    if link.users == 1:
        return span_of([link])
    if (key := dataclasses.replace(link, users=2, activity=1.0)) not in group.spans:
        group.spans[key] = _span_of_all_users(group, key)
    return group.spans[key]


def _span_of_all_users(group: Group, link: Link) -> range | None:
    users, activities = [count for count in group.case_axes["users"] if count > 1], group.case_axes["activity"]
    corners = {(count, chance) for count in (min(users), max(users)) for chance in (min(activities), max(activities))}
    span = span_of(dataclasses.replace(link, users=count, activity=chance) for count, chance in corners)
    apart = sum(sum(users) - len(users) if chance < 1 else len(users) for chance in activities)
    schemes = math.prod(len(group.case_axes.get(name, [None])) for name in names_of(SchemeKeywords))
    is_reused = len(users) * len(activities) * schemes > 1 and apart * schemes > len(span)
    return span if is_reused or (is_sampled(group.keywords["model"]) and len(users) > 1) else None


@dataclass(frozen=True)
class Curves(Question):
    name: ClassVar = "curves"
    takes: ClassVar = (*HARQ, *ANALYSIS)
    curve: ClassVar = CURVE_AXES
    sending: Sending | None = None
    with_gain: bool = False
    pool: int | None = None
    """Of the multiplexing gain."""

    @property
    def quantities(self) -> tuple[str, ...]:
        simulated = [f"simulated_{name}" for name in ESTIMATES] if self.sending else []
        return (*QUANTITIES, *["multiplexing_gain"] * self.with_gain, *simulated)

    def settings(self) -> dict[str, Any]:
        gain = {"pool": self.pool} if self.with_gain else {}
        return gain | (dataclasses.asdict(self.sending) if self.sending else {})

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        if self.sending:
            return self.sending.cases_per_chunk
        return _LONE_USER_CHUNK if axes["users"] == [1] else super().cases_per_chunk(axes)

    def cases_per_task(self, group: Group) -> int | None:
        rescaled = 1 in group.case_axes["users"] or len(group.case_axes.get("interferer_db", ())) > 1
        return _LONE_USER_CHUNK if rescaled and not self.sending else None

    @property
    def needs_antenna(self) -> bool:
        return self.sending is not None

    def prepare(self, group: Group, cases: Sequence[int]) -> Work:
        results, scenarios = self.blank(group, len(cases)), {}
        batches: dict[tuple[Link, Scheme], _Batch] = {}
        for place, case in enumerate(map(group.case, cases)):
            try:
                link, scheme = scenarios[place] = Link.of(case), Scheme.of(case)
                require_link(group.keywords["model"], link)
            except ValueError as error:
                results.reason[place] = str(error)
                continue
            link, scale = (link.unscaled(), link.scale) if scheme.is_scale_free else (link, 1.0)
            if (batch := batches.get((link, scheme))) is None:
                family = group.laws.shared_family(group.source, link, span) if (span := _span(group, link)) else None
                batch = batches[link, scheme] = _Batch(link, scheme, family, [], [])
            batch.places.append(place)
            batch.scales.append(scale)

        def work() -> Results:
            for batch in batches.values():
                try:
                    _accumulate(group, batch, results)
                except ValueError as error:
                    results.reason[batch.places] = str(error)
            for place, (link, scheme) in scenarios.items():
                self._add_extras(group, link, scheme, results, place)
            return results

        return work

    def _add_extras(self, group: Group, link: Link, scheme: Scheme, results: Results, place: int) -> None:
        if self.with_gain and not results.reason[place]:
            outage = results.values["outage"][place]
            results.values["multiplexing_gain"][place] = multiplexing_gain(outage, users=link.users, pool=self.pool)
        if self.sending:
            try:
                for name, values in self.sending.beside(group, link, scheme).items():
                    results.values[f"simulated_{name}"][place] = values
            except ValueError as error:
                results.validity_warning[place] = joined(results.validity_warning[place], f"not simulated: {error}")


def joined(*warnings: str) -> str:
    return "; ".join(filter(None, warnings))


def _accumulate(group: Group, batch: _Batch, results: Results) -> None:
    mixture, rounds = group.laws.mixture(group.source, batch.link, batch.family), group.curve_axes["rounds"]
    thresholds, count = group.thresholds, len(batch.places)
    unscaled = (thresholds / np.array(batch.scales)[:, None]).ravel()
    found = accumulate(mixture, unscaled, max(rounds), group.keywords["method"], batch.scheme)
    transmissions, throughput = metrics(np.concatenate([thresholds] * count), found.outage)
    by_round = {
        "outage": found.outage,
        "outage_error": found.error,
        "transmissions": transmissions,
        "throughput": throughput,
        "resolved": found.resolved,
        "transmissions_resolved": found.transmissions_resolved,
        "throughput_resolved": found.throughput_resolved,
    }
    rows, places = np.array(rounds) - 1, np.array(batch.places)
    for name, values in by_round.items():
        results.values[name][places] = values.take(rows, axis=0).reshape(len(rounds), count, -1).swapaxes(0, 1)
    results.validity_warning[places] = joined(mixture.validity_warning(), found.validity_warning)
    results.accuracy_warning[places] = found.accuracy_warning
