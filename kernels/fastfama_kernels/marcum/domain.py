"""The Marcum function on its whole domain, from (a, b, m) or from the noncentral χ²'s (nc, x, df).

The χ²'s arguments are halved exactly, and a and b are squared exactly, because rounding either would cost up to
|log Q| ulps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Lanes, brief_kernel, helper, kernel
from ..compiler.simd import LANE_NUMBERS, WIDTH, load, splat, store
from ..compiler.trace import select, traced
from ..numerics import double_double as dd
from .choice import HUGE, TINY, WORK_CLASSES, marcum, work_class

LOWER, UPPER, LOGARITHM, CHI_SQUARED = 0, 1, 2, 4
"""A ``form`` is a sum of these: the tail, whether its logarithm, and whether the arguments are the χ²'s."""
_BATCH = 2048  # the work arrays stay in the CPU's cache
_LEAST_FLOAT = 5e-324
_SHRINK = 2.0**-32  # of x, y and m at each step down to HUGE; a power of 4 scales a and b exactly too


@traced
def _halved(a: Lanes, b: Lanes, m: Lanes, squared: Lanes) -> tuple[dd.Pair, dd.Pair, Lanes]:
    """x, y and the order."""

    def half_square(value: Lanes) -> dd.Pair:
        high, low = dd.two_product(0.5 * value, value)
        return select(squared, 0.5 * value, high), select(squared, 0.0, low)

    return half_square(a), half_square(b), select(squared, 0.5 * m, m)


@traced
def _is_ordinary(a: Lanes, b: Lanes, x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    return (a >= 0.0) & (b > 0.0) & (m > 0.0) & (x <= HUGE) & (y >= TINY) & (y <= HUGE) & (m <= HUGE)


@helper
def _from_log_tail(log_tail: float, tail: int, form: int) -> float:
    """What ``form`` asks for, from the logarithm of the ``LOWER`` or ``UPPER`` tail."""
    if form & UPPER == tail:
        return log_tail if form & LOGARITHM else math.exp(log_tail)
    if not form & LOGARITHM:
        return 0.0 - math.expm1(log_tail)
    return math.log(-math.expm1(log_tail)) if log_tail > -1.0 else math.log1p(0.0 - math.exp(log_tail))


@helper
def _extreme_log_tail(a: float, b: float, m: float, squared: bool) -> tuple[float, int]:
    """The logarithm of the smaller tail, and which that is, for finite arguments that are not ordinary.

    Past HUGE, it is homogeneous of degree 1 in (x, y, m), or else the tail is ½. Below TINY, the lower tail is
    proportional to yᵐ.
    """
    x, y, order = _halved(a, b, m, squared)
    growth, factor = 1.0, _SHRINK if squared else math.sqrt(_SHRINK)
    while x[0] > HUGE or y[0] > HUGE or order > HUGE:
        a, b, m, growth = a * factor, b * factor, m * _SHRINK, growth / _SHRINK
        x, y, order = _halved(a, b, m, squared)
    upper, order, extra = y[0] > x[0] + order, max(order, _LEAST_FLOAT), 0.0
    if y[0] < TINY:
        log_y = math.log(max(b, _LEAST_FLOAT)) * (1.0 if squared else 2.0) - math.log(2.0)
        upper, y, extra = False, (TINY, 0.0), order * (log_y - math.log(TINY))
    log_tail = marcum(x, y, order, upper, logarithm=True) + extra
    return log_tail * growth if log_tail < -1.0 else log_tail, UPPER if upper else LOWER


@brief_kernel
def marcum_scalar(a: float, b: float, m: float, form: int) -> float:
    """One value, for any three floats."""
    squared = form & CHI_SQUARED != 0
    x, y, order = _halved(a, b, m, squared)
    if _is_ordinary(a, b, x[0], y[0], order):
        return marcum(x, y, order, upper=form & UPPER != 0, logarithm=form & LOGARITHM != 0)
    endless = a == math.inf or m == math.inf
    if not (a >= 0.0 and m > 0.0 and (b >= 0.0 or (squared and b < 0.0))) or (endless and b == math.inf):
        return math.nan
    if b == math.inf:
        log_tail, tail = -math.inf, UPPER
    elif b <= 0.0 or endless:
        log_tail, tail = -math.inf, LOWER
    else:
        log_tail, tail = _extreme_log_tail(a, b, m, squared)
    return _from_log_tail(log_tail, tail, form)


@traced
def _sort_key(a: Lanes, b: Lanes, m: Lanes, squared: Lanes) -> Lanes:
    """The points that are not ordinary come last."""
    x, y, order = _halved(a, b, m, squared)
    return select(_is_ordinary(a, b, x[0], y[0], order), work_class(x[0], y[0], order), WORK_CLASSES)


@helper
def _sort(
    a: Floats, b: Floats, m: Floats, count: int, squared: bool, work: Floats, places: NDArray[np.uint64]
) -> np.int64:
    """Copy ``count`` points to the first rows of ``work`` by a counting sort, and return how many are ordinary.

    The lanes of a vector then take the same method, which halves the time. ``places`` gets each point's new place.
    """
    keys, ends = work[3], places[_BATCH:]
    for i in range(count):  # a whole vector could not be loaded from the end of the caller's arrays
        work[0, i], work[1, i], work[2, i] = a[i], b[i], m[i]
    for i in range(0, count, WIDTH):
        store(keys, i, _sort_key(load(work, (0, i)), load(work, (1, i)), load(work, (2, i)), squared))
    for key in range(ends.size):
        ends[key] = 0
    for i in range(count):  # each point's rank from the end of its class; unsigned indices need no test for wrapping
        own = np.uint64(np.int64(keys[i]))
        places[i] = ends[own] = ends[own] + np.uint64(1)
    for key in range(1, ends.size):
        ends[key] += ends[key - 1]
    for i in range(count):
        places[i] = place = ends[np.uint64(np.int64(keys[i]))] - places[i]
        work[0, place], work[1, place], work[2, place] = a[i], b[i], m[i]
    return np.int64(ends[WORK_CLASSES - 1])


@traced
def _padded(is_used: Lanes, values: tuple[Lanes, ...], first: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """The lanes that are not used repeat the first, so that they need no other method than it."""
    return tuple(select(is_used, *both) for both in zip(values, first, strict=True))


@kernel
def marcum_array(a: Floats, b: Floats, m: Floats, form: int, out: Floats) -> int:
    """Fill ``out``, with NaN wherever ``marcum_scalar`` must be asked; return how many those are."""
    work, places = np.empty((4, _BATCH)), np.empty(_BATCH + WORK_CLASSES + 1, np.uint64)
    squared, left, results = form & CHI_SQUARED != 0, 0, work[3]
    for start in range(0, out.size, _BATCH):
        part = out[start : start + _BATCH]
        count = _sort(a[start:], b[start:], m[start:], part.size, squared, work, places)
        for i in range(0, count, WIDTH):
            values = load(work, (0, i)), load(work, (1, i)), load(work, (2, i))
            values = _padded(load(LANE_NUMBERS, 0) < count - i, values, (work[0, i], work[1, i], work[2, i]))
            x, y, order = _halved(values[0], values[1], values[2], squared)
            upper = y[0] > splat(0.0 if form & UPPER else math.inf)
            store(results, i, marcum(x, y, order, upper, form & LOGARITHM != 0))
        for i in range(part.size):
            part[i] = results[places[i]] if np.int64(places[i]) < count else math.nan
        left += part.size - count
    return left


@kernel
def marcum_rest(a: Floats, b: Floats, m: Floats, form: int, out: Floats) -> None:
    """Finish what ``marcum_array`` left. It is apart so that ordinary input never compiles it."""
    for i in range(out.size):
        if math.isnan(out[i]):
            out[i] = marcum_scalar(a[i], b[i], m[i], form)
