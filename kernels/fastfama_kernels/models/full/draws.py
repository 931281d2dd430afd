"""One transmitter's power at every port, drawn by importance sampling in batches of ``WIDTH``, one draw in each lane.

The power is gain·Σ|line of sight + A·z|² over its Rayleigh links. A line of sight that is the same on N links can be
rotated onto the first of them, where it is √N times as large. The modes' amplitudes have the true distribution
z ~ CN(0, I). Lane k draws from an exponential tilt of it, with the density times exp(−θₖ·T)/Zₖ, where

    T = Σ gᵢ·|zᵢ + cᵢ|², over the links and the modes i.

c is the line of sight in terms of the modes, and 0 on a link that has none. T stands for the total power on the
antenna, so θ > 0 gives a weak desired link, and θ < 0 a strong interferer. The lanes together are a mixture, and a
draw's weight is the true density over the mixture's: the balance heuristic of multiple importance sampling.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, kernel
from ...compiler.simd import WIDTH, load, splat, store
from ...compiler.single import Memory, Single, Singles, pair_at, traced_single, value_at, vector_at
from ...compiler.trace import fma, maximum, minimum, traced
from ...numerics.elementary import log1p, nearest, polynomial, power_of_two
from ...numerics.random import STATE_ROWS, normal, random_words, start_stream, uniform, word, words_to_normals
from ...sampling.fields import Factor, add_powers
from .arithmetic import filled_singles, transposed, widened
from .resampling import Indices

_REAL, _IMAGINARY = 0, 1
_LARGEST_EXPONENT = 600.0  # a weight stays above 0, so that shares of it can be taken


class Transmitter(NamedTuple):
    """The fading of the desired user or of an interferer, and the tilts from which its channel is drawn."""

    links: int
    """The number of Rayleigh links whose powers add up: the transmit antennas times the Nakagami shape."""
    line_of_sight: float
    """The amplitude of the line of sight, which lies on the first link, relative to a Rayleigh link's."""
    gain: float
    """The factor on the sum of the links' powers that gives each transmit antenna the mean power 1."""
    mode_gains: Floats
    """g, for each mode."""
    mode_offsets: Floats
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
def _stratify(words: Indices, orders: Indices, batch: int, strata: int) -> None:
    """Make the draws of |z|² a Latin hypercube sample, by setting the top bits of the uniform numbers behind them.

    Over a run of ``strata`` batches, a power of two, each |z|² has one value in each of so many equally likely
    intervals. ``orders`` has a random stride and start for each, which are the same throughout the run. An odd stride
    visits every interval. Each batch alone keeps its distribution, but a run's mean power varies far less.
    """
    unit, step = np.uint32(2**32 // strata), np.uint32(batch)  # all in 32 bits, which wrap round as they should
    for i in range(words.shape[0]):
        for k in range(WIDTH):
            stratum = np.uint32(orders[i, 0, k] | np.uint32(1)) * step + orders[i, 1, k]
            words[i, 0, k] = np.uint32(stratum) * unit + (words[i, 0, k] & np.uint32(unit - 1))


@helper
def _gamma(key: np.uint64, shape: float) -> float:
    """Return a Gamma draw with a shape of 1 or more, by the rejection method of Marsaglia and Tsang (2000)."""
    d, used = shape - 1 / 3, 0
    while True:
        x = normal(key, used)
        root = 1 + x / math.sqrt(9 * d)
        v = root * root * root
        if v > 0 and math.log(uniform(key, used + 2)) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v
        used += 3


@helper
def _make_bartlett_column(key: np.uint64, column: int, links: int, z: Singles) -> None:
    """Turn normal draws into a column of Bartlett's triangular factor of Σ z·zᴴ over so many ``links``.

    The factor has a column for each mode, and these give the ports the same powers as any greater number of links.
    """
    for k in range(WIDTH):
        for i in range(column + 1):
            z[i, _REAL, k] = z[i, _IMAGINARY, k] = 0.0
        z[column, _REAL, k] = math.sqrt(_gamma(word(key, k), float(links - column)))


@traced_single
def _tilt_mode(z: Memory, spread: Memory, mean: Memory, direct: Single, gain: Single, c: tuple, sums: tuple) -> tuple:
    """Turn one mode's standard normal draws into tilted ones, in place. Return ``sums``, T and Σ|z|², with its terms.

    ``direct`` is 1 on the link that has the line of sight, and 0 on the others.
    """
    statistic, square_length = sums
    for part in (_REAL, _IMAGINARY):
        z[part] = value = fma(z[part], spread[0], mean[part] * direct)
        whole = fma(c[part], direct, value)
        statistic, square_length = fma(whole * whole, gain, statistic), fma(value, value, square_length)
    return statistic, square_length


@traced_single
def _transpose_powers(powers: Memory, out: Memory, gain: Single) -> None:
    """Transpose the powers of ``WIDTH`` ports into a vector of ports for each draw, and multiply them by the gain.

    ``powers`` has two vectors for each port, of which the first holds the power. That one is cleared for the next
    batch.
    """
    for k, ports in enumerate(transposed([powers[2 * port] for port in range(WIDTH)])):
        out[k], powers[2 * k] = ports * gain, gain.like(0.0)


@traced_single
def _copy_vector(source: Memory, target: Memory) -> None:
    target[0] = source[0]


@kernel
def draw_transmitter(key: np.uint64, factor: Factor, source: Transmitter, strata: int, rows: Singles) -> tuple:
    """Fill each row with one draw's powers at the ports. Return T and Σ|z|² for each draw.

    The rows must make whole runs of ``strata`` batches.

    A row is filled up to whole vectors by repeating ports, which changes no best port.
    """
    (count, length), modes, direct_links = rows.shape, factor.modes, int(source.line_of_sight > 0)
    statistics, square_lengths, scattered = np.empty(count), np.empty(count), source.links - direct_links
    state, order_state, run_state = (
        np.empty((STATE_ROWS, WIDTH)),
        np.empty((STATE_ROWS, WIDTH)),
        np.empty((STATE_ROWS, WIDTH)),
    )
    z, orders = np.empty((modes, 2, WIDTH), np.float32), np.empty((modes, 2, WIDTH), np.float32)
    powers, square = np.zeros((length, 2, WIDTH), np.float32), np.empty((WIDTH, WIDTH), np.float32)
    words, order_words, ones = z.view(np.uint32), orders.view(np.uint32), np.ones(WIDTH, np.float32)
    for lane in range(WIDTH):
        start_stream(state, lane, word(key, lane))
        start_stream(order_state, lane, word(word(key, WIDTH), lane))
    for batch in range(count // WIDTH):
        saved, restored = (run_state, order_state) if batch % strata else (order_state, run_state)
        for row in range(STATE_ROWS):  # every batch of a run replays the first one's orders
            store(restored, (row, 0), load(saved, (row, 0)))
        sums = filled_singles(0.0), filled_singles(0.0)
        for link in range(direct_links + min(scattered, modes)):
            random_words(state, z)
            random_words(order_state, orders)
            _stratify(words, order_words, batch % strata, strata)
            words_to_normals(z)
            direct = 1.0 if link < direct_links else 0.0
            if scattered > modes and not direct:
                _make_bartlett_column(word(word(key, WIDTH + 1 + link), batch), link - direct_links, scattered, z)
            for i in range(modes):
                spread, mean = vector_at(source.spreads, i), pair_at(source.means, i)
                c = source.mode_offsets[i, _REAL], source.mode_offsets[i, _IMAGINARY]
                sums = _tilt_mode(pair_at(z, i), spread, mean, direct, source.mode_gains[i], c, sums)
            add_powers(factor, z, source.line_of_sight * direct, ones, powers, 0)
        store(statistics, batch * WIDTH, widened(sums[0]))
        store(square_lengths, batch * WIDTH, widened(sums[1]))
        for port in range(factor.ports, length):
            _copy_vector(pair_at(powers, port - factor.ports), pair_at(powers, port))
        for port in range(0, length, WIDTH):
            _transpose_powers(pair_at(powers, port), square, source.gain)
            for lane in range(WIDTH):
                _copy_vector(vector_at(square, lane), value_at(rows, (batch * WIDTH + lane) * length + port))
    return statistics, square_lengths


@traced
def _rough_exp(x: Lanes) -> Lanes:
    """Return exp(x) to seven digits, which is all that T has. x is clipped, so the result is finite and positive."""
    x = minimum(maximum(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    k = nearest(x * (1 / math.log(2)))
    return polynomial(fma(k, -math.log(2), x), [1 / math.factorial(n) for n in range(7)]) * power_of_two(k)


@kernel
def balance_weights(statistics: Floats, rates: Floats, log_norms: Floats, dimensions: int) -> Floats:
    """Return each draw's importance weight, from its statistic T: the true density over the mixture of the tilts.

    If the length of z is integrated out, T is taken at unit length, and ``dimensions`` is the number of complex
    dimensions of z. The tilted density of a direction is then (1 + θ·T)^−dimensions/Z times the true one. If the length
    is sampled, ``dimensions`` is 0.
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
