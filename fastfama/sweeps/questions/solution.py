"""``solve`` for each case: the most demanding value of one keyword that meets a target outage."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ..._support.arrays import from_db
from ...antenna import Antenna
from ...distribution.family import Mixture
from ...link import Link
from ...models.base import is_sampled
from ...parameters import PARAMETERS, check
from ...rounds.accumulation import accumulate
from ...rounds.performance import find_thresholds
from ...rounds.results import metrics
from ...rounds.scheme import Scheme, checked_thresholds, rate_of
from ..group import Group
from ..laws import span_of
from ..layout import METRICS, Results
from .base import ANALYSIS, HARQ, THRESHOLD, Question
from .curves import joined
from .search import Trial, Trials
from .unknowns import LARGEST, SCANNED, UNKNOWNS, default_range, search

_STANDARD_ERRORS = 2.0  # on either side of a sampled answer
_FEWEST_USERS_SHARED = 16
_SLOPE_STEP = 0.05  # as a share of the answer, or in tens of decibels: wide enough to rise above sampling noise


def _span(unknown: str, link: Link) -> range:
    """The counts of interferers of a family that also serves the values that the search will try next."""
    if unknown == "activity" and link.users > 1:
        return span_of(dataclasses.replace(link, activity=activity) for activity in (1e-300, 1.0))
    if unknown == "users" and link.users > 1 and link.activity < 1:
        most = max(_FEWEST_USERS_SHARED, 2 ** math.ceil(math.log2(link.users)))
        return span_of(dataclasses.replace(link, users=users) for users in (2, most))
    return span_of([link])


@dataclass(frozen=True)
class Solution(Question):
    name: ClassVar = "solve"
    takes: ClassVar = (*HARQ, "target_outage", *ANALYSIS)
    repeatable: ClassVar = ("target_outage",)
    unknown: str
    within: tuple[float, float] | None
    with_interval: bool

    @classmethod
    def of(cls, unknown: Any, within: Any, models: list[Any]) -> "Solution":
        unknown = checks.choice("unknown", unknown.replace("-", "_") if isinstance(unknown, str) else unknown, UNKNOWNS)
        if within is not None:
            if unknown not in SCANNED:
                raise ValueError(f"within is for {' and '.join(SCANNED)}; all values of {unknown} are searched")
            ends = [check(unknown, end) for end in within] if checks.is_sequence(within) else []
            if len(ends) != 2 or not 0 < ends[0] <= ends[1]:
                raise ValueError(f"within must be the least and the most {unknown} to try, not {checks.shown(within)}")
            within = ends[0], ends[1]
        return cls(unknown, within, any(map(is_sampled, models)))

    @property
    def finds(self) -> tuple[str, ...]:
        return THRESHOLD if self.unknown in THRESHOLD else (self.unknown,)

    @property
    def quantities(self) -> tuple[str, ...]:
        ends = ("_error", "_low", "_high") if self.with_interval else ()
        return (self.unknown, *(self.unknown + end for end in ends), *METRICS, "resolved")

    def settings(self) -> dict[str, Any]:
        return {"unknown": self.unknown, "within": self.within}

    def _mixture(self, group: Group, given: dict[str, Any]) -> Mixture:
        source, link = group.source, Link.of(given)
        if self.unknown in SCANNED:
            source = Antenna.linear(given["ports"], given["aperture"], correlation=given["correlation"])
        return group.laws.mixture(source, link, group.laws.shared_family(source, link, _span(self.unknown, link)))

    def _trial(self, group: Group, given: dict[str, Any], value: float) -> Trial:
        given = given | {self.unknown: value}
        mixture, rounds = self._mixture(group, given), given["rounds"]
        thresholds = checked_thresholds(given.get("threshold_db"), given.get("rate"), rounds)[1]
        found = accumulate(mixture, thresholds, rounds, given["method"], Scheme.of(given))
        transmissions, throughput = metrics(thresholds, found.outage)
        last = (rows[-1].item() for rows in (found.outage, found.error, transmissions, throughput, found.resolved))
        return Trial(*last, joined(mixture.validity_warning(), found.validity_warning), found.accuracy_warning)  # type: ignore[call-arg]

    def _ends(self, given: dict[str, Any]) -> tuple[float, float]:
        if self.unknown in THRESHOLD:
            return (checks.MIN_RATE, checks.MAX_RATE) if self.unknown == "rate" else (-checks.MAX_DB, checks.MAX_DB)
        return self.within or default_range(self.unknown, given)

    def _search(self, group: Group, given: dict[str, Any], trials: Trials, target: float) -> float | None:
        low, high = ends = self._ends(given)
        if self.unknown not in THRESHOLD:
            return search(self.unknown, trials, target, ends, given, sampled=is_sampled(given["model"]))
        arguments = self._mixture(group, given), np.array([target]), given["rounds"], given["method"], Scheme.of(given)
        try:
            [decibels] = find_thresholds(*arguments)
        except ValueError:
            if trials.outage(high) <= target:
                return high
            if trials.outage(low) > target:
                return None
            raise
        # A rate is rounded down, so that its threshold is not above the one that was found.
        return max(rate_of(from_db(decibels)) * (1 - 1e-14), low) if self.unknown == "rate" else decibels

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        given = group.keywords | case
        trials, target = Trials(partial(self._trial, group, given)), given["target_outage"]
        value = self._search(group, given, trials, target)
        if value is None:
            if not trials.found:
                raise next(reversed(trials.refusals.values()))
            # Of equal outages, as at an interference floor, the least demanding value is the one to name.
            tried = sorted(trials.found, reverse=self.unknown not in LARGEST)
            best = min(tried, key=lambda value: float(f"{trials.outage(value):.6e}"))
            into.reason[0] = self._out_of_reach(given, best, trials.outage(best))
            _record(trials.found[best], into)
            return
        if trials.outage(value) == math.inf:
            raise trials.refusals[value]
        _record(trials.found[value], into)
        into.values[self.unknown][0] = value
        if self.with_interval:
            low, high = self._interval(group, given, trials, value) if is_sampled(given["model"]) else (value, value)
            into.values[f"{self.unknown}_low"][0], into.values[f"{self.unknown}_high"][0] = low, high
            into.values[f"{self.unknown}_error"][0] = (high - low) / (2 * _STANDARD_ERRORS)

    def _out_of_reach(self, given: dict[str, Any], value: float, outage: float) -> str:
        low, high = self._ends(given)
        reason = (
            f"no {self.unknown} from {low:g} to {high:g} meets an outage of {given['target_outage']:g}: "
            f"the best is {outage:.3e}, at {self.unknown}={value:g}"
        )
        if self.unknown == "snr_db" and given["users"] > 1:
            return f"{reason}, which is the interference floor"
        return f"{reason}; within=(least, most) sets the range" if self.unknown in SCANNED else reason

    def _interval(self, group: Group, given: dict[str, Any], trials: Trials, value: float) -> tuple[float, float]:
        """The answers if the outage were a few standard errors lower, and higher. An end out of reach is infinite."""
        trial, (low, high) = trials.found[value], self._ends(given)
        spread = _STANDARD_ERRORS * trial.outage_error / max(trial.outage, trial.outage_error, 1e-320)
        if PARAMETERS[self.unknown].kind == "whole" or value in (low, high):
            targets = (min(given["target_outage"] * math.exp(sign * spread), 1 - 1e-9) for sign in (-1, 1))
            beyond = -math.inf if self.unknown in LARGEST else math.inf
            answers = [self._search(group, given, trials, target) for target in targets]
            ends = [value, *(beyond if answer is None else answer for answer in answers)]
            return min(ends), max(ends)
        step = _SLOPE_STEP * (10.0 if self.unknown.endswith("_db") else value)
        below, above = max(value - step, low), min(value + step, high)
        slope = abs(trials.log_outage(above) - trials.log_outage(below)) / (above - below)
        reach = spread / slope if slope else math.inf
        return max(value - reach, low), min(value + reach, high)


def _record(trial: Trial, into: Results) -> None:
    for name in (*METRICS, "resolved"):
        into.values[name][0] = getattr(trial, name)
    into.validity_warning[0], into.accuracy_warning[0] = trial.validity_warning, trial.accuracy_warning
