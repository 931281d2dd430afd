"""The Marcum function for a large ξ = 2√(xy) and a modest order: the case of dense ports.

Hankel's expansion of the Bessel function, integrated term by term (Temme 1993; Gil, Segura and Temme
2014), gives the smaller tail in δ = √y − √x and ρ = √(y/x) as

    exp(−δ²)·ρᵐ·[erfcx|δ|/(2√ρ) ± √(ξ/8π)·Σ (−1)ⁿ(Aₙ(m − 1) − Aₙ(m)/ρ)·φₙ/ξⁿ],

with Aₙ(m) = Π (4m² − (2k − 1)²)/8k over k ≤ n, and (n − ½)φₙ = 1 − δ²φₙ₋₁ from δ²φ₀ = √π·|δ|·erfcx|δ|.
"""

import math
from functools import cache

from ..compiler.jit import Lanes, helper
from ..compiler.trace import filled, fma, maximum, select, sqrt, traced
from ..numerics import double_double as dd
from ..numerics.elementary import exp_in_range, log_in_range, polynomial

_TERMS = 12
_LEAST_XI = 55.0  # for a small m, the first term left out is about 12!/(38·(2ξ)¹²)
_MOST_XI = 1e12  # the rounding in φₙ grows as δ²ⁿ, which must not overflow
_ORDER_SHARE = 0.35  # the largest m²/ξ: the terms go as (m²/2ξ)ⁿ/n!
_GROWTH = 3.0  # the largest m²δ²/ξ: the recurrence multiplies errors by I₀(√(2m²δ²/ξ)) = 3.2
_ERFCX_CENTRE = 3.75  # Shepherd and Laframboise's map of δ > 0 onto (−1, 1)
_ERFCX_TERMS = 26


@cache
def _erfcx_series() -> list[float]:
    """(1 + 2δ)·erfcx δ in powers of (δ − c)/(δ + c), by Chebyshev interpolation. Runs only while compiling."""
    import mpmath

    mp = mpmath.MPContext()
    mp.dps = 40
    points = [mp.cospi(mp.mpf(2 * k + 1) / (2 * _ERFCX_TERMS)) for k in range(_ERFCX_TERMS)]
    table = [(1 + 2 * d) * mp.exp(d * d) * mp.erfc(d) for d in (_ERFCX_CENTRE * (1 + t) / (1 - t) for t in points)]
    vandermonde = mp.matrix([[t**n for n in range(_ERFCX_TERMS)] for t in points])
    return [float(term) for term in mp.lu_solve(vandermonde, table)]


@traced
def suits_expansion(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    xi, square = 2.0 * sqrt(x * y), maximum(m * m, 9.0)  # the bound keeps δ²/ξ small for a small m
    return (xi >= _LEAST_XI) & (square <= _ORDER_SHARE * xi) & (square * (x + y - xi) <= _GROWTH * xi) & (xi < _MOST_XI)


def _root(value: dd.Pair) -> dd.Pair:
    root = sqrt(value[0])
    square = dd.two_product(root, root)
    return root, ((value[0] - square[0]) + (value[1] - square[1])) / (2.0 * root)


@traced
def _expansion(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    root_x, root_y = _root(x), _root(y)
    delta = dd.subtract(root_y, root_x)
    depth, depth_low = dd.multiply(delta, delta)
    size, upper, inverse = abs(delta[0]), delta[0] > 0.0, 0.5 / (root_x[0] * root_y[0])
    near, far = size + _ERFCX_CENTRE, fma(size, 2.0, 1.0)
    both = 1.0 / (near * far)
    erfcx = polynomial((size - _ERFCX_CENTRE) * (far * both), _erfcx_series()) * (near * both)
    # ρ − 1 keeps its digits in δ/√x, and the rounding of ρ is taken back out of its logarithm.
    excess, shrink = 2.0 * delta[0] * (root_y[0] * inverse), 2.0 * x[0] * inverse
    log_rho = fma(excess - ((1.0 + excess) - 1.0), shrink, log_in_range(1.0 + excess))
    drop, sum_ = fma(size * erfcx, -math.sqrt(math.pi), 1.0), filled(m, 0.0)
    below, at = filled(m, 1.0), shrink
    below_square, square = (m - 1.0) * (m - 1.0) * inverse, m * m * inverse
    for n in range(1, _TERMS + 1):
        odd = inverse * ((n - 0.5) ** 2 / (2 * n))
        below, at = below * fma(below_square, -0.5 / n, odd), at * fma(square, -0.5 / n, odd)
        phi = drop * (1 / (n - 0.5))
        sum_, drop = fma(below - at, phi, sum_), fma(-depth, phi, 1.0)
    # Both terms are taken over √ρ, and √(ξρ) = √(2y).
    rest = select(upper, sum_, -sum_) * (root_y[0] * (0.5 / math.sqrt(math.pi)))
    low = select(abs(depth_low) < 1e-8, depth_low, 0.0)
    return -depth, fma(erfcx, 0.5, rest) * exp_in_range(fma(m - 0.5, log_rho, -low)), upper


@helper
def expansion_tail(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(E, f, upper): the tail f·exp(E), which is Q where ``upper`` holds and 1 − Q elsewhere."""
    return _expansion(x, y, m)
