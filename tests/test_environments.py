"""The package in the places where it is run: real processes, threads, caches and CPUs."""

import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastfama as ff
import fastfama_kernels
from fastfama._support import threads
from tests.helpers import assert_relative, finish, run_python, start_python

STEP = "ff.round_sir(ff.Antenna.linear(128, 3.5024229995805967), users=8, activity=0.5, model='step')"


def test_importing_loads_nothing_heavy_and_compiles_nothing(tmp_path):
    heavy = "xarray pandas matplotlib typer click rich scipy.stats mpmath distributed h5py openpyxl"
    code = f"import sys, fastfama; print([name for name in {heavy!r}.split() if name in sys.modules])"
    assert run_python(code, env={"NUMBA_CACHE_DIR": str(tmp_path)}) == "[]\n"
    assert not list(tmp_path.rglob("*.nbc"))


def test_processes_that_share_an_empty_cache_compile_only_what_they_need(tmp_path, paper_sir):
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = "-m", "fastfama", "eval", "--model", "step", "--rounds", "1", "--format", "csv"
    outputs = [finish(process) for process in [start_python(*arguments, env=env) for _ in range(3)]]
    assert len({out for out, _ in outputs}) == 1 and repr(float(paper_sir("step").cdf(1.0))) in outputs[0][0]
    assert any("compiling" in err for _, err in outputs)
    assert finish(start_python(*arguments, env=env)) == (outputs[0][0], "")
    modules = {path.name.split(".")[0] for path in tmp_path.rglob("*.nbc")}
    assert modules == {"laguerre", "mixture", "step"}


def test_kernels_compile_with_no_writable_folder_and_with_the_jit_disabled(tmp_path, paper_sir):
    """Files stand where the folders would be made, which stops root too. The user's own functions stay in Python."""
    copy = shutil.copytree(
        Path(fastfama_kernels.__file__).parent,
        tmp_path / "fastfama_kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for package in list(copy.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    env = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(copy / "__pycache__"))
    code = f"""
import numba, fastfama as ff
def own(a): return ff.special.marcumq(a, 8.271926)
print({STEP}.cdf(2.0), numba.njit(own)(7.75))
assert numba.njit(own) is own
"""
    cdf, marcum_q = map(float, run_python(code, cwd=tmp_path, env=env | {"NUMBA_DISABLE_JIT": "1"}).split())
    assert cdf == paper_sir("step").cdf(2.0)
    assert_relative(marcum_q, 0.3229996465147283, 1e-14)
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cpu_with_no_fma_or_avx_is_as_accurate(tmp_path):
    code = f"""
import fastfama as ff
for method in 'auto', ff.GWR(rho='compiled'):
    print(ff.harq({STEP}, threshold_db=3, rounds=4, method=method).outage)
print(ff.special.ncx2_sf(10709.5205078125, 118.03179168701172, 5236.728515625))
print(ff.special.marcumq(7.75, 8.271926), ff.special.marcumq(0, 30))
"""
    found = np.array(
        run_python(code, env={"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}).split(), float
    )
    assert_relative(found[:2], [1.31951341499e-03, 1.31953109004e-03], 1e-10)
    assert_relative(found[2:], [6.1674436656084969e-204, 0.3229996465147283, np.exp(-450)], 1e-14)


def outage(model):
    sir = ff.round_sir(ff.Antenna.linear(64, 2), users=4, model=model)
    return [ff.harq(sir, threshold_db=7, rounds=2, method=method).outage for method in ("auto", "gwr")]


def test_python_threads_get_the_same_bits():
    models = ["step", "marcum", "block", ff.Full(samples=4096)] * 3
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(outage, models)) == list(map(outage, models))


def test_children_compute_after_their_parent_has():
    code = f"""
import functools, multiprocessing, numpy as np, fastfama as ff
call = functools.partial(ff.harq, threshold_db=np.arange(2, 9), rounds=3, method='convolution')
sir = {STEP}
here = call(sir).outage
for start, count in ('fork', 2), ('spawn', 1):
    with multiprocessing.get_context(start).Pool(count) as pool:
        print([bool((result.outage == here).all()) for result in pool.map(call, [sir, sir])])
"""
    assert run_python(code) == "[True, True]\n" * 2


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or threads.core_count() < 2, reason="needs an affinity mask of two cores"
)
def test_it_keeps_to_the_cores_that_it_is_given():
    code = """
import os, threading
os.environ['NUMBA_NUM_THREADS'] = '2'
import numba, fastfama as ff
def print_threads_started():
    for thread in set(threading.enumerate()) - {threading.main_thread()}:
        thread.join()
    counts = {1}
    threading.settrace(lambda *_: counts.add(threading.active_count()))
    ff.simulate(ff.Antenna.linear(64, 2), users=4, threshold_db=0, rounds=1, packets=500_000)
    print(max(counts) - 1)
print_threads_started()
os.environ['NUMBA_NUM_THREADS'] = '1'
print_threads_started()
os.environ['NUMBA_NUM_THREADS'] = '2'
cores = os.sched_getaffinity(0)
os.sched_setaffinity(0, list(cores)[:1])
print_threads_started()
os.sched_setaffinity(0, cores)
numba.set_num_threads(1)
print_threads_started()
"""
    assert run_python(code).split() == ["2", "0", "0", "0"]


V1_QUOTA, V1_PERIOD = "cpu.cfs_quota_us", "cpu.cfs_period_us"


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/", {"cpu.max": ""}, None),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "800000 100000"}, 3),
        ("0::/job", {"other/cpu.max": "300000 100000"}, None),
        ("4:cpu,cpuacct:/docker/unseen\n3:cpuset:/", {f"cpu/{V1_QUOTA}": "400000", f"cpu/{V1_PERIOD}": "100000"}, 4),
        ("1:cpu,cpuacct:/a", {f"cpu,cpuacct/a/{V1_QUOTA}": "100000", f"cpu,cpuacct/a/{V1_PERIOD}": "50000"}, 2),
        ("1:cpu:/\n0::/", {f"cpu/{V1_QUOTA}": "-1", f"cpu/{V1_PERIOD}": "100000"}, None),
        (None, {}, None),
    ],
)
def test_a_control_groups_quota_is_read(tmp_path, membership, files, cores):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cgroup_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("membership", "name", "text", "limit"),
    [
        ("0::/job", "job/memory.max", "2000000000", 2e9),
        ("0::/job", "job/memory.max", "max", np.inf),
        ("3:cpu:/\n5:memory:/job/step", "memory/job/memory.limit_in_bytes", "4096", 4096),
    ],
)
def test_a_control_groups_memory_is_read(tmp_path, membership, name, text, limit):
    for path, content in ((tmp_path / "proc/self/cgroup", membership), (tmp_path / "sys/fs/cgroup" / name, text)):
        path.parent.mkdir(parents=True)
        path.write_text(content + "\n")
    assert threads.cgroup_bytes(tmp_path) == limit


@pytest.mark.parametrize(
    ("group", "slurm", "cores"), [(None, "", 64), (4, "", 4), (4, "3", 3), (2, "3", 2), (4, "?", 4)]
)
def test_the_least_of_the_quotas_holds(monkeypatch, group, slurm, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads.numba, "get_num_threads", lambda: 64)
    monkeypatch.setattr(threads, "cgroup_cores", lambda: group)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert threads.core_count() == cores


def test_a_thread_that_outlives_the_main_one_does_the_work_in_place():
    code = """
import threading, fastfama as ff
from fastfama._support.threads import in_order
def late():
    threading.main_thread().join()
    print(list(in_order(abs, range(-20, 0), 2)) == list(range(20, 0, -1)))
    print(ff.simulate(ff.Antenna.linear(1, 0), users=2, threshold_db=0, rounds=1, packets=200_000).packets)
threading.Thread(target=late).start()
"""
    assert run_python(code).split() == ["True", "200000"]


def test_ctrl_c_stops_a_long_call():
    code = """
import numpy as np, warnings, fastfama as ff
warnings.simplefilter('ignore')
antenna = ff.Antenna.linear(128, 3.5)
single = ff.round_sir(antenna, users=2, model='fpa')
for call in (
    lambda size: ff.round_sir(antenna, users=8, model=ff.Full(samples=size)),
    lambda size: ff.round_sir(antenna, users=8, model='block').sf(np.ones(min(size, 10**6))),
    lambda size: ff.harq(single, threshold_db=[0, 1], rounds=256, method=ff.Convolution(bins=min(size, 10**5))),
):
    try:
        for size in 16, 10**10:
            call(size)
            print('compiled', flush=True)
    except KeyboardInterrupt:
        print('stopped', flush=True)
"""
    process = start_python("-c", code)
    for call in ("full", "block", "convolution"):
        assert process.stdout.readline() == "compiled\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        (watchdog := threading.Timer(20, process.kill)).start()  # the call itself would take minutes
        answer = process.stdout.readline()
        watchdog.cancel()
        assert answer == "stopped\n", call
    finish(process)
