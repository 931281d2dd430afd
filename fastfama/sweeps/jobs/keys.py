"""The keys of a job, which are also the command's flags."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..._support import checks
from ...models import MODELS
from ...parameters import PARAMETERS, AntennaKeywords, FitKeywords, names_of
from ...rounds.methods import METHODS

FIT_KEYS = names_of(FitKeywords)
ANTENNA_KEYS = (*names_of(AntennaKeywords), "length_cm", "carrier_ghz", "variable", "normalize", "sizes")
AXIS_KEYS = tuple(name for name, parameter in PARAMETERS.items() if parameter.step != "antenna")
QUESTION_KEYS = ("solve", "within", "best_throughput", "ergodic_rate", "multiplexing_gain", "pool")
SIMULATION_KEYS = ("simulate", "packets", "rng", "confidence", "simulation_rtol")
KINDS: dict[str, Any] = {**MODELS, **METHODS}
"""A table of one of these names holds the options of that model or method."""
JOB_KEYS = (
    *ANTENNA_KEYS,
    *FIT_KEYS,
    "antenna",
    *AXIS_KEYS,
    "model",
    "method",
    *QUESTION_KEYS,
    *SIMULATION_KEYS,
    *KINDS,
)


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
