"""Input checks for the public boundary, and the limits that they enforce."""

import difflib
import inspect
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats

MAX_PORTS = 100_000
MAX_USERS = 1024
MAX_ROUNDS = 256
MAX_DB = 300.0
MIN_RATE, MAX_RATE = (math.log1p(10 ** (sign * MAX_DB / 10)) / math.log(2) for sign in (-1, 1))
MAX_RESULTS = 20_000_000
"""Thresholds times rounds in one call, or points in one sweep."""
ROUNDING = 1e-13
"""A number that ``np.arange`` or ``np.geomspace`` computed may miss its aim by this much, relative or near 0."""
_PLAIN = {int, float, str, np.float64, np.int64, type(None)}
_CLOSE = 0.65  # the share of two names' letters that must match for one to be suggested for the other

T = TypeVar("T")


def shown(value: Any) -> str:
    """A value as an error message quotes it: short, and on one line."""
    return " ".join(reprlib.repr(value.item() if isinstance(value, np.generic) else value).split())


def _not_plain(value: Any) -> str:
    """What a conversion to floats would drop in silence, from the value or from an entry of it. Empty if nothing."""
    if type(value) in _PLAIN:
        return ""
    if np.ma.is_masked(value):
        return "is masked: fill in or leave out the masked values"
    # The static look-up passes over a DataArray's "units" attribute, which is only a label.
    units = [
        getattr(value, name) for name in ("units", "unit") if inspect.getattr_static(value, name, None) is not None
    ]
    if units and units[0] is not None:
        return f"has the units {str(units[0])!r}: give plain numbers, in the unit that the argument's help states"
    if hasattr(value, "coords"):  # a DataArray may hold a quantity
        value = [value.data] if hasattr(type(value), "data") else []
    elif getattr(value, "dtype", None) is np.dtype(object):
        value = list(np.asarray(value).flat)
    is_nested = isinstance(value, list | tuple) and not _PLAIN.issuperset(map(type, value))
    return next(filter(None, map(_not_plain, value)), "") if is_nested else ""


def require_plain(name: str, value: Any) -> None:
    """Refuse masked values, and quantities with units such as those of pint and astropy."""
    if fault := _not_plain(value):
        raise ValueError(f"{name} {fault}")


def is_real(value: Any) -> bool:
    if _not_plain(value) or isinstance(value, np.timedelta64):
        return False
    if hasattr(value, "__array__") and np.ndim(value) == 0:
        value = np.asarray(value).item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_sequence(value: Any) -> bool:
    return not isinstance(value, int | float | str | bytes) and np.iterable(value)


def listed(value: Any) -> list[Any]:
    """A sequence's entries, or else the value alone."""
    return list(value) if is_sequence(value) else [value]


def require_one_value(name: str, value: Any, instead: str = "") -> None:
    """Refuse a sequence. ``instead`` is a clause on what else the user may have meant."""
    if is_sequence(value):
        hints = ", and ".join(filter(None, [instead, f"sweep({name}=[...], ...) takes several"]))
        raise ValueError(f"{name} must be one value here, not {shown(value)}: {hints}")


def real(value: Any) -> float:
    """The value as a float, or NaN if it is no real number."""
    try:
        return float(value) if type(value) in (int, float) or is_real(value) else math.nan
    except OverflowError:
        return math.inf


def is_near(value: float, aim: float) -> bool:
    """Whether they differ only by rounding."""
    return math.isclose(value, aim, rel_tol=ROUNDING, abs_tol=0 if aim else ROUNDING)


def whole(name: str, value: Any, low: int, high: int) -> int:
    found = real(value)
    if not (math.isfinite(found) and low <= round(found) <= high and is_near(found, round(found))):
        require_plain(name, value)
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return round(found)


def number(name: str, value: Any, low: float, high: float, *, ends: str = "[]") -> float:
    """A real number in an interval. ``ends`` says which ends belong to it; a rounding past one of those is undone."""
    if low < (found := real(value)) < high:
        return found
    for end, bracket in zip((low, high), ends, strict=True):
        if bracket in "[]" and is_near(found, end):
            return float(end)
    require_plain(name, value)
    raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {shown(value)}")


def positive(name: str, value: Any) -> float:
    return number(name, value, 0, math.inf, ends="()")


def numbers_in(name: str, values: Any, low: float, high: float, *, ends: str = "[]") -> Floats:
    """A fresh float array of any shape, with every entry in an interval."""
    require_plain(name, values)
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a real number or an array of them, not {shown(values)}") from None
    if array.size:
        for extreme in (array.min(), array.max()):  # either is NaN if any entry is
            if number(name, extreme, low, high, ends=ends) != extreme:
                array.clip(low, high, out=array)
    return array


def suggestion(name: Any, names: Iterable[str]) -> str:
    """A question that names the nearest of the names, if one is close to this name or begins with it. Else empty."""
    typed, names = str(name).lower(), list(names)
    longer = [each for each in names if len(typed) > 2 and each.startswith(typed)]
    close = difflib.get_close_matches(typed, longer or names, n=1, cutoff=0 if longer else _CLOSE)
    return f"did you mean {close[0]!r}? " if close else ""


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of the options, whatever its letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise ValueError(f"unknown {name} {shown(value)}: {suggestion(value, options)}The choices are {', '.join(options)}")


def option_object(name: str, value: Any, base: type[T], table: Mapping[str, type[T]]) -> T:
    """A model or method, from itself or from its name."""
    if isinstance(value, type) and issubclass(value, base):
        raise ValueError(f"{name} must be a name or an instance: write {value.__name__}()")
    require_one_value(name, value)
    return value if isinstance(value, base) else table[choice(name, value, table)]()


def curve_points(name: str, values: Any, low: float, high: float, rounds: int) -> Floats:
    """``numbers_in``, for values that each give a result for every round. Too many are refused before any is read."""
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    if size * rounds <= MAX_RESULTS:
        values = numbers_in(name, values, low, high)
        size = values.size
    if size * rounds > MAX_RESULTS:
        raise ValueError(f"{name} has {size:,} values, for {rounds} rounds; the limit is {MAX_RESULTS:,} in all")
    return values


def seed(rng: Any) -> int:
    """A 64-bit seed from anything that ``numpy.random.default_rng`` takes."""
    require_plain("rng", rng)
    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError):
        raise ValueError(f"rng must be None, a whole number from 0 up or a Generator, not {shown(rng)}") from None
