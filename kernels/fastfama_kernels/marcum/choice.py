"""Qₘ(a, b) and its complement in x = a²/2 and y = b²/2: the choice of method.

Arguments here are ordinary: 0 ≤ x ≤ HUGE, TINY ≤ y ≤ HUGE and 0 < m ≤ HUGE. ``domain`` handles
the rest.
"""

from ..compiler.jit import Lanes, helper
from ..compiler.simd import any_lane
from ..compiler.trace import filled, fma, minimum, select, sqrt, traced
from ..numerics import double_double as dd
from ..numerics.elementary import exp, log, nearest
from .contour import CONTOUR_FROM, contour_tail
from .expansion import expansion_tail, suits_expansion
from .series import FRACTION_FROM, series_tail

TINY, HUGE = 1e-200, 1e100
"""Within these, neither the saddle point nor its square leaves float64."""

_STARTS = 3  # of the series: the power series, the continued fraction, and the lower tail's
_LENGTHS = 14  # classes of the series' length
_ORDERS = 4  # classes of m, each so wide, since the start takes m steps
_CONTOUR = _STARTS * _LENGTHS * _ORDERS
_EXPANSION = _CONTOUR + 1
WORK_CLASSES = _EXPANSION + 1


@traced
def _needs_contour(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    return fma(m, m, 4.0 * x * y) >= CONTOUR_FROM**2


@traced
def work_class(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    """A number below ``WORK_CLASSES``, whose whole part is the same for points that need much the same work."""
    upper = y > x + m
    start = select(upper, select(y < FRACTION_FROM, 0.0, 1.0), 2.0)
    peak = 0.5 * (
        sqrt(fma(m, m, 4.0 * x * y)) - m
    )  # of the terms uₙ; the series runs on until a Poisson count has passed it
    length = nearest(minimum(2.0 * sqrt(abs(select(upper, x, y) + peak)), _LENGTHS - 1.0))
    series = fma(fma(start, _LENGTHS, length), _ORDERS, minimum(m * (1 / _ORDERS), _ORDERS - 1.0))
    return select(suits_expansion(x, y, m), _EXPANSION, select(_needs_contour(x, y, m), _CONTOUR, series))


@traced
def _merged(chosen: Lanes, new: tuple[Lanes, ...], old: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return select(chosen, new[0], old[0]), select(chosen, new[1], old[1]), (chosen & new[2]) | (~chosen & old[2])


@traced
def _only(chosen: Lanes, x: dd.Pair, y: dd.Pair, m: Lanes, spare: Lanes) -> tuple[dd.Pair, dd.Pair, Lanes]:
    """Give the lanes that belong to another method a quick and harmless case."""
    x, y = ((select(chosen, high, 1e-3), select(chosen, low, 0.0)) for high, low in (x, y))
    return x, y, select(chosen, m, spare)


@traced
def _value(scale: Lanes, factor: Lanes, same: Lanes) -> Lanes:
    half = exp(0.5 * scale)  # the factor may bring back a tail whose exp(E) alone would underflow
    tail = minimum(half * factor * half, 1.0)
    return select(same, tail, 1.0 - tail)


@traced
def _logarithm(scale: Lanes, factor: Lanes, same: Lanes, tail: Lanes) -> Lanes:
    """log(tail) where ``same`` holds, and else log(1 − tail), for the price of one logarithm."""
    is_normal, rest = tail > 1e-300, 1.0 - tail  # E + log f would cancel beside 0, so it is kept for underflows
    rounding = select(rest > 0.0, ((1.0 - rest) - tail) / rest, 0.0)
    argument = select(same, select(is_normal, tail, factor), rest)
    return log(argument) + select(same, select(is_normal, 0.0, scale), rounding)


@traced
def _agree(a: Lanes, b: Lanes) -> Lanes:
    return ~(a ^ b)


@helper
def marcum(x: dd.Pair, y: dd.Pair, m: Lanes, upper: Lanes, logarithm: bool) -> Lanes:
    """Q where ``upper`` holds, and else 1 − Q; or the logarithm of that. No lane affects another."""
    by_expansion, past_series = suits_expansion(x[0], y[0], m), _needs_contour(x[0], y[0], m)
    tail = filled(m, 0.0), filled(m, 0.0), past_series
    if any_lane(by_expansion):
        tail = expansion_tail(x, y, m)
    if any_lane(past_series & ~by_expansion):
        some_x, some_y, some_m = _only(past_series & ~by_expansion, x, y, m, 1e6)
        tail = _merged(by_expansion, tail, contour_tail(some_x, some_y, some_m))
    if any_lane(~past_series):
        some_x, some_y, some_m = _only(~past_series, x, y, m, 1.0)
        tail = _merged(past_series, tail, series_tail(some_x, some_y, some_m))
    scale, factor, is_upper = tail
    same = _agree(is_upper, upper)
    if logarithm:
        return _logarithm(scale, factor, same, _value(scale, factor, same | ~same))
    return _value(scale, factor, same)
