"""What the compiler makes of the kernels, and the cache that keeps it."""

import platform
import re
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest

import fastfama_kernels
from fastfama_kernels.laws import step
from fastfama_kernels.rounds import gaver, stieltjes
from tests.helpers import run_python

GRID = np.linspace(0, 1, 32)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the patterns are x86's")
@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (step.step_tail, (GRID, 1, np.ones((1, 3, 16)), 100.0, np.array([[4.0, 2.0]]), False)),
        (stieltjes.stieltjes, (GRID, GRID, 0)),
        (gaver.gaver_functionals, (np.ones((6, 2, 16)), 2)),
    ],
)
def test_hot_loops_are_vector_code(kernel, arguments):
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code cannot be inspected
    fresh(*arguments)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed, scalar = (len(re.findall(rf"\bv?(?:mul|fn?m(?:add|sub)\d+){kind}d\b", assembly)) for kind in "ps")
    assert packed > max(scalar, 7)


def test_an_edit_to_a_callee_in_a_sub_folder_is_never_served_stale(tmp_path):
    copy = shutil.copytree(
        Path(fastfama_kernels.__file__).parent,
        tmp_path / "fastfama_kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (copy / "probe.py").write_text(
        "from .compiler.jit import kernel\nfrom .numerics.callee import value\n@kernel\ndef read(): return value()"
    )
    code = "from fastfama_kernels.probe import read; print(read(), sum(read.stats.cache_hits.values()))"
    outputs, env = [], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 1, 22):
        (copy / "numerics" / "callee.py").write_text(
            f"from ..compiler.jit import helper\n@helper\ndef value(): return {value}"
        )
        outputs.append(run_python(code, cwd=tmp_path, env=env).split())
    assert outputs == [["1", "0"], ["1", "1"], ["22", "0"]]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_python(code, cwd=tmp_path, env=env).split() == ["22", "0"]
