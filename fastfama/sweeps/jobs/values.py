"""A job's keys, which are also the command's flags, and the reading of their values: numbers, lists and ranges."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from fractions import Fraction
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


def _exact(name: str, word: str, text: str) -> Fraction:
    """Read a number as an exact fraction. Decimal only parses it, since its arithmetic obeys the user's precision."""
    with suppress(InvalidOperation):
        if (value := Decimal(word)).is_finite() and abs(value.adjusted()) < 300:
            return Fraction(value)
    raise ValueError(f"{name} must be a number, a list such as 1,2,4 or a range start:step:stop, not {text!r}")


def _plain(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 and abs(value) < 10**30 else float(value)


def _steps(start: Fraction, step: Fraction, stop: Fraction) -> Fraction | int:
    """Return how many steps lead from the start to the stop, or −1 if they lead away from it."""
    return (stop - start) / step if step and (stop - start) / step >= 0 else -1


def _range(name: str, text: str) -> list[int | float]:
    """Expand start:stop or start:step:stop. Refuse a range that seems to be in Python's order."""
    words = text.split(":")
    if len(words) > 3:
        raise ValueError(f"{name} has the range {text!r}, which must be start:stop or start:step:stop")
    start, *middle, stop = (_exact(name, word, text) for word in words)
    step = middle[0] if middle else Fraction(1)
    steps, swapped = _steps(start, step, stop), _steps(start, stop, step) if middle else -1
    # Python's order shows as a range that is empty or one long, or that meets its stop only when swapped.
    lands, swapped_lands = (count == int(count) for count in (steps, swapped))
    if (
        swapped >= 1
        and (steps < 1 or (swapped_lands and not lands and swapped > steps))
        and not (steps == 0 and swapped == 1)
    ):
        raise ValueError(
            f"{name} has {text}, which looks like Python's start:stop:step. Ranges are MATLAB's "
            f"start:step:stop, so write {words[0]}:{words[2]}:{words[1]}"
        )
    if steps < 0:
        raise ValueError(
            f"{name} has the range {text}, which is empty: write start:step:stop, with a step towards the stop"
        )
    if steps >= checks.MAX_RESULTS:
        raise ValueError(
            f"{name} has the range {text} of {int(steps) + 1:,} points, and the limit is {checks.MAX_RESULTS:,}"
        )
    scale = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * scale), int(step * scale)  # whole numbers, so that no rounding builds up
    scaled = range(first, first + stride * (int(steps) + 1), stride)
    return list(scaled) if scale == 1 else [value / scale for value in scaled]


def words(text: str) -> list[str]:
    """Split a list's text at commas, semicolons or spaces, and drop any brackets around it."""
    return re.split(r"\s*[,;]\s*|\s+", re.sub(r"\s*:\s*", ":", text.replace("\u2212", "-").strip("[] \t")))


def _read(given: Any, read_item: Callable[[str, str], Any]) -> Any:
    """Read a text of one item as one value, and several as a flat list. ``read_item`` takes an item and its text."""
    if isinstance(given, list):
        parts = [as_list(_read(part, read_item)) if isinstance(part, str) else [part] for part in given]
        return [value for part in parts for value in part]
    if not isinstance(given, str):
        return given
    found = [read_item(item, given) for item in words(given)]
    return found[0] if len(found) == 1 else [value for part in found for value in as_list(part)]


def names(given: Any) -> Any:
    """Read "step" as one word, and "step,fpa" as a list. A value that is not text is returned as it is."""
    return _read(given, lambda item, _: item)


def numbers(name: str, given: Any, special: Mapping[str, Any] = {}) -> Any:
    """Read "3" as one number, and "3,5" or "0:2:6" as a list. The words in ``special`` stand for their values there."""

    def read_item(item: str, text: str) -> Any:
        if item.lower() in special:
            return special[item.lower()]
        return _range(name, item) if ":" in item else _plain(_exact(name, item, text))

    return _read(given, read_item)


def _one_list(name: str, given: Any) -> Any:
    """Read one value of a keyword such as ``round_powers_db``. Several lists are never joined into one."""
    if isinstance(given, list):
        return [numbers(name, entry) for entry in given]
    if isinstance(given, str) and re.search(r"\][,;\s]*\[|;.*\d[, ]+[-−+.\d]|\d[, ]+[-−+.\d].*;", given):
        raise ValueError(f"{name} takes one list here, not {given!r}. To sweep several, name them in a job file")
    found = numbers(name, given, {"none": None})
    return None if found is None else as_list(found)


def values_of(name: str, given: Any) -> Any:
    """Read a keyword's values, which may be words, or "none" and "inf" beside numbers."""
    if PARAMETERS[name].kind == "list":
        is_axis = isinstance(given, dict)
        return {key: _one_list(name, each) for key, each in given.items()} if is_axis else _one_list(name, given)
    special = {"none": None, "inf": math.inf, "+inf": math.inf} if PARAMETERS[name].absent else {}
    return names(given) if PARAMETERS[name].kind == "word" else numbers(name, given, special)


def as_list(value: Any) -> list[Any]:
    """Wrap a single value in a list. A tuple counts as one value, since it holds the two sides of a grid."""
    return value if isinstance(value, list) else [value]


def truth(name: str, given: Any) -> bool:
    if not isinstance(given, bool):
        raise ValueError(f"{name} must be true or false, with no quotes, not {checks.shown(given)}")
    return given
