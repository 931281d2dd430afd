"""Measuring time and memory, on a set number of cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
_ONCE = 20  # seconds; a first call that takes longer is no mere compilation, and is not repeated
_TURN, _FEWEST_TURNS = 0.05, 3  # seconds, and how many of them


def keep_to_cores(count: int) -> None:
    if CORES:
        os.sched_setaffinity(0, CORES[-count:])
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(count)
    threadpool_limits(1)


def best_time(call: Callable[[], Any], budget: float) -> tuple[float, Any]:
    """The least time of a first call, which may compile, and of as many more as fit the budget; and the result."""
    times: list[float] = []
    while sum(times[1:]) < budget and sum(times) < _ONCE:
        before = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - before)
    return min(times), result


def best_times_in_turn(first: Callable[[], Any], second: Callable[[], Any], budget: float) -> tuple[float, float]:
    """The least time of each of two calls. They take turns, so that a slow spell of the machine meets both."""
    turns, end = [], time.perf_counter() + budget
    while len(turns) < _FEWEST_TURNS or time.perf_counter() < end:
        turns.append([best_time(call, _TURN)[0] for call in (first, second)])
    return min(turn[0] for turn in turns), min(turn[1] for turn in turns)


def run_python(code: str, *, empty_cache: bool = False) -> str:
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | ({"NUMBA_CACHE_DIR": folder} if empty_cache else {})
        return subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True, text=True).stdout


def peak_megabytes(code: str) -> float:
    """Of a new interpreter that runs the code. NaN where the system does not tell."""
    if sys.platform != "linux":
        return float("nan")
    report = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    return int(run_python(f"{code}\n{report}")) / 1024
