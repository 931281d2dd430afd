"""The sample: a histogram of log SINR for each group and each count of interferers.

Draws are made in tiles. Every random number is named by the seed, its tile and its purpose, so the
histogram for m interferers depends neither on the other counts nor on the threads.
"""

import hashlib
import math
import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.compiler.single import Singles, vectors
from fastfama_kernels.models.full.draws import balance_weights
from fastfama_kernels.models.full.hands import Effort, Hands, deal, shuffled
from fastfama_kernels.models.full.pairs import SIDE, Bins, count_pairs
from fastfama_kernels.models.full.powers import add_interferer, draw_powers, invert_signals

from ..._support.progress import progress_stage
from ..._support.threads import check_stop, core_count, in_order
from ...distribution.sampled import GROUPS
from .histogram import Histogram, added, added_to_group, trimmed
from .plan import Pairing, Plan
from .smoothing import Smoother

_BELOW, _ABOVE = 44.0, 30.0  # the bins' reach in log SINR, from the mean signal over the mean of the rest
_LONE_DRAWS = 2  # tiles of signals for m = 0, which has no pairs to pay for


class _Space(NamedTuple):
    """A tile's powers, with a row for each draw."""

    inverses: Singles
    pool: Singles
    sums: Singles

    @classmethod
    def of(cls, plan: Plan) -> "_Space":
        def rows(count: int) -> Singles:
            return vectors(count, plan.channel.row_length // WIDTH).reshape(count, -1)

        return cls(rows(plan.size), rows(plan.pool_size), rows(plan.size))


class _Signals(NamedTuple):
    weights: Floats
    power_scores: Floats
    peak_scores: Floats


class _Sets(NamedTuple):
    m: int
    sums: Singles
    statistics: Floats
    scores: Floats


class _Count(NamedTuple):
    """What is the same in every tile, for one count of interferers."""

    first_bin: int
    bins: Bins
    pairing: Pairing

    @classmethod
    def of(cls, m: int, plan: Plan, step: float) -> "_Count":
        wanted = plan.channel.wanted
        typical = wanted.gain * (wanted.links + wanted.sight**2) / (m + plan.channel.noise)
        middle, below, above = round(math.log(typical) / step), int(_BELOW / step), int(_ABOVE / step)
        bins = Bins(math.exp((middle - 1) * step), below, step, below + above)
        return cls(middle - below, bins, plan.pairing(max(m, 1)))


def draw_sample(plan: Plan, smoother: Smoother, seed: int, counts: range) -> dict[int, Histogram]:
    """For each count, a histogram with a row for each group."""
    by_count = {m: _Count.of(m, plan, smoother.step) for m in counts}
    own = threading.local()  # each thread keeps its arrays, since fresh memory is slow to touch

    def run(number: int) -> list[Histogram]:
        if not hasattr(own, "space"):
            own.space = _Space.of(plan)
        return list(_Tile(plan, smoother, by_count, f"{seed} {number}", own.space).histograms())

    tiles = in_order(run, range(GROUPS * plan.tiles), core_count())
    groups: dict[int, Histogram] = {}
    with closing(tiles), progress_stage("samples", GROUPS * plan.tiles * plan.size) as advance:
        for number, found in enumerate(tiles):
            for m, histogram in zip(counts, found, strict=True):
                groups[m] = added_to_group(groups.get(m), number // plan.tiles, histogram)
            advance(plan.size)
    return groups


@dataclass(frozen=True, eq=False)
class _Tile:
    plan: Plan
    smoother: Smoother
    counts: dict[int, _Count]
    name: str
    space: _Space

    def histograms(self) -> Iterator[Histogram]:
        """One for each count."""
        spare = [self._alone(self._draw_signals(k)) for k in range(1, _LONE_DRAWS)] if 0 in self.counts else []
        signals, tilt = self._draw_signals(0), self.plan.channel.interferer_tilt
        if 0 in self.counts:
            yield added([self._alone(signals), *spare])

        @cache
        def signal_hands(ranks_by_peaks: bool, effort: Effort, shape: tuple[int, int]) -> Hands:
            scores = signals.peak_scores if ranks_by_peaks else signals.power_scores
            return deal(self._key("deal signals"), scores, signals.weights, effort, *shape)

        for m, sums, statistics, scores in self._growing_sets(max(self.counts)):
            if m in self.counts:
                shape, signal_effort, set_effort, ranks_by_peaks = self.counts[m].pairing
                weights = balance_weights(statistics, tilt.rates, m * tilt.log_norms, 0)
                sets = deal(self._key(f"deal sets {m}"), scores, weights, set_effort, *shape)
                partners = shuffled(self._key(f"partners {m}"), len(sets.rows))
                yield self._histogram(m, signal_hands(ranks_by_peaks, signal_effort, shape), sums, sets, partners)

    def _key(self, purpose: str) -> np.uint64:
        digest = hashlib.blake2b(f"{self.name} {purpose}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def _draw_signals(self, number: int) -> _Signals:
        """Fill the rows with 1/S, at the mean length of the draw if that is integrated out."""
        channel, rows = self.plan.channel, self.space.inverses
        key, tilt, dimensions = self._key(f"signals {number}"), channel.wanted_tilt, channel.dimensions
        statistics, square_lengths = draw_powers(key, channel.factor, channel.wanted, tilt, self.plan.strata, rows)
        scales = np.ones(len(rows))
        if dimensions:
            statistics, scales = statistics / square_lengths, dimensions / square_lengths
        weights = balance_weights(statistics, tilt.rates, tilt.log_norms, dimensions)
        return _Signals(
            weights, *invert_signals(rows, scales * self.smoother.dither(np.random.default_rng(key), len(rows)))
        )

    def _growing_sets(self, most: int) -> Iterator[_Sets]:
        """The sets of 1 to ``most`` interferers, with the noise.

        One pool of draws serves many m, each at another shift, so that no set takes from a run twice.
        """
        plan, channel, (_, pool, sums) = self.plan, self.plan.channel, self.space
        run_size, statistics = plan.strata * WIDTH, np.zeros(plan.size)
        runs, laps = plan.pool_size // run_size, range(plan.size // plan.pool_size)
        for first in range(1, most + 1, runs):
            if first == 1:
                sums[:] = np.full(channel.row_length, channel.noise, np.float32)  # a row is copied faster than a number
            key = self._key(f"pool {first}")
            drawn = draw_powers(key, channel.factor, channel.interferer, channel.interferer_tilt, plan.strata, pool)[0]
            shifts = run_size * np.column_stack([shuffled(self._key(f"shifts {first} {lap}"), runs) for lap in laps])
            for m in range(first, min(first + runs, most + 1)):
                check_stop()
                sums, statistics = sums[: plan.sets(m)], statistics[: plan.sets(m)]
                yield _Sets(m, sums, statistics, add_interferer(pool, drawn, shifts[m - first], sums, statistics))

    def _alone(self, signals: _Signals) -> Histogram:
        """With no interferer, every signal meets one set, of noise alone."""
        rows = np.arange(self.plan.size).reshape(-1, WIDTH)
        noise = np.full((1, self.plan.channel.row_length), self.plan.channel.noise, np.float32)
        only_set = Hands(np.zeros((1, SIDE), np.int64), np.ones((1, SIDE)))
        return self._histogram(0, Hands(rows, signals.weights[rows]), noise, only_set, np.zeros(len(rows), np.int64))

    def _histogram(self, m: int, signals: Hands, sums: Singles, sets: Hands, partners: Ints) -> Histogram:
        count = self.counts[m]
        return trimmed(count.first_bin, count_pairs(self.space.inverses, signals, sums, sets, partners, count.bins))
