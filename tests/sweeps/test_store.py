import errno
import json
import multiprocessing
import os
import shutil
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fastfama as ff
from fastfama.cli import main
from fastfama.sweeps import executors, processes, store
from fastfama.sweeps.questions import curves
from tests.helpers import ROOT, finish, start_python, wait_for
from tests.oracles import DATA
from tests.sweeps.jobs import MIXED, SMALL, assert_same_bits, stamps
from tests.sweeps.slow_model import LONG

pytestmark = pytest.mark.filterwarnings("ignore::fastfama.AccuracyWarning")  # the full model has few samples here


@pytest.fixture(scope="module")
def mixed():
    return ff.sweep(**MIXED)


@pytest.fixture(scope="module")
def long():
    return ff.sweep(**LONG)


def start_sweep(job, folder, **options):
    code = (
        "import fastfama as ff; from tests.sweeps.jobs import MIXED; from tests.sweeps.slow_model import LONG; "
        f"ff.sweep(**{job}, store={str(folder)!r}, **{options})"
    )
    return start_python("-c", code, cwd=ROOT)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_process_resumes_without_redoing_its_chunks(tmp_path, monkeypatch, long, stop):
    (gate := tmp_path / "wait").touch()
    monkeypatch.setenv("INTERRUPT_FILE", str(gate))
    process = start_sweep("LONG", tmp_path, workers=1)
    wait_for(lambda: not gate.exists())
    process.send_signal(stop)
    finish(process, -stop)
    before = stamps(tmp_path)
    assert len(before) == 3
    assert_same_bits(ff.sweep(**LONG, store=tmp_path), long)
    assert before.items() < stamps(tmp_path).items() and not list(tmp_path.glob(".*"))


def test_a_full_disk_loses_nothing(tmp_path, mixed, monkeypatch):
    def fsync(_):
        if len(stamps(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fsync)
        ff.sweep(**MIXED, store=tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
    assert_same_bits(ff.sweep(**MIXED, store=tmp_path), mixed)


def test_damage_is_found_and_computed_again(tmp_path, mixed):
    ff.sweep(**MIXED, store=tmp_path)
    chunks, before = sorted(tmp_path.glob("*.chunk")), stamps(tmp_path)
    flipped = bytearray(chunks[0].read_bytes())
    flipped[-60] ^= 1
    for path, content in zip(chunks, [flipped, b"", chunks[2].read_bytes()[:-1], chunks[5].read_bytes()], strict=False):
        path.write_bytes(content)
    (tmp_path / "fastfama-store.json").write_text("{")
    assert_same_bits(ff.sweep(**MIXED, store=tmp_path), mixed)
    assert len(before.items() & stamps(tmp_path).items()) == 2


@pytest.mark.parametrize("manifest", [True, False])
@pytest.mark.parametrize(
    "change", [{"users": [2, 6]}, {"model": ff.Step(nodes=31)}, {"cutoff": 2}, {"method": ff.Auto(rtol=1e-5)}]
)
def test_another_jobs_store_is_refused_and_left_alone(tmp_path, change, manifest):
    ff.sweep(**SMALL, model="step", store=tmp_path)
    if not manifest:
        (tmp_path / "fastfama-store.json").unlink()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="different job" + f".*{next(iter(change))}" * manifest):
        ff.sweep(**SMALL | {"model": "step"} | change, store=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_store_of_format_1_opens_whole_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(DATA / "store_format_1", tmp_path / "store")
    before = stamps(folder)
    data = ff.sweep(**SMALL, model="fpa", store=folder)
    assert stamps(folder) == before
    np.testing.assert_allclose(
        data.outage.sel(users=2, rounds=1, ports=64), 1 - 1 / (1 + 10 ** (data.threshold_db / 10)), rtol=1e-14
    )
    np.testing.assert_array_equal(ff.sweeps.merge(folder).throughput, data.throughput)
    (folder / "fastfama-store.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(ValueError, match="format version 3"):
        ff.sweep(**SMALL, model="fpa", store=folder)


def test_two_shards_writing_at_once_merge_to_the_serial_result(tmp_path, mixed):
    for process in [start_sweep("MIXED", tmp_path / "new", shard=(index, 2)) for index in (0, 1)]:
        finish(process)
    assert_same_bits(ff.sweeps.merge(tmp_path / "new"), mixed)


def test_a_merge_names_the_missing_shards(tmp_path):
    part = ff.sweep(**MIXED, store=tmp_path, shard=(2, 4))
    assert 0 < part.outage.count() < part.outage.size
    with pytest.raises(ValueError, match=r"missing shards are 1/4, 3/4, 4/4 \(or 0/4\)"):
        ff.sweeps.merge(tmp_path)


def test_executors_give_the_same_bits(mixed):
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))):
        with pool:
            assert_same_bits(ff.sweep(**MIXED, executor=pool), mixed)


def test_a_dask_cluster_survives_a_killed_worker(tmp_path, monkeypatch, long):
    from distributed import Client, LocalCluster

    (gate := tmp_path / "die").touch()
    monkeypatch.setenv("INTERRUPT_FILE", str(gate))
    monkeypatch.syspath_prepend(ROOT)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    )
    with cluster, Client(cluster) as client:
        assert_same_bits(ff.sweep(**LONG, store=tmp_path / "store", executor=client), long)
        assert not gate.exists()

        output = ["--scheduler", cluster.scheduler_address, "-o", str(tmp_path / "a.csv")]
        assert main(["sweep", "--model", "fpa", "--users", "2:4", *output]) == 0
        assert len((tmp_path / "a.csv").read_text().splitlines()) == 13


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(1)], ids=["here", "executor"])
@pytest.mark.parametrize("axes", [{}, {"interferer_db": [-3, 0]}], ids=["single cases", "joint cases"])
def test_a_chunk_of_slow_cases_is_saved_as_it_goes(tmp_path, monkeypatch, executor, axes):
    job = SMALL | {"ports": 48, "users": 3, "snr_db": [0, 3, 6, 9, 12], "model": "br-as", "workers": 1} | axes
    truth, real, links, on_disk = ff.sweep(**job), curves.accumulate, [], []

    def accumulate(sir, *arguments, **options):
        if len(links) == 3 and not on_disk:
            wait_for(lambda: sum(store.Store.existing(tmp_path).load(0).reason == "") >= 3)  # as kill -9 would find it
            on_disk.append(True)
            raise KeyboardInterrupt
        links.append(sir.link)
        return real(sir, *arguments, **options)

    monkeypatch.setattr(curves, "accumulate", accumulate)
    monkeypatch.setattr(executors, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(processes, "_TASK_SECONDS", 0)
    monkeypatch.setattr(executors.submit, "__defaults__", (0,))
    monkeypatch.setattr(executors.on_executor, "__defaults__", (1, None))
    with pytest.raises(KeyboardInterrupt):
        ff.sweep(**job, store=tmp_path, executor=executor)
    with pytest.raises(ValueError, match="lacks 1 of its 1 chunks"):
        ff.sweeps.merge(tmp_path)
    assert_same_bits(ff.sweep(**job, store=tmp_path), truth)
    assert len(links) == len(set(links)) and sorted(path.suffix for path in tmp_path.iterdir()) == [".chunk", ".json"]
