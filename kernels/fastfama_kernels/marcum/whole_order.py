"""Qₘ for one whole m at many points (x, y) = (a²/2, b²/2), which is what the Marcum route asks for.

The points are queued by R = √(m² + 4xy), so that each vector takes one method with one set of nodes. Below
R = 32 that is a series. Above, it is the integral of ``contour``, by the midpoint rule in s = sin(θ/2). There
the integrand is an exact Gaussian, exp(−2Rs²), times a phase that the whole queue shares, so a node costs
eight multiplications and no exponential.

All is in float64, so a tail of exp(E) has a relative error of a few times |E| ulps, as rounding x and y gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.trace import fma, maximum, minimum, select, sqrt, traced
from ..numerics.elementary import cos_sin_turns, exp_and_expm1, exp_in_range, log_in_range, split
from .queues import Order, load_until, sort_into_queues
from .series import sum_terms, whole_start

_SERIES_TO = 32.0  # in R; from here on, the nodes end well before the branch point at s = 1
_QUEUES = 128  # the series', and then one for each doubling of R², up to R = 4e20
_SERIES_UNDERFLOWS = 1400.0  # where the series serves, an x or y past this leaves a tail below float64's range
_DEPTH = 37.0  # the nodes reach exp(−37) down the Gaussian, and there are enough to keep aliasing near that

# The rule of each queue, for its least R: a row of WIDTH nodes sₖ = (k + ½)h. Row 0, the series', is not used.
_LEAST_R = _SERIES_TO * np.sqrt(2.0) ** np.maximum(np.arange(_QUEUES) - 1, 0)
_STEP = np.sqrt(_DEPTH / (2 * _LEAST_R)) / (WIDTH + 0.5)
_THETA = 2 * np.arcsin(np.outer(_STEP, np.arange(WIDTH) + 0.5))
_LAG = (_THETA - np.sin(_THETA)) / (2 * math.pi)  # the phase over m, in turns
_SINE = np.sin(_THETA / 2)
_POLE_REACH = 0.8 * (WIDTH + 0.5)  # in steps: the half-width of the strip that sets the rule's error


class Queues(NamedTuple):
    """Scratch space for ``smaller_tails``: the points in the order of their queues, each padded to whole vectors."""

    x: Floats
    y: Floats
    tail: Floats
    order: Order
    alpha: Floats
    beta: Floats
    """The weights of the nodes, for the queue in hand."""


def queues_for(count: int) -> Queues:
    """Room for ``count`` points."""
    x, y, tail = np.empty((3, count + _QUEUES * WIDTH))
    order = Order(np.empty(count, np.uint64), *np.empty((2, _QUEUES), np.uint64))
    return Queues(x, y, tail, order, alpha=np.empty(WIDTH), beta=np.empty(WIDTH))


@traced
def is_upper(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    """Whether the tail computed is Q, and not 1 − Q. It is the one that lies beyond the mean."""
    return (y - x) - m > 0.0


@traced
def _queue(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    """0 below R = ``_SERIES_TO``, and then one more for each doubling of R². ``split`` steps at √2."""
    doublings = split(fma(m, m, 4.0 * x * y) * (math.sqrt(2.0) / _SERIES_TO**2))[0]
    return minimum(maximum(doublings, 0.0), _QUEUES - 1.0)


@helper
def _series(x: Lanes, y: Lanes, m: Lanes) -> Lanes:
    upper, x, y = is_upper(x, y, m), minimum(x, _SERIES_UNDERFLOWS), minimum(y, _SERIES_UNDERFLOWS)
    first, u = whole_start(y, m, upper)
    half = exp_and_expm1(-0.5 * (x + y))[0]  # the sum may bring back a tail whose exp(−x − y) alone would underflow
    return half * sum_terms(first, u, x, y, m, upper) * half


@traced
def _saddle(x: Lanes, y: Lanes, m: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """R, 1/4t, v = t − 1 and E = −x·v² − m(v − log t), where x·t² + m·t = y."""
    radius = sqrt(fma(m, m, 4.0 * x * y))
    v, quarter = 2.0 * ((y - x) - m) / (radius + m + 2.0 * x), (radius + m) / (8.0 * y)
    # Near t = 1, the logarithm is taken of 1 + v, and the rounding of that sum is put back.
    small = v < -0.5
    log_t = log_in_range(select(small, quarter * 4.0, 1.0 + v))
    log_t = select(small, -log_t, fma(v - ((1.0 + v) - 1.0), 4.0 * quarter, log_t))
    return radius, quarter, v, -fma(x * v, v, m * (v - log_t))


@traced
def _node_weights(sine: Lanes, turns: Lanes, step: Lanes) -> tuple[Lanes, Lanes]:
    """α and β, where a node adds exp(−2Rs²)·(α·v/4t + β)/(σ² + s²), with σ² = v²/4t."""
    phase_cos, phase_sin = cos_sin_turns(turns)
    width = step * (2 / math.pi)
    alpha = width * phase_cos / sqrt(fma(-sine, sine, 1.0))
    return alpha, 0.5 * sine * fma(-sine, alpha, width * phase_sin)


@traced
def _midpoint_start(x: Lanes, y: Lanes, m: Lanes, step_squared: Lanes, per_step_squared: Lanes) -> tuple[Lanes, ...]:
    """v/4t, (σ/h)², the Gaussian's ratio between the first two nodes, and the factor in front of the sum."""
    radius, quarter, v, exponent = _saddle(x, y, m)
    width = radius * step_squared
    front = exp_and_expm1(fma(width, -0.5, exponent))[0] * per_step_squared
    return v * quarter, v * v * quarter * per_step_squared, exp_in_range(-4.0 * width), select(v > 0.0, front, -front)


@traced
def _with_pole(top: Lanes, bottom: Lanes, pole_squared: Lanes) -> Lanes:
    """``top``/``bottom``, plus the 1/(1 + exp(2π|σ|/h)) that the pole at s = iσ adds to the midpoint rule."""
    decay = exp_in_range(-2.0 * math.pi * sqrt(minimum(pole_squared, _POLE_REACH**2)))
    decay = select(pole_squared < _POLE_REACH**2, decay, 0.0)
    return fma(top, 1.0 + decay, decay * bottom) / (bottom * (1.0 + decay))


@helper
def _midpoint_rule(x: Lanes, y: Lanes, m: float, step: float, alpha: Floats, beta: Floats) -> Lanes:
    slant, pole_squared, shrink, front = _midpoint_start(x, y, m, step * step, 1.0 / (step * step))
    unit = 1.0 / (pole_squared + 0.25)
    gauss, ratio, top, bottom = unit, shrink, splat(0.0), splat(1.0)
    for k in range(WIDTH):  # summed as one fraction, since division is slow
        distance = fma(unit, k * (k + 1.0), 1.0)  # σ² + s², over that of the first node
        top, bottom = fma(top, distance, fma(slant, alpha[k], beta[k]) * gauss * bottom), bottom * distance
        gauss, ratio = gauss * ratio, ratio * shrink
    return _with_pole(top * front, bottom, pole_squared)


@helper
def smaller_tails(x: Floats, y: Floats, count: int, m: float, queues: Queues, out: Floats) -> None:
    """Write the tail that ``is_upper`` names, for the first ``count`` points. No point affects another."""
    for i in range(0, count, WIDTH):
        store(out, i, _queue(load(x, i), load(y, i), m))
    sort_into_queues(out, count, WIDTH, queues.order)
    for i in range(count):
        place = queues.order.place[i]
        queues.x[place], queues.y[place] = x[i], y[i]
    for queue in range(_QUEUES):
        start, end = np.int64(queues.order.start[queue]), np.int64(queues.order.end[queue])
        if start == end:
            continue
        alpha, beta = _node_weights(load(_SINE, (queue, 0)), m * load(_LAG, (queue, 0)), _STEP[queue])
        store(queues.alpha, 0, alpha)
        store(queues.beta, 0, beta)
        for at in range(start, end, WIDTH):
            some_x, some_y = load_until(queues.x, at, end), load_until(queues.y, at, end)
            if queue:
                store(queues.tail, at, _midpoint_rule(some_x, some_y, m, _STEP[queue], queues.alpha, queues.beta))
            else:
                store(queues.tail, at, _series(some_x, some_y, splat(m)))
    for i in range(count):
        out[i] = queues.tail[queues.order.place[i]]
