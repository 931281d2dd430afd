"""Random numbers with one independent stream in each lane.

A stream is named by a key and a counter, so a result never depends on how work is shared out.
SplitMix64 turns the name into a state for xoshiro256++ (Blackman and Vigna, 2021). The state's
four words are kept in the rows of a float64 array, and are only ever handled as bits.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, load, store
from ..compiler.single import Memory, Singles, pair_at, traced_single
from ..compiler.trace import fma, select, sqrt
from .elementary import cos_sin_turns, log_in_range, polynomial

STATE_ROWS = 4
_GOLDEN, _MIX_A, _MIX_B = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
# A float32 has a sign, an exponent with a bias of 127, and a fraction of 23 bits.
_SINGLE_SIGN, _SINGLE_FRACTION = 1 << 31, (1 << 23) - 1
_SINGLE_ONE, _SINGLE_SQRT_HALF, _SINGLE_TWO_TO_23 = 0x3F800000, 0x3F3504F3, 0x4B000000


@helper
def word(key: np.uint64, counter: int) -> np.uint64:
    """Output number ``counter`` of SplitMix64 from the seed ``key``."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_A
    z = (z ^ (z >> np.uint64(27))) * _MIX_B
    return z ^ (z >> np.uint64(31))


@helper
def uniform(key: np.uint64, counter: int) -> float:
    """A uniform number strictly between 0 and 1, from that output."""
    return (np.int64(word(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def normal(key: np.uint64, counter: int) -> float:
    """A standard normal number, from that output and the next."""
    return sqrt(-2.0 * log_in_range(uniform(key, counter))) * cos_sin_turns(uniform(key, counter + 1))[0]


@helper
def start_stream(state: Floats, lane: int, key: np.uint64) -> None:
    """Seed one lane, from the first ``STATE_ROWS`` outputs of the key."""
    for row in range(STATE_ROWS):
        state[row, lane] = np.uint64(word(key, row)).view(np.float64)


def _rotate(x: Lanes, count: int) -> Lanes:
    return (x << count) | (x >> (64 - count))


def _next_word(state: tuple[Lanes, ...]) -> tuple[tuple[Lanes, ...], Lanes]:
    """The next state, and 64 random bits."""
    a, b, c, d = (part.bits() for part in state)
    output = _rotate(a.plus(d), 23).plus(a)
    c, d = c ^ a, d ^ b
    following = a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)
    return tuple(part.bits() for part in following), output


@traced_single
def _store_word(state: tuple[Lanes, ...], pair: Memory) -> tuple[Lanes, ...]:
    """Put the next word's high and low halves in a pair. Returns the next state."""
    following, output = _next_word(state)
    pair[0], pair[1] = (half.bits() for half in output.halves())
    return following


@traced_single
def _store_exponential(pair: Memory) -> None:
    """Replace a word's high half by −log u, for the u in (0, 1) that its top 40 bits give.

    A float32 alone would cut both tails off at 1e-7, and deep fades with them. So u and u − 1 are each
    summed from a coarse and a fine part, and the logarithm takes whichever is the more accurate.
    """
    high, low = pair[0].bits(), pair[1].bits()
    coarse = ((high >> 9) | _SINGLE_ONE).bits()  # 1 + the first 23 bits
    last_bits = ((high & 0x1FF) << 14) | ((low >> 24) << 6) | (1 << 5)  # the other 17, and half a step
    fine = (last_bits | _SINGLE_ONE).bits() - 1.0
    u, u_less_one = fma(fine, 2.0**-23, coarse - 1.0), fma(fine, 2.0**-23, coarse - 2.0)

    moved = u.bits().plus(_SINGLE_ONE - _SINGLE_SQRT_HALF)  # u = 2⁻ᵏ(1 + f), with √½ ≤ 1 + f < √2
    k = (2.0**23 + 127) - ((moved >> 23) | _SINGLE_TWO_TO_23).bits()
    f = select(k < 0.5, u_less_one, (moved & _SINGLE_FRACTION).plus(_SINGLE_SQRT_HALF).bits() - 1.0)
    s = f / (f + 2.0)  # log(1 + f) = 2·atanh(s)
    pair[0] = fma(k, math.log(2), s * polynomial(s * s, [-2 / n for n in (1, 3, 5, 7, 9)]))


@traced_single
def _store_normal(pair: Memory) -> None:
    """From the exponential and the word's last 24 bits: one for a sign, and 23 for an angle within ±π/2."""
    radius, low = sqrt(pair[0]), pair[1].bits()
    radius = (radius.bits() ^ ((low << 8) & _SINGLE_SIGN)).bits()
    angle = (((low & _SINGLE_FRACTION) | _SINGLE_ONE).bits() - 1.5) * math.pi
    square = angle * angle  # each Taylor series stops where its next term is below 2⁻²⁴
    pair[0] = radius * polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in range(7)])
    pair[1] = radius * angle * polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(6)])


@helper
def random_words(state: Floats, out: Singles) -> None:
    """Fill an array shaped (..., 2, WIDTH) with the high and the low 32 bits of each lane's next words."""
    now = load(state, (0, 0)), load(state, (1, 0)), load(state, (2, 0)), load(state, (3, 0))
    for i in range(out.size // (2 * WIDTH)):
        now = _store_word(now, pair_at(out, i))
    for row in range(STATE_ROWS):
        store(state, (row, 0), now[row])


@helper
def words_to_normals(out: Singles) -> None:
    """Turn each word into the real and imaginary part of a CN(0, 1) draw, by Box and Muller's method.

    Two loops are faster than one, since the CPU can then overlap more of their iterations.
    """
    for i in range(out.size // (2 * WIDTH)):
        _store_exponential(pair_at(out, i))
    for i in range(out.size // (2 * WIDTH)):
        _store_normal(pair_at(out, i))


@helper
def complex_normals(state: Floats, out: Singles) -> None:
    """Fill an array shaped (..., 2, WIDTH) with CN(0, 1) draws."""
    random_words(state, out)
    words_to_normals(out)
