"""The one place that sets compiler options.

Kernels are serial and release the GIL; callers spread them over Python threads, which is safe with
both threads and ``fork``, unlike Numba's threading layers. ``fastmath`` is set to False outright,
because a kernel that leaves it unset inherits it from a user's caller, and double-double dies.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types import unliteral  # type: ignore[attr-defined]
from numpy.typing import NDArray

from .cache import cache_for
from .pipeline import HelperCompiler, KernelCompiler

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Lanes: TypeAlias = Any
"""A SIMD vector of float64, or one float64: the same source compiles for both."""
Kernel: TypeAlias = Callable[..., Any]

_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside. Users set it to debug their own functions, and ours cannot run as Python.

    Numba reads it when a function is decorated, and again for each NumPy function that a compilation meets. Its
    compiler also reads the environment anew, which would bring the setting back, and which raises if NUMBA_NUM_THREADS
    has changed since Numba's threads started. Our kernels use none of those threads, so it is read only once, here.
    """
    with global_compiler_lock:
        with suppress(RuntimeError):
            numba.config.reload_config()
        before = numba.config.DISABLE_JIT, numba.config.reload_config
        numba.config.DISABLE_JIT, numba.config.reload_config = False, lambda: None
        try:
            yield
        finally:
            numba.config.DISABLE_JIT, numba.config.reload_config = before


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler keeps millions of objects, and searching them for garbage would slow it by a tenth."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _dispatcher(function: Kernel, **options: Any) -> Any:
    with _jit_enabled():
        dispatcher = numba.njit(**options, **_OPTIONS)(function)
    dispatcher.compile = _jit_enabled()(_collector_paused()(dispatcher.compile))
    return dispatcher


def kernel(function: Kernel, *, nogil: bool = True) -> Kernel:
    """Compile a function on its first use, to be called from Python. This package's own are cached on disk."""
    dispatcher = _dispatcher(function, nogil=nogil, pipeline_class=KernelCompiler)
    dispatcher._cache = cache_for(function)
    return dispatcher


def brief_kernel(function: Kernel) -> Kernel:
    """A kernel of microseconds keeps the GIL, since winning it back from another thread takes longer."""
    return kernel(function, nogil=False)


def helper(function: Kernel) -> Kernel:
    """Compile for other kernels only. A helper cannot allocate, and counts no references.

    A constant argument is passed as any other number, where Numba would compile the helper again for each value.
    """
    dispatcher = _dispatcher(function, no_cpython_wrapper=True, _nrt=False, pipeline_class=HelperCompiler)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template_for(
        [unliteral(kind) for kind in kinds], {name: unliteral(kind) for name, kind in named.items()}
    )
    return dispatcher


def inlined_helper(function: Kernel) -> Kernel:
    """A helper whose body goes into its caller, since a call would pass its vectors through memory."""
    dispatcher: Any = helper(function)
    dispatcher.targetoptions["forceinline"] = True
    return dispatcher
