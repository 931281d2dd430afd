"""The Marcum function Qₘ for one whole m, at a vector of nearby points (x, y) = (a²/2, b²/2).

Below R = √(m² + 4xy) = 32 the method is a double power series. Above, it is the integral of ``marcum.contour``, by the
midpoint rule in s = sin(θ/2). There the integrand is an exact Gaussian, exp(−2Rs²), times a phase that depends only on
m and s. One rule serves each doubling of R², so a node costs six multiplications and no exponential.

The tail that is computed is the one beyond the mean: Q where y > x + m, and 1 − Q elsewhere. All is in float64, so a
tail of exp(E) has a relative error of a few times |E| ulps, which rounding x and y would give it anyway.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, inlined_helper
from ...compiler.simd import WIDTH, any_lane, first_lane, lane, load, splat, store
from ...compiler.trace import fma, minimum, select, sqrt, traced
from ...numerics.elementary import cos_sin_turns, exp_and_expm1, exp_in_range, log_in_range, split

_SERIES_TO = 32.0  # in R; from here on, the rule's nodes end well before the branch point at s = 1
_DEPTH = 37.0  # both methods leave out exp(−37) = 1e-16 of the tail
_UNDERFLOWS = 1400.0  # where the series serves, an x or y past this leaves a tail below float64's range
_MOST_TERMS = 64
_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(_MOST_TERMS + int(_SERIES_TO) + 1)])

# Each midpoint rule has the nodes sₖ = (k + ½)h, which reach ``_DEPTH`` for its least R. No grid passes R = 1e20.
_RULES, _NODES = 128, 15
_STEP = np.sqrt(_DEPTH / (2 * _SERIES_TO * np.sqrt(2.0) ** np.arange(_RULES))) / (_NODES + 0.5)
_SINE = np.outer(_STEP, np.arange(WIDTH) + 0.5)
_LAG = (2 * np.arcsin(_SINE) - np.sin(2 * np.arcsin(_SINE))) / (2 * math.pi)  # the phase over m, in turns
_POLE_REACH = 0.8 * (_NODES + 0.5)  # in steps: the half-width of the strip that sets the rule's error
_FARTHEST_POLE = 1e18  # squared, in steps: the tail has underflowed by there, and its 16th power is finite
WORK_SHAPE = (3, _RULES, WIDTH)
_ALPHA, _BETA, _RATIOS = range(3)
"""The pages of the work array: two weights for each rule's nodes, and scratch space."""


@traced
def is_upper(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    """Return True where the tail that is computed is Q, and False where it is 1 − Q."""
    return (y - x) - m > 0.0


@traced
def _rule_for(radius_squared: Lanes) -> Lanes:
    """Return the number of a point's midpoint rule, which is negative where the series serves."""
    return split(radius_squared * (math.sqrt(0.5) / _SERIES_TO**2))[0]  # ``split`` steps at √2


@inlined_helper
def _series(x: Lanes, y: Lanes, m: int, radius: Lanes, is_wanted: Lanes) -> Lanes:
    """Return the tail from its positive terms, by Horner's rule in both indices:

    1 − Q = e^(−x−y)·yᵐ·Σₙ (xy)ⁿ/n! Σₖ yᵏ/(n + k + m)!,
    Q = e^(−x−y)·yᵐ⁻¹·Σₙ (xy)ⁿ/(n + m − 1)! Σₖ xᵏ/(n + k)! + e^(−y)·Σ yᵏ/k! over k < m − 1.
    """
    upper, x, y = is_upper(x, y, m), minimum(x, _UNDERFLOWS), minimum(y, _UNDERFLOWS)
    peak = 0.5 * (radius - m)  # past this n + k, the terms fall faster than those of a Poisson law
    last = select(is_wanted, peak + sqrt(2.0 * _DEPTH * select(upper, peak, peak + m)) + _DEPTH / 3, 0.0)
    count = _MOST_TERMS
    while not any_lane(last > count - 4):
        count -= 4
    base, both, inner, outer = select(upper, x, y), x * y, splat(0.0), splat(0.0)
    for n in range(count, -1, -1):
        own, ahead = _INVERSE_FACTORIALS[np.uint64(n)], _INVERSE_FACTORIALS[np.uint64(n + m)]
        inner = select(last >= n, fma(inner, base, select(upper, own, ahead)), 0.0)
        outer = fma(outer, both, inner * select(upper, _INVERSE_FACTORIALS[np.uint64(n + m - 1)], own))
    power, head = splat(1.0), splat(0.0)
    for k in range(m - 1):
        power, head = power * y, fma(power, _INVERSE_FACTORIALS[np.uint64(k)], head)
    # Each exponential is applied in halves, since the sum may bring back a tail for which the whole would underflow.
    half_x, half_y = exp_in_range(-0.5 * x), exp_in_range(-0.5 * y)
    return half_y * fma(half_x * (power * select(upper, 1.0, y) * outer), half_x, select(upper, head, 0.0)) * half_y


@traced
def _saddle(x: Lanes, y: Lanes, m: Lanes, radius: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return 1/4t, v = t − 1 and E = −x·v² − m(v − log t), where the saddle point t solves x·t² + m·t = y."""
    v, quarter = 2.0 * ((y - x) - m) / (radius + m + 2.0 * x), (radius + m) / (8.0 * y)
    # Near t = 1, the logarithm is taken of 1 + v, and the rounding of that sum is put back.
    small = v < -0.5
    log_t = log_in_range(select(small, quarter * 4.0, 1.0 + v))
    log_t = select(small, -log_t, fma(v - ((1.0 + v) - 1.0), 4.0 * quarter, log_t))
    return quarter, v, -fma(x * v, v, m * (v - log_t))


@traced
def _with_pole(top: Lanes, bottom: Lanes, pole_squared: Lanes) -> Lanes:
    """Return ``top``/``bottom``, plus the 1/(1 + exp(2π|σ|/h)) that the pole at s = iσ adds to the midpoint rule."""
    decay = exp_in_range(-2.0 * math.pi * sqrt(minimum(pole_squared, _POLE_REACH**2)))
    decay = select(pole_squared < _POLE_REACH**2, decay, 0.0)
    return fma(top, 1.0 + decay, decay * bottom) / (bottom * (1.0 + decay))


@inlined_helper
def _weight(slant: Lanes, rule: int, is_next: Lanes, k: int, work: Floats) -> Lanes:
    """Return αₖ·``slant`` + βₖ for each lane's own rule."""
    alpha = select(is_next, work[_ALPHA, rule + 1, k], work[_ALPHA, rule, k])
    return fma(slant, alpha, select(is_next, work[_BETA, rule + 1, k], work[_BETA, rule, k]))


@inlined_helper
def _midpoint_rule(x: Lanes, y: Lanes, m: int, radius: Lanes, rule: int, is_next: Lanes, work: Floats) -> Lanes:
    """Return the tail as exp(E)·Σₖ exp(−2Rsₖ²)·(αₖ·v/4t + βₖ)/(σ² + sₖ²), with σ² = v²/4t, and the pole's part.

    The lanes where ``is_next`` holds take the rule after ``rule``, since a vector often spans two.
    """
    step_squared = select(is_next, _STEP[rule + 1] ** 2, _STEP[rule] ** 2)
    per_step = select(is_next, _STEP[rule + 1] ** -2, _STEP[rule] ** -2)
    ratio = shrink = exp_in_range(radius * (-4.0 * step_squared))
    for k in range(_NODES - 1):  # the Gaussian's ratio between nodes k + 1 and k
        store(work, (_RATIOS, k, 0), ratio)
        ratio = ratio * shrink
    quarter, v, exponent = _saddle(x, y, m, radius)
    slant, pole_squared = v * quarter, minimum(v * v * quarter * per_step, _FARTHEST_POLE)
    front = exp_and_expm1(fma(radius, -0.5 * step_squared, exponent))[0] * per_step
    top = _weight(slant, rule, is_next, _NODES - 1, work)
    bottom = pole_squared + (_NODES - 0.5) ** 2
    for k in range(_NODES - 2, -1, -1):  # summed as one fraction, since division is slow
        distance, weight = pole_squared + (k + 0.5) ** 2, _weight(slant, rule, is_next, k, work)
        top, bottom = fma(top, distance * load(work, (_RATIOS, k, 0)), weight * bottom), bottom * distance
    return _with_pole(top * select(v > 0.0, front, -front), bottom, pole_squared)


@helper
def fill_weights(m: int, largest_xy: float, work: Floats) -> None:
    """Write α and β of each rule that points up to this x·y can need, to an array of ``WORK_SHAPE``."""
    for rule in range(min(int(_rule_for(m * m + 4.0 * largest_xy)) + 3, _RULES)):
        sine, width = load(_SINE, (rule, 0)), _STEP[rule] * (2 / math.pi)
        phase_cos, phase_sin = cos_sin_turns(m * load(_LAG, (rule, 0)))
        alpha = width * phase_cos / sqrt(1.0 - sine * sine)
        store(work, (_ALPHA, rule, 0), alpha)
        store(work, (_BETA, rule, 0), 0.5 * sine * (width * phase_sin - sine * alpha))


@inlined_helper
def tail_beyond_mean(x: Lanes, y: Lanes, m: int, is_wanted: Lanes, work: Floats) -> Lanes:
    """Return the tail in the lanes where it ``is_wanted``, and 0 elsewhere. No lane affects another."""
    radius_squared = fma(4.0 * x, y, m * m)
    radius, rules, tail = sqrt(radius_squared), _rule_for(radius_squared), splat(0.0)
    by_series = is_wanted & (rules < 0.0)
    if any_lane(by_series):
        tail, is_wanted = select(by_series, _series(x, y, m, radius, by_series), 0.0), is_wanted & ~by_series
    while any_lane(is_wanted):
        rule = lane(rules, first_lane(is_wanted))
        rule -= any_lane(is_wanted & (abs(rules - (rule - 1.0)) < 0.5))
        is_own = is_wanted & (abs(rules - (rule + 0.5)) < 1.0)
        found = _midpoint_rule(x, y, m, radius, int(rule), rules > rule, work)
        tail, is_wanted = select(is_own, found, tail), is_wanted & ~is_own
    return tail
