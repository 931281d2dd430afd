"""The Marcum route's Gauss–Laguerre grid, and which of its terms need computing.

Qₘ(a, b) is the tail of the length of a Gaussian vector, whose median, the edge, lies between √(a² + 2m − 1) and
√(a² + 2m). At a distance d from the edge, either tail is at most the normal tail Φ(−d). So along a row of the grid,
which has one r̃ and every r, Qᴸ falls from 1 to 0 over a few nodes. The others are taken as 1 or 0, wherever that
moves the sum by less than a rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Lanes, helper
from ...compiler.simd import WIDTH, count_lanes, load, splat, store
from ...compiler.trace import maximum, minimum, select, sqrt, traced
from ...numerics.laguerre import LOG_WEIGHTS, NODES, WEIGHTS

# −log Φ(−d) is at least d²/2 + _AT_EDGE + _SLOPE·min(d, 2), for d ≥ 0.
_AT_EDGE, _SLOPE = 0.69, 0.54
# A lower bound of the sum tries so many rows, until it is within this factor. A loose one only costs a few terms.
_ROWS_TRIED, _CLOSE_ENOUGH = 8, 8.0


class Outer(NamedTuple):
    """The rule in r, the wanted link's power. A vector of weightless nodes at infinity ends every search."""

    r: Floats
    weight: Floats
    weight_before: Floats
    """Of the nodes before each."""
    weight_from: Floats
    """Of each node and those after it."""
    slack: float
    """No weight exceeds exp(slack − r)."""

    @classmethod
    def of(cls, rule: Floats) -> "Outer":
        r, weight, before, after = np.zeros((4, rule.shape[1] + WIDTH))
        r[:-WIDTH], r[-WIDTH:], weight[:-WIDTH] = rule[NODES], math.inf, rule[WEIGHTS]
        before[1:], after[::-1] = weight[:-1].cumsum(), weight[::-1].cumsum()
        return cls(r, weight, before, after, float((rule[LOG_WEIGHTS] + rule[NODES]).max()))


class Inner(NamedTuple):
    """The rules in r̃, the interferers' power, with a row for each m from ``first`` on."""

    first: int
    r: Floats
    weight: Floats
    log_weight: Floats
    weight_from: Floats
    log_weight_from: Floats

    @classmethod
    def of(cls, first: int, rules: Floats) -> "Inner":
        r, weight, log_weight = (rules[:, part].copy() for part in (NODES, WEIGHTS, LOG_WEIGHTS))
        after = weight[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
        return cls(first, r, weight, log_weight, after, np.log(np.maximum(after, 5e-324)))


class Terms(NamedTuple):
    """The terms to compute: w·w̃, and Qₘ's arguments x = a²/2 and y = b²/2."""

    x: Floats
    y: Floats
    weight: Floats
    tail: Floats
    """Q or 1 − Q, whichever is the smaller."""


class Runs(NamedTuple):
    """For each row, the ends of its run of terms to compute: as values of r, and as nodes."""

    first_r: Floats
    last_r: Floats
    start: Ints
    stop: Ints


class Scales(NamedTuple):
    """One m and γ, as the grid sees them: x = ``x``·r̃ and y = ``y``·r."""

    m: int
    x: float
    y: float


class Sizes(NamedTuple):
    """The block sizes L that set the two ends of a run."""

    smallest: float
    log_largest: float


@helper
def _nodes_below(outer: Outer, r: float) -> int:
    i = 0
    while outer.r[np.uint64(i + WIDTH - 1)] < r:
        i += WIDTH
    return i + count_lanes(load(outer.r, i) < r)


@helper
def least_sum(outer: Outer, inner: Inner, at: Scales, sizes: Sizes) -> float:
    """A lower bound of ΣΣ w·w̃·Qᴸ for every size, from the terms that lie so far below the edge that Qᴸ > ½."""
    gap, row, least = math.sqrt(2.0 * (sizes.log_largest + math.log(2.0))), at.m - inner.first, 0.0
    for j in range(0, inner.r.shape[1], inner.r.shape[1] // _ROWS_TRIED):
        if inner.weight_from[row, j] < _CLOSE_ENOUGH * least:
            break
        b = maximum(math.sqrt(2.0 * (at.x * inner.r[row, j] + at.m) - 1.0) - gap, 0.0)
        weight = inner.weight_from[row, j] * outer.weight_before[_nodes_below(outer, 0.5 * b * b / at.y)]
        least = maximum(least, 0.5 * weight)
    return least


@traced
def _first_r(edge_squared: Lanes, y: Lanes, room: Lanes) -> Lanes:
    """Below this r, d²/2 + r > ``room``, with d = edge − √(2yr). Infinite if that holds up to the edge."""
    share = 0.5 / (1.0 + y)
    spare = room - edge_squared * share
    root = maximum(sqrt(2.0 * y * edge_squared) * share - sqrt(2.0 * share * spare), 0.0)
    return select(spare > 0.0, root * root, math.inf)


@traced
def _last_r(edge_squared: Lanes, y: Lanes, room: Lanes, size: Lanes) -> Lanes:
    """Above this r, exp(−r)·Φ(−d)ᴸ < exp(−``room``), with d = √(2yr) − edge."""
    share = 0.5 / y
    depth = maximum((room - edge_squared * share) * (1.0 / size) - _AT_EDGE, 0.0)
    b = sqrt(edge_squared) + sqrt(2.0 * maximum(depth - 2.0 * _SLOPE, depth * (1 / (1.0 + _SLOPE))))
    return minimum(b * b * share, room)


@helper
def find_runs(outer: Outer, inner: Inner, at: Scales, sizes: Sizes, log_floor: float, runs: Runs) -> int:
    """Find each row's run of the terms that can move a sum by exp(``log_floor``).

    Returns the number of rows that may have one. In those after, the edge lies past all the weight.
    """
    row, room = at.m - inner.first, outer.slack - log_floor
    room_below, rows = sizes.log_largest - _AT_EDGE, 0  # 1 − Qᴸ ≤ L(1 − Q)
    for j in range(0, inner.r.shape[1], WIDTH):
        edge_squared = 2.0 * (at.x * load(inner.r, (row, j)) + at.m)
        rooms, rest = load(inner.log_weight, (row, j)) + room, load(inner.log_weight_from, (row, j)) + room
        last = _last_r(edge_squared, at.y, rooms, sizes.smallest)
        store(runs.first_r, j, minimum(_first_r(edge_squared - 1.0, at.y, rooms + room_below), last))
        store(runs.last_r, j, last)
        rows += count_lanes(edge_squared - 1.0 <= (rest + room_below) * (2.0 + 2.0 * at.y))
        if rows < j + WIDTH:
            break
    for j in range(rows):
        runs.start[j], runs.stop[j] = _nodes_below(outer, runs.first_r[j]), _nodes_below(outer, runs.last_r[j])
    return rows


@helper
def list_terms(
    outer: Outer, inner: Inner, at: Scales, runs: Runs, rows: int, terms: Terms, count: int
) -> tuple[int, float, float]:
    """Add the runs' terms to the ``count`` already listed.

    Returns the new count, and the weights of the other terms: of those taken as 1, and of those taken as 0.
    """
    row, ones, zeros = at.m - inner.first, 0.0, 0.0
    for j in range(rows):
        start, stop, weight = runs.start[j], runs.stop[j], inner.weight[row, j]
        ones, zeros = ones + weight * outer.weight_before[start], zeros + weight * outer.weight_from[stop]
        for i in range(start, stop, WIDTH):
            store(terms.x, count + i - start, splat(at.x * inner.r[row, j]))
            store(terms.y, count + i - start, at.y * load(outer.r, i))
            store(terms.weight, count + i - start, weight * load(outer.weight, i))
        count += stop - start
    return count, ones + (inner.weight_from[row, rows] if rows < inner.r.shape[1] else 0.0), zeros
