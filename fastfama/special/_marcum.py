"""The Marcum function and the noncentral χ² tails, for arrays, scalars and users' own ``njit`` code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import ArrayLike

from fastfama_kernels.marcum.domain import marcum_array, marcum_rest, marcum_scalar

from .._support import checks
from .._support.threads import spread

_SCALARS = (float, int, np.floating, np.integer)
_SECONDS_EACH = 7e-8


def _floats(value: ArrayLike) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"the arguments must be real numbers, not {checks.shown(value)}")
    return array.astype(np.float64, copy=False)


def _evaluate(a: Any, b: Any, m: Any, *form: bool) -> Any:
    """``form`` says whether the arguments are the χ²'s, whether the tail is the upper, and whether its log."""
    if isinstance(a, _SCALARS) and isinstance(b, _SCALARS) and isinstance(m, _SCALARS):
        return np.float64(marcum_scalar(float(a), float(b), float(m), *form))
    arrays = [_floats(value) for value in (a, b, m)]
    out = np.empty(np.broadcast(*arrays).shape)
    flat = out.reshape(-1)
    arrays = [
        array.ravel() if array.shape == out.shape and array.flags.writeable else np.full(out.shape, array).ravel()
        for array in arrays
    ]

    def fill(at: slice) -> None:
        arguments = *(array[at] for array in arrays), *form, flat[at]
        if marcum_array(*arguments):
            marcum_rest(*arguments)

    spread(fill, flat.size, _SECONDS_EACH)
    return out[()]


def marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1) -> Any:
    """Qₘ(a, b) = ∫ x·(x/a)ᵐ⁻¹·exp(−(x² + a²)/2)·Iₘ₋₁(ax) dx from b up, for a, b ≥ 0 and real m > 0.

    >>> print(f"{marcumq(7.75, 8.271926):.14f}")
    0.32299964651473
    """
    return _evaluate(a, b, m, False, True, False)


def marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1) -> Any:
    """1 − Qₘ(a, b), accurate in relative terms where it is small."""
    return _evaluate(a, b, m, False, False, False)


def log_marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1) -> Any:
    """log Qₘ(a, b), which stays finite far below float64's range.

    >>> print(f"{log_marcumq(30, 75):.8f}")
    -1016.76774536
    """
    return _evaluate(a, b, m, False, True, True)


def log_marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1) -> Any:
    """log(1 − Qₘ(a, b))."""
    return _evaluate(a, b, m, False, False, True)


def ncx2_sf(x: ArrayLike, df: ArrayLike, nc: ArrayLike) -> Any:
    """The noncentral χ² survival function: Qₘ(a, b) at a² = nc, b² = x and m = df/2."""
    return _evaluate(nc, x, df, True, True, False)


def ncx2_cdf(x: ArrayLike, df: ArrayLike, nc: ArrayLike) -> Any:
    """The noncentral χ² CDF."""
    return _evaluate(nc, x, df, True, False, False)


def _compile_for_scalars(function: Callable[..., Any], squared: bool, upper: bool, logarithm: bool) -> None:
    def marcum(a, b, m=1):  # type: ignore[no-untyped-def]  # Numba compares this with the typer's signature
        return marcum_scalar(np.float64(a), np.float64(b), np.float64(m), False, upper, logarithm)

    def chi_square(x, df, nc):  # type: ignore[no-untyped-def]
        return marcum_scalar(np.float64(nc), np.float64(x), np.float64(df), True, upper, False)

    def choose(*kinds: Any, **named: Any) -> Any:
        scalars = all(isinstance(kind, types.Integer | types.Float) for kind in (*kinds, *named.values()))
        return (chi_square if squared else marcum) if scalars else None

    overload(function, strict=False, jit_options={"fastmath": False})(choose)


_compile_for_scalars(marcumq, False, True, False)
_compile_for_scalars(marcump, False, False, False)
_compile_for_scalars(log_marcumq, False, True, True)
_compile_for_scalars(log_marcump, False, False, True)
_compile_for_scalars(ncx2_sf, True, True, False)
_compile_for_scalars(ncx2_cdf, True, False, False)
