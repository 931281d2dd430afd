"""The Marcum route's Gauss–Laguerre grid, and the sums over it, for a vector of nearby γ at a time.

Qₘ(a, b) is the chance that the length of a Gaussian vector exceeds b. The median of that length lies between
√(a² + 2m − 1) and √(a² + 2m), and at a distance d from the median, either tail is at most the normal tail Φ(−d). So
along a row of the grid, which has one r̃ and every r, Qᴸ falls from 1 to 0 within a few nodes. The other terms are taken
as 1 or 0, wherever that moves the sum by less than a rounding. Each lane decides that alone, so no γ affects another.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Lanes, inlined_helper
from ...compiler.simd import any_lane, load, splat, store
from ...compiler.trace import fma, maximum, minimum, select, sqrt, traced
from ...marcum.choice import TINY
from ...numerics.laguerre import LOG_WEIGHTS, NODES, WEIGHTS
from .endpoint import BlockFit, integer_power
from .whole_order import is_upper, tail_beyond_mean

# −log Φ(−d) − d²/2 is concave, so it is at least its chord from d = 0 to _REACH, and it rises further beyond.
_AT_MEDIAN, _SLOPE, _REACH = 0.69, 0.374, 5.0
_SLACK = 3.5  # in any rule of up to 1,000 nodes, no weight that counts exceeds exp(_SLACK − r)
_ROWS_TRIED = 8  # for a lower bound of the sum. A loose bound only costs a few terms.


class Rules(NamedTuple):
    """Gauss–Laguerre rules, one to a row: the one in r, the desired link's power, or those in r̃ for each m."""

    first: int
    """The m of the first row."""
    r: Floats
    root: Floats
    """The square root of each node r."""
    weight: Floats
    log_weight: Floats
    weight_from: Floats
    """The total weight of each node and those after it."""
    log_weight_from: Floats

    @classmethod
    def of(cls, first: int, rules: Floats) -> "Rules":
        r, weight, log_weight = (rules[:, part].copy() for part in (NODES, WEIGHTS, LOG_WEIGHTS))
        after = weight[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
        return cls(first, r, np.sqrt(r), weight, log_weight, after, np.log(np.maximum(after, 5e-324)))


class Grid(NamedTuple):
    """The rules in r and in r̃, and the antenna's blocks: all that the sums need besides m and γ."""

    desired: Rules
    interference: Rules
    blocks: BlockFit


@inlined_helper
def least_sum(grid: Grid, m: int, x: Lanes, y: Lanes) -> Lanes:
    """Return a lower bound of ΣΣ w·w̃·Qᴸ for every L, from the terms that lie so far below the median that Qᴸ > ½.

    A node has a²/2 = ``x``·r̃ and b²/2 = ``y``·r.
    """
    desired, interference, blocks = grid
    gap, row, least = math.sqrt(2.0 * math.log(2.0 * blocks.sizes[-1])), m - interference.first, splat(0.0)
    for j in range(0, interference.r.shape[1], max(interference.r.shape[1] // _ROWS_TRIED, 1)):
        if not any_lane(least < interference.weight_from[row, j]):
            break
        b = maximum(sqrt(2.0 * (x * interference.r[row, j] + m) - 1.0) - gap, 0.0)
        weight = splat(0.0)
        for i in range(desired.r.shape[1]):
            is_below = 2.0 * y * desired.r[0, i] < b * b
            if not any_lane(is_below) or desired.weight_from[0, i] < 0.1:
                break
            weight += select(is_below, desired.weight[0, i], 0.0)
        least = maximum(least, 0.5 * interference.weight_from[row, j] * weight)
    return least


@traced
def _depth(distance: Lanes) -> Lanes:
    """Return a lower bound of −log Φ(−d) for a ``distance`` d > 0, and 0 for any other."""
    return select(
        distance > 0.0, fma(0.5 * distance, distance, fma(minimum(distance, _REACH), _SLOPE, _AT_MEDIAN)), 0.0
    )


@inlined_helper
def add_terms(grid: Grid, m: int, x: Lanes, y: Lanes, log_tolerance: Lanes, work: Floats, sums: Floats) -> None:
    """Add ΣΣ w·w̃·Qᴸ and ΣΣ w·w̃·(1 − Qᴸ) to ``sums``, which has the shape (2, sizes, lanes).

    ``x`` and ``y`` are as for ``least_sum``, and ``work`` is from ``whole_order.fill_weights``. A term is taken as 1 or
    0 where that moves it by less than exp(``log_tolerance``).
    """
    desired, interference, blocks = grid
    row, log_largest, root_y = m - interference.first, math.log(blocks.sizes[-1]), sqrt(2.0 * y)
    ones, zeros, has_rows = splat(0.0), splat(0.0), y >= 0.0
    for j in range(interference.r.shape[1]):
        # Once the median lies past all the weight, d²/2 + r is large at every node, in this row and all later ones.
        own_x, weight = x * interference.r[row, j], interference.weight[row, j]
        room = interference.log_weight_from[row, j] + log_largest + _SLACK - log_tolerance
        is_past = has_rows & (2.0 * (own_x + m) - 1.0 > room * (2.0 + 2.0 * y))
        ones, has_rows = ones + select(is_past, interference.weight_from[row, j], 0.0), has_rows & ~is_past
        if not any_lane(has_rows):
            break
        low, high = sqrt(2.0 * (own_x + m) - 1.0), sqrt(2.0 * (own_x + m))
        room, has_nodes = interference.log_weight[row, j] - log_tolerance, has_rows
        for i in range(desired.r.shape[1]):
            b, both = root_y * desired.root[0, i], weight * desired.weight[0, i]
            is_zero = has_nodes & (_depth(b - high) * blocks.sizes[0] > room + desired.log_weight_from[0, i])
            zeros, has_nodes = zeros + select(is_zero, weight * desired.weight_from[0, i], 0.0), has_nodes & ~is_zero
            if not any_lane(has_nodes):
                break
            # The logarithm of the most that taking Q as 1 would cost, in tolerances. 1 − Qᴸ is at most L·(1 − Q).
            cost = room + (desired.log_weight[0, i] + log_largest) - _depth(low - b)
            is_one = has_nodes & (low > b) & (cost < 0.0)
            ones += select(is_one, both, 0.0)
            is_needed = has_nodes & ~is_one
            if any_lane(is_needed):
                own_y = maximum(y * desired.r[0, i], TINY)
                tail, upper = tail_beyond_mean(own_x, own_y, m, is_needed, work), is_upper(own_x, own_y, m)
                q, rest = select(upper, tail, 1.0 - tail), select(upper, 1.0 - tail, tail)
                for kind in range(blocks.sizes.size):
                    powers = integer_power(q, rest, np.int64(blocks.sizes[kind]))
                    _add(sums, kind, powers[0], powers[1], select(is_needed, both, 0.0))
    for kind in range(blocks.sizes.size):
        _add(sums, kind, ones, zeros, splat(1.0))


@inlined_helper
def _add(sums: Floats, kind: int, below: Lanes, above: Lanes, weight: Lanes) -> None:
    """Add ``weight`` times Qᴸ and times 1 − Qᴸ to the two sums of one block size."""
    store(sums, (0, kind, 0), fma(below, weight, load(sums, (0, kind, 0))))
    store(sums, (1, kind, 0), fma(above, weight, load(sums, (1, kind, 0))))
