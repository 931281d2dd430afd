"""Datasets as series of points: one for each curve, and one for each set of simulated markers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters import PARAMETERS, REQUIRED
from .labels import legend_word, receiver_of
from .sources import Source, along, scenario_names

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_VISIBLE_ERROR = 0.01  # relative, as for transmissions_resolved and throughput_resolved
_ANALYSIS = ("model", "method")  # a simulation depends on neither


class Points(NamedTuple):
    x: NDArray
    y: NDArray
    low: NDArray
    high: NDArray
    """The ends of an interval, or NaN."""
    resolved: NDArray

    def where(self, chosen: NDArray) -> "Points":
        return Points(*(values[chosen] for values in self))


@dataclass(frozen=True, eq=False)
class Series:
    points: Points
    scenario: dict[str, Any]
    """The parameters that are fixed along it. None stands for itself, and not NaN."""
    is_simulated: bool
    name: str = ""
    """What the user called it."""
    varied: tuple[str, ...] = ()
    """The parameters that set it apart from the other series of that name."""

    def value(self, name: str) -> Any:
        """``REQUIRED`` if it is not known."""
        return self.scenario.get(name, PARAMETERS[name].default if name in PARAMETERS else REQUIRED)

    @property
    def receiver(self) -> str:
        return self.scenario.get("receiver") or receiver_of(self.scenario.get("model", "fas"))

    def words(self) -> list[str]:
        known = [name for name in self.varied if self.value(name) is not REQUIRED]
        return [legend_word(name, self.value(name)) for name in known]

    def is_checked_by(self, run: "Series") -> bool:
        """Whether a simulation is of this curve's receiver and scenario, as far as both record it."""
        for name in {*PARAMETERS, *self.varied} - {*_ANALYSIS, "receiver"}:
            own, other = self.value(name), run.value(name)
            if REQUIRED in (own, other) and name not in self.varied:
                continue
            are_numbers = isinstance(own, int | float) and isinstance(other, int | float)
            if not (math.isclose(own, other) if are_numbers else own == other):
                return False
        return self.receiver == run.receiver


def _resolved(data: "Dataset", quantity: str) -> "DataArray | bool":
    """Where this quantity is not in doubt."""
    if f"{quantity}_resolved" in data:
        return data[f"{quantity}_resolved"].astype(bool)
    resolved = data["resolved"].astype(bool) if "resolved" in data else True
    if quantity not in ("transmissions", "throughput") or not {"outage", "outage_error", "transmissions"} <= {*data}:
        return resolved
    # Version 0.1.0 kept only the last round's error, which has to stand in for each of the earlier rounds' too.
    error = data["outage_error"]
    allowed = _VISIBLE_ERROR - error * (data.get("rounds", 2) - 1) / data["transmissions"]
    return resolved | (allowed >= 0 if quantity == "transmissions" else error <= allowed * (1 - data["outage"]))


def _lines(data: "Dataset", quantity: str, x: str) -> Iterator[tuple[dict[str, Any], Points]]:
    """The scenario and the points, for each combination of the other dimensions."""
    from xarray import DataArray

    labels = {name: data[name].values.ravel().tolist() for name in scenario_names(data, quantity) if name != x}
    y = data[quantity].transpose(..., x)
    ends = (data.get(f"{quantity}_{end}", math.nan) for end in ("low", "high"))
    columns = [DataArray(column).variable.set_dims(y.sizes).values for column in (y, *ends, _resolved(data, quantity))]
    for place in np.ndindex(y.shape[:-1]):
        at = dict(zip(y.dims, place, strict=False))
        scenario = {name: values[at.get(name, 0)] for name, values in labels.items()}
        points = Points(data[x].values, *(column[place] for column in columns))
        yield {name: None if value != value else value for name, value in scenario.items()}, points


def _simulated(data: "Dataset", quantity: str, x: str) -> Iterator[Series]:
    """What a sweep with packets holds. Its models of one receiver, and its methods, all repeat the same run."""
    runs: dict[tuple[Any, ...], Series] = {}
    for scenario, points in _lines(data, f"simulated_{quantity}", x):
        shared = {name: value for name, value in scenario.items() if name not in _ANALYSIS}
        if x != "model":
            shared["receiver"] = receiver_of(scenario.get("model", "fas"))
        if np.isfinite(points.y).any():
            runs.setdefault(tuple(shared.items()), Series(points, shared, is_simulated=True))
    yield from runs.values()


def _joined(parts: list[Series], name: str) -> list[Series]:
    """Parts with the same scenario become one series, in the order of x."""
    groups: dict[frozenset[Any], list[Series]] = {}
    for part in parts:
        groups.setdefault(frozenset(part.scenario.items()), []).append(part)
    names = dict.fromkeys(name for part in parts for name in part.scenario)
    varied = [name for name in names if len({part.value(name) for part in parts}) > 1]
    varied.sort(key=lambda name: name not in ("model", "receiver"))
    if "rate" in varied and "threshold_db" in varied:
        varied.remove("threshold_db")
    joined = []
    for group in groups.values():
        points = Points(*map(np.concatenate, zip(*(part.points for part in group), strict=True)))
        if points.x.dtype.kind in "iuf":
            points = points.where(np.argsort(points.x, kind="stable"))
        joined.append(replace(group[0], points=points, name=name, varied=tuple(varied)))
    return joined


def series_of(source: Source, quantity: str, x: str) -> tuple[list[Series], list[Series]]:
    """A source's curves, and its simulations."""
    curves: list[Series] = []
    runs: list[Series] = []
    for data in source.datasets:
        data, is_simulated = along(data, x), "outage_low" in data and "unknown" not in data.attrs
        found = [Series(points, scenario, is_simulated) for scenario, points in _lines(data, quantity, x)]
        (runs if is_simulated else curves).extend(found)
        if f"simulated_{quantity}" in data:
            runs.extend(_simulated(data, quantity, x))
    return _joined(curves, source.name), _joined(runs, source.name)
