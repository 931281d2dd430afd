"""What every question is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._support import checks
from ..._support.warnings import AccuracyWarning, collected
from ...parameters import SchemeKeywords, names_of
from ...simulation import MAX_PACKETS
from ..group import Group
from ..layout import Results

THRESHOLD = ("threshold_db", "rate")
"""A question that takes these needs exactly one of them."""
HARQ = (*names_of(SchemeKeywords), "rounds", *THRESHOLD)
ANALYSIS = ("model", "method")
_CASES_PER_CHUNK = 32


class Flag(NamedTuple):
    """A key of a job, as the command's help shows it."""

    help: str
    default: str = ""
    takes: str = "VALUE"
    """LIST, VALUE, NAME for a word, or nothing for a switch."""


SIMULATION_FLAGS = {
    "simulate": Flag("Also simulate the same grid, with this many packets.", takes="PACKETS"),
    "packets": Flag("The same as --simulate.", takes="PACKETS"),
    "rng": Flag("The seed of every simulation, and of the model full.", "0"),
    "confidence": Flag("Of a simulation's intervals.", "0.95"),
}
RTOL_FLAG = {"simulation_rtol": Flag("With --slots, or packets and no model: stop at this relative standard error.")}
_PACKETS_PER_CHUNK = 10**7  # some seconds, which is the most that a stop should lose


def rtol_of(given: Mapping[str, Any]) -> float | None:
    return checks.positive("simulation_rtol", given["simulation_rtol"]) if "simulation_rtol" in given else None


def seed_of(given: Mapping[str, Any]) -> int:
    """A whole number that a store can record, and that gives the same draws in a single call."""
    seed = checks.seed(rng := given.get("rng", 0))
    return int(rng) if isinstance(rng, int | np.integer) else seed


@dataclass(frozen=True)
class SimulationOptions:
    """How to simulate. Every case takes the same seed, so it equals a call of ``simulate`` with that seed."""

    packets: int
    rng: int
    confidence: float

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self | None:
        """None if the job simulates nothing."""
        keys = [key for key in SIMULATION_FLAGS if key in given]
        if "packets" in given and "simulate" in given:
            raise ValueError("packets and simulate are two names for one key: give one of them")
        if not keys:
            return None
        if keys[0] not in ("packets", "simulate"):
            raise ValueError(
                f"{keys[0]} is an option of a simulation, and there is none: give simulate, or move it to [full]"
            )
        packets = checks.whole("packets", given[keys[0]], 1, MAX_PACKETS)
        return cls(packets, seed_of(given), checks.number("confidence", given.get("confidence", 0.95), 0, 1, ends="()"))


def joined(*warnings: str) -> str:
    return "; ".join(filter(None, warnings))


@contextmanager
def warnings_as_notes(results: Results, places: list[int]) -> Iterator[None]:
    """Keep warnings with the cases that drew them, so that they reach the store, and the user, from any process."""
    with collected() as caught:
        yield
    for warning in {str(each): each for each in caught}.values():
        notes = results.accuracy_warning if isinstance(warning, AccuracyWarning) else results.validity_warning
        notes[places] = [joined(earlier, str(warning)) for earlier in notes[places]]


@dataclass(frozen=True)
class Question(ABC):
    """A subclass writes ``answer``, or else ``compute`` if its cases gain from being computed together."""

    name: ClassVar[str]
    asked_by: ClassVar[tuple[str, ...]] = ()
    """The keywords that ask it."""
    options: ClassVar[dict[str, Flag]] = {}
    """Its keywords that are not axes, which ``of`` reads."""
    takes: ClassVar[tuple[str, ...]]
    """Its axes, beside those of the antenna and the link."""
    optional: ClassVar[tuple[str, ...]] = ()
    """Those of them that can be left out altogether."""
    curve: ClassVar[tuple[str, ...]] = ()
    """Those of them that one case covers at once."""
    repeatable: ClassVar[tuple[str, ...]] = ()
    """Those that may hold a value twice, as a command's overlapping ranges do."""
    simulation: SimulationOptions | None = field(default=None, kw_only=True)
    """If it sends packets, which needs the antenna itself even where the model needs only the block fit."""

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return any(given.get(key, False) is not False for key in cls.asked_by)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The question with its options checked, from all of a job's keywords."""
        return cls()

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        """The keywords that it answers, and that therefore cannot be given."""
        return ()

    @property
    @abstractmethod
    def quantities(self) -> tuple[str, ...]:
        """Its results, among which is ``resolved``."""

    def settings(self) -> dict[str, Any]:
        """Its options, as JSON."""
        return asdict(self.simulation) if self.simulation else {}

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        most = _PACKETS_PER_CHUNK // self.simulation.packets if self.simulation else _CASES_PER_CHUNK
        return min(max(most, 1), _CASES_PER_CHUNK)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        """Whether a case's last digits depend on the cases beside it, so that a chunk must not be divided."""
        return False

    def compute(self, group: Group, cases: Sequence[int]) -> Results:
        """Some cases of one chunk."""
        results = self.blank(group, len(cases))
        for at, number in enumerate(cases):
            answer = self.blank(group, 1)
            try:
                with warnings_as_notes(answer, [0]):
                    self.answer(group, group.case(number), answer)
            except ValueError as error:
                answer = self.blank(group, 1, str(error))
            results.put([at], answer)
        if not self.curve:  # a case is one point, so any doubt is about that point
            results.values["resolved"] &= results.accuracy_warning == ""
        return results

    def answer(self, group: Group, case: dict[str, Any], into: Results) -> None:
        """Fill in one case's results. Raises ValueError if the case is outside the model's range."""
        raise NotImplementedError(f"{type(self).__name__} must define answer or compute")

    def blank(self, group: Group, cases: int, reason: str = "") -> Results:
        return Results.blank(self.quantities, (cases, *map(len, group.curve_axes.values())), reason)
