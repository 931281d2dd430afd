"""The inner integral: the mean of Ξᴸ, or of 1 − Ξᴸ, over the desired link's common power r, at one r̃.

Ξ falls from 1 to 0 as r grows. Adaptive Gauss panels go upwards in √r from where Ξ leaves 1, and stop when Ξᴸ times
the chance of a larger r is negligible. Outside them the integrand is r's density alone, which gives a tail of r.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, inlined_helper
from ...compiler.simd import WIDTH, lane, load, splat, store, total
from ...compiler.trace import fma, select, traced
from ...numerics.panel import NODE_ROW, RULE_ROWS, WEIGHT_ROW, panel_error
from .amplitude import amplitude_density, amplitude_tail, greatest_mean, least_mean, tail_distance
from .fourier import FourierSeries, fourier_kernels, fourier_series
from .general_link import choose_strips, general_kernels
from .hash_table import Record, find_or_add
from .noiseless_rayleigh import rayleigh_kernels
from .state import AT_ORIGIN, ORDINARY, WIDEST, BlockCaches, BlockTask, GaussPanel, RowRange
from .trapezoid import NodeRange, TrapezoidGrid

NEGLIGIBLE = 0.01
"""The share of the allowed error that cutting off an integral may cost. It is small, since that loss is certain."""
_EPSILON = 2.0**-52
_PORT_ULPS = 4.0  # the rounding that each port brings to Ξᴸ, which no narrower panel can remove
_ERROR_UNIT = 2.0**-100  # errors are scaled so that the allowed one is this, since its reciprocal could overflow
_FALL_WIDTHS = 7.0  # a wider panel could hide the fall of Ξ beside one of its ends
_ORIGIN_WIDTH = 20.0  # near r = 0, Ξᴸ can go as exp(−L·u²), and the first node must see that
_UNEVEN = 0.0025  # for each port: Ξᴸ ends like a Gumbel tail, whose coefficients fall unevenly
_MOST_UNEVEN = 0.3
_FASTEST_DECAY = 0.02  # a density's coefficients fall faster than this, but can hide those of what it weights
_ROOM_TO_DOUBLE = 1e-5  # of the allowed error: the error goes as the width to a power of 16 or more
_MOST_PANELS = 2000

_TAILS_ROW, _PANEL_ROWS = RULE_ROWS, RULE_ROWS + 1
"""The layout of a panel in the cache: a Gauss rule whose weights include the density of √r, and one more row.

That row holds the probabilities that √r lies below the panel and above it.
"""
_CHANCE_BELOW, _CHANCE_ABOVE = 0, 1
_NO_NODES = NodeRange(TrapezoidGrid(1.0, 0.0, 1.0), first=0, stop=0, whole=True)
_NO_SERIES = FourierSeries(0, 0.0, 0.0, 0.0)


class _PanelErrors(NamedTuple):
    """A panel's estimated error, and a bound on the integral beyond it. Both are divided by the allowed error."""

    excess: float
    beyond: float


@helper
def _weighted_rule(task: BlockTask, panel: GaussPanel, sums: Record, cache: Record) -> int:
    """Return the row of the cache at which a panel's rule starts, and make the rule if it is new.

    The rule's nodes are the arguments of the kernel Ξ, and its weights include the density of √r.
    """
    at, is_new = find_or_add(
        cache, (panel.low, panel.width, task.axis.to_amplitude, task.axis.to_argument), _PANEL_ROWS
    )
    if not is_new:
        return at
    rule, shape, centre = cache.rows[at:], task.block.powers.shape, math.sqrt(task.block.powers.los)
    low, width = panel.low * task.axis.to_amplitude, panel.width * task.axis.to_amplitude
    bare = sums.rules[ORDINARY if low else AT_ORIGIN]
    places = load(bare, (NODE_ROW, 0))
    weights = width * amplitude_density(shape, centre, fma(places, width, low), fma(places, width, low - centre))
    store(rule, (NODE_ROW, 0), task.axis.to_argument * fma(places, panel.width, panel.low))
    for row in range(WEIGHT_ROW, RULE_ROWS):
        store(rule, (row, 0), weights * load(bare, (row, 0)))
    for side in (_CHANCE_BELOW, _CHANCE_ABOVE):
        rule[_TAILS_ROW, side] = lane(
            amplitude_tail(shape, splat(centre), splat(low + side * width), side == _CHANCE_ABOVE), 0
        )
    return at


@traced
def _union(a: Lanes, b: Lanes) -> Lanes:
    """Return 1 − (1 − a)(1 − b), which multiplies two probabilities that are held as their complements."""
    return fma(-a, b, a + b)


@inlined_helper
def _kernel_power(task: BlockTask, k: int, row: int, sums: Record) -> Lanes:
    """Return Ξᴸ or 1 − Ξᴸ for the k-th block size, from the power for the size before it, by repeated squaring."""
    base, lacking = load(sums.kernels, (row, 0)), sums.sizes[k] - (sums.sizes[k - 1] if k else 1)
    if not task.complement:
        base = 1.0 - base if task.upper else base
        base = select(base > sums.least_kernels[k], base, 0.0)
    power = load(sums.powers, (k - 1, row, 0)) if k else base
    while True:
        if lacking & 1:
            power = _union(power, base) if task.complement else power * base
        lacking >>= 1
        if not lacking:
            return power
        base = _union(base, base) if task.complement else base * base


@helper
def _estimate_errors(task: BlockTask, rule: Floats, rows: RowRange, share: float, sums: Record) -> _PanelErrors:
    """Fill ``sums.powers`` on one panel, and return the panel's errors.

    The rows have nearly the same shape, so the error is estimated once, on a weighted sum of them.
    """
    first, last = rule[NODE_ROW, 0], rule[NODE_ROW, WIDTH - 1]
    blur = 200.0 + 20.0 * last / max(0.2 * (last - first), 1.0)  # ulps that the rounding of the nodes can cost a tail
    excess, beyond = 0.0, 0.0
    for k in range(sums.kinds):
        size, blend, rest = sums.sizes[k], splat(0.0), 0.0
        for row in range(rows.low, rows.high):
            power, strictness = _kernel_power(task, k, row, sums), sums.strictness[k, row]
            store(sums.powers, (k, row, 0), power)
            blend, end = fma(power, strictness, blend), lane(power, WIDTH - 1)
            rest = max(rest, (1.0 - end if task.complement else end) * strictness)
        area = total(blend * load(rule, (WEIGHT_ROW, 0)))
        allowed = _ERROR_UNIT + area * (share + _EPSILON * (_PORT_ULPS * size + blur))
        fastest = min(max(_UNEVEN * size, _FASTEST_DECAY), _MOST_UNEVEN)
        excess = max(panel_error(blend, rule, area, allowed, fastest) / allowed, excess)
        beyond = max(beyond, rest * rule[_TAILS_ROW, _CHANCE_ABOVE] / (_ERROR_UNIT + share * area))
    return _PanelErrors(excess, beyond)


@helper
def _integration_range(
    task: BlockTask, v: float, rows: RowRange, strictest: float, share: float, largest: int
) -> tuple[float, float]:
    """Return the range of √r to integrate over. Below it, Ξᴸ is 1 or r is too rare to matter. Above it, r is
    too rare.
    """
    powers, gamma, rare = task.block.powers, task.gamma, tail_distance(NEGLIGIBLE * strictest)
    depth = tail_distance(NEGLIGIBLE * max(strictest, 0.0 if task.complement else share) / largest)
    z = math.sqrt(gamma * powers.noise) - depth
    if task.batch.first:  # bound the spreads of √X and z(w) apart, which suits noise, and together
        w = least_mean((task.batch.first + rows.low) * powers.each_shape, v)
        z = math.sqrt(gamma * (max(w - depth, 0.0) ** 2 + powers.noise)) - depth
        z = max(z, math.sqrt(gamma * (w * w + powers.noise)) - depth * math.sqrt(1.0 + gamma))
    leaves_one, centre = math.sqrt(max(max(z, 0.0) ** 2 - powers.shape, 0.0)) / task.block.chi, math.sqrt(powers.los)
    return max(leaves_one, least_mean(powers.shape, centre) - rare), greatest_mean(powers.shape, centre) + rare


@helper
def _is_too_wide(task: BlockTask, panel: GaussPanel, largest: int) -> bool:
    """Return whether a panel is so wide that its nodes could miss a feature of Ξ.

    Ξ falls over a width of about √(1 + γ) in u = χ√r. It also has a corner, rounded over a width of 1, where X
    passes γ·noise, since Y is never negative. The closed form has no such corner.
    """
    powers, to_u = task.block.powers, task.block.chi * task.axis.to_amplitude
    start, span, spread = panel.low * to_u, panel.width * to_u, 1.0 + task.gamma
    if span * span > _FALL_WIDTHS**2 * spread:
        return True
    if task.block.is_noiseless_rayleigh:
        return start == 0.0 and span * span * largest > _ORIGIN_WIDTH**2 * spread
    if start == 0.0 and span * span * largest > _ORIGIN_WIDTH**2:
        return True
    corner = math.sqrt(max(task.gamma * powers.noise - powers.shape, 0.0))
    return span > _FALL_WIDTHS + 2.0 * max(start - corner, corner - start - span, 0.0)


@helper
def _next_width(width: float, end: float, excess: float) -> float:
    """Return the next panel's width, after one that ended at ``end`` with ``excess`` times the allowed error."""
    return 2.0 * width if excess < _ROOM_TO_DOUBLE and width < WIDEST and (end / width) % 2.0 == 0.0 else width


@helper
def _begin(task: BlockTask, rows: RowRange, sums: Record) -> float:
    """Clear the inner sums, and return the least of the allowed errors.

    ``sums.inner`` starts as if Ξ were 1 for every r, which is the result if no panel is needed.
    """
    strictest = 1.0
    for k in range(sums.kinds):
        for row in range(rows.low, rows.high):
            strictest = min(strictest, sums.allowed[k, row])
            sums.strictness[k, row] = _ERROR_UNIT / sums.allowed[k, row]
            sums.inner[k, row] = 0.0 if task.complement else 1.0
            store(sums.parts, (k, row, 0), splat(0.0))
    return strictest


@helper
def inner_integral(
    task: BlockTask, argument: float, rows: RowRange, share: float, sums: Record, caches: BlockCaches
) -> bool:
    """Fill ``sums.inner`` with the integral at one r̃, and return whether it converged.

    Its error may be ``sums.allowed`` plus a ``share`` of its value.

    ``argument`` is ``task.stretch`` times √r̃.
    """
    largest, v = sums.sizes[sums.kinds - 1], argument * (task.block.chi / task.stretch)
    strictest = _begin(task, rows, sums)
    start, end = _integration_range(task, v, rows, strictest, share, largest)
    if start >= end:
        return True
    span, series = _NO_NODES, _NO_SERIES
    if task.batch.first and not task.block.is_noiseless_rayleigh:
        depth = min(task.depth, tail_distance(NEGLIGIBLE * strictest / largest))
        # Ξᴸ may carry L roundings of itself anyway, so only 1 − Ξᴸ needs a Ξ that is L times as accurate.
        series = fourier_series(task, v, rows, depth, strictest / largest if task.complement else strictest, sums)
        if not series.harmonics:
            span = choose_strips(task, argument, rows, depth, sums, caches.strips)
    low, width, is_first, outside = start / task.axis.to_amplitude, sums.first_width, True, 0.0
    # Ξᴸ falls most steeply about as far from the start as it did at the last r̃. A far wider panel would fail there.
    steepest, widest_there, sums.narrowest = low + sums.steepest, 2.0 * sums.narrowest, WIDEST
    for _ in range(_MOST_PANELS):
        panel = GaussPanel(np.floor(low / width) * width, width)
        if (width > widest_there and panel.low < steepest < panel.low + width) or _is_too_wide(task, panel, largest):
            width *= 0.5
            continue
        rule = caches.panels.rows[_weighted_rule(task, panel, sums, caches.panels) :]
        if task.block.is_noiseless_rayleigh:
            rayleigh_kernels(task, argument, panel, load(rule, (NODE_ROW, 0)), rows, sums, caches.bessel_terms)
        elif series.harmonics:
            fourier_kernels(task, series, load(rule, (NODE_ROW, 0)), rows, sums)
        else:
            general_kernels(task, argument, span, panel, load(rule, (NODE_ROW, 0)), rows, sums, caches)
        errors = _estimate_errors(task, rule, rows, share, sums)
        if not errors.excess <= 1.0:
            width *= 0.5
            continue
        if width < sums.narrowest:
            sums.narrowest, sums.steepest = width, panel.low + width - start / task.axis.to_amplitude
        weights = load(rule, (WEIGHT_ROW, 0))
        for k in range(sums.kinds):
            for row in range(rows.low, rows.high):
                store(
                    sums.parts, (k, row, 0), fma(load(sums.powers, (k, row, 0)), weights, load(sums.parts, (k, row, 0)))
                )
        if is_first:
            outside, sums.first_width = rule[_TAILS_ROW, _CHANCE_BELOW], _next_width(width, 0.0, errors.excess)
        if errors.beyond <= NEGLIGIBLE:
            outside = rule[_TAILS_ROW, _CHANCE_ABOVE] if task.complement else outside
            for k in range(sums.kinds):
                for row in range(rows.low, rows.high):
                    sums.inner[k, row] = outside + total(load(sums.parts, (k, row, 0)))
            return True
        low, is_first = panel.low + width, False
        width = _next_width(width, low, errors.excess)
    return False
