"""Random numbers with one independent stream in each lane.

A stream is named by a key and a counter, so a result never depends on how work is shared out.
SplitMix64 turns the name into a state for xoshiro256++ (Blackman and Vigna, 2021). The state's
four words are kept in the rows of a float64 array, and are only ever handled as bits.
"""

import numpy as np

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import load, store
from ..compiler.trace import sqrt, traced
from .elementary import cos_sin_turns, log_in_range

STATE_ROWS = 4
_GOLDEN, _MIX_A, _MIX_B = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_ONE_BITS = 0x3FF0000000000000


@helper
def word(key: np.uint64, counter: int) -> np.uint64:
    """Output number ``counter`` of SplitMix64 from the seed ``key``."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_A
    z = (z ^ (z >> np.uint64(27))) * _MIX_B
    return z ^ (z >> np.uint64(31))


@helper
def uniform(key: np.uint64) -> float:
    """One number in [0, 1) that belongs to the stream ``key`` and is independent of its state."""
    return float(word(key, STATE_ROWS) >> np.uint64(11)) * 2.0**-53


@helper
def start_stream(state: Floats, lane: int, key: np.uint64) -> None:
    for row in range(STATE_ROWS):
        state[row, lane] = np.uint64(word(key, row)).view(np.float64)


def _rotate(x: Lanes, count: int) -> Lanes:
    return (x << count) | (x >> (64 - count))


@traced
def _advance(state: tuple[Lanes, ...]) -> tuple[tuple[Lanes, ...], Lanes]:
    """The next state, and a uniform number in [1, 2)."""
    a, b, c, d = (part.bits() for part in state)
    output = _rotate(a.plus(d), 23).plus(a)
    c, d = c ^ a, d ^ b
    following = a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)
    return tuple(part.bits() for part in following), ((output >> 12) | _ONE_BITS).bits()


@helper
def complex_normals(state: Floats, out: Floats, count: int) -> None:
    """Fill ``out[:count]``, shaped (count, 2, WIDTH), with CN(0, 1) draws, by Box and Muller's method."""
    now = load(state, (0, 0)), load(state, (1, 0)), load(state, (2, 0)), load(state, (3, 0))
    for i in range(count):
        now, first = _advance(now)
        now, second = _advance(now)
        radius = sqrt(-log_in_range((2.0 - first) - 2.0**-53))
        cos, sin = cos_sin_turns(second)
        store(out, (i, 0, 0), radius * cos)
        store(out, (i, 1, 0), radius * sin)
    for row in range(STATE_ROWS):
        store(state, (row, 0), now[row])
