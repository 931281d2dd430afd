"""Gaver–Wynn–rho inversion of a user's own Laplace transform."""

import math
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.warnings import AccuracyWarning

MAX_FUNCTIONALS = 2048
_DIGITS_PER_ORDER = 2.1  # Valkó and Abate's rule (2004)
_SPARE_DIGITS = 10
_SETTLED = 1e-3  # the largest relative gap to order M − 2 that draws no warning
_precision_lock = threading.RLock()  # the transform reads mpmath's global precision


def _sample(mp: Any, transform: Callable[[Any], Any], s: Any) -> Any:
    value = transform(s)
    if isinstance(value, float | complex | np.inexact | np.ndarray):
        raise ValueError(
            f"transform returned {type(value).__name__}, and float64 has too few digits to invert: "
            "write it with mpmath's functions, such as mpmath.exp, not NumPy's or math's"
        )
    try:
        number = mp.convert(value)
    except (TypeError, ValueError):
        number = mp.nan
    if not mp.isfinite(number) or abs(number.imag) > 1e10 * mp.eps * abs(number.real):
        raise ValueError(f"transform must return a finite real number, not {checks.shown(value)} at s = {float(s):g}")
    return number.real


def gwr(transform: Callable[[Any], Any], t: ArrayLike, M: int = 32) -> Any:
    """f(t), where ``transform`` takes an mpmath number s and returns ∫ exp(−st)·f(t) dt in mpmath.

    It is called 2M times for each t > 0, at a working precision of 2.1·M + 10 digits.

    >>> print(f"{gwr(lambda s: 1 / (s + 1), 1.0):.12f}")  # exp(−1)
    0.367879441171
    """
    from mpmath import mp

    from .._support.rho import gaver_functionals, wynn_rho

    times, order = checks.numbers_in("t", t, 0, math.inf, ends="()"), checks.whole("M", M, 1, MAX_FUNCTIONALS)
    if not callable(transform):
        raise ValueError(f"transform must be a function of s, not {checks.shown(transform)}")
    out, unsettled = np.empty(times.shape), []
    with _precision_lock, mp.workdps(int(_DIGITS_PER_ORDER * order) + _SPARE_DIGITS):
        for index, time in np.ndenumerate(times):
            step = mp.ln2 / float(time)
            samples = [(step * _sample(mp, transform, k * step))._mpf_ for k in range(1, 2 * order + 1)]
            functionals = gaver_functionals(samples, mp.prec)
            best, before, plain = (mp.make_mpf(raw) for raw in (*wynn_rho(functionals, mp.prec), functionals[0]))
            out[index] = float(best)
            if abs(best - before) > _SETTLED * abs(best) + 1e-12 * abs(plain):
                unsettled.append(float(time))
    if unsettled:
        warnings.warn(
            f"the inversion has not settled to {_SETTLED:g} at t = {checks.shown(unsettled)}: raise M, "
            "and check that the transform keeps mpmath's precision throughout",
            AccuracyWarning,
            stacklevel=2,
        )
    return out[()]
