"""The design questions that have a public function of their own, asked of each case."""

import threading
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._support.arrays import from_db
from ..._support.warnings import AccuracyWarning, ValidityWarning
from ...design import best_throughput, steady_state
from ...distribution import RoundSIR
from ...link import Link
from ...models import round_sir
from ...parameters import SchemeKeywords, names_of
from ...rounds.scheme import Scheme, rate_of
from ..group import Group
from ..layout import METRICS, Results
from .base import ANALYSIS, HARQ, THRESHOLD, Question
from .curves import joined

_catching = threading.Lock()  # Python's warning filters belong to the whole process


@dataclass(frozen=True)
class _Asked(Question):
    """A case's warnings become its notes."""

    on_threads: ClassVar = False

    @abstractmethod
    def ask(self, group: Group, case: dict[str, Any]) -> Mapping[str, Any]:
        """The quantities, but for ``resolved``."""

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        with _catching, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = self.ask(group, case)
        for notes, kind in ((into.validity_warning, ValidityWarning), (into.accuracy_warning, AccuracyWarning)):
            notes[0] = joined(*(str(warning.message) for warning in caught if issubclass(warning.category, kind)))
        for name in self.quantities:
            into.values[name][0] = not into.accuracy_warning[0] if name == "resolved" else found[name]


def _law(group: Group, case: dict[str, Any]) -> RoundSIR:
    return round_sir(group.laws.seen_by_model(group.source), **Link.of(case).keywords(), model=group.keywords["model"])


@dataclass(frozen=True)
class BestThroughput(_Asked):
    name: ClassVar = "best throughput"
    takes: ClassVar = (*names_of(SchemeKeywords), "rounds", "target_outage", *ANALYSIS)
    optional: ClassVar = ("target_outage",)

    @property
    def finds(self) -> tuple[str, ...]:
        return THRESHOLD

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("throughput", *THRESHOLD, *METRICS[:-1], "resolved")

    def ask(self, group: Group, case: dict[str, Any]) -> Mapping[str, Any]:
        options = Scheme.of(case).keywords() | {"rounds": case["rounds"], "method": group.keywords["method"]}
        best = best_throughput(_law(group, case), outage=case.get("target_outage"), **options)
        return vars(best) | {"rate": rate_of(from_db(best.threshold_db))}


@dataclass(frozen=True)
class SteadyState(_Asked):
    name: ClassVar = "steady state"
    takes: ClassVar = (*HARQ, "arrival_rate", *ANALYSIS)

    @property
    def finds(self) -> tuple[str, ...]:
        return ("activity",)

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("waiting", "activity", "max_arrival_rate", "stable", *METRICS, "resolved")

    def ask(self, group: Group, case: dict[str, Any]) -> Mapping[str, Any]:
        analysis = {name: group.keywords[name] for name in ANALYSIS}
        return vars(steady_state(group.laws.seen_by_model(group.source), **case, **analysis))


@dataclass(frozen=True)
class ErgodicRate(_Asked):
    name: ClassVar = "ergodic rate"
    takes: ClassVar = ("model",)

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("ergodic_rate", "resolved")

    def ask(self, group: Group, case: dict[str, Any]) -> Mapping[str, Any]:
        return {"ergodic_rate": _law(group, case).ergodic_rate()}
