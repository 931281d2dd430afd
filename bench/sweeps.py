"""A long sweep on two cores, against its two halves run side by side; and the share of a sweep that is serial."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import fastfama as ff

from .rows import Measured, Row
from .timing import keep_to_cores

_JOB = "--users 2:16 --activity 0.1:0.1:0.9 --rounds 4 --threshold-db 0,5"


def _seconds(model, *jobs):
    """Of some commands that run side by side. Each job is its own flags."""
    command = [sys.executable, "-m", "fastfama", "eval", "--model", model, *_JOB.split()]
    start, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    statuses = [process.wait() for process in [subprocess.Popen([*command, *job.split()], **quiet) for job in jobs]]
    if any(statuses):
        raise RuntimeError(f"{' '.join(command)} failed")
    return time.perf_counter() - start


def against_halves(model, most_ports):
    keep_to_cores(2)
    _seconds(model, "--ports 48")  # compiles
    halves = _seconds(model, *(f"--ports {first}:2:{most_ports} --workers 1" for first in (48, 49)))
    whole = _seconds(model, f"--ports 48:{most_ports}")
    return Measured(whole / halves, whole)


def serial_share():
    """In per cent: the work that stays with the calling process, however many workers there are.

    That is what its other threads spend on a worker's tasks and results, over that worker's time without its start;
    and the writing of the netCDF file, over the whole sweep. The import takes a fixed time, and is left out.
    """
    keep_to_cores(2)
    job = {"aperture": 3.5, "users": range(2, 17), "activity": [k / 10 for k in range(1, 10)], "rounds": 4}
    job |= {"threshold_db": [0, 5], "model": "step"}
    with tempfile.TemporaryDirectory() as folder:
        ff.sweeps.save(ff.sweep(ports=range(96, 98), **job), f"{folder}/warm.nc")
        starting = _seconds("step", "--ports 96")
        before = os.times().children_user + os.times().children_system, time.process_time(), time.thread_time()
        data = ff.sweep(ports=range(96, 256), **job, store=f"{folder}/store")
        after = os.times().children_user + os.times().children_system, time.process_time(), time.thread_time()
        ff.sweeps.save(data, f"{folder}/result.nc")
        writing = time.thread_time() - after[2]
    worker, caller, own = (end - start for start, end in zip(before, after, strict=True))
    return Measured(100 * ((caller - own) / (worker - starting) + writing / (own + worker - starting)))


def _against_halves(model, most_ports):
    measure = partial(against_halves, model, most_ports)
    return Row(f"a long sweep of `{model}` on two cores", "times as long as its two halves at once", measure, most=1.25)


ROWS = [
    _against_halves("step", 200),
    Row("a sweep of `step` into a store", "% of its work that is serial, at most", serial_share, most=2),
]
