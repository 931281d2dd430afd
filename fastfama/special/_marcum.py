"""The Marcum function and the noncentral χ² tails, for arrays, scalars and users' own ``njit`` code."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.pipeline import HelperCompiler
from fastfama_kernels.marcum.domain import (
    CHI_SQUARED,
    LOGARITHM,
    LOWER,
    UPPER,
    marcum_array,
    marcum_rest,
    marcum_scalar,
)

from .._help import F, public
from .._support.threads import spread
from ._elementwise import Elementwise

_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": HelperCompiler}
"""They hold whatever the caller's are."""
_REAL = types.Integer | types.Float | types.Boolean
_SCALARS = (float, int, np.floating, np.integer)
_SECONDS_EACH = 3e-8
_MARCUM_ARGUMENTS = """a : float or array
    The noncentrality, as an amplitude, from 0 up.
b : float or array
    The threshold, as an amplitude, from 0 up.
m : float or array, default 1
    The order, which is any number above 0."""
_CHI_SQUARED_ARGUMENTS = """x : float or array
    Where to evaluate it.
df : float or array
    The degrees of freedom, which are any number above 0.
nc : float or array
    The noncentrality, from 0 up.
loc : float or array, default 0
    It is subtracted from x.
scale : float or array, default 1
    It then divides x."""
_SECTIONS = """Parameters
----------
{}
out : ndarray, optional
    An array of floats to write the result into.

Returns
-------
float or ndarray
    NaN where an argument is outside its domain. As with a NumPy ufunc, the arguments broadcast, and masks and
    the labels of pandas and xarray are kept. The function also works inside ``numba.njit``."""


@register_jitable(**_OPTIONS)
def _standardised(x: float, loc: float, scale: float) -> float:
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


def _compile_marcum(function: Callable[..., Any], form: int) -> None:
    """Let compiled code call a function of (a, b, m)."""
    variable = np.int64(form)  # Numba would compile the kernels again for each plain constant

    def of_numbers(a: Any, b: Any, m: Any = 1, out: Any = None) -> float:
        return marcum_scalar(np.float64(a), np.float64(b), np.float64(m), variable)

    def of_arrays(a: Any, b: Any, m: Any = 1, out: Any = None) -> Floats:
        return _tails(a, b, m, variable, out)

    _stand_in(function, of_numbers, of_arrays)


def _compile_chi_squared(function: Callable[..., Any], form: int) -> None:
    """Let compiled code call a function of (x, df, nc, loc, scale)."""
    variable = np.int64(form)

    def of_numbers(x: Any, df: Any, nc: Any, loc: Any = 0, scale: Any = 1, out: Any = None) -> float:
        z = _standardised(np.float64(x), np.float64(loc), np.float64(scale))
        return marcum_scalar(np.float64(nc), z, np.float64(df), variable)

    def of_arrays(x: Any, df: Any, nc: Any, loc: Any = 0, scale: Any = 1, out: Any = None) -> Floats:
        shape = np.broadcast_shapes(np.shape(x), np.shape(loc), np.shape(scale))
        z, flat_loc, flat_scale = _flat(x, shape), _flat(loc, shape), _flat(scale, shape)
        for i in range(z.size):
            z[i] = _standardised(z[i], flat_loc[i], flat_scale[i])
        return _tails(nc, z.reshape(shape), df, variable, out)

    _stand_in(function, of_numbers, of_arrays)


def _drop_in(arguments: str, compile_for_njit: Callable[[Any, int], None], form: int) -> Callable[[F], F]:
    """Make a function public, with the shared sections in its docstring, and let users' compiled code call it."""

    def decorate(function: F) -> F:
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{arguments}", _SECTIONS.format(arguments))
        compile_for_njit(exported := public(function), form)
        return exported

    return decorate


def _marcum_loop(form: int, a: Floats, b: Floats, m: Floats) -> Floats:
    out = np.empty(np.broadcast(a, b, m).shape)
    flat = out.reshape(-1)
    arrays = [
        array.ravel() if array.shape == out.shape and array.flags.writeable else np.full(out.shape, array).ravel()
        for array in (a, b, m)
    ]

    def fill(at: slice) -> None:
        arguments = *(array[at] for array in arrays), form, flat[at]
        if marcum_array(*arguments):
            marcum_rest(*arguments)

    spread(fill, flat.size, _SECONDS_EACH)
    return out


def _chi_squared_loop(form: int, x: Floats, df: Floats, nc: Floats, loc: Floats, scale: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return _marcum_loop(form, nc, np.asarray((x - loc) / np.where(scale > 0, scale, np.nan)), df)


def _marcum(a: Any, b: Any, m: Any, form: int, out: Any) -> Any:
    if out is None and isinstance(a, _SCALARS) and isinstance(b, _SCALARS) and isinstance(m, _SCALARS):
        return np.float64(marcum_scalar(float(a), float(b), float(m), form))
    return Elementwise(partial(_marcum_loop, form), nin=3)(a, b, m, out=out)


def _chi_squared(x: Any, df: Any, nc: Any, loc: Any, scale: Any, form: int, out: Any) -> Any:
    numbers = isinstance(x, _SCALARS) and isinstance(df, _SCALARS) and isinstance(nc, _SCALARS)
    if out is None and numbers and isinstance(loc, (int, float)) and isinstance(scale, (int, float)):
        x = _standardised(float(x), float(loc), float(scale)) if loc or scale != 1 else float(x)
        return np.float64(marcum_scalar(float(nc), x, float(df), form))
    return Elementwise(partial(_chi_squared_loop, form), nin=5)(x, df, nc, loc, scale, out=out)


@_drop_in(_MARCUM_ARGUMENTS, _compile_marcum, UPPER)
def marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """The generalised Marcum Q function, Qₘ(a, b) = ∫ x·(x/a)ᵐ⁻¹·exp(−(x² + a²)/2)·Iₘ₋₁(ax) dx from b up.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.marcumq(7.75, 8.271926):.14f}")
    0.32299964651473
    """
    return _marcum(a, b, m, UPPER, out)


@_drop_in(_MARCUM_ARGUMENTS, _compile_marcum, LOWER)
def marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """1 − Qₘ(a, b), which keeps its digits where it is small.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.marcump(0, 1e-10):.3e}")  # 1 − exp(−b²/2)
    5.000e-21
    """
    return _marcum(a, b, m, LOWER, out)


@_drop_in(_MARCUM_ARGUMENTS, _compile_marcum, UPPER + LOGARITHM)
def log_marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """The natural logarithm of Qₘ(a, b), which stays finite where Q underflows.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.log_marcumq(30, 75):.8f}")
    -1016.76774536
    """
    return _marcum(a, b, m, UPPER + LOGARITHM, out)


@_drop_in(_MARCUM_ARGUMENTS, _compile_marcum, LOWER + LOGARITHM)
def log_marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """The natural logarithm of 1 − Qₘ(a, b), which stays finite where that underflows.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.log_marcump(0, 1e-200):.3f}")  # log(b²/2)
    -921.727
    """
    return _marcum(a, b, m, LOWER + LOGARITHM, out)


@_drop_in(_CHI_SQUARED_ARGUMENTS, _compile_chi_squared, CHI_SQUARED + UPPER)
def ncx2_sf(
    x: ArrayLike, df: ArrayLike, nc: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1, *, out: Any = None
) -> Any:
    """The noncentral χ² survival function, as ``scipy.stats.ncx2.sf``.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.ncx2_sf(4, df=2, nc=1):.4f}")  # Q₁(1, 2)
    0.2690
    """
    return _chi_squared(x, df, nc, loc, scale, CHI_SQUARED + UPPER, out)


@_drop_in(_CHI_SQUARED_ARGUMENTS, _compile_chi_squared, CHI_SQUARED + LOWER)
def ncx2_cdf(
    x: ArrayLike, df: ArrayLike, nc: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1, *, out: Any = None
) -> Any:
    """The noncentral χ² CDF, as ``scipy.stats.ncx2.cdf``.

    {arguments}

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.ncx2_cdf(4, df=2, nc=1):.4f}")
    0.7310
    """
    return _chi_squared(x, df, nc, loc, scale, CHI_SQUARED + LOWER, out)
