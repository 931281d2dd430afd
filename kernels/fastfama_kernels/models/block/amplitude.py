"""The distribution of every amplitude in the block model: √G(shape, λ), where G is Gamma(shape + Poisson(λ)).

G is half a noncentral χ², and its root is Rice or Nakagami in the simplest cases. ``centre`` is √λ. Whatever the shape
and centre, the amplitude is nearly normal with a variance from ¼ to ½, and lies more than D from its mean with a
probability below exp(−D²). The code calls such a D a depth.
"""

import math
from fractions import Fraction

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, any_lane, lane, splat
from ...compiler.trace import fma, maximum, minimum, select, sqrt
from ...marcum.choice import marcum
from ...numerics.double_double import two_product
from ...numerics.elementary import exp, log_in_range

_SMALLEST_AMPLITUDE, _LARGEST_AMPLITUDE = 1e-99, 1e49  # their squares are in the Marcum kernel's range
_DEBYE_FROM = 40.0  # of R = √(n² + (2cw)²); from here on, the terms below leave out less than 1e-16
_DEBYE_TERMS = 14
_FEW_TERMS_FROM, _FEW_TERMS = 200.0, 8


def _debye_coefficients() -> Floats:
    """Return Debye's polynomials, by the recurrence of DLMF 10.41.9. Row k has uₖ(p)/pᵏ in powers of p²."""
    rows = [[Fraction(1)]]
    for k in range(_DEBYE_TERMS - 1):
        row = [Fraction(0)] * (k + 2)
        for i, coefficient in enumerate(rows[-1]):
            n = k + 2 * i
            row[i] += coefficient * (Fraction(n, 2) + Fraction(1, 8 * (n + 1)))
            row[i + 1] -= coefficient * (Fraction(n, 2) + Fraction(5, 8 * (n + 3)))
        rows.append(row)
    return np.array([row + [Fraction(0)] * (_DEBYE_TERMS - len(row)) for row in rows], np.float64)


_DEBYE = _debye_coefficients()


@helper
def least_mean(shape: float, centre: float) -> float:
    """Return a lower bound on the amplitude's mean."""
    return math.sqrt(centre * centre + shape - 0.5)


@helper
def greatest_mean(shape: float, centre: float) -> float:
    """Return an upper bound on the amplitude's mean."""
    return math.sqrt(centre * centre + shape)


@helper
def tail_distance(chance: float) -> float:
    """Return a distance from its mean that the amplitude exceeds, on one side, with less than this probability."""
    return math.sqrt(-math.log(min(max(chance, 1e-320), 1.0)))


@helper
def _series_density(order: float, centre: float, amplitude: Lanes, argument: Lanes) -> Lanes:
    """Return the density by the power series of its Bessel function, whose ``argument`` is at most ``_DEBYE_FROM``."""
    quarter, largest = 0.25 * argument * argument, lane(argument, WIDTH - 1)
    series = splat(1.0)
    terms = int(12.0 + 0.75 * largest + 2.0 * math.sqrt(largest)) if centre else 0  # the next is below 1e-17
    for k in range(terms, 0, -1):
        series = fma(series, quarter * (1.0 / (k * (order + k))), 1.0)
    exponent = (2.0 * order + 1.0) * log_in_range(amplitude) - fma(
        amplitude, amplitude, centre * centre + math.lgamma(order + 1.0)
    )
    return 2.0 * series * exp(exponent)


@helper
def _debye_density(order: float, centre: float, amplitude: Lanes, offset: Lanes, radius: Lanes) -> Lanes:
    """Return the density by Debye's expansion in 1/R, with the exponent as a sum of terms that do not cancel."""
    inverse = 1.0 / radius
    square, series = (order * inverse) * (order * inverse), splat(0.0)
    for k in range((_FEW_TERMS if lane(radius, 0) > _FEW_TERMS_FROM else _DEBYE_TERMS) - 1, -1, -1):
        term = splat(_DEBYE[k, k])
        for i in range(k - 1, -1, -1):
            term = fma(term, square, _DEBYE[k, i])
        series = fma(series, inverse, term)
    saddle = maximum(2.0 * amplitude * amplitude / (order + radius), 1e-300)
    excess = fma(offset, amplitude + centre, -order) / fma(saddle + 1.0, centre * centre, order)  # saddle − 1
    rate = (centre * excess) * (centre * excess) + order * ((saddle - 1.0) - log_in_range(saddle))
    return amplitude * sqrt(inverse * (2.0 / math.pi)) * series * exp(-rate)


@helper
def amplitude_density(shape: float, centre: float, amplitude: Lanes, offset: Lanes) -> Lanes:
    """Return the density 2w·(w/c)ⁿ·exp(−w² − c²)·Iₙ(2cw), where n = shape − 1 and c is the centre.

    The amplitudes w are positive, and rise along the lanes.

    ``offset`` is w − c, which the caller may know better than the difference of two large numbers.
    """
    order, argument = shape - 1.0, (2.0 * centre) * amplitude
    radius = sqrt(fma(argument, argument, order * order))
    near, value = radius < _DEBYE_FROM, splat(0.0)
    if any_lane(~near):
        value = _debye_density(order, centre, amplitude, offset, radius)
    if any_lane(near):
        value = select(near, _series_density(order, centre, amplitude, minimum(argument, _DEBYE_FROM)), value)
    return value


@helper
def amplitude_tail(shape: float, centre: Lanes, amplitude: Lanes, upper: bool) -> Lanes:
    """Return the probability that √G lies above ``amplitude`` if ``upper``, or else below it."""
    inside = minimum(maximum(amplitude, _SMALLEST_AMPLITUDE), _LARGEST_AMPLITUDE)
    value = marcum(two_product(centre, centre), two_product(inside, inside), splat(shape), upper, False)
    if not upper and any_lane(amplitude < _SMALLEST_AMPLITUDE):  # so near 0, the tail is a power
        shrink = exp((2.0 * shape) * log_in_range(maximum(amplitude / inside, 1e-300)))
        return select(amplitude < _SMALLEST_AMPLITUDE, select(amplitude > 0.0, value * shrink, 0.0), value)
    return value


@helper
def log_amplitude_tail(shape: float, centre: Lanes, amplitude: Lanes, upper: bool) -> Lanes:
    """Return the logarithm of ``amplitude_tail``, for an amplitude within the Marcum kernel's range."""
    return marcum(two_product(centre, centre), two_product(amplitude, amplitude), splat(shape), upper, True)
