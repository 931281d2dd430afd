"""What the compiler makes of the kernels, and the cache that keeps it."""

import gc
import os
import re
import runpy
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest

import fastfama_kernels
from fastfama_kernels.compiler import cache, jit
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.paper import step
from fastfama_kernels.rounds import gaver, stieltjes
from tests.helpers import run_python

GRID = np.linspace(0, 1, 32)
CURVES = step.StepCurves.of(1, np.ones((1, 3, 16)), step.BlockFit(100.0, np.array([4.0]), np.array([2.0])))


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (step.step_tail, (GRID, 1, 1, CURVES, step.StepPeaks(GRID, GRID, GRID), False)),
        (stieltjes.stieltjes, (GRID, GRID, 0)),
        (gaver.wynn_rho, (np.ones((2, 3, 2, 16)),)),
    ],
)
def test_hot_loops_are_vector_code(kernel, arguments):
    """LLVM's optimised code is read before it is split into registers, so it has whole vectors on every CPU."""
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code cannot be inspected
    fresh(*arguments)
    code = fresh.inspect_llvm(fresh.signatures[0])
    products = re.findall(r"(?:fmul|call) (<\d+ x double>|double) (?:[^@]|@llvm\.fm)", code)
    assert WIDTH * products.count(f"<{WIDTH} x double>") > products.count("double")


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


def double(x):
    return 2 * x


double.__module__ = "fastfama_kernels.numerics"  # only the package's own kernels are cached


def hits():
    compiled = jit.kernel(double)
    assert compiled(21.0) == 42.0
    return sum(compiled.stats.cache_hits.values())


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    """NUMBA_CACHE_DIR, with the package's and the user's folders beside it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "package" / "compiler" / "cache.py"))
    monkeypatch.setattr(cache.AppDirs, "user_cache_dir", str(tmp_path / "user"))
    monkeypatch.setattr(cache, "_folders", cache._folders.__wrapped__)
    monkeypatch.setattr(cache, "write_errors", [])
    return tmp_path / "chosen"


def test_a_damaged_cache_file_is_compiled_again_and_mended(cache_folder):
    assert [hits(), hits()] == [0, 1]
    [path] = cache_folder.rglob("*.nbc")
    whole = path.read_bytes()
    middle = len(whole) // 2
    one_bit = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:100], whole[:200] + bytes(middle) + whole[200 + middle :], one_bit):
        path.write_bytes(damaged)
        assert [hits(), hits()] == [0, 1]


def test_a_cache_folder_that_is_lost_costs_only_a_compilation(cache_folder):
    compiled = jit.kernel(double)
    shutil.rmtree(cache_folder)
    cache_folder.touch()
    assert compiled(1) == 2 and len(cache.write_errors) == 1


@pytest.mark.parametrize(
    ("filled_with", "read_with", "read_only"),
    [("chosen", "chosen", "chosen"), ("chosen", "chosen", ""), ("", "", "package"), ("", "chosen", "package")],
)
def test_a_read_only_cache_is_read(cache_folder, monkeypatch, filled_with, read_with, read_only):
    """The refusals are stood in for, since no file mode stops root."""
    top, can_write = cache_folder.parent, cache._can_write
    monkeypatch.setattr(numba.config, "CACHE_DIR", filled_with and str(cache_folder))
    assert hits() == 0
    monkeypatch.setattr(numba.config, "CACHE_DIR", read_with and str(cache_folder))
    monkeypatch.setattr(cache, "_can_write", lambda path: not path.is_relative_to(top / read_only) and can_write(path))
    monkeypatch.setattr(os, "access", lambda path, mode: not Path(path).is_relative_to(top / read_only))
    assert hits() == 1 and len(list(top.rglob("*.nbc"))) == 1


def test_an_edited_kernel_outside_the_package_runs_its_new_code(cache_folder, tmp_path):
    """Neither a constant nor a callee is part of a function's bytecode."""
    source = tmp_path / "own.py"
    for constant, callee in (1, 10), (2, 10), (2, 20):
        source.write_text(f"@helper\ndef part(): return {callee}\n@kernel\ndef whole(): return {constant} + part()")
        assert runpy.run_path(str(source), vars(jit))["whole"]() == constant + callee


def test_kernels_load_and_compile_after_the_count_of_numbas_running_threads_is_changed():
    code = """
import os, numba, numpy as np
numba.get_num_threads()
os.environ['NUMBA_NUM_THREADS'] = str(numba.config.NUMBA_NUM_THREADS + 1)
from fastfama_kernels.compiler.jit import kernel
from fastfama_kernels.rounds.stieltjes import stieltjes
stieltjes(np.linspace(0, 1, 32), np.linspace(0, 1, 32), 0)
print(kernel(lambda x: np.sum(x))(np.ones(3)))
"""
    assert run_python(code) == "3.0\n"
