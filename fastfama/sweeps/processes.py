"""Computing a sweep on this machine's cores.

A case spends much of its time in Python, where threads would only wait for each other, so the other cores get
processes. One takes a second or so to start, and nothing waits for that: the calling process computes from the first
moment, and starts a loky executor once the sweep proves long. It also does whatever a failed executor leaves undone.
"""

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from multiprocessing import resource_tracker
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._support.threads import at_most, cgroup_bytes, core_count
from .._support.warnings import warn
from .executors import Task, Work, on_executor, submit
from .grid import ParameterGrid
from .layout import Cases, Results

_TASK_SECONDS = 0.25  # of the calling process, after which it saves its results and may start workers
_START_SECONDS = 2.0  # what a new process needs to import the package and load its kernels
_LOADING_SECONDS = 1.0  # of the first task, this much may be the loading of kernels
_BUSY = 0.85  # the share of the cores from which the kernels' own threads leave nothing to gain
_WORKER_BYTES = 4e8  # twice what the package and its kernels take, to leave room for tables and samples
_COPIES = 6  # of a correlation matrix, while a worker unpickles and factorises it
_POLL_SECONDS = 0.01
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # loky would take a large sample for a leak, and restart its worker
    "PYTHONSAFEPATH": "1",  # or a user's signal.py in the current folder would hide the standard library's
}
_starting = threading.Lock()


def _start_worker(caller: int, folders: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller, which then ends its workers
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()
    sys.path += folders


def _end_with(caller: int) -> None:
    """End this worker when the calling process is gone, since one that was killed cannot end its workers."""
    import psutil

    with suppress(psutil.Error):
        while psutil.Process(caller).status() != psutil.STATUS_ZOMBIE:
            time.sleep(_TASK_SECONDS)
    os._exit(1)


def _import_folders() -> list[str]:
    """List the folders that the loaded modules came from. After ``os.chdir``, ``sys.path`` may lead elsewhere."""
    specs = filter(None, (getattr(module, "__spec__", None) for module in list(sys.modules.values())))
    depths = [
        (spec.origin, spec.name.count(".") + 1 + (spec.parent == spec.name)) for spec in specs if spec.has_location
    ]
    return list(dict.fromkeys(os.path.normpath(os.path.join(file, *[os.pardir] * depth)) for file, depth in depths))


def _new_pool(workers: int) -> Any:
    """Make a loky executor, whose workers take the classes of the user's script and do not run that script again.

    Its arguments must stay small: loky writes them to a pipe, and would wait for ever if that filled up after its
    worker had died. The calling thread is left with SIGINT blocked.
    """
    from loky import ProcessPoolExecutor

    with _starting:
        before = os.environ.get("PYTHONSAFEPATH")
        os.environ["PYTHONSAFEPATH"] = "1"  # for the helper processes of a pool, which take no ``env``
        try:
            pool = ProcessPoolExecutor(
                workers, initializer=_start_worker, initargs=(os.getpid(), _import_folders()), env=_ENVIRONMENT
            )
            if sys.platform != "win32":  # a worker inherits this thread's mask, which keeps Ctrl-C off while it starts
                resource_tracker.ensure_running()  # starting this helper later would lift the mask again
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        finally:
            del os.environ["PYTHONSAFEPATH"]
            os.environ.update({} if before is None else {"PYTHONSAFEPATH": before})
    return pool


def _test_cases(grid: ParameterGrid) -> list[Cases]:
    """Choose one case for each model or method that the user wrote.

    A worker imports the user's modules afresh, so it would miss any change that was made to them at run time.
    """
    sizes = grid.layout.group_sizes
    groups = [
        np.ravel_multi_index([at * (name == role) for name in sizes], tuple(sizes.values()))
        for role in ("model", "method")
        for at, chosen in enumerate(grid.values.get(role, ()))
        if type(chosen).__module__.partition(".")[0] != "fastfama"
    ]
    return [np.array([(group + 1) * grid.layout.group_cases - 1]) for group in groups]


def _bits(results: Results) -> list[bytes]:
    return [values.tobytes() for values in results.values.values()]


def _serve(work: Work, workers: int, truth: Results | None, stop: Future[Any], failures: list[Exception]) -> None:
    """Give tasks to a new pool, once one of its workers has matched the caller's ``truth`` for the test cases."""
    try:
        pool = _new_pool(workers)
        try:
            ready = (
                submit(work, Task.of(work.grid, _test_cases(work.grid)), pool, math.inf) if truth else pool.submit(int)
            )
            wait([ready, stop], return_when=FIRST_COMPLETED)
            if (found := ready.result(timeout=0)) and truth and _bits(found) != _bits(truth):
                raise ValueError("a model or method of your own gives other numbers in a new process")
            on_executor(work, pool, workers, stop)
        finally:
            pool.shutdown(kill_workers=True)
    except Exception as error:  # such as a model that cannot be pickled
        failures += [] if stop.done() else [error]


def _most_workers(grid: ParameterGrid) -> int:
    """Return for how many workers there are cores and memory. A process that is itself a pool's worker starts none."""
    import psutil

    if multiprocessing.parent_process() or not threading.main_thread().is_alive():
        return 0
    free = min(psutil.virtual_memory().available, cgroup_bytes() - psutil.Process().memory_info().rss)
    largest = max(len(pickle.dumps(source)) for source in grid.values.get("antenna", [None]))
    return int(min(core_count() - 1, free / (_WORKER_BYTES + _COPIES * largest)))


def on_cores(work: Work) -> None:
    """Compute all the work in this process, and start as many workers as the estimated time left pays for."""
    cores, memory, loading, workers, most = core_count(), SimpleNamespace(), _LOADING_SECONDS, 0, None
    stop, servers, failures = Future[Any](), list[threading.Thread](), list[Exception]()
    try:
        while left := work.left:
            if not (pieces := work.take(1, front=True)):
                time.sleep(_POLL_SECONDS)
                continue
            start, processor_start = time.monotonic(), time.process_time()
            with at_most(cores if failures else cores // (workers + 1)):
                work.finish(
                    pieces, Task.of(work.grid, pieces, work.tasks_store).compute(_TASK_SECONDS, memory), front=True
                )
            work.save()
            seconds, loading = time.monotonic() - start - loading, 0.0
            is_busy = time.process_time() - processor_start > _BUSY * cores * (time.monotonic() - start)
            seconds_left = seconds * work.left / (left - work.left)
            wanted = min(workers + len(work.pieces) - 1, int(seconds_left / _START_SECONDS), cores - 1)
            if wanted > workers and not is_busy and not failures:
                most = _most_workers(work.grid) if most is None else most
                if (more := min(wanted, most) - workers) > 0:
                    tests, workers = _test_cases(work.grid), workers + more
                    truth = Task.of(work.grid, tests).compute(math.inf, SimpleNamespace()) if tests else None
                    work.threads = cores // (workers + 1)
                    servers.append(threading.Thread(target=_serve, args=(work, more, truth, stop, failures)))
                    servers[-1].start()
    finally:
        stop.set_result(None)
        for server in servers:
            server.join()
    for error in failures[:1]:
        warn(f"the sweep used fewer cores than it could have, since a worker process failed: {error}", UserWarning)
