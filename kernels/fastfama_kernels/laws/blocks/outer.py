"""The exact block model: F = Π I over blocks, with I = E[Ξᴸ] over r and r̃.

This is the outer integral, which marches downwards in √r̃. Every block size shares its nodes, and so do the
neighbouring m of one band.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, kernel
from ...compiler.simd import WIDTH, load, store, total
from .conditional import start_threshold
from .inner import EPSILON, NEGLIGIBLE, inner_integral
from .lattice import highest_node, least_root
from .panels import AREA, MOST_PANELS, NODES, WIDEST, panel_density, panel_error, widened
from .port import ABOVE, BELOW
from .power import greatest_mean, least_mean, lower_tail_bound, reach
from .problem import Block, Memos, Sums, Task

_LOWER_TAIL_UP_TO = 256.0  # above this γ, every link has a median below it, and the lattice for Ξ grows too long
_SMALLEST = 1e-305  # an integral is not held to a smaller scale than this
_LOST_BESIDE_ONE = 1e-17
_NEARLY_ONE = 1e-5  # a CDF closer to 1 than this is found from 1 − I, and that to the tolerance of this
_PILOT_TOLERANCE = 1e-2
_PILOT_SPAN = 30.0  # in √r̃ beyond its mean; the density underflows before that
_PILOT_PLACES = np.arange(WIDTH) / (WIDTH - 1)
_PEAK_WIDTH = 0.2  # an integral is about this many times the highest value of its integrand, or more
_ORIGIN_WIDTH = 10.0  # in v: the inner integral changes its form near v = 1, and the first panel must see that

_ZERO, _ONE, _FROM_LOWER, _FROM_UPPER, _COMPLEMENT = range(5)
"""The ways to I: it underflows or rounds to 1; it integrates Ξᴸ from Ξ or from 1 − Ξ; or it integrates 1 − Ξᴸ."""


@helper
def _way(gamma: float, below: float, above: float, largest: int, upper: bool) -> int:
    """One port's two tails bound a block's: belowᴸ ≤ I ≤ below, and above ≤ 1 − I ≤ L·above."""
    if below < _SMALLEST:
        return _ZERO
    if above * largest < (_SMALLEST if upper else _LOST_BESIDE_ONE):
        return _ONE
    if (upper and above < 0.5) or above * largest < _NEARLY_ONE:
        return _COMPLEMENT
    return _FROM_UPPER if gamma > _LOWER_TAIL_UP_TO and above < 0.5 else _FROM_LOWER


@helper
def _shared_law(task: Task, row: int) -> tuple[float, float]:
    """The shape and centre of √r̃."""
    return (task.first + row) * task.block.powers.each_shape, math.sqrt(
        (task.first + row) * task.block.powers.each_sight
    )


@helper
def _fill_densities(task: Task, low: float, width: float, places: Lanes, sums: Sums) -> None:
    for row in range(task.low, task.high):
        shape, centre = _shared_law(task, row)
        store(sums.densities, (row, 0), panel_density(shape, centre, low, width, places))


@helper
def _allow(task: Task, node: int, tolerance: float, sums: Sums) -> tuple[int, int]:
    """Set the inner integral's allowed errors at one node, and return the rows in which it can exceed them."""
    low, high = task.high, task.low
    for row in range(task.low, task.high):
        leeway = tolerance / max(sums.densities[row, node], 1e-320)
        for k in range(sums.sizes.size):
            sums.allowed[row, k] = allowed = min(max(sums.outer[row, k], sums.floor[row, k]) * leeway, 1e3)
            if sums.ceiling[row, k] > NEGLIGIBLE * allowed:
                low, high = min(low, row), row + 1
    return low, high


@helper
def _pilot(task: Task, origin_rule: Floats, sums: Sums, memos: Memos) -> bool:
    """Raise the floors to near each I, so that the first panels are not held to their own size.

    In a deep tail, I comes from a rare and large r̃. Rough inner integrals look for it, upwards from the mean.
    """
    shape, centre = _shared_law(task, task.low)
    low, opening = least_mean(shape, centre) + 0.5, WIDEST
    _fill_densities(task, low, _PILOT_SPAN, load(_PILOT_PLACES, 0), sums)
    for node in range(WIDTH):
        rows = _allow(task, node, 1.0, sums)
        if rows[0] >= rows[1]:
            continue
        v = task.block.chi * (low + _PILOT_SPAN * _PILOT_PLACES[node])
        _allow(task, node, _PILOT_TOLERANCE, sums)
        opening = inner_integral(task, v, rows, _PILOT_TOLERANCE, opening, origin_rule, sums, memos)
        if math.isnan(opening):
            return False
        is_falling = True
        for row in range(rows[0], rows[1]):
            for k in range(sums.sizes.size):
                found = _PEAK_WIDTH * sums.inner[row, k] * sums.densities[row, node]
                is_falling &= 0.0 < found < sums.floor[row, k]
                sums.floor[row, k] = max(sums.floor[row, k], found)
        if is_falling:
            break
    return True


@helper
def _top(task: Task, sums: Sums) -> float:
    """A panel's edge in √r̃, above which nothing matters. The complement's integrand falls with r̃."""
    top = 0.0
    for row in range(task.low, task.high):
        shape, centre = _shared_law(task, row)
        floor = 1.0 if task.complement else sums.floor[row, sums.sizes.size - 1]
        top = max(top, greatest_mean(shape, centre) + reach(NEGLIGIBLE * task.block.tolerance * floor))
    return np.ceil(top / WIDEST) * WIDEST


@helper
def _judge_panel(task: Task, rule: Floats, width: float, sums: Sums) -> float:
    """Fill ``sums.trial``, and return the panel's error over what is allowed."""
    excess = 0.0
    for row in range(task.low, task.high):
        weights = width * load(sums.densities, (row, 0))
        blur = 200.0 + 20.0 * math.sqrt(_shared_law(task, row)[0])  # ulps that the density's rounding can reach
        for k in range(sums.sizes.size):
            values = weights * load(sums.integrand, (row, k, 0))
            sums.trial[row, k] = area = total(values * load(rule, (AREA, 0)))
            scale = max(sums.outer[row, k] + area, sums.floor[row, k])
            allowed = scale * (task.block.tolerance + EPSILON * (32.0 * sums.sizes[k] + blur))
            excess = max(excess, panel_error(values / allowed, rule, 0.0))
    return excess


@helper
def _accept_panel(task: Task, low: float, sums: Sums) -> bool:
    """Add the panel that starts at ``low``, and say whether all that lies below it is negligible."""
    is_last = True
    for row in range(task.low, task.high):
        shape, centre = _shared_law(task, row)
        chance = lower_tail_bound(shape, centre, low) if low else 0.0
        for k in range(sums.sizes.size):
            sums.outer[row, k] += sums.trial[row, k]
            if not task.complement:  # Ξ falls with r̃
                sums.ceiling[row, k] = min(sums.ceiling[row, k], sums.integrand[row, k, 0] + sums.allowed[row, k])
            scale = max(sums.outer[row, k], sums.floor[row, k])
            is_last &= chance * sums.ceiling[row, k] <= NEGLIGIBLE * task.block.tolerance * scale
    return is_last


@helper
def _outer_integral(task: Task, origin_rules: tuple[Floats, Floats], sums: Sums, memos: Memos) -> bool:
    """Fill ``sums.outer``, and say whether the integral converged."""
    block, kinds = task.block, sums.sizes.size
    if task.first == 0:  # with no interferer, only the inner integral is left
        sums.densities[0, 0] = 1.0
        _allow(task, 0, block.tolerance, sums)
        opening = inner_integral(
            task, 0.0, (task.low, task.high), block.tolerance, WIDEST, origin_rules[0], sums, memos
        )
        for k in range(kinds):
            sums.outer[0, k] = sums.inner[0, k]
        return not math.isnan(opening)
    if not task.complement and not _pilot(task, origin_rules[0], sums, memos):
        return False
    high, width, opening = _top(task, sums), WIDEST, WIDEST
    for _ in range(MOST_PANELS):
        low = high - width
        if low == 0.0 and width * block.chi > _ORIGIN_WIDTH:
            width *= 0.5
            continue
        rule = origin_rules[1][0 if low else 1]
        _fill_densities(task, low, width, load(rule, (NODES, 0)), sums)
        for node in range(WIDTH - 1, -1, -1):
            rows = _allow(task, node, block.tolerance, sums)
            if rows[0] < rows[1]:
                v = block.chi * (low + width * rule[NODES, node])
                opening = inner_integral(task, v, rows, block.tolerance, opening, origin_rules[0], sums, memos)
                if math.isnan(opening):
                    return False
            for row in range(task.low, task.high):
                for k in range(kinds):
                    sums.integrand[row, k, node] = sums.inner[row, k] if rows[0] <= row < rows[1] else 0.0
        excess = _judge_panel(task, rule, width, sums)
        if not excess <= 1.0:
            width *= 0.5
        elif _accept_panel(task, low, sums):
            return True
        else:
            high, width = low, widened(width, low, excess)
    return False


@helper
def _task(
    block: Block, gamma: float, first: int, rows: tuple[int, int], way: int, port: Floats, upper: bool, sums: Sums
) -> Task:
    """Start the sums of some rows, from one port's tails by side and row, and decide how well Ξ must be known."""
    powers, largest, least = block.powers, sums.sizes[sums.sizes.size - 1], 1.0
    for row in range(rows[0], rows[1]):
        below, above = port[BELOW, row], port[ABOVE, row] if upper else max(port[ABOVE, row], _NEARLY_ONE)
        least = min(least, above if way == _COMPLEMENT else below)
        for k in range(sums.sizes.size):
            floor = above if way == _COMPLEMENT else math.exp(sums.sizes[k] * math.log(below))
            sums.floor[row, k], sums.outer[row, k], sums.ceiling[row, k] = max(floor, _SMALLEST), 0.0, 1.0
    # An error δ in Ξ moves I by at most Lδ/below of itself, by Hölder's inequality.
    depth, top = reach(NEGLIGIBLE * block.tolerance * least / largest), math.inf
    if way != _FROM_LOWER:  # over all r, X is (1 + χ²)·G(shape, μ²·sight)
        spread = math.sqrt(1.0 + block.chi**2)
        wanted = greatest_mean(powers.shape, math.sqrt(powers.sight) * block.chi / spread) + depth
        top = highest_node(gamma, powers.noise, spread * wanted)
    bottom = least_root((first + rows[0]) * powers.each_shape, depth) if first else 0.0
    return Task(block, gamma, first, rows[0], rows[1], way != _FROM_LOWER, way == _COMPLEMENT, depth, (bottom, top))


@kernel
def block_logs(
    block: Block, gamma: Floats, first: int, port: Floats, upper: bool, rules: Floats, sums: Sums, memos: Memos
) -> Floats:
    """log I, by m from ``first`` on, γ and block size. If ``upper``, 1 − I is accurate too.

    ``port`` has one port's tails, from ``port_tails``. ``rules`` has pairs of an ordinary rule and one for the origin:
    for r, and then for each m. An integral that does not converge gives NaN.
    """
    count, kinds = port.shape[1], sums.sizes.size
    out, ways = np.empty((count, gamma.size, kinds)), np.empty(count, np.int64)
    for i in range(gamma.size):
        start_threshold(memos)
        for row in range(count):
            ways[row] = _way(gamma[i], port[BELOW, row, i], port[ABOVE, row, i], sums.sizes[kinds - 1], upper)
        low = 0
        while low < count:
            m, way, high = first + low, ways[low], low + 1
            leader = m - (m - 1) % block.band if m else 0  # bands start from m = 1, and m = 0 is alone
            while m and high < count and ways[high] == way and first + high < leader + block.band:
                high += 1
            shift, has_converged = leader - first, True
            if way != _ZERO and way != _ONE:
                for row in range(low, high):
                    sums.bases[BELOW, row - shift], sums.bases[ABOVE, row - shift] = (
                        port[BELOW, row, i],
                        port[ABOVE, row, i],
                    )
                task = _task(block, gamma[i], leader, (low - shift, high - shift), way, sums.bases, upper, sums)
                has_converged = _outer_integral(task, (rules[0, 1], rules[low + 1]), sums, memos)
            for row in range(low, high):
                for k in range(kinds):
                    value = 0.0 if way in (_ZERO, _ONE) else min(sums.outer[row - shift, k], 1.0)
                    value = math.log1p(-value) if way in (_COMPLEMENT, _ONE) else math.log(value)
                    out[row, i, k] = value if has_converged else math.nan
            low = high
    return out
