"""Executors, and a Dask cluster on this machine whose parts are wrong or missing."""

import copy
import pickle
import sys
import threading
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import fastfama as ff
from fastfama.sweeps import cluster as watching
from fastfama.sweeps import executors
from fastfama_kernels.sampling.receivers import SELECTIONS
from tests.helpers import finish, quietly, start_python, wait_for
from tests.sweeps.jobs import SMALL

MATRIX = ff.Antenna.linear(150, 2).correlation_matrix()
MANY_CHUNKS = {"users": range(2, 12), "activity": [0.1 * k for k in range(1, 10)], "rounds": 1, "threshold_db": 8}


class Copying(Executor):
    """Runs a copy of each task, as another process would."""

    sent = 0

    def submit(self, function, *arguments):
        message, future = pickle.dumps(arguments), Future()
        self.sent += len(message)
        future.set_result(function(*pickle.loads(message)))
        return future


def test_a_block_model_is_sent_as_its_blocks_and_a_matrix_is_factorised_once(monkeypatch):
    pool, sizes, real = Copying(), [], np.linalg.eigh
    ff.sweep(antenna=ff.Antenna.from_correlation(MATRIX), **MANY_CHUNKS, model="br-as", executor=pool)
    assert 0 < pool.sent < MATRIX.nbytes / 10
    antenna = ff.Antenna.from_correlation(MATRIX)
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or real(matrix))
    with quietly():
        ff.sweep(antenna=antenna, **MANY_CHUNKS, model=ff.Full(samples=2048), executor=pool)
    assert sizes.count(len(MATRIX)) == 1


def test_a_task_refuses_to_run_under_another_version():
    with pytest.raises(ValueError, match=f"worker has fastfama {ff.__version__}, and this machine has 9.9"):
        executors.run_task(executors.Task(None, [], [], {}, version="9.9"), 1, 1.0)


def test_an_executor_that_cancels_its_tasks_ends_the_sweep():
    pool, release = ThreadPoolExecutor(1), threading.Event()
    pool.submit(release.wait, 60)

    def shut_down():
        wait_for(lambda: pool._work_queue.qsize() == len(SMALL["ports"]))
        pool.shutdown(wait=False, cancel_futures=True)

    threading.Thread(target=shut_down).start()
    with pytest.raises(CancelledError, match="shut down"):
        ff.sweep(**SMALL, model="fpa", executor=pool)
    release.set()


@pytest.fixture
def dask(tmp_path):
    from distributed import Client, LocalCluster

    def start(workers, **options):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
        cluster = LocalCluster(n_workers=workers, threads_per_worker=1, protocol="tcp", **local, **options)
        opened.extend([cluster, Client(cluster, set_as_default=False)])
        return opened[-2:]

    opened = []
    yield start
    for part in reversed(opened):
        part.close()


def test_a_worker_with_another_version_or_with_none_is_named(dask):
    _, client = dask(1)
    client.run(lambda: setattr(__import__("fastfama"), "__version__", "0.0.7"))
    with pytest.raises(ValueError, match=r"worker at tcp.* has fastfama 0\.0\.7"):
        ff.sweep(**SMALL, model="fpa", executor=client)
    client.run(lambda: sys.modules.update(fastfama=None))
    with pytest.raises(ValueError, match=r"worker at tcp.* cannot import fastfama"):
        ff.sweep(**SMALL, model="fpa", executor=client)


def test_having_no_worker_is_said_and_one_that_comes_later_gets_the_matrix_once(dask, monkeypatch):
    cluster, client = dask(0, processes=False)
    job, shared = {"antenna": ff.Antenna.from_correlation(MATRIX), **MANY_CHUNKS, "cutoff": [1, 2]}, []
    monkeypatch.setattr(watching, "_PATIENCE", 0)
    submit = client.submit
    monkeypatch.setattr(client, "submit", lambda task, *rest, **how: shared.append(task) or submit(task, *rest, **how))
    threading.Timer(0.5, cluster.scale, [1]).start()
    with pytest.warns(UserWarning, match="has no worker"):
        data = ff.sweep(**job, model="fpa", executor=client)
    assert data.identical(ff.sweep(**job, model="fpa")) and shared.count(copy.copy) == 1


def test_a_restart_is_not_blamed_on_the_connection(dask):
    cluster, client = dask(0)

    def restart():
        wait_for(lambda: len(cluster.scheduler.tasks) == len(SMALL["ports"]))
        client.restart()

    (thread := threading.Thread(target=restart)).start()
    with pytest.raises(CancelledError, match="restarted"):
        ff.sweep(**SMALL, model="br-as", executor=client)
    thread.join()


def test_a_lost_scheduler_is_one_line(dask, tmp_path):
    cluster, _ = dask(0)
    arguments = "--model", "fpa", "--scheduler", cluster.scheduler_address, "-o", tmp_path / "a.csv"
    process = start_python(
        "-m", "fastfama", "sweep", *arguments, env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
    )
    wait_for(lambda: cluster.scheduler.tasks)
    cluster.close()
    lines = finish(process, 1)[1].splitlines()
    assert len(lines) <= 3 and "scheduler" in lines[-1] and "lost" in lines[-1]


def test_a_fits_warning_is_noted_at_every_point_wherever_it_is_computed():
    phases = np.exp(2j * np.arange(6))
    antenna = ff.Antenna.from_correlation(MATRIX[:6, :6] * np.outer(phases, phases.conj()))
    job = {"antenna": antenna, "fit": "constant", "users": [2, 3], "activity": [0.4, 0.5], "rounds": 1, "rate": 1}
    with pytest.warns(ff.ValidityWarning, match="4 of 4 points may be invalid"):
        here, there = (ff.sweep(**job, model="br-as", executor=executor) for executor in (None, Copying()))
    assert here.identical(there) and len(set(here.warning.values.flat)) == 1


def test_a_receiver_that_the_user_added_travels_with_the_task(monkeypatch):
    class Forgetful(Copying):
        def submit(self, function, *arguments):
            del SELECTIONS["mine"]  # as in a new process
            return super().submit(function, *arguments)

    monkeypatch.setitem(SELECTIONS, "mine", SELECTIONS["best"]._replace(most_chains=1))
    job = {"ports": 1, "aperture": 0, "users": 2, "rounds": 1, "threshold_db": 0, "model": "fpa"}
    assert ff.sweep(**job, port_selection="mine", executor=Forgetful()).outage == 0.5
