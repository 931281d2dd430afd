"""The Marcum function and the noncentral χ² tails, for arrays, scalars and users' own ``njit`` code."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats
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
from ._marcum_njit import compile_chi_squared, compile_marcum, standardised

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
        x = standardised(float(x), float(loc), float(scale)) if loc or scale != 1 else float(x)
        return np.float64(marcum_scalar(float(nc), x, float(df), form))
    return Elementwise(partial(_chi_squared_loop, form), nin=5)(x, df, nc, loc, scale, out=out)


@_drop_in(_MARCUM_ARGUMENTS, compile_marcum, UPPER)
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


@_drop_in(_MARCUM_ARGUMENTS, compile_marcum, LOWER)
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


@_drop_in(_MARCUM_ARGUMENTS, compile_marcum, UPPER + LOGARITHM)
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


@_drop_in(_MARCUM_ARGUMENTS, compile_marcum, LOWER + LOGARITHM)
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


@_drop_in(_CHI_SQUARED_ARGUMENTS, compile_chi_squared, CHI_SQUARED + UPPER)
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


@_drop_in(_CHI_SQUARED_ARGUMENTS, compile_chi_squared, CHI_SQUARED + LOWER)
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
