"""Results as an xarray Dataset, with their units and origin."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._version import __version__
from ..parameters import PARAMETERS
from .layout import Layout, Results

if TYPE_CHECKING:
    import xarray

_RESULT_FORMAT = 1
_UNITS = {name: parameter.unit for name, parameter in PARAMETERS.items() if parameter.unit} | {
    "outage": "1",
    "transmissions": "rounds",
    "waiting": "rounds",
    "throughput": "bit/s/Hz",
    "ergodic_rate": "bit/s/Hz",
}


def _unit(name: str) -> str | None:
    """An estimate, its error and the ends of its interval have the unit of the thing estimated."""
    for end in ("_error", "_low", "_high"):
        name = name.removesuffix(end)
    return _UNITS.get(name.removeprefix("simulated_").removeprefix("max_"))


def as_dataset(layout: Layout, results: Results, versions: Iterable[str] = (__version__,)) -> "xarray.Dataset":
    import xarray

    details = {axis["name"]: axis["details"] for axis in layout.job["axes"] if "details" in axis}
    attributes = {
        "fastfama_version": ", ".join(sorted(versions)),
        "format_version": _RESULT_FORMAT,
        "settings": json.dumps(layout.job["settings"] | details),
    }
    if layout.quantities[0] != "outage":
        attributes["unknown"] = layout.quantities[0]
    variables, coordinates = (
        {name: (*variable, {"units": unit} if (unit := _unit(name)) else {}) for name, variable in part.items()}
        for part in (layout.variables(results), layout.coordinates())
    )
    return xarray.Dataset(variables, coordinates, attributes)
