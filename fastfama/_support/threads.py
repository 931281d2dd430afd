"""Spreading serial, GIL-free kernels over the cores that the process is given.

Threads live for one call, so a forked child inherits none. Work is cut into pieces short enough
for Ctrl-C to be felt between them. Containers and batch systems give a process its share of a machine through a Linux
control group, whose limits are read here too.
"""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import TypeVar

import numba

from fastfama_kernels.compiler.simd import WIDTH

from .progress import with_progress

T = TypeVar("T")
R = TypeVar("R")

_LONGEST_PIECE = 0.1  # seconds
_LONG_WORK = 0.5  # seconds: shorter work is mostly one of many steps, and tells nothing of a call's time left
SHORTEST_SHARED = 2e-3
"""Seconds: below this, starting threads costs more than it saves."""
_CORE_SETTINGS = ("NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK")
_CGROUP_FILES = {
    "cpu": (("cpu.cfs_quota_us", "cpu.cfs_period_us"), ("cpu.max",)),
    "memory": (("memory.limit_in_bytes",), ("memory.max",)),
}
"""Of each controller, in version 1 of control groups and in version 2."""


class _ThreadState(threading.local):
    limit = sys.maxsize
    stop: threading.Event | None = None


_local = _ThreadState()


def core_count() -> int:
    """The least of the affinity mask, a CPU quota, Slurm's and Numba's settings, and any limit of ``at_most``."""
    if _local.limit == 1:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min(cores, cgroup_cores() or cores, _local.limit)
    for name in _CORE_SETTINGS:
        if (setting := os.environ.get(name, "").strip()).isdecimal():
            cores = min(cores, int(setting))
    try:
        numba.threading_layer()
    except ValueError:  # not started, and asking for its size would start it, which is unsafe for fork
        return max(cores, 1)
    return max(min(cores, numba.get_num_threads()), 1)


@contextmanager
def at_most(cores: int) -> Iterator[None]:
    """Keep this thread's calls to a number of cores."""
    before, _local.limit = _local.limit, min(cores, _local.limit)
    try:
        yield
    finally:
        _local.limit = before


def check_stop() -> None:
    """End this thread's task, if the call that it works for has ended."""
    if _local.stop and _local.stop.is_set():
        raise CancelledError


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Generator[R, None, None]:
    """Yield ``function`` of each item. With several threads, a few results are computed ahead."""
    if threads <= 1:
        for item in items:
            check_stop()
            yield function(item)
        return
    stop = threading.Event()

    def start_thread() -> None:
        _local.limit, _local.stop = 1, stop

    pool = ThreadPoolExecutor(threads, "fastfama", start_thread)
    ahead: deque[Callable[[], R]] = deque()
    try:
        for item in items:
            try:
                ahead.append(pool.submit(function, item).result)
            except RuntimeError:  # a pool takes no work once the main thread has ended, so this thread does it
                ahead.append(partial(function, item))
            if len(ahead) > 4 * threads:
                yield ahead.popleft()()
        while ahead:
            yield ahead.popleft()()
        pool.shutdown()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def spread(function: Callable[[slice], R], count: int, seconds_each: float, unit: int = WIDTH) -> list[R]:
    """Apply ``function`` to consecutive slices of ``range(count)``, each a multiple of ``unit`` long."""
    seconds = count * seconds_each
    if seconds < SHORTEST_SHARED:
        return [function(slice(0, count))]
    threads = core_count()
    pieces = max(seconds / _LONGEST_PIECE, 1 if threads == 1 else min(2 * seconds / SHORTEST_SHARED, 4 * threads))
    size = max(-(-int(count / pieces) // unit), 1) * unit
    slices = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    parts = in_order(function, slices, min(threads, len(slices)))
    if seconds < _LONG_WORK:
        return list(parts)
    return [part for _, part in zip(with_progress("parts", slices), parts, strict=True)]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _cgroup_limits(root: Path, controller: str) -> Iterator[list[int]]:
    """The numbers in the controller's files, for this process's group and each group above it that has a limit."""
    top = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        mounts, group = [top / controller, top / controllers] if controllers else [top], PurePosixPath(path.lstrip("/"))
        # In a container, only the last level may exist, and it is the container's.
        for folder in (mount / level for level in (group, *group.parents) for mount in mounts):
            words = " ".join(_text(folder / name) for name in _CGROUP_FILES[controller][not controllers]).split()
            if words and all(word.isdecimal() and int(word) for word in words):  # "max" and -1 are no limit
                yield list(map(int, words))


@cache
def cgroup_cores(root: Path = Path("/")) -> int | None:
    """The tightest CPU quota, rounded up to whole cores, or None if there is none. It is read once."""
    return min(
        (math.ceil(limit[0] / limit[1]) for limit in _cgroup_limits(root, "cpu") if len(limit) == 2), default=None
    )


def cgroup_bytes(root: Path = Path("/")) -> float:
    """The tightest limit on memory."""
    return min((limit[0] for limit in _cgroup_limits(root, "memory")), default=math.inf)
