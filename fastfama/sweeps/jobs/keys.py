"""The keys of a job, which are also the command's flags."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..._support import checks
from ...models import MODELS
from ...parameters import PARAMETERS, AntennaKeywords, FitKeywords, names_of
from ...rounds.methods import METHODS
from ..questions import OPTIONS

FIT_KEYS = names_of(FitKeywords)
ANTENNA_KEYS = (*names_of(AntennaKeywords), "length_cm", "carrier_ghz", "positions", "variable", "normalize", "sizes")
AXIS_KEYS = tuple(name for name, parameter in PARAMETERS.items() if parameter.step != "antenna")
KINDS: dict[str, Any] = {**MODELS, **METHODS}
"""The models and methods by name. A job's table of such a name holds that one's options."""
JOB_KEYS = (*ANTENNA_KEYS, *FIT_KEYS, "antenna", *AXIS_KEYS, "model", "method", *OPTIONS, *KINDS)


class KeyFault(ValueError):
    """A fault that belongs to one key, as it was typed, so that a reader can point to its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def known_keys(table: Any, names: Iterable[str], where: str) -> dict[str, Any]:
    """Return a table with its keys in their standard spelling, from any case and with - or _. Refuse unknown keys."""
    if not isinstance(table, Mapping):
        raise KeyFault(where, f"{where} must be a table of options, not {checks.shown(table)}")
    spellings, out = {name.replace("-", "_"): name for name in names}, {}
    for key, value in table.items():
        name = spellings.get(re.sub(r"[-\s]", "_", key.strip().lower()))
        if name is None:
            hint = f"{checks.suggestion(key, spellings.values())}Its keys are {', '.join(spellings.values()) or 'none'}"
            if where == "the job":
                hint = f"{checks.suggestion(key, JOB_KEYS)}'fastfama sweep --help' lists the keys, as flags"
            elif key.lower() in JOB_KEYS:
                hint = "move it above the first [table]"
            raise KeyFault(key, f"unknown key {key!r} in {where}: {hint}")
        if name in out:
            raise KeyFault(key, f"the key {name!r} is given twice in {where}")
        out[name] = value
    return out
