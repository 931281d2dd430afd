"""A sweep's arguments, checked and laid out as axes."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import from_db
from ..antenna import CORRELATIONS, Antenna, Source, checked_source, description_of
from ..methods import as_method
from ..models import as_model
from ..parameters import FITS, MAX_APERTURE, PARAMETERS
from ..scheme import checked_thresholds
from .group import Group
from .layout import INNER, Layout


@dataclass(frozen=True)
class Axis:
    values: list[Any]
    labels: list[Any]
    swept: bool
    details: list[Any] | None = None


def _entries(name: str, given: Any) -> tuple[Any, bool]:
    """Something with a length, and whether the argument was a sequence."""
    if isinstance(given, str | bytes) or not np.iterable(given):
        return [given], False
    if getattr(given, "ndim", 1) != 1:
        raise ValueError(f"{name} must be one value or a flat sequence, not {checks.shown(given)}")
    entries = given if isinstance(given, Sized) else list(given)
    if not len(entries):
        raise ValueError(f"{name} is empty, and must have at least one value")
    return entries, True


def _axis(name: str, entries: Any, swept: bool, check: Callable[[Any], Any]) -> Axis:
    values = [check(entry) for entry in (entries.values() if isinstance(entries, Mapping) else entries)]
    labels, details = values, None
    if name == "antenna":
        labels = [str(key) for key in entries] if isinstance(entries, Mapping) else [repr(value) for value in values]
        details = [description_of(value) for value in values]
    elif name in ("model", "method"):
        uses = Counter(value.name for value in values)
        labels = [value.name if uses[value.name] == 1 or value == type(value)() else repr(value) for value in values]
        details = [{"name": value.name, **dataclasses.asdict(value)} for value in values]
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        hint = "; give the antennas names, in a dict" if name == "antenna" else ""
        raise ValueError(f"{name} has {checks.shown(label)} more than once{hint}")
    return Axis(values, labels, swept, details)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "antenna": checked_source,
    "ports": lambda value: checks.whole("ports", value, 1, checks.MAX_PORTS),
    "aperture": lambda value: checks.number("aperture", value, 0, MAX_APERTURE),
    "users": PARAMETERS["users"].check,
    "activity": PARAMETERS["activity"].check,
    "rounds": PARAMETERS["rounds"].check,
    "threshold_db": lambda value: checks.number("threshold_db", value, -checks.MAX_DB, checks.MAX_DB),
    "model": as_model,
    "method": as_method,
}


class Grid:
    """Everything that a sweep computes, with nothing computed yet."""

    def __init__(
        self,
        *,
        correlation: str = "jakes",
        fit: str = "equal",
        cutoff: float = 1.0,
        mu: float | None = None,
        **arguments: Any,
    ) -> None:
        sources = [name for name in ("antenna", "ports", "aperture") if arguments.get(name) is not None]
        if sources not in (["antenna"], ["ports", "aperture"]):
            raise ValueError(f"give ports and aperture, or else antenna, not {' and '.join(sources) or 'none of them'}")
        given = {name: _entries(name, arguments.get(name)) for name in (*sources, *INNER, "model", "method")}
        if (points := math.prod(len(entries) for entries, _ in given.values())) > checks.MAX_RESULTS:
            shape = " × ".join(f"{len(entries):,} {name}" for name, (entries, swept) in given.items() if swept)
            raise ValueError(f"the grid has {points:,} points ({shape}), and the limit is {checks.MAX_RESULTS:,}")
        self.axes = {name: _axis(name, *given[name], _CHECKS[name]) for name in given}
        checked_thresholds(self.axes["threshold_db"].values, None, max(self.axes["rounds"].values))
        self.fit: dict[str, Any] = {
            "fit": checks.choice("fit", fit, FITS),
            "cutoff": checks.positive("cutoff", cutoff),
            "mu": None if mu is None else PARAMETERS["mu"].check(mu),
        }
        self.correlation = checks.choice("correlation", correlation, CORRELATIONS)
        if "ports" in self.axes:
            Antenna.linear(max(self.axes["ports"].values), min(self.axes["aperture"].values))
        axes = [
            {"name": name, "swept": axis.swept, "labels": axis.labels}
            | ({"details": axis.details} if axis.details else {})
            for name, axis in self.axes.items()
        ]
        settings = self.fit | ({"correlation": self.correlation} if "ports" in self.axes else {})
        self.layout = Layout.of({"axes": axes, "settings": settings})

    def groups(self, numbers: Iterator[int] | range) -> Iterator[Group]:
        """Some groups, by number. Neighbours share their antenna, and so its factorisation."""
        outer = {name: size for name, size in self.layout.sizes.items() if name not in INNER}
        users, activity, rounds, decibels = (self.axes[name].values for name in INNER)
        thresholds, last = from_db(np.array(decibels)), None
        for number in numbers:
            place = np.unravel_index(number, tuple(outer.values()))
            chosen = {name: self.axes[name].values[at] for name, at in zip(outer, place, strict=True)}
            source: Source = chosen.get("antenna") or Antenna.linear(
                chosen["ports"], chosen["aperture"], correlation=self.correlation
            )
            last = last if last is not None and (last is source or last == source) else source
            yield Group(last, self.fit, chosen["model"], chosen["method"], users, activity, rounds, thresholds)
