"""The paper's Marcum-Q CDF on its Gauss–Laguerre grid, with the endpoint normalisation.

The raw CDF is F̂ = Π I over the blocks. A block of L ports has

    I = ΣΣ w·w̃·Qₘ(a, b)ᴸ,    a² = 2χ²γr̃/(1 + γ),    b² = 2χ²r/(1 + γ).

The residual is ρ = F̂(0), and F = (F̂ − ρ)/(1 − ρ). ``marcum_tail`` runs the stages.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, brief_kernel, helper, kernel
from ..compiler.simd import LANE_NUMBERS, WIDTH, load, splat, store, total
from ..compiler.trace import fma, maximum, minimum, select
from ..marcum.whole_order import is_upper, queues_for, smaller_tails
from .endpoint import BlockFit, log_block, normalised, raised
from .marcum_grid import Inner, Outer, Scales, Sizes, Terms, least_sum, list_terms
from .marcum_origin import Origin, mend_small_gains

_LOG_NEGLIGIBLE = math.log(2.0**-54)
_LOG_UNDERFLOW = -745.0
_BATCH = 1024  # terms computed at once: few lanes are wasted, and all stays in the CPU's cache


class Raw(NamedTuple):
    """The raw CDF, by m and γ. I and 1 − I have an axis for the size between those; each keeps its own digits."""

    log_cdf: Floats
    below: Floats
    above: Floats


def find_origin(outer: Outer, inner: Inner, blocks: BlockFit) -> Origin:
    """The raw CDF at γ = 0, for every m of ``inner``."""
    unknown = np.zeros(len(inner.r))
    raw = Raw(*raw_cdf(np.zeros(1), inner.first, outer, inner, blocks, unknown, unknown))
    return Origin(raw.log_cdf[:, 0].copy(), raw.below[:, :, 0].copy(), raw.above[:, :, 0].copy())


def marcum_tail(
    gamma: Floats, first: int, outer: Outer, inner: Inner, blocks: BlockFit, origin: Origin, *, upper: bool
) -> Floats:
    """F, or 1 − F if ``upper``: a column for each γ > 0, and a row for each of ``origin``'s m, from ``first`` on."""
    # A term may be left out if it is lost in every I, and in 1 − ρ. For a small 1 − F, none may.
    least_below = origin.below.min(axis=1)
    least_above = np.zeros_like(least_below) if upper else origin.above.min(axis=1)
    log_raw = Raw(*raw_cdf(gamma, first, outer, inner, blocks, least_below, least_above)).log_cdf
    gain = log_raw - origin.log_residual[:, None]
    mend_small_gains(gain, gamma, first, outer, inner, blocks, origin)
    return _normalise(log_raw, gain, origin.log_residual, upper)[:, : gamma.size]


@helper
def _sum_terms(terms: Terms, start: int, stop: int, m: float, size: int) -> tuple[float, float]:
    """Σ w·w̃·Qᴸ and Σ w·w̃·(1 − Qᴸ) over some of the listed terms."""
    below, above = splat(0.0), splat(0.0)
    for i in range(start, stop, WIDTH):
        mine: Lanes = load(LANE_NUMBERS, 0) < stop - i
        tail, weight = select(mine, load(terms.tail, i), 0.0), select(mine, load(terms.weight, i), 0.0)
        upper = is_upper(load(terms.x, i), load(terms.y, i), m)
        power, rest = raised(select(upper, tail, 1.0 - tail), select(upper, 1.0 - tail, tail), size)
        below, above = fma(power, weight, below), fma(rest, weight, above)
    return total(below), total(above)


@kernel
def raw_cdf(
    gamma: Floats, first: int, outer: Outer, inner: Inner, blocks: BlockFit, least_below: Floats, least_above: Floats
) -> tuple[Floats, Floats, Floats]:
    """The parts of ``Raw``, padded to whole vectors, for each m from ``first`` on.

    For each m, ``least_below`` is at most any I, and the sums must be good to a rounding of ``least_above`` too.
    """
    rows, kinds, width = least_below.size, blocks.sizes.size, (gamma.size + WIDTH - 1) // WIDTH * WIDTH
    log_cdf, below, above = np.zeros((rows, width)), np.zeros((rows, kinds, width)), np.zeros((rows, kinds, width))
    most = _BATCH + outer.r.size * inner.r.shape[1]
    terms = Terms(np.empty(most), np.empty(most), np.empty(most), np.empty(most), np.empty(WIDTH), np.empty(WIDTH))
    queues, ends = queues_for(most), np.empty(gamma.size, np.int64)
    sizes = Sizes(blocks.sizes[0], math.log(blocks.sizes[kinds - 1]))
    for row in range(rows):
        m, count, done = first + row, 0, 0
        for g in range(gamma.size):
            at = Scales(m, blocks.chi2 * (gamma[g] / (1.0 + gamma[g])), blocks.chi2 / (1.0 + gamma[g]))
            least = maximum(least_sum(outer, inner, at, sizes), least_below[row])
            log_floor = maximum(math.log(minimum(least, least_above[row])) + _LOG_NEGLIGIBLE, _LOG_UNDERFLOW)
            count, ones, zeros = list_terms(outer, inner, at, sizes, log_floor, terms, count)
            ends[g] = count
            for kind in range(kinds):
                below[row, kind, g], above[row, kind, g] = ones, zeros
            if count < _BATCH and g < gamma.size - 1:
                continue
            smaller_tails(terms.x, terms.y, count, m + 0.0, queues, terms.tail)
            start = 0
            for listed in range(done, g + 1):
                for kind in range(kinds):
                    sums = _sum_terms(terms, start, ends[listed], m + 0.0, np.int64(blocks.sizes[kind]))
                    below[row, kind, listed] += sums[0]
                    above[row, kind, listed] += sums[1]
                start = ends[listed]
            count, done = 0, g + 1
        for g in range(0, width, WIDTH):
            for kind in range(kinds):
                log_sum = log_block(load(below, (row, kind, g)), load(above, (row, kind, g)))
                store(log_cdf, (row, g), fma(log_sum, blocks.repeats[kind], load(log_cdf, (row, g))))
    return log_cdf, below, above


@brief_kernel
def _normalise(log_raw: Floats, gain: Floats, log_residual: Floats, upper: bool) -> Floats:
    out = np.empty(log_raw.shape)
    for row in range(out.shape[0]):
        for g in range(0, out.shape[1], WIDTH):
            store(out, (row, g), normalised(load(log_raw, (row, g)), load(gain, (row, g)), log_residual[row], upper))
    return out
