"""From the keys of a job file, or from flags, to a grid."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._support import checks
from ...models import MODELS
from ...parameters import PARAMETERS
from ...rounds.methods import METHODS
from ..grid import Grid, solution_grid
from ..questions import BestThroughput, Curves, ErgodicRate, Packets, Question, Sending, SteadyState
from .antennas import antenna_arguments, fit_options
from .keys import AXIS_KEYS, KINDS, KeyFault, known_keys
from .values import listed, numbers, truth, values_of, words

_PACKET_KEYS = ("simulate", "packets")
_EXTRA_KEYS = {
    Curves.name: ("multiplexing_gain", "pool", *_PACKET_KEYS, "rng", "confidence"),
    Packets.name: (*_PACKET_KEYS, "rng", "confidence", "simulation_rtol"),
    "solve": ("solve", "within"),
}
"""The options that only some questions have."""


def _options(name: str, table: Any) -> dict[str, Any]:
    options = known_keys(table, [field.name for field in dataclasses.fields(KINDS[name])], name)
    return {key: value if key in ("sampling", "rho") else numbers(key, value) for key, value in options.items()}


def _chosen(role: str, settings: dict[str, Any], table: Mapping[str, Any]) -> Any:
    """The models or the methods, with their options."""
    given = settings.get(role, "auto")
    if isinstance(given, str) and len(words(given)) > 1:
        given = words(given)
    objects = []
    for entry in listed(given):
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


def sweep_arguments(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The grid's keywords. ``folder`` is where a correlation file's path starts."""
    arguments = antenna_arguments(settings, folder) | fit_options(settings)
    arguments |= {key: values_of(PARAMETERS[key], settings[key]) for key in AXIS_KEYS if key in settings}
    if "model" in settings:
        arguments["model"] = _chosen("model", settings, MODELS)
    if "method" in settings or settings.keys() & METHODS.keys():
        arguments["method"] = _chosen("method", settings, METHODS)
    return arguments


def question_name(settings: Mapping[str, Any]) -> str:
    """Which question a job asks."""
    asked = {
        BestThroughput.name: truth("best_throughput", settings.get("best_throughput", False)),
        ErgodicRate.name: truth("ergodic_rate", settings.get("ergodic_rate", False)),
        SteadyState.name: "arrival_rate" in settings,
    }
    asked["solve"] = "solve" in settings or ("target_outage" in settings and not asked[BestThroughput.name])
    if len(names := [name for name in asked if asked[name]]) > 1:
        raise ValueError(f"a job asks one question, and this one asks for {' and '.join(names)}")
    if names:
        return names[0]
    return Packets.name if "model" not in settings and settings.keys() & _PACKET_KEYS else Curves.name


def unknown_of(settings: Mapping[str, Any]) -> str:
    """What a job with a target solves for."""
    return str(settings.get("solve", "threshold_db")).strip().lower().replace("-", "_")


def _sending(settings: dict[str, Any]) -> Sending | None:
    options = {key: numbers(key, settings[key]) for key in ("rng", "confidence") if key in settings}
    counts = [numbers(key, settings[key]) for key in _PACKET_KEYS if key in settings]
    if len(counts) > 1:
        raise KeyFault("packets", "packets and simulate are two names for one key: give one of them")
    for key in [] if counts else options:
        raise KeyFault(
            key, f"{key} is an option of a simulation, and there is none: give simulate, or move it to [full]"
        )
    return Sending.of(counts[0], **options) if counts else None


def _question(name: str, settings: dict[str, Any]) -> Question:
    if name == Curves.name:
        with_gain = truth("multiplexing_gain", settings.get("multiplexing_gain", False)) or "pool" in settings
        pool = checks.whole("pool", numbers("pool", settings["pool"]), 1, 10**6) if "pool" in settings else None
        return Curves(_sending(settings), with_gain, pool)
    if name == Packets.name and (sending := _sending(settings)):
        rtol = settings.get("simulation_rtol")
        rtol = None if rtol is None else checks.positive("rtol", numbers("simulation_rtol", rtol))
        return Packets(sending, rtol, on_blocks=bool(fit_options(settings)))
    return next(kind() for kind in (BestThroughput, ErgodicRate, SteadyState) if kind.name == name)


def grid_of(settings: dict[str, Any], folder: Path) -> Grid:
    name, arguments = question_name(settings), sweep_arguments(settings, folder)
    for key in {key for keys in _EXTRA_KEYS.values() for key in keys} - {*_EXTRA_KEYS.get(name, ())}:
        if settings.get(key, False) is not False:
            raise KeyFault(key, f"{key} has no part in the question {name!r}: leave it out")
    if name != "solve":
        return Grid(_question(name, settings), **arguments)
    if "target_outage" not in arguments:
        raise KeyFault("solve", "solve needs target_outage, such as 1e-5")
    targets, within = arguments.pop("target_outage"), numbers("within", settings.get("within"))
    return solution_grid(unknown_of(settings), targets, within, arguments)
