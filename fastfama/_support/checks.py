"""Input checks for the public boundary, and the limits that they enforce."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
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
_CLOSE = 0.65  # the share of two names' letters that must match for one to be suggested for the other

T = TypeVar("T")


def shown(value: Any) -> str:
    """A value as an error message quotes it: short, and on one line."""
    return " ".join(reprlib.repr(value.item() if isinstance(value, np.generic) else value).split())


def is_real(value: Any) -> bool:
    if hasattr(value, "__array__") and np.ndim(value) == 0:
        value = np.asarray(value).item()
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_sequence(value: Any) -> bool:
    return not isinstance(value, int | float | str | bytes) and np.iterable(value)


def require_one_value(name: str, value: Any) -> None:
    if is_sequence(value):
        raise ValueError(f"{name} must be one value here, not {shown(value)}: sweep({name}=[...], ...) takes several")


def real(value: Any) -> float:
    """The value as a float, or NaN if it is no real number."""
    try:
        return float(value) if type(value) in (int, float) or is_real(value) else math.nan
    except OverflowError:
        return math.inf


def whole(name: str, value: Any, low: int, high: int) -> int:
    found = real(value)
    if not (low <= found <= high and found == int(found)):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return int(found)


def number(name: str, value: Any, low: float, high: float, *, ends: str = "[]") -> float:
    """A real number in an interval; ``ends`` says which of its ends belong to it."""
    found = real(value)
    if not (
        (low < found or (ends[0] == "[" and low == found)) and (found < high or (ends[1] == "]" and found == high))
    ):
        raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {shown(value)}")
    return found


def positive(name: str, value: Any) -> float:
    return number(name, value, 0, math.inf, ends="()")


def numbers_in(name: str, values: Any, low: float, high: float, *, ends: str = "[]") -> Floats:
    """A fresh float array of any shape, with every entry in an interval."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.ma.is_masked(values):
            raise TypeError
        array = array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a real number or an array of them, not {shown(values)}") from None
    if array.size:
        for extreme in (array.min(), array.max()):  # either is NaN if any entry is
            number(name, extreme, low, high, ends=ends)
    return array


def nearest_name(name: Any, names: Iterable[str]) -> str:
    return difflib.get_close_matches(str(name).lower(), list(names), n=1, cutoff=0)[0]


def suggestion(name: Any, names: Iterable[str]) -> str:
    """ "did you mean 'snr_db'? " if one of the names is close to this one or begins with it, and otherwise empty."""
    typed, names = str(name).lower(), list(names)
    longer = [each for each in names if len(typed) > 2 and each.startswith(typed)]
    close = difflib.get_close_matches(typed, longer or names, n=1, cutoff=0 if longer else _CLOSE)
    return f"did you mean {close[0]!r}? " if close else ""


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of the options, whatever its letter case."""
    options = list(options)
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
    try:
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError):
        raise ValueError(f"rng must be None, a whole number from 0 up or a Generator, not {shown(rng)}") from None
