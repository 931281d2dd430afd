"""The questions that call a public function for each case: the best throughput, queues, and two means of one round."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..._support import checks
from ..._support.arrays import from_db
from ..._support.warnings import AccuracyWarning, warn
from ...design import MAX_SLOTS, best_throughput, simulate_queues, steady_state
from ...link import Link
from ...models import RoundSIR, round_sir
from ...parameters import SchemeKeywords, names_of
from ...rounds.scheme import Scheme, rate_of
from ...simulation.result import too_few_lost
from ..group import Group
from ..layout import METRICS
from .base import ANALYSIS, HARQ, RTOL_FLAG, SIMULATION_FLAGS, THRESHOLD, Flag, Question, rtol_of, seed_of


def _sir(group: Group, case: dict[str, Any]) -> RoundSIR:
    return round_sir(group.seen_by_model(group.source), **Link.of(case).keywords(), model=group.keywords["model"])


class BestThroughput(Question):
    name: ClassVar = "best throughput"
    asked_by: ClassVar = ("best_throughput",)
    options: ClassVar = {
        "best_throughput": Flag("Find the threshold with the best throughput, under any --target-outage.", takes="")
    }
    takes: ClassVar = (*names_of(SchemeKeywords), "rounds", "target_outage", *ANALYSIS)
    optional: ClassVar = ("target_outage",)

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.quantities = (
            "throughput",
            *THRESHOLD,
            *METRICS[:-1],
            *["energy"] * ("round_powers_db" in given),
            "resolved",
        )

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return THRESHOLD

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        options = Scheme.of(case).keywords() | {"rounds": case["rounds"], "method": group.keywords["method"]}
        best = best_throughput(_sir(group, case), outage=case.get("target_outage"), **options)
        return vars(best) | {"rate": rate_of(from_db(best.threshold_db)), "energy": best.energy}


class Queues(Question):
    name: ClassVar = "steady state"
    asked_by: ClassVar = ("arrival_rate",)
    takes: ClassVar[tuple[str, ...]] = (*HARQ, "arrival_rate", *ANALYSIS)
    quantities: tuple[str, ...] = ("waiting", "activity", "max_arrival_rate", "stable", *METRICS, "resolved")

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return ("activity",)

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        analysis = {name: group.keywords[name] for name in ANALYSIS}
        return vars(steady_state(group.seen_by_model(group.source), **case, **analysis))


class SimulatedQueues(Queues):
    name: ClassVar = "queue simulation"
    asked_by: ClassVar = ("slots",)
    options: ClassVar = RTOL_FLAG | {
        "slots": Flag("With --arrival-rate: simulate the queues, for this many slots."),
        "rng": SIMULATION_FLAGS["rng"],
    }
    takes: ClassVar = (*HARQ, "arrival_rate", "model")
    quantities = (
        *(
            name + end
            for name in ("waiting", "activity", "outage", "transmissions", "throughput")
            for end in ("", "_error")
        ),
        *("stable", "settled", "resolved", "slots"),
    )

    def __init__(self, given: Mapping[str, Any]) -> None:
        slots = checks.whole("slots", given["slots"], 1, MAX_SLOTS)
        self.settings = {"slots": slots, "rng": seed_of(given), "rtol": rtol_of(given)}

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        options: dict[str, Any] = case | self.settings | {"model": group.keywords["model"]}
        run = simulate_queues(group.seen_by_model(group.source), **options)
        if run.settled and not run.resolved:
            warn(too_few_lost(run, run.slots, "slots"), AccuracyWarning)
        return vars(run)


class ErgodicRate(Question):
    name: ClassVar = "ergodic rate"
    asked_by: ClassVar = ("ergodic_rate",)
    options: ClassVar = {"ergodic_rate": Flag("Find the mean of log2(1 + SIR).", takes="")}
    takes: ClassVar = ("model",)
    quantities = ("ergodic_rate", "resolved")

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        return {"ergodic_rate": _sir(group, case).ergodic_rate()}


class BitErrorRate(Question):
    """The question of one round's bit error rate. With rounds and thresholds, that is a column of ``Curves``
    instead.
    """

    name: ClassVar = "bit error rate"
    takes: ClassVar = ("modulation", "model")
    quantities = ("bit_error_rate", "resolved")

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return "modulation" in given and not given.keys() & {*HARQ}

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        return {"bit_error_rate": _sir(group, case).bit_error_rate(case["modulation"])}
