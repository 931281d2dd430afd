"""What the compiler makes of the kernels, and the cache that keeps it."""

import gc
import platform
import re
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest

import fastfama_kernels
from fastfama_kernels.compiler import jit
from fastfama_kernels.models.paper import step
from fastfama_kernels.rounds import gaver, stieltjes
from tests.helpers import run_python

GRID = np.linspace(0, 1, 32)
CURVES = step.StepCurves.of(1, np.ones((1, 3, 16)), step.BlockFit(100.0, np.array([4.0]), np.array([2.0])))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the patterns are x86's")
@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (step.step_tail, (GRID, 1, 1, CURVES, step.StepPeaks(GRID, GRID, GRID), False)),
        (stieltjes.stieltjes, (GRID, GRID, 0)),
        (gaver.wynn_rho, (np.ones((2, 3, 2, 16)),)),
    ],
)
def test_hot_loops_are_vector_code(kernel, arguments):
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code cannot be inspected
    fresh(*arguments)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed, scalar = (len(re.findall(rf"\bv?(?:mul|fn?m(?:add|sub)\d+){kind}d\b", assembly)) for kind in "ps")
    assert packed > max(scalar, 7)


def test_a_helper_is_compiled_once_for_all_constants_and_serves_any_caller():
    @jit.helper
    def scaled(x, factor):
        return x * factor

    def both(x):
        return scaled(x, 2) + scaled(x, factor=3)

    assert jit.kernel(both)(1.5) == numba.njit(both)(1.5) == 7.5
    assert len(scaled.signatures) == 1


@pytest.mark.parametrize("enabled", [False, True])
def test_a_failed_compilation_leaves_the_garbage_collector_as_it_was(enabled):
    (gc.enable if enabled else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            jit.kernel(lambda x: x.missing)(1.0)
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


PROBE = "from fastfama_kernels.probe import read; print(read(), sum(read.stats.cache_hits.values()))"


def package_with_probe(folder, value):
    """A copy of the compiler's modules, and a kernel whose callee in a sub-folder returns ``value``."""
    copy, bytecode = folder / "fastfama_kernels", shutil.ignore_patterns("__pycache__")
    compiler = Path(fastfama_kernels.__file__).parent / "compiler"
    shutil.copytree(compiler, copy / "compiler", ignore=bytecode, dirs_exist_ok=True)
    (copy / "__init__.py").touch()
    (copy / "probe.py").write_text(
        "from .compiler.jit import kernel\nfrom .compiler.callee import value\n@kernel\ndef read(): return value()"
    )
    (copy / "compiler" / "callee.py").write_text(f"from .jit import helper\n@helper\ndef value(): return {value}")


@pytest.mark.parametrize("zipped", [False, True])
def test_an_edit_to_a_callee_in_a_sub_folder_is_never_served_stale(tmp_path, zipped):
    outputs, place = [], tmp_path / "source"
    for value in (1, 1, 22):
        package_with_probe(tmp_path / "source", value)
        if zipped:
            place = shutil.make_archive(tmp_path / "install", "zip", tmp_path / "source")
        env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(place)}
        outputs.append(run_python(PROBE, cwd=tmp_path, env=env).split())
    assert outputs == [["1", "0"], ["1", "1"], ["22", "0"]]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2


def test_a_damaged_cache_file_is_compiled_again_and_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def double(x):
        return 2 * x

    def hits():
        compiled = jit.kernel(double)
        assert compiled(21.0) == 42.0
        return sum(compiled.stats.cache_hits.values())

    assert [hits(), hits()] == [0, 1]
    [path] = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    middle = len(whole) // 2
    one_bit = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:100], whole[:200] + bytes(middle) + whole[200 + middle :], one_bit):
        path.write_bytes(damaged)
        assert [hits(), hits()] == [0, 1]


def test_a_cache_folder_that_is_lost_costs_only_a_compilation(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    compiled = jit.kernel(lambda x: x + 1)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert compiled(1) == 2
