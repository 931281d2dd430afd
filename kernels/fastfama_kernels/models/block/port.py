"""The distribution of one port's SINR, X/(Y + noise), as a single integral over the interference."""

import math

import numpy as np

from ...compiler.jit import Floats, helper, kernel
from ...compiler.simd import WIDTH, lane, splat, total
from .amplitude import amplitude_density, amplitude_tail, greatest_mean, least_mean, tail_distance
from .trapezoid import LinkPowers, grid_for, grid_nodes, highest_node, least_amplitude, nodes_between, outage_boundary

_LOST = 1e-17  # the share of a tail that its nodes may leave out
_USUAL_TAIL = 1e-6  # a smaller tail is summed again, over a wider range


@helper
def _tail_integral(gamma: float, powers: LinkPowers, m: int, upper: bool, depth: float) -> float:
    """Return F, or 1 − F if ``upper``, for m interferers and to an absolute error of exp(−depth²)."""
    desired_centre = math.sqrt(powers.los)
    if m == 0:
        return lane(
            amplitude_tail(
                powers.shape, splat(desired_centre), outage_boundary(gamma, powers.noise, splat(0.0)), upper
            ),
            0,
        )
    shape, centre = m * powers.each_shape, math.sqrt(m * powers.each_los)
    top = highest_node(gamma, powers.noise, greatest_mean(powers.shape, desired_centre) + depth) if upper else math.inf
    low, high = (
        max(least_mean(shape, centre) - depth, least_amplitude(shape, depth)),
        greatest_mean(shape, centre) + depth,
    )
    span = nodes_between(low, min(high, top), grid_for(gamma, powers, m, min(high, top)), high <= top)
    value, mass = splat(0.0), splat(0.0)
    for first in range(span.first, span.stop, WIDTH):
        w, spacing = grid_nodes(first, span.grid)
        weight = spacing * amplitude_density(shape, centre, w, w - centre)
        value += weight * amplitude_tail(
            powers.shape, splat(desired_centre), outage_boundary(gamma, powers.noise, w), upper
        )
        mass += weight
    return total(value) / (total(mass) if span.whole else 1.0)  # the division takes out the density's rounding


@kernel
def integrate_port_tail(gamma: Floats, first: int, count: int, powers: LinkPowers, upper: bool) -> Floats:
    """Return F, or 1 − F if ``upper``, with a column for each γ and a row for each of ``count`` m from ``first`` on."""
    out = np.empty((count, gamma.size))
    for row in range(count):
        for i in range(gamma.size):
            # The tail on γ's side of the ratio of the mean powers is at most about 0.7.
            mean = (first + row) * (powers.each_shape + powers.each_los) + powers.noise
            is_above = gamma[i] * mean > powers.shape + powers.los
            value = _tail_integral(gamma[i], powers, first + row, is_above, tail_distance(_LOST * _USUAL_TAIL))
            if value < _USUAL_TAIL and first + row > 0:
                value = _tail_integral(gamma[i], powers, first + row, is_above, tail_distance(_LOST * value))
            out[row, i] = value if is_above == upper else 1.0 - value
    return out
