"""The sizes of the one-round sample: how it is cut into chunks, and how many pairs are formed within a chunk.

A signal is one draw of the desired link, and a set is one draw of all the active interferers. Each pair of a signal and
a set gives one SINR. All sizes follow from the antenna and the link, and none from a measured time, so a seed gives one
result. No constant here can bias a result: each trades variance against time, and ``python -m bench.full plan``
measures that trade.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.full.draws import Transmitter
from fastfama_kernels.models.full.pairs import SIDE
from fastfama_kernels.models.full.resampling import Allocation

from ...distribution.sampled import GROUPS
from .channel import TiltedChannel

_DEFAULT_SAMPLES, _DEFAULT_SECONDS = (2**12, 2**18), 0.49
# A rough model of the cost, in seconds. The users do not enter, so that all counts share one set of draws.
_PER_PRODUCT, _PER_MODE = 6e-11, 2e-9  # to draw a link: for each entry of the factor, and each mode
_PER_PORT, _PER_SAMPLE = 3e-9, 2e-6  # to resample and pair a signal, for a handful of counts

_CHUNK_UNIT = 4 * WIDTH  # the smallest chunk
FEWEST_SAMPLES = GROUPS * _CHUNK_UNIT
_LARGEST_CHUNK = 4096  # signals: a larger one gains little in resampling, and falls out of the caches
_MOST_CHUNK_VALUES = 2**22  # in each of a chunk's three arrays of powers, which is 16 MB
_LONGEST_DRAW = 0.1  # seconds for a chunk's signals, so that Ctrl-C is felt
_MOST_STRATA = 16
_FEWEST_RUNS = 8  # in the pool, if it can have so many: that is how many interferers it gives a set

_PARTNERS_PER_MODE = 0.6  # the sets that a signal meets. With more modes, an outage depends more on the pair
_FEWEST_PARTNERS, _MOST_PARTNERS = 8, 128  # with fewer, resampling costs more than pairing; with more, pairs recur
_CHEAP_PORTS = 768  # a signal's pairs cost at least as much as so many ports, like its resampling; a bin costs WIDTH
_LONE_INTERFERER = 4  # times as many partners for one interferer, since the signal must fade just where it does
_MANY_INTERFERERS = 16  # with more, the sets differ little, and fewer of them will do
_SIGNALS_PER_SET = 8  # at most
_LARGEST_SUBSET = 32  # more partners than this come from more copies
_PROPORTIONAL, _UPPER = 0.4, 0.15  # as in ``Allocation``, for one copy of each draw. They do not grow with the copies
# The depths that resampling must reach. The signal's is greatest where it alone brings about the outage, and least on
# a wide antenna, where much depends on how the fades of the pair line up.
_ALONE_DEPTH, _SIGNAL_DEPTH, _WIDE_DEPTH = 30.0, 20.0, 15.0
_LEAST_SET_DEPTH, _MOST_SET_DEPTH = 4.0, 24.0  # when the signal alone varies, and when the interferers alone do


class Pairing(NamedTuple):
    """The parameters with which signals and sets are resampled, for one count of interferers."""

    shape: tuple[int, int]
    """The number of subsets, and the draws in each. Signals and sets have the same shape."""
    signals: Allocation
    sets: Allocation
    ranks_by_peaks: bool
    """Whether signals are ranked by ΣS² over the ports, and not by ΣS. A signal's strongest ports decide the outage,
    unless the interference fades as deeply as the signal does.
    """


@dataclass(frozen=True, eq=False)
class Plan:
    """The sizes of the sample for one link on one antenna."""

    channel: TiltedChannel
    chunks: int
    """The number of chunks in each of the jackknife's groups."""
    size: int
    """The number of signals in a chunk. It is also the size of the pool of interferer draws from which sets
    are made.
    """
    strata: int
    """The number of strata of the Latin hypercube sampling, which is a power of two."""

    @classmethod
    def of(cls, channel: TiltedChannel, samples: int) -> "Plan":
        seconds = _draw_seconds(channel, channel.desired)
        largest = min(_LARGEST_CHUNK, _MOST_CHUNK_VALUES / channel.row_length, _LONGEST_DRAW / seconds)
        units = math.ceil(samples / FEWEST_SAMPLES)
        chunks = math.ceil(units / max(largest // _CHUNK_UNIT, 1))
        size = math.ceil(units / chunks) * _CHUNK_UNIT
        strata = min(2 ** (max(size // (WIDTH * _FEWEST_RUNS), 1).bit_length() - 1), _MOST_STRATA)
        return cls(channel, chunks, size + -size % (WIDTH * strata), strata)

    def sets(self, m: int) -> int:
        """Return the number of sets of m interferers in a chunk, which never grows with m."""
        batches = self.size // WIDTH
        return max(batches * min(_MANY_INTERFERERS, m) // m, batches // _SIGNALS_PER_SET, 1) * WIDTH

    def pairing(self, m: int) -> Pairing:
        """Return the resampling's parameters for m interferers."""
        channel, desired, interferer = self.channel, self.channel.desired, self.channel.interferer
        normals = channel.factor.modes * (_drawn_links(channel, desired) + _drawn_links(channel, interferer)) / 2
        partners = _PARTNERS_PER_MODE * normals * (_LONE_INTERFERER if m == 1 else self.sets(m) / self.size)
        partners = min(max(partners, _CHEAP_PORTS / (channel.row_length + WIDTH), _FEWEST_PARTNERS), _MOST_PARTNERS)
        copies = int(partners // _LARGEST_SUBSET) + 1
        size = int(partners / copies // SIDE) * SIDE

        is_steady = (m + channel.noise) ** 2 > _MANY_INTERFERERS * m  # I + noise varies less than for so many
        shared_depth = _WIDE_DEPTH if channel.is_wide else _SIGNAL_DEPTH
        signal_depth = _ALONE_DEPTH if is_steady or desired.line_of_sight else shared_depth
        set_share = desired.links / (desired.links + m * interferer.links)  # of the variance of log SIR
        set_depth = _LEAST_SET_DEPTH + (_MOST_SET_DEPTH - _LEAST_SET_DEPTH) * set_share
        signals, sets = (Allocation(_PROPORTIONAL / copies, d, _UPPER / copies) for d in (signal_depth, set_depth))
        return Pairing((math.ceil(copies * self.size / size), size), signals, sets, m * interferer.links > 1)


def default_samples(channel: TiltedChannel) -> int:
    """Return the number of signals that takes about half a second, by a fixed model of the cost."""
    draws = _draw_seconds(channel, channel.desired) + _draw_seconds(channel, channel.interferer)
    seconds = draws + _PER_PORT * channel.row_length + _PER_SAMPLE
    return min(max(int(_DEFAULT_SECONDS / seconds), _DEFAULT_SAMPLES[0]), _DEFAULT_SAMPLES[1])


def _drawn_links(channel: TiltedChannel, source: Transmitter) -> int:
    """Return how many of a transmitter's Rayleigh links are drawn.

    Bartlett's decomposition gives the powers of any number of links from at most one draw more than there are modes.
    """
    return min(source.links, channel.factor.modes + 1)


def _draw_seconds(channel: TiltedChannel, source: Transmitter) -> float:
    return (_PER_PRODUCT * channel.products + _PER_MODE * channel.factor.modes) * _drawn_links(channel, source)
