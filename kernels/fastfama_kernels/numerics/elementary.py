"""exp, log, sin/cos and atan as polynomials, so that they vectorise: Numba's own are scalar libm calls.

Every coefficient is a Taylor coefficient, and each series stops where its next term is below 2⁻⁵⁵.
"""

import math
from collections.abc import Sequence

from ..compiler.jit import Lanes
from ..compiler.trace import filled, fma, maximum, minimum, select, sqrt, traced
from . import double_double as dd

LN2_HIGH = 2977044471 / 2**32
"""ln 2 cut to 32 bits, so that its product with an exponent is exact."""
LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which then sits in the low bits
_BIAS = 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_RANGE = (-760.0, 710.0)  # exp is 0 below and infinite above
_SUBNORMAL_SHIFT = 54


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Σ cₖxᵏ, as two interleaved Horner chains to halve the latency."""
    square = x * x
    halves = []
    for part in (coefficients[0::2], coefficients[1::2]):
        value = filled(x, part[-1])
        for coefficient in part[-2::-1]:
            value = fma(value, square, coefficient)
        halves.append(value)
    return fma(halves[1], x, halves[0])


@traced
def nearest(x: Lanes) -> Lanes:
    """The nearest integer, for |x| < 2⁵¹."""
    return (x + _ROUNDER) - _ROUNDER


@traced
def power_of_two(k: Lanes) -> Lanes:
    """2ᵏ for a whole k from −1022 to 1023."""
    return ((k + (_ROUNDER + _BIAS)).bits() << 52).bits()


def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and q with exp(x) = 2ᵏ(1 + q)."""
    k = fma(x, 1 / math.log(2), _ROUNDER) - _ROUNDER
    r = fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x))
    return k, fma(r * r, polynomial(r, [1 / math.factorial(n) for n in range(2, 14)]), r)


@traced
def exp_in_range(x: Lanes) -> Lanes:
    """exp(x) for |x| < 708, without the range handling."""
    k, q = _reduce(x)
    power = power_of_two(k)
    return fma(q, power, power)


@traced
def exp(x: Lanes) -> Lanes:
    k, q = _reduce(minimum(maximum(x, _EXP_RANGE[0]), _EXP_RANGE[1]))
    half = nearest(k * 0.5)  # two factors reach subnormal and infinite results
    return (q + 1.0) * power_of_two(half) * power_of_two(k - half)


@traced
def expm1(x: Lanes) -> Lanes:
    """exp(x) − 1, for x < 709."""
    return exp_and_expm1(x)[1]


@traced
def exp_and_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(x) and exp(x) − 1 for the price of one, for x < 709. Below x = −708, exp(x) is 0."""
    k, q = _reduce(maximum(x, -708.0))
    power = power_of_two(k)
    return select(x > -708.0, fma(q, power, power), 0.0), fma(q, power, power - 1.0)


@traced
def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and m with x = 2ᵏm and √½ ≤ m < √2, for a positive normal x."""
    moved = x.bits().plus((_BIAS << 52) - _SQRT_HALF_BITS)
    k = ((moved >> 52) | 0x4330000000000000).bits() - (2.0**52 + _BIAS)
    return k, (moved & (2**52 - 1)).plus(_SQRT_HALF_BITS).bits()


def _atanh_tail(s: Lanes) -> Lanes:
    """2·atanh(s) − 2s for |s| ≤ 0.172."""
    square = s * s
    return s * square * polynomial(square, [2 / n for n in range(3, 25, 2)])


@traced
def log_in_range(x: Lanes) -> Lanes:
    """log(x) for a positive normal x, without the range handling."""
    k, m = split(x)
    f = m - 1.0
    s = f / (m + 1.0)
    return fma(k, LN2_HIGH, f + fma(k, LN2_LOW, _atanh_tail(s) - s * f))


@traced
def log(x: Lanes) -> Lanes:
    """log(x); −∞ for x ≤ 0."""
    small = x < 2.0**-1022
    value = log_in_range(select(small, x * 2.0**_SUBNORMAL_SHIFT, x))
    value = value - select(small, _SUBNORMAL_SHIFT * math.log(2), 0.0)
    return select(x < math.inf, select(x > 0.0, value, -math.inf), x)


@traced
def log1p(x: Lanes) -> Lanes:
    """log(1 + x); −∞ for x ≤ −1."""
    u = x + 1.0
    return log(u) + select((u > 0.0) & (u < 4.0), (x - (u - 1.0)) / u, 0.0)


@traced
def long_log(x: dd.Pair) -> dd.Pair:
    """log of a positive normal pair, to about 18 digits; near 1, that holds for x − 1 − log x too."""
    k, m = split(x[0])
    low = x[1] * power_of_two(-k)
    f = dd.two_sum(m - 1.0, low)
    s = dd.divide(f, dd.shift(f, filled(m, 2.0)))
    tail = fma(s[0] * s[0], 2.0 * s[1], fma(k, LN2_LOW, _atanh_tail(s[0])))
    return dd.shift(dd.shift((2.0 * s[0], 2.0 * s[1]), tail), k * LN2_HIGH)


@traced
def cos_sin_turns(turns: Lanes) -> tuple[Lanes, Lanes]:
    """cos and sin of 2π·turns."""
    half_turns = fma(turns, 2.0, _ROUNDER)
    angle = fma(half_turns - _ROUNDER, -0.5, turns) * (2 * math.pi)
    square, sign = angle * angle, half_turns.bits() << 63
    cos = polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in range(11)])
    sin = angle * polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)])
    return (cos.bits() ^ sign).bits(), (sin.bits() ^ sign).bits()


@traced
def atan(x: Lanes) -> Lanes:
    """For |x| < 1e150. The angle is halved twice, which brings its tangent below 0.42."""
    for _ in range(2):
        x = x / (1.0 + sqrt(fma(x, x, 1.0)))
    return 4.0 * x * polynomial(x * x, [(-1) ** n / (2 * n + 1) for n in range(21)])
