"""The paper's Marcum-Q CDF on its Gauss–Laguerre grid, with the endpoint normalisation.

The raw CDF is F̂ = Π I over the blocks. A block of L ports has

    I = ΣΣ w·w̃·Qₘ(a, b)ᴸ,    a² = 2χ²γr̃/(1 + γ),    b² = 2χ²r/(1 + γ).

The residual is ρ = F̂(0), and F = (F̂ − ρ)/(1 − ρ). ``marcum_tail`` runs the stages.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiler.jit import Floats, Ints, Lanes, brief_kernel, helper, kernel
from ...compiler.simd import LANE_NUMBERS, WIDTH, load, padded, splat, store, total
from ...compiler.trace import fma, maximum, minimum, select
from ...marcum.domain import BEYOND_MEAN, CHI_SQUARED, PLACES_SIZE, WORK_SHAPE, fill_tails
from .endpoint import LOG_UNDERFLOW, BlockFit, integer_power, log_block, normalised
from .marcum_grid import (
    DesiredRule,
    GridScales,
    GridTerms,
    InterferenceRules,
    NodeRuns,
    SizeBounds,
    find_runs,
    least_sum,
    list_terms,
)
from .marcum_near_zero import RawAtZero, correct_small_gains

_LOG_NEGLIGIBLE = math.log(2.0**-54)
_BATCH = 1024  # terms computed at once: few lanes are wasted, and all stays in the CPU's cache


class RawCDF(NamedTuple):
    """The raw CDF, by m and γ. I and 1 − I have an axis for the size between those; each keeps its own digits."""

    log_cdf: Floats
    below: Floats
    above: Floats


class LowerBounds(NamedTuple):
    """For each m, a lower bound of every I, and one of every 1 − I that must keep its digits."""

    below: Floats
    above: Floats


class _Scratch(NamedTuple):
    """Scratch space. ``terms`` lists those of several γ at a time, and ``ends`` says where each γ's end."""

    runs: NodeRuns
    terms: GridTerms
    ends: Ints
    work: Floats
    places: NDArray[np.uint64]


def raw_at_zero(desired: DesiredRule, interference: InterferenceRules, blocks: BlockFit) -> RawAtZero:
    """The raw CDF at γ = 0, for every m of ``interference``."""
    unknown = np.zeros(len(interference.r))
    raw = raw_cdf(
        np.zeros(1), interference.first, desired, interference, blocks, LowerBounds(below=unknown, above=unknown)
    )
    return RawAtZero(raw.log_cdf[:, 0].copy(), raw.below[:, :, 0].copy(), raw.above[:, :, 0].copy())


def marcum_tail(
    gamma: Floats,
    first: int,
    desired: DesiredRule,
    interference: InterferenceRules,
    blocks: BlockFit,
    at_zero: RawAtZero,
    *,
    upper: bool,
) -> Floats:
    """F, or 1 − F if ``upper``: a column for each γ > 0, and a row for each of ``at_zero``'s m, from ``first`` on."""
    # A term may be left out if it is lost in every I, and in 1 − ρ. For a small 1 − F, none may.
    least = LowerBounds(at_zero.below.min(axis=1), np.zeros(len(at_zero.above)) if upper else at_zero.above.min(axis=1))
    log_raw = raw_cdf(gamma, first, desired, interference, blocks, least).log_cdf
    gain = log_raw - at_zero.log_residual[:, None]
    correct_small_gains(gain, gamma, first, desired, interference, blocks, at_zero)
    out = np.empty(log_raw.shape)
    _normalise(log_raw, gain, at_zero.log_residual, upper, out)
    return out[:, : gamma.size]


def raw_cdf(
    gamma: Floats,
    first: int,
    desired: DesiredRule,
    interference: InterferenceRules,
    blocks: BlockFit,
    least: LowerBounds,
) -> RawCDF:
    """For each of ``least``'s m, from ``first`` on. The columns are padded to whole vectors."""
    shape, most = (
        (least.below.size, blocks.sizes.size, padded(gamma.size)),
        _BATCH + desired.r.size * interference.r.shape[1],
    )
    raw = RawCDF(np.zeros(shape[::2]), np.zeros(shape), np.zeros(shape))
    runs = NodeRuns(*np.empty((2, interference.r.shape[1])), *np.empty((2, interference.r.shape[1]), np.int64))
    space = _Scratch(
        runs,
        GridTerms(*np.empty((5, most))),
        np.empty(gamma.size, np.int64),
        np.empty(WORK_SHAPE),
        np.empty(PLACES_SIZE, np.uint64),
    )
    _fill_raw(gamma, first, desired, interference, blocks, least, space, raw)
    return raw


@helper
def _sum_terms(terms: GridTerms, start: int, stop: int, size: int) -> tuple[float, float]:
    """Σ w·w̃·Qᴸ and Σ w·w̃·(1 − Qᴸ) over some of the listed terms."""
    below, above = splat(0.0), splat(0.0)
    for i in range(start, stop, WIDTH):
        mine: Lanes = load(LANE_NUMBERS, 0) < stop - i
        tail, weight = select(mine, load(terms.tail, i), 0.0), select(mine, load(terms.weight, i), 0.0)
        upper = load(terms.b2, i) > load(terms.a2, i) + load(terms.df, i)
        power, rest = integer_power(select(upper, tail, 1.0 - tail), select(upper, 1.0 - tail, tail), size)
        below, above = fma(power, weight, below), fma(rest, weight, above)
    return total(below), total(above)


@kernel
def _fill_raw(
    gamma: Floats,
    first: int,
    desired: DesiredRule,
    interference: InterferenceRules,
    blocks: BlockFit,
    least: LowerBounds,
    space: _Scratch,
    raw: RawCDF,
) -> None:
    runs, terms, ends, work, places = space
    kinds = blocks.sizes.size
    sizes = SizeBounds(smallest=blocks.sizes[0], log_largest=math.log(blocks.sizes[kinds - 1]))
    for row in range(least.below.size):
        m, count, done = first + row, 0, 0
        for g in range(gamma.size):
            # List the terms that matter. The others add their whole weight to I or to 1 − I.
            at = GridScales(m, blocks.chi2 * (gamma[g] / (1.0 + gamma[g])), blocks.chi2 / (1.0 + gamma[g]))
            scale = minimum(maximum(least_sum(desired, interference, at, sizes), least.below[row]), least.above[row])
            log_least = maximum(math.log(scale) + _LOG_NEGLIGIBLE, LOG_UNDERFLOW)
            rows = find_runs(desired, interference, at, sizes, log_least, runs)
            count, ones, zeros = list_terms(desired, interference, at, runs, rows, terms, count)
            ends[g] = count
            for kind in range(kinds):
                raw.below[row, kind, g], raw.above[row, kind, g] = ones, zeros
            if count < _BATCH and g < gamma.size - 1:
                continue

            # Compute the listed Qₘ, and add their powers to their own γ.
            fill_tails(terms.a2, terms.b2, terms.df, CHI_SQUARED + BEYOND_MEAN, terms.tail[:count], work, places)
            start = 0
            for listed in range(done, g + 1):
                for kind in range(kinds):
                    below, above = _sum_terms(terms, start, ends[listed], np.int64(blocks.sizes[kind]))
                    raw.below[row, kind, listed] += below
                    raw.above[row, kind, listed] += above
                start = ends[listed]
            count, done = 0, g + 1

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
