"""The Marcum route's gain log(F̂/ρ) near γ = 0, where subtracting the two logarithms would cancel.

With p = γ/(1 + γ), x = χ²p·r̃, η = χ²p·r and y = χ²r − η, and N(·) a Poisson count, the rise of Qₘ
from Q₀, its value at γ = 0, is a sum of positive terms:

    ΔQ = Σₖ P(N(η) ≥ k)·P(N(y) = m − k) + Σₖ P(N(x) ≥ k)·P(N(y) = m + k − 1),    k ≥ 1.

A block's I then grows by the share ΣΣ w·w̃·Q₀ᴸ·((1 + ΔQ/Q₀)ᴸ − 1)/I(0).
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, kernel
from ..compiler.simd import WIDTH, load, splat, total
from ..compiler.trace import fma, maximum, minimum
from ..numerics.elementary import exp_and_expm1
from .endpoint import BlockFit, raised
from .marcum_grid import Inner, Outer

_MOST_TERMS = 128  # enough for an x or η up to 50
_NEGLIGIBLE_TERM = 2.0**-60
_LOG_NEGLIGIBLE_NODE = -200.0  # the least share of I(0) for a node to be followed
_ROUNDING = 1e-14  # of a gain by subtraction, over −log ρ
_CANCELS = 0.01  # a gain below this share of −log ρ has lost two digits
_DEEPEST = 10.0  # past this −log ρ, the gain is as good as log F̂ itself
_LOG_UNDERFLOW = -745.0
_HUGE_GROWTH = 1e300  # finite, so that a node of no weight adds nothing


class Origin(NamedTuple):
    """The raw CDF at γ = 0, with a row for each m: log ρ, and each size's I and 1 − I."""

    log_residual: Floats
    below: Floats
    above: Floats


def mend_small_gains(
    gain: Floats, gamma: Floats, first: int, outer: Outer, inner: Inner, blocks: BlockFit, origin: Origin
) -> None:
    """Replace the gains that have lost their digits. ``gain`` has a row for each m from ``first`` on."""
    depth = -origin.log_residual[:, None]
    lost = (depth < -_LOG_UNDERFLOW) & (gain[:, : gamma.size] < _CANCELS * np.minimum(depth, _DEEPEST))
    for row in np.flatnonzero(lost.any(axis=1)).tolist():
        m, columns = first + row, np.flatnonzero(lost[row])
        nodes = _nodes_that_matter(m, outer, blocks, origin.below[row], origin.above[row])
        rises = _rises(gamma[columns], m, blocks, nodes, inner.r[m - inner.first], inner.weight[m - inner.first])
        series, subtracted = (np.log1p(rises) * blocks.repeats).sum(axis=1), gain[row, columns]
        # The series can only fall short: by its last terms, or by a node that it does not follow.
        gain[row, columns] = np.where(series < subtracted - _ROUNDING * depth[row], subtracted, series)


class _Nodes(NamedTuple):
    """The nodes in r that hold some of a block's I at γ = 0."""

    r: Floats
    log_scale: Floats
    """log (m − 1)!·Q₀."""
    share: Floats
    """w·Q₀ᴸ/I(0), with a column for each size."""


def _nodes_that_matter(m: int, outer: Outer, blocks: BlockFit, below: Floats, above: Floats) -> _Nodes:
    from scipy.special import gammainc, gammaincc

    y = blocks.chi2 * outer.r  # the padding has no weight, and is left out below
    with np.errstate(divide="ignore"):
        log_q0 = np.where(y > m, np.log(gammaincc(m, y)), np.log1p(-gammainc(m, y)))
        log_share = np.log(outer.weight)[:, None] + np.outer(log_q0, blocks.sizes) - np.log(below)
        matters = log_share > _LOG_NEGLIGIBLE_NODE + np.log(above)
    kept = matters.any(axis=1)
    return _Nodes(outer.r[kept], log_q0[kept] + math.lgamma(m), np.exp(np.where(matters, log_share, -np.inf)[kept]))


@helper
def _term_count(ratio: float) -> int:
    """How many terms a sum needs, if the k-th is at most ``ratio``ᵏ⁻¹/k! of the first."""
    count, term = 1, 1.0
    while term > _NEGLIGIBLE_TERM and count < _MOST_TERMS:
        count += 1
        term *= ratio / count
    return count


@helper
def _tail_sum(mean: Lanes, first: float, steps: Floats, count: int) -> Lanes:
    """Σ P(N(``mean``) ≥ k)·cₖ for k from 1 to ``count``, where c₁ = ``first`` and cₖ₊₁ = cₖ·``steps[k]``.

    It is summed as Σ P(N = k)·(c₁ + … + cₖ).
    """
    mass, factor, factors, sum_ = exp_and_expm1(-mean)[0], first, 0.0, splat(0.0)
    for k in range(1, count + 1):
        mass, factors = mass * (mean * (1.0 / k)), factors + factor
        sum_, factor = fma(mass, factors, sum_), factor * steps[k]
    return sum_


@kernel
def _rises(gamma: Floats, m: int, blocks: BlockFit, nodes: _Nodes, r_tilde: Floats, w_tilde: Floats) -> Floats:
    """I(γ)/I(0) − 1, with a row for each γ and a column for each size."""
    out = np.zeros((gamma.size, blocks.sizes.size))
    down, up = np.empty(_MOST_TERMS + 1), np.empty(_MOST_TERMS + 1)  # ratios of N(y)'s masses, away from m − ½
    for g in range(gamma.size):
        slope = blocks.chi2 * gamma[g] / (1.0 + gamma[g])
        for i in range(nodes.r.size):
            y, eta = blocks.chi2 * nodes.r[i] / (1.0 + gamma[g]), slope * nodes.r[i]
            count = _term_count(maximum(eta * (1.0 + m / y), slope * r_tilde[r_tilde.size - 1] * (1.0 + y / m)))
            for k in range(1, count + 1):
                down[k], up[k] = (m - k) / y, y / (m + k)
            peak = math.exp((m - 1.0) * math.log(y) - y - nodes.log_scale[i])  # P(N(y) = m − 1)/Q₀
            from_eta = _tail_sum(splat(eta), peak, down, count)
            for j in range(0, r_tilde.size, WIDTH):
                change = from_eta + _tail_sum(slope * load(r_tilde, j), peak * (y / m), up, count)  # ΔQ/Q₀
                for kind in range(blocks.sizes.size):
                    growth = -raised(1.0 + change, -change, np.int64(blocks.sizes[kind]))[1]
                    out[g, kind] += nodes.share[i, kind] * total(minimum(growth, _HUGE_GROWTH) * load(w_tilde, j))
    return out
