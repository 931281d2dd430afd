"""A sweep's arguments, checked and laid out as axes."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from ..antenna import Antenna, Source, checked_source, description_of
from ..link import Link
from ..models import as_model
from ..parameters import PARAMETERS, REQUIRED, FitKeywords, LinkKeywords, Meaningless, check, names_of
from ..rounds.methods import as_method
from ..rounds.scheme import checked_thresholds, require_one_of
from .group import Group
from .layout import QUANTITIES, Layout
from .questions import Curves, Question, Solution
from .questions.base import THRESHOLD

AXES = ("antenna", *(name for name, parameter in PARAMETERS.items() if parameter.is_axis), "model", "method")
"""Every axis there can be, in the order of a result's dimensions."""
_OBJECT_CHECKS: dict[str, Any] = {"antenna": checked_source, "model": as_model, "method": as_method}
_DEFAULTS = {name: parameter.default for name, parameter in PARAMETERS.items()} | {"model": REQUIRED, "method": "auto"}
_ALWAYS_LISTED = ("activity", "method", "receiver")
"""Any other keyword is left out of a job while it has its default, so a new keyword changes no older job's store."""


@dataclass(frozen=True)
class Axis:
    values: list[Any]
    labels: list[Any]
    swept: bool
    details: list[Any] | None = None


def entries_of(name: str, given: Any) -> tuple[Any, bool]:
    """Something with a length, and whether the argument was a sequence."""
    if not checks.is_sequence(given):
        return [given], False
    if getattr(given, "ndim", 1) != 1:
        raise ValueError(f"{name} must be one value or a flat sequence, not {checks.shown(given)}")
    entries = given if isinstance(given, Sized) else list(given)
    if not len(entries):
        raise ValueError(f"{name} is empty, and must have at least one value")
    return entries, True


def _checked(name: str, value: Any) -> Any:
    try:
        return _OBJECT_CHECKS[name](value) if name in _OBJECT_CHECKS else PARAMETERS[name].check(value)
    except Meaningless:  # its cases will say so
        return float(value)


def _axis(name: str, entries: Any, swept: bool, *, repeatable: bool) -> Axis:
    listed = entries.values() if isinstance(entries, Mapping) else entries
    values = [_checked(name, entry) for entry in (listed.tolist() if isinstance(listed, np.ndarray) else listed)]
    labels, details = values, None
    if name == "antenna":
        labels = [str(key) for key in entries] if isinstance(entries, Mapping) else [repr(value) for value in values]
        details = [description_of(value) for value in values]
    elif name in ("model", "method"):
        uses = Counter(value.name for value in values)
        labels = [value.name if uses[value.name] == 1 or value == type(value)() else repr(value) for value in values]
        details = [{"name": value.name, **dataclasses.asdict(value)} for value in values]
    if len(set(labels)) < len(labels) and not repeatable:
        hint = "; give the antennas names, in a dict" if name == "antenna" else ""
        raise ValueError(f"{name} has {checks.shown(Counter(labels).most_common(1)[0][0])} more than once{hint}")
    return Axis(values, labels, swept, details)


def _axis_arguments(question: Question, given: dict[str, Any]) -> dict[str, Any]:
    """The argument for each axis that the question has, in order, with its default if it is not given."""
    for name in [name for name in question.finds if name in given]:
        raise ValueError(f"{name} is given, but it is what this question finds: leave it out")
    sources = [name for name in ("antenna", "ports", "aperture") if name in given]
    line = [name for name in ("ports", "aperture") if name not in question.finds]
    if len(line) == 1 and sources != line:
        raise ValueError(f"give {line[0]}, and no antenna: {question.finds[0]} is searched over linear antennas")
    if sources not in (["antenna"], line):
        raise ValueError(f"give ports and aperture, or else antenna, not {' and '.join(sources) or 'none of them'}")
    names = {*sources, *names_of(LinkKeywords), *question.takes} - {*question.finds}
    names -= {*question.optional} - given.keys()
    if names.issuperset(THRESHOLD):
        require_one_of(given.get("threshold_db"), given.get("rate"))
        names -= {*THRESHOLD} - given.keys()
    for name in [name for name in given if name not in names]:
        if name in AXES:
            raise ValueError(f"{name} has no part in the question {question.name!r}: leave it out")
        raise ValueError(f"unknown keyword {name!r}: did you mean {checks.nearest_name(name, [*AXES, *PARAMETERS])!r}?")
    arguments = {name: given[name] if name in given else _DEFAULTS[name] for name in AXES if name in names}
    if missing := [name for name, value in arguments.items() if value is REQUIRED]:
        raise ValueError(f"the job needs {' and '.join(missing)}")
    return {name: value for name, value in arguments.items() if name in given or name in _ALWAYS_LISTED}


class Grid:
    """Everything that a sweep computes, with nothing computed yet. An argument that is None is not given."""

    def __init__(self, question: Question | None = None, **arguments: Any) -> None:
        self.question, given = (
            question or Curves(),
            {key: value for key, value in arguments.items() if value is not None},
        )
        self.fit = FitKeywords.of({name: given.pop(name) for name in names_of(FitKeywords) if name in given})
        self.correlation = check("correlation", given.pop("correlation", _DEFAULTS["correlation"]))
        entries = {name: entries_of(name, value) for name, value in _axis_arguments(self.question, given).items()}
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
        if "ports" in values and "aperture" in values:
            Antenna.linear(max(values["ports"]), min(values["aperture"]))
        self._require_a_link()
        self.layout = Layout.of(self._job(), self.question.cases_per_chunk(values))

    def _require_a_link(self) -> None:
        """A link that can't be costs only its own points. But if a job has just one link, that is bad input."""
        axes = {name: self.axes[name] for name in names_of(LinkKeywords) if name in self.axes}
        if not any(axis.swept for axis in axes.values()):
            stand_ins = {"users": 2, "snr_db": 0.0}  # for a keyword that the question finds
            found = {name: stand_ins[name] for name in self.question.finds if name in stand_ins}
            Link.of(found | {name: axis.values[0] for name, axis in axes.items()})

    def _job(self) -> dict[str, Any]:
        axes = [
            {"name": name, "swept": axis.swept, "labels": axis.labels}
            | ({"details": axis.details} if axis.details else {})
            for name, axis in self.axes.items()
        ]
        question, line = self.question, {} if "antenna" in self.axes else {"correlation": self.correlation}
        job: dict[str, Any] = {"axes": axes, "settings": self.fit.keywords() | line | question.settings()}
        if question.quantities != QUANTITIES:
            job["question"] = {"name": question.name, "quantities": question.quantities, "curve": question.curve}
        return job

    def groups(self, numbers: Iterable[int]) -> Iterator[Group]:
        """Some groups, by number. Neighbours share their antenna, and so its factorisation and its simulations."""
        layout, last = self.layout, None
        case_axes, curve_axes = (
            {name: self.values[name] for name in sizes} for sizes in (layout.case_sizes, layout.curve_sizes)
        )
        for number in numbers:
            place = np.unravel_index(number, tuple(layout.group_sizes.values()))
            keywords = {name: self.values[name][at] for name, at in zip(layout.group_sizes, place, strict=True)}
            # A search over ports or aperture makes its own antennas, and leaves this one alone.
            source: Source = keywords.pop("antenna", None) or Antenna.linear(
                keywords.get("ports", 1), keywords.get("aperture", 1), correlation=self.correlation
            )
            keywords["correlation"] = self.correlation
            if last is not None and (last.source is source or last.source == source):
                last = dataclasses.replace(last, keywords=keywords)
            else:
                last = Group(source, keywords, self.fit, case_axes, curve_axes, self.thresholds)
            yield last


def solution_grid(unknown: Any, targets: Any, within: Any, arguments: dict[str, Any]) -> Grid:
    """The grid of ``solve``."""
    if targets is None:
        raise ValueError("outage must be the target, such as 1e-5, not None")
    models = [] if arguments.get("model") is None else list(map(as_model, entries_of("model", arguments["model"])[0]))
    return Grid(Solution.of(unknown, within, models), **arguments | {"target_outage": targets})
