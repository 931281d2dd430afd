"""Whatever a user passes as data, as named Datasets, and the choice of the horizontal axis."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import from_db
from ..parameters import PARAMETERS, REQUIRED
from ..rounds.results import Performance
from ..rounds.scheme import rate_of, threshold_of
from .labels import is_word
from .looks import MAX_CURVES, PLAIN_CURVES

if TYPE_CHECKING:
    from xarray import Dataset

THRESHOLDS = ("threshold_db", "rate")
"""Two measures of the same thing."""
_RECORDS = ("packets", "confidence", "interrupted", "rng")  # they tell how a run went, and not what was simulated


class Source(NamedTuple):
    name: str
    datasets: "list[Dataset]"
    """Points that share a scenario join into one curve."""


def _datasets_of(result: Performance) -> "list[Dataset]":
    """With the thresholds on one axis. A steady state gives a Dataset for each arrival rate."""
    from xarray import Dataset

    data = result.to_xarray().drop_dims("round")
    axis = "rate" if "rate" in data.coords else "threshold_db"
    scenario = {name: data[name].item() for name in data.coords if not data[name].ndim and name not in THRESHOLDS}
    antenna = getattr(result, "antenna", None)  # a simulation knows the size of any kind of antenna
    sizes = {name: getattr(antenna, name, None) for name in ("ports", "aperture")}
    scenario |= {name: size for name, size in sizes.items() if isinstance(size, int | float)}
    flat = Dataset({name: (axis, data[name].values.ravel()) for name in (axis, *data.data_vars)}, scenario)
    if "arrival_rate" not in data:
        return [flat]
    rates, flat = data["arrival_rate"].values.ravel(), flat.drop_vars("arrival_rate", errors="ignore")
    return [flat.isel({axis: rates == rate}).assign_coords(arrival_rate=rate) for rate in np.unique(rates)]


def sources_of(argument: str, given: Any) -> list[Source]:
    """From a Dataset or a result, a list of them, or a dict that names several of those."""
    from xarray import Dataset

    is_dict = isinstance(given, Mapping) and not isinstance(given, Dataset)
    sources = []
    for name, things in given.items() if is_dict else [("", given)]:
        datasets = []
        for thing in things if checks.is_sequence(things) and not isinstance(things, Dataset) else [things]:
            if not isinstance(thing, Performance | Dataset):
                raise ValueError(
                    f"{argument} must be a sweep's Dataset, a result of harq or simulate, or a list or dict of them, "
                    f"not {checks.shown(things)}"
                )
            for data in _datasets_of(thing) if isinstance(thing, Performance) else [thing]:
                datasets.append(data.drop_vars([name for name in _RECORDS if name in data and not data[name].ndim]))
        sources.append(Source(str(name), datasets))
    return [source for source in sources if source.datasets]


def pick_axis(sizes: Mapping[str, int], x: str | None) -> str:
    """The parameter to plot against, given how many values each has.

    By default it is the numeric one with the most values. The threshold goes first, unless it has just a few
    values and another parameter has over twice as many.
    """

    def claim(name: str) -> tuple[bool, bool, float, bool]:
        weight = 1.0 if name not in THRESHOLDS else math.inf if sizes[name] > PLAIN_CURVES else 2.0
        return sizes[name] > 1, not is_word(name), weight * sizes[name], name in (*THRESHOLDS, "target_outage")

    sizes = sizes or {"threshold_db": 1}
    if x is None:
        x = max(sizes, key=claim)
    if not isinstance(x, str) or x not in sizes:
        x = checks.choice("x", x.replace("-", "_") if isinstance(x, str) else x, sizes)
    if (count := math.prod(size for name, size in sizes.items() if name != x)) > MAX_CURVES:
        raise ValueError(f"a plot against {x} would have {count:,} curves, and the limit is {MAX_CURVES}: select fewer")
    return x


def scenario_names(data: "Dataset", quantity: str) -> list[str]:
    """The dimensions of a quantity, and the parameters that have one value."""
    if quantity not in data.data_vars:
        raise ValueError(f"the Dataset must have the variable {quantity}, and has {checks.shown(list(data.data_vars))}")
    return [*map(str, data[quantity].dims), *(str(name) for name in data.coords if not data[name].ndim)]


def horizontal(sources: list[Source], quantity: str, x: str | None) -> str:
    """``pick_axis`` for the first source. Any parameter that it records will do, even with one value."""
    if not sources:
        raise ValueError("data is empty, and must hold a sweep's Dataset or a result of harq or simulate")
    values: dict[str, set[str]] = {}
    for data in sources[0].datasets:
        for name in scenario_names(data, quantity):
            values.setdefault(name, set()).update(map(str, data[name].values.ravel().tolist()))
    sizes = {name: len(found) for name, found in values.items()}
    if not all(sizes.values()):
        raise ValueError(f"data has no points to draw: {min(sizes, key=sizes.__getitem__)} is empty")
    if x in THRESHOLDS or "rate" in sizes:
        count = max(sizes.pop(name, 0) for name in THRESHOLDS)
        sizes |= {x if x in THRESHOLDS else "rate": count} if count else {}
    return pick_axis(sizes, x)


def along(data: "Dataset", x: str) -> "Dataset":
    """With ``x`` as a dimension. A keyword that the data does not record is at its default."""
    if x in THRESHOLDS and x not in data.dims and (other := THRESHOLDS[x == "threshold_db"]) in data.coords:
        if x not in data.coords:
            given = data[other].values
            converted = rate_of(from_db(given)) if x == "rate" else 10 * np.log10(threshold_of(given))
            data = data.assign_coords({x: (data[other].dims, converted)})
        data = (data.swap_dims({other: x}) if other in data.dims else data).drop_vars(other)
    if x in data.dims:
        return data
    if x not in data.coords:
        default = PARAMETERS[x].default if x in PARAMETERS else REQUIRED
        if default is REQUIRED:
            raise ValueError(f"the plot is against {x}, so all data and simulations must have a value of {x}")
        data = data.assign_coords({x: math.nan if default is None else default})
    if x in ("ports", "aperture") and "antenna" not in data.dims:  # its description changes with them
        data = data.drop_vars("antenna", errors="ignore")
    return data.expand_dims(x)
