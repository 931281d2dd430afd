"""The Marcum route's Gauss–Laguerre grid, and which of its terms need computing.

Qₘ(a, b) is the chance that the length of a Gaussian vector exceeds b. The median of that length lies between
√(a² + 2m − 1) and √(a² + 2m), and at a distance d from the median, either tail is at most the normal tail Φ(−d). So
along a row of the grid, which has one r̃ and every r, Qᴸ falls from 1 to 0 over a run of a few nodes. The other terms
are taken as 1 or 0, wherever that moves the sum by less than a rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, Lanes, helper
from ...compiler.simd import WIDTH, count_lanes, load, splat, store
from ...compiler.trace import maximum, minimum, select, sqrt, traced
from ...marcum.choice import TINY
from ...numerics.laguerre import LOG_WEIGHTS, NODES, WEIGHTS

# −log Φ(−d) is at least d²/2 + _AT_MEDIAN + _SLOPE·min(d, 2), for d ≥ 0.
_AT_MEDIAN, _SLOPE = 0.69, 0.54
# A lower bound of the sum tries so many rows, until it is within this factor. A loose one only costs a few terms.
_ROWS_TRIED, _CLOSE_ENOUGH = 8, 8.0


class DesiredRule(NamedTuple):
    """The rule in r, the desired link's power. A vector of weightless nodes at infinity ends every search."""

    r: Floats
    weight: Floats
    weight_before: Floats
    """Of the nodes before each."""
    weight_from: Floats
    """Of each node and those after it."""
    slack: float
    """No weight exceeds exp(slack − r)."""

    @classmethod
    def of(cls, rule: Floats) -> "DesiredRule":
        r, weight, before, after = np.zeros((4, rule.shape[1] + WIDTH))
        r[:-WIDTH], r[-WIDTH:], weight[:-WIDTH] = rule[NODES], math.inf, rule[WEIGHTS]
        before[1:], after[::-1] = weight[:-1].cumsum(), weight[::-1].cumsum()
        return cls(r, weight, before, after, float((rule[LOG_WEIGHTS] + rule[NODES]).max()))


class InterferenceRules(NamedTuple):
    """The rules in r̃, the interferers' power, with a row for each m from ``first`` on."""

    first: int
    r: Floats
    weight: Floats
    log_weight: Floats
    weight_from: Floats
    log_weight_from: Floats

    @classmethod
    def of(cls, first: int, rules: Floats) -> "InterferenceRules":
        r, weight, log_weight = (rules[:, part].copy() for part in (NODES, WEIGHTS, LOG_WEIGHTS))
        after = weight[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
        return cls(first, r, weight, log_weight, after, np.log(np.maximum(after, 5e-324)))


class GridTerms(NamedTuple):
    """The terms to compute: w·w̃, and Qₘ's arguments as those of a noncentral χ², which are a², b² and 2m."""

    a2: Floats
    b2: Floats
    df: Floats
    weight: Floats
    tail: Floats
    """Q where b² > a² + 2m, and 1 − Q elsewhere. That is about the smaller of the two."""


class NodeRuns(NamedTuple):
    """For each row, the ends of its run of terms to compute: as values of r, and as nodes."""

    first_r: Floats
    last_r: Floats
    start: Ints
    stop: Ints


class GridScales(NamedTuple):
    """One m and γ, as the grid sees them: a²/2 = ``x``·r̃ and b²/2 = ``y``·r."""

    m: int
    x: float
    y: float


class SizeBounds(NamedTuple):
    """The block sizes L that set the two ends of a run."""

    smallest: float
    log_largest: float


@helper
def _nodes_below(desired: DesiredRule, r: float) -> int:
    i = 0
    while desired.r[np.uint64(i + WIDTH - 1)] < r:
        i += WIDTH
    return i + count_lanes(load(desired.r, i) < r)


@helper
def least_sum(desired: DesiredRule, interference: InterferenceRules, at: GridScales, sizes: SizeBounds) -> float:
    """A lower bound of ΣΣ w·w̃·Qᴸ for every size, from the terms that lie so far below the median that Qᴸ > ½."""
    gap, row, least = math.sqrt(2.0 * (sizes.log_largest + math.log(2.0))), at.m - interference.first, 0.0
    for j in range(0, interference.r.shape[1], interference.r.shape[1] // _ROWS_TRIED):
        if interference.weight_from[row, j] < _CLOSE_ENOUGH * least:
            break
        b = maximum(math.sqrt(2.0 * (at.x * interference.r[row, j] + at.m) - 1.0) - gap, 0.0)
        weight = interference.weight_from[row, j] * desired.weight_before[_nodes_below(desired, 0.5 * b * b / at.y)]
        least = maximum(least, 0.5 * weight)
    return least


@traced
def _first_r(median_squared: Lanes, y: Lanes, room: Lanes) -> Lanes:
    """Below this r, d²/2 + r > ``room``, with d = median − √(2yr). Infinite if that holds up to the median."""
    share = 0.5 / (1.0 + y)
    spare = room - median_squared * share
    root = maximum(sqrt(2.0 * y * median_squared) * share - sqrt(2.0 * share * spare), 0.0)
    return select(spare > 0.0, root * root, math.inf)


@traced
def _last_r(median_squared: Lanes, y: Lanes, room: Lanes, size: Lanes) -> Lanes:
    """Above this r, exp(−r)·Φ(−d)ᴸ < exp(−``room``), with d = √(2yr) − median."""
    share = 0.5 / y
    depth = maximum((room - median_squared * share) * (1.0 / size) - _AT_MEDIAN, 0.0)
    b = sqrt(median_squared) + sqrt(2.0 * maximum(depth - 2.0 * _SLOPE, depth * (1 / (1.0 + _SLOPE))))
    return minimum(b * b * share, room)


@helper
def find_runs(
    desired: DesiredRule,
    interference: InterferenceRules,
    at: GridScales,
    sizes: SizeBounds,
    log_least: float,
    runs: NodeRuns,
) -> int:
    """Find each row's run of the terms that can move a sum by exp(``log_least``).

    Returns the number of rows that may have one. In those after, the median lies past all the weight.
    """
    row, room = at.m - interference.first, desired.slack - log_least
    room_below, rows = sizes.log_largest - _AT_MEDIAN, 0  # 1 − Qᴸ ≤ L(1 − Q)
    for j in range(0, interference.r.shape[1], WIDTH):
        median_squared = 2.0 * (at.x * load(interference.r, (row, j)) + at.m)
        rooms, rest = (
            load(interference.log_weight, (row, j)) + room,
            load(interference.log_weight_from, (row, j)) + room,
        )
        last = _last_r(median_squared, at.y, rooms, sizes.smallest)
        store(runs.first_r, j, minimum(_first_r(median_squared - 1.0, at.y, rooms + room_below), last))
        store(runs.last_r, j, last)
        rows += count_lanes(median_squared - 1.0 <= (rest + room_below) * (2.0 + 2.0 * at.y))
        if rows < j + WIDTH:
            break
    for j in range(rows):
        runs.start[j], runs.stop[j] = _nodes_below(desired, runs.first_r[j]), _nodes_below(desired, runs.last_r[j])
    return rows


@helper
def list_terms(
    desired: DesiredRule,
    interference: InterferenceRules,
    at: GridScales,
    runs: NodeRuns,
    rows: int,
    terms: GridTerms,
    count: int,
) -> tuple[int, float, float]:
    """Add the runs' terms to the ``count`` already listed.

    Returns the new count, and the weights of the other terms: of those taken as 1, and of those taken as 0.
    """
    row, ones, zeros = at.m - interference.first, 0.0, 0.0
    for j in range(rows):
        start, stop, weight = runs.start[j], runs.stop[j], interference.weight[row, j]
        ones, zeros = ones + weight * desired.weight_before[start], zeros + weight * desired.weight_from[stop]
        for i in range(start, stop, WIDTH):
            store(terms.a2, count + i - start, splat(2.0 * at.x * interference.r[row, j]))
            store(terms.b2, count + i - start, 2.0 * maximum(at.y * load(desired.r, i), TINY))
            store(terms.df, count + i - start, splat(2.0 * at.m))
            store(terms.weight, count + i - start, weight * load(desired.weight, i))
        count += stop - start
    return count, ones + (interference.weight_from[row, rows] if rows < interference.r.shape[1] else 0.0), zeros
