"""The building of a job's antennas from its keys."""

import itertools
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..._support import checks
from ..._support.files import user_path
from ...antenna import CORRELATIONS, Antenna, Blocks, Source, wavelengths
from ...parameters import MAX_APERTURE
from ..grid import antenna_names
from .values import ANTENNA_KEYS, FIT_KEYS, KeyFault, as_list, known_keys, numbers, truth, values_of, words

_FILE_KEYS, _SIDE_KEYS = ("variable", "normalize"), ("ports", "aperture", "length_cm")


def _sides(name: str, given: Any) -> Any:
    """Read ports or lengths. A grid's two sides, written as "8x8" or as a list inside the list, become a tuple."""
    if isinstance(given, str) and re.search("[x×]", given.lower()):
        given = words(re.sub(r"\s*[x×]\s*", "x", given.lower()))
        pairs = [tuple(numbers(name, side) for side in pair.split("x")) for pair in given]
        return pairs if len(pairs) > 1 else pairs[0]
    if isinstance(given, list):
        return [
            side
            for part in given
            for side in ([tuple(part)] if isinstance(part, list) else as_list(_sides(name, part)))
        ]
    return numbers(name, given)


def _aperture(settings: dict[str, Any]) -> Any:
    """Return the apertures in wavelengths, from the key ``aperture`` or from lengths and carriers."""
    if "length_cm" not in settings and "carrier_ghz" not in settings:
        return _sides("aperture", settings.get("aperture"))
    if "aperture" in settings or "length_cm" not in settings or "carrier_ghz" not in settings:
        raise ValueError("give either aperture, or length_cm together with carrier_ghz")
    lengths, carriers = (_sides("length_cm", settings["length_cm"]), numbers("carrier_ghz", settings["carrier_ghz"]))

    def convert(length: Any, carrier: Any) -> Any:
        if isinstance(length, tuple):
            return tuple(convert(side, carrier) for side in length)
        found = wavelengths(checks.positive("length_cm", length) / 100, checks.positive("carrier_ghz", carrier) * 1e9)
        if found > MAX_APERTURE:
            raise ValueError(
                f"carrier_ghz is {carrier:g}, which makes {length:g} cm {found:.3g} wavelengths, and the limit is "
                f"{MAX_APERTURE:,.0f}: give the carrier in gigahertz, such as 7, and the length in centimetres"
            )
        return found

    apertures = [convert(*pair) for pair in itertools.product(as_list(lengths), as_list(carriers))]
    return apertures if isinstance(lengths, list) or isinstance(carriers, list) else apertures[0]


def file_keys(table: dict[str, Any]) -> list[str]:
    """Return the keys of a table that name a file, of the ports' positions or of their correlation matrix."""
    keys = [key for key in ("positions", "correlation") if isinstance(table.get(key), str)]
    return [key for key in keys if key == "positions" or not {*words(table[key].lower())} <= {*CORRELATIONS}]


def _refuse(keys: Iterable[str], settings: dict[str, Any], why: str, but: tuple[str, ...] = ()) -> None:
    for key in [key for key in keys if key in settings and key not in but]:
        raise KeyFault(key, f"{key} {why}")


def _one_or_list(make: Callable[..., Source], *values: Any) -> dict[str, Any]:
    """Return the argument ``antenna``: one antenna, or a list with one for each combination of the values."""
    made = [make(*each) for each in itertools.product(*map(as_list, values))]
    return {"antenna": made if any(isinstance(value, list) for value in values) else made[0]}


def _geometry(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the arguments ``ports``, ``aperture`` and ``correlation`` for linear antennas, or else ``antenna``."""
    paths, variable = {key: folder / user_path(settings[key]) for key in file_keys(settings)}, settings.get("variable")
    correlation = values_of("correlation", settings.get("correlation"))
    if "sizes" in settings:
        _refuse(ANTENNA_KEYS, settings, "does not go with sizes", but=("sizes",))
        return _one_or_list(
            partial(Blocks, as_list(numbers("sizes", settings["sizes"]))), numbers("mu", settings.get("mu"))
        )
    if "positions" in settings:
        _refuse(ANTENNA_KEYS, settings, "does not go with positions", but=("positions", "correlation", "variable"))
        if correlation is None:
            raise KeyFault("positions", "positions needs correlation: jakes for waves in a plane, or else clarke")
        place = partial(Antenna.from_positions, paths.get("positions", settings["positions"]), variable=variable)
        return _one_or_list(lambda name: place(correlation=name), correlation)
    if "correlation" in paths:
        if not paths["correlation"].exists() and "ports" in settings:
            checks.choice("correlation, and no such file:", settings["correlation"], CORRELATIONS)
        _refuse(ANTENNA_KEYS, settings, "does not go with a correlation file", but=("correlation", *_FILE_KEYS))
        normalize = truth("normalize", settings.get("normalize", False))
        return {"antenna": Antenna.from_file(paths["correlation"], variable=variable, normalize=normalize)}
    _refuse(_FILE_KEYS, settings, "needs a correlation file")
    ports, aperture = _sides("ports", settings.get("ports")), _aperture(settings)
    if not any(isinstance(value, tuple) for value in (*as_list(ports), *as_list(aperture))):
        return {"ports": ports, "aperture": aperture} | ({} if correlation is None else {"correlation": correlation})
    return _one_or_list(
        lambda k, w, name: Antenna.planar(k, w, correlation=name), ports, aperture, correlation or "clarke"
    )


def fit_options(settings: dict[str, Any]) -> dict[str, Any]:
    unused = ("mu",) if "sizes" in settings else ()
    return {key: values_of(key, settings[key]) for key in FIT_KEYS if key in settings and key not in unused}


def _one_antenna(settings: dict[str, Any], folder: Path) -> Source:
    """Return the antenna of one table, or its blocks if the table has any option of the fit."""
    found = _geometry(settings, folder)
    for key in [key for key, value in found.items() if isinstance(value, list)]:
        raise KeyFault(key, f"{key} must be one value here, not a list")
    source = found.get("antenna") or Antenna.linear(**found)
    return source.blocks(**fit_options(settings)) if isinstance(source, Antenna) and fit_options(settings) else source


def _named_antennas(settings: dict[str, Any], folder: Path) -> Any:
    """Return the antennas of the ``[[antenna]]`` tables by name, or the antenna of a single unnamed table."""
    tables = antenna_tables(settings)
    # One antenna has no list to sweep, so a list of two sides is a grid.
    sides = [{key: tuple(table[key]) for key in _SIDE_KEYS if isinstance(table.get(key), list)} for table in tables]
    sources = [_one_antenna(table | grid, folder) for table, grid in zip(tables, sides, strict=True)]
    unnamed = iter(antenna_names([each for each, table in zip(sources, tables, strict=True) if "name" not in table]))
    names = [str(table["name"]) if "name" in table else next(unnamed) for table in tables]
    for name in [name for at, name in enumerate(names) if name in names[:at]]:
        raise KeyFault("name", f"two antennas are called {name!r}: give each its own name")
    is_axis = isinstance(settings["antenna"], list) or "name" in tables[0]
    return dict(zip(names, sources, strict=True)) if is_axis else sources[0]


def antenna_arguments(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the arguments of ``sweep`` that say where the ports are. A file's path starts at ``folder``."""
    if "antenna" not in settings:
        return _geometry(settings, folder)
    _refuse(ANTENNA_KEYS, settings, "belongs inside the antenna table, since there is one")
    return {"antenna": _named_antennas(settings, folder)}


def antenna_tables(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each ``[[antenna]]`` table, with its keys in their standard spelling."""
    tables = as_list(settings.get("antenna", []))
    return [known_keys(table, ("name", *ANTENNA_KEYS, *FIT_KEYS), "antenna") for table in tables]


def antenna_files(settings: dict[str, Any], folder: Path) -> list[Path]:
    return [
        folder / user_path(table[key]) for table in (settings, *antenna_tables(settings)) for key in file_keys(table)
    ]
