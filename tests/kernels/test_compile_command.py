"""``fastfama compile``, and the compilation that ``fastfama eval`` starts on a second core."""

import contextlib
import errno
import subprocess
import sys

import numba
import psutil
import pytest

from fastfama.cli import compile_command
from tests.helpers import run_python, start_python, wait_for

NOT_REACHED = """
import importlib, pkgutil, fastfama_kernels
from fastfama.cli.compile_command import compile_kernels
compile_kernels()
for module in pkgutil.walk_packages(fastfama_kernels.__path__, "fastfama_kernels."):
    for name, value in vars(importlib.import_module(module.name)).items():
        if hasattr(value, "py_func") and value.stats.cache_path:
            print(name, len(value.signatures))
"""


def test_every_kernel_is_reached():
    counts = dict(line.split() for line in run_python(NOT_REACHED, env={"NUMBA_NUM_THREADS": "1"}).splitlines())
    assert "log_integrals" in counts and [name for name, count in counts.items() if count == "0"] == []


def test_a_process_that_fails_is_reported_with_its_cause():
    with pytest.raises(OSError, match=r"(?s)status 2.*did you mean 'block'"):
        compile_command._compile_apart("blok")


def test_it_refuses_where_nothing_could_be_kept(monkeypatch):
    monkeypatch.setattr(compile_command, "_CACHE_FOLDER", None)
    with pytest.raises(OSError, match="NUMBA_CACHE_DIR"):
        compile_command.compile_kernels()


def test_it_does_not_claim_to_have_kept_what_could_not_be_written(monkeypatch):
    monkeypatch.setattr(compile_command, "write_errors", [OSError(errno.ENOSPC, "No space left on device")])
    with pytest.raises(OSError, match=r"could not be kept in .*No space left"):
        compile_command.compile_kernels(["special"])


def test_its_processes_end_with_it(tmp_path):
    code = (
        "from fastfama.cli import compile_command as c; child = c._start(); print(child.pid, flush=True); child.wait()"
    )
    parent = start_python("-c", code, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    child = psutil.Process(int(parent.stdout.readline()))
    parent.terminate()
    parent.communicate()
    with contextlib.suppress(psutil.NoSuchProcess):
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE)
    assert not list(tmp_path.rglob("queues.*.nbc"))  # the part that it would have compiled last


@pytest.mark.parametrize(("cores", "functions", "processes"), [(2, 2, 1), (2, 0, 0), (1, 1, 0)])
def test_one_process_helps_only_a_run_that_compiles_and_ends_with_it(monkeypatch, cores, functions, processes):
    started = []

    def start(*parts):
        started.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"]))
        return started[-1]

    monkeypatch.setattr(compile_command, "_start", start)
    monkeypatch.setattr(compile_command, "core_count", lambda: cores)
    with compile_command.compiling_auto_aside():
        for _ in range(functions):
            numba.njit(lambda: 0)()
    assert len(started) == processes and all(process.returncode for process in started)
