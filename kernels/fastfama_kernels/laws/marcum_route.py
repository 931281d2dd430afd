"""The paper's Marcum-Q CDF on its Gauss–Laguerre grid, with the endpoint normalisation.

A block of L ports has I = ΣΣ w·w̃·Qₘ(a, b)ᴸ, with a² = 2χ²γr̃/(1 + γ) and b² = 2χ²r/(1 + γ). Most of
the grid is never evaluated. Qₘ is the tail of the length of a Gaussian vector, whose median, the edge,
lies between √(a² + 2m − 1) and √(a² + 2m). At a distance d from the edge, either tail is at most the
normal tail Φ(−d). A term is taken as 0 or 1 where that moves I by less than a rounding.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Ints, helper, kernel
from ..compiler.simd import WIDTH, load, splat, store
from ..marcum.choice import ORDER, RESULT, ROWS, X, Y, marcum_batch
from ..numerics.elementary import exp_and_expm1, log
from .endpoint import log_block, normalised
from .marcum_origin import ORIGIN_REACH, SCRATCH_ROWS, small_gains

_LOG_NEGLIGIBLE = math.log(2.0**-54)
_LOG_UNDERFLOW = -745.0
_CANCELS = 0.01  # a gain below this share of its scale has lost two digits, and comes from the series
_BATCH = 384  # Marcum values per call: few lanes are wasted, and the work array stays in L1
_WEIGHT, _BELOW, _ABOVE = ROWS, ROWS + 1, ROWS + 2  # further rows of the work array


@helper
def _normal_depth(d: float) -> float:
    """At most −log Φ(−d), for d ≥ 0."""
    return 0.5 * d * d + 0.69 + 0.54 * min(d, 2.0)


@helper
def _edge_mass(inner: Floats, roots: Floats, sums: Floats, a2: float, b: float, m: float, gap: float) -> float:
    """Most of the weight of the grid points that lie more than ``gap`` below the edge."""
    mass, k = 0.0, 0
    for j in range(inner.shape[1]):
        edge = math.sqrt(a2 * inner[0, j] + 2.0 * m - 1.0) - gap
        while k < roots.size and b * roots[k] < edge:
            k += 1
        mass += inner[1, j] * sums[0, k]
        if inner[1, j] < 0.1 * mass:  # a bound needs no more
            break
    return mass


@helper
def _flush(work: Floats, count: int, owner: Ints, blocks: Floats, tails: Floats) -> None:
    """Add the evaluated terms to their own γ, in the order of the grid."""
    for b in range(blocks.shape[0]):
        for i in range(0, count, WIDTH):
            power, less_one = exp_and_expm1(blocks[b, 0] * load(work, (RESULT, i)))
            store(work, (_BELOW, i), power * load(work, (_WEIGHT, i)))
            store(work, (_ABOVE, i), -less_one * load(work, (_WEIGHT, i)))
        for i in range(count):
            tails[b, 0, owner[i]] += work[_BELOW, i]
            tails[b, 1, owner[i]] += work[_ABOVE, i]


@kernel
def marcum_tail(
    gamma: Floats, m: float, outer: Floats, inner: Floats, chi2: float, blocks: Floats, upper: bool
) -> tuple[Floats, float]:
    """F or 1 − F at each γ > 0, and log ρ.

    ``outer`` and ``inner`` are the rules in r and r̃. ``blocks`` has a row (size, count) for each size,
    smallest first.
    """
    n, kinds = outer.shape[1], blocks.shape[0]
    work, spare = np.zeros((ROWS + 3, _BATCH + n + WIDTH)), np.empty((ROWS, WIDTH))
    order, owner = np.empty(_BATCH + n, np.int64), np.empty(_BATCH + n, np.int64)
    roots, log_q0, sums = np.empty(n), np.empty(n), np.zeros((2, n + 1))
    width = (gamma.size + WIDTH - 1) // WIDTH * WIDTH
    tails, origin, out = np.zeros((kinds + 1, 2, width)), np.zeros((kinds, 2, 1)), np.empty(width)
    yes = np.bool_(True)
    for k in range(n):
        roots[k], owner[k] = math.sqrt(outer[0, k]), 0
        sums[0, k + 1], sums[1, n - 1 - k] = sums[0, k] + outer[1, k], sums[1, n - k] + outer[1, n - 1 - k]
        work[Y, k], work[_WEIGHT, k] = chi2 * outer[0, k], outer[1, k]
    for k in range(work.shape[1]):
        work[ORDER, k] = m
    marcum_batch(work, n, yes, yes, order, spare)
    _flush(work, n, owner, blocks, origin)
    for k in range(n):
        log_q0[k] = work[RESULT, k]
    least, log_most = blocks[0, 0], log(blocks[kinds - 1, 0])
    half_gap = math.sqrt(2.0 * (log_most + math.log(2.0)))  # this far below the edge, Qᴸ > ½

    count = 0
    for i in range(gamma.size):
        x, y = chi2 * (gamma[i] / (1.0 + gamma[i])), chi2 / (1.0 + gamma[i])
        b = math.sqrt(2.0 * y)
        scale = max(origin[kinds - 1, 0, 0], 0.5 * _edge_mass(inner, roots, sums, 2.0 * x, b, m, half_gap))
        floor = max(log(0.0 if upper else min(scale, origin[0, 1, 0])) + _LOG_NEGLIGIBLE, _LOG_UNDERFLOW)
        start = 0
        rows = inner.shape[1]
        while rows > 1 and inner[2, rows - 1] < floor:
            rows -= 1
        for j in range(rows):
            room, square = inner[2, j] - floor, 2.0 * (x * inner[0, j] + m)
            low, high = math.sqrt(square - 1.0), math.sqrt(square)
            depth = max(room + log_most, 0.0)
            saturated = low - math.sqrt(2.0 * max(depth - _normal_depth(2.0) + 2.0, min(depth, 2.0)))
            while start < n and b * roots[start] < saturated:
                start += 1
            while start and b * roots[start - 1] >= saturated:
                start -= 1
            stop = start
            while stop < n:
                gap = b * roots[stop] - high
                falling = outer[0, stop] > 1.0  # from r = 1 on, each weight is below the one before
                if (least * _normal_depth(gap) if gap > 0.0 else 0.0) > room + (outer[2, stop] if falling else 0.0):
                    break
                work[X, count], work[Y, count] = x * inner[0, j], y * outer[0, stop]
                work[_WEIGHT, count], owner[count] = inner[1, j] * outer[1, stop], i
                count, stop = count + 1, stop + 1
            tails[kinds, 0, i] += inner[1, j] * sums[0, start]
            tails[kinds, 1, i] += inner[1, j] * sums[1, stop]
            if count >= _BATCH or (i == gamma.size - 1 and j == rows - 1):
                marcum_batch(work, count, yes, yes, order, spare)
                _flush(work, count, owner, blocks, tails)
                count = 0

    log_residual, logs = 0.0, np.zeros((2, width))
    for kind in range(kinds):
        log_start = log_block(origin[kind, 0, 0], origin[kind, 1, 0])
        log_residual += blocks[kind, 1] * log_start
        for i in range(0, gamma.size, WIDTH):
            below = load(tails, (kind, 0, i)) + load(tails, (kinds, 0, i))
            value = log_block(below, load(tails, (kind, 1, i)) + load(tails, (kinds, 1, i)))
            store(logs, (0, i), load(logs, (0, i)) + blocks[kind, 1] * value)
            store(logs, (1, i), load(logs, (1, i)) + blocks[kind, 1] * (value - log_start))
    scratch = np.empty((SCRATCH_ROWS, inner.shape[1] + WIDTH))
    farthest = max(outer[0, n - 1], inner[0, inner.shape[1] - 1])
    for i in range(gamma.size):
        near = chi2 * gamma[i] * farthest <= ORIGIN_REACH * (1.0 + gamma[i])
        if near and log_residual > _LOG_UNDERFLOW and logs[1, i] < _CANCELS * min(-log_residual, 10.0):
            logs[1, i] = small_gains(gamma[i], m, outer, inner, chi2, blocks, log_q0, origin, scratch)
    for i in range(0, gamma.size, WIDTH):
        store(out, i, normalised(load(logs, (0, i)), load(logs, (1, i)), splat(log_residual), upper))
    return out[: gamma.size], log_residual
