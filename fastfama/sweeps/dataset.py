"""Results as an xarray Dataset, with their units and origin."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._version import __version__
from ..rounds.results import unit_of
from .layout import Layout, Results

if TYPE_CHECKING:
    import xarray

_RESULT_FORMAT = 1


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
        {name: (*variable, {"units": unit} if (unit := unit_of(name)) else {}) for name, variable in part.items()}
        for part in (layout.variables(results), layout.coordinates())
    )
    return xarray.Dataset(variables, coordinates, attributes)
