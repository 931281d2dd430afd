"""Packet-level Monte Carlo of chase combining, with a packet in each lane."""

import math

import numpy as np

from ..compiler.jit import Floats, Ints, Lanes, helper, kernel
from ..compiler.simd import WIDTH, lane, load, splat
from ..compiler.trace import fma, select
from ..numerics.random import STATE_ROWS, complex_normals, start_stream, uniform, word
from .channel import add_link, add_port, mode_count, port_count

_BATCH = 2048  # packets sorted together by their count of interferers, so that few lanes idle


@helper
def _count_below(sorted_values: Floats, value: float) -> int:
    """How many are at most ``value``."""
    low, size = 0, sorted_values.size
    while size > 1:
        low, size = low + (size // 2 if sorted_values[low + size // 2] <= value else 0), size - size // 2
    return low + (sorted_values[low] <= value)


@helper
def _add_blocks(sizes: Ints, mu: float, state: Floats, z: Floats, power: Floats, keep: Lanes, gain: Lanes) -> None:
    """One link of the block model: each port is μ·(its block's draw) + √(1 − μ²)·(its own)."""
    own, port = math.sqrt((1.0 - mu) * (1.0 + mu)), 0
    for size in sizes:
        complex_normals(state, z, size + 1)
        real, imaginary = mu * load(z, (size, 0, 0)), mu * load(z, (size, 1, 0))
        for i in range(size):
            add_port(
                power, port, fma(load(z, (i, 0, 0)), own, real), fma(load(z, (i, 1, 0)), own, imaginary), keep, gain
            )
            port += 1


@helper
def _best_ratio(signal: Floats, noise: Floats) -> Lanes:
    top, bottom = splat(0.0), splat(1.0)
    for k in range(signal.shape[0]):
        better = load(signal, (k, 0)) * bottom > top * load(noise, (k, 0))
        top, bottom = select(better, load(signal, (k, 0)), top), select(better, load(noise, (k, 0)), bottom)
    return top / bottom


@kernel
def send_packets(
    seed: np.uint64,
    start: int,
    count: int,
    factor: Floats,
    even: int,
    sizes: Ints,
    mu: float,
    first: int,
    steps: Floats,
    thresholds: Floats,
    rounds: int,
) -> Ints:
    """Count, for each round, the packets whose SIR so far lies just below each sorted threshold.

    Packets are numbered from ``start``. The channel is the block model if there are ``sizes``, and
    otherwise ``factor``. The count of interferers is ``first`` or more, with the CDF ``steps``.
    """
    ports, draws = port_count(factor, even), factor.shape[1]
    if sizes.size:
        ports = 0
        for size in sizes:
            ports, draws = ports + size, max(draws, size + 1)
    counts, places = np.zeros((rounds, thresholds.size), np.int64), np.empty(steps.size + 1, np.int64)
    signal, noise, z = np.zeros((ports, WIDTH)), np.zeros((ports, WIDTH)), np.empty((draws, 2, WIDTH))
    state, sums, links = np.empty((STATE_ROWS, WIDTH)), np.empty(_BATCH), np.empty(WIDTH)
    waiting, order, extra = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64)
    for base in range(start, start + count, _BATCH):
        left = min(_BATCH, start + count - base)
        for i in range(left):
            waiting[i], sums[i] = i, 0.0
        for turn in range(rounds):
            key = word(seed, turn)
            for i in range(places.size):
                places[i] = 0
            for i in range(left):
                chance = uniform(word(key, base + waiting[i]))
                extra[waiting[i]] = min(_count_below(steps, chance), steps.size - 1)
                places[extra[waiting[i]] + 1] += 1
            for i in range(steps.size):
                places[i + 1] += places[i]
            for i in range(left):
                order[places[extra[waiting[i]]]] = waiting[i]
                places[extra[waiting[i]]] += 1
            kept = 0
            for at in range(0, left, WIDTH):
                for k in range(WIDTH):
                    packet = order[min(at + k, left - 1)]
                    start_stream(state, k, word(key, base + packet))
                    links[k] = first + extra[packet]
                for link in range(int(links[WIDTH - 1]) + 1):
                    keep, gain = splat(link > 1), select(load(links, 0) >= link, 1.0, 0.0)
                    if sizes.size:
                        _add_blocks(sizes, mu, state, z, noise if link else signal, keep, gain)
                    else:
                        complex_normals(state, z, mode_count(factor, even))
                        add_link(factor, even, z, noise if link else signal, keep, gain)
                ratio = _best_ratio(signal, noise)
                for k in range(min(WIDTH, left - at)):
                    packet = order[at + k]
                    sums[packet] += lane(ratio, k)
                    passed = _count_below(thresholds, sums[packet])
                    if passed < thresholds.size:
                        counts[turn, passed] += 1
                        waiting[kept] = packet
                        kept += 1
            left = kept
    return counts
