"""From a job's keys to its antennas."""

import itertools
import re
from pathlib import Path
from typing import Any

from ..._support import checks
from ..._support.files import user_path
from ...antenna import CORRELATIONS, Antenna, Blocks, Source, wavelengths
from ...parameters import PARAMETERS
from .keys import ANTENNA_KEYS, FIT_KEYS, KeyFault, known_keys
from .values import listed, numbers, truth, values_of, words

_FILE_KEYS = ("variable", "normalize")


def _sides(name: str, given: Any) -> Any:
    """Numbers, where a grid's pair is "8x8", or a list inside the list."""
    if isinstance(given, str) and re.search("[x×]", given.lower()):
        given = words(re.sub(r"\s*[x×]\s*", "x", given.lower()))
        pairs = [tuple(numbers(name, side) for side in pair.split("x")) for pair in given]
        return pairs if len(pairs) > 1 else pairs[0]
    if isinstance(given, list):
        return [
            side for part in given for side in ([tuple(part)] if isinstance(part, list) else listed(_sides(name, part)))
        ]
    return numbers(name, given)


def _aperture(settings: dict[str, Any]) -> Any:
    if "length_cm" not in settings and "carrier_ghz" not in settings:
        return _sides("aperture", settings.get("aperture"))
    if "aperture" in settings or "length_cm" not in settings or "carrier_ghz" not in settings:
        raise ValueError("give either aperture, or length_cm together with carrier_ghz")
    lengths, carriers = (_sides("length_cm", settings["length_cm"]), numbers("carrier_ghz", settings["carrier_ghz"]))

    def convert(length: Any, carrier: Any) -> Any:
        if isinstance(length, tuple):
            return tuple(convert(side, carrier) for side in length)
        return wavelengths(checks.positive("length_cm", length) / 100, checks.positive("carrier_ghz", carrier) * 1e9)

    apertures = [convert(*pair) for pair in itertools.product(listed(lengths), listed(carriers))]
    return apertures if isinstance(lengths, list) or isinstance(carriers, list) else apertures[0]


def names_a_file(correlation: Any) -> bool:
    return isinstance(correlation, str) and correlation.strip().lower() not in CORRELATIONS


def _geometry(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """``ports``, ``aperture`` and ``correlation`` for linear antennas; ``antenna`` for any other kind."""
    correlation = settings.get("correlation")
    is_file = names_a_file(correlation)
    if "sizes" in settings or is_file:
        own = ("sizes",) if "sizes" in settings else ("correlation", *_FILE_KEYS)
        for key in [key for key in ANTENNA_KEYS if key in settings and key not in own]:
            if is_file and not (folder / user_path(str(correlation))).exists():
                checks.choice("correlation, and no such file:", correlation, CORRELATIONS)
            raise KeyFault(key, f"{key} does not go with {'sizes' if 'sizes' in settings else 'a correlation file'}")
        if "sizes" in settings:
            return {"antenna": Blocks(listed(numbers("sizes", settings["sizes"])), numbers("mu", settings.get("mu")))}
        options: dict[str, Any] = {
            "variable": settings.get("variable"),
            "normalize": truth("normalize", settings.get("normalize", False)),
        }
        return {"antenna": Antenna.from_file(folder / user_path(str(correlation)), **options)}
    for key in [key for key in _FILE_KEYS if key in settings]:
        raise KeyFault(key, f"{key} needs a correlation file")
    ports, aperture = _sides("ports", settings.get("ports")), _aperture(settings)
    named = {} if correlation is None else {"correlation": correlation}
    if not any(isinstance(value, tuple) for value in (*listed(ports), *listed(aperture))):
        return {"ports": ports, "aperture": aperture, **named}
    grids = [Antenna.planar(*pair, **named) for pair in itertools.product(listed(ports), listed(aperture))]
    return {"antenna": grids if isinstance(ports, list) or isinstance(aperture, list) else grids[0]}


def fit_options(settings: dict[str, Any]) -> dict[str, Any]:
    unused = ("mu",) if "sizes" in settings else ()
    return {key: values_of(PARAMETERS[key], settings[key]) for key in FIT_KEYS if key in settings and key not in unused}


def _one_antenna(settings: dict[str, Any], folder: Path) -> Source:
    """A single antenna, or its blocks if any option of the fit is given."""
    found = _geometry(settings, folder)
    for key in [key for key, value in found.items() if isinstance(value, list)]:
        raise KeyFault(key, f"{key} must be one value here, not a list")
    source = found.get("antenna") or Antenna.linear(**found)
    return source.blocks(**fit_options(settings)) if isinstance(source, Antenna) and fit_options(settings) else source


def _named_antennas(settings: dict[str, Any], folder: Path) -> Any:
    named: dict[str, Source] = {}
    for table in antenna_tables(settings):
        for key in ("ports", "aperture", "length_cm"):  # one antenna has no list to sweep, so this is a grid
            if isinstance(table.get(key), list):
                table[key] = tuple(table[key])
        source = _one_antenna(table, folder)
        if (name := str(table.get("name", source))) in named:
            raise KeyFault("name", f"two antennas are called {name!r}: give each its own name")
        named[name] = source
    return named if isinstance(settings["antenna"], list) or "name" in table else source


def antenna_arguments(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The arguments of ``sweep`` that say where the ports are. A correlation file's path starts at ``folder``."""
    if "antenna" not in settings:
        return _geometry(settings, folder)
    for key in [key for key in ANTENNA_KEYS if key in settings]:
        raise KeyFault(key, f"{key} belongs inside the antenna table, since there is one")
    return {"antenna": _named_antennas(settings, folder)}


def antenna_tables(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The keys of each ``[[antenna]]`` table."""
    tables = listed(settings.get("antenna", []))
    return [known_keys(table, ("name", *ANTENNA_KEYS, *FIT_KEYS), "antenna") for table in tables]


def matrix_files(settings: dict[str, Any], folder: Path) -> list[Path]:
    names = [table.get("correlation") for table in (settings, *antenna_tables(settings))]
    return [folder / user_path(name) for name in names if name is not None and names_a_file(name)]
