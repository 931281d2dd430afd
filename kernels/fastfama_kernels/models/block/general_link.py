"""The kernel Ξ = P(X ≤ γ(Y + noise)) on any link, for one v = χ√r̃, a panel of u = χ√r, and several m.

By the trapezoid rule over w = √Y it is a product of two matrices, whose terms are all positive. The weights, by m and
node, do not depend on u. The tails of X, by node and u, depend on neither m nor v. Both are cached for ``WIDTH`` nodes
at a time: such a part of the first matrix is called a strip, and of the second a tile.

Every γ asks for the tails of √X, where X = G(shape, u²), at other outage boundaries z on the same panels. So the
logarithm of a tail is kept as a polynomial on pieces in z, which is about twenty times as quick as the Marcum kernel,
and adds a relative error of about 1e-15·max(1, |log tail|).
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, any_lane, lane, load, splat, store, total
from ...compiler.trace import fma, minimum, sqrt
from ...numerics.elementary import exp, exp_and_expm1, expm1
from ...numerics.panel import chebyshev_rule, chebyshev_to_powers
from .amplitude import amplitude_density, amplitude_tail, greatest_mean, least_mean, log_amplitude_tail
from .hash_table import Record, find_or_add, make_room
from .state import BlockCaches, BlockTask, GaussPanel, RowRange, add_product
from .trapezoid import LATE_SQUEEZE, NodeRange, TrapezoidGrid, grid_for, grid_nodes, nodes_between, outage_boundary

_TERMS = 16
_POINTS, _TO_SERIES = chebyshev_rule(_TERMS - 1, ends=False)
_TO_POWERS = chebyshev_to_powers(_TERMS - 1)
_FIRST_END = 1 / 16  # a lower tail has zeros near z = ±1.2i/u, and it underflows here before they come too close
_EVEN_FROM = 2.0
_NARROW_SHAPE = 2.0  # a larger shape brings the tails' complex zeros closer, so its pieces are half as wide
_NODE_ROW, _MASS_ROW, _FIRST_WEIGHT_ROW = range(3)
"""The layout of a strip: its nodes, a row whose lanes hold the total weight for each m, and the weights for each m.

A row of zeros follows, since the matrix product takes two rows at a time.
"""
_LEAST_TO_RECUR = 1e-280  # a smaller weight may have lost digits by underflow
_MOST_NODES = 2048  # nodes; any longer, and it is quicker to integrate over X, for each u apart
_DESIRED_FINENESS = 2.0  # that integral's grid resolves a variance of ¼, with some to spare for the tail of Y
_INTERPOLATED_UP_TO = 50.0  # where both χ and u are larger, panels are so many that few come up twice


@helper
def _piece_of(shape: float, z: float) -> tuple[float, float]:
    """Return the start and width of the piece that holds z.

    Towards 0, where log z is singular, there are two pieces in each octave.
    """
    if z < _FIRST_END:
        return 0.0, _FIRST_END
    width = 1.0 if shape <= _NARROW_SHAPE and z >= _EVEN_FROM else 0.5
    while z < 2.0 * width:
        width *= 0.5
    return np.floor(z / width) * width, width


@helper
def _apply_matrix(matrix: Floats, rows: Floats, source: int, target: int) -> None:
    for n in range(_TERMS):
        value = splat(0.0)
        for k in range(_TERMS):
            value = fma(load(rows, (source + k, 0)), matrix[n, k], value)
        store(rows, (target + n, 0), value)


@helper
def _piece(shape: float, panel: GaussPanel, u: Lanes, low: float, width: float, upper: bool, pieces: Record) -> int:
    """Return the row of the cache at which a piece's polynomial coefficients start, and fit them if they are new.

    In the piece that starts at z = 0, the lower tail is first divided by its leading power of z.
    """
    at, is_new = find_or_add(pieces, (panel.low, panel.width, low, 1.0 if upper else 0.0), _TERMS)
    if is_new:
        rows, spare = pieces.rows, at + _TERMS
        for k in range(_TERMS):
            z = low + width * _POINTS[k]
            power = 0.0 if low else 2.0 * shape * math.log(z / _FIRST_END)
            store(rows, (at + k, 0), log_amplitude_tail(shape, u, splat(z), upper) - power)
        middle = load(rows, (at + _TERMS // 2, 0))
        for k in range(_TERMS):
            store(rows, (at + k, 0), load(rows, (at + k, 0)) - middle)
        _apply_matrix(_TO_SERIES, rows, at, spare)  # in two steps, since one matrix would magnify the rounding
        _apply_matrix(_TO_POWERS, rows, spare, at)
        store(rows, (at, 0), load(rows, (at, 0)) + middle)
    return at


@helper
def _interpolate_tails(
    shape: float, panel: GaussPanel, u: Lanes, z: Floats, upper: bool, pieces: Record, out: Floats
) -> None:
    """Write P(√X > z) if ``upper``, or else P(√X ≤ z), into a row of ``out`` for each of some rising z."""
    rows, at, low, width, stretch = pieces.rows, 0, 0.0, 0.0, 0.0
    for node in range(z.size):
        if z[node] >= low + width:
            low, width = _piece_of(shape, z[node])
            at, stretch = _piece(shape, panel, u, low, width, upper and low > 0.0, pieces), 2.0 / width
        t = (z[node] - low) * stretch - 1.0
        even, odd = load(rows, (at + _TERMS - 2, 0)), load(rows, (at + _TERMS - 1, 0))
        for n in range(_TERMS - 4, -1, -2):
            even, odd = fma(even, t * t, load(rows, (at + n, 0))), fma(odd, t * t, load(rows, (at + n + 1, 0)))
        power = 0.0 if low else 2.0 * shape * math.log(z[node] / _FIRST_END)
        store(out, (node, 0), minimum(fma(odd, t, even) + power, 0.0))
    for node in range(z.size):  # apart, so that the CPU overlaps several nodes
        logs = load(out, (node, 0))
        if not upper:  # a power of Ξ has no use for subnormal numbers, which are slow
            store(out, (node, 0), exp_and_expm1(logs)[0])
        else:
            store(out, (node, 0), exp(logs) if z[node] >= _FIRST_END else -expm1(logs))


@helper
def _is_too_long(task: BlockTask, span: NodeRange) -> bool:
    """Return whether the sum over w has so many nodes that 1 − Ξ is better integrated over the desired power."""
    return task.upper and span.stop - span.first > _MOST_NODES


@helper
def _fill_strip(task: BlockTask, v: float, strip: int, grid: TrapezoidGrid, out: Floats) -> None:
    """Write one strip: ``WIDTH`` nodes w, and their quadrature weights for each m, from the largest m down.

    If an interferer has the shape 1, two rows give the next by the recurrence of the Bessel function.
    """
    batch, each = task.batch, task.block.powers.each_shape
    w, spacing = grid_nodes(strip * WIDTH, grid)
    weights, above, per_square = splat(0.0), splat(0.0), 1.0 / (w * w)
    store(out, (_NODE_ROW, 0), w)
    store(out, (_MASS_ROW, 0), splat(0.0))
    store(out, (_FIRST_WEIGHT_ROW + batch.size, 0), weights)
    for row in range(batch.size - 1, -1, -1):
        m = float(batch.first + row)
        if each == 1.0 and not any_lane(above < _LEAST_TO_RECUR):
            weights, above = (v * v * above + m * weights) * per_square, weights
        else:
            weights, above = spacing * amplitude_density(m * each, v, w, w - v), weights
        store(out, (_FIRST_WEIGHT_ROW + row, 0), weights)
        out[_MASS_ROW, row] = total(weights)


@helper
def choose_strips(task: BlockTask, v: float, rows: RowRange, depth: float, sums: Record, cache: Record) -> NodeRange:
    """Return the nodes w that cover Y = G(m·each_shape, v²), but for a probability of exp(−depth²).

    Their strips are made if they are new, and ``sums.strips`` gets the row of the cache at which each starts.
    """
    batch, each = task.batch, task.block.powers.each_shape
    low = max(least_mean((batch.first + rows.low) * each, v) - depth, task.lowest_w)
    high = greatest_mean((batch.first + rows.high - 1) * each, v) + depth
    top = min(high, task.highest_w)
    span = nodes_between(
        low, top, grid_for(task.gamma, task.block.powers, batch.first + batch.size - 1, top), high <= top
    )
    if _is_too_long(task, span):
        return span
    first, stop, length = span.first // WIDTH, -(-span.stop // WIDTH), _FIRST_WEIGHT_ROW + batch.size + 1
    make_room(cache, stop - first, (stop - first) * length)
    for strip in range(first, stop):
        at, is_new = find_or_add(cache, (v, span.grid.fineness, float(strip), float(batch.first)), length)
        sums.strips[strip - first] = at
        if is_new:
            _fill_strip(task, v, strip, span.grid, cache.rows[at:])
    return span


@helper
def _desired_range(task: BlockTask, u: Lanes) -> tuple[float, float]:
    """Return the range of z outside which the tails of √X are 0 and 1, for all the u of a panel."""
    shape = task.block.powers.shape
    return max(least_mean(shape, lane(u, 0)) - task.depth, 0.0), greatest_mean(shape, lane(u, WIDTH - 1)) + task.depth


@helper
def _tile(
    task: BlockTask, span: NodeRange, strip: int, w: Lanes, panel: GaussPanel, u: Lanes, caches: BlockCaches
) -> int:
    """Return the row of the cache at which a tile starts, and make the tile if it is new.

    It holds the tail of X at the outage boundary, with a row for each node w of one strip and a lane for each u.
    """
    shape, tiles = task.block.powers.shape, caches.tiles
    at, is_new = find_or_add(tiles, (panel.low, panel.width, span.grid.fineness, float(strip)), WIDTH)
    if is_new:
        z, first, stop = tiles.rows[at + WIDTH], 0, WIDTH
        store(z, 0, outage_boundary(task.gamma, task.block.powers.noise, w))
        least, most = _desired_range(task, u)
        while first < stop and z[first] < least:
            store(tiles.rows, (at + first, 0), splat(1.0 if task.upper else 0.0))
            first += 1
        while first < stop and z[stop - 1] > most:
            stop -= 1
            store(tiles.rows, (at + stop, 0), splat(0.0 if task.upper else 1.0))
        if min(task.block.chi, lane(u, 0)) <= _INTERPOLATED_UP_TO:
            _interpolate_tails(shape, panel, u, z[first:stop], task.upper, caches.pieces, tiles.rows[at + first :])
        else:
            for node in range(first, stop):
                store(tiles.rows, (at + node, 0), amplitude_tail(shape, u, splat(z[node]), task.upper))
    return at


@helper
def _sum_over_interference(
    task: BlockTask, span: NodeRange, panel: GaussPanel, u: Lanes, rows: RowRange, sums: Record, caches: BlockCaches
) -> None:
    """Fill ``sums.kernels`` by the trapezoid rule over w, as the sum of the products of strips and tiles."""
    powers, strips, first = task.block.powers, caches.strips.rows, span.first // WIDTH
    least, most = _desired_range(task, u)
    least, most = least * least / task.gamma - powers.noise, most * most / task.gamma - powers.noise  # as w²
    mass, saturated = splat(0.0), splat(0.0)
    for row in range(rows.low, rows.high + 1):
        store(sums.kernels, (row, 0), splat(0.0))
    for strip in range(first, -(-span.stop // WIDTH)):
        at = sums.strips[strip - first]
        w, masses = load(strips, (at + _NODE_ROW, 0)), load(strips, (at + _MASS_ROW, 0))
        mass += masses
        is_below, is_above = lane(w, WIDTH - 1) ** 2 < least, lane(w, 0) ** 2 > most
        if is_below or is_above:  # the tail of X is 0 or 1 on the whole strip
            saturated = saturated + masses if is_below == task.upper else saturated
            continue
        tile = _tile(task, span, strip, w, panel, u, caches)
        for top in range(rows.low, rows.high, 2):
            pair = load(sums.kernels, (top, 0)), load(sums.kernels, (top + 1, 0))
            a, b = add_product(pair, strips, at + _FIRST_WEIGHT_ROW + top, caches.tiles.rows, tile, 0, WIDTH)
            store(sums.kernels, (top, 0), a)
            store(sums.kernels, (top + 1, 0), b)
    scale = 1.0 / mass if span.whole else splat(1.0)  # the division takes out the density's rounding
    for row in range(rows.low, rows.high):
        value = (load(sums.kernels, (row, 0)) + lane(saturated, row)) * lane(scale, row)
        store(sums.kernels, (row, 0), minimum(value, 1.0))


@helper
def _sum_over_desired(task: BlockTask, v: float, u: float, m: int) -> float:
    """Return 1 − Ξ for one u and m, as an integral over √X and not over w.

    This serves a large γ, where the distribution of X is far narrower than that of γY.
    """
    powers = task.block.powers
    start, value, mass = math.sqrt(task.gamma * powers.noise), splat(0.0), splat(0.0)
    low, high = least_mean(powers.shape, u) - task.depth - start, greatest_mean(powers.shape, u) + task.depth - start
    span = nodes_between(max(low, 0.0), high, TrapezoidGrid(_DESIRED_FINENESS, LATE_SQUEEZE, 1.0), low > 0.0)
    for first in range(span.first, span.stop, WIDTH):
        d, spacing = grid_nodes(first, span.grid)
        below = amplitude_tail(
            m * powers.each_shape, splat(v), sqrt(d * (d + 2.0 * start) / task.gamma), not task.upper
        )
        weight = spacing * amplitude_density(powers.shape, u, d + start, d + (start - u))
        value, mass = value + weight * below, mass + weight
    return min(total(value) / (total(mass) if span.whole else 1.0), 1.0)


@helper
def general_kernels(
    task: BlockTask,
    v: float,
    span: NodeRange,
    panel: GaussPanel,
    u: Lanes,
    rows: RowRange,
    sums: Record,
    caches: BlockCaches,
) -> None:
    """Fill ``sums.kernels`` with Ξ at a panel's nodes for each row, or with 1 − Ξ if ``task.upper``."""
    if task.batch.first == 0:
        z = outage_boundary(task.gamma, task.block.powers.noise, splat(0.0))
        store(sums.kernels, (0, 0), amplitude_tail(task.block.powers.shape, u, z, task.upper))
    elif _is_too_long(task, span):
        for row in range(rows.low, rows.high):
            for node in range(WIDTH):
                sums.kernels[row, node] = _sum_over_desired(task, v, lane(u, node), task.batch.first + row)
    else:
        _sum_over_interference(task, span, panel, u, rows, sums, caches)
