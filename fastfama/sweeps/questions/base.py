"""What every question is."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.warnings import AccuracyWarning, collected
from ...parameters import SchemeKeywords, names_of
from ...simulation import MAX_PACKETS
from ..group import Group
from ..layout import NOT_COMPUTED, Results, is_flag

THRESHOLD = ("threshold_db", "rate")
"""A question that takes these needs exactly one of them."""
HARQ = (*names_of(SchemeKeywords), "rounds", *THRESHOLD)
ANALYSIS = ("model", "method")
_CASES_PER_CHUNK = 32
_SIMULATED_PER_CHUNK = {"packets": 10**7, "slots": 10**8}  # some seconds, which is the most that a stop should lose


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


def rtol_of(given: Mapping[str, Any]) -> float | None:
    return checks.positive("simulation_rtol", given["simulation_rtol"]) if "simulation_rtol" in given else None


def seed_of(given: Mapping[str, Any]) -> int:
    """A whole number that a store can record, and that gives the same draws in a single call."""
    seed = checks.seed(rng := given.get("rng", 0))
    return int(rng) if isinstance(rng, int | np.integer) else seed


def simulation_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Empty if the job sends no packets. Every case takes the same seed, so it equals a call of ``simulate``."""
    keys = [key for key in SIMULATION_FLAGS if key in given]
    if "packets" in given and "simulate" in given:
        raise ValueError("packets and simulate are two names for one key: give one of them")
    if not keys:
        return {}
    if keys[0] not in ("packets", "simulate"):
        raise ValueError(
            f"{keys[0]} is an option of a simulation, and there is none: give simulate, or move it to [full]"
        )
    return {
        "packets": checks.whole("packets", given[keys[0]], 1, MAX_PACKETS),
        "rng": seed_of(given),
        "confidence": checks.number("confidence", given.get("confidence", 0.95), 0, 1, ends="()"),
    }


@contextmanager
def faults_as_notes(results: Results, places: list[int]) -> Iterator[None]:
    """Keep a refusal, or else any warnings, with their cases, so that they reach the user from any process."""
    try:
        with collected() as caught:
            yield
    except ValueError as error:
        results.reason[places] = str(error)
    else:
        for text, warning in {str(each): each for each in caught}.items():
            note = "accuracy_warning" if isinstance(warning, AccuracyWarning) else "validity_warning"
            results.fill(places, {note: text})


def where_rounds_allow(rounds: list[int], compute: Callable[[list[int]], dict[str, Any]]) -> tuple[dict[str, Any], str]:
    """Call ``compute`` for these numbers of rounds, so that a refusal of the larger ones costs only their own points.

    It gives texts, and arrays whose last two axes are the rounds and the thresholds. They are returned with NaN for the
    refused rounds, and with the cause. If even the fewest rounds are refused, that error is raised.
    """
    cause = ""
    for most in sorted(rounds, reverse=True):
        try:
            found = compute([min(each, most) for each in rounds])
            break
        except ValueError as error:
            if most == min(rounds):
                raise
            cause = f"at rounds={most}: {error}"
    for name in [name for name, value in found.items() if cause and not isinstance(value, str)]:
        found[name] = np.where(np.c_[rounds] > most, False if is_flag(name) else np.nan, found[name])
    return found, cause


def in_time(batches: Iterable[list[int]], deadline: float, results: Results) -> Iterator[list[int]]:
    """Yield the places of each batch of cases until the deadline, and mark the later batches as not computed."""
    for number, places in enumerate(batches):
        if number and time.monotonic() > deadline:
            results.reason[places] = NOT_COMPUTED
        else:
            yield places


class Question:
    """A subclass writes ``answer``, or else ``compute`` if its cases gain from being computed together."""

    name: ClassVar[str]
    asked_by: ClassVar[tuple[str, ...]] = ()
    """The keywords that ask it."""
    options: ClassVar[dict[str, Flag]] = {}
    """Its keywords that are not axes, which ``__init__`` reads."""
    takes: ClassVar[tuple[str, ...]]
    """Its axes, beside those of the antenna and the link."""
    optional: ClassVar[tuple[str, ...]] = ()
    """Those of them that can be left out altogether."""
    curve: ClassVar[tuple[str, ...]] = ()
    """Those of them that one case covers at once."""
    repeatable: ClassVar[tuple[str, ...]] = ()
    """Those that may hold a value twice, as a command's overlapping ranges do."""
    quantities: tuple[str, ...]
    """Its results, among which is ``resolved``."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        """Check its options among all of a job's keywords, and keep them as JSON."""
        self.settings: dict[str, Any] = {}

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return any(given.get(key, False) is not False for key in cls.asked_by)

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        """The keywords that it answers, and that therefore cannot be given."""
        return ()

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        limits = [most // self.settings[name] for name, most in _SIMULATED_PER_CHUNK.items() if name in self.settings]
        return max(min([_CASES_PER_CHUNK, *limits]), 1)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        """Whether a case's last digits depend on the cases beside it, so that a chunk must not be divided."""
        return False

    def compute(self, group: Group, cases: Sequence[int], deadline: float) -> Results:
        """Compute some cases of one chunk, and at least the first of them.

        No case is begun once ``time.monotonic`` is past the ``deadline``. Those that are left have the reason
        ``NOT_COMPUTED``.
        """
        results = self.blank(group, len(cases))
        for [place] in in_time([[place] for place in range(len(cases))], deadline, results):
            with faults_as_notes(results, [place]):
                found = self.answer(group, group.case(cases[place]))
                if found.get("interrupted"):
                    raise KeyboardInterrupt  # a store keeps only whole simulations
                results.fill([place], {"resolved": True} | found)
        if not self.curve:  # a case is one point, so any doubt is about that point
            results.values["resolved"] &= results.accuracy_warning == ""
        return results

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        """One case's quantities, and any of its notes. Raises ValueError if it is outside the model's range.

        Without ``resolved``, a case is resolved if it draws no AccuracyWarning.
        """
        raise NotImplementedError(f"{type(self).__name__} must define answer or compute")

    def blank(self, group: Group, cases: int) -> Results:
        return Results.blank(self.quantities, (cases, *map(len, group.curve_axes.values())))
