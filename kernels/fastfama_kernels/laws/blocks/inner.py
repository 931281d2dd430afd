"""The inner integral: E[Ξᴸ] over r, or its complement, at one r̃.

Ξ falls from 1 to 0 as r grows. The integral marches upwards in √r from where Ξ leaves 1, and stops when Ξᴸ times
the chance of a larger r is negligible. What lies outside is a tail of r.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, lane, load, splat, store, total
from ...compiler.trace import fma, select
from .conditional import choose_strips, fill_kernels
from .lattice import Window
from .memo import Memo, claim, make_room
from .panels import AREA, LEGENDRE, MOST_PANELS, NODES, RULE_ROWS, WIDEST, panel_density, panel_error, widened
from .power import greatest_mean, least_mean, reach, tail
from .problem import CHANCE_ABOVE, CHANCE_BELOW, EDGES, Block, Memos, Sums, Task

NEGLIGIBLE = 0.02
"""Of the allowed error: what a cut-off may lose. Unlike a panel's estimated error, it is really lost."""
EPSILON = 2.0**-52
_EDGE_WIDTHS = 7.0  # a wider panel could hide the fall of Ξ beside one of its ends
_ORIGIN_WIDTH = 20.0  # near r = 0, Ξᴸ can go as exp(−L·u²), and the first node must see that
_UNEVEN = 0.0025  # for each port: Ξᴸ ends as a double exponential, whose coefficients fall unevenly


@helper
def _panel(block: Block, low: float, width: float, origin_rule: Floats, panels: Memo) -> int:
    """The number of the record for a panel in √r."""
    make_room(panels, 1)
    at, is_new = claim(panels, (low, width, 0.0, 0.0))
    record, shape, centre = panels.records[at], block.powers.shape, math.sqrt(block.powers.sight)
    if is_new:
        for row in range(RULE_ROWS):
            store(record, (row, 0), load(LEGENDRE, (row, 0)) if low else load(origin_rule, (row, 0)))
        weights = width * panel_density(shape, centre, low, width, load(record, (NODES, 0)))
        store(record, (NODES, 0), block.chi * fma(load(record, (NODES, 0)), width, low))
        for row in range(AREA, RULE_ROWS):
            store(record, (row, 0), weights * load(record, (row, 0)))
        for edge in (CHANCE_BELOW, CHANCE_ABOVE):
            record[EDGES, edge] = lane(tail(shape, splat(centre), splat(low + edge * width), edge == CHANCE_ABOVE), 0)
    return at


@helper
def _power(base: Lanes, size: int, complement: bool) -> Lanes:
    """Ξᴸ from Ξ, or 1 − Ξᴸ from 1 − Ξ, by squaring."""
    result = splat(0.0 if complement else 1.0)
    while True:
        if size & 1:
            result = fma(-result, base, result + base) if complement else result * base
        size >>= 1
        if not size:
            return result
        base = base * (2.0 - base) if complement else select(base > 1e-153, base * base, 0.0)  # subnormals are slow


@helper
def _start(task: Task, v: float, rows: tuple[int, int], sums: Sums, share: float) -> tuple[float, float]:
    """The √r below which Ξᴸ is 1 or r is too rare to matter, and the √r above which r is too rare."""
    powers, strictest = task.block.powers, 1.0
    for row in range(rows[0], rows[1]):
        for k in range(sums.sizes.size):
            strictest = min(strictest, sums.allowed[row, k])
    rare, centre = reach(NEGLIGIBLE * strictest), math.sqrt(powers.sight)
    depth = reach(NEGLIGIBLE * max(strictest, 0.0 if task.complement else share) / sums.sizes[sums.sizes.size - 1])
    z = math.sqrt(task.gamma * powers.noise) - depth
    if task.first:  # bound the spreads of √X and z(w) apart, which suits noise, and together
        w = least_mean((task.first + rows[0]) * powers.each_shape, v)
        z = math.sqrt(task.gamma * (max(w - depth, 0.0) ** 2 + powers.noise)) - depth
        z = max(z, math.sqrt(task.gamma * (w * w + powers.noise)) - depth * math.sqrt(1.0 + task.gamma))
    edge = math.sqrt(max(max(z, 0.0) ** 2 - powers.shape, 0.0)) / task.block.chi
    return max(edge, least_mean(powers.shape, centre) - rare), greatest_mean(powers.shape, centre) + rare


@helper
def _is_too_wide(task: Task, low: float, width: float, largest: int) -> bool:
    """Whether the panel could miss a feature of Ξ.

    Ξ falls over a width of about √(1 + γ) in u. It also has a corner, rounded over a width of 1, where X passes
    γ·noise, since Y is never negative.
    """
    powers, span = task.block.powers, width * task.block.chi
    corner, start = math.sqrt(max(task.gamma * powers.noise - powers.shape, 0.0)), low * task.block.chi
    distance = max(start - corner, corner - start - span, 0.0)
    if low == 0.0 and span * span * largest > _ORIGIN_WIDTH**2:
        return True
    return span > min(_EDGE_WIDTHS * math.sqrt(1.0 + task.gamma), _EDGE_WIDTHS + 2.0 * distance)


@helper
def _try_panel(task: Task, record: Floats, rows: tuple[int, int], sums: Sums, share: float) -> tuple[float, float]:
    """Fill ``sums.trial``. Returns the panel's error, and Ξᴸ at its end, each over the error that is allowed."""
    weights, excess, left, before = load(record, (AREA, 0)), 0.0, 0.0, 0
    blur = 200.0 + 20.0 * record[NODES, WIDTH - 1]  # ulps that the rounding of the nodes can cost a tail
    for k in range(sums.sizes.size):
        size, blend = sums.sizes[k], splat(0.0)  # the rows have one shape, a little shifted, so they share an estimate
        for row in range(rows[0], rows[1]):
            base = load(sums.kernels, (row, 0))
            power = _power(1.0 - base if task.upper and not task.complement else base, size - before, task.complement)
            if k:
                lower = load(sums.bases, (row, 0))
                power = fma(-lower, power, lower + power) if task.complement else lower * power
            store(sums.bases, (row, 0), power)
            sums.trial[row, k] = area = total(power * weights)
            rounding = EPSILON * (8.0 * size + blur) * area
            strictness = 1.0 / (sums.allowed[row, k] + share * (sums.inner[row, k] + area) + rounding)
            blend = fma(power, strictness, blend)
            last = lane(power, WIDTH - 1)
            left = max(left, (1.0 - last if task.complement else last) * strictness)
        excess, before = max(excess, panel_error(blend, record, min(_UNEVEN * size, 0.1))), size
    return excess, left


@helper
def inner_integral(
    task: Task,
    v: float,
    rows: tuple[int, int],
    share: float,
    opening: float,
    origin_rule: Floats,
    sums: Sums,
    memos: Memos,
) -> float:
    """Fill ``sums.inner`` for some rows at v = χ√r̃, to within ``sums.allowed`` and a ``share`` of itself.

    The first panel is tried at the width ``opening``. Returns the width to open with at the next v, or NaN if the
    integral does not converge.
    """
    (start, end), kinds = _start(task, v, rows, sums, share), sums.sizes.size
    for row in range(rows[0], rows[1]):
        for k in range(kinds):
            sums.inner[row, k] = 0.0 if task.complement else 1.0
    if start >= end:
        return opening
    span = choose_strips(task, v, memos) if task.first else Window(1.0, 0, 0, np.bool_(True))
    width, low, is_first = opening, start, True
    for _ in range(MOST_PANELS):
        low = np.floor(start / width) * width if is_first else low
        if _is_too_wide(task, low, width, sums.sizes[kinds - 1]):
            width *= 0.5
            continue
        record = memos.panels.records[_panel(task.block, low, width, origin_rule, memos.panels)]
        for row in range(rows[0], rows[1] if is_first else rows[0]):
            for k in range(kinds):
                sums.inner[row, k] = 0.0 if task.complement else record[EDGES, CHANCE_BELOW]
        fill_kernels(task, v, span, (low, width), load(record, (NODES, 0)), rows, memos, sums.kernels)
        excess, left = _try_panel(task, record, rows, sums, share)
        if not excess <= 1.0:
            width *= 0.5
            continue
        above = record[EDGES, CHANCE_ABOVE]
        is_last = left * above <= NEGLIGIBLE
        for row in range(rows[0], rows[1]):
            for k in range(kinds):
                sums.inner[row, k] += sums.trial[row, k] + (above if is_last and task.complement else 0.0)
        opening = min(widened(width, 0.0, excess), WIDEST) if is_first else opening
        if is_last:
            return opening
        low, width, is_first = low + width, widened(width, low + width, excess), False
    return math.nan
