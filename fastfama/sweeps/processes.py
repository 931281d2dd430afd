"""Computing a sweep on this machine's cores.

A case spends much of its time in Python, where threads would only wait for each other, so the other cores get
processes. One takes a second or so to start, and nothing waits for that: the caller computes from the first moment,
starts workers once the sweep proves long, and does whatever they leave undone.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager, suppress
from functools import cache, cached_property
from multiprocessing import resource_tracker
from typing import Any

import numpy as np

from .._support.quota import cgroup_bytes
from .._support.threads import at_most, core_count
from .._support.warnings import warn
from .grid import ParameterGrid
from .group import Group
from .layout import Cases, Record, Results
from .schedule import Schedule
from .store import Store

_TASK_SECONDS = 0.25  # after which a worker reports what it has, and asks for more
_START_SECONDS = 2.0  # what a new process needs to import the package and load its kernels
_LOADING_SECONDS = 1.0  # of a slow first case, this much may be the loading of kernels
_QUICK_CASE, _QUICK_CASES_AT_ONCE = 0.01, 16  # cases that take fewer seconds share the overhead of a call
_BUSY = 0.85  # the share of the cores from which the kernels' own threads leave nothing to gain
_WORKER_BYTES = 4e8  # twice what the package and its kernels take, to leave room for tables and samples
_COPIES = 6  # of a correlation matrix, while a worker unpickles and factorises it
_POLL_SECONDS = 0.01


class _Computer:
    """Computes tasks in one process, and keeps its last group's tables from one task to the next."""

    def __init__(self, grid: ParameterGrid, store: Store | None) -> None:
        self.grid, self.store, self._at_once = grid, store, 1
        self._group: Group | None = None

    def parts(self, cases: Cases) -> Iterator[tuple[Cases, Results]]:
        """The first of these cases, a few at a time, until the task's time is up."""
        grid, deadline = self.grid, time.monotonic() + _TASK_SECONDS
        for rest in grid.layout.by_chunk(cases):
            self._group = grid.group_of(rest[0], self._group)
            while rest.size:
                part, start = rest if grid.needs_whole_chunks else rest[: self._at_once], time.monotonic()
                yield part, grid.question.compute(self._group, part.tolist())
                rest, now = rest[part.size :], time.monotonic()
                self._at_once = _QUICK_CASES_AT_ONCE if now - start < _QUICK_CASE * part.size else 1
                if now > deadline and (self._at_once == 1 or not rest.size):  # quick cases finish their chunk
                    return


_pickled_job = bytearray()  # in a worker


def _start_worker(pickled_job: bytes, caller: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, which then ends its workers
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()
    _pickled_job[:] = pickled_job  # a task unpickles it, since only a task's errors reach the caller


def _end_with(caller: int) -> None:
    """A caller that is killed cannot end its workers."""
    import psutil

    with suppress(psutil.Error):
        while psutil.Process(caller).status() != psutil.STATUS_ZOMBIE:
            time.sleep(_TASK_SECONDS)
    os._exit(1)


@cache
def _own_computer() -> _Computer:
    return _Computer(*pickle.loads(_pickled_job))


def _task(cases: Cases, threads: int) -> tuple[Results, list[int]]:
    """A worker's results for as many of the cases as it had time for, and the chunks of them that it saved."""
    computer, saved = _own_computer(), []
    with at_most(threads):
        results = Results.concatenated([results for _, results in computer.parts(cases)])
    if computer.store:
        for chunk, places in computer.grid.layout.whole_chunks(cases[: results.reason.size]).items():
            computer.store.save(chunk, results.take(places), set())
            saved.append(chunk)
    return results, saved


def _test_bits(grid: ParameterGrid | None = None) -> list[bytes]:
    """The results of one case for each model or method that the user wrote. In a worker, the grid is its own.

    A worker imports the user's modules afresh, so it would miss any change that was made to them at run time.
    """
    grid = grid or _own_computer().grid
    sizes, bits = grid.layout.group_sizes, []
    for role in ("model", "method"):
        for at, chosen in enumerate(grid.values.get(role, ())):
            if type(chosen).__module__.partition(".")[0] != "fastfama":
                number = np.ravel_multi_index([at * (name == role) for name in sizes], tuple(sizes.values()))
                case = (int(number) + 1) * grid.layout.group_cases - 1
                results = grid.question.compute(grid.group_of(case, None), [case])
                bits += [values.tobytes() for values in results.values.values()]
    return bits


class _Workers:
    """The other processes. Each is served by a thread of the caller, which collects its results."""

    def __init__(self, computer: _Computer, schedule: Schedule, record: Record) -> None:
        self._computer, self._schedule, self._record, self._cores = computer, schedule, record, core_count()
        self._servers: list[threading.Thread] = []
        self._stop: Future[Any] = Future()
        self.failures: list[Exception] = []

    @property
    def threads(self) -> int:
        """How many each process may use."""
        return self._cores // (len(self._servers) + 1)

    def start(self, count: int) -> None:
        """Bring their number up to ``count``, as far as there are cores and memory.

        A process that is itself a pool's worker starts none, since that pool already has the cores.
        """
        if multiprocessing.parent_process() or not threading.main_thread().is_alive():
            return
        try:
            while not self.failures and len(self._servers) < min(count, self._cores - 1):
                if len(self._servers) + 1 > self._room:
                    return
                server = threading.Thread(target=self._serve, args=(len(self._servers) + 1, *self._job_and_test_bits))
                server.start()
                self._servers.append(server)
        except Exception as error:  # such as a model that cannot be pickled
            self.failures.append(error)

    @cached_property
    def _room(self) -> float:
        """For how many workers there is memory."""
        import psutil

        free = min(psutil.virtual_memory().available, cgroup_bytes() - psutil.Process().memory_info().rss)
        return free / (_WORKER_BYTES + _COPIES * len(self._job_and_test_bits[0]))

    @cached_property
    def _job_and_test_bits(self) -> tuple[bytes, list[bytes]]:
        import cloudpickle

        return cloudpickle.dumps((self._computer.grid, self._computer.store)), _test_bits(self._computer.grid)

    def _serve(self, number: int, pickled_job: bytes, test_bits: list[bytes]) -> None:
        try:
            with _new_process(pickled_job) as pool:
                if self._answer(pool.submit(_test_bits)) != test_bits:
                    raise ValueError("a model or method of your own gives other numbers in a new process")
                while not self._stop.done():
                    if (cases := self._schedule.take(number)) is None:
                        wait([self._stop], _POLL_SECONDS)
                        continue
                    results, saved = self._answer(pool.submit(_task, cases, self.threads))
                    self._record(cases[: results.reason.size], results, saved)
                    self._schedule.finish(number, results.reason.size)
        except Exception as error:
            self._schedule.finish(number, 0)
            if not self._stop.done():
                self.failures.append(error)

    def _answer(self, future: Future[Any]) -> Any:
        """Raises TimeoutError if the sweep ends first."""
        wait([future, self._stop], return_when=FIRST_COMPLETED)
        return future.result(timeout=0)

    def close(self) -> None:
        self._stop.set_result(None)
        for server in self._servers:
            server.join()


@contextmanager
def _new_process(pickled_job: bytes) -> Iterator[Any]:
    """Unlike the standard library's pools, loky's does not run the user's script again, and takes its classes."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(pickled_job, os.getpid()))
    try:
        if sys.platform != "win32":  # a worker inherits this thread's mask, so Ctrl-C cannot reach it while it starts
            resource_tracker.ensure_running()  # starting this helper of loky's would lift the mask again
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def on_cores(grid: ParameterGrid, cases: Cases, record: Record, store: Store | None) -> None:
    """Compute sorted cases."""
    units = grid.layout.chunks_of(cases) if grid.needs_whole_chunks else cases
    schedule, computer = Schedule(cases, np.flatnonzero(np.diff(units, prepend=-1))), _Computer(grid, store)
    loading = _LOADING_SECONDS
    with closing(_Workers(computer, schedule, record)) as workers:
        while before := schedule.units_left:
            if (task := schedule.take(0)) is None:
                time.sleep(_POLL_SECONDS)
                schedule.take_back()
                continue
            start, processor_start, done = time.monotonic(), time.process_time(), 0
            with at_most(workers.threads):
                for part, results in computer.parts(task):
                    record(part, results, ())
                    done += part.size
            units_done, seconds = schedule.finish(0, done), time.monotonic() - start
            if time.process_time() - processor_start < _BUSY * core_count() * seconds:
                spare = before - units_done - 1  # the caller takes the next unit itself
                each = seconds / units_done if units_done > 1 else seconds - loading
                workers.start(min(spare, int(each * spare / _START_SECONDS)))
            loading = 0.0
    for error in workers.failures[:1]:
        warn(f"the sweep used fewer cores than it could have, since a worker process failed: {error}", UserWarning)
