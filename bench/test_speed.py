"""The pytest-benchmark suite: ``pytest bench``. It times, and asserts only that results are sound."""

import numpy as np

from .timing import keep_to_cores
from .workloads import END_TO_END, KERNELS, PEERS, WORKLOADS


def pytest_generate_tests(metafunc):  # asv imports this file too, where pytest may be absent
    metafunc.parametrize("name", [*KERNELS, *END_TO_END, *(name for name in PEERS if "per-k" not in name)])


def test_workload(benchmark, name):
    keep_to_cores(1)
    call = WORKLOADS[name]()
    call()  # compiles
    result = benchmark(call)
    assert np.isfinite(np.asarray(getattr(result, "outage", result), float)).all()
