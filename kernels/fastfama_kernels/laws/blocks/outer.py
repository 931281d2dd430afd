"""The exact block model: F = Π I over blocks, with I = E[Ξᴸ] over r and r̃.

This is the outer integral, which marches downwards in √r̃. Every block size shares its nodes, and so do the
neighbouring m of one band.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import LANE_NUMBERS, WIDTH, lane, load, splat, store, total
from ...numerics.elementary import exp, log
from .inner import EPSILON, NEGLIGIBLE, PORT_ULPS, inner_integral
from .lattice import boundary
from .memo import Record
from .panels import AREA, FASTEST_DECAY, MOST_PANELS, NODES, WIDEST, Panel, panel_density, panel_excess, widened
from .power import greatest_mean, least_mean, lower_tail_bound, reach, tail
from .problem import ORDINARY, OUTER_ORIGIN, Memos, Rows, Task

_PILOT_TOLERANCE = 1e-2
_PILOT_STEP = 2.0  # the pilot's nodes reach 20 or more beyond the mean of √r̃
_LONE_SPAN = 12.0  # in √r
_PEAK_WIDTH = 0.2  # an integral is about this many times the highest value of its integrand, or more
_ORIGIN_WIDTH, _ORIGIN_WIDTH_IN_V = 1.6, 10.0
_STEEPEST_LAW = 8.0  # rounding v can move an inner integral J by √(this·shape·L·|log J|) ulps
_LEAST_ALLOWED, _MOST_ALLOWED = 1e-320, 1e3


@helper
def _shared_law(task: Task, row: int) -> tuple[float, float]:
    """The shape and centre of √r̃."""
    m = task.band.first + row
    return m * task.block.powers.each_shape, math.sqrt(m * task.block.powers.each_sight)


@helper
def _fill_densities(task: Task, panel: Panel, places: Lanes, sums: Record) -> None:
    roots = Panel(panel.low * task.outer_axis.to_root, panel.width * task.outer_axis.to_root)
    for row in range(task.rows.low, task.rows.high):
        shape, centre = _shared_law(task, row)
        store(sums.densities, (row, 0), panel_density(shape, centre, roots, places))


@helper
def _allow(task: Task, node: int, tolerance: float, sums: Record) -> Rows:
    """Set the inner integral's allowed errors at one node, and return the rows in which it is not negligible."""
    low, high = task.rows.high, task.rows.low
    for row in range(task.rows.low, task.rows.high):
        leeway = tolerance / max(sums.densities[row, node], 1e-308 * tolerance)
        for k in range(sums.kinds):
            allowed = max(sums.outer[k, row], sums.floor[k, row]) * leeway
            sums.allowed[k, row] = min(max(allowed, _LEAST_ALLOWED), _MOST_ALLOWED)
            if sums.ceiling[k, row] > NEGLIGIBLE * allowed:
                low, high = min(low, row), row + 1
    return Rows(low, high)


@helper
def _pilot(task: Task, sums: Record, memos: Memos) -> bool:
    """Raise the floors to near each I, so that the first panels are not held to their own size.

    In a deep tail, I comes from a rare and large r̃. Rough inner integrals look for it, upwards from the mean.
    """
    shape, centre = _shared_law(task, task.rows.low)
    panel = Panel(np.ceil(least_mean(shape, centre) / task.outer_axis.to_root), WIDTH * _PILOT_STEP)
    _fill_densities(task, panel, load(LANE_NUMBERS, 0) / WIDTH, sums)
    for node in range(WIDTH):
        rows = _allow(task, node, _PILOT_TOLERANCE, sums)
        if rows.low >= rows.high:
            continue
        if not inner_integral(task, panel.low + node * _PILOT_STEP, rows, _PILOT_TOLERANCE, sums, memos):
            return False
        is_falling = rows.high == task.rows.high
        for k in range(sums.kinds):
            for row in range(rows.low, rows.high):
                found = _PEAK_WIDTH * sums.inner[k, row] * sums.densities[row, node]
                is_falling &= 0.0 < found < sums.floor[k, row] and sums.trial[k, row] > found
                sums.floor[k, row], sums.trial[k, row] = max(sums.floor[k, row], found), found
        if is_falling:
            break
    return True


@helper
def _top(task: Task, sums: Record) -> float:
    """A place above which nothing matters. The complement's integrand falls with r̃."""
    top = 0.0
    for row in range(task.rows.low, task.rows.high):
        shape, centre = _shared_law(task, row)
        floor = 1.0 if task.complement else sums.floor[sums.kinds - 1, row]
        top = max(top, greatest_mean(shape, centre) + reach(NEGLIGIBLE * task.block.tolerance * floor))
    return top / task.outer_axis.to_root


@helper
def _widest_at_origin(task: Task) -> float:
    """The inner integral changes its form where v = χ√r̃ is near √(1 + 1/γ), and near 1 if the shape is not whole.

    The change can be too slight for a wide panel's error estimate, and still matter.
    """
    v = _ORIGIN_WIDTH * math.sqrt(1.0 + 1.0 / task.gamma)
    return (min(v, _ORIGIN_WIDTH_IN_V) if task.block.powers.shape % 1.0 else v) / (
        task.block.chi * task.outer_axis.to_root
    )


@helper
def _fill_integrand(task: Task, panel: Panel, rule: Floats, sums: Record, memos: Memos) -> bool:
    _fill_densities(task, panel, load(rule, (NODES, 0)), sums)
    for node in range(WIDTH - 1, -1, -1):
        rows, place = _allow(task, node, task.block.tolerance, sums), panel.low + panel.width * rule[NODES, node]
        if rows.low < rows.high and not inner_integral(task, place, rows, task.block.tolerance, sums, memos):
            return False
        for k in range(sums.kinds):
            for row in range(task.rows.low, task.rows.high):
                sums.integrand[k, row, node] = sums.inner[k, row] if rows.low <= row < rows.high else 0.0
    return True


@helper
def _judge_panel(task: Task, panel: Panel, rule: Floats, sums: Record) -> float:
    """Fill ``sums.trial``, and return the panel's error over what is allowed."""
    powers, chi2 = task.block.powers, task.block.chi**2
    excess, steepness = 0.0, _STEEPEST_LAW * (powers.shape + powers.sight * chi2 / (1.0 + chi2))
    for row in range(task.rows.low, task.rows.high):
        weights = (panel.width * task.outer_axis.to_root) * load(sums.densities, (row, 0))
        blur = 50.0 + 5.0 * math.sqrt(_shared_law(task, row)[0])  # ulps that the density's rounding can reach
        for k in range(sums.kinds):
            values = weights * load(sums.integrand, (k, row, 0))
            sums.trial[k, row] = area = total(values * load(rule, (AREA, 0)))
            scale = max(sums.outer[k, row] + area, sums.floor[k, row])
            ulps = PORT_ULPS * sums.sizes[k] + blur + math.sqrt(steepness * sums.sizes[k] * -math.log(min(scale, 1.0)))
            allowed = task.block.tolerance + EPSILON * ulps
            excess = max(panel_excess(values * (1.0 / scale), rule, allowed, FASTEST_DECAY), excess)
    return excess


@helper
def _accept_panel(task: Task, panel: Panel, sums: Record) -> bool:
    """Add the panel, and say whether all that lies below it is negligible."""
    is_last = True
    for row in range(task.rows.low, task.rows.high):
        shape, centre = _shared_law(task, row)
        chance = lower_tail_bound(shape, centre, panel.low * task.outer_axis.to_root) if panel.low else 0.0
        for k in range(sums.kinds):
            sums.outer[k, row] += sums.trial[k, row]
            if not task.complement:  # Ξ falls with r̃, and the lowest node was the last to be computed
                sums.ceiling[k, row] = min(sums.ceiling[k, row], sums.integrand[k, row, 0] + sums.allowed[k, row])
            scale = max(sums.outer[k, row], sums.floor[k, row])
            is_last &= chance * sums.ceiling[k, row] <= NEGLIGIBLE * task.block.tolerance * scale
    return is_last


@helper
def _raise_lone_floors(task: Task, sums: Record) -> None:
    """I is at least Ξᴸ at any r, times the chance of a smaller r. A vector of them finds a useful floor."""
    shape, centre = task.block.powers.shape, math.sqrt(task.block.powers.sight)
    high = greatest_mean(shape, centre) + 1.0
    roots = high - min(high, _LONE_SPAN) * (load(LANE_NUMBERS, 0) / WIDTH)
    chances = tail(shape, splat(centre), roots, task.upper)
    logs = log(
        tail(shape, task.block.chi * roots, boundary(task.gamma, task.block.powers.noise, splat(0.0)), task.upper)
    )
    for k in range(sums.kinds):
        floors = chances * exp(logs * float(sums.sizes[k]))
        for node in range(WIDTH):
            sums.floor[k, 0] = max(sums.floor[k, 0], lane(floors, node))


@helper
def outer_integral(task: Task, sums: Record, memos: Memos) -> bool:
    """Fill ``sums.outer``, given ``sums.floor``, and say whether the integral converged."""
    sums.opening = WIDEST
    for k in range(sums.kinds):
        for row in range(task.rows.low, task.rows.high):
            sums.outer[k, row], sums.trial[k, row], sums.ceiling[k, row] = 0.0, 0.0, 1.0
    if task.band.first == 0:  # with no interferer, only the inner integral is left
        if not task.upper:
            _raise_lone_floors(task, sums)
        for k in range(sums.kinds):
            sums.allowed[k, 0] = max(task.block.tolerance * sums.floor[k, 0], _LEAST_ALLOWED)
        has_converged = inner_integral(task, 0.0, task.rows, task.block.tolerance, sums, memos)
        for k in range(sums.kinds):
            sums.outer[k, 0] = sums.inner[k, 0]
        return has_converged
    if not task.complement and not _pilot(task, sums, memos):
        return False
    high, width = np.ceil(_top(task, sums) / WIDEST) * WIDEST, WIDEST
    for _ in range(MOST_PANELS):
        panel = Panel(high - width, width)
        if panel.low == 0.0 and width > _widest_at_origin(task):
            width *= 0.5
            continue
        rule = sums.rules[ORDINARY if panel.low else OUTER_ORIGIN]
        if not _fill_integrand(task, panel, rule, sums, memos):
            return False
        excess = _judge_panel(task, panel, rule, sums)
        if not excess <= 1.0:
            width *= 0.5
        elif _accept_panel(task, panel, sums):
            return True
        else:
            high, width = panel.low, widened(width, panel.low, excess)
    return False
