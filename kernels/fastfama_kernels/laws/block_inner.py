"""The exact block kernel Ξₘ, and its power's integral over r at one r̃.

With p = γ/(1 + γ), q = 1 − p, x = χ²p·r̃, y = χ²q·r and a count N ~ Binomial(m, p),

    Ξₘ = Q₀ + Σᵢ P(N > i)·dᵢ,        1 − Ξₘ = (1 − Qₙ) + Σᵢ P(N ≤ i)·dᵢ over i < n,

in positive terms; the second form is called direct. The integral marches over ρ = √r. It starts where
Ξₘ leaves 1: by Gaussian concentration, 1 − Ξₘ ≤ exp(−D²) for D = √(x + p(m − ½)) − √(y + q) > 0.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, lane, load, splat, store, total
from ..compiler.trace import fma, maximum, minimum, select
from ..numerics.elementary import exp, expm1, log
from ..numerics.panel import NODES, WEIGHTS, integrate, next_width
from .block_ladder import ladder, marcum_lanes

COMPLEMENT, FLOOR, TERMS, LOG_NORM, ALLOWED, SHARE, PLAN_COLUMNS = range(7)
"""Columns of the plan, which has a row for each m.

A row integrates 1 − I if COMPLEMENT, to within the tolerance of itself or of FLOOR. Its sum has TERMS
terms. The last two belong to the present r̃: the inner integral may be off by ALLOWED, and by SHARE of itself.
"""
WIDEST = 3.0
"""Of a panel, since the weights are Gaussians about ½ wide."""
MOST_PANELS = 1000
_UNEVEN = 0.0025  # per port: away from x = 0, Ξᴸ ends as a double exponential, whose coefficients fall unevenly
_LOST = 1e-17  # times p: an error ε in Ξ moves I by at most Lε/p of itself, since I ≥ pᴸ


@helper
def binomial_tails(m: int, p: float, q: float, direct: bool, tails: Floats, plan: Floats) -> None:
    """P(N > i), or P(N ≤ i) if ``direct``."""
    mode = min(int((m + 1) * p), m)
    tails[mode], mass = 1.0, 1.0
    for i in range(mode, m):
        tails[i + 1] = tails[i] * ((m - i) * p / ((i + 1) * q))
        mass += tails[i + 1]
    for i in range(mode, 0, -1):
        tails[i - 1] = tails[i] * (i * q / ((m - i + 1) * p))
        mass += tails[i - 1]
    running, following, plan[TERMS] = 0.0, tails[m], m
    for i in range(m, tails.size):
        tails[i] = direct
    if direct:
        for i in range(m):
            running += tails[i] / mass
            tails[i] = running
        return
    for i in range(m - 1, -1, -1):
        running += following / mass
        following, tails[i] = tails[i], running
        if running < _LOST * p:
            plan[TERMS] = i


@helper
def rounding(size: float, value: float, subtracted: bool) -> float:
    """The noise in an integral of Ξᴸ, which no narrower panel can remove."""
    return 2.0**-52 * (size if subtracted else value * (8.0 * size - 2.0 * log(max(value, 1e-300))))


@helper
def _power(base: Lanes, size: int, complement: bool) -> Lanes:
    """Ξᴸ from Ξ, or 1 − Ξᴸ from 1 − Ξ, by squaring."""
    result = splat(0.0 if complement else 1.0)
    while True:
        if size & 1:
            result = fma(-result, base, result + base) if complement else result * base
        size >>= 1
        if not size:
            return result
        base = base * (2.0 - base) if complement else select(base > 1e-150, base * base, 0.0)


@helper
def inner_integral(case: tuple, sigma: float, low: int, high: int, plan: Floats, tails: Floats, space: tuple) -> bool:
    """Fill ``sums`` for the rows from ``low`` to ``high``, and say whether the integral converged."""
    p, q, chi2, first, direct, depth = case
    sizes, steps, sums, trial, kernels, opening = space
    x, slope, largest, top = max(chi2 * p * sigma * sigma, 1e-300), chi2 * q, sizes[sizes.size - 1], first + high - 1
    strictest, blur = 1.0, 200.0 + 20.0 * math.sqrt(x)  # ulps that rounding x and y can cost a tail
    rungs = top if direct else int(plan[high - 1, TERMS])
    for row in range(low, high):
        strictest = min(strictest, plan[row, ALLOWED] + (0.0 if plan[row, COMPLEMENT] else 0.1 * plan[row, SHARE]))
    edge = math.sqrt(x + p * (first + low - 0.5)) - math.sqrt(min(depth, log(largest / max(strictest, 1e-300))))
    rho = math.sqrt(max(edge * edge - q, 0.0) / slope) if edge > 0.0 else 0.0
    saturated, sharp, start = -expm1(-rho * rho), min(x + p * top, 1.0), rho
    for row in range(low, high):
        for k in range(sizes.size):
            sums[row, k] = 0.0 if plan[row, COMPLEMENT] else saturated
    reach = 5.0 if x + p * first > 1.0 else 5.0 / math.sqrt(largest)  # a wider panel could miss the fall of Ξᴸ
    width, beyond, done = min(reach / math.sqrt(slope), opening[0]), exp(-rho * rho), rho * rho > depth
    for _ in range(0 if done else MOST_PANELS):
        r = fma(load(NODES, 0), width, rho)
        weight, y = (2.0 * width) * r * exp(-(r * r)), maximum(slope * (r * r), 1e-200)
        base = ladder(splat(x), y, rungs, steps)
        if direct:
            base = marcum_lanes(splat(x), y, float(top), np.bool_(False))
        for row in range(low, high, 4):  # four rows share each load of the ladder
            rows = row, min(row + 1, high - 1), min(row + 2, high - 1), min(row + 3, high - 1)
            a, b, c, d = base, base, base, base
            for i in range(top if direct else int(plan[rows[3], TERMS])):
                step, at = load(steps, (i, 0)), np.uint64(i)
                a, b = fma(step, tails[np.uint64(rows[0]), at], a), fma(step, tails[np.uint64(rows[1]), at], b)
                c, d = fma(step, tails[np.uint64(rows[2]), at], c), fma(step, tails[np.uint64(rows[3]), at], d)
            for k, value in enumerate((a, b, c, d)):
                value = minimum(value, 1.0)
                store(kernels, (rows[k], 0), 1.0 - value if plan[rows[k], COMPLEMENT] and not direct else value)
        excess, left, beyond = 0.0, 0.0, exp(-((rho + width) ** 2))
        for k in range(sizes.size):
            # The rows have one shape, a little shifted, so one error estimate serves them all.
            blend = splat(0.0)
            for row in range(low, high):
                complement = plan[row, COMPLEMENT] > 0.0
                power = _power(load(kernels, (row, 0)), int(sizes[k]), complement)
                trial[row, k] = area = total(power * (weight * load(WEIGHTS, 0)))
                noise = 2.0**-52 * (sizes[k] * (1.0 if complement and not direct else 8.0 * area) + blur * area)
                strictness = 1.0 / (plan[row, ALLOWED] + plan[row, SHARE] * (sums[row, k] + area) + noise)
                blend = fma(power, -strictness if complement else strictness, blend)
                left = max(left, (1.0 - lane(power, WIDTH - 1) if complement else lane(power, WIDTH - 1)) * strictness)
            excess = max(excess, integrate(blend * weight, min(_UNEVEN * sizes[k], 0.1) * sharp)[1])
        following = min(next_width(width, excess), WIDEST)
        if excess <= 1.0:
            opening[0] = following if rho == start else opening[0]  # the next σ starts from what worked
            rho, done = rho + width, left * beyond <= 0.1
            for row in range(low, high):
                for k in range(sizes.size):
                    sums[row, k] += trial[row, k]
            if done:
                break
        width = following
    for row in range(low, high):
        for k in range(sizes.size):
            sums[row, k] += beyond if plan[row, COMPLEMENT] else 0.0
    return done
