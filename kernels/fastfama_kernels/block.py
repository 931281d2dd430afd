"""The exact block model: F = Π I over blocks, I = E[Ξₘᴸ], for r ~ Exp(1) and r̃ ~ Gamma(m).

With p = γ/(1 + γ), q = 1 − p, x = χ²p·r̃, y = χ²q·r and a count N ~ Binomial(m, p),

    Ξₘ = Q₀ + Σᵢ P(N > i)·dᵢ,        1 − Ξₘ = (1 − Qₙ) + Σᵢ P(N ≤ i)·dᵢ over i < n,

in positive terms. Both integrals march in adaptive panels, over σ = √r̃ and ρ = √r. Every m and
every block size shares one grid, since the ladder dᵢ is the costly part. Gaussian concentration
says where Ξₘ is 0 or 1: each tail is below exp(−D²), where D is the distance between
√(x + pm) and √y, give or take the shifts that appear below.
"""

import math

import numpy as np

from .block_ladder import ladder, marcum_lanes
from .elementary import exp, exp_and_expm1, expm1, log, log1p, log_in_range
from .endpoint import log_block
from .jit import Floats, Lanes, helper, kernel
from .panel import NODES, integrate, next_width
from .simd import WIDTH, lane, load, splat
from .trace import fma, maximum, minimum

_FLOOR, _COMPLEMENT, _TO, _LOG_NORM, _ALLOWED, _SHARE = range(6)
"""Columns of the plan, which has a row for each m.

A row integrates 1 − I if _COMPLEMENT, to within the tolerance of itself or of _FLOOR. Its binomial
tail is negligible from _TO on. The last two belong to the present σ: the error that
the inner integral may have, and the further share of its own value.
"""
_WIDEST = 3.0  # the weights are Gaussians about ½ wide
_NARROWEST = 1e-13  # relative to the position
_LOST = 1e-35  # a binomial term this small cannot count, even in a tail
_CDF_FLOOR = 1e-4  # the CDF has no use for 1 − I in relative terms below this


@helper
def _binomial_tails(m: int, p: float, q: float, direct: bool, tails: Floats, plan: Floats) -> None:
    """P(N > i), or P(N ≤ i) if ``direct``, for i < m."""
    mode = min(int((m + 1) * p), m)
    tails[mode], mass = 1.0, 1.0
    for i in range(mode, m):
        tails[i + 1] = tails[i] * ((m - i) * p / ((i + 1) * q))
        mass += tails[i + 1]
    for i in range(mode, 0, -1):
        tails[i - 1] = tails[i] * (i * q / ((m - i + 1) * p))
        mass += tails[i - 1]
    running, plan[_TO] = 0.0, m
    if direct:
        for i in range(m):
            running += tails[i] / mass
            tails[i] = running
        return
    following = tails[m]
    for i in range(m - 1, -1, -1):
        running += following / mass
        following, tails[i] = tails[i], running
        if running < _LOST * p:
            plan[_TO] = i


@helper
def _log_kernel(base: Lanes, steps: Floats, tails: Floats, m: int, top: int, direct: bool) -> Lanes:
    """log Ξₘ, from Q₀, or from 1 − Q at the top of the ladder if ``direct``."""
    other = splat(0.0)
    for i in range(0, m - 1, 2):
        base, other = (
            fma(load(steps, (i, 0)), tails[i], base),
            fma(load(steps, (i + 1, 0)), tails[i + 1], other),
        )
    if m % 2:
        base = fma(load(steps, (m - 1, 0)), tails[m - 1], base)
    if not direct:
        return log_in_range(minimum(maximum(base + other, 1e-307), 1.0))
    for i in range(m, top):
        other = other + load(steps, (i, 0))
    return maximum(log1p(-minimum(base + other, 1.0)), -707.0)


@helper
def _inner(case: tuple, sigma: float, low: int, high: int, plan: Floats, tails: Floats, space: tuple) -> None:
    """Integrate over ρ at one σ, for the rows from ``low`` to ``high``, into ``sums``."""
    p, q, chi2, first, direct, depth = case
    sizes, steps, sums, trial = space
    x, slope, kinds = max(chi2 * p * sigma * sigma, 1e-300), chi2 * q, sizes.size
    loosest = 1.0
    for row in range(low, high):
        loosest = min(loosest, plan[row, _ALLOWED] + 0.1 * plan[row, _SHARE])
    gap = math.sqrt(min(depth, math.log(10.0 * sizes[kinds - 1] / max(loosest, 1e-300))))
    edge = math.sqrt(x + p * (first + low - 0.5)) - gap
    rho = math.sqrt(max(edge * edge - q, 0.0) / slope) if edge > 0.0 else 0.0
    for row in range(low, high):
        for k in range(kinds):
            sums[row, k] = 0.0 if plan[row, _COMPLEMENT] else -expm1(-rho * rho)
    reach = 3.0 if x + p * first > 1.0 else min(3.0, 5.0 / math.sqrt(sizes[kinds - 1]))
    width, done = min(reach / math.sqrt(slope), _WIDEST), rho * rho > depth
    while not done:
        r = fma(load(NODES, 0), width, rho)
        weight, y = (2.0 * width) * r * exp(-(r * r)), maximum(slope * (r * r), 1e-200)
        top = first + high - 1
        base = ladder(splat(x), y, top, steps)
        if direct:
            base = marcum_lanes(splat(x), y, float(top), np.bool_(False))
        excess, done, beyond = 0.0, True, exp(-((rho + width) ** 2))
        for row in range(low, high):
            log_kernel = _log_kernel(base, steps, tails[row], int(plan[row, _TO]), top, direct)
            for k in range(kinds):
                power, less_one = exp_and_expm1(sizes[k] * log_kernel)
                value, miss = integrate(weight * (-less_one if plan[row, _COMPLEMENT] else power))
                trial[row, k] = value
                allowed = plan[row, _ALLOWED] + plan[row, _SHARE] * (sums[row, k] + value)
                excess = max(excess, miss / allowed)
                done = done and lane(power, WIDTH - 1) * beyond <= 0.1 * allowed
        if excess > 1.0 and width > _NARROWEST * rho:
            done = False
        else:
            rho += width
            for row in range(low, high):
                for k in range(kinds):
                    sums[row, k] += trial[row, k]
        width = min(next_width(width, excess), _WIDEST)
    for row in range(low, high):
        for k in range(kinds):
            sums[row, k] += exp(-rho * rho) if plan[row, _COMPLEMENT] else 0.0


@helper
def _outer(
    case: tuple, rows: tuple, tolerance: float, plan: Floats, tails: Floats, space: tuple, out: tuple
) -> None:
    """Integrate over σ, into ``totals``."""
    p, q, chi2, first, _, depth = case
    sums, kinds, (totals, values) = space[2], space[0].size, out
    sigma = max(math.sqrt(first + rows[0] - 0.5) - math.sqrt(depth), 0.0)
    width = 1.0 if sigma else min(2.0 / math.sqrt(chi2 * p), 2.0 * math.sqrt(q / p), 2.0)
    done = False
    while not done:
        for node in range(WIDTH):
            at, low, high = sigma + width * NODES[node], rows[1], rows[0]
            log_at = log(at)
            for row in range(rows[0], rows[1]):
                m = first + row
                weight, scale = exp((2 * m - 1) * log_at - at * at + plan[row, _LOG_NORM]), 1.0
                for k in range(kinds):
                    values[row, k, node], scale = weight * width, min(scale, totals[row, k])
                # The inner integral rises with σ, so half of I lies beyond any σ below the median.
                ahead = 0.5 if not plan[row, _COMPLEMENT] and at * at < m - 0.5 else 0.0
                budget, weight = tolerance * max(scale, plan[row, _FLOOR], 1e-300), max(weight, 1e-300)
                plan[row, _ALLOWED], plan[row, _SHARE] = budget / weight, tolerance * max(ahead / weight, 1.0)
                if plan[row, _ALLOWED] + plan[row, _SHARE] < 1e3:
                    low, high = min(low, row), row + 1
            if low < high:
                _inner(case, at, low, high, plan, tails, space)
            for row in range(rows[0], rows[1]):
                for k in range(kinds):
                    values[row, k, node] *= sums[row, k] if low <= row < high else 0.0
        excess, done, end = 0.0, True, sigma + width
        for row in range(rows[0], rows[1]):
            m = first + row
            density = exp((2 * m - 1) * log(end) - end * end + plan[row, _LOG_NORM])
            beyond = density if end * end > m + 3.0 * math.sqrt(m) else 1.0  # bounds the weight's tail
            for k in range(kinds):
                sums[row, k], miss = integrate(load(values, (row, k, 0)))
                scale = max(totals[row, k] + sums[row, k], plan[row, _FLOOR], 1e-300)
                if not plan[row, _COMPLEMENT] and end * end < m - 0.5:
                    scale = max(scale, 0.5 * sums[row, k] / max(density * width, 1e-300))
                excess = max(
                    excess, miss / (tolerance * scale) if density > 1e-3 * tolerance or m < end * end else 0.0
                )
                done = done and beyond <= tolerance * scale
        if excess > 1.0 and width > _NARROWEST * sigma:
            done = False
        else:
            sigma = end
            for row in range(rows[0], rows[1]):
                for k in range(kinds):
                    totals[row, k] += sums[row, k]
        width = min(next_width(width, excess), _WIDEST)


@kernel
def block_log_cdf(
    gamma: Floats, first: int, count: int, chi2: float, blocks: Floats, tolerance: float, upper: bool
) -> Floats:
    """log F for ``count`` values of m from ``first`` on, by γ > 0. If ``upper``, 1 − F is accurate too.

    ``blocks`` has a row (size, count) for each size, smallest first. ``tolerance`` is for one block.
    """
    kinds, last = blocks.shape[0], first + count - 1
    out, plan, tails = np.zeros((count, gamma.size)), np.empty((count, 6)), np.empty((count, last + 1))
    sizes, totals, values = np.empty(kinds), np.empty((count, kinds)), np.empty((count, kinds, WIDTH))
    space = sizes, np.empty((last + 1, WIDTH)), np.empty((count, kinds)), np.empty((count, kinds))
    for k in range(kinds):
        sizes[k] = blocks[k, 0]
    for row in range(count):
        plan[row, _LOG_NORM] = math.log(2.0) - math.lgamma(first + row)
    for i in range(gamma.size):
        p, q, split, stop = gamma[i] / (1.0 + gamma[i]), 1.0 / (1.0 + gamma[i]), count, count
        for row in range(count - 1, -1, -1):
            single = exp(-(first + row) * log1p(gamma[i]))  # qᵐ ≤ 1 − I ≤ L·qᵐ
            complement = single * sizes[kinds - 1] < 0.5
            split = row if complement and upper else split
            stop = row if single * sizes[kinds - 1] < (1e-290 if upper else 1e-19) else stop
            plan[row, _COMPLEMENT] = complement
            plan[row, _FLOOR] = (single if upper else max(single, _CDF_FLOOR)) if complement else 0.0
            if row < stop:
                _binomial_tails(first + row, p, q, complement and upper, tails[row], plan[row])
            for k in range(kinds):
                totals[row, k] = 0.0
        for direct in range(2):
            rows = (split, stop) if direct else (0, min(split, stop))
            if rows[0] < rows[1]:
                floor = plan[rows[1] - 1, _FLOOR] if plan[rows[1] - 1, _COMPLEMENT] else 1.0
                depth = math.log(100.0 * sizes[kinds - 1] / tolerance) - math.log(floor)
                case = p, q, chi2, first, direct == 1, depth
                _outer(case, rows, tolerance, plan, tails, space, (totals, values))
        for row in range(count):
            for k in range(kinds):
                value = totals[row, k]
                both = (1.0 - value, value) if plan[row, _COMPLEMENT] else (value, 1.0 - value)
                out[row, i] += blocks[k, 1] * min(log_block(both[0], both[1]), 0.0)
    return out
