"""The question of a plain sweep, which gives the results of ``harq`` for each case."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ..._support.warnings import ValidityWarning, warn
from ...design import multiplexing_gain
from ...distribution.family import Mixture
from ...distribution.transform import mean_bit_error_rate
from ...link import Link
from ...models.base import is_sampled, require_link
from ...parameters import PARAMETERS, SchemeKeywords, names_of
from ...rounds.accumulation import accumulate
from ...rounds.results import bits_per_joule, energies, metrics
from ...rounds.scheme import Scheme
from ..group import Group, counts_for
from ..layout import CURVE_AXES, QUANTITIES, Results, joined
from .base import (
    ANALYSIS,
    HARQ,
    SIMULATION_FLAGS,
    Flag,
    Question,
    faults_as_notes,
    in_time,
    simulation_settings,
    where_rounds_allow,
)
from .packets import estimates, simulated_beside_model

_LONE_USER_CHUNK = 1024  # cases: a lone user's SNRs are one curve, so many of them cost no more than one
_POWERS = ("transmit_watts", "circuit_watts", "bandwidth_hz")


class Curves(Question):
    name: ClassVar = "curves"
    options: ClassVar = SIMULATION_FLAGS | {
        "multiplexing_gain": Flag("Add the mean number of users served.", takes=""),
        "pool": Flag("How many users the served ones are picked from.", "the users"),
    }
    takes: ClassVar = (*HARQ, "modulation", *_POWERS, *ANALYSIS)
    optional: ClassVar = ("modulation", *_POWERS)
    curve: ClassVar = CURVE_AXES

    def __init__(self, given: Mapping[str, Any]) -> None:
        pool = checks.whole("pool", given["pool"], 1, 10**6) if "pool" in given else None
        for name in [name for name in _POWERS if name in given and "transmit_watts" not in given]:
            raise ValueError(f"{name} is for the energy efficiency, which also needs transmit_watts")
        asked = {
            "energy": "round_powers_db" in given,
            "multiplexing_gain": "multiplexing_gain" in given or "pool" in given,
            "bit_error_rate": "modulation" in given,
            "bit_error_rate_resolved": "modulation" in given,
            "energy_efficiency": "transmit_watts" in given,
        }
        simulation = simulation_settings(given)
        asked |= {f"simulated_{name}": bool(simulation) for name in estimates(given)}
        self.quantities = (*QUANTITIES, *filter(asked.get, asked))
        self.settings = ({"pool": pool} if asked["multiplexing_gain"] else {}) | simulation

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        is_one_curve = axes["users"] == [1] and "packets" not in self.settings
        return _LONE_USER_CHUNK if is_one_curve else super().cases_per_chunk(axes)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        in_one_accumulation = ["interferer_db", *self.optional, *["snr_db"] * (1 in axes["users"])]
        return any(len(axes.get(name, ())) > 1 for name in in_one_accumulation)

    def compute(self, group: Group, cases: Sequence[int], deadline: float) -> Results:
        """Cases that differ only by a factor in the SINR are one accumulation, at thresholds divided by that factor."""
        results, values = self.blank(group, len(cases)), list(map(group.case, cases))
        batches: dict[tuple[Link, Scheme], list[int]] = defaultdict(list)
        links: dict[int, Link] = {}
        for place, case in enumerate(values):
            with faults_as_notes(results, [place]):
                links[place], scheme = Link.of(case), Scheme.of(case)
                batches[links[place].unscaled() if scheme.is_scale_free else links[place], scheme].append(place)
        for (link, scheme), places in in_time(batches, deadline, results):
            scales = {}
            for place in places:
                if "packets" in self.settings:
                    self._simulate(group, links[place], scheme, results, place)
                with faults_as_notes(results, [place]):
                    require_link(group.keywords["model"], links[place])
                    scales[place] = links[place].scale if scheme.is_scale_free else 1.0
            if scales:
                self._accumulate(group, link, scheme, scales, values, results)
        return results

    def _accumulate(
        self, group: Group, link: Link, scheme: Scheme, scales: dict[int, float], cases: list[Any], into: Results
    ) -> None:
        """Compute the cases whose SINR is that of ``link`` times their scale. ``scales`` is keyed by their places."""
        places, method = list(scales), group.keywords["method"]
        with faults_as_notes(into, places):
            mixture = group.mixture(group.source, link, _shared_counts(group, link))
            compute = partial(harq_curves, mixture, scheme, group.thresholds, method, scales=list(scales.values()))
            curves, reason = where_rounds_allow(group.curve_axes["rounds"], compute)
            into.fill(places, curves | {"reason": reason})
        for place in places if self.quantities != QUANTITIES else ():
            if not np.isnan((own := into.take([place]).values)["outage"]).all():
                into.fill([place], self._columns(cases[place], mixture, own))

    def _simulate(self, group: Group, link: Link, scheme: Scheme, into: Results, place: int) -> None:
        """Add a case's simulated columns. If the simulator refuses the case, that is only a warning."""
        with faults_as_notes(into, [place]):
            try:
                compute = partial(simulated_beside_model, self.settings, group, link, scheme)
                found, cause = where_rounds_allow(group.curve_axes["rounds"], compute)
                into.fill([place], found)
            except ValueError as error:
                cause = str(error)
            if cause:
                warn(f"not simulated: {cause}", ValidityWarning)

    def _columns(self, case: dict[str, Any], unscaled: Mixture, curves: Mapping[str, Any]) -> dict[str, Any]:
        """Return the further columns that the job asks for, from one case's ``curves`` and its distribution."""
        found: dict[str, Any] = {}
        if "pool" in self.settings:
            gain = multiplexing_gain(np.nan_to_num(curves["outage"]), users=case["users"], pool=self.settings["pool"])
            found["multiplexing_gain"] = np.where(np.isnan(curves["outage"]), np.nan, gain)
        if "modulation" in case:
            rate, doubt = mean_bit_error_rate(dataclasses.replace(unscaled, link=Link.of(case)), case["modulation"])
            found |= {"bit_error_rate": rate, "bit_error_rate_resolved": not doubt, "accuracy_warning": doubt}
        if "transmit_watts" in case:
            transmit, circuit, hertz = (case.get(name, PARAMETERS[name].default) for name in _POWERS)
            mean_power = curves["energy"] / curves["transmissions"] if "energy" in curves else 1.0
            found["energy_efficiency"] = bits_per_joule(curves["throughput"], transmit, circuit, hertz, mean_power)
        return found


def _shared_counts(group: Group, link: Link) -> range | None:
    """Return the counts of interferers of one family for all the group's users and activities.

    Return None if a family for each link costs less.
    """
    if link.users == 1:
        return counts_for([link])
    if (key := dataclasses.replace(link, users=2, activity=1.0)) not in group.shared_counts:
        every = group.case_axes["users"] if link.interferer_powers_db is None else [link.users]  # a list fixes them
        users, activities = [count for count in every if count > 1], group.case_axes["activity"]
        corners = {(n, chance) for n in (min(users), max(users)) for chance in (min(activities), max(activities))}
        counts = counts_for(dataclasses.replace(link, users=n, activity=chance) for n, chance in corners)
        apart = sum(sum(users) - len(users) if chance < 1 else len(users) for chance in activities)
        schemes = math.prod(len(group.case_axes.get(name, [None])) for name in names_of(SchemeKeywords))
        pays = len(users) * len(activities) * schemes > 1 and apart * schemes > len(counts)
        group.shared_counts[key] = (
            counts if pays or (is_sampled(group.keywords["model"], link) and len(users) > 1) else None
        )
    return group.shared_counts[key]


def harq_curves(
    mixture: Mixture,
    scheme: Scheme,
    thresholds: Any,
    method: Any,
    rounds: list[int],
    *,
    scales: Sequence[float] = (1.0,),
    negligible: float = 0.0,
) -> dict[str, Any]:
    """Return the notes and the results for this mixture's SINR times each scale, as (scales, rounds, thresholds)."""
    scaled = (thresholds / np.array(scales)[:, None]).ravel()
    found = accumulate(mixture, scaled, max(rounds), method, scheme, limits=sorted({*rounds}), negligible=negligible)
    transmissions, throughput = metrics(np.concatenate([thresholds] * len(scales)), found.outage)
    by_round = {
        "outage": found.outage,
        "outage_error": found.error,
        "transmissions": transmissions,
        "throughput": throughput,
        "resolved": found.resolved,
        "transmissions_resolved": found.transmissions_resolved,
        "throughput_resolved": found.throughput_resolved,
        "energy": energies(scheme.round_powers(max(rounds)), found.outage) if scheme.round_powers_db else transmissions,
    }
    rows, shape = np.array(rounds) - 1, (len(rounds), len(scales), -1)
    curves = {name: values.take(rows, axis=0).reshape(shape).swapaxes(0, 1) for name, values in by_round.items()}
    validity = joined(mixture.validity_warning(), found.validity_warning)
    return curves | {"validity_warning": validity, "accuracy_warning": found.accuracy_warning}
