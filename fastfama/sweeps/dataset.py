"""The conversion of a sweep's results to an xarray Dataset, with their units, settings and version."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._version import __version__
from ..parameters import PARAMETERS, LinkKeywords, SchemeKeywords, names_of
from ..rounds.results import unit_of
from .layout import Layout, Results

if TYPE_CHECKING:
    import xarray

_RESULT_FORMAT = 1
AT_DEFAULT = {"comment": "default"}
"""The attribute of a keyword that was not given. Its coordinate serves ``xarray.concat``, and a table leaves it out."""


def as_dataset(layout: Layout, results: Results, versions: Iterable[str] = (__version__,)) -> "xarray.Dataset":
    """Build the Dataset of some results. ``versions`` are the releases of fastfama that computed them."""
    import xarray

    details = {axis["name"]: axis["details"] for axis in layout.job["axes"] if "details" in axis}
    attributes = {
        "fastfama_version": ", ".join(sorted(versions)),
        "format_version": _RESULT_FORMAT,
        "settings": json.dumps(layout.job["settings"] | details),
    }
    if layout.quantities[0] != "outage":
        attributes["unknown"] = layout.quantities[0]
    values, labels, at_default = layout.variables(results), layout.coordinates(), set()
    given, settings = {*values, *labels}, layout.job["settings"]
    names = ("correlation",) * ("aperture" in given) + names_of(LinkKeywords)
    for name in [name for name in names + names_of(SchemeKeywords) * ("rounds" in given) if name not in given]:
        value = PARAMETERS[name].check(settings.get(name, PARAMETERS[name].default))
        labels[name] = (), np.array(math.nan if value is None else value)
        at_default |= {name} if value == PARAMETERS[name].default else set()

    def about(name: str) -> dict[str, str]:
        return (AT_DEFAULT if name in at_default else {}) | ({"units": unit} if (unit := unit_of(name)) else {})

    variables, coordinates = ({name: (*part[name], about(name)) for name in part} for part in (values, labels))
    return xarray.Dataset(variables, coordinates, attributes)
