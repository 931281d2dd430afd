"""The mean block error rate of the normal approximation, from a table of log F, accurate in relative terms.

With y = ln(1 + x), V = 1 − (1 + x)⁻² and the margin h = (y − z)·√(n/V), integrating by parts gives

    E[Q(h)] = c·Q(h at x = 0) + ∫ (F(x) − c)·φ(h) dh,

for any constant c. That needs no density, and leaves out an atom at infinity by itself. For a rate z ≥ 0,
h rises with x from −∞. For z < 0, which sums of rounds need, it falls from +∞ to a least value and rises
again. c is F at the turning point, where |h| is least, so nothing cancels by more than half.

The integral runs downwards in v = log(x − shift), by panels that end wherever a piece of the table does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, kernel
from ..compiler.simd import lane, load, total
from ..compiler.trace import fma, sqrt, traced
from ..numerics.elementary import exp, exp_in_range, log, log1p
from ..numerics.panel import LEGENDRE, NODES, WEIGHTS, panel_error
from .log_convolution import (
    MOST_CHANGE,
    MOST_PANELS,
    NARROWEST_PANEL,
    PANEL_SHARE,
    REST_SHARE,
    bounded_exp,
    heaviest_node,
    next_width,
)
from .log_table import (
    ERROR,
    LOG_CDF,
    LOW,
    ROUNDING,
    STRICTEST,
    locate,
    log_cdf_at,
    piece_error,
    piece_value,
)

LARGEST_MARGIN = 39.0
"""Q of this is 1e-333, so a table need not cover an x with a larger h."""
_LOG_NEGLIGIBLE = -39.0  # e⁻³⁹ of the result is below float64's precision
_LOG_ZERO = -800.0  # stands for a result that underflows
_LOWEST_V = -600.0  # stands for the start of the support
_SCAN_STEP = 1.5  # in h: the scan then finds the size of the integrand's peak within a small factor
_FIRST_STEP, _LONGEST_STEP = 4.0, 9.0  # of h over a panel: a longer one could hide φ's peak between nodes
_WIDEST = 8.0  # in v: near x = 0, h is exponential in v, and φ's flank is about 2 wide
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Code(NamedTuple):
    """A rate and a block length, for a distribution that is tabulated in log(x − ``shift``)."""

    z: float
    """In nats for each channel use."""
    root_n: float
    shift: float


@traced
def _margin(v: Lanes, code: Code) -> tuple[Lanes, Lanes, Lanes]:
    """h, its slope in v, and about how many roundings the subtraction in h costs it."""
    z, root_n, shift = code
    above = exp_in_range(v)
    x = above + shift
    y, q = log1p(x), 1.0 / (x + 1.0)
    dispersion = x * q * (q + 1.0)
    steepness = root_n / sqrt(dispersion)
    slope = steepness * (1.0 - (y - z) * q * q / dispersion) * above * q
    return (y - z) * steepness, slope, y * steepness + abs(slope * v)


@helper
def _log_q(h: float) -> float:
    """A lower bound on log Q(h), for h ≥ 0, that is within 0.2 of it."""
    return -0.5 * h * h - log(2.0 + _ROOT_TWO_PI * h)


@helper
def _turning_point(z: float) -> float:
    """The y of the least margin for z < 0, which solves exp(2y) − 1 = y − z."""
    y = min(-z, 0.5 * math.log1p(-2.0 * z))
    for _ in range(4):
        y -= (math.expm1(2.0 * y) - y + z) / (2.0 * math.exp(2.0 * y) - 1.0)
    return y


@helper
def _log_sir(y: float, code: Code) -> float:
    """The v of a y, or −∞ below the start of the support."""
    return log(math.expm1(y) - code.shift)


@helper
def _scan(table: Floats, code: Code, least_y: float, log_c: float) -> tuple[float, float, float]:
    """Step up in h from ``least_y``, until Q(h) alone is negligible beside the largest F·Q(h) so far.

    Returns the v above which the integrand is negligible, the largest log(F·Q(h)), and a lower bound on the integral in
    units of that largest F·Q(h).
    """
    scale, log_bound, top, margin = -math.inf, -math.inf, -math.inf, 0.0
    while margin <= LARGEST_MARGIN:
        # V ≤ min(1, 2y) gives a y that is too high, and each step of y = z + margin·√(V/n) lowers it.
        deviation = margin / code.root_n
        y = code.z + min(deviation, deviation * (deviation + math.sqrt(max(deviation * deviation + 2.0 * code.z, 0.0))))
        for _ in range(2):
            y = code.z + deviation * math.sqrt(-math.expm1(-2.0 * max(y, least_y)))
        top, margin = _log_sir(max(y, least_y), code), margin + _SCAN_STEP
        if top > table[0, LOW]:
            log_f, log_q = log_cdf_at(table, top), _log_q(max(_margin(top, code)[0], 0.0))
            scale = max(scale, log_f + log_q)
            beyond_turn = 1.0 if code.z >= 0.0 else max(1.0 - exp(log_c - log_f), STRICTEST)
            log_bound = max(log_bound, log_f + log_q + log(beyond_turn))
            if log_q < scale + _LOG_NEGLIGIBLE:
                break
    return top, scale, exp(log_bound - scale)


@helper
def _block_error(table: Floats, code: Code, tolerance: float) -> tuple[float, float]:
    """log E[Q(h)], and its error."""
    least_y = code.z if code.z >= 0.0 else _turning_point(code.z)
    turn = _log_sir(least_y, code)
    log_c = log_cdf_at(table, turn) if turn > table[0, LOW] else -math.inf
    top, scale, bound = _scan(table, code, least_y, log_c)
    if scale < _LOG_ZERO:
        return _LOG_ZERO, 1.0
    tolerance *= PANEL_SHARE * min(max(-log_c, STRICTEST), 1.0)

    i, log_f, value, error, rest = locate(table, top), log_cdf_at(table, top), 0.0, 0.0, 0.0
    least_h = _margin(max(turn, _LOWEST_V), code)[0]
    h, slope, _ = _margin(top, code)
    width = min(_FIRST_STEP / abs(slope), _WIDEST)
    for _ in range(MOST_PANELS):
        # Stop once F times the normal mass that is left is negligible. That lies beyond the least |h| to come.
        rest = bounded_exp(log_f - scale - 0.5 * (h if top < turn else least_h) ** 2)
        if rest <= REST_SHARE * tolerance * max(value, bound) or top <= table[0, LOW]:
            break

        # Lay the next panel, inside one piece.
        bottom = max(top - width, table[i, LOW])
        span = top - bottom
        v = fma(load(NODES, 0), span, bottom)
        logs = piece_value(table, i, v)[0]
        margins, slopes, roundings = _margin(v, code)
        low_f, low_h = lane(logs, 0), lane(margins, 0)
        is_steep = log_f - low_f > MOST_CHANGE and log_f - 0.5 * min(h, low_h) ** 2 - scale > -MOST_CHANGE
        if (is_steep or abs(h - low_h) > _LONGEST_STEP) and span > NARROWEST_PANEL:
            width = 0.5 * span
            continue

        # Integrate it. F's error counts in full, even where c cancels F.
        log_normal = margins * margins * -0.5 - scale
        weights = slopes * (1.0 / _ROOT_TWO_PI)
        whole = bounded_exp(logs + log_normal) * weights
        integrand = whole - bounded_exp(log_normal + log_c) * weights
        size, at = total(abs(whole) * load(WEIGHTS, 0)), heaviest_node(abs(whole))
        mean, residual = total(integrand * load(WEIGHTS, 0)), panel_error(integrand, LEGENDRE, size, 0.0, 0.0)
        inherited = piece_error(table, i, lane(v, at)) * size
        cancellation = total(abs(integrand) * (abs(margins) + 1.0) * roundings * load(WEIGHTS, 0))
        rounding = ROUNDING * ((2.0 + abs(scale)) * size + cancellation)

        # Keep it, or try a narrower one.
        allowed = tolerance * (max(value, bound) + abs(mean) * span) + (4.0 * rounding + 0.01 * inherited) * span
        if residual * span > allowed and span > NARROWEST_PANEL:
            width = next_width(span, residual * span / allowed)
            continue
        if span > 0.7 * width:
            width = min(next_width(span, residual * span / allowed), _WIDEST)
        value, error = value + mean * span, error + (residual + inherited + rounding) * span
        top, log_f, h = bottom, low_f, _margin(bottom, code)[0]
        if top <= table[i, LOW] and i:
            i -= 1

    value += exp(log_c - scale + log(0.5 * math.erfc(h / math.sqrt(2.0))))  # all that c brings below the last panel
    error += rest
    if value <= error:
        return scale + log(error), 1.0
    return min(scale + log(value), 0.0), error / value


@kernel
def block_errors(tables: Floats, shift: float, rates: Floats, blocklength: int, tolerance: float) -> Floats:
    """Samples (2, tables, rates) of log E[Q(h)], for a stack of tables and some rates in nats."""
    samples = np.empty((2, len(tables), rates.size))
    for i in range(len(tables)):
        for k in range(rates.size):
            code = Code(rates[k], math.sqrt(blocklength), shift)
            samples[LOG_CDF, i, k], samples[ERROR, i, k] = _block_error(tables[i], code, tolerance)
    return samples
