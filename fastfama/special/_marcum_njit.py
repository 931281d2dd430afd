"""The Marcum functions inside users' own ``njit`` code, for numbers and for arrays."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.pipeline import HelperCompiler
from fastfama_kernels.marcum.domain import marcum_array, marcum_rest, marcum_scalar

_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": HelperCompiler}
"""They hold whatever the caller's are."""
_REAL = types.Integer | types.Float | types.Boolean


@register_jitable(**_OPTIONS)
def standardised(x: float, loc: float, scale: float) -> float:
    """(x − loc)/scale, and NaN unless the scale is positive, as in SciPy."""
    return (x - loc) / scale if scale > 0.0 else np.nan


@register_jitable(**_OPTIONS)
def _flat(value: Any, shape: tuple[int, ...]) -> Floats:
    """A flat float64 copy of a number or an array, broadcast to a shape."""
    whole = np.broadcast_to(value, shape)
    copy = np.empty(whole.size)
    for i, entry in enumerate(whole.flat):
        copy[i] = entry
    return copy


def _delivered(result: Floats, out: Any) -> Floats:
    """``out``, holding the result."""
    for i, value in enumerate(_flat(result, out.shape)):
        out.flat[i] = value
    return out


@overload(_delivered, strict=False, jit_options=_OPTIONS)
def _delivery(result: Any, out: Any) -> Callable[..., Any]:
    """With no ``out``, the result stands for itself. The two differ in type, so this is chosen while compiling."""
    return _delivered if isinstance(out, types.Array) else lambda result, out: result


@register_jitable(**_OPTIONS)
def _tails(a: Any, b: Any, m: Any, form: int, out: Any) -> Floats:
    shape = np.broadcast_shapes(np.shape(a), np.shape(b), np.shape(m))
    flat_a, flat_b, flat_m = _flat(a, shape), _flat(b, shape), _flat(m, shape)
    result = np.empty(flat_a.size)
    if marcum_array(flat_a, flat_b, flat_m, form, result):
        marcum_rest(flat_a, flat_b, flat_m, form, result)
    return _delivered(result.reshape(shape), out)


def _stand_in(function: Callable[..., Any], of_numbers: Callable[..., Any], of_arrays: Callable[..., Any]) -> None:
    def choose(*kinds: Any, **named: Any) -> Callable[..., Any]:
        given = inspect.signature(of_arrays).bind(*kinds, **named).arguments
        for name, kind in given.items():
            element = kind.dtype if isinstance(kind, types.Array) else kind
            if name == "out":
                if not (isinstance(kind, types.NoneType) or (kind is not element and isinstance(element, types.Float))):
                    raise TypingError(f"out must be an array of floats, not {kind}")
            elif not isinstance(element, _REAL):
                raise TypingError(f"{name} must be a real number or an array of them, not {kind}")
        return of_arrays if any(isinstance(kind, types.Array) for kind in given.values()) else of_numbers

    overload(function, strict=False, jit_options=_OPTIONS)(choose)


def compile_marcum(function: Callable[..., Any], form: int) -> None:
    """Let compiled code call a function of (a, b, m)."""
    variable = np.int64(form)  # Numba would compile the kernels again for each plain constant

    def of_numbers(a: Any, b: Any, m: Any = 1, out: Any = None) -> float:
        return marcum_scalar(np.float64(a), np.float64(b), np.float64(m), variable)

    def of_arrays(a: Any, b: Any, m: Any = 1, out: Any = None) -> Floats:
        return _tails(a, b, m, variable, out)

    _stand_in(function, of_numbers, of_arrays)


def compile_chi_squared(function: Callable[..., Any], form: int) -> None:
    """Let compiled code call a function of (x, df, nc, loc, scale)."""
    variable = np.int64(form)

    def of_numbers(x: Any, df: Any, nc: Any, loc: Any = 0, scale: Any = 1, out: Any = None) -> float:
        z = standardised(np.float64(x), np.float64(loc), np.float64(scale))
        return marcum_scalar(np.float64(nc), z, np.float64(df), variable)

    def of_arrays(x: Any, df: Any, nc: Any, loc: Any = 0, scale: Any = 1, out: Any = None) -> Floats:
        shape = np.broadcast_shapes(np.shape(x), np.shape(loc), np.shape(scale))
        z, flat_loc, flat_scale = _flat(x, shape), _flat(loc, shape), _flat(scale, shape)
        for i in range(z.size):
            z[i] = standardised(z[i], flat_loc[i], flat_scale[i])
        return _tails(nc, z.reshape(shape), df, variable, out)

    _stand_in(function, of_numbers, of_arrays)
