"""The Marcum route's log(F̂/ρ), called its gain here, near γ = 0, where subtracting the two logarithms would cancel.

With p = γ/(1 + γ), x = χ²p·r̃, η = χ²p·r and y = χ²r − η, and N(·) a Poisson count, the rise of Qₘ
from Q₀, its value at γ = 0, is a sum of positive terms:

    ΔQ = Σₖ P(N(η) ≥ k)·P(N(y) = m − k) + Σₖ P(N(x) ≥ k)·P(N(y) = m + k − 1),    k ≥ 1.

A block's I then grows by the share ΣΣ w·w̃·Q₀ᴸ·((1 + ΔQ/Q₀)ᴸ − 1)/I(0).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiler.jit import Floats, Ints, Lanes, helper, kernel
from ...compiler.simd import WIDTH, load, splat, total
from ...compiler.trace import fma, maximum, minimum
from ...numerics.elementary import exp_and_expm1
from .endpoint import LOG_UNDERFLOW, integer_power
from .marcum_grid import Grid

_MOST_TERMS = 128  # enough for an x or η up to 50
_NEGLIGIBLE_TERM = 2.0**-60
_LOG_NEGLIGIBLE_NODE = -200.0  # the least share of I(0) for a node to be followed
_ROUNDING = 1e-14  # of a gain by subtraction, over −log ρ
_CANCELS = 0.04  # a gain below this share of −log ρ could miss the route's relative error of 1e-13
_DEEPEST = 10.0  # past this −log ρ, the gain is as good as log F̂ itself
_HUGE_GROWTH = 1e300  # finite, so that a node of no weight adds nothing


class RawAtZero(NamedTuple):
    """The raw CDF at γ = 0, with a row for each m: log ρ, and the outage I and 1 − I of a block of each size."""

    log_residual: Floats
    below: Floats
    above: Floats


def correct_small_gains(gain: Floats, gamma: Floats, first: int, grid: Grid, at_zero: RawAtZero) -> None:
    """Recompute by the series, in place, each log(F̂/ρ) in ``gain`` that lost its digits when it was subtracted.

    ``gain`` has a row for each m from ``first`` on, and a column for each γ.
    """
    depth = -at_zero.log_residual[:, None]
    lost = (depth < -LOG_UNDERFLOW) & (gain[:, : gamma.size] < _CANCELS * np.minimum(depth, _DEEPEST))
    if not lost.any():
        return
    rows, blocks = np.flatnonzero(lost.any(axis=1)), grid.blocks
    nodes = _nodes_at_zero(first + rows, grid, RawAtZero(*(part[rows] for part in at_zero)))
    rises = np.zeros((rows.size, gamma.size, blocks.sizes.size))
    _add_rises(gamma, lost[rows], nodes, grid, rises)
    series, subtracted = (np.log1p(rises) * blocks.repeats).sum(axis=2), gain[rows, : gamma.size]
    # The series can only fall short: by its last terms, or by a node that it does not follow.
    better = lost[rows] & (series >= subtracted - _ROUNDING * depth[rows])
    gain[rows, : gamma.size] = np.where(better, series, subtracted)


class _NodesAtZero(NamedTuple):
    """What each node in r adds to a block's outage I at γ = 0, with a row for each of some m."""

    m: Ints
    followed: NDArray[np.bool_]
    """True where a node holds enough of some block's I for its growth with γ to be computed."""
    log_scale: Floats
    """The logarithm of (m − 1)!·Q₀."""
    share: Floats
    """The node's share of I(0), w·Q₀ᴸ/I(0), with a last axis for the block's size."""


def _nodes_at_zero(m: Ints, grid: Grid, at_zero: RawAtZero) -> _NodesAtZero:
    from scipy.special import gammainc, gammaincc, gammaln

    order, y, sizes = m[:, None], grid.blocks.chi2 * grid.desired.r, grid.blocks.sizes
    with np.errstate(divide="ignore"):
        log_q0 = np.where(y > order, np.log(gammaincc(order, y)), np.log1p(-gammainc(order, y)))
        log_share = np.log(grid.desired.weight).T + log_q0[..., None] * sizes - np.log(at_zero.below)[:, None]
        matters = log_share > _LOG_NEGLIGIBLE_NODE + np.log(at_zero.above)[:, None]
    return _NodesAtZero(m, matters.any(axis=2), log_q0 + gammaln(order), np.where(matters, np.exp(log_share), 0.0))


@helper
def _term_count(ratio: float) -> int:
    """Return how many terms a series needs, if the k-th is at most ``ratio``ᵏ⁻¹/k! of the first."""
    count, term = 1, 1.0
    while term > _NEGLIGIBLE_TERM and count < _MOST_TERMS:
        count += 1
        term *= ratio / count
    return count


@helper
def _tail_sum(mean: Lanes, y: float, start: float, step: float, mass: float, count: int) -> Lanes:
    """Return Σ P(N(``mean``) ≥ k)·P(N(y) = n) for k = 1 to ``count``, as n moves from ``start`` by a ``step`` of ±1.

    ``mass`` is the first P(N(y) = n). It is summed as Σ P(N(``mean``) = k) times the masses so far.
    """
    chance, masses, n, sum_ = exp_and_expm1(-mean)[0], 0.0, start, splat(0.0)
    for k in range(1, count + 1):
        chance, masses = chance * (mean * (1.0 / k)), masses + mass
        sum_ = fma(chance, masses, sum_)
        mass, n = mass * (y / (n + 1.0) if step > 0.0 else n / y), n + step
    return sum_


@kernel
def _add_rises(
    gamma: Floats,
    is_lost: NDArray[np.bool_],
    nodes: _NodesAtZero,
    grid: Grid,
    out: Floats,
) -> None:
    """Add the relative rise I(γ)/I(0) − 1 to ``out``, by m, γ and block size, wherever ``is_lost`` marks m and γ."""
    r, interference, blocks = grid.desired.r[0], grid.interference, grid.blocks
    for row in range(nodes.m.size):
        m, rule = nodes.m[row], nodes.m[row] - interference.first
        for i in range(r.size):
            for g in range(gamma.size if nodes.followed[row, i] else 0):
                if not is_lost[row, g]:
                    continue
                slope, y = blocks.chi2 * gamma[g] / (1.0 + gamma[g]), blocks.chi2 * r[i] / (1.0 + gamma[g])
                eta, largest_x = slope * r[i], slope * interference.r[rule, interference.r.shape[1] - 1]
                ratio = maximum(eta * (1.0 + m / y), largest_x * (1.0 + y / m))
                bound = 4.0 * ratio * blocks.sizes[-1]  # of the node's relative growth, if it is below 1
                if bound < 1.0 and bound * nodes.share[row, i, 0] < _NEGLIGIBLE_TERM * out[row, g, 0]:
                    continue  # a later node has less of a share in larger blocks than in the smallest
                count = _term_count(ratio)
                mass = math.exp((m - 1.0) * math.log(y) - y - nodes.log_scale[row, i])  # P(N(y) = m − 1)/Q₀
                from_eta = _tail_sum(splat(eta), y, m - 1.0, -1.0, mass, count)
                for j in range(0, interference.r.shape[1], WIDTH):
                    x = slope * load(interference.r, (rule, j))
                    change = from_eta + _tail_sum(x, y, float(m), 1.0, mass * (y / m), count)  # ΔQ/Q₀
                    for kind in range(blocks.sizes.size):
                        growth = minimum(
                            -integer_power(1.0 + change, -change, np.int64(blocks.sizes[kind]))[1], _HUGE_GROWTH
                        )
                        out[row, g, kind] += nodes.share[row, i, kind] * total(
                            growth * load(interference.weight, (rule, j))
                        )
