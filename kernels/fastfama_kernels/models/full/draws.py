"""The amplitudes z that a link gives the antenna's modes, for a batch of ``WIDTH`` draws, one in each lane.

Plainly, z ~ CN(0, I). Lane k draws with that density times exp(−θₖ·T)/Zₖ instead, where

    T = Σ gᵢ·|zᵢ + cᵢ|², over the links and the modes i.

c is the line of sight in terms of the modes, and 0 on a link that has none. T stands for the total power
on the antenna, so θ > 0 gives weak wanted signals, and θ < 0 strong interferers. The lanes together are
a mixture, and a draw's weight is the plain density over the mixture's: the balance heuristic.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.jit import Floats, Lanes, helper, kernel
from ...compiler.simd import WIDTH, load, splat, store
from ...compiler.single import Memory, Single, Singles, pair_at, traced_single, vector_at
from ...compiler.trace import fma, maximum, minimum, sqrt, traced
from ...numerics.elementary import log1p, nearest, polynomial, power_of_two
from ...numerics.random import word
from .arithmetic import at_most, filled_singles, single_log, unit_circle, widened

REAL, IMAGINARY = 0, 1
Orders: TypeAlias = NDArray[np.int32]
"""A stride and a shift for each mode and lane, shaped (modes, 2, WIDTH)."""
_STRIDE, _SHIFT = 0, 1
_HALF_BITS = np.uint64(32)
_BELOW_ONE = 1 - 2.0**-24  # the last float32, so that no draw has the length 0
_LARGEST_EXPONENT = 600.0  # a weight stays above 0, so that shares of it can be taken


class Tilt(NamedTuple):
    gains: Floats
    """g, for each mode."""
    sight: Floats
    """c, with a row of its real and imaginary parts for each mode."""
    rates: Floats
    """θ, for each lane."""
    log_norms: Floats
    """log Z = log E[exp(−θ·T)], for each lane."""
    spreads: Singles
    """The standard deviation of z under the tilt, 1/√(1 + θ·g), shaped (modes, WIDTH)."""
    means: Singles
    """The mean of z on the link that has the line of sight, −θ·g·c/(1 + θ·g), shaped (modes, 2, WIDTH)."""


@helper
def unit_number(key: np.uint64, counter: int) -> float:
    """A uniform number strictly between 0 and 1."""
    return (np.int64(word(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def order_strata(key: np.uint64, strata: int, orders: Orders) -> None:
    """Choose the order in which each mode and lane of a run goes through its strata. An odd stride visits them all."""
    order_key = word(key, strata)
    for i in range(orders.shape[0]):
        for k in range(WIDTH):
            bits = word(order_key, i * WIDTH + k)
            orders[i, _STRIDE, k], orders[i, _SHIFT, k] = np.int32(bits) | 1, np.int32(bits >> _HALF_BITS)


@helper
def stratified_normals(key: np.uint64, batch: int, strata: int, orders: Orders, z: Singles) -> None:
    """Fill z, shaped (modes, 2, WIDTH), with CN(0, 1) draws, by Box and Muller's method.

    A run is ``strata`` batches with one key, and that is a power of two. Over a run, each |z|² has
    one value in each of so many equal parts of its law, in a random order. Each batch alone is still
    plainly drawn, but the mean power of a run varies about 1/``strata`` as much.
    """
    own_key = word(key, batch)
    for i in range(z.shape[0]):
        for k in range(WIDTH):
            bits = word(own_key, i * WIDTH + k)
            stratum = np.int32((orders[i, _STRIDE, k] * batch + orders[i, _SHIFT, k]) & (strata - 1))
            z[i, REAL, k] = (stratum + (np.uint32(bits) + 0.5) * 2.0**-32) * (1.0 / strata)
            z[i, IMAGINARY, k] = np.uint32(bits >> _HALF_BITS) * 2.0**-32 - 0.5
    for i in range(z.shape[0]):
        _box_muller(pair_at(z, i))


@traced_single
def _box_muller(z: Memory) -> None:
    """From a uniform number and an angle in turns."""
    radius, (cos, sin) = sqrt(-single_log(at_most(z[REAL], _BELOW_ONE))), unit_circle(z[IMAGINARY])
    z[REAL], z[IMAGINARY] = radius * cos, radius * sin


@helper
def _gamma(key: np.uint64, shape: float) -> float:
    """A Gamma draw with a shape of 1 or more, by the rejection method of Marsaglia and Tsang (2000)."""
    d, used = shape - 1 / 3, 0
    while True:
        x = math.sqrt(-2 * math.log(unit_number(key, used))) * math.cos(2 * math.pi * unit_number(key, used + 1))
        root = 1 + x / math.sqrt(9 * d)
        v = root * root * root
        if v > 0 and math.log(unit_number(key, used + 2)) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v
        used += 3


@helper
def make_bartlett_column(key: np.uint64, column: int, links: int, z: Singles) -> None:
    """Turn normal draws into a column of Bartlett's triangular factor of Σ z·zᴴ over so many ``links``.

    The factor has a column for each mode, and these have the same power as any greater number of links.
    """
    for i in range(column + 1):
        for k in range(WIDTH):
            z[i, REAL, k] = z[i, IMAGINARY, k] = 0.0
    for k in range(WIDTH):
        z[column, REAL, k] = math.sqrt(_gamma(word(key, k), float(links - column)))


@traced_single
def _tilt_mode(z: Memory, spread: Memory, mean: Memory, seen: Single, gain: Single, sight: tuple, sums: tuple) -> tuple:
    """``seen`` is 1 on the link that has the line of sight, and else 0."""
    statistic, square_length = sums
    for part in (REAL, IMAGINARY):
        z[part] = value = fma(z[part], spread[0], mean[part] * seen)
        with_sight = fma(sight[part], seen, value)
        statistic, square_length = fma(with_sight * with_sight, gain, statistic), fma(value, value, square_length)
    return statistic, square_length


@helper
def apply_tilt(tilt: Tilt, has_sight: bool, z: Singles) -> tuple[Lanes, Lanes]:
    """Carry one link's plain draws to their lanes' tilts. Returns that link's part of T, and Σ|z|²."""
    sums, seen = (filled_singles(0.0), filled_singles(0.0)), 1.0 if has_sight else 0.0
    for i in range(z.shape[0]):
        spread, mean = vector_at(tilt.spreads, i), pair_at(tilt.means, i)
        sight = tilt.sight[i, REAL], tilt.sight[i, IMAGINARY]
        sums = _tilt_mode(pair_at(z, i), spread, mean, seen, tilt.gains[i], sight, sums)
    return widened(sums[0]), widened(sums[1])


@traced
def _rough_exp(x: Lanes) -> Lanes:
    """exp(x) to the seven digits that T has, held within float64's range."""
    x = minimum(maximum(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    k = nearest(x * (1 / math.log(2)))
    return polynomial(fma(k, -math.log(2), x), [1 / math.factorial(n) for n in range(7)]) * power_of_two(k)


@kernel
def balance_weights(statistics: Floats, rates: Floats, log_norms: Floats, dimensions: int) -> Floats:
    """The weight of each draw, from its T.

    If only the direction of z is kept, T is that at unit length, and z has so many complex ``dimensions``.
    The tilted density of a direction is (1 + θ·T)^−dimensions/Z times the plain one. Otherwise pass 0.
    """
    weights = np.empty(statistics.size)
    for at in range(0, statistics.size, WIDTH):
        statistic, density = load(statistics, at), splat(0.0)
        for k in range(WIDTH):
            if rates[k] == 0:
                density += 1.0
                continue
            drop = dimensions * log1p(statistic * rates[k]) if dimensions else statistic * rates[k]
            density += _rough_exp(-drop - log_norms[k])
        store(weights, at, WIDTH / density)
    return weights
