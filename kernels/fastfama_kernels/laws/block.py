"""The exact block model: F = Π I over blocks, I = E[Ξₘᴸ], for r ~ Exp(1) and r̃ ~ Gamma(m).

This is the outer integral, which marches over σ = √r̃ in adaptive panels; ``block_inner`` has the
kernel Ξₘ and the integral over r. Every m and every block size shares one grid.
"""

import math

import numpy as np

from ..compiler.jit import Floats, helper, kernel
from ..compiler.simd import WIDTH, lane, load, store
from ..compiler.trace import fma
from ..numerics.elementary import exp, log, log1p
from ..numerics.panel import NODES, integrate, next_width
from .block_inner import (
    ALLOWED,
    COMPLEMENT,
    FLOOR,
    LOG_NORM,
    MOST_PANELS,
    PLAN_COLUMNS,
    SHARE,
    WIDEST,
    binomial_tails,
    inner_integral,
    rounding,
)
from .endpoint import log_block

_CDF_FLOOR = 1e-4  # the CDF has no use for 1 − I in relative terms below this
_PILOT_OFFSET = 6.0  # beyond the least mean of r̃: at a low γ, I comes from a large r̃
_SKIPPED = 30.0  # a row that may be this many times wrong at some σ is not computed there


@helper
def _pilot(case: tuple, rows: tuple, plan: Floats, tails: Floats, space: tuple) -> None:
    """Bound each I from below by one inner integral, so that the first panels are not held to their own size."""
    first, stop = case[3], rows[0]
    while stop < rows[1] and not plan[stop, COMPLEMENT]:
        plan[stop, ALLOWED], plan[stop, SHARE], stop = 1e-300, 1e-3, stop + 1
    place = first + _PILOT_OFFSET
    if stop > rows[0] and inner_integral(case, math.sqrt(place), rows[0], stop, plan, tails, space):
        for row in range(rows[0], stop):
            m = first + row  # P(r̃ > place) is at least the density there, and over 0.36 up to the mean
            beyond = 0.36 if m >= place else 0.5 * exp((m - 1) * log(place) - place + plan[row, LOG_NORM])
            plan[row, FLOOR] = beyond * space[2][row, space[0].size - 1]


@helper
def _outer_integral(
    case: tuple, rows: tuple, tolerance: float, plan: Floats, tails: Floats, space: tuple, out: tuple
) -> bool:
    """Add to ``totals``, and say whether the integral converged."""
    p, _, chi2, first, direct, depth = case
    sizes, sums, (totals, values) = space[0], space[2], out
    sigma = max(math.sqrt(first + rows[0] - 0.5) - math.sqrt(depth), 0.0)
    width = 2.0 if sigma else min(2.0 / math.sqrt(chi2 * p), 2.0)  # Ξ changes its form near x = 1
    space[5][0] = WIDEST
    _pilot(case, rows, plan, tails, space)
    for _ in range(MOST_PANELS):
        nodes = fma(load(NODES, 0), width, sigma)
        logs = log(nodes)
        for row in range(rows[0], rows[1]):
            weights = exp((2 * (first + row) - 1) * logs - nodes * nodes + plan[row, LOG_NORM])
            for k in range(sizes.size):
                store(values, (row, k, 0), weights)
        for node in range(WIDTH):
            at, low, high = lane(nodes, node), rows[1], rows[0]
            for row in range(rows[0], rows[1]):
                scale = min(totals[row, 0], totals[row, sizes.size - 1])
                # The inner integral rises with σ, so half of I lies beyond any σ below the median.
                ahead = 0.5 if not plan[row, COMPLEMENT] and at * at < first + row - 0.5 else 0.0
                leeway = 1.0 / max(values[row, 0, node], 1e-300)
                plan[row, ALLOWED] = tolerance * (max(scale, plan[row, FLOOR], 1e-290) * leeway)
                plan[row, SHARE] = tolerance * max(ahead * leeway, 1.0)
                if plan[row, ALLOWED] + plan[row, SHARE] < _SKIPPED:
                    low, high = min(low, row), row + 1
            if low < high and not inner_integral(case, at, low, high, plan, tails, space):
                return False
            for row in range(rows[0], rows[1]):
                for k in range(sizes.size):
                    values[row, k, node] *= width * sums[row, k] if low <= row < high else 0.0
        excess, done, end = 0.0, True, sigma + width
        for row in range(rows[0], rows[1]):
            m, complement = first + row, plan[row, COMPLEMENT] > 0.0
            density = exp((2 * m - 1) * log(end) - end * end + plan[row, LOG_NORM])
            beyond = density if end * end > m + 3.0 * math.sqrt(m) else 1.0  # bounds the weight's tail
            for k in range(sizes.size):
                sums[row, k], miss = integrate(load(values, (row, k, 0)), 0.0)
                scale = max(totals[row, k] + sums[row, k], plan[row, FLOOR], 1e-290)
                if not complement and end * end < m - 0.5:
                    scale = max(scale, 0.5 * sums[row, k] / max(density * width, 1e-300))
                    miss = miss if density > 1e-3 * tolerance else 0.0
                noise = 4.0 * rounding(sizes[k], scale, complement and not direct) + 4.0 * rounding(m, scale, False)
                excess = max(excess, miss / (tolerance * scale + noise))
                done = done and beyond <= tolerance * scale
        if excess <= 1.0:
            sigma = end
            for row in range(rows[0], rows[1]):
                for k in range(sizes.size):
                    totals[row, k] += sums[row, k]
            if done:
                return True
        width = min(next_width(width, excess), WIDEST)
    return False


@kernel
def block_log_cdf(
    gamma: Floats, first: int, count: int, chi2: float, blocks: Floats, tolerance: float, upper: bool
) -> Floats:
    """log F for ``count`` values of m from ``first`` on, by γ > 0. If ``upper``, 1 − F is accurate too.

    ``blocks`` has a row (size, count) for each size, smallest first. ``tolerance`` is for one panel of
    one block. An integral that does not converge gives NaN.
    """
    kinds, last = blocks.shape[0], first + count - 1
    out, plan, tails = np.zeros((count, gamma.size)), np.empty((count, PLAN_COLUMNS)), np.empty((count, last + 1))
    sizes, totals, values = np.empty(kinds), np.empty((count, kinds)), np.empty((count, kinds, WIDTH))
    sums, trial, ladder = np.empty((count, kinds)), np.empty((count, kinds)), np.empty((last + 1, WIDTH))
    space = sizes, ladder, sums, trial, np.empty((count, WIDTH)), np.empty(1)
    for k in range(kinds):
        sizes[k] = blocks[k, 0]
    for row in range(count):
        plan[row, LOG_NORM] = math.log(2.0) - math.lgamma(first + row)
    for i in range(gamma.size):
        p, q, split, stop = gamma[i] / (1.0 + gamma[i]), 1.0 / (1.0 + gamma[i]), count, count
        for row in range(count - 1, -1, -1):
            single = exp(-(first + row) * log1p(gamma[i]))  # qᵐ ≤ 1 − I ≤ L·qᵐ
            complement = single * sizes[kinds - 1] < 0.5
            split = row if complement and upper else split
            stop = row if single * sizes[kinds - 1] < (1e-280 if upper else 1e-19) else stop
            plan[row, COMPLEMENT] = complement
            plan[row, FLOOR] = (single if upper else max(single, _CDF_FLOOR)) if complement else 0.0
            if row < stop:
                binomial_tails(first + row, p, q, complement and upper, tails[row], plan[row])
            for k in range(kinds):
                totals[row, k] = 0.0
        converged = True
        for direct in range(2):
            rows = (split, stop) if direct else (0, min(split, stop))
            if rows[0] < rows[1]:
                floor = plan[rows[1] - 1, FLOOR] if plan[rows[1] - 1, COMPLEMENT] else 1.0
                depth = math.log(100.0 * sizes[kinds - 1] / tolerance) - math.log(floor)
                case = p, q, chi2, first, direct == 1, depth
                converged &= _outer_integral(case, rows, tolerance, plan, tails, space, (totals, values))
        for row in range(count):
            for k in range(kinds):
                value = totals[row, k]
                both = (1.0 - value, value) if plan[row, COMPLEMENT] else (value, 1.0 - value)
                out[row, i] += blocks[k, 1] * min(log_block(both[0], both[1]), 0.0) if converged else math.nan
    return out
