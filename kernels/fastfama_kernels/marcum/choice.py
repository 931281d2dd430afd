"""Qₘ(a, b) and its complement in x = a²/2 and y = b²/2: the choice of method, for one vector or many.

Arguments here are ordinary: 0 ≤ x ≤ HUGE, TINY ≤ y ≤ HUGE and 0 < m ≤ HUGE. ``special`` handles
the rest.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, Lanes, helper
from ..compiler.simd import WIDTH, any_lane, load, store
from ..compiler.trace import filled, fma, minimum, select, traced
from ..numerics import double_double as dd
from ..numerics.elementary import exp, log, log1p
from .contour import CONTOUR_FROM, contour_tail
from .expansion import expansion_tail, suits_expansion
from .series import FRACTION_FROM, series_tail

TINY, HUGE = 1e-200, 1e100
"""Within these, neither the saddle point nor its square leaves float64."""

X, X_LOW, Y, Y_LOW, ORDER, RESULT = range(6)
"""The rows of a work array."""
ROWS = 6
_COUNTER_BITS = 12
_RUNNING_SUMS = sum(1 << _COUNTER_BITS * k for k in range(1, 5))  # times the counts, each class's first place


@traced
def _needs_contour(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    return fma(m, m, 4.0 * x * y) >= CONTOUR_FROM**2


@traced
def _branch(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    """A counter's bit for each of the series' three starts, and the other two methods. It only sorts."""
    series = select(y > x + m, select(y < FRACTION_FROM, 0.0, 2.0), 1.0)
    return _COUNTER_BITS * select(suits_expansion(x, y, m), 4.0, select(_needs_contour(x, y, m), 3.0, series))


@traced
def _merged(chosen: Lanes, new: tuple[Lanes, ...], old: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return select(chosen, new[0], old[0]), select(chosen, new[1], old[1]), (chosen & new[2]) | (~chosen & old[2])


@traced
def _only(wanted: Lanes, x: dd.Pair, y: dd.Pair, m: Lanes, spare: Lanes) -> tuple[dd.Pair, dd.Pair, Lanes]:
    """Give the lanes that belong to another method a quick and harmless case."""
    x, y = ((select(wanted, high, 1e-9), select(wanted, low, 0.0)) for high, low in (x, y))
    return x, y, select(wanted, m, spare)


@traced
def _value(scale: Lanes, factor: Lanes, same: Lanes) -> Lanes:
    half = exp(0.5 * scale)  # the factor may bring back a tail whose exp(E) alone would underflow
    tail = minimum(half * factor * half, 1.0)
    return select(same, tail, 1.0 - tail)


@traced
def _logarithm(scale: Lanes, factor: Lanes, same: Lanes, tail: Lanes) -> Lanes:
    # Beside 0, the sum of the two logarithms would cancel.
    return select(same, select(tail > 1e-300, log(tail), scale + log(factor)), log1p(-tail))


@helper
def marcum(x: dd.Pair, y: dd.Pair, m: Lanes, upper: bool, logarithm: bool) -> Lanes:
    """Q if ``upper``, or else 1 − Q; or the logarithm of that. No lane affects another."""
    dense, wide = suits_expansion(x[0], y[0], m), _needs_contour(x[0], y[0], m)
    tail = filled(m, 0.0), filled(m, 0.0), wide
    if any_lane(dense):
        tail = expansion_tail(x, y, m)
    if any_lane(wide & ~dense):
        some_x, some_y, some_m = _only(wide & ~dense, x, y, m, 1e6)
        tail = _merged(dense, tail, contour_tail(some_x, some_y, some_m))
    if any_lane(~wide):
        some_x, some_y, some_m = _only(~wide, x, y, m, 1.0)
        tail = _merged(wide, tail, series_tail(some_x, some_y, some_m))
    scale, factor, is_upper = tail
    same = is_upper if upper else ~is_upper
    if logarithm:
        return _logarithm(scale, factor, same, _value(scale, factor, same | ~same))
    return _value(scale, factor, same)


@helper
def marcum_batch(work: Floats, count: int, upper: bool, logarithm: bool, order: Ints, spare: Floats) -> None:
    """Fill the first ``count`` results of a work array, which is padded to whole vectors; count < 2¹².

    Columns are sorted by method first, so that few vectors run several. ``order`` (``count`` long) and
    ``spare`` (``ROWS`` by ``WIDTH``) are scratch space.
    """
    starts = 0  # five counters in one word: no memory to wait for, and no branch to mispredict
    for i in range(0, count, WIDTH):
        store(work, (RESULT, i), _branch(load(work, (X, i)), load(work, (Y, i)), load(work, (ORDER, i))))
    for i in range(count):
        starts += 1 << int(work[RESULT, i])
    starts = starts * _RUNNING_SUMS
    for i in range(count):
        order[np.uint64((starts >> int(work[RESULT, i])) & (2**_COUNTER_BITS - 1))] = i
        starts += 1 << int(work[RESULT, i])
    for start in range(0, count, WIDTH):
        size = WIDTH if start + WIDTH < count else count - start
        for k in range(WIDTH):
            column = np.uint64(order[start + (k if k < size else 0)])
            for row in range(RESULT):
                spare[row, k] = work[row, column]
        x = load(spare, (X, 0)), load(spare, (X_LOW, 0))
        y = load(spare, (Y, 0)), load(spare, (Y_LOW, 0))
        store(spare, (RESULT, 0), marcum(x, y, load(spare, (ORDER, 0)), upper, logarithm))
        for k in range(size):
            work[RESULT, np.uint64(order[start + k])] = spare[RESULT, k]
