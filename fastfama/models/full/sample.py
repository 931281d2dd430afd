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
from fastfama_kernels.laws.full.draws import balance_weights
from fastfama_kernels.laws.full.hands import Hands, deal, shuffled
from fastfama_kernels.laws.full.pairs import SIDE, Bins, count_pairs
from fastfama_kernels.laws.full.powers import add_interferer, draw_powers, invert_signals

from ..._support.progress import progress_stage
from ..._support.threads import check_stop, core_count, in_order
from ...sampled import GROUPS
from .histogram import Grid, Histogram, added, stacked, trimmed
from .plan import Pairing, Plan

_LOG_RANGE = (-44.0, 30.0)  # about the mean signal over the mean of the rest; a sample beyond is counted at the end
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


def draw_sample(plan: Plan, noise: float, grid: Grid, seed: int, counts: range) -> list[Histogram]:
    """For each count, a histogram with a row for each group."""
    own = threading.local()  # each thread keeps its arrays, since fresh memory is slow to touch

    def run(number: int) -> list[Histogram]:
        if not hasattr(own, "space"):
            own.space = _Space.of(plan)
        return list(_Tile(plan, noise, grid, (seed, number), own.space).histograms(counts))

    tiles = in_order(run, range(GROUPS * plan.tiles), core_count())
    groups: list[list[Histogram]] = []
    with closing(tiles), progress_stage("samples", GROUPS * plan.tiles * plan.size) as advance:
        for number, found in enumerate(tiles):
            if number % plan.tiles:
                groups[-1] = [added(both) for both in zip(groups[-1], found, strict=True)]
            else:
                groups.append(found)
            advance(plan.size)
    return [stacked(by_group) for by_group in zip(*groups, strict=True)]


@dataclass(frozen=True, eq=False)
class _Tile:
    plan: Plan
    noise: float
    grid: Grid
    name: tuple[int, int]
    space: _Space

    def histograms(self, counts: range) -> Iterator[Histogram]:
        """One for each count."""
        spare = [self._alone(self._draw_signals(k)) for k in range(1, _LONE_DRAWS)] if 0 in counts else []
        signals, tilt = self._draw_signals(0), self.plan.channel.interferer_tilt
        if 0 in counts:
            yield added([self._alone(signals), *spare])

        @cache
        def signal_hands(pairing: Pairing) -> Hands:
            scores = signals.peak_scores if pairing.ranks_by_peaks else signals.power_scores
            key = self._key("deal signals")
            return deal(key, scores, signals.weights, pairing.effort, pairing.hands, pairing.hand_size)

        for m, sums, statistics, scores in self._growing_sets(counts[-1]):
            if m in counts:
                pairing, effort = self.plan.pairing(m), self.plan.set_effort(m)
                weights = balance_weights(statistics, tilt.rates, m * tilt.log_norms, 0)
                set_hands = deal(self._key("deal sets", m), scores, weights, effort, pairing.hands, pairing.hand_size)
                partners = shuffled(self._key("partners", m), pairing.hands)
                yield self._count(m, signal_hands(pairing), sums, set_hands, partners)

    def _key(self, *purpose: str | int) -> np.uint64:
        digest = hashlib.blake2b(" ".join(map(str, (*self.name, *purpose))).encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))

    def _draw_signals(self, number: int) -> _Signals:
        """Fill the rows with 1/S, at the mean length of the draw if that is integrated out."""
        channel, rows = self.plan.channel, self.space.inverses
        key, tilt, dimensions = self._key("signals", number), channel.wanted_tilt, channel.dimensions
        statistics, square_lengths = draw_powers(key, channel.factor, channel.wanted, tilt, self.plan.strata, rows)
        scales = np.ones(len(rows))
        if dimensions:
            statistics, scales = statistics / square_lengths, dimensions / square_lengths
        weights = balance_weights(statistics, tilt.rates, tilt.log_norms, dimensions)
        return _Signals(weights, *invert_signals(rows, scales))

    def _growing_sets(self, most: int) -> Iterator[_Sets]:
        """The sets of 1 to ``most`` interferers, with the noise.

        One pool of draws serves many m, each at another shift, so that no set takes from a run twice.
        """
        plan, channel, (_, pool, sums) = self.plan, self.plan.channel, self.space
        run_size, statistics = plan.strata * WIDTH, np.zeros(plan.size)
        runs, laps = plan.pool_size // run_size, range(plan.size // plan.pool_size)
        for first in range(1, most + 1, runs):
            if first == 1:
                sums[:] = self.noise
            key = self._key("pool", first)
            drawn = draw_powers(key, channel.factor, channel.interferer, channel.interferer_tilt, plan.strata, pool)[0]
            shifts = run_size * np.column_stack([shuffled(self._key("shifts", first, lap), runs) for lap in laps])
            for m in range(first, min(first + runs, most + 1)):
                check_stop()
                sums, statistics = sums[: plan.sets(m)], statistics[: plan.sets(m)]
                yield _Sets(m, sums, statistics, add_interferer(pool, drawn, shifts[m - first], sums, statistics))

    def _alone(self, signals: _Signals) -> Histogram:
        """With no interferer, every signal meets one set, of noise alone."""
        rows = np.arange(self.plan.size).reshape(-1, WIDTH)
        noise = np.full((1, self.plan.channel.row_length), self.noise, np.float32)
        only_set = Hands(np.zeros((1, SIDE), np.int64), np.ones((1, SIDE)))
        return self._count(0, Hands(rows, signals.weights[rows]), noise, only_set, np.zeros(len(rows), np.int64))

    def _count(self, m: int, signals: Hands, sums: Singles, sets: Hands, partners: Ints) -> Histogram:
        (origin, step), wanted = self.grid, self.plan.channel.wanted
        typical = wanted.gain * (wanted.links + wanted.sight**2) / (m + self.noise)
        middle, below, above = round((math.log(typical) - origin) / step), *(int(abs(end) / step) for end in _LOG_RANGE)
        bins = Bins(math.exp(origin + (middle - 1) * step), below, step, below + above)
        return trimmed(middle - below, count_pairs(self.space.inverses, signals, sums, sets, partners, bins))
