"""The law of one port's SINR, X/(Y + noise), as a single integral over the interference."""

import math

import numpy as np

from ...compiler.jit import Floats, helper, kernel
from ...compiler.simd import WIDTH, lane, splat, total
from .lattice import Powers, boundary, highest_node, lattice_for, least_root, nodes, nodes_between
from .power import density, greatest_mean, least_mean, reach, tail

BELOW, ABOVE = 0, 1
"""The two tails, along the last axis of a result."""
_LOST = 1e-17  # the share of a tail that its window may leave out
_USUAL_TAIL = 1e-6  # a smaller tail is summed again, on a wider window


@helper
def is_above_mean(gamma: float, powers: Powers, m: int) -> bool:
    """Whether γ is above the ratio of the mean powers. The tail on γ's side of that is at most about 0.7."""
    return gamma * (m * (powers.each_shape + powers.each_sight) + powers.noise) > powers.shape + powers.sight


@helper
def _tail(gamma: float, powers: Powers, m: int, upper: bool, depth: float) -> float:
    """One tail, to within exp(−depth²)."""
    wanted_centre = math.sqrt(powers.sight)
    if m == 0:
        return lane(tail(powers.shape, splat(wanted_centre), boundary(gamma, powers.noise, splat(0.0)), upper), 0)
    shape, centre = m * powers.each_shape, math.sqrt(m * powers.each_sight)
    top = highest_node(gamma, powers.noise, greatest_mean(powers.shape, wanted_centre) + depth) if upper else math.inf
    low, high = max(least_mean(shape, centre) - depth, least_root(shape, depth)), greatest_mean(shape, centre) + depth
    span = nodes_between(low, min(high, top), lattice_for(gamma, powers, m, min(high, top)), high <= top)
    value, mass = splat(0.0), splat(0.0)
    for first in range(span.first, span.stop, WIDTH):
        w, spacing = nodes(first, span.lattice)
        weight = spacing * density(shape, centre, w, w - centre)
        value += weight * tail(powers.shape, splat(wanted_centre), boundary(gamma, powers.noise, w), upper)
        mass += weight
    return total(value) / (total(mass) if span.whole else 1.0)  # the division takes out the density's rounding


@kernel
def port_tails(gamma: Floats, first: int, count: int, powers: Powers) -> Floats:
    """F and 1 − F, by γ, and by ``count`` values of m from ``first`` on."""
    out = np.empty((gamma.size, count, 2))
    for row in range(count):
        for i in range(gamma.size):
            upper = is_above_mean(gamma[i], powers, first + row)
            value = _tail(gamma[i], powers, first + row, upper, reach(_LOST * _USUAL_TAIL))
            if value < _USUAL_TAIL and first + row > 0:
                value = _tail(gamma[i], powers, first + row, upper, reach(_LOST * value))
            out[i, row, BELOW], out[i, row, ABOVE] = (1.0 - value, value) if upper else (value, 1.0 - value)
    return out
