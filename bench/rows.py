"""The rows of ``python -m bench``, and the workloads of all three suites, gathered from the files of this folder.

A file takes part by defining any of these. Names are unique across files, and a row may name any file's workloads.

- ``KERNELS``, ``END_TO_END``: fastfama's workloads, which asv tracks and pytest-benchmark times.
- ``PEERS``: plain twins and other packages, which pytest-benchmark times too.
- ``LONG``: workloads of either kind that only rows use.
- ``ROWS``: a list of `Row`.

The first four map a name to a function that prepares the input, and returns the call to time. asv runs today's files
against old releases, so importing a file may touch no name that version 0.1.0 lacks, and no private module.
"""

import importlib
import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from .timing import best_time, best_times_in_turn, keep_to_cores, peak_megabytes

Call = Callable[[], Any]
Workloads = dict[str, Callable[[], Call]]

_TAKES_PART = re.compile(r"^(KERNELS|END_TO_END|PEERS|LONG|ROWS)\b", re.MULTILINE)
_BUDGET = 1.0  # seconds for each row
_TOO_LONG_FOR_TURNS = 0.5  # seconds


class Measured(NamedTuple):
    value: float
    seconds: float | None = None
    """The time of fastfama's workload."""


class Row(NamedTuple):
    name: str
    beside: str
    """What it is compared with, or what the value is."""
    measure: Callable[[], Measured]
    least: float | None = None
    most: float | None = None


def fixed(function: Callable[..., Any], *args: Any, **options: Any) -> Callable[[], Call]:
    """A workload that needs no preparation."""
    return lambda: partial(function, *args, **options)


def files() -> list[ModuleType]:
    """Those that take part. The other scripts are not even imported."""
    paths = [path for path in sorted(Path(__file__).parent.glob("*.py")) if _TAKES_PART.search(path.read_text("utf-8"))]
    return [importlib.import_module(f"{__package__}.{path.stem}") for path in paths]


def gather(*kinds: str) -> Workloads:
    found: Workloads = {}
    for module in files():
        for kind in kinds:
            for name, prepare in getattr(module, kind, {}).items():
                if found.setdefault(name, prepare) is not prepare:
                    raise ValueError(f"two workloads are named {name!r}")
    return found


@cache
def prepared(name: str) -> Call:
    warnings.simplefilter("ignore", UserWarning)  # a workload is timed where its numbers are flagged, too
    return gather("KERNELS", "END_TO_END", "PEERS", "LONG")[name]()


@cache
def timed(name: str, cores: int = 1) -> tuple[float, Any]:
    """A workload's best time in seconds, and its result."""
    keep_to_cores(cores)
    return best_time(prepared(name), _BUDGET / 4)


def times_of(ours: str, other: str) -> tuple[float, float]:
    """Of two workloads on one core. Short ones take turns, and a long one is timed once for all its rows."""
    times = timed(ours)[0], timed(other)[0]
    if max(times) > _TOO_LONG_FOR_TURNS:
        return times
    keep_to_cores(1)
    return best_times_in_turn(prepared(ours), prepared(other), _BUDGET)


def faster(ours: str, peer: str, least: float | None = None, times: float = 1) -> Row:
    """How many times as fast a workload is as ``times`` calls of its peer."""

    def measure() -> Measured:
        own, other = times_of(ours, peer)
        return Measured(times * other / own, own)

    return Row(ours, f"times as fast as {f'{times:g} × ' if times != 1 else ''}{peer}", measure, least)


def slower(large: str, small: str, most: float | None = None) -> Row:
    """How many times as long a workload takes as another."""

    def measure() -> Measured:
        own, other = times_of(large, small)
        return Measured(own / other, own)

    return Row(large, f"times as long as {small}", measure, most=most)


def returned(name: str, what: str, most: float | None = None) -> Row:
    """The number that a workload returns, such as its standard error."""
    return Row(name, what, lambda: Measured(float(timed(name)[1]), timed(name)[0]), most=most)


def memory(name: str, most: float) -> Row:
    """The peak memory of a new interpreter that runs a workload once. Only Linux reports it."""
    code = f"from bench.rows import prepared\nprepared({name!r})()"
    return Row(name, "MB of memory at the peak", lambda: Measured(peak_megabytes(code)), most=most)
