"""The Marcum function on its whole domain, from (a, b, m) or from the noncentral χ²'s (nc, x, df).

``squared`` says that the arguments are the χ²'s. They are then halved exactly, and a and b are
squared exactly, because rounding either would cost up to |log Q| ulps.
"""

import math

import numpy as np

from ..compiler.jit import Floats, helper, kernel
from ..compiler.simd import WIDTH
from ..compiler.trace import select, traced
from ..numerics import double_double as dd
from .choice import HUGE, ORDER, RESULT, ROWS, TINY, X_LOW, Y_LOW, X, Y, marcum, marcum_batch

_BATCH = 512  # the work array stays in the L1 cache


@traced
def _halved(a: float, b: float, m: float, squared: bool) -> tuple[dd.Pair, dd.Pair, float]:
    def half_square(value: float) -> dd.Pair:
        high, low = dd.two_product(0.5 * value, value)
        return select(squared, 0.5 * value, high), select(squared, 0.0, low)

    return half_square(a), half_square(b), select(squared, 0.5 * m, m)


@traced
def _is_ordinary(a: float, b: float, x: float, y: float, m: float) -> bool:
    return (a >= 0.0) & (b > 0.0) & (m > 0.0) & (x <= HUGE) & (y >= TINY) & (y <= HUGE) & (m <= HUGE)


@helper
def _from_log_tail(log_tail: float, same: bool, logarithm: bool) -> float:
    """One tail, or the other, from the logarithm of the first."""
    if same:
        return log_tail if logarithm else math.exp(log_tail)
    if not logarithm:
        return 0.0 - math.expm1(log_tail)
    return math.log(-math.expm1(log_tail)) if log_tail > -1.0 else math.log1p(0.0 - math.exp(log_tail))


@kernel
def marcum_scalar(a: float, b: float, m: float, squared: bool, upper: bool, logarithm: bool) -> float:
    """One value, for any three floats."""
    x, y, order = _halved(a, b, m, squared)
    if _is_ordinary(a, b, x[0], y[0], order):
        return marcum(x, y, order, upper, logarithm)
    if not (a >= 0.0 and m > 0.0 and (b >= 0.0 or (squared and b < 0.0))):
        return math.nan
    endless = a == math.inf or m == math.inf
    if b == math.inf:
        return math.nan if endless else _from_log_tail(-math.inf, upper, logarithm)
    if b <= 0.0 or endless:
        return _from_log_tail(-math.inf, not upper, logarithm)

    # Past HUGE, the log of the smaller tail is homogeneous of degree 1 in (x, y, m), or else the
    # tail is ½. Below TINY, the lower tail is proportional to yᵐ.
    shrink, is_upper = 1.0, y[0] > x[0] + order
    while x[0] > HUGE or y[0] > HUGE or order > HUGE:
        factor = 2.0**-32 if squared else 2.0**-16
        a, b, m, shrink = a * factor, b * factor, m * 2.0**-32, shrink * 2.0**32
        x, y, order = _halved(a, b, m, squared)
        is_upper = y[0] > x[0] + order
    order, extra = max(order, 5e-324), 0.0
    if y[0] < TINY:
        log_y = math.log(max(b, 5e-324)) * (1.0 if squared else 2.0) - math.log(2.0)
        y, extra, is_upper = (TINY, 0.0), order * (log_y - math.log(TINY)), False
    log_tail = marcum(x, y, order, is_upper, np.bool_(True)) + extra
    return _from_log_tail(log_tail * shrink if log_tail < -1.0 else log_tail, is_upper == upper, logarithm)


@kernel
def marcum_array(a: Floats, b: Floats, m: Floats, squared: bool, upper: bool, logarithm: bool, out: Floats) -> int:
    """Fill ``out``, with NaN wherever ``marcum_scalar`` must be asked; return how many those are."""
    work, spare = np.empty((ROWS, _BATCH)), np.empty((ROWS, WIDTH))
    order, place = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    count, left = 0, 0
    for i in range(out.size):
        x, y, work[ORDER, count] = _halved(a[i], b[i], m[i], squared)
        if _is_ordinary(a[i], b[i], x[0], y[0], work[ORDER, count]):
            work[X, count], work[X_LOW, count] = x
            work[Y, count], work[Y_LOW, count] = y
            place[count] = i
            count += 1
        else:
            out[i] = math.nan
            left += 1
        if count == _BATCH or i == out.size - 1:
            marcum_batch(work, count, upper, logarithm, order, spare)
            for k in range(count):
                out[place[k]] = work[RESULT, k]
            count = 0
    return left


@kernel
def marcum_rest(a: Floats, b: Floats, m: Floats, squared: bool, upper: bool, logarithm: bool, out: Floats) -> None:
    """Finish what ``marcum_array`` left. It is apart so that ordinary input never compiles it."""
    for i in range(out.size):
        if math.isnan(out[i]):
            out[i] = marcum_scalar(a[i], b[i], m[i], squared, upper, logarithm)
