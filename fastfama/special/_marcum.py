"""The Marcum function and the noncentral χ² tails, for arrays, scalars and users' own ``njit`` code."""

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

from .._support.threads import spread
from ._elementwise import Elementwise
from ._marcum_njit import compile_chi_squared, compile_marcum, standardised

_SCALARS = (float, int, np.floating, np.integer)
_SECONDS_EACH = 3e-8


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


def marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """Qₘ(a, b) = ∫ x·(x/a)ᵐ⁻¹·exp(−(x² + a²)/2)·Iₘ₋₁(ax) dx from b up, for a, b ≥ 0 and real m > 0.

    As with a NumPy ufunc, the arguments broadcast, labels and masks are kept, and ``out`` takes the result.

    >>> print(f"{marcumq(7.75, 8.271926):.14f}")
    0.32299964651473
    """
    return _marcum(a, b, m, UPPER, out)


def marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """1 − Qₘ(a, b), accurate in relative terms where it is small."""
    return _marcum(a, b, m, LOWER, out)


def log_marcumq(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """log Qₘ(a, b), which stays finite far below float64's range.

    >>> print(f"{log_marcumq(30, 75):.8f}")
    -1016.76774536
    """
    return _marcum(a, b, m, UPPER + LOGARITHM, out)


def log_marcump(a: ArrayLike, b: ArrayLike, m: ArrayLike = 1, *, out: Any = None) -> Any:
    """log(1 − Qₘ(a, b))."""
    return _marcum(a, b, m, LOWER + LOGARITHM, out)


def ncx2_sf(
    x: ArrayLike, df: ArrayLike, nc: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1, *, out: Any = None
) -> Any:
    """The noncentral χ² survival function: Qₘ(a, b) at a² = nc, b² = (x − loc)/scale and m = df/2."""
    return _chi_squared(x, df, nc, loc, scale, CHI_SQUARED + UPPER, out)


def ncx2_cdf(
    x: ArrayLike, df: ArrayLike, nc: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1, *, out: Any = None
) -> Any:
    """The noncentral χ² CDF, at (x − loc)/scale."""
    return _chi_squared(x, df, nc, loc, scale, CHI_SQUARED + LOWER, out)


compile_marcum(marcumq, UPPER)
compile_marcum(marcump, LOWER)
compile_marcum(log_marcumq, UPPER + LOGARITHM)
compile_marcum(log_marcump, LOWER + LOGARITHM)
compile_chi_squared(ncx2_sf, CHI_SQUARED + UPPER)
compile_chi_squared(ncx2_cdf, CHI_SQUARED + LOWER)
