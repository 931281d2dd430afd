"""Datasets as series of points: one for each curve, and one for each set of simulated markers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from xarray import DataArray, Dataset

from ..parameters import PARAMETERS, REQUIRED
from ..rounds.base import RESOLVED_ERROR
from .labels import Verbatim, legend_word, receiver_of, users_label
from .sources import along, horizontal, scenario_names, sources_of

Points: TypeAlias = Any
"""A record array with the fields x, y, low, high and resolved. The two ends of an interval may be NaN."""
_SAME = 1e-9  # relative: curves this close differ only by rounding
_ANALYSIS = ("model", "method")  # a simulation depends on neither
_ANTENNA = ("antenna", *(name for name, parameter in PARAMETERS.items() if parameter.step == "antenna"))


def as_points(*fields: Any) -> Points:
    return np.rec.fromarrays(fields, names="x,y,low,high,resolved")  # type: ignore[call-overload]


def is_numeric(points: Points) -> bool:
    return points.x.dtype.kind in "iuf"


@dataclass(frozen=True, eq=False)
class Series:
    points: dict[str, Points]
    """For each quantity that is drawn."""
    scenario: dict[str, Any]
    """The parameters that are fixed along it. None stands for itself, and not NaN."""
    name: str = ""
    """What the user called it."""
    varied: tuple[str, ...] = ()
    """The parameters that set it apart from the other series of that name."""
    words: tuple[str, ...] = ()
    """Its name, and its values of those parameters, as a legend has them."""
    look: Any = None
    units: dict[str, str] = field(default_factory=dict)
    """The attribute ``units`` of each variable of its data that has one."""

    @property
    def heights(self) -> np.ndarray:
        return np.array([points.y for points in self.points.values()])

    @property
    def xs(self) -> np.ndarray:
        return next(iter(self.points.values())).x

    def value(self, name: str) -> Any:
        """``REQUIRED`` if it is not known, or if the series does not depend on it."""
        return self.scenario.get(name, PARAMETERS[name].default if name in PARAMETERS else REQUIRED)

    def values_along(self, name: str, x: str) -> set[Any]:
        """Those that a parameter takes, with None if it is not known."""
        if name in self.points:
            return {value for value in self.points[name].y.tolist() if math.isfinite(value)}
        found = self.xs.tolist() if name == x else [self.value(name)]
        return {None if value != value or value is REQUIRED else value for value in found}

    @property
    def receiver(self) -> str:
        return self.scenario.get("receiver") or receiver_of(self.scenario.get("model", "fas"))

    def is_checked_by(self, run: "Series") -> bool:
        """Whether a simulation is of this curve's receiver and scenario, as far as both record it."""
        for name in {*PARAMETERS, *self.varied} - {*_ANALYSIS, "receiver"}:
            own, other = self.value(name), run.value(name)
            is_open = own is REQUIRED or (other is REQUIRED and name not in self.varied)
            are_numbers = isinstance(own, int | float) and isinstance(other, int | float)
            if not (is_open or (math.isclose(own, other) if are_numbers else own == other)):
                return False
        return self.receiver == run.receiver

    def curve_checked(self, curves: "list[Series]") -> "Series | None":
        """By this simulation. Of several, the one of its name goes first, then of its model, then the real channel."""

        def distance(curve: Series) -> tuple[bool, bool, bool]:
            model = str(curve.value("model"))
            return curve.name != self.name, model != self.value("model"), not model.lower().startswith("full")

        return min((curve for curve in curves if curve.is_checked_by(self)), key=distance, default=None)


def _resolved(data: Dataset, quantity: str) -> DataArray | bool:
    """Return where this quantity is not in doubt, or where it and its error are both too near 0 to be seen."""
    if quantity in ("throughput", "energy_efficiency") and {"outage", "outage_error"} <= {*data}:
        seldom_succeeds = 1 - data["outage"] + 2 * data["outage_error"] <= RESOLVED_ERROR
        return _flagged(data, quantity) | (seldom_succeeds & (data[quantity] <= RESOLVED_ERROR * data[quantity].max()))
    return _flagged(data, quantity)


def _flagged(data: Dataset, quantity: str) -> DataArray | bool:
    """Return where the data's own flags call this quantity resolved."""
    quantity = {"energy_efficiency": "throughput", "energy": "transmissions"}.get(quantity, quantity)
    if f"{quantity}_resolved" in data:
        return data[f"{quantity}_resolved"].astype(bool)
    resolved = data["resolved"].astype(bool) if "resolved" in data else True
    if quantity in ("waiting", "activity") and f"{quantity}_error" in data:  # the queues' flag is the outage's
        return resolved | (data[f"{quantity}_error"] <= RESOLVED_ERROR * data[quantity])
    if quantity not in ("transmissions", "throughput") or not {"outage", "outage_error", "transmissions"} <= {*data}:
        return resolved
    # Version 0.1.0 kept only the last round's error, which has to stand in for each of the earlier rounds' too.
    error = data["outage_error"]
    allowed = RESOLVED_ERROR - error * (data.get("rounds", 2) - 1) / data["transmissions"]
    return resolved | (allowed >= 0 if quantity == "transmissions" else error <= allowed * (1 - data["outage"]))


def _lines(data: Dataset, quantities: Sequence[str], x: str, prefix: str = "") -> Iterator[Series]:
    """A series for each combination of the dimensions other than ``x``."""
    labels = {name: data[name].values.ravel().tolist() for name in scenario_names(data, quantities) if name != x}
    sizes = {name: data.sizes[name] for name in (*labels, x) if name in data.dims}

    def records(name: str) -> Points:
        fields = (
            data[x],
            *(data.get(prefix + name + end, math.nan) for end in ("", "_low", "_high")),
            _resolved(data, name),
        )
        return as_points(*(DataArray(each).variable.set_dims(sizes).values for each in fields))

    points = {name: records(name) for name in quantities}
    units = {
        str(name): str(each.attrs["units"])
        for name, each in data.variables.items()
        if each.attrs.get("units", "1") not in ("", "1")
    }
    for place in np.ndindex(*list(sizes.values())[:-1]):
        at = dict(zip(sizes, place, strict=False))
        scenario = {name: values[at.get(name, 0)] for name, values in labels.items()}
        scenario = {name: None if value != value else value for name, value in scenario.items()}
        yield Series({name: each[place] for name, each in points.items()}, scenario, units=units)


def _simulated(data: Dataset, quantities: Sequence[str], x: str) -> list[Series]:
    """What a sweep with packets holds. Its models of one receiver, and its methods, all repeat the same run."""
    runs: dict[tuple[Any, ...], Series] = {}
    for run in _lines(data, quantities, x, "simulated_"):
        shared = {name: value for name, value in run.scenario.items() if name not in _ANALYSIS}
        if np.isfinite(run.heights).any():
            runs.setdefault((run.receiver, *shared.items()), replace(run, scenario=shared | {"receiver": run.receiver}))
    return list(runs.values())


def _grouped(every: list[Series], names: Sequence[str]) -> list[list[Series]]:
    groups: dict[tuple[Any, ...], list[Series]] = {}
    for series in every:
        groups.setdefault(tuple(map(series.value, names)), []).append(series)
    return list(groups.values())


def _joined(parts: list[Series]) -> Series:
    """Parts with the same scenario as one series, in the order of x."""
    order = np.argsort(xs, kind="stable") if (xs := np.hstack([part.xs for part in parts])).dtype.kind in "iuf" else ...
    points = {
        name: np.hstack([part.points[name] for part in parts])[order].view(np.recarray) for name in parts[0].points
    }
    return replace(parts[0], points=points)


def _without_repeats(group: list[Series], name: str) -> list[Series]:
    """Series that differ in one parameter, or just one of them if they do not depend on it.

    One fixed antenna depends on nothing of the fluid antenna, even where sampling noise makes its results differ.
    """
    best = max(group, key=lambda series: np.isfinite(series.heights).sum())
    is_fixed_antenna = best.receiver == "fpa" and name in _ANTENNA
    is_repeated = len(group) > 1 and all(
        np.array_equal(series.xs.astype(str), best.xs.astype(str))
        and (is_fixed_antenna or np.allclose(series.heights, best.heights, rtol=_SAME, atol=0, equal_nan=True))
        for series in group
    )
    return [replace(best, scenario=best.scenario | {name: REQUIRED})] if is_repeated else group


def _named(parts: list[Series], given: list[str]) -> list[Series]:
    """Whole series, each drawn once, with their words, in the order of a legend. ``given`` are the user's words."""
    names = dict.fromkeys(name for part in parts for name in part.scenario)
    values = {name: list(dict.fromkeys(part.value(name) for part in parts)) for name in names}
    varied = sorted((name for name in names if len(values[name]) > 1), key=lambda n: n not in ("model", "receiver"))
    if "rate" in varied and "threshold_db" in varied:
        varied.remove("threshold_db")
    every = [_joined(group) for group in _grouped(parts, varied)]
    for each in [each for each in varied if each not in ("model", "receiver")]:
        groups = _grouped(every, [other for other in varied if other != each])
        every = [series for group in groups for series in _without_repeats(group, each)]
    every.sort(key=lambda series: [[*values[each], REQUIRED].index(series.value(each)) for each in varied])

    def words(series: Series) -> Iterator[str]:
        yield from given
        # A series with no other words is named by its model or its receiver.
        lone = [each for each in ("model", "receiver") if series.scenario.get(each, "fas") != "fas" and not given]
        for each in [each for each in varied if series.value(each) is not REQUIRED] or lone[:1]:
            among = [value for value in values[each] if value is not REQUIRED]
            yield legend_word(each, series.value(each), among, series.units.get(each, ""))

    return [
        replace(series, name=", ".join(given), varied=tuple(varied), words=tuple(words(series))) for series in every
    ]


def _of_source(
    name: Any, datasets: list[Dataset], quantities: Sequence[str], x: str, label: str
) -> tuple[list[Series], list[Series]]:
    curves, runs = list[Series](), list[Series]()
    for data in (along(data, x) for data in datasets):
        (runs if "outage_low" in data else curves).extend(_lines(data, quantities, x))
        runs += _simulated(data, quantities, x) if "simulated_outage" in data else []
    given = [word for word in (label, Verbatim(name)) if word]
    return _named(curves, given), _named(runs, given)


def series_of(
    quantities: Sequence[str], data: Any, x: str | None, simulation: Any, label: Any
) -> tuple[str, list[Series], list[Series]]:
    """The horizontal axis, the curves and the simulations, from a plot's arguments."""
    sources = sources_of("data", data)
    simulations = {} if simulation is None or simulation is data else sources_of("simulation", simulation)
    x = horizontal(sources, quantities, x)
    if not all(any("outage_low" in d or "simulated_outage" in d for d in each) for each in simulations.values()):
        raise ValueError("simulation must hold results of simulate, or a sweep with packets=, and has neither")
    found = [_of_source(*each, quantities, x, users_label(label)) for each in (*sources.items(), *simulations.items())]
    curves = [curve for each, _ in found[: len(sources)] for curve in each]
    runs = [run for _, each in found for run in each]
    return x, [replace(curve, words=curve.words or ("Analysis",) * bool(runs)) for curve in curves], runs
