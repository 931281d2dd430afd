"""The kernel Ξ = P(X ≤ γ(Y + noise)) given r and r̃, for one r̃, a panel of r, and several m.

On the lattice it is a product of two matrices. The weights of Y, by m and node, do not depend on r. The tails of X,
by node and r, depend on neither m nor r̃. Both are kept in pieces, called strips and tiles. All terms are positive.
"""

import math

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, lane, load, splat, store, total
from ...compiler.trace import fma, minimum, sqrt
from .lattice import Window, boundary, nodes, nodes_between, window
from .memo import claim, forget, make_room
from .power import density, greatest_mean, least_mean, tail
from .problem import MASSES, ROOTS, Memos, Task

_LONGEST_WINDOW = 2048  # nodes; any longer, and it is quicker to integrate over X, for each r apart
_WANTED_FINENESS = 2.0  # that integral's lattice resolves a variance of ¼, with some to spare for the tail of Y


@helper
def _is_too_long(task: Task, span: Window) -> bool:
    return task.upper and span.stop - span.first > _LONGEST_WINDOW


@helper
def choose_strips(task: Task, v: float, memos: Memos) -> Window:
    """Find the lattice's window for Y = G(m·each_shape, v²), and list its strips."""
    powers, strips = task.block.powers, memos.strips.records
    shapes = (task.first + task.low) * powers.each_shape, (task.first + task.high - 1) * powers.each_shape
    span = window(task.gamma, powers, shapes, v, task.depth, task.limits)
    if _is_too_long(task, span) or span.stop == span.first:
        return span
    first, stop = span.first // WIDTH, (span.stop - 1) // WIDTH + 1
    make_room(memos.strips, stop - first)
    for strip in range(first, stop):
        at, is_new = claim(memos.strips, (v, span.fineness, float(strip), float(task.first)))
        memos.chosen[strip - first] = at
        if is_new:
            w, spacing = nodes(strip * WIDTH, span.fineness)
            store(strips, (at, ROOTS, 0), w)
            store(strips, (at, MASSES, 0), splat(0.0))
            for row in range(task.block.band):
                weights = spacing * density((task.first + row) * powers.each_shape, v, w, w - v)
                store(strips, (at, row, 0), weights)
                strips[at, MASSES, row] = total(weights)
    return span


@helper
def _add_product(strip: Floats, tile: Floats, rows: tuple[int, int], used: tuple[int, int], kernels: Floats) -> None:
    """Add the ``used`` nodes of one strip. Four rows share each load, so up to three rows too many are summed."""
    for row in range(rows[0] - rows[0] % 4, rows[1], 4):
        a, b = load(kernels, (row, 0)), load(kernels, (row + 1, 0))
        c, d = load(kernels, (row + 2, 0)), load(kernels, (row + 3, 0))
        for node in range(used[0], used[1]):
            tails, at = load(tile, (node, 0)), (node & (WIDTH - 1))
            a, b = fma(tails, strip[row, at], a), fma(tails, strip[row + 1, at], b)
            c, d = fma(tails, strip[row + 2, at], c), fma(tails, strip[row + 3, at], d)
        for k, value in enumerate((a, b, c, d)):
            store(kernels, (row + k, 0), value)


@helper
def _sum_over_interference(
    task: Task, span: Window, panel: tuple[float, float], u: Lanes, rows: tuple[int, int], memos: Memos, kernels: Floats
) -> None:
    shape, noise, strips, tiles = task.block.powers.shape, task.block.powers.noise, memos.strips.records, memos.tiles
    least = max(least_mean(shape, lane(u, 0)) - task.depth, 0.0) ** 2 / task.gamma - noise
    most = (greatest_mean(shape, lane(u, WIDTH - 1)) + task.depth) ** 2 / task.gamma - noise
    mass, saturated, first = splat(0.0), splat(0.0), span.first // WIDTH
    for row in range(rows[0], rows[1]):
        store(kernels, (row, 0), splat(0.0))
    for strip in range(first, (span.stop - 1) // WIDTH + 1 if span.stop > span.first else first):
        at = memos.chosen[strip - first]
        masses = load(strips, (at, MASSES, 0))
        mass += masses
        is_below, is_above = strips[at, ROOTS, WIDTH - 1] ** 2 < least, strips[at, ROOTS, 0] ** 2 > most
        if is_below or is_above:  # the tail of X is 0 or 1 on the whole strip
            saturated = saturated + masses if is_below == task.upper else saturated
            continue
        make_room(tiles, 1)
        place, is_new = claim(
            tiles, (panel[0], panel[1], -span.fineness if task.upper else span.fineness, float(strip))
        )
        if is_new:
            z = boundary(task.gamma, noise, load(strips, (at, ROOTS, 0)))
            for node in range(WIDTH):
                store(tiles.records, (place, node, 0), tail(shape, u, splat(lane(z, node)), task.upper))
        used = max(span.first - strip * WIDTH, 0), min(span.stop - strip * WIDTH, WIDTH)
        _add_product(strips[at], tiles.records[place], rows, used, kernels)
    scale = 1.0 / mass if span.whole else splat(1.0)  # the division takes out the density's rounding
    for row in range(rows[0], rows[1]):
        store(kernels, (row, 0), minimum((load(kernels, (row, 0)) + lane(saturated, row)) * lane(scale, row), 1.0))


@helper
def _sum_over_wanted(task: Task, v: float, u: float, m: int) -> float:
    """1 − Ξ at one point, as an integral over how far √X is above z(0). At a large γ, X is far narrower than γY."""
    powers = task.block.powers
    start, value = math.sqrt(task.gamma * powers.noise), splat(0.0)
    low, high = least_mean(powers.shape, u) - task.depth - start, greatest_mean(powers.shape, u) + task.depth - start
    span = nodes_between(max(low, 0.0), high, _WANTED_FINENESS, low > 0.0)
    for first in range(span.first, span.stop, WIDTH):
        d, spacing = nodes(first, span.fineness)
        below = tail(m * powers.each_shape, splat(v), sqrt(d * (d + 2.0 * start) / task.gamma), not task.upper)
        value += spacing * density(powers.shape, u, d + start, d + (start - u)) * below
    return min(total(value), 1.0)


@helper
def fill_kernels(
    task: Task,
    v: float,
    span: Window,
    panel: tuple[float, float],
    u: Lanes,
    rows: tuple[int, int],
    memos: Memos,
    kernels: Floats,
) -> None:
    """Write Ξ, or 1 − Ξ if ``task.upper``, at u = χ√r on the ``panel`` (start, width), and at v = χ√r̃."""
    if task.first == 0:
        z = boundary(task.gamma, task.block.powers.noise, splat(0.0))
        store(kernels, (0, 0), tail(task.block.powers.shape, u, z, task.upper))
    elif _is_too_long(task, span):
        for row in range(rows[0], rows[1]):
            for node in range(WIDTH):
                kernels[row, node] = _sum_over_wanted(task, v, lane(u, node), task.first + row)
    else:
        _sum_over_interference(task, span, panel, u, rows, memos, kernels)


@helper
def start_threshold(memos: Memos) -> None:
    forget(memos.tiles)
