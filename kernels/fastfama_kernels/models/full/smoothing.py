"""The distribution of Y·L from a histogram of log Y, where L is Gamma(shape)/shape and independent of Y:

    P(Y·L ≤ x) = ∫ P(log Y ≤ τ)·f(log x − τ) dτ,      f(v) ∝ exp(shape·(v − eᵛ + 1)).

The histogram gives P(log Y ≤ τ) exactly at its edges. Where that is smooth, the trapezoid rule on
those edges adds no bias.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, kernel
from ...compiler.simd import LANE_NUMBERS, WIDTH, lane, load, splat, store, total
from ...compiler.trace import fma, minimum
from ...numerics.elementary import exp, expm1

_NEGLIGIBLE = 1e-18
_LARGEST_LOG = 600.0  # f is 0 long before, and eᵛ must not overflow


@helper
def _density(v: Lanes, shape: float) -> Lanes:
    return exp(shape * (v - expm1(minimum(v, _LARGEST_LOG))))


@helper
def _march(offset: float, direction: int, tail: Floats, step: float, shape: float, densities: Floats) -> tuple:
    """Sum the density f over the edges on one side of its peak, until the rest is negligible.

    The peak lies ``offset`` above the first edge, and ``direction`` is ±1. The values of f go into ``densities``.
    Return the index at which the last vector started, and the sums of f before the first edge, at the edges, and after
    the last.
    """
    at = math.floor(offset / step / WIDTH) * WIDTH + (WIDTH if direction > 0 else 0)
    before, among, after, found = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    outer_lane, far_end = (WIDTH - 1, tail[tail.size - 1]) if direction > 0 else (0, tail[0])
    while True:
        density = _density((offset - at * step) - load(LANE_NUMBERS, 0) * step, shape)
        if at < 0:
            before, values = before + density, splat(tail[0])
        elif at < tail.size:
            among, values = among + density, load(tail, at)
            store(densities, at, density)
        else:
            after, values = after + density, splat(tail[tail.size - 1])
        found, outermost = fma(density, values, found), lane(density, outer_lane)
        largest_left = max(far_end, lane(values, outer_lane))
        if outermost <= _NEGLIGIBLE and not outermost * largest_left > _NEGLIGIBLE * total(found):
            return at, total(before), total(among), total(after)
        at += direction * WIDTH


@kernel
def smooth_tails(log_x: Floats, tails: Floats, origin: float, step: float, shape: float) -> Floats:
    """Return the smoothed tail, by the integral above, for each row of ``tails`` and with a column for each x.

    A row holds either tail of a histogram at the edges ``origin`` + k·``step``, and keeps its end values
    beyond them. The first row decides where f is cut off, so the others must be much like it.
    """
    rows, size = tails.shape
    out, densities = np.empty((rows, log_x.size)), np.empty(size)
    for i in range(log_x.size):
        low, high, before, among, after = size, 0, 0.0, 0.0, 0.0
        for direction in range(-1, 2, 2):
            end, more_before, more_among, more_after = _march(
                log_x[i] - origin, direction, tails[0], step, shape, densities
            )
            before, among, after = before + more_before, among + more_among, after + more_after
            low, high = (max(end, 0), high) if direction < 0 else (low, min(end + WIDTH, size))
        for row in range(rows):
            inside = splat(0.0)
            for at in range(low, high, WIDTH):
                inside = fma(load(densities, at), load(tails, (row, at)), inside)
            outside = before * tails[row, 0] + after * tails[row, size - 1]
            out[row, i] = min((total(inside) + outside) / (before + among + after), 1.0)
    return out
