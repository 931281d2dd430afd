"""A long sweep's worker processes."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import fastfama as ff
from fastfama._support.threads import core_count
from fastfama.sweeps import processes
from fastfama.sweeps.schedule import Schedule
from tests.helpers import ROOT, assert_relative, finish, start_python, wait_for
from tests.sweeps import slow_model
from tests.sweeps.slow_model import JOB, Slow

two_cores = pytest.mark.skipif(core_count() < 2, reason="needs two cores")


@pytest.mark.parametrize("seed", range(20))
def test_a_schedule_gives_out_every_case_once_and_in_whole_units(seed):
    rng, done, tasks = np.random.default_rng(seed), [], {}
    cases = np.sort(rng.choice(1000, 300, replace=False))
    starts = np.unique([0, *rng.integers(300, size=100)])
    schedule = Schedule(cases, starts)
    while schedule.units_left:
        if (task := tasks.pop(worker := int(rng.integers(5)), None)) is None:
            tasks[worker] = schedule.take(worker)
            continue
        assert task[0] in cases[starts]
        count = rng.choice([*np.flatnonzero(np.isin(task, cases[starts])), task.size])  # it may stop at any unit
        done += task[:count].tolist()
        schedule.finish(worker, count)
    assert sorted(done) == cases.tolist()


def test_a_late_task_is_taken_back():
    schedule = Schedule(np.arange(1), np.arange(1))
    assert schedule.take(1).tolist() == [0] and schedule.take(0) is None
    schedule.take_back()
    assert schedule.take(0).tolist() == [0] and schedule.finish(1, 0) == 0 and schedule.units_left == 1


@pytest.mark.parametrize("case", ["short", "little memory", "in a pool", pytest.param("long", marks=two_cores)])
@pytest.mark.filterwarnings("ignore:the sweep used fewer cores")
def test_workers_start_only_where_they_pay(monkeypatch, case):
    started = []
    monkeypatch.setattr(processes, "_new_process", started.append)
    monkeypatch.setattr(processes, "_START_SECONDS", 1e6 if case == "short" else 1e-6)
    monkeypatch.setattr(processes, "cgroup_bytes", lambda: 3e8 if case == "little memory" else np.inf)
    monkeypatch.setattr(processes.multiprocessing, "parent_process", lambda: case == "in a pool")
    assert ff.sweep(**JOB | {"ports": range(2, 30)}, model="fpa").resolved.all()
    assert bool(started) == (case == "long")


def start_script(folder, ending, **options):
    """With no guard, and with the model's classes in the script itself."""
    (folder / "log").mkdir()
    script = (
        Path(slow_model.__file__).read_text(encoding="utf-8") + f"print('started')\nimport fastfama as ff\n{ending}"
    )
    (folder / "script.py").write_text(script, encoding="utf-8")
    return start_python("script.py", cwd=folder, **options)


@two_cores
def test_an_unguarded_script_with_its_own_model_gets_the_same_bits_from_two_processes(tmp_path):
    ending = """
model, job = Slow(folder="log"), JOB | {"users": 2, "interferer_db": [0, 3]}
data = ff.sweep(**job, model=model, store="store")
print(model.made_by_workers() >= model.enough, data.identical(ff.sweeps.merge("store")))
print(data.identical(ff.sweep(**job, model=model, workers=1)))
"""
    assert finish(start_script(tmp_path, ending)) == ("started\nTrue True\nTrue\n", "")


@two_cores
@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_no_worker_outlives_its_caller(tmp_path, stop):
    process = start_script(tmp_path, "ff.sweep(**JOB, model=Slow(folder='log', enough=10**6))", start_new_session=True)
    if stop == signal.SIGINT:  # as a terminal sends it, to all, and while the worker is still importing
        wait_for(lambda: any("popen_loky" in str(child.cmdline()) for child in psutil.Process(process.pid).children()))
        os.killpg(process.pid, stop)
    else:
        wait_for(lambda: len(list((tmp_path / "log").iterdir())) > 1)
        process.kill()
    errors = finish(process, -stop)[1]  # which returns only when no process holds the pipes any more
    assert errors.count("Traceback") == (stop == signal.SIGINT)


def assert_first_round(data, branches=2):
    """The first round of two users, whose SIR at each branch has the CDF x/(1 + x)."""
    assert_relative(data.transmissions.sel(users=2, threshold_db=0), np.full(data.ports.size, 1 + 0.5**branches), 1e-9)


@two_cores
def test_a_model_that_was_changed_at_run_time_is_computed_by_the_caller(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(slow_model, "BRANCHES", 3)
    with pytest.warns(UserWarning, match="fewer cores.*other numbers in a new process"):
        assert_first_round(ff.sweep(**JOB, model=Slow(folder=str(tmp_path), enough=1)), 3)


@two_cores
def test_the_caller_does_the_work_of_a_worker_that_dies(tmp_path):
    model = Slow(folder=str(tmp_path), enough=4)

    def kill():
        wait_for(lambda: model.made_by_workers() >= model.enough)
        [worker, *_] = {int(path.name) for path in tmp_path.iterdir()} - {os.getpid()}
        psutil.Process(worker).kill()

    (killer := threading.Thread(target=kill)).start()
    with pytest.warns(UserWarning, match="fewer cores"):
        assert_first_round(ff.sweep(**JOB, model=model))
    killer.join()
