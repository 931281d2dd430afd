"""The checking of a sweep's arguments, and their arrangement as the axes of a grid."""

import dataclasses
import math
import uuid
from collections import Counter
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from ..antenna import Antenna, Blocks, Source, checked_source, description_of
from ..link import Link
from ..models import MODELS, as_model
from ..parameters import PARAMETERS, REQUIRED, FitKeywords, LinkKeywords, check, list_text, names_of
from ..rounds.methods import as_method
from ..rounds.scheme import checked_thresholds, require_one_of
from .group import Group
from .layout import QUANTITIES, Layout
from .questions import OPTIONS, Question, question_asked
from .questions.base import THRESHOLD

AXES = ("antenna", *PARAMETERS, "model", "method")
"""The names of all possible axes, in the order of a result's dimensions."""
_OBJECT_CHECKS: dict[str, Any] = {"antenna": checked_source, "model": as_model, "method": as_method}
_DEFAULTS = {name: parameter.default for name, parameter in PARAMETERS.items()} | {"model": REQUIRED, "method": "auto"}
LISTS = tuple(name for name, parameter in PARAMETERS.items() if parameter.kind == "list")
"""The keywords whose one value is a list. Only a dict of named lists makes an axis of them."""
_NAMED_LISTS = '{"equal": [0, 0], "unequal": [0, -6]} in Python, or { equal = [0, 0], unequal = [0, -6] } in a job file'
_ALWAYS_LISTED = ("activity", "method", "receiver")
"""The keywords that a job always records. Others are left out at their defaults, so new ones change no old store."""
_ANTENNA_SETTINGS = ("correlation", *names_of(FitKeywords))
"""The keywords that are axes only when given as sequences. One value is recorded among a job's settings."""
_GRID_HINT = "; for a grid of ports, give antenna=Antenna.planar(ports=(8, 8), aperture=(2, 2))"
_REPEAT_HINTS = {"antenna": "; give the antennas names, in a dict", "ports": _GRID_HINT, "aperture": _GRID_HINT}


class KeywordError(TypeError, ValueError):
    """A keyword is unknown or missing. That is a TypeError in a call, and bad input in a job file."""


@dataclass(frozen=True)
class Axis:
    """One keyword's checked values, and their labels in the result.

    ``swept`` says whether the axis is a dimension. ``details`` identify the values in a store, where labels do not.
    """

    values: list[Any]
    labels: list[Any]
    swept: bool
    details: list[Any] | None = None


def _entries(name: str, given: Any) -> tuple[Any, bool]:
    """Return the values that were given for a keyword, and whether they make a dimension of the result."""
    checks.require_plain(name, given)
    if name in LISTS and not isinstance(given, Mapping):
        if checks.is_sequence(given) and any(checks.is_sequence(entry) or entry is None for entry in given):
            raise ValueError(f"{name} takes one flat list. To sweep several, name them: {_NAMED_LISTS}")
        return [given], False
    if not checks.is_sequence(given):
        return [given], False
    if getattr(given, "ndim", 1) != 1:
        raise ValueError(f"{name} must be one value or a flat sequence, not {checks.shown(given)}")
    if not len(given):
        raise ValueError(f"{name} is empty, and must have at least one value")
    return given, True


def _checked(name: str, value: Any) -> Any:
    """Return one value of an axis in its standard form, or raise ValueError."""
    if name in ("ports", "aperture") and checks.is_sequence(value):
        raise ValueError(f"{name} has {checks.shown(value)} in place of one number{_GRID_HINT}")
    if name in _OBJECT_CHECKS:
        return _OBJECT_CHECKS[name](value)
    # A number that describes no link costs only its own cases, which will say so.
    return float(value) if PARAMETERS[name].describes_no_link(value) else PARAMETERS[name].check(value)


def antenna_names(sources: list[Source]) -> list[str]:
    """Name each antenna by its repr. Different antennas that share a repr get their place in the list too."""
    kinds = Counter(map(repr, set(sources)))
    return [repr(source) + f" #{place}" * (kinds[repr(source)] > 1) for place, source in enumerate(sources, 1)]


def _axis(name: str, entries: Any, swept: bool, *, repeatable: bool) -> Axis:
    """Check and label a keyword's values. Unless the axis is ``repeatable``, no label may occur twice."""
    listed = entries.values() if isinstance(entries, Mapping) else entries
    values = [_checked(name, entry) for entry in (listed.tolist() if type(listed) is np.ndarray else listed)]
    labels, details = values, None
    if name == "antenna":
        labels = [str(key) for key in entries] if isinstance(entries, Mapping) else antenna_names(values)
        details = [description_of(value) for value in values]
    elif name in LISTS:
        labels, details = list(map(str, entries)) if swept else [list_text(values[0] or ())], values
    elif name in ("model", "method"):
        uses = Counter(value.name for value in values)
        # An unset rtol is left out of both, as in stores from before ``Full`` had that option.
        labels = [
            value.name if uses[value.name] == 1 or value == type(value)() else repr(value).replace(", rtol=None", "")
            for value in values
        ]
        details = [
            {"name": value.name} | dict(item for item in dataclasses.asdict(value).items() if item != ("rtol", None))
            for value in values
        ]
    if len(set(labels)) < len(labels) and not repeatable:
        repeated = checks.shown(Counter(labels).most_common(1)[0][0])
        raise ValueError(f"{name} has {repeated} more than once{_REPEAT_HINTS.get(name, '')}")
    return Axis(values, labels, swept, details)


def _axis_arguments(question: Question, given: dict[str, Any]) -> dict[str, Any]:
    """Return the argument or the default of each axis that the question has. Refuse missing and useless keywords."""
    finds = question.finds(given)
    for name in [name for name in finds if name in given]:
        raise ValueError(f"{name} is given, but it is what this question finds: leave it out")
    sources = [name for name in ("antenna", "ports", "aperture") if name in given]
    line = [name for name in ("ports", "aperture") if name not in finds]
    if len(line) == 1 and sources != line:
        raise ValueError(f"give {line[0]}, and no antenna: {finds[0]} is searched over linear antennas")
    if "antenna" in given and len(sources) > 1:
        raise ValueError(f"give ports and aperture, or else antenna, not {' and '.join(sources)}")
    names = {*(sources if "antenna" in given else line), *names_of(LinkKeywords), *question.takes} - {*finds}
    names -= {*question.optional} - given.keys()
    for name in [name for name in given if name not in {*names, *_ANTENNA_SETTINGS, *question.options}]:
        if name in AXES or name in OPTIONS:
            raise ValueError(
                f"{name} has no part in the question {question.name!r}, and a job asks one question: leave it out"
            )
        raise KeywordError(f"unknown keyword {name!r}: {checks.suggestion(name, AXES)}help(sweep) lists the keywords")
    needed = [name for name in AXES if name in names - {*given, *THRESHOLD} and _DEFAULTS[name] is REQUIRED]
    if needed:
        needed += ["threshold_db or rate"] * (names >= {*THRESHOLD} and given.keys().isdisjoint(THRESHOLD))
        hints = [f". The models are {', '.join(MODELS)}"] * ("model" in needed)
        hints += [". In place of ports and aperture, it can have an antenna"] * (not sources)
        raise KeywordError(f"the job needs {', '.join(needed)}{''.join(hints)}")
    if names.issuperset(THRESHOLD):
        require_one_of(given.get("threshold_db"), given.get("rate"))
    names |= {name for name in _ANTENNA_SETTINGS if checks.is_sequence(given.get(name))}
    return {name: given.get(name, _DEFAULTS.get(name)) for name in AXES if name in names & {*given, *_ALWAYS_LISTED}}


def _check_antennas(values: dict[str, list[Any]]) -> None:
    """Raise ValueError if the keywords of the antennas and of their block fit do not go together."""
    if "ports" in values and "aperture" in values:
        Antenna.linear(max(values["ports"]), min(values["aperture"]))
    if "antenna" in values and "correlation" in values:
        raise ValueError("correlation is for ports and aperture, and an antenna has its own: list several")
    are_blocks = all(isinstance(source, Blocks) for source in values.get("antenna", [None]))
    for name in [name for name in names_of(FitKeywords) if name in values and are_blocks]:
        raise ValueError(f"{name} is for the block fit of an Antenna, and Blocks need none: list several Blocks")


class ParameterGrid:
    """The checked description of all that a sweep computes. An argument that is None counts as not given."""

    def __init__(self, **arguments: Any) -> None:
        given = {
            name: list(value) if checks.is_sequence(value) and not isinstance(value, Sized) else value
            for name, value in arguments.items()
            if value is not None and not (name in OPTIONS and value is False)
        }
        kind = question_asked(given)
        self.question, self.finds, self._run = kind(given), kind.finds(given), uuid.uuid4().hex
        entries = {name: _entries(name, value) for name, value in _axis_arguments(self.question, given).items()}
        self._settings = {
            name: check(name, given.get(name, _DEFAULTS[name])) for name in _ANTENNA_SETTINGS if name not in entries
        }
        if (points := math.prod(len(values) for values, _ in entries.values())) > checks.MAX_RESULTS:
            shape = " × ".join(f"{len(values):,} {name}" for name, (values, swept) in entries.items() if swept)
            raise ValueError(f"the grid has {points:,} points ({shape}), and the limit is {checks.MAX_RESULTS:,}")
        axes = {name: _axis(name, *entries[name], repeatable=name in self.question.repeatable) for name in entries}
        self.axes = {
            name: axis
            for name, axis in axes.items()
            if axis.swept or name in _ALWAYS_LISTED or axis.values != [_DEFAULTS.get(name)]
        }
        self.values = values = {name: axis.values for name, axis in self.axes.items()}
        self.thresholds = np.empty(0)
        if values.keys() & THRESHOLD:
            most_rounds = max(values.get("rounds", [1]))
            self.thresholds = checked_thresholds(values.get("threshold_db"), values.get("rate"), most_rounds)[1]
        self.needs_whole_chunks = self.question.needs_whole_chunks(values)
        _check_antennas(values)
        self._require_a_link()
        self.layout = Layout.of(self._job(), self.question.cases_per_chunk(values))

    def _require_a_link(self) -> None:
        """Raise ValueError if the job has only one link, and that is impossible. Among several, it would be NaN."""
        axes = {name: self.axes[name] for name in names_of(LinkKeywords) if name in self.axes}
        if not any(axis.swept for axis in axes.values()):
            stand_ins = {"users": 2, "snr_db": 0.0}  # for a keyword that the question finds
            found = {name: stand_ins[name] for name in self.finds if name in stand_ins}
            Link.of(found | {name: axis.values[0] for name, axis in axes.items()})

    def _job(self) -> dict[str, Any]:
        """Describe the job as JSON data, by which a store recognises it."""
        axes = [
            {"name": name, "swept": axis.swept, "labels": axis.labels}
            | ({"details": axis.details} if axis.details else {})
            for name, axis in self.axes.items()
        ]
        question, unused = self.question, ("correlation",) if "antenna" in self.axes else ()
        order = (*names_of(FitKeywords), "correlation")  # that of earlier releases' result files
        settings = {name: self._settings[name] for name in order if name in self._settings and name not in unused}
        job: dict[str, Any] = {"axes": axes, "settings": settings | question.settings}
        if question.quantities != QUANTITIES:
            job["question"] = {"name": question.name, "quantities": question.quantities, "curve": question.curve}
        return job

    def group_of(self, case: int) -> Group:
        """Return a new ``Group`` for the antenna, the model and the method of a case."""
        layout, number = self.layout, int(case) // self.layout.group_cases
        place = np.unravel_index(number, tuple(layout.group_sizes.values()))
        own = self._settings | {name: self.values[name][at] for name, at in zip(layout.group_sizes, place, strict=True)}
        # A search over ports or aperture makes its own antennas, and leaves this one alone.
        source: Source = own.pop("antenna", None) or Antenna.linear(
            own.get("ports", 1), own.get("aperture", 1), correlation=own["correlation"]
        )
        case_axes, curve_axes = (
            {name: self.values[name] for name in sizes} for sizes in (layout.case_sizes, layout.curve_sizes)
        )
        return Group(self._run, number, source, own, case_axes, curve_axes, self.thresholds)
