"""The question of ``solve``, which finds the most demanding value of one keyword that meets a target outage."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ..._support.arrays import from_db
from ..._support.progress import Advance, progress_stage
from ...antenna import Antenna
from ...distribution.family import Mixture
from ...link import Link
from ...models import as_model
from ...models.base import is_sampled, require_link
from ...parameters import PARAMETERS, AntennaKeywords, LinkKeywords, check, names_of
from ...rounds.performance import find_thresholds
from ...rounds.scheme import Scheme, checked_thresholds, rate_of
from ..group import Group, counts_for
from ..layout import METRICS, joined
from .base import ANALYSIS, HARQ, THRESHOLD, Flag, Question
from .curves import harq_curves
from .search import LARGEST, SCANNED, UNKNOWNS, Trials, default_range, search

_STANDARD_ERRORS = 2.0  # on either side of a sampled answer
_USUAL_TRIALS = 12  # in one search, as a guess for the progress bar
_FEWEST_USERS_SHARED = 16
_SAMPLED_WITH = ("fading_correlation", "csi_correlation", "normalized_doppler", "interferer_powers_db")
"""The keywords that make any model that takes them a sampled one, once they are not at their defaults."""
_FIXED_BY = {"users": "interferer_powers_db", "rounds": "round_powers_db"}
_NEGLIGIBLE = 1 / 3  # of the target: a trial's outage below this meets it, whatever its relative error
_HIGHEST_AIM = 1 - 1e-12  # every outage below 1 has a threshold


def _shared_counts(unknown: str, link: Link) -> range:
    """Return the counts of interferers of a family that also serves the values that the search will try next."""
    if unknown == "activity" and link.users > 1:
        return counts_for(dataclasses.replace(link, activity=activity) for activity in (1e-300, 1.0))
    if unknown == "users" and link.users > 1 and link.activity < 1:
        most = max(_FEWEST_USERS_SHARED, 2 ** math.ceil(math.log2(link.users)))
        return counts_for(dataclasses.replace(link, users=users) for users in (2, most))
    return counts_for([link])


def _is_sampled(given: dict[str, Any]) -> bool:
    """Return whether the case's outage is sampled, whatever value the unknown takes."""
    link: dict[str, Any] = {"users": 2} | {name: given[name] for name in names_of(LinkKeywords) if name in given}
    return is_sampled(given["model"], Link(**link))


def _unknown(given: Mapping[str, Any]) -> str:
    name = given.get("solve", "threshold_db")
    return checks.choice("unknown", name.replace("-", "_") if isinstance(name, str) else name, UNKNOWNS)


class Solution(Question):
    name: ClassVar = "solve"
    asked_by: ClassVar = ("solve", "target_outage")
    options: ClassVar = {
        "solve": Flag(f"What to find for --target-outage: {', '.join(UNKNOWNS)}.", "threshold_db", "NAME"),
        "within": Flag(
            f"The range that --solve tries, for {', '.join(SCANNED)}.", "as suits the antenna", "LEAST,MOST"
        ),
    }
    takes: ClassVar = (*HARQ, "target_outage", *ANALYSIS)
    repeatable: ClassVar = ("target_outage",)

    def __init__(self, given: Mapping[str, Any]) -> None:
        unknown, within, models = _unknown(given), given.get("within"), checks.listed(given.get("model", []))
        if within is not None:
            if unknown not in SCANNED:
                raise ValueError(f"within is for {', '.join(SCANNED)}; all values of {unknown} are searched")
            ends = [check(unknown, end) for end in within] if checks.is_sequence(within) else []
            if len(ends) != 2 or not 0 < ends[0] <= ends[1]:
                raise ValueError(f"within must be the least and the most {unknown} to try, not {checks.shown(within)}")
            within = ends[0], ends[1]
        if (keyword := _FIXED_BY.get(unknown)) in given:
            raise ValueError(
                f"{unknown} cannot be searched for, since the length of {keyword} fixes it: leave that out"
            )
        may_sample = any(
            value is not None and np.any(value != PARAMETERS[name].default)
            for name in given.keys() & _SAMPLED_WITH
            for value in checks.listed(given[name])
        )
        interval = ("_error", "_low", "_high") * (may_sample or any(is_sampled(as_model(model)) for model in models))
        self.unknown, self.settings = unknown, {"unknown": unknown, "within": within}
        self.quantities = (
            unknown,
            *(unknown + end for end in interval),
            *METRICS,
            *["energy"] * ("round_powers_db" in given),
            "resolved",
        )

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return THRESHOLD if (unknown := _unknown(given)) in THRESHOLD else (unknown,)

    def _mixture(self, group: Group, given: dict[str, Any]) -> Mixture:
        source, link = group.source, Link.of(given)
        if self.unknown in names_of(AntennaKeywords):
            source = Antenna.linear(given["ports"], given["aperture"], correlation=given["correlation"])
        require_link(given["model"], link)
        return group.mixture(source, link, _shared_counts(self.unknown, link))

    def _trial(
        self, group: Group, given: dict[str, Any], advance: Advance, value: float, share: float = _NEGLIGIBLE
    ) -> dict[str, Any]:
        """Return the results at one value of the unknown. An outage below ``share`` of the target may be rough."""
        given = given | {self.unknown: value}
        mixture, rounds = self._mixture(group, given), given["rounds"]
        thresholds = checked_thresholds(given.get("threshold_db"), given.get("rate"), rounds)[1]
        found = harq_curves(
            mixture, Scheme.of(given), thresholds, given["method"], [rounds], negligible=share * given["target_outage"]
        )
        found["resolved"] = found["resolved"] & found["throughput_resolved"]
        advance(1)
        return {name: np.asarray(value).item() for name, value in found.items()}

    def _ends(self, given: dict[str, Any]) -> tuple[float, float]:
        if self.unknown in THRESHOLD:
            return (checks.MIN_RATE, checks.MAX_RATE) if self.unknown == "rate" else (-checks.MAX_DB, checks.MAX_DB)
        return self.settings["within"] or default_range(self.unknown, given)

    def _search(self, group: Group, given: dict[str, Any], trials: Trials) -> float | None:
        """Return the most demanding value whose shifted outage meets the target, or None if there is none."""
        target = given["target_outage"]
        low, high = ends = self._ends(given)
        if self.unknown not in THRESHOLD:
            return search(self.unknown, trials, target, ends, given, sampled=_is_sampled(given))
        # The relative error of an outage changes little between thresholds that are a few standard errors apart.
        first = next(iter(trials.found.values()), None)
        factor = 1 + trials.shift * first["outage_error"] / first["outage"] if first and first["outage"] else 1.0
        aim = np.array([target / max(factor, target / _HIGHEST_AIM)])
        arguments = self._mixture(group, given), aim, given["rounds"], given["method"], Scheme.of(given)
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

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        given: dict[str, Any] = {"ports": group.source.ports} | group.keywords | case
        with progress_stage("trials", 0 if self.unknown in THRESHOLD else _USUAL_TRIALS) as advance:
            return self._answer(group, given, Trials(partial(self._trial, group, given, advance)))

    def _answer(self, group: Group, given: dict[str, Any], trials: Trials) -> dict[str, Any]:
        """Return the answer with its results and interval, or else the best outage that was found and the reason."""
        if (value := self._search(group, given, trials)) is None:
            if not trials.found:
                raise next(reversed(trials.refusals.values()))
            # Of equal outages, as at an interference floor, the least demanding value is the one to name.
            tried = sorted(trials.found, reverse=self.unknown not in LARGEST)
            shown = min(tried, key=lambda value: float(f"{trials.outage(value):.6e}"))
            reason = self._out_of_reach(given, shown, trials)
            found: dict[str, Any] = trials.found[shown] | {self.unknown: math.nan, "reason": reason}
        elif trials.outage(shown := value) == math.inf:
            raise trials.refusals[value]
        else:
            is_rough = trials.found[value]["outage"] < _NEGLIGIBLE * given["target_outage"] and _is_sampled(given)
            found = self._trial(group, given, lambda _: None, value, 0.0) if is_rough else trials.found[value]
            found = found | {self.unknown: value}
        beyond = min((each for each in (*trials.found, *trials.refusals) if each > shown), default=None)
        if value is not None and self.unknown in LARGEST and beyond in trials.refusals:
            limit = f"the answer may be larger, but {self.unknown}={beyond:g} is refused: {trials.refusals[beyond]}"
            found["validity_warning"] = joined(found["validity_warning"], limit)
        shifted = (dataclasses.replace(trials, shift=sign * _STANDARD_ERRORS) for sign in (-1, 1))
        ends = [self._search(group, given, each) for each in shifted] if _is_sampled(given) else [value, value]
        if ends.count(None) == 1:
            doubt = f"an outage of {given['target_outage']:g} is within two standard errors of the best that there is"
            found["accuracy_warning"] = joined(f"{doubt}; a larger sample may tell", found["accuracy_warning"])
            found["reason"] = f"not resolved: {doubt}" if value is None else ""
        return found | self._interval(value, ends)

    def _out_of_reach(self, given: dict[str, Any], value: float, trials: Trials) -> str:
        low, high = self._ends(given)
        reason = (
            f"no {self.unknown} from {low:g} to {high:g} meets an outage of {given['target_outage']:g}: "
            f"the best is {trials.outage(value):.3e}, at {self.unknown}={value:g}"
        )
        if refused := [each for each in trials.refusals if each > value]:
            return f"{reason}; {self.unknown}={min(refused):g} is refused: {trials.refusals[min(refused)]}"
        if self.unknown == "snr_db" and given["users"] > 1:
            return f"{reason}, which is the interference floor"
        return f"{reason}; within=(least, most) sets the range" if self.unknown in SCANNED else reason

    def _interval(self, value: float | None, ends: list[float | None]) -> dict[str, float]:
        """Return an answer's interval and error, from the answers for an outage two standard errors lower and higher.

        An end that is out of reach is infinite.
        """
        beyond = -math.inf if self.unknown in LARGEST else math.inf
        answers = [beyond if each is None else each for each in (value, *ends)]
        low, high = (math.nan, math.nan) if set(answers) == {beyond} else (min(answers), max(answers))
        parts = {"low": low, "high": high, "error": (high - low) / (2 * _STANDARD_ERRORS)}
        return {f"{self.unknown}_{name}": part for name, part in parts.items()}
