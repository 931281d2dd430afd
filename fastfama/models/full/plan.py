"""How much of each kind of work a sample gets.

Everything follows from the antenna and the link, and nothing from a measured time, so a seed gives one result.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.full.hands import Effort
from fastfama_kernels.models.full.pairs import SIDE
from fastfama_kernels.models.full.powers import Fading

from ...distribution.sampled import GROUPS
from .channel import Channel

_DEFAULT_SAMPLES = (2**12, 2**18)
_DEFAULT_SECONDS = 0.49
# A rough model of the cost, in seconds. The users do not enter, so that all counts share one set of draws.
_PER_ENTRY, _PER_MODE = 6e-11, 2e-9  # to draw a link: for each entry of the factor, and each mode
_PER_PORT, _PER_SAMPLE = 3e-9, 2e-6  # to deal and pair a signal for a handful of counts

_TILE_UNIT = 4 * WIDTH  # the smallest tile
_LARGEST_TILE = 4096  # draws: a larger one gains little from its ranking, and falls out of the caches
_MOST_TILE_VALUES = 2**22  # in each of a tile's three arrays of powers, which is 16 MB
_LONGEST_DRAW = 0.1  # seconds for a tile's signals, so that Ctrl-C is felt
_MOST_STRATA = 16  # more gain nothing that can be measured
_FEWEST_RUNS = 8  # in the pool, if it can have so many: that is how many interferers it gives a set
_COSTLY_MODES = 32  # with more, a draw costs more than all its uses, and two sets share each

_PARTNERS_PER_MODE = 0.6
_PARTNERS = (8, 128)  # with fewer, dealing costs more than pairing; with more, the same pairs come up again
_CHEAP_PORTS = 512  # a signal meets at least so many ports in all, which cost no more than its dealing
_DEEP_NULLS = 4  # times as many for one interferer, since the signal must fade just where it does
_MANY_INTERFERERS = 16  # with more, the sets differ little, and fewer of them will do
_FEWEST_SETS = 8  # one in so many
_LARGEST_HAND = 32  # more partners than this come from more copies
_PLAIN_COPIES = 0.4  # for each unit of weight
_UPPER_COPIES = 0.15  # for the upper tail, against the lower. Like the plain ones, they do not grow with the copies
_WHOLE_DEPTH = 30.0  # where the signal's draw must bring nearly all of an outage's depth
_SIGNAL_DEPTH = 20.0  # where the interferers and the integral over the length bring some
_WIDE_DEPTH = 15.0  # on a wide antenna, much of an outage's depth lies in how the pair's fades line up
_SET_DEPTHS = (4.0, 24.0)  # when the signal alone varies, and when the interferers alone do


class Pairing(NamedTuple):
    """How one count of interferers is dealt."""

    shape: tuple[int, int]
    """The number of hands of either kind, and their size."""
    signal_effort: Effort
    set_effort: Effort
    ranks_by_peaks: bool
    """Whether a signal's score is ΣS², and not ΣS. Its peaks decide, unless the interference fades as deeply."""


@dataclass(frozen=True, eq=False)
class Plan:
    channel: Channel
    tiles: int
    """In each group."""
    size: int
    """The signals in a tile."""

    @classmethod
    def of(cls, channel: Channel, samples: int | None) -> "Plan":
        signal, samples = _draw_seconds(channel, channel.wanted), samples or default_samples(channel)
        largest = min(_LARGEST_TILE, _MOST_TILE_VALUES / channel.row_length, _LONGEST_DRAW / signal)
        units = math.ceil(samples / (GROUPS * _TILE_UNIT))
        tiles = math.ceil(units / max(largest // _TILE_UNIT, 1))
        size = math.ceil(units / tiles) * _TILE_UNIT
        whole_runs = WIDTH * _laps(channel) * _most_strata(size // _laps(channel))
        return cls(channel, tiles, size + -size % whole_runs)

    @property
    def pool_size(self) -> int:
        """The interferers that a tile draws at a time."""
        return self.size // _laps(self.channel)

    @property
    def strata(self) -> int:
        return math.gcd(self.pool_size // WIDTH, _most_strata(self.pool_size))

    def sets(self, m: int) -> int:
        """How many sets of m interferers a tile has. It never grows with m."""
        batches = self.size // WIDTH
        return max(batches * min(_MANY_INTERFERERS, m) // m, batches // _FEWEST_SETS, 1) * WIDTH

    def pairing(self, m: int) -> Pairing:
        partners = self._partners(m)
        copies = int(partners // _LARGEST_HAND) + 1
        hand_size = int(partners / copies // SIDE) * SIDE
        plain, upper = _PLAIN_COPIES / copies, _UPPER_COPIES / copies
        return Pairing(
            shape=(math.ceil(copies * self.size / hand_size), hand_size),
            signal_effort=Effort(plain, self._signal_depth(m), upper),
            set_effort=Effort(plain, self._set_depth(m), upper),
            ranks_by_peaks=m * self.channel.interferer.links > 1,
        )

    def _partners(self, m: int) -> float:
        """The sets that a signal meets. With more modes, an outage depends more on the pair than on either side."""
        channel = self.channel
        links = (_drawn_links(channel, channel.wanted) + _drawn_links(channel, channel.interferer)) / 2
        needed = (
            _PARTNERS_PER_MODE * channel.factor.modes * links * (_DEEP_NULLS if m == 1 else self.sets(m) / self.size)
        )
        return min(max(needed, _CHEAP_PORTS / channel.row_length, _PARTNERS[0]), _PARTNERS[1])

    def _signal_depth(self, m: int) -> float:
        channel = self.channel
        is_steady = (m + channel.noise) ** 2 > _MANY_INTERFERERS * m  # I + noise varies less than for so many
        if is_steady or channel.wanted.sight:
            return _WHOLE_DEPTH
        return _WIDE_DEPTH if channel.is_wide else _SIGNAL_DEPTH

    def _set_depth(self, m: int) -> float:
        """The sets' part in an outage follows their share of the variance of log SIR."""
        antennas, (least, most) = self.channel.wanted.links / self.channel.interferer.links, _SET_DEPTHS
        return least + (most - least) * antennas / (antennas + m)


def default_samples(channel: Channel) -> int:
    draws = _draw_seconds(channel, channel.wanted) + _draw_seconds(channel, channel.interferer) / _laps(channel)
    seconds = draws + _PER_PORT * channel.row_length + _PER_SAMPLE
    return min(max(int(_DEFAULT_SECONDS / seconds), _DEFAULT_SAMPLES[0]), _DEFAULT_SAMPLES[1])


def _drawn_links(channel: Channel, fading: Fading) -> int:
    return min(fading.links, channel.factor.modes + 1)


def _draw_seconds(channel: Channel, fading: Fading) -> float:
    factor = channel.factor
    return (_PER_ENTRY * factor.columns.size + _PER_MODE * factor.modes) * _drawn_links(channel, fading)


def _laps(channel: Channel) -> int:
    """How often a tile's sets go round its pool."""
    return 2 if channel.factor.modes > _COSTLY_MODES else 1


def _most_strata(draws: int) -> int:
    """The largest power of two that leaves enough runs."""
    return min(2 ** (max(draws // (WIDTH * _FEWEST_RUNS), 1).bit_length() - 1), _MOST_STRATA)
