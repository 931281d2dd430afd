"""Results as an xarray Dataset, with their units and origin."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._version import __version__
from .layout import UNITS, Layout, Results
from .store import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray


def as_dataset(layout: Layout, results: Results, versions: Iterable[str] = (__version__,)) -> "xarray.Dataset":
    import xarray

    details = {axis["name"]: axis["details"] for axis in layout.job["axes"] if "details" in axis}
    attributes = {
        "fastfama_version": ", ".join(sorted(versions)),
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(layout.job["settings"] | details),
    }
    dataset = xarray.Dataset(layout.variables(results), layout.coordinates(), attributes)
    for name in UNITS.keys() & dataset.variables.keys():
        dataset[name].attrs["units"] = UNITS[name]
    return dataset
