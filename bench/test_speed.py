"""The pytest-benchmark suite: ``pytest bench``. It times, and asserts only that results are sound."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from . import workloads
from .rows import gather, prepared
from .timing import keep_to_cores

_FIRST_RELEASE = """
import pkgutil, sys, types, fastfama
names = '''GWR AccuracyWarning Antenna Auto Blocks Convolution ExactBlock Full Marcum Performance RoundSIR Simulation
Step ValidityWarning __version__ harq max_threshold_db plot round_sir simulate special sweep sweeps
wavelengths'''.split()
public = types.SimpleNamespace(**{name: getattr(fastfama, name) for name in names})
sys.modules.update({name: None for name in sys.modules if name.startswith('fastfama')}, fastfama=public)
for module in pkgutil.iter_modules(['bench'], 'bench.'):
    if module.name != 'bench.test_speed':
        __import__(module.name)
"""


def pytest_generate_tests(metafunc):  # asv imports this file too, where pytest may be absent
    if "name" in metafunc.fixturenames:
        metafunc.parametrize("name", gather("KERNELS", "END_TO_END", "PEERS"))


def test_workload(benchmark, name):
    keep_to_cores(1)
    call = prepared(name)
    if not benchmark.disabled:
        call()  # compiles
    result = benchmark(call)
    assert np.isfinite(np.asarray(getattr(result, "outage", result), complex)).all()


def test_the_plain_curves_are_as_accurate_as_the_manual_says():
    for model, rtol in (("step", 1e-4), ("block", 1.5e-3)):
        ours = workloads.analyse(model, "auto", workloads.CURVE_DB).outage
        np.testing.assert_allclose(workloads.plain_curve(model), ours, rtol=rtol)


def test_every_file_imports_with_the_public_names_of_the_first_release():
    subprocess.run([sys.executable, "-c", _FIRST_RELEASE], cwd=Path(__file__).parents[1], check=True)
