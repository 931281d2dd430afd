"""A long sweep's worker processes."""

import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

import fastfama as ff
from fastfama._support.threads import core_count
from fastfama.sweeps import processes
from fastfama.sweeps.executors import Work
from fastfama.sweeps.grid import ParameterGrid
from tests.helpers import ROOT, assert_relative, finish, start_python, wait_for
from tests.sweeps import slow_model
from tests.sweeps.slow_model import JOB, Slow

two_cores = pytest.mark.skipif(core_count() < 2, reason="needs two cores")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("interferer_db", [0, [0, 3]])
def test_the_queue_gives_out_every_case_once_and_keeps_joint_chunks_whole(seed, interferer_db):
    grid = ParameterGrid(**JOB | {"ports": [2, 3, 4], "users": range(2, 50)}, interferer_db=interferer_db, model="fpa")
    rng, done, tasks, layout = np.random.default_rng(seed), [], {}, grid.layout
    cases = np.sort(rng.choice(layout.cases, 100, replace=False))
    work = Work(grid, cases, layout.blank(), None, lambda steps: None)
    while work.left:
        if not (pieces := tasks.pop(worker := int(rng.integers(4)), None)):
            tasks[worker] = work.take(int(rng.integers(1, 4)), front=not worker)
            continue
        reached = np.concatenate(pieces)[: rng.integers(1, 20)]
        (found := layout.blank().take(reached)).reason[rng.random(reached.size) < 0.7] = ""
        done += reached[found.reason == ""].tolist()
        work.finish(pieces, found, front=not worker)
        chunks = [chunk for piece in work.pieces for chunk in set(layout.chunks_of(piece))]
        assert len(chunks) == len(set(chunks)) or interferer_db == 0
    assert sorted(done) == cases.tolist()


@pytest.mark.parametrize("case", ["short", "little memory", "in a pool", pytest.param("long", marks=two_cores)])
def test_workers_start_only_where_they_pay(monkeypatch, case):
    started = []
    monkeypatch.setattr(processes, "_serve", lambda *arguments: started.append(arguments))
    monkeypatch.setattr(processes, "_START_SECONDS", 1e6 if case == "short" else 1e-6)
    monkeypatch.setattr(processes, "_BUSY", np.inf)
    monkeypatch.setattr(processes, "cgroup_bytes", lambda: -1e9 if case == "little memory" else np.inf)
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


@pytest.fixture
def held_until_the_pool_ends(tmp_path, monkeypatch):
    """Keywords of ``Slow`` with which the caller cannot finish the sweep before its pool of workers has failed."""
    serve = processes._serve
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(processes, "_serve", lambda *given: (serve(*given), (tmp_path / "0").write_text("." * 1000)))
    return {"folder": str(tmp_path), "enough": 1000}


@two_cores
def test_a_model_that_was_changed_at_run_time_is_computed_by_the_caller(monkeypatch, held_until_the_pool_ends):
    monkeypatch.setattr(slow_model, "BRANCHES", 3)
    with pytest.warns(UserWarning, match="fewer cores.*other numbers in a new process"):
        assert_first_round(ff.sweep(**JOB, model=Slow(**held_until_the_pool_ends)), 3)


@two_cores
def test_the_caller_does_the_work_of_a_worker_that_dies(held_until_the_pool_ends):
    with pytest.warns(UserWarning, match="fewer cores"):
        assert_first_round(ff.sweep(**JOB, model=Slow(**held_until_the_pool_ends, dies=True)))


@two_cores
def test_a_worker_that_dies_as_it_starts_does_not_hang_a_large_job(monkeypatch, held_until_the_pool_ends):
    monkeypatch.setitem(processes._ENVIRONMENT, "PYTHONHASHSEED", "no number")  # which Python refuses at once
    monkeypatch.setattr(Slow, "_uses_blocks", False)  # so that a task holds the whole matrix
    matrix = ff.Antenna.from_correlation(ff.Antenna.linear(128, 3.5).correlation_matrix())
    job = {"antenna": matrix, "cutoff": np.linspace(1, 2, 100), "users": 2, "rounds": 2, "threshold_db": 0}
    with pytest.warns(UserWarning, match="fewer cores"):
        data = ff.sweep(**job, model=Slow(**held_until_the_pool_ends))
    assert_relative(data.transmissions, np.full(100, 1.25), 1e-9)


@two_cores
def test_workers_import_the_users_model_after_chdir_and_nothing_else_from_the_current_folder(tmp_path):
    for folder in ("models", "results/log"):
        (tmp_path / folder).mkdir(parents=True)
    probe = "\nimport threadpoolctl, scipy.linalg\nif os.getpid() != int(os.environ['CALLER']):\n"
    probe += "    print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()}, flush=True)"
    (tmp_path / "models/mine.py").write_text(Path(slow_model.__file__).read_text(encoding="utf-8") + probe, "utf-8")
    for name in ("signal", "random", "pickle"):
        (tmp_path / f"results/{name}.py").write_text("raise SystemExit('a file of the user was run')")
    script = """
import os, fastfama as ff, loky, psutil, xarray, pandas
os.environ["CALLER"] = str(os.getpid())
os.chdir("models")
import mine
os.chdir("../results")
print(bool(ff.sweep(**mine.JOB, model=mine.Slow(folder="log")).resolved.all()), "PYTHONSAFEPATH" in os.environ)
"""
    out, errors = finish(start_python("-c", script, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "2"}))
    assert (set(out.splitlines()), errors) == ({"{1}", "True False"}, "")
