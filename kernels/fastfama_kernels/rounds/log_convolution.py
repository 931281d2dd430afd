"""The CDF of a sum from two tables of log CDFs, accurate in relative terms:

    H(t) = F(t/2)·G(t/2) + ∫ F(x)·g(t − x) dx + ∫ G(x)·f(t − x) dx,    0 < x < t/2.

Every term is positive, and no density is needed near 0, where it may be singular. Each integral
runs downwards in v = log x. A panel ends wherever a piece of either table does, so that its integrand is
analytic and no narrow feature is stepped over.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, inlined_helper, kernel
from ..compiler.simd import WIDTH, lane, load, store, total
from ..compiler.trace import fma, maximum, minimum, traced
from ..numerics.elementary import exp, exp_in_range, log, log_in_range
from ..numerics.panel import LEGENDRE, NODES, WEIGHTS, panel_error
from .log_table import (
    ERROR,
    HIGH,
    IS_UNEVEN,
    LOG_CDF,
    LOW,
    PIECE_ERROR,
    ROUNDING,
    STRICTEST,
    locate,
    log_cdf_at,
    piece_error,
    piece_value,
)

MOST_CHANGE = 80.0  # of the integrand's logarithm over a panel: more could hide a peak between nodes
PANEL_SHARE = 0.125  # of the tolerance, for each panel: few come near what they are allowed
REST_SHARE = 0.1  # of a panel's tolerance, for all that lies below the last panel
NARROWEST_PANEL = 1e-12
MOST_PANELS = 100_000
_FIRST_WIDTH = 1.5  # log(t − x) is singular 0.69 above the start
_HEADROOM = 200.0  # the logarithm of the largest term that is added without a change of units
_LOG_RANGE = 700.0  # of ``exp_in_range``
_X, _LOG_F = 0, WIDTH  # where each vector starts in a piece's ``nodes``


class Midpoint(NamedTuple):
    """What the integrals for one t start from, in one table. It holds no array, since a helper may return none."""

    middle_row: int
    log_middle: float
    """log F(t/2), from the piece ``middle_row``."""
    middle_error: float
    log_end: float
    """log F(t)."""


class Addend(NamedTuple):
    """One of the two distributions."""

    table: Floats
    nodes: Floats
    """x and log F at the nodes of each whole piece, which is what most panels are."""
    midpoint: Midpoint


class Sum(NamedTuple):
    """A sum and its error, in units of exp(``scale``)."""

    scale: float
    value: float
    error: float


@traced
def bounded_exp(x: Lanes) -> Lanes:
    return exp_in_range(minimum(maximum(x, -_LOG_RANGE), _LOG_RANGE))


@helper
def next_width(width: float, excess: float) -> float:
    """The width to try after a panel whose error was ``excess`` times what is allowed."""
    shrink = math.sqrt(math.sqrt(math.sqrt(math.sqrt(excess))))  # the error goes as a power of 16 or more
    return width * min(max(0.85 / shrink, 0.3), 3.0)


@helper
def heaviest_node(values: Lanes) -> int:
    """The node at an integrand's centre of mass."""
    mass = total(values)
    return min(max(int(WIDTH * (total(values * load(NODES, 0)) / mass if mass > 0.0 else 0.5)), 0), WIDTH - 1)


@inlined_helper
def _lower_at_nodes(lower: Addend, i: int, bottom: float, top: float) -> tuple[Lanes, Lanes, Lanes]:
    """v, x and log F at the nodes of a panel in piece i."""
    v = fma(load(NODES, 0), top - bottom, bottom)
    if bottom == lower.table[i, LOW] and top == lower.table[i, HIGH]:
        return v, load(lower.nodes, (i, _X)), load(lower.nodes, (i, _LOG_F))
    return v, exp_in_range(v), piece_value(lower.table, i, v)[0]


@helper
def _add_integral(lower: Addend, upper: Addend, u: float, known: Sum, tolerance: float) -> Sum:
    """Add ∫ F(x)·g(t − x) dx to ``known``, where F is ``lower``'s CDF, G is ``upper``'s, and t = eᵘ."""
    scale, value, error = known
    t, top, width = exp(u), u - math.log(2.0), _FIRST_WIDTH
    i, log_f = lower.midpoint.middle_row, lower.midpoint.log_middle
    j, log_g, log_end = upper.midpoint.middle_row, upper.midpoint.log_middle, upper.midpoint.log_end
    crossing = math.inf  # log x where t − x leaves piece j; infinite until it is worked out
    for _ in range(MOST_PANELS):
        # Stop once F(x)·(G(t) − G(t − x)) is negligible, since it bounds what is left.
        rest = bounded_exp(log_f + log_end - scale) * min(log_end - log_g, 1.0)
        if rest <= REST_SHARE * tolerance * value or top <= lower.table[0, LOW]:
            break

        # Lay the next panel, inside one piece of each table.
        if crossing == math.inf:
            crossing = log(t - exp(upper.table[j + 1, LOW])) if j + 1 < upper.table.shape[0] else -math.inf
        bottom = min(max(top - width, lower.table[i, LOW], crossing), top)
        span = top - bottom
        if span > 0.0:
            v, x, logs_f = _lower_at_nodes(lower, i, bottom, top)
            w = log_in_range(t - x)
            logs_g, slope = piece_value(upper.table, j, w)  # so g(t − x)·dx = G·slope·exp(v − w)·dv
            low_f, high_f = lane(logs_f, 0), lane(logs_f, WIDTH - 1)
            high_g, low_g = lane(logs_g, 0), lane(logs_g, WIDTH - 1)
            steep = high_f - low_f + high_g - low_g > MOST_CHANGE
            if steep and span > NARROWEST_PANEL and log_f + high_g - scale > -MOST_CHANGE:
                width = 0.5 * span
                continue
            if low_f + high_g - scale > _HEADROOM:
                shrink = exp(scale - low_f - high_g)
                scale, value, error = low_f + high_g, value * shrink, error * shrink

            # Integrate it. It inherits the tables' errors; if they count, they are taken where most of it lies.
            integrand = bounded_exp(logs_f + logs_g - scale + (v - w)) * slope
            mean = total(integrand * load(WEIGHTS, 0))
            residual = panel_error(integrand, LEGENDRE, abs(mean), 0.0, 0.0)
            inherited = lower.table[i, PIECE_ERROR] + upper.table[j, PIECE_ERROR]
            is_uneven = lower.table[i, IS_UNEVEN] or upper.table[j, IS_UNEVEN]
            if is_uneven and inherited * abs(mean) * span > REST_SHARE * tolerance * value:
                at = heaviest_node(integrand)
                inherited = piece_error(lower.table, i, lane(v, at))
                inherited += piece_error(upper.table, j, lane(w, at))

            # Keep it, or try a narrower one. In a very narrow piece of G, rounding w spoils the slope.
            narrowness = (1.0 + abs(u)) / (upper.table[j, HIGH] - upper.table[j, LOW])
            rounding = 4.0 * ROUNDING * (4.0 + abs(low_f) + abs(low_g) + abs(top) + narrowness) + 0.01 * inherited
            allowed = tolerance * value + (tolerance + rounding) * abs(mean) * span
            if residual * span > allowed and span > NARROWEST_PANEL:
                width = next_width(span, residual * span / allowed)
                continue
            if span > 0.7 * width:  # one that a piece's end cut short says little about the next
                width = next_width(span, residual * span / allowed)
            value, error = value + mean * span, error + (residual + inherited * abs(mean)) * span
            top, log_f, log_g = bottom, low_f, high_g
        if top <= lower.table[i, LOW] and i:
            i -= 1
        if top <= crossing:
            j, crossing = j + 1, math.inf
    return Sum(scale, value, error + max(rest, 0.0))


@helper
def _midpoint(table: Floats, u: float) -> Midpoint:
    middle = u - math.log(2.0)
    row = locate(table, middle)
    return Midpoint(row, piece_value(table, row, middle)[0], piece_error(table, row, middle), log_cdf_at(table, u))


@helper
def _fill_nodes(table: Floats, nodes: Floats) -> None:
    for i in range(table.shape[0]):
        v = fma(load(NODES, 0), table[i, HIGH] - table[i, LOW], table[i, LOW])
        store(nodes, (i, _X), exp_in_range(v))
        store(nodes, (i, _LOG_F), piece_value(table, i, v)[0])


@helper
def _sum_at(
    lower: Addend, upper: Addend, u: float, share: float, is_twice: bool, tolerance: float
) -> tuple[float, float]:
    """log H at one u, and its error. The arguments are those of ``sample_sum``."""
    one, other = lower.midpoint, upper.midpoint

    # Any F(x)·G(t − x) is a lower bound, and an even share for each round is usually near the best.
    log_product, w = one.log_middle + other.log_middle, u + math.log1p(-share)
    log_g, slope = piece_value(upper.table, locate(upper.table, w), w)
    scale = max(log_product, log_g + log_cdf_at(lower.table, u + math.log(share)))
    value = exp(log_product - scale)
    error = value * (one.middle_error + other.middle_error)

    # Add the integrals. Each is started from the bound, so that it knows what is negligible.
    strict = PANEL_SHARE * tolerance * min(max(-other.log_end, STRICTEST), 1.0)
    copies = 2.0 if is_twice else 1.0
    for _ in range(1 if is_twice else 2):
        bound = max(value, 1.0)
        found = _add_integral(lower, upper, u, Sum(scale, bound, 0.0), strict)
        shrink, scale = exp(scale - found.scale), found.scale
        value = value * shrink + copies * (found.value - bound * shrink)
        error = error * shrink + copies * found.error
        lower, upper = upper, lower

    rounding = ROUNDING * (2.0 + abs(u)) * abs(slope) / (1.0 - share)  # that of u, times about the slope of log H
    error = error / value + rounding if value > 0.5 else 1.0
    return min(scale + log(max(value, 0.5)), 0.0), error


@kernel
def sample_sum(firsts: Floats, seconds: Floats, share: float, is_twice: bool, u: Floats, tolerance: float) -> Floats:
    """Samples (2, tables, points) of the sum of each pair of distributions, from two stacks of their tables.

    The first of a pair holds this ``share`` of the sum's rounds. With ``is_twice`` the two are one and the same, and
    their two integrals are equal.
    """
    samples = np.empty((2, len(firsts), u.size))
    first_nodes, second_nodes = np.empty((firsts.shape[1], 2 * WIDTH)), np.empty((seconds.shape[1], 2 * WIDTH))
    for pair in range(len(firsts)):
        first, second = firsts[pair], seconds[pair]
        _fill_nodes(first, first_nodes)
        _fill_nodes(second, second_nodes)
        found = 0.0, 0.0
        for k in range(u.size):
            if not k or u[k] != u[k - 1]:  # neighbouring pieces share a point
                lower = Addend(first, first_nodes, _midpoint(first, u[k]))
                upper = lower if is_twice else Addend(second, second_nodes, _midpoint(second, u[k]))
                found = _sum_at(lower, upper, u[k], share, is_twice, tolerance)
            samples[LOG_CDF, pair, k], samples[ERROR, pair, k] = found
    return samples
