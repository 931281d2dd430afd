"""Samples of one round's SIR on the full correlation matrix, as weighted histograms.

Three things cut the variance.

- The length of the wanted link's draw is integrated out, and so is that of up to ``JOINT_UP_TO``
  interferers' draws: only directions are sampled, and ``smooth_tail`` puts the lengths back.
- The wanted link's direction is drawn from a mixture in which each mode's variance is 1/(1 + λ/τ),
  for a ladder of τ. A direction with the power P = Σλ|u|² then has the density
  Π(1 + λ/τ)·(1 + P/τ)⁻ʳ against the uniform one.
- Each wanted link is paired with many sets of interferers, and a set grows by one link for each m.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, kernel
from ..compiler.simd import WIDTH, lane, load, splat, store, total
from ..compiler.trace import fma, maximum, minimum, sqrt
from ..numerics.elementary import exp, log1p, log_in_range, nearest
from ..numerics.random import STATE_ROWS, complex_normals, start_stream, word
from .channel import add_link, mode_count, port_count

VECTORS = 4
"""Of wanted links in a tile. The first is drawn plainly, and the rest have one τ in each lane."""
TILE = VECTORS * WIDTH
JOINT_UP_TO = 8
"""With more interferers, their length hardly varies, and one smoothing kernel serves every m."""
_PAIRINGS = 256  # sets of interferers times m: the more links a set has, the less sets differ


@helper
def _square_length(z: Floats, i: int) -> Lanes:
    return fma(load(z, (i, 0, 0)), load(z, (i, 0, 0)), load(z, (i, 1, 0)) * load(z, (i, 1, 0)))


@helper
def _sets(m: int) -> int:
    return min(max(_PAIRINGS // m, 4), TILE)


@helper
def _draw(key: np.uint64, vector: int, state: Floats, z: Floats, rank: int) -> None:
    for k in range(WIDTH):
        start_stream(state, k, word(key, vector * WIDTH + k))
    complex_normals(state, z, rank)


@helper
def _tilt(z: Floats, powers: Floats, ladder: Floats, tilted: bool) -> tuple[Lanes, Lanes]:
    """Shrink the strong modes. Returns the squared length and the balance heuristic's weight."""
    length, power = splat(0.0), splat(0.0)
    for i in range(powers.size):
        if tilted:
            shrink = 1.0 / sqrt(fma(load(ladder, (0, 0)), powers[i], 1.0))
            store(z, (i, 0, 0), load(z, (i, 0, 0)) * shrink)
            store(z, (i, 1, 0), load(z, (i, 1, 0)) * shrink)
        length, power = length + _square_length(z, i), fma(_square_length(z, i), powers[i], power)
    power, density = power / length, splat(WIDTH)
    for k in range(WIDTH):
        density += (VECTORS - 1) * exp(ladder[1, k] - powers.size * log1p(power * ladder[0, k]))
    return length, TILE / density


@kernel
def sample_tiles(
    seed: np.uint64,
    start: int,
    count: int,
    factor: Floats,
    even: int,
    powers: Floats,
    ladder: Floats,
    first: int,
    last: int,
    grid: tuple[float, float, int],
) -> Floats:
    """Histograms of log SIR at unit lengths, a row for each m from ``first`` to ``last``.

    ``powers`` holds each mode's λ, and ``ladder`` rows of 1/τ and of log Π(1 + λ/τ). ``grid`` is the
    first edge, the step and the number of bins; a bin holds what lies just below its edge. Up to
    ``JOINT_UP_TO``, the interferers' draws have the length of one link, so the SIR is m times too high.
    """
    rank, ports, (origin, step, bins) = mode_count(factor, even), port_count(factor, even), grid
    out, weights, lengths = np.zeros((last - first + 1, bins)), np.empty(TILE), np.empty(TILE)
    signal, noise = np.zeros((VECTORS, ports, WIDTH)), np.zeros((VECTORS, ports, WIDTH))
    inverse, places = np.empty((ports, WIDTH)), np.empty(TILE)
    state, z = np.empty((STATE_ROWS, WIDTH)), np.empty((factor.shape[1], 2, WIDTH))
    for tile in range(start, start + count):
        key = word(seed, tile)
        for v in range(VECTORS):
            _draw(word(key, 0), v, state, z, rank)
            length, weight = _tilt(z, powers, ladder, v > 0)
            add_link(factor, even, z, signal[v], splat(0.0), rank / length)
            store(weights, v * WIDTH, weight)
        for m in range(1, last + 1):
            sets = _sets(max(m, first))
            for v in range((sets + WIDTH - 1) // WIDTH):
                _draw(word(key, m), v, state, z, rank)
                add_link(factor, even, z, noise[v], splat(m > 1), splat(1.0))
                length = load(lengths, v * WIDTH) if m > 1 else splat(0.0)
                for i in range(rank):
                    length = length + _square_length(z, i)
                store(lengths, v * WIDTH, length)
                if m < first:
                    continue
                length = length / rank if m <= JOINT_UP_TO else splat(1.0)
                for port in range(ports):
                    store(inverse, (port, 0), length / maximum(load(noise[v], (port, 0)), 1e-200))
                for k in range(min(WIDTH, sets - v * WIDTH)):
                    _best_places(signal, inverse, k, origin, step, bins, places)
                    for i in range(TILE):
                        out[m - first, np.uint64(places[i])] += weights[i]
    return out


@helper
def _best_places(
    signal: Floats, inverse: Floats, k: int, origin: float, step: float, bins: int, places: Floats
) -> None:
    """The bin of each wanted link's best port, against set k."""
    a, b, c, d = splat(1e-200), splat(1e-200), splat(1e-200), splat(1e-200)
    for port in range(inverse.shape[0]):
        scale = inverse[port, k]
        a, b = maximum(a, load(signal, (0, port, 0)) * scale), maximum(b, load(signal, (1, port, 0)) * scale)
        c, d = maximum(c, load(signal, (2, port, 0)) * scale), maximum(d, load(signal, (3, port, 0)) * scale)
    for v, best in enumerate((a, b, c, d)):
        place = nearest(fma(log_in_range(best) - origin, 1.0 / step, 0.5))
        store(places, v * WIDTH, minimum(maximum(place, 0.0), bins - 1.0))


@kernel
def smooth_tail(log_gamma: Floats, tail: Floats, origin: float, step: float, rank: int, shape: float) -> Floats:
    """∫ tail(τ)·f(log γ − τ) dτ, where f is the density of the log of the lengths that were left out.

    ``tail`` holds either tail of the histogram at its edges, and keeps its end values beyond them.
    The lengths are Gamma(rank)/rank, over Gamma(shape)/shape unless ``shape`` is 0. The true tail is
    smooth, so the trapezoid rule on its edges adds no bias.
    """
    out, offsets = np.empty(log_gamma.size), np.empty(WIDTH)
    for k in range(WIDTH):
        offsets[k] = k * step
    size = tail.size
    for i in range(log_gamma.size):
        peak = math.floor((log_gamma[i] - origin) / step / WIDTH) * WIDTH
        mass, sum_ = splat(0.0), splat(0.0)
        for direction in range(-1, 2, 2):
            at = peak if direction < 0 else peak + WIDTH
            while True:
                v = (log_gamma[i] - origin - at * step) - load(offsets, 0)
                grown = exp(minimum(v, 600.0))
                if shape:
                    drop = (rank + shape) * (log1p(grown * (rank / shape)) - log1p(rank / shape))
                else:
                    drop = rank * (grown - 1.0)
                density = exp(rank * v - drop)
                values = load(tail, at) if 0 <= at < size else splat(tail[0 if at < 0 else size - 1])
                mass, sum_ = mass + density, fma(density, values, sum_)
                outermost = lane(density, 0 if direction < 0 else WIDTH - 1)
                limit = max(tail[0 if direction < 0 else size - 1], lane(values, 0 if direction < 0 else WIDTH - 1))
                if outermost <= 1e-18 and outermost * limit <= 1e-18 * total(sum_):
                    break
                at += direction * WIDTH
        out[i] = total(sum_) / total(mass)
    return out
