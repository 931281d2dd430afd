"""Numba's pipeline, without the work that it repeats. Functions that are not ours are compiled as ever.

Left alone, Numba optimises every function and generates its machine code, and does both again in each of its callers,
direct or not. A helper that lies ten calls deep is then compiled ten times. Here a helper stays LLVM IR, and is
compiled once, with the kernel that calls it. Numba also searches all the overloads of an operator each time that it
meets one. Here each answer is kept until the function is compiled.
"""

import copy
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import IRLegalization, NopythonRewrites
from numba.core.types import Dispatcher, Function

_NEEDLESS_PASSES = (NopythonRewrites, IRLegalization)
"""Where nothing is allocated: they fuse expressions of whole arrays, and mark where references are released."""


class _UnoptimisedLibrary(JITCodeLibrary):
    """It links a helper's callees, and stops there."""

    # Numba writes the address of a function's Python globals into its machine code. A helper has no code to write to.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    def __init__(self, typing: Any, *others: Any) -> None:
        resolve_once = cache(lambda function, kinds: typing.resolve_function_type(function, kinds, {}))

        def resolve(function: Any, kinds: Any, named: Any) -> Any:
            if isinstance(function, Function | Dispatcher) and not named:
                return resolve_once(function, tuple(kinds))
            return typing.resolve_function_type(function, kinds, named)

        super().__init__(typing, *others)
        self.state.typingctx = copy.copy(typing)
        self.state.typingctx.resolve_function_type = resolve


class HelperCompiler(KernelCompiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        [pipeline] = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if self.state.flags.nrt or step[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]
