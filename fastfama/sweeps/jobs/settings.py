"""The conversion of a job file's keys, or of flags, to the keywords of ``sweep``."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._support import checks
from ...models import MODELS
from ...rounds.methods import METHODS
from ..questions import OPTIONS
from .antennas import antenna_arguments, fit_options
from .values import AXIS_KEYS, KINDS, KeyFault, as_list, known_keys, names, numbers, truth, values_of


def _options(name: str, table: Any) -> dict[str, Any]:
    options = known_keys(table, [field.name for field in dataclasses.fields(KINDS[name])], name)
    return {key: value if key in ("sampling", "rho") else numbers(key, value) for key, value in options.items()}


def _chosen(role: str, settings: dict[str, Any], table: Mapping[str, Any]) -> Any:
    """Build the job's models or methods, as ``role`` says, each with its options."""
    given, objects = names(settings.get(role, "auto")), []
    for entry in as_list(given):
        own = dict(entry) if isinstance(entry, dict) else {"name": entry}
        if (key := next((key for key in own if key.lower() == "name"), None)) is None:
            has = ", ".join(own) or "none"
            raise KeyFault(next(iter(own), role), f"a {role} table needs the key 'name', and has {has}")
        name = checks.choice(role, own.pop(key), table)
        objects.append(table[name](**_options(name, settings.get(name, {})) | _options(name, own)))
    for name in table.keys() & settings.keys() - {chosen.name for chosen in objects}:
        raise KeyFault(
            name, f"there are options for {name!r}, but the {role} is {', '.join(chosen.name for chosen in objects)}"
        )
    return objects if isinstance(given, list) else objects[0]


def _question_option(key: str, value: Any) -> Any:
    takes = OPTIONS[key].takes
    return value if takes == "NAME" else numbers(key, value) if takes else truth(key, value)


def sweep_arguments(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the keywords of ``sweep``. ``folder`` is where the path of an antenna's file starts."""
    arguments = antenna_arguments(settings, folder) | fit_options(settings)
    arguments |= {key: values_of(key, settings[key]) for key in AXIS_KEYS if key in settings}
    arguments |= {key: _question_option(key, settings[key]) for key in OPTIONS if key in settings}
    if "model" in settings:
        arguments["model"] = _chosen("model", settings, MODELS)
    if "method" in settings or settings.keys() & METHODS.keys():
        arguments["method"] = _chosen("method", settings, METHODS)
    return arguments
