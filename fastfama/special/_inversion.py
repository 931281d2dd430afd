"""Gaver–Wynn–rho inversion of a user's own Laplace transform."""

import inspect
import math
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._help import public
from .._support import checks
from .._support.warnings import AccuracyWarning, warn

MAX_FUNCTIONALS = 2048
MAX_DIGITS = 20_000
_DIGITS_PER_ORDER = 2.1  # Valkó and Abate's rule (2004)
_SPARE_DIGITS = 10
_SETTLED = 1e-3  # the largest relative error that draws no warning
_NEARLY_ZERO = 1e-12  # of the first functional: an absolute error that draws none either
_CONVERGED = 1e-4  # of the allowed error: a gap to order M − 2 that is so small holds no trace of a pole
# In radians up to t, for each order. The inversion follows a pole that is slower than the first of these, and a pole
# that is slower than the second keeps it from converging.
_FOLLOWED, _DISTURBING = 0.7, 1.5
_USE_HARQ = (
    "write it with mpmath's functions, such as mpmath.exp, not NumPy's or math's. To add up HARQ rounds from a CDF in "
    'float64, use fastfama.harq(cdf, method="gwr")'
)
_precision_lock = threading.RLock()  # the transform reads mpmath's global precision


class _Inverse(NamedTuple):
    value: Any
    is_settled: bool
    missed_pole: complex
    """t times a singularity of the transform whose part the value lacks, or 0."""


@public
def gwr(
    transform: Callable[..., Any] | None = None,
    t: ArrayLike | Iterable[float] | None = None,
    M: int = 32,
    precin: int | None = None,
    backend: str = "auto",
    workers: int = 1,
    dtype: str = "float",
    refine: bool = False,
    refine_threshold: float = 1e-4,
    *,
    fn: Callable[..., Any] | None = None,
    time: ArrayLike | Iterable[float] | None = None,
) -> Any:
    """Invert a Laplace transform by the Gaver–Wynn–rho method, on mpmath.

    The method needs the transform at real s only, but with many digits. It suits smooth functions. A result that has
    not settled to 0.1%, or that lacks an oscillation which the samples show, draws an ``AccuracyWarning``. Calls
    written for the package gwr-inversion work as they are.

    Parameters
    ----------
    transform : callable, optional
        Takes an mpmath number s, and returns ∫ exp(−st)·f(t) dt, computed with mpmath's functions. It is called 2M
        times for each t. If it needs a second argument, that is the working precision in digits.
    t : float or array, optional
        The times, above 0.
    M : int, default 32
        The number of Gaver functionals, up to 2,048. An oscillation is followed for about 0.7·M radians.
    precin : int, default None
        The working precision in digits. None gives 2.1·M + 10.
    backend : str, default "auto"
        Or "mpmath" or "gmpy2". It has no effect: mpmath uses gmpy2 by itself, if that is installed.
    workers : int, default 1
        It has no effect: the work runs in the calling thread.
    dtype : str, default "float"
        Or "mpf", to return mpmath's numbers with all their digits.
    refine : bool, default False
        Whether to invert again with 2M where a result is small.
    refine_threshold : float, default 1e-4
        The share of the largest result below which a result is small.
    fn : callable, optional
        Another name for ``transform``. One of the two must be given.
    time : float or array, optional
        Another name for ``t``. One of the two must be given.

    Returns
    -------
    float or array
        f(t), in the shape of ``t``.

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.special.gwr(lambda s: 1 / (s + 1), 1.0):.12f}")  # exp(−1)
    0.367879441171
    """
    function, times = _with_digits(_either("transform", transform, "fn", fn)), _times(_either("t", t, "time", time))
    order = checks.whole("M", M, 1, MAX_FUNCTIONALS)
    digits = _digits_for(order) if precin is None else checks.whole("precin", precin, 1, MAX_DIGITS)
    as_float = checks.choice("dtype", dtype, ("float", "mpf")) == "float"
    checks.choice("backend", backend, ("auto", "mpmath", "gmpy2"))
    checks.whole("workers", workers, 1, 2**16)
    share = checks.number("refine_threshold", refine_threshold, 0, math.inf)

    points = times.ravel().tolist()
    found = [_invert(function, point, order, digits) for point in points]
    if refine and found:
        low, digits = share * max(abs(each.value) for each in found), max(digits, _digits_for(2 * order))
        for at in [at for at, each in enumerate(found) if abs(each.value) < low]:
            found[at] = _invert(function, points[at], 2 * order, digits)
    if warning := _warning([float(point) for point in points], found):
        if _has_float_digits(function, points[0]):
            warning = f"the inversion has not settled, since the transform has only float64's digits: {_USE_HARQ}"
        warn(warning, AccuracyWarning)
    return np.array([each.value for each in found], float if as_float else object).reshape(times.shape)[()]


def _either(name: str, value: Any, other_name: str, other: Any) -> Any:
    if (value is None) == (other is None):
        raise ValueError(f"give {name} or {other_name}, which mean the same, and not both")
    return other if value is None else value


def _digits_for(order: int) -> int:
    return int(_DIGITS_PER_ORDER * order) + _SPARE_DIGITS


def _times(t: Any) -> Any:
    """Checked. mpmath's numbers keep their digits."""
    given = list(t) if checks.is_sequence(t) and not hasattr(t, "__array__") else t
    times = checks.numbers_in("t", given, 0, math.inf, ends="()")
    exact = np.asarray(given)
    return exact if exact.dtype == object and all(hasattr(each, "_mpf_") for each in exact.flat) else times


def _with_digits(transform: Any) -> Callable[[Any, int], Any]:
    """The transform as a function of s and the digits. An argument that has a default is left at it."""
    if not callable(transform):
        raise ValueError(f"transform must be a function of s, not {checks.shown(transform)}")
    try:
        parameters = list(inspect.signature(transform).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        parameters = []
    needed = [p.name for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if len(needed) > 2:
        raise ValueError(f"transform must take s, or s and the digits, but it needs {', '.join(needed)}")
    return transform if len(needed) == 2 else lambda s, digits: transform(s)


def _sample(mp: Any, transform: Callable[[Any, int], Any], s: Any, digits: int) -> Any:
    value = transform(s, digits)
    if type(value) is mp.mpf and value._mpf_[1]:  # only a finite number has a mantissa
        return value
    if isinstance(value, float | complex | np.inexact | np.ndarray):
        raise ValueError(f"transform returned {type(value).__name__}, and float64 has too few digits: {_USE_HARQ}")
    try:
        number = mp.convert(value)
    except (TypeError, ValueError):
        number = mp.nan
    if not mp.isfinite(number) or abs(number.imag) > 1e10 * mp.eps * abs(number.real):
        raise ValueError(f"transform must return a finite real number, not {checks.shown(value)} at s = {float(s):g}")
    return number.real


def _invert(transform: Callable[[Any, int], Any], t: Any, order: int, digits: int) -> _Inverse:
    from mpmath import mp

    with _precision_lock, mp.workdps(digits):
        step = mp.ln2 / t
        samples = [(step * _sample(mp, transform, k * step, digits))._mpf_ for k in range(1, 2 * order + 1)]
        with np.errstate(all="ignore"):
            return _checked_inverse(mp, samples, digits)


def _has_float_digits(transform: Callable[[Any, int], Any], t: Any) -> bool:
    """Return True if the transform's slope changes when it is taken over a step that float64 cannot resolve."""
    from mpmath import mp

    with _precision_lock, mp.workdps(60):
        at, wide, narrow = (_sample(mp, transform, mp.ln2 / t * (1 + mp.mpf(h)), mp.dps) for h in (0, 1e-10, 1e-25))
        return bool(abs((wide - at) * 1e10 - (narrow - at) * 1e25) > 1e-4 * abs(wide - at) * 1e10 + 1e-8 * abs(at))


def _checked_inverse(mp: Any, samples: list[Any], digits: int) -> _Inverse:
    """The inverse from its samples, which are raw mpmath numbers."""
    from .._support.gaver_wynn import bits_for, gaver_functionals, wynn_rho
    from ._poles import Singularities

    bits, order = bits_for(digits), len(samples) // 2
    functionals = gaver_functionals(samples, bits)
    best, before, first = map(mp.mpf, (*wynn_rho(functionals, bits), functionals[0]))
    allowed, gap = _SETTLED * abs(best) + _NEARLY_ZERO * abs(first), abs(best - before)
    if gap > allowed:
        return _Inverse(best, is_settled=False, missed_pole=0)
    singularities, has_converged = Singularities(samples, digits), gap <= _CONVERGED * allowed
    if pole := singularities.missed(order * (_DISTURBING if has_converged else _FOLLOWED), float(allowed), float(best)):
        return _Inverse(best, is_settled=True, missed_pole=pole)
    # Beside a jump the orders wander, and two of them can agree by chance.
    may_jump = not has_converged and order > 4 and singularities.any_beyond(order * _FOLLOWED, float(allowed))
    is_settled = not may_jump or abs(best - mp.make_mpf(wynn_rho(functionals[:-4], bits)[0])) <= allowed
    return _Inverse(best, is_settled, missed_pole=0)


def _warning(times: list[float], found: list[_Inverse]) -> str:
    causes = []
    if unsettled := [t for t, each in zip(times, found, strict=True) if not each.is_settled]:
        causes.append(
            f"the inversion has not settled to {_SETTLED:g} at t = {checks.shown(unsettled)}: raise M, "
            "and check that the transform keeps mpmath's precision throughout"
        )
    if missed := {t: each.missed_pole / t for t, each in zip(times, found, strict=True) if each.missed_pole}:
        t, pole = max(missed.items())
        real = pole.real if abs(pole.real) > 0.01 * abs(pole) else 0  # the fit places it no better
        order = math.ceil(abs(pole) * t / _FOLLOWED)
        advice = f"Raise M to {order:,} or more, or use" if order <= MAX_FUNCTIONALS else "Use"
        causes.append(
            f"the inversion misses an oscillation, a jump or a fast growth at t = {checks.shown(list(missed))}: the "
            f"transform has a singularity near s = {real:.3g} ± {abs(pole.imag):.3g}i. {advice} a method that samples "
            "complex s"
        )
    return "; and ".join(causes)
