"""Numba's pipeline, cut short for helpers, which are only ever linked into kernels.

Left alone, Numba optimises every function and generates its machine code, and does both again in each of its callers,
direct or not. A helper that lies ten calls deep is then compiled ten times. Here a helper stays LLVM IR, and is
compiled once, with the kernel that calls it.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import IRLegalization, NopythonRewrites

_NEEDLESS_PASSES = (NopythonRewrites, IRLegalization)
"""They fuse expressions of whole arrays, and mark where references are released. A helper has neither."""


class _UnoptimisedLibrary(JITCodeLibrary):
    """It links a helper's callees, and stops there."""

    # Numba writes the address of a function's Python globals into its machine code. A helper has no code to write to.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        [pipeline] = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]
