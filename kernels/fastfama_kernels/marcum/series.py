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

_NEGLIGIBLE = 2.0**-55  # of a term beside the sum: under half an ulp
_STRIDE = 4  # terms between two tests for the end
_SHRINK = 2.0**-8  # of the numerator and the denominator at each term, which keeps both in range for 100 terms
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


@helper
def _inverse_gamma(m: Lanes) -> tuple[Lanes, Lanes]:
    """1/Γ(m + 1), and 1/Γ(1 + f) − 1 for the fraction f = m − nearest(m)."""
    excess = _reciprocal_gamma_excess(m - nearest(m))
    product, factor, last = filled(m, 1.0), m, m - nearest(m) + 0.5
    while any_lane(factor > last):
        product, factor = select(factor > last, product * factor, product), factor - 1.0
    return (1.0 + excess) / product, excess


@helper
def _fraction_start(y: Lanes, m: Lanes) -> Lanes:
    """The upper tail's T₀ by Legendre's continued fraction, for y ≥ ``FRACTION_FROM``."""
    unit = 1.0 / y  # levels are scaled by 1/y, so nothing overflows
    base, top, bottom = (y - m + 1.0) * unit, filled(m, 1.0), filled(m, 0.0)
    for level in range(_FRACTION_LEVELS, -1, -1):
        numerator = (m - (level + 1.0)) * unit * ((level + 1.0) * unit)
        top, bottom = fma(fma(unit, 2.0 * level, base), top, numerator * bottom), top
    return m * unit * bottom / top


@helper
def _power_sum(y: Lanes, m: Lanes) -> Lanes:
    """Σ (−y)ᵏ/(k!(m + k)) over k ≥ 1, summed as one fraction, since division is slow."""
    piece, top, bottom = filled(m, 1.0), filled(m, 0.0), filled(m, 1.0)
    for k in range(1, _POWER_TERMS + 1):
        piece = piece * (y * (-1.0 / k))
        top, bottom = fma(top, m + k, piece * bottom), bottom * (m + k)
    return top / bottom


@traced
def _advance(carried: Lanes, u: Lanes, n: Lanes, x: Lanes, y: Lanes, m: Lanes, upper: Lanes) -> tuple[Lanes, ...]:
    """The next few terms, all times the denominator Π n(m + n), which saves a division for each.

    ``carried`` is Tₙ in the lower tail, and Tₙ + uₙ in the upper. Returns the next ``carried`` and u, the last
    term, the new terms' sum, and how much the denominator has grown.
    """
    slope, both = select(upper, x, y) * _SHRINK, x * y * _SHRINK
    offset, small_m = select(upper, slope * m, 0.0), m * _SHRINK
    sum_, growth = filled(x, 0.0), filled(x, 1.0)
    for step in range(_STRIDE):
        k = n + step
        moved, u, denominator = carried * fma(slope, k, offset), u * both, k * fma(k, _SHRINK, small_m)
        carried = moved + u
        term = select(upper, moved, carried)
        sum_, growth = (fma(sum_, denominator, term), growth * denominator) if step else (term, denominator)
    return carried, u, term, sum_, growth


@helper
def _sum_series(first: Lanes, x: Lanes, y: Lanes, m: Lanes, upper: Lanes) -> Lanes:
    """Σ Tₙ, from T₀. A lane stops by its own terms, so that no lane affects another."""
    carried, u, top, bottom, n = select(upper, first + 1.0, first), filled(x, 1.0), first, filled(x, 1.0), 1.0
    running = bottom > 0.0
    while any_lane(running):
        carried, u, term, sum_, growth = _advance(carried, u, n, x, y, m, upper)
        top, bottom = select(running, fma(top, growth, sum_), top), select(running, bottom * growth, bottom)
        running, n = running & (term > _NEGLIGIBLE * top), n + _STRIDE
    return top / bottom


@helper
def series_tail(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(E, f, upper): the tail f·exp(E), which is Q where ``upper`` holds and 1 − Q elsewhere."""
    power, scale, scale_low, upper = _prefactor(x, y, m)
    (inverse_gamma, excess), first = _inverse_gamma(m), filled(m, 1.0)
    by_fraction, by_powers = upper & (y[0] >= FRACTION_FROM), upper & (y[0] < FRACTION_FROM)
    if any_lane(by_fraction):
        first = select(by_fraction, _fraction_start(maximum(y[0], FRACTION_FROM), m), first)
    if any_lane(by_powers):
        small = minimum(y[0], FRACTION_FROM)
        first = select(
            by_powers, _power_series_start(small, m, power, _power_sum(small, m), inverse_gamma, excess), first
        )
    return scale, inverse_gamma * (1.0 + scale_low) * _sum_series(first, x[0], y[0], m, upper), upper
