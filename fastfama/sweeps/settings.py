"""From the keys of a job file, or from flags, to the arguments of ``sweep``."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._support import checks
from ..antenna import CORRELATIONS, Antenna, Blocks, Source, wavelengths
from ..methods import METHODS
from ..models import MODELS
from .values import numbers, words

FIT_KEYS = ("fit", "cutoff", "mu")
ANTENNA_KEYS = ("ports", "aperture", "length_cm", "carrier_ghz", "correlation", "variable", "sizes")
NUMBER_KEYS = ("users", "activity", "rounds", "threshold_db")
KINDS: dict[str, Any] = {**MODELS, **METHODS}
"""A table of one of these names holds the options of that model or method."""
JOB_KEYS = (*ANTENNA_KEYS, *FIT_KEYS, "antenna", *NUMBER_KEYS, "model", "method", *KINDS)


class KeyFault(ValueError):
    """A fault that belongs to one key, as it was typed, so that a reader can point to its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def known_keys(table: Any, names: Iterable[str], where: str) -> dict[str, Any]:
    """A table with its keys in their right spelling, whatever their case, and with - or _."""
    if not isinstance(table, Mapping):
        raise KeyFault(where, f"{where} must be a table of options, not {checks.shown(table)}")
    spellings, out = {name.replace("-", "_"): name for name in names}, {}
    for key, value in table.items():
        name = spellings.get(re.sub(r"[-\s]", "_", key.strip().lower()))
        if name is None:
            if key.lower() in JOB_KEYS and where != "the job":
                hint = "move it above the first [table]"
            else:
                hint = (
                    f"did you mean {checks.nearest_name(key, spellings.values())!r}?"
                    if spellings
                    else "it has no options"
                )
            raise KeyFault(key, f"unknown key {key!r} in {where}: {hint}")
        if name in out:
            raise KeyFault(key, f"the key {name!r} is given twice in {where}")
        out[name] = value
    return out


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _options(name: str, table: Any) -> dict[str, Any]:
    options = known_keys(table, [field.name for field in dataclasses.fields(KINDS[name])], name)
    return {key: value if key in ("sampling", "rho") else numbers(key, value) for key, value in options.items()}


def _chosen(role: str, settings: dict[str, Any], table: Mapping[str, Any]) -> Any:
    """The models or the methods, with their options."""
    given = settings.get(role, "auto" if role == "method" else None)
    if isinstance(given, str) and len(words(given)) > 1:
        given = words(given)
    objects = []
    for entry in _listed(given):
        own = {key: value for key, value in entry.items() if key.lower() != "name"} if isinstance(entry, dict) else {}
        if isinstance(entry, dict):
            if len(own) == len(entry):
                raise KeyFault(
                    next(iter(own), role), f"a {role} table needs the key 'name', and has {', '.join(own) or 'none'}"
                )
            entry = next(value for key, value in entry.items() if key.lower() == "name")
        name = checks.choice(role, entry, table)
        objects.append(table[name](**_options(name, settings.get(name, {})) | _options(name, own)))
    for name in table.keys() & settings.keys() - {chosen.name for chosen in objects}:
        raise KeyFault(
            name, f"there are options for {name!r}, but the {role} is {', '.join(chosen.name for chosen in objects)}"
        )
    return objects if isinstance(given, list) else objects[0]


def _sides(name: str, given: Any) -> Any:
    """Numbers, where a grid's pair is "8x8", or a list inside the list."""
    if isinstance(given, str) and re.search("[x×]", given.lower()):
        given = words(re.sub(r"\s*[x×]\s*", "x", given.lower()))
        pairs = [tuple(numbers(name, side) for side in pair.split("x")) for pair in given]
        return pairs if len(pairs) > 1 else pairs[0]
    if isinstance(given, list):
        return [
            side
            for part in given
            for side in ([tuple(part)] if isinstance(part, list) else _listed(_sides(name, part)))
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

    apertures = [convert(*pair) for pair in itertools.product(_listed(lengths), _listed(carriers))]
    return apertures if isinstance(lengths, list) or isinstance(carriers, list) else apertures[0]


def names_a_file(correlation: Any) -> bool:
    return isinstance(correlation, str) and correlation.strip().lower() not in CORRELATIONS


def _geometry(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """``ports``, ``aperture`` and ``correlation`` for linear antennas; ``antenna`` for any other kind."""
    correlation = settings.get("correlation")
    is_file = names_a_file(correlation)
    if "sizes" in settings or is_file:
        own = ("sizes",) if "sizes" in settings else ("correlation", "variable")
        for key in [key for key in ANTENNA_KEYS if key in settings and key not in own]:
            if is_file and not (folder / str(correlation)).exists():
                checks.choice("correlation, and no such file:", correlation, CORRELATIONS)
            raise KeyFault(key, f"{key} does not go with {'sizes' if 'sizes' in settings else 'a correlation file'}")
        if "sizes" in settings:
            return {"antenna": Blocks(_listed(numbers("sizes", settings["sizes"])), numbers("mu", settings.get("mu")))}
        return {
            "antenna": Antenna.from_file(
                folder / Path(str(correlation)).expanduser(), variable=settings.get("variable")
            )
        }
    if "variable" in settings:
        raise KeyFault("variable", "variable needs a correlation file")
    ports, aperture = _sides("ports", settings.get("ports")), _aperture(settings)
    law = {} if correlation is None else {"correlation": correlation}
    if not any(isinstance(value, tuple) for value in (*_listed(ports), *_listed(aperture))):
        return {"ports": ports, "aperture": aperture, **law}
    grids = [Antenna.planar(*pair, **law) for pair in itertools.product(_listed(ports), _listed(aperture))]
    return {"antenna": grids if isinstance(ports, list) or isinstance(aperture, list) else grids[0]}


def _fit(settings: dict[str, Any]) -> dict[str, Any]:
    unused = ("mu",) if "sizes" in settings else ()
    return {
        key: settings[key] if key == "fit" else numbers(key, settings[key])
        for key in FIT_KEYS
        if key in settings and key not in unused
    }


def one_antenna(settings: dict[str, Any], folder: Path) -> Source:
    """A single antenna, or its blocks if any option of the fit is given."""
    found = _geometry(settings, folder)
    for key in [key for key, value in found.items() if isinstance(value, list)]:
        raise KeyFault(key, f"{key} must be one value here, not a list")
    source = found.get("antenna") or Antenna.linear(**found)
    return source.blocks(**_fit(settings)) if isinstance(source, Antenna) and _fit(settings) else source


def _named_antennas(given: Any, folder: Path) -> Any:
    named: dict[str, Source] = {}
    for entry in _listed(given):
        table = known_keys(entry, ("name", *ANTENNA_KEYS, *FIT_KEYS), "antenna")
        for key in ("ports", "aperture", "length_cm"):  # one antenna has no list to sweep, so this is a grid
            if isinstance(table.get(key), list):
                table[key] = tuple(table[key])
        source = one_antenna(table, folder)
        if (name := str(table.get("name", source))) in named:
            raise KeyFault("name", f"two antennas are called {name!r}: give each its own name")
        named[name] = source
    return named if isinstance(given, list) or "name" in table else source


def sweep_arguments(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """``folder`` is where a correlation file's path starts."""
    if "antenna" in settings:
        for key in [key for key in ANTENNA_KEYS if key in settings]:
            raise KeyFault(key, f"{key} belongs inside the antenna table, since there is one")
        geometry = {"antenna": _named_antennas(settings["antenna"], folder)}
    else:
        geometry = _geometry(settings, folder)
    if missing := [key for key in ("users", "rounds", "threshold_db", "model") if key not in settings]:
        raise ValueError(f"the job needs {' and '.join(missing)}")
    values = {key: numbers(key, settings[key]) for key in NUMBER_KEYS if key in settings}
    choices = {"model": _chosen("model", settings, MODELS), "method": _chosen("method", settings, METHODS)}
    return geometry | _fit(settings) | {"activity": 1.0} | values | choices
