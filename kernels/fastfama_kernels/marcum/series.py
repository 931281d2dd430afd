"""The Marcum function for R = √(m² + 4xy) < 45, as a Poisson mixture of gamma tails.

With uₙ = (xy)ⁿ/(n!(m+1)ₙ), both tails are e^(−x−y) yᵐ/Γ(m+1) · Σ Tₙ, where

    lower tail:  T₀ = 1,                           Tₙ = Tₙ₋₁·y/(m+n) + uₙ
    upper tail:  T₀ = m·Γ(m, y)·e^y·y^(−m),        Tₙ = (Tₙ₋₁ + uₙ₋₁)·x/n.

Every term is positive. The smaller tail is the one summed, which takes fewer than 100 terms.
"""

from functools import cache

from ..compiler.jit import Lanes, helper
from ..compiler.simd import any_lane
from ..compiler.trace import filled, fma, maximum, minimum, select, traced
from ..numerics import double_double as dd
from ..numerics.elementary import exp, expm1, long_log, nearest, polynomial

_NEGLIGIBLE = 2.0**-55  # under half an ulp: running on for another lane's sake changes no bit
FRACTION_FROM = 2.0  # below this y, Legendre's fraction is slow and the power series is safe
_FRACTION_LEVELS = 56  # the fraction's error is about exp(−4√(levels·y))
_POWER_TERMS = 24  # 2²⁴/24! = 3e-17
_GAMMA_TERMS = 22  # of 1/Γ(1 + f) for |f| ≤ ½


@cache
def _reciprocal_gamma_series() -> list[float]:
    """Taylor coefficients of (1/Γ(1 + f) − 1)/f, from those of log Γ. Runs only while compiling."""
    import mpmath

    mp = mpmath.MPContext()
    mp.dps = 40
    sums = [mp.euler] + [(-1) ** (k + 1) * mp.zeta(k) for k in range(2, _GAMMA_TERMS + 1)]
    series = [mp.one]
    for n in range(1, _GAMMA_TERMS + 1):
        series.append(mp.fdot(sums[:n], series[::-1]) / n)
    return [float(term) for term in series[1:]]


@traced
def _reciprocal_gamma_excess(f: Lanes) -> Lanes:
    return f * polynomial(f, _reciprocal_gamma_series())


@traced
def _prefactor(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, ...]:
    """m·log y, m·log y − x − y as a pair, and whether the upper tail is the smaller."""
    power = dd.scale(long_log(y), m)
    high, low = dd.subtract(power, dd.add(x, y))
    # With a tiny mean the median is far below it, near yᵐ = ½.
    upper = (y[0] > x[0] + m) | ((x[0] + m < 0.25) & (power[0] > -0.5))
    return power[0], high, select(abs(low) < 1e-8, low, 0.0), upper


@traced
def _power_series_start(y: Lanes, m: Lanes, power: Lanes, sum_: Lanes, inverse: Lanes, excess: Lanes) -> Lanes:
    """T₀ from Γ(m, y)/Γ(m) = 1 − yᵐ/Γ(m+1)·(1 + m·sum), with the 1s cancelled by hand."""
    rise = expm1(power)
    tail = -fma(rise, inverse, select(m < 0.5, excess, inverse - 1.0))
    return (tail / (exp(power) * inverse) - m * sum_) * exp(y)


@traced
def _advance(term: Lanes, u: Lanes, n: Lanes, x: Lanes, y: Lanes, m: Lanes, upper: Lanes) -> dd.Pair:
    order = m + n
    inverse = 1.0 / (n * order)
    next_u = u * (x * y * inverse)
    ratio = select(upper, x * order, y * n) * inverse
    return fma(select(upper, term + u, term), ratio, select(upper, 0.0, next_u)), next_u


@helper
def series_tail(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(E, f, upper): the tail f·exp(E), which is Q where ``upper`` holds and 1 − Q elsewhere."""
    power, scale, scale_low, upper = _prefactor(x, y, m)
    one = filled(m, 1.0)
    excess = _reciprocal_gamma_excess(m - nearest(m))
    product, factor = one, m
    last = m - nearest(m) + 0.5
    while any_lane(factor > last):
        product, factor = select(factor > last, product * factor, product), factor - 1.0
    inverse_gamma = (1.0 + excess) / product

    term, large = one, y[0] >= FRACTION_FROM
    if any_lane(upper & large):
        unit = 1.0 / maximum(y[0], FRACTION_FROM)  # levels are scaled by 1/y, so nothing overflows
        base, top, bottom = (y[0] - m + 1.0) * unit, one, filled(m, 0.0)
        for level in range(_FRACTION_LEVELS, -1, -1):
            numerator = (m - (level + 1.0)) * unit * ((level + 1.0) * unit)
            top, bottom = fma(fma(unit, 2.0 * level, base), top, numerator * bottom), top
        term = select(upper & large, m * unit * bottom / top, term)
    if any_lane(upper & ~large):
        small, piece, top, bottom = minimum(y[0], FRACTION_FROM), one, filled(m, 0.0), one
        for k in range(1, _POWER_TERMS + 1):  # Σ (−y)ᵏ/(k!(m + k)) as one fraction, since division is slow
            piece = piece * (small * (-1.0 / k))
            top, bottom = fma(top, m + k, piece * bottom), bottom * (m + k)
        sum_ = top / bottom
        term = select(upper & ~large, _power_series_start(small, m, power, sum_, inverse_gamma, excess), term)

    sum_, u, n = term, one, 0.0
    while any_lane(term > _NEGLIGIBLE * sum_) or n == 0.0:
        n += 1.0
        term, u = _advance(term, u, n, x[0], y[0], m, upper)
        sum_ = sum_ + term
    return scale, sum_ * inverse_gamma * (1.0 + scale_low), upper
