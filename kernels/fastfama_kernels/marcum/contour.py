"""The Marcum function for R = √(m² + 4xy) ≥ 45, at a cost that does not grow with R.

With x = a²/2 and y = b²/2,

    Qₘ = 1/(2πi) ∮ exp(x/s + ys − x − y) s^(−m) ds/(1 − s).

On the circle through the saddle, s = e^(iθ)/t with x·t² + m·t = y, the exponential is
exp(E)·exp(−R(1 − cos θ) − im(θ − sin θ)). That is nearly a Gaussian, so the midpoint rule with
step 2π/N converges geometrically, in 12 to 16 nodes. The pole at s = 1 adds the known amount
1/(1 + exp(N·|log t|)), so the rule stays exact as the saddle crosses the pole.
"""

import math

from ..compiler.jit import Lanes, helper
from ..compiler.simd import any_lane
from ..compiler.trace import filled, fma, minimum, select, sqrt, traced
from ..numerics import double_double as dd
from ..numerics.elementary import cos_sin_turns, exp, exp_in_range, long_log, polynomial

CONTOUR_FROM = 45.0
"""The least R: the nodes then end before θ = 1.5, far from the branch cut of s^(−m)."""
_DEPTH = 38.0  # truncation and aliasing are both held to exp(−38) = 3e-17
_SKEW = 12.0  # extra points on the circle that hold the aliasing there when m is close to R


@traced
def _saddle(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, ...]:
    """R, t, v = t − 1, log t, y − x − m, and E as a pair.

    −E = v(y/t − x − m) + m(v − log t) is stationary in t, so t needs only float64. The rest needs
    more, since an error in E is a relative error in the result, and |E| reaches 745 and beyond.
    """
    mean = dd.shift(x, m)
    excess = dd.subtract(y, mean)[0]
    radius = sqrt(fma(m, m, 4.0 * x[0] * y[0]))
    near, far = 2.0 * excess / (radius + m + 2.0 * x[0]), 2.0 * y[0] / (radius + m)
    small, one = far < 0.5, filled(m, 1.0)
    t = tuple(select(small, *both) for both in zip((far, 0.0), dd.two_sum(one, near), strict=True))
    v = tuple(select(small, *both) for both in zip(dd.two_sum(far, -one), (near, 0.0), strict=True))
    log_t = long_log(t)
    slope = dd.divide(dd.subtract(dd.subtract(y, mean), dd.multiply(mean, v)), t)
    direct = dd.subtract(dd.divide(y, t), mean)
    slope = tuple(select(small, *both) for both in zip(direct, slope, strict=True))
    depth = dd.add(dd.multiply(v, slope), dd.scale(dd.subtract(v, log_t), m))
    return radius, t[0], v[0], log_t[0], excess, -depth[0], -depth[1]


@traced
def _first_node(theta: Lanes) -> tuple[Lanes, Lanes]:
    """1 − cos θ and θ − sin θ, for θ < 0.05."""
    square = theta * theta
    versine = polynomial(square, [(-1) ** n / math.factorial(2 * n + 2) for n in range(5)])
    lag = polynomial(square, [(-1) ** n / math.factorial(2 * n + 3) for n in range(5)])
    return square * versine, theta * square * lag


@traced
def _integrand(depth: Lanes, turns: Lanes, versine: Lanes, sin: Lanes, t: Lanes, v: Lanes) -> Lanes:
    phase_cos, phase_sin = cos_sin_turns(turns)
    bend = t * versine
    value = fma(v - bend, phase_cos, t * sin * phase_sin) / fma(v, v, 2.0 * bend)
    return select(depth < _DEPTH, exp_in_range(-depth) * value, 0.0)


@traced
def _finish(area: Lanes, points: Lanes, log_t: Lanes, excess: Lanes, scale: dd.Pair) -> Lanes:
    decay = points * abs(log_t)
    # Past |y − x − m| = N the pole lies outside the strip that sets the rule's error.
    pole = select(abs(excess) < points, exp(-decay - scale[0]) / (1.0 + exp(-decay)), 0.0)
    low = select(abs(scale[1]) < 1e-8, scale[1], 0.0)  # a larger one belongs to an E beyond 1e8
    return fma(select(excess > 0.0, 2.0, -2.0) * area / points, 1.0 + low, pole)


@helper
def contour_tail(x: dd.Pair, y: dd.Pair, m: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(E, f, upper): the tail f·exp(E), which is Q where ``upper`` holds and 1 − Q elsewhere."""
    radius, t, v, log_t, excess, scale, scale_low = _saddle(x, y, m)
    points = sqrt(2.0 * _DEPTH * radius) + _SKEW
    theta = math.pi / points
    step, turns = 2.0 * theta, m * (0.5 / math.pi)
    versine, lag = _first_node(theta)
    # Second differences carry 1 − cos θ and θ − sin θ from node to node without cancellation.
    curvature = 4.0 * versine * (2.0 - versine)
    versine_step, lag_step, area = filled(m, 0.0), 2.0 * lag, filled(m, 0.0)
    depth = radius * versine
    while any_lane(depth < _DEPTH):
        sin = theta - lag
        area = area + _integrand(depth, turns * lag, versine, sin, t, v)
        versine_step, lag_step = fma(curvature, 1.0 - versine, versine_step), fma(curvature, sin, lag_step)
        versine, lag, theta = versine + versine_step, lag + lag_step, theta + step
        depth = radius * versine
    return minimum(scale, 0.0), _finish(area, points, log_t, excess, (scale, scale_low)), excess > 0.0
