"""Gauss–Laguerre rules for ∫ x^α e^(−x) f(x) dx.

The WKB phase of Lₙ^α places every root to a few percent of the spacing, and Halley's method
polishes a vector of roots at a time. The recurrence is written for pₖ = Lₖ(x)/Lₖ(0) and its
differences dₖ = pₖ − pₖ₋₁, which keeps the smallest roots accurate in relative terms.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, kernel
from ..compiler.simd import WIDTH, any_lane, lane, load, splat, store, total
from ..compiler.trace import fma, select, sqrt, traced
from .elementary import cos_sin_turns, exp, log, power_of_two, split

NODES, WEIGHTS, LOG_WEIGHTS = range(3)
"""The rows of a rule."""
_RESCALE_EVERY = 8  # each step multiplies by less than 2^70, even for α near −1
_SETTLED = 1e-7  # Halley's method cubes a relative step this small into nothing
_MAX_STEPS = 30


@helper
def _guesses(n: int, alpha: float, cutoff: float, nodes: Floats) -> int:
    """Solve phase(x) = π(k − ¼) with x = c − r·cos θ, by Newton's method from the previous root.

    Returns how many roots were placed: all, or the whole vectors of them that first pass ``cutoff``.
    """
    centre = 2.0 * n + alpha + 1.0
    order = alpha if alpha > 0.0 else 0.0
    radius = math.sqrt((centre - order) * (centre + order))
    ratio = (centre + radius) / order if order > 1e-100 else 1e100
    theta, count = 0.0, n
    for k in range(n):
        target = math.pi * (k + 0.75 + 0.5 * (alpha - order))
        theta += 1.0 / centre if k else 0.5
        for _ in range(_MAX_STEPS):
            cos, sin = cos_sin_turns(theta / (2 * math.pi))
            phase = 0.5 * (radius * sin + centre * theta) - order * math.atan2(ratio * sin, 1.0 + cos)
            step = (target - phase) * 2.0 * (centre - radius * cos) / (radius * sin) ** 2
            room = 0.5 * (math.pi - theta if step > 0.0 else theta)
            theta += step if abs(step) < room else math.copysign(room, step)
            if abs(step) < 1e-3 / centre:
                break
        nodes[k] = centre - radius * cos_sin_turns(theta / (2 * math.pi))[0]
        if k % WIDTH == WIDTH - 1 and nodes[k] > cutoff:
            count = k + 1
            break
    if alpha < -0.5:  # the first root runs to 0 with α + 1, which the phase does not see
        nodes[0] = (alpha + 1.0) * (alpha + 3.0) / (2.0 * n + alpha + 1.0)
    return count


@traced
def _rescale(p: Lanes, d: Lanes, exponent: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    k = split(abs(p) + abs(d))[0]
    return p * power_of_two(-k), d * power_of_two(-k), exponent + k


@traced
def _halley(x: Lanes, p: Lanes, d: Lanes, n: Lanes, alpha: Lanes) -> Lanes:
    """The relative step, from x·pₙ′ = n·dₙ and Laguerre's equation."""
    newton = p / (n * d)
    return newton / (1.0 + 0.5 * newton * (alpha + 1.0 - x))


@kernel
def laguerre_rule(n: int, alpha: float, cutoff: float) -> Floats:
    """Rows of nodes, weights that sum to 1, and their logarithms. Columns past n are padding.

    Nodes beyond ``cutoff`` may be left out, so their weights must be too small to count in the sum.
    """
    guesses = np.empty(n)
    size = (_guesses(n, alpha, cutoff, guesses) + WIDTH - 1) // WIDTH * WIDTH
    rule = np.empty((3, size))
    for i in range(size):
        rule[NODES, i] = guesses[i if i < n else n - 1]
    top = -math.inf
    for i in range(0, size, WIDTH):
        x, settled = load(rule, (NODES, i)), False
        p, d, exponent = x, x, x
        for _ in range(_MAX_STEPS):
            p, d, exponent = splat(1.0), splat(0.0), splat(0.0)
            for k in range(n):
                d = fma(-x, p, k * d) / (k + 1 + alpha)
                p = p + d
                if k % _RESCALE_EVERY == 0 or k == n - 1:
                    p, d, exponent = _rescale(p, d, exponent)
            step = _halley(x, p, d, n, alpha)
            # The weight is proportional to x/dₙ², moved here to the root's unrounded place.
            store(rule, (WEIGHTS, i), x / (d * d) * fma(step, 2.0 * (x - alpha) - 1.0, 1.0))
            x = fma(-x, step, x)
            if settled:
                break
            settled = not any_lane(abs(step) * sqrt(x * n + 1.0) > _SETTLED)
        store(rule, (NODES, i), x)
        store(rule, (LOG_WEIGHTS, i), -2.0 * exponent)
        for k in range(WIDTH):
            top = top if top > -2.0 * lane(exponent, k) else -2.0 * lane(exponent, k)
    for i in range(n, size):
        rule[WEIGHTS, i] = 0.0
    mass = 0.0
    for i in range(0, size, WIDTH):
        mass += total(_weights(load(rule, (WEIGHTS, i)), load(rule, (LOG_WEIGHTS, i)) - top)[0])
    for i in range(0, size, WIDTH):
        weight, log_weight = _weights(load(rule, (WEIGHTS, i)) / mass, load(rule, (LOG_WEIGHTS, i)) - top)
        store(rule, (WEIGHTS, i), weight)
        store(rule, (LOG_WEIGHTS, i), log_weight)
    return rule


@traced
def _weights(mantissa: Lanes, exponent: Lanes) -> tuple[Lanes, Lanes]:
    log_weight = fma(exponent, math.log(2), log(mantissa))
    return select(exponent > -1000.0, mantissa * power_of_two(exponent), exp(log_weight)), log_weight
