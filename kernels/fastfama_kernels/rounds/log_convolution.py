"""The CDF of a sum from two tables of log CDFs, accurate in relative terms:

    H(t) = F(t/2)·G(t/2) + ∫ F(x)·g(t − x) dx + ∫ G(x)·f(t − x) dx,    0 < x < t/2.

Every term is positive, and no density is needed near 0, where it may be singular. Each integral
marches down in log x. A panel ends wherever a piece of either table does, so that its integrand is
analytic and no narrow feature is stepped over.
"""

import math

from ..compiler.jit import Floats, helper
from ..compiler.simd import WIDTH, lane, load, store, total
from ..compiler.trace import fma, maximum, minimum
from ..numerics.elementary import exp, exp_in_range, log, log_in_range
from ..numerics.panel import NODES, integrate, next_width
from .log_table import EVEN_ERROR, HIGH, LOW, ROUNDING, STRICTEST, locate, piece_error, piece_value, value_at

_FIRST_WIDTH = 1.5  # log(t − x) is singular 0.69 above the start
_MOST_CHANGE = 80.0  # of log F + log G over a panel: more could hide a peak between nodes
_PANEL_SHARE = 0.125  # of the tolerance, for each panel: few come near what they are allowed
_NARROWEST = 1e-12
_MOST_PANELS = 20_000


@helper
def _half(lower: Floats, whole: Floats, dense: Floats, u: float, scale: float, known: float, tolerance: float) -> tuple:
    """Add ∫ F(x)·g(t − x) dx to ``known``, in units of exp(``scale``), which rises if it must.

    ``whole`` has x and log F at the nodes of each whole piece, which is what most panels are.
    Returns the scale, the sum, and the integral's error.
    """
    t, top, width, error = exp(u), u - math.log(2.0), _FIRST_WIDTH, 0.0
    i, j = locate(lower, top), locate(dense, top)
    log_f, log_g, log_end = value_at(lower, top), value_at(dense, top), value_at(dense, u)
    turn = math.inf  # log x where t − x leaves piece j
    for _ in range(_MOST_PANELS):
        # What is left is F(x)·(G(t) − G(t − x)) at most.
        rest = exp_in_range(min(max(log_f + log_end - scale, -700.0), 700.0)) * min(log_end - log_g, 1.0)
        if rest <= 0.1 * tolerance * known or top <= lower[0, LOW]:
            break
        if turn == math.inf:
            turn = log(t - exp(dense[j + 1, LOW])) if j + 1 < dense.shape[0] else -math.inf
        bottom = min(max(top - width, lower[i, LOW], turn), top)
        span = top - bottom
        if span > 0.0:
            v = fma(load(NODES, 0), span, bottom)
            if bottom == lower[i, LOW] and top == lower[i, HIGH]:
                x, small = load(whole, (i, 0, 0)), load(whole, (i, 1, 0))
            else:
                x, small = exp_in_range(v), piece_value(lower, i, v)[0]
            w = log_in_range(t - x)
            large = piece_value(dense, j, w)
            low_f, high_f = lane(small, 0), lane(small, WIDTH - 1)
            high_g, low_g = lane(large[0], 0), lane(large[0], WIDTH - 1)
            steep = high_f - low_f + high_g - low_g > _MOST_CHANGE
            if steep and span > _NARROWEST and log_f + high_g - scale > -_MOST_CHANGE:
                width = 0.5 * span
                continue
            if low_f + high_g - scale > 200.0:
                shrink = exp(scale - low_f - high_g)
                scale, known, error = low_f + high_g, known * shrink, error * shrink
            values = exp_in_range(minimum(maximum(small + large[0] - scale + (v - w), -700.0), 700.0))
            values = values * large[1]
            mean, miss = integrate(values, 0.0)
            inherited = lower[i, EVEN_ERROR] + dense[j, EVEN_ERROR]
            if not (lower[i, EVEN_ERROR] and dense[j, EVEN_ERROR]):  # take them at the integrand's centre
                place = total(values * load(NODES, 0)) / total(values) if mean > 0.0 else 0.5
                at = min(max(int(place * WIDTH), 0), WIDTH - 1)
                inherited = piece_error(lower, i, lane(v, at)) + piece_error(dense, j, lane(w, at))
            noise = 4.0 * ROUNDING * (4.0 + abs(low_f) + abs(low_g) + abs(top)) + 0.01 * inherited
            allowed = tolerance * known + (tolerance + noise) * abs(mean) * span
            if miss * span > allowed and span > _NARROWEST:
                width = next_width(span, miss * span / allowed)
                continue
            if span > 0.7 * width:
                width = next_width(span, miss * span / allowed)
            known, error = known + mean * span, error + (miss + inherited * abs(mean)) * span
            top, log_f, log_g = bottom, low_f, high_g
        if top <= lower[i, LOW] and i:
            i -= 1
        if top <= turn:
            j, turn = j + 1, math.inf
    return scale, known, error + max(rest, 0.0)


@helper
def convolve(
    first: Floats, second: Floats, share: float, u: Floats, tolerance: float, whole: Floats, out: Floats
) -> None:
    """Write rows of log H and its error at each u. ``whole`` is scratch space, (2, pieces, 2, WIDTH).

    ``first`` has this ``share`` of the rounds, and ½ means one law twice.
    """
    copies = 2.0 if share == 0.5 else 1.0
    to_first, to_second = log(share), log(1.0 - share)
    for side, table in enumerate((first, second)):
        for i in range(table.shape[0]):
            v = fma(load(NODES, 0), table[i, HIGH] - table[i, LOW], table[i, LOW])
            store(whole, (side, i, 0, 0), exp_in_range(v))
            store(whole, (side, i, 1, 0), piece_value(table, i, v)[0])
    for k in range(u.size):
        half = u[k] - math.log(2.0)
        corner = value_at(first, half) + value_at(second, half)
        # Any F(x)·G(t − x) is a lower bound, and an even share for each round is usually near the best.
        scale = max(corner, value_at(first, u[k] + to_first) + value_at(second, u[k] + to_second))
        strict = _PANEL_SHARE * tolerance * min(max(-value_at(second, u[k]), STRICTEST), 1.0)
        sum_ = exp(corner - scale)
        error = piece_error(first, locate(first, half), half) + piece_error(second, locate(second, half), half)
        error *= sum_
        for side in range(1 if share == 0.5 else 2):
            lower, dense = (second, first) if side else (first, second)
            start = max(sum_, 1.0)
            new_scale, known, miss = _half(lower, whole[side], dense, u[k], scale, start, strict)
            shrink, scale = exp(scale - new_scale), new_scale
            sum_, error = sum_ * shrink + copies * (known - start * shrink), error * shrink + copies * miss
        out[0, k] = min(scale + log(max(sum_, 0.5)), 0.0)
        out[1, k] = error / sum_ if sum_ > 0.5 else 1.0
