"""The base class of a sweep's questions, and the parts that several questions share."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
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
"""The two ways to give a threshold. A question that takes them needs exactly one."""
HARQ = (*names_of(SchemeKeywords), "rounds", *THRESHOLD)
ANALYSIS = ("model", "method")
_CASES_PER_CHUNK = 32
_SIMULATED_PER_CHUNK = {"packets": 10**7, "slots": 10**8}  # some seconds, which is the most that a stop should lose


class Flag(NamedTuple):
    """A key of a job, as the command's help shows it."""

    help: str
    default: str = ""
    takes: str = "VALUE"
    """What the flag takes: LIST, ONE-LIST, VALUE, NAME for a word, or nothing for a switch."""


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
    """Return the job's seed as a whole number, which a store can record and which gives the draws of a single call."""
    seed = checks.seed(rng := given.get("rng", 0))
    return int(rng) if isinstance(rng, int | np.integer) else seed


def simulation_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the packets, seed and confidence of a job's simulation, or nothing if it sends no packets.

    Every case takes the same seed, so its result equals that of a call of ``simulate``.
    """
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
    """Record a ValueError, or else any warnings, as notes of some cases, which reach the user from any process."""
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


def in_time(batches: Mapping[Any, list[int]], deadline: float, results: Results) -> Iterator[tuple[Any, list[int]]]:
    """Yield each key with the places of its cases until the deadline, and mark the later cases as not computed."""
    for number, (key, places) in enumerate(batches.items()):
        if number and time.monotonic() > deadline:
            results.reason[places] = NOT_COMPUTED
        else:
            yield key, places


class Question:
    """What a sweep computes for each case. A subclass writes ``answer``, or ``compute`` if its cases share work."""

    name: ClassVar[str]
    asked_by: ClassVar[tuple[str, ...]] = ()
    """The keywords of which any one selects this question."""
    options: ClassVar[dict[str, Flag]] = {}
    """The question's keywords that are not axes. ``__init__`` reads them."""
    takes: ClassVar[tuple[str, ...]]
    """The question's axes, beside those of the antenna and the link."""
    optional: ClassVar[tuple[str, ...]] = ()
    """The axes that a job may leave out."""
    curve: ClassVar[tuple[str, ...]] = ()
    """The axes whose values are all computed at once, within one case."""
    repeatable: ClassVar[tuple[str, ...]] = ()
    """The axes that may hold a value twice, as a command's overlapping ranges do."""
    quantities: tuple[str, ...]
    """The names of the question's results. ``resolved`` is always among them."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        """Check the question's options among a job's keywords, and keep them in ``settings`` as JSON data."""
        self.settings: dict[str, Any] = {}

    @classmethod
    def is_asked(cls, given: Mapping[str, Any]) -> bool:
        return any(given.get(key, False) is not False for key in cls.asked_by)

    @classmethod
    def finds(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        """Return the keywords that the question solves for, and that a job therefore cannot give."""
        return ()

    def cases_per_chunk(self, axes: Mapping[str, list[Any]]) -> int:
        limits = [most // self.settings[name] for name, most in _SIMULATED_PER_CHUNK.items() if name in self.settings]
        return max(min([_CASES_PER_CHUNK, *limits]), 1)

    def needs_whole_chunks(self, axes: Mapping[str, list[Any]]) -> bool:
        """Return whether a case's last digits depend on the others in its chunk, which one task must then compute."""
        return False

    def compute(self, group: Group, cases: Sequence[int], deadline: float) -> Results:
        """Compute some cases of one chunk, and at least the first of them.

        No case is begun once ``time.monotonic`` is past the ``deadline``. Those that are left have the reason
        ``NOT_COMPUTED``.
        """
        results = self.blank(group, len(cases))
        for case, [place] in in_time({case: [place] for place, case in enumerate(cases)}, deadline, results):
            with faults_as_notes(results, [place]):
                found = self.answer(group, group.case(case))
                if found.get("interrupted"):
                    raise KeyboardInterrupt  # a store keeps only whole simulations
                results.fill([place], {"resolved": True} | found)
        if not self.curve:  # a case is one point, so any doubt is about that point
            results.values["resolved"] &= results.accuracy_warning == ""
        return results

    def answer(self, group: Group, case: dict[str, Any]) -> dict[str, Any]:
        """Return one case's quantities and notes, by name. Raise ValueError if it is outside the model's range.

        Without ``resolved``, a case is resolved if it draws no AccuracyWarning.
        """
        raise NotImplementedError(f"{type(self).__name__} must define answer or compute")

    def blank(self, group: Group, cases: int) -> Results:
        return Results.blank(self.quantities, (cases, *map(len, group.curve_axes.values())))
