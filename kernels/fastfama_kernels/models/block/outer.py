"""The outer integral of I = E[Ξᴸ], over the interferers' common power r̃. The model's CDF is the product of the I.

It uses the trapezoid rule on a grid in √r̃. It starts at the highest node, since each inner integral is an upper bound
on those at lower nodes. All block sizes share the nodes, and so do the neighbouring m of one batch.
"""

import math

import numpy as np

from ...compiler.jit import Lanes, helper
from ...compiler.simd import LANE_NUMBERS, WIDTH, lane, load, splat, store
from .amplitude import amplitude_density, greatest_mean, tail_distance
from .hash_table import Record
from .inner import NEGLIGIBLE, inner_integral
from .outer_grid import is_resolved, outer_grid, rounded_up
from .state import WIDEST, BlockCaches, BlockTask, RowRange
from .trapezoid import LOG_STEP, STEP, TrapezoidGrid, grid_nodes, node_number

_LEAST_ALLOWED, _MOST_ALLOWED = 1e-320, 1e3
_PILOT_TOLERANCE = 1e-2
_PILOT_STEP = 1.7  # the pilot's nodes reach 25 or more beyond the mean of √r̃
_PEAK_WIDTH = 0.2  # an integral is about this many times the highest value of its integrand, or more
_MOST_TRIALS = 10  # grids, each √2 times as fine as the last
_FAR_BELOW = 32.0  # under its mean, in √r̃: the density has underflowed, so a grid may start there and not at 0


@helper
def _common_interference(task: BlockTask, row: int) -> tuple[float, float]:
    """Return the two parameters of the distribution of √r̃ in one row: its shape and its centre."""
    m = task.batch.first + row
    return m * task.block.powers.each_shape, math.sqrt(m * task.block.powers.each_los)


@helper
def _fill_weights(task: BlockTask, origin: float, places: Lanes, spacing: Lanes, sums: Record) -> Lanes:
    """Fill ``sums.weights`` for a vector of nodes, with their spacing times the density of √r̃ in each row.

    The nodes are at √r̃ = ``origin`` + ``places``/stretch. Return the kernel's second argument at each.
    """
    above = places / task.stretch
    for row in range(task.rows.low, task.rows.high):
        shape, centre = _common_interference(task, row)
        weights = spacing / task.stretch * amplitude_density(shape, centre, above + origin, above + (origin - centre))
        store(sums.weights, (row, 0), weights)
    return places + origin * task.stretch


@helper
def _allow(task: BlockTask, node: int, tolerance: float, sums: Record) -> RowRange:
    """Set the inner integral's allowed errors at one node, and return the rows in which it is not negligible."""
    low, high = task.rows.high, task.rows.low
    for row in range(task.rows.low, task.rows.high):
        leeway = tolerance / max(sums.weights[row, node], 1e-308 * tolerance)
        for k in range(sums.kinds):
            allowed = max(sums.outer[k, row], sums.scale[k, row]) * leeway
            sums.allowed[k, row] = min(max(allowed, _LEAST_ALLOWED), _MOST_ALLOWED)
            if sums.ceiling[k, row] > NEGLIGIBLE * allowed:
                low, high = min(low, row), row + 1
    return RowRange(low, high)


@helper
def _reset(task: BlockTask, sums: Record) -> None:
    """Clear the outer sums and their bounds, before a pass over a grid."""
    sums.first_width, sums.narrowest, sums.steepest = WIDEST, WIDEST, 0.0
    for k in range(sums.kinds):
        for row in range(task.rows.low, task.rows.high):
            sums.outer[k, row], sums.ceiling[k, row] = 0.0, 1.0
            store(sums.terms, (k, row, 0), splat(0.0))


@helper
def _pilot(task: BlockTask, sums: Record, caches: BlockCaches) -> bool:
    """Raise ``sums.scale`` to a rough estimate of each block integral I. Return False if an inner integral failed.

    The absolute tolerance is a share of that scale. Without an estimate, the first nodes would be computed to a share
    of their own tiny values. In a deep tail, I comes from a rare and large r̃, so rough inner integrals look for the
    integrand's peak upwards from the mean of √r̃.
    """
    shape, centre = _common_interference(task, task.rows.low)
    step = rounded_up(_PILOT_STEP * task.stretch, 2.0)
    places = step * (load(LANE_NUMBERS, 0) + np.ceil(greatest_mean(shape, centre) * task.stretch / step))
    arguments = _fill_weights(task, 0.0, places, splat(_PEAK_WIDTH * task.stretch), sums)
    for node in range(WIDTH):
        rows = _allow(task, node, _PILOT_TOLERANCE, sums)
        if rows.low >= rows.high:
            continue
        if not inner_integral(task, lane(arguments, node), rows, _PILOT_TOLERANCE, sums, caches):
            return False
        is_falling = rows.high == task.rows.high
        for k in range(sums.kinds):
            for row in range(rows.low, rows.high):
                found = sums.inner[k, row] * sums.weights[row, node]
                is_falling &= 0.0 < found < sums.terms[k, row, 0]
                sums.scale[k, row], sums.terms[k, row, 0] = max(sums.scale[k, row], found), found
        if is_falling:
            break
    return True


@helper
def _top(task: BlockTask, sums: Record) -> float:
    """Return a value of √r̃ above which the integral is negligible.

    For 1 − I the inner integral falls as r̃ rises, so only the density of √r̃ needs to be small there.
    """
    top = 0.0
    for row in range(task.rows.low, task.rows.high):
        shape, centre = _common_interference(task, row)
        scale = 1.0 if task.complement else sums.scale[sums.kinds - 1, row]
        top = max(top, greatest_mean(shape, centre) + tail_distance(NEGLIGIBLE * task.block.tolerance * scale))
    return top


@helper
def _trapezoid_sum(task: BlockTask, grid: TrapezoidGrid, sums: Record, caches: BlockCaches) -> bool:
    """Add up the nodes from the top, until the rest are negligible. Return whether every inner integral converged."""
    nodes_in_peak = grid.refinement * (1.0 / LOG_STEP + grid.fineness * task.stretch / STEP)
    shape, centre = _common_interference(task, task.rows.low)
    lowest_peak = greatest_mean(shape, centre)
    origin = max(lowest_peak - _FAR_BELOW, 0.0)
    top = int(node_number((_top(task, sums) - origin) * task.stretch, grid)) + 1
    for first in range(top - top % WIDTH, -1, -WIDTH):
        places, spacing = grid_nodes(first, grid)
        arguments = _fill_weights(task, origin, places, spacing, sums)
        for node in range(min(top - first, WIDTH - 1), -1, -1):
            rows, argument = _allow(task, node, task.block.tolerance / nodes_in_peak, sums), lane(arguments, node)
            if rows.low >= rows.high:
                if argument < lowest_peak * task.stretch:
                    return True
                continue
            if not inner_integral(task, argument, rows, task.block.tolerance, sums, caches):
                return False
            for k in range(sums.kinds):
                for row in range(rows.low, rows.high):
                    term = sums.inner[k, row] * sums.weights[row, node]
                    sums.outer[k, row] += term
                    sums.terms[k, row, node] += term
                    if not task.complement:  # Ξ rises with r̃
                        sums.ceiling[k, row] = min(sums.ceiling[k, row], sums.inner[k, row] + sums.allowed[k, row])
    return True


@helper
def _integral_without_interferers(task: BlockTask, sums: Record, caches: BlockCaches) -> bool:
    """Fill ``sums.outer`` for m = 0, where there is only the inner integral. Return whether it converged."""
    for k in range(sums.kinds):
        sums.allowed[k, 0] = max(task.block.tolerance * sums.scale[k, 0], _LEAST_ALLOWED)
    has_converged = inner_integral(task, 0.0, task.rows, task.block.tolerance, sums, caches)
    for k in range(sums.kinds):
        sums.outer[k, 0] = sums.inner[k, 0]
    return has_converged


@helper
def outer_integral(task: BlockTask, sums: Record, caches: BlockCaches) -> bool:
    """Fill ``sums.outer`` with I or 1 − I, and return whether it converged. ``sums.scale`` must hold lower bounds."""
    _reset(task, sums)
    if task.batch.first == 0:
        return _integral_without_interferers(task, sums, caches)
    if not task.complement and not _pilot(task, sums, caches):
        return False
    grid = outer_grid(task, sums.sizes[sums.kinds - 1])
    for _ in range(_MOST_TRIALS):
        _reset(task, sums)
        if not _trapezoid_sum(task, grid, sums, caches):
            return False
        if is_resolved(task, sums):
            return True
        grid = TrapezoidGrid(grid.fineness, grid.squeeze_from, grid.refinement * math.sqrt(2.0))
    return False
