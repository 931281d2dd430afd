"""The one place that sets compiler options.

Kernels are serial and release the GIL; callers spread them over Python threads, which is safe with
both threads and ``fork``, unlike Numba's threading layers. ``fastmath`` is set to False outright,
because a kernel that leaves it unset inherits it from a user's caller, and double-double dies.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import cache_for

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Lanes: TypeAlias = Any
"""A SIMD vector of float64, or one float64: the same source compiles for both."""
Kernel: TypeAlias = Callable[..., Any]

_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Kernel, *, nogil: bool = True) -> Kernel:
    """Compile on first use, callable from Python, cached on disk."""
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    dispatcher._cache = cache_for(function)
    return dispatcher


def brief_kernel(function: Kernel) -> Kernel:
    """A kernel of microseconds keeps the GIL, since winning it back from another thread takes longer."""
    return kernel(function, nogil=False)


def helper(function: Kernel) -> Kernel:
    """Compile for other kernels only. A helper cannot allocate, and counts no references."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
