"""The paper's Marcum-Q CDF on its Gauss–Laguerre grid, with the endpoint normalisation.

The raw CDF is F̂ = Π I over the blocks. A block of L ports has

    I = ΣΣ w·w̃·Qₘ(a, b)ᴸ,    a² = 2χ²γr̃/(1 + γ),    b² = 2χ²r/(1 + γ).

The residual is ρ = F̂(0), and F = (F̂ − ρ)/(1 − ρ). ``marcum_tail`` runs the stages.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Lanes, brief_kernel, helper, kernel
from ...compiler.simd import LANE_NUMBERS, WIDTH, load, padded, splat, store, total
from ...compiler.trace import fma, maximum, minimum, select
from ...marcum.whole_order import Queues, is_upper, queues_for, smaller_tails
from .endpoint import LOG_UNDERFLOW, BlockFit, log_block, normalised, raised
from .marcum_grid import Inner, Outer, Runs, Scales, Sizes, Terms, find_runs, least_sum, list_terms
from .marcum_origin import Origin, mend_small_gains

_LOG_NEGLIGIBLE = math.log(2.0**-54)
_BATCH = 1024  # terms computed at once: few lanes are wasted, and all stays in the CPU's cache


class Raw(NamedTuple):
    """The raw CDF, by m and γ. I and 1 − I have an axis for the size between those; each keeps its own digits."""

    log_cdf: Floats
    below: Floats
    above: Floats


class Least(NamedTuple):
    """For each m, a lower bound of every I, and one of every 1 − I that must keep its digits."""

    below: Floats
    above: Floats


class _Space(NamedTuple):
    """Scratch space. ``terms`` lists those of several γ at a time, and ``ends`` says where each γ's end."""

    runs: Runs
    terms: Terms
    ends: Ints
    queues: Queues


def find_origin(outer: Outer, inner: Inner, blocks: BlockFit) -> Origin:
    """The raw CDF at γ = 0, for every m of ``inner``."""
    unknown = np.zeros(len(inner.r))
    raw = raw_cdf(np.zeros(1), inner.first, outer, inner, blocks, Least(below=unknown, above=unknown))
    return Origin(raw.log_cdf[:, 0].copy(), raw.below[:, :, 0].copy(), raw.above[:, :, 0].copy())


def marcum_tail(
    gamma: Floats, first: int, outer: Outer, inner: Inner, blocks: BlockFit, origin: Origin, *, upper: bool
) -> Floats:
    """F, or 1 − F if ``upper``: a column for each γ > 0, and a row for each of ``origin``'s m, from ``first`` on."""
    # A term may be left out if it is lost in every I, and in 1 − ρ. For a small 1 − F, none may.
    least = Least(origin.below.min(axis=1), np.zeros(len(origin.above)) if upper else origin.above.min(axis=1))
    log_raw = raw_cdf(gamma, first, outer, inner, blocks, least).log_cdf
    gain = log_raw - origin.log_residual[:, None]
    mend_small_gains(gain, gamma, first, outer, inner, blocks, origin)
    out = np.empty(log_raw.shape)
    _normalise(log_raw, gain, origin.log_residual, upper, out)
    return out[:, : gamma.size]


def raw_cdf(gamma: Floats, first: int, outer: Outer, inner: Inner, blocks: BlockFit, least: Least) -> Raw:
    """For each of ``least``'s m, from ``first`` on. The columns are padded to whole vectors."""
    shape, most = (least.below.size, blocks.sizes.size, padded(gamma.size)), _BATCH + outer.r.size * inner.r.shape[1]
    raw = Raw(np.zeros(shape[::2]), np.zeros(shape), np.zeros(shape))
    runs = Runs(*np.empty((2, inner.r.shape[1])), *np.empty((2, inner.r.shape[1]), np.int64))
    space = _Space(runs, Terms(*np.empty((4, most))), np.empty(gamma.size, np.int64), queues_for(most))
    _fill_raw(gamma, first, outer, inner, blocks, least, space, raw)
    return raw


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
def _fill_raw(
    gamma: Floats,
    first: int,
    outer: Outer,
    inner: Inner,
    blocks: BlockFit,
    least: Least,
    space: _Space,
    raw: Raw,
) -> None:
    runs, terms, ends, queues = space
    kinds, empty = blocks.sizes.size, np.int64(0)  # with a plain 0, Numba would compile the stages twice
    sizes = Sizes(smallest=blocks.sizes[0], log_largest=math.log(blocks.sizes[kinds - 1]))
    for row in range(least.below.size):
        m, count, done = first + row, empty, 0
        for g in range(gamma.size):
            # List the terms that matter. The others add their whole weight to I or to 1 − I.
            at = Scales(m, blocks.chi2 * (gamma[g] / (1.0 + gamma[g])), blocks.chi2 / (1.0 + gamma[g]))
            scale = minimum(maximum(least_sum(outer, inner, at, sizes), least.below[row]), least.above[row])
            log_floor = maximum(math.log(scale) + _LOG_NEGLIGIBLE, LOG_UNDERFLOW)
            rows = find_runs(outer, inner, at, sizes, log_floor, runs)
            count, ones, zeros = list_terms(outer, inner, at, runs, rows, terms, count)
            ends[g] = count
            for kind in range(kinds):
                raw.below[row, kind, g], raw.above[row, kind, g] = ones, zeros
            if count < _BATCH and g < gamma.size - 1:
                continue

            # Compute the listed Qₘ, and add their powers to their own γ.
            smaller_tails(terms.x, terms.y, count, np.float64(m), queues, terms.tail)
            start = empty
            for listed in range(done, g + 1):
                for kind in range(kinds):
                    below, above = _sum_terms(terms, start, ends[listed], np.float64(m), np.int64(blocks.sizes[kind]))
                    raw.below[row, kind, listed] += below
                    raw.above[row, kind, listed] += above
                start = ends[listed]
            count, done = empty, g + 1

        # Take the product over the blocks.
        for g in range(0, gamma.size, WIDTH):
            for kind in range(kinds):
                log_sum = log_block(load(raw.below, (row, kind, g)), load(raw.above, (row, kind, g)))
                store(raw.log_cdf, (row, g), fma(log_sum, blocks.repeats[kind], load(raw.log_cdf, (row, g))))


@brief_kernel
def _normalise(log_raw: Floats, gain: Floats, log_residual: Floats, upper: bool, out: Floats) -> None:
    for row in range(out.shape[0]):
        for g in range(0, out.shape[1], WIDTH):
            store(out, (row, g), normalised(load(log_raw, (row, g)), load(gain, (row, g)), log_residual[row], upper))
