"""Drawing the one-round sample: a weighted histogram of log SINR for each jackknife group and count of interferers.

A signal is one draw of the desired link, with the power S at each port. A set is one draw of all the active
interferers, with the total power I. They are drawn in chunks. Each chunk has its own random streams, and uses them in
an order that no count changes. So the histogram for m interferers depends neither on the other counts nor on the
threads.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import closing
from functools import cache

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.compiler.single import Singles, vectors
from fastfama_kernels.models.full.draws import balance_weights, draw_transmitter
from fastfama_kernels.models.full.pairs import SIDE, Bins, count_pairs
from fastfama_kernels.models.full.powers import add_interferer, invert_signals
from fastfama_kernels.models.full.resampling import Allocation, Subsets, resample

from ..._support.progress import progress_stage
from ..._support.threads import check_stop, core_count, in_order
from ...distribution.sampled import GROUPS
from .histogram import Histogram, added_to_group, trimmed
from .plan import Plan
from .smoothing import Smoother

_BELOW, _ABOVE = 44.0, 30.0  # the bins' range in log SINR, from the mean signal over the mean of the rest


def draw_sample(plan: Plan, smoother: Smoother, seed: int, counts: range) -> dict[int, Histogram]:
    """Return a histogram for each count of interferers, with a row for each of the jackknife's groups."""
    own = threading.local()  # each thread keeps its arrays, since fresh memory is slow to touch

    def run(number: int) -> list[tuple[int, Histogram]]:
        if not hasattr(own, "sampler"):
            own.sampler = _ChunkSampler(plan, smoother)
        return list(own.sampler.histograms(counts, *(np.random.default_rng([seed, number, k]) for k in (1, 2))))

    chunks = in_order(run, range(GROUPS * plan.chunks), core_count())
    groups: dict[int, Histogram] = {}
    with closing(chunks), progress_stage("samples", GROUPS * plan.chunks * plan.size) as advance:
        for number, found in enumerate(chunks):
            for m, histogram in found:
                groups[m] = added_to_group(groups.get(m), number // plan.chunks, histogram)
            advance(plan.size)
    return groups


class _ChunkSampler:
    """Draws chunks on one thread. It keeps the arrays of signals and sets, which have a row of ports for each draw."""

    def __init__(self, plan: Plan, smoother: Smoother) -> None:
        self._plan, self._channel, self._smoother, self._pairing = plan, plan.channel, smoother, cache(plan.pairing)
        self._inverses, self._pool, self._sums = vectors(3, plan.size, self._channel.row_length // WIDTH).reshape(
            3, plan.size, -1
        )

    def histograms(
        self, counts: range, signal_rng: np.random.Generator, set_rng: np.random.Generator
    ) -> Iterator[tuple[int, Histogram]]:
        """Draw one chunk, and yield each count of interferers with the chunk's histogram for it."""
        (weights, *scores), offset, interferer = (
            self._draw_signals(signal_rng),
            signal_rng.random(),
            self._channel.interferer,
        )

        @cache
        def signals(ranks_by_peaks: bool, allocation: Allocation, shape: tuple[int, int]) -> Subsets:
            return resample(offset, scores[ranks_by_peaks], weights, allocation, *shape)

        for m, statistics, set_scores in self._growing_sets(set_rng, counts[-1]):
            shape, signal_allocation, set_allocation, ranks_by_peaks = self._pairing(m)
            set_offset, partners = set_rng.random(), set_rng.permutation(shape[0])  # drawn for every m
            if m in counts:
                set_weights = balance_weights(statistics, interferer.rates, m * interferer.log_norms, 0)
                sets = resample(set_offset, set_scores, set_weights, set_allocation, *shape)
                yield (
                    m,
                    self._histogram(m, signals(ranks_by_peaks, signal_allocation, shape), self._sums, sets, partners),
                )
        if 0 in counts:  # it has no pairs to pay for, and gets twice the signals
            yield 0, self._without_interferers(weights)
            yield 0, self._without_interferers(self._draw_signals(signal_rng)[0])

    def _draw_signals(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Draw the signals, and store 1/S for each port. Return their importance weights, log ΣS and log ΣS².

        If the length of the Gaussian vector is integrated out, each draw is scaled to the mean square length.
        """
        factor, desired, dimensions = self._channel.factor, self._channel.desired, self._channel.dimensions
        statistics, square_lengths = draw_transmitter(_key(rng), factor, desired, self._plan.strata, self._inverses)
        scales = np.ones(statistics.size) * self._smoother.dither(rng, statistics.size)
        if dimensions:
            statistics, scales = statistics / square_lengths, scales * dimensions / square_lengths
        weights = balance_weights(statistics, desired.rates, desired.log_norms, dimensions)
        return weights, *invert_signals(self._inverses, scales)

    def _growing_sets(self, rng: np.random.Generator, most: int) -> Iterator[tuple[int, Floats, Floats]]:
        """Add one interferer at a time to every set, up to ``most``, and keep I + noise for each port.

        After each addition, yield the count m, each set's tilt statistic T, and the scores by which the sets are
        resampled. One pool of draws serves many m, each at another shift, so that no set takes twice from one
        stratified run.

        One pool of draws serves many m, each at another shift, so that no set takes twice from one stratified run.
        """
        plan, channel, run_size = self._plan, self._channel, self._plan.strata * WIDTH
        statistics, runs = np.zeros(plan.size), plan.size // run_size
        for m in range(1, most + 1):
            check_stop()
            if m == 1:
                self._sums[:] = np.full(channel.row_length, channel.noise, np.float32)  # faster to copy than a number
            if not (turn := (m - 1) % runs):
                drawn = draw_transmitter(_key(rng), channel.factor, channel.interferer, plan.strata, self._pool)[0]
                shifts = run_size * rng.permutation(runs)
            statistics = statistics[: plan.sets(m)]
            yield m, statistics, add_interferer(self._pool, drawn, shifts[turn], self._sums[: plan.sets(m)], statistics)

    def _without_interferers(self, weights: Floats) -> Histogram:
        """Return the histogram for no interferer, by pairing every signal with one set that holds only the noise."""
        draws = np.arange(weights.size).reshape(-1, WIDTH)
        noise = np.full((1, self._channel.row_length), self._channel.noise, np.float32)
        only_set = Subsets(np.zeros((1, SIDE), np.int64), np.ones((1, SIDE)))
        return self._histogram(0, Subsets(draws, weights[draws]), noise, only_set, np.zeros(len(draws), np.int64))

    def _histogram(self, m: int, signals: Subsets, sums: Singles, sets: Subsets, partners: Ints) -> Histogram:
        """Return the weighted histogram of log SINR over all pairs of each subset of signals and its partner's sets."""
        desired, step = self._channel.desired, self._smoother.step
        typical = desired.gain * (desired.links + desired.line_of_sight**2) / (m + self._channel.noise)
        middle, below = round(math.log(typical) / step), int(_BELOW / step)
        bins = Bins(math.exp((middle - 1) * step), below, step, below + int(_ABOVE / step))
        return trimmed(middle - below, count_pairs(self._inverses, signals, sums, sets, partners, bins))


def _key(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.bit_generator.random_raw())
