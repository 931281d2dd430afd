"""The paper's Marcum-Q CDF on its Gauss–Laguerre grid, with the endpoint normalisation.

The raw CDF is F̂ = Π I over the blocks. A block of L ports has

    I = ΣΣ w·w̃·Qₘ(a, b)ᴸ,    a² = 2χ²γr̃/(1 + γ),    b² = 2χ²r/(1 + γ).

The residual is ρ = F̂(0), and F = (F̂ − ρ)/(1 − ρ).
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, brief_kernel, kernel
from ...compiler.simd import WIDTH, load, padded, store
from ...compiler.trace import fma, maximum, minimum
from ...numerics.elementary import log
from .endpoint import LOG_UNDERFLOW, log_block, normalised
from .marcum_grid import Grid, Rules, add_terms, least_sum
from .marcum_near_zero import RawAtZero, correct_small_gains
from .whole_order import WORK_SHAPE, fill_weights

_LOG_NEGLIGIBLE = math.log(2.0**-54)


class LowerBounds(NamedTuple):
    """Lower bounds, for each m, of every block's I and of every 1 − I that must keep its digits.

    A term of the grid is left out if it is below a rounding of both.
    """

    below: Floats
    above: Floats


def raw_at_zero(grid: Grid) -> RawAtZero:
    """Return the raw CDF at γ = 0, for every m of the grid."""
    unknown = np.zeros(len(grid.interference.r))
    one_node = Rules(grid.interference.first, *np.multiply.outer([0, 0, 1, 0, 1, 0], 1 + unknown[:, None]))
    grid = grid._replace(interference=one_node)  # r̃ has no effect at γ = 0
    log_raw, sums = _raw_cdf(np.zeros(WIDTH), grid.interference.first, grid, LowerBounds(unknown, unknown))
    return RawAtZero(log_raw[:, 0].copy(), sums[:, 0, 0, :, 0].copy(), sums[:, 0, 1, :, 0].copy())


def marcum_tail(gamma: Floats, first: int, grid: Grid, at_zero: RawAtZero, *, upper: bool) -> Floats:
    """Return F, or 1 − F if ``upper``: a column for each γ > 0, and a row for each m of ``at_zero``, from ``first``."""
    # A term may be left out if it is lost in every I, and in 1 − ρ. For a small 1 − F, none may.
    least = LowerBounds(at_zero.below.min(axis=1), np.zeros(len(at_zero.above)) if upper else at_zero.above.min(axis=1))
    distinct, places = np.unique(gamma, return_inverse=True)  # in order, so that a vector's lanes need the same terms
    log_raw = _raw_cdf(distinct.take(np.arange(padded(distinct.size)), mode="clip"), first, grid, least)[0]
    gain = log_raw - at_zero.log_residual[:, None]
    correct_small_gains(gain, distinct, first, grid, at_zero)
    _normalise(log_raw, gain, at_zero.log_residual, upper, out := np.empty(log_raw.shape))
    return out.take(places, axis=1)


def _raw_cdf(gamma: Floats, first: int, grid: Grid, least: LowerBounds) -> tuple[Floats, Floats]:
    """Return log F̂ by m and γ; and I and 1 − I, in the shape (m, vectors of γ, 2, sizes, lanes)."""
    log_raw = np.zeros((least.below.size, gamma.size))
    sums = np.zeros((least.below.size, gamma.size // WIDTH, 2, grid.blocks.sizes.size, WIDTH))
    _fill_raw(gamma, first, grid, least, np.empty(WORK_SHAPE), sums, log_raw)
    return log_raw, sums


@kernel
def _fill_raw(
    gamma: Floats, first: int, grid: Grid, least: LowerBounds, work: Floats, sums: Floats, log_raw: Floats
) -> None:
    desired, interference, blocks = grid
    for row in range(least.below.size):
        m = first + row
        fill_weights(m, 0.25 * blocks.chi2**2 * desired.r[0, -1] * interference.r[m - interference.first, -1], work)
        for g in range(0, gamma.size, WIDTH):
            some, own = load(gamma, g), sums[row, g // WIDTH]
            x, y = blocks.chi2 * (some / (1.0 + some)), blocks.chi2 / (1.0 + some)
            scale = minimum(maximum(least_sum(grid, m, x, y), least.below[row]), least.above[row])
            add_terms(grid, m, x, y, maximum(log(scale) + _LOG_NEGLIGIBLE, LOG_UNDERFLOW), work, own)
            for kind in range(blocks.sizes.size):
                log_sum = log_block(load(own, (0, kind, 0)), load(own, (1, kind, 0)))
                store(log_raw, (row, g), fma(log_sum, blocks.repeats[kind], load(log_raw, (row, g))))


@brief_kernel
def _normalise(log_raw: Floats, gain: Floats, log_residual: Floats, upper: bool, out: Floats) -> None:
    for row in range(out.shape[0]):
        for g in range(0, out.shape[1], WIDTH):
            store(out, (row, g), normalised(load(log_raw, (row, g)), load(gain, (row, g)), log_residual[row], upper))
