"""Whatever a user passes as data, as named Datasets, and the choice of the horizontal axis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from xarray import Dataset

from .._support import checks
from .._support.arrays import from_db
from .._support.warnings import collected
from ..distribution import scenario_of
from ..parameters import PARAMETERS, REQUIRED
from ..rounds.results import Performance
from ..rounds.scheme import rate_of, threshold_of
from .axis import THRESHOLDS, pick_axis

_RECORDS = ("packets", "confidence", "interrupted", "rng", "slots")  # how a run went, and not what was simulated
_STANDARD_ERRORS = 1.96  # on each side of a 95% interval
_PROBABILITIES = {"cdf": (1e-4, 0.999), "pdf": (1e-3, 0.999)}  # the CDF at the ends of a distribution's curve
_HUGE_SIR = 1e30  # beyond it, an SIR is infinite: nobody interferes, and there is no noise


def _datasets_of(result: Performance) -> list[Dataset]:
    """With the thresholds on one axis. A steady state gives a Dataset for each arrival rate."""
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


def named_lists(given: Any) -> dict[Any, list[Any]]:
    """From one thing, a list of things, or a dict that names several of either."""
    named = given if isinstance(given, Mapping) and not isinstance(given, Dataset) else {"": given}
    return {
        name: list(things) if checks.is_sequence(things) and not isinstance(things, Dataset) else [things]
        for name, things in named.items()
    }


def _tidied(data: Dataset) -> Dataset:
    """Simulated queues have standard errors, which become intervals like those of simulated packets."""
    for name in [str(name) for name in data if "slots" in data and f"{name}_error" in data]:
        spread = _STANDARD_ERRORS * data[f"{name}_error"]
        data = data.assign({f"{name}_low": data[name] - spread, f"{name}_high": data[name] + spread})
    return data.drop_vars([name for name in _RECORDS if name in data and not data[name].ndim])


def sources_of(argument: str, given: Any) -> dict[Any, list[Dataset]]:
    """Datasets by name, from a Dataset or a result, a list of them, or a dict that names several of those.

    Under one name, points that share a scenario join into one curve.
    """
    sources = {}
    for name, things in named_lists(given).items():
        for thing in [thing for thing in things if not isinstance(thing, Performance | Dataset)]:
            raise ValueError(
                f"{argument} must be a sweep's Dataset, a result of harq or simulate, or a list or dict of them, "
                f"not {checks.shown(thing)}"
            )
        parts = [_datasets_of(thing) if isinstance(thing, Performance) else [thing] for thing in things]
        sources[name] = [_tidied(data) for part in parts for data in part]
    return {name: datasets for name, datasets in sources.items() if datasets}


def tabulated(sir: Any, kind: str, decibels: Any) -> Dataset:
    """One round's CDF or density, against the SIR in decibels."""
    if not all(hasattr(sir, method) for method in (kind, "cdf", "ppf")):
        raise ValueError(
            f"sir must be what round_sir or empirical_sir returns, or a list or dict of those, not {checks.shown(sir)}"
        )
    if decibels is None:
        with collected():  # these only choose the range, and need not be resolved
            levels = np.interp(_PROBABILITIES[kind], [0, 1], [sir.cdf(0), sir.cdf(_HUGE_SIR)])
            ends = np.clip(sir.ppf(levels), 1 / _HUGE_SIR, _HUGE_SIR)
        decibels = 10 * np.log10(np.geomspace(ends[0], ends[1], 161))
    linear = from_db(decibels := checks.numbers_in("sir_db", decibels, -checks.MAX_DB, checks.MAX_DB).ravel())
    values = sir.cdf(linear) if kind == "cdf" else sir.pdf(linear) * linear * math.log(10) / 10
    scenario = {name: value for name, value in scenario_of(sir).items() if name != "input_files"}
    return Dataset({kind: ("sir_db", values)}, scenario | {"sir_db": decibels})


def scenario_names(data: Dataset, quantities: Sequence[str]) -> list[str]:
    """The dimensions of some quantities, and the parameters that have one value."""
    for name in [name for name in quantities if name not in list(data)]:
        hint = checks.suggestion(name, map(str, data))
        raise ValueError(f"the data must have the variable {name}: {hint}They have {', '.join(map(str, data))}")
    dims = dict.fromkeys(str(dim) for name in quantities for dim in data[name].dims)
    return [*dims, *(str(name) for name in data.coords if not data[name].ndim)]


def horizontal(sources: dict[Any, list[Dataset]], quantities: Sequence[str], x: str | None) -> str:
    """``pick_axis`` for the first source. Any parameter that it records will do, even with one value."""
    if not sources:
        raise ValueError("data is empty, and must hold a sweep's Dataset or a result of harq or simulate")
    values: dict[str, set[str]] = {}
    for data in next(iter(sources.values())):
        for name in scenario_names(data, quantities):
            values.setdefault(name, set()).update(map(str, data[name].values.ravel().tolist()))
    sizes = {name: len(found) for name, found in values.items()}
    if not all(sizes.values()):
        raise ValueError(f"data has no points to draw: {min(sizes, key=sizes.__getitem__)} is empty")
    if x in THRESHOLDS or "rate" in sizes:
        count = max(sizes.pop(name, 0) for name in THRESHOLDS)
        sizes |= {x if x in THRESHOLDS else "rate": count} if count else {}
    return pick_axis(sizes, x)


def along(data: Dataset, x: str) -> Dataset:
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
