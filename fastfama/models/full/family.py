"""From weighted samples of the SINR, in independent groups, to a family of smooth distributions."""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.models.full.smoothing import smooth_tails

from ..._support.progress import with_progress
from ...antenna.modes import Modes
from ...distribution.sample import Sample
from ...distribution.sampled import GROUPS, MISSED, SHIFTED, WHOLE, Extent, SampledFamily
from ...link import Interferers, Link
from .histogram import Histogram, added
from .smoothing import COARSE_STEP, Smoother, well_sampled

SINR_RANGE = (1e-30, 1e30)
"""Samples beyond it are moved to its ends."""
_WIDEST_CELL = 0.1  # in log SINR
_MOST_PARTS = 64  # of a histogram, before they are added up
_SPARE_TABLES = 8  # for mixtures, beside those of single counts
_ROUNDING = 1e-6  # relative, of an SINR that is computed in float32
_CANCELLATION = 1e-14  # the power that float32 leaves where a link cancels its line of sight or its outdated estimate


def shifted_sinr(x: Floats, m: int | Floats, modes: Modes, link: Link) -> Floats:
    """x, raised by as much as dropped or rounded modes, and float32, can move the best port's SINR with m interferers.

    An error of the power ε in a link's field changes its power P by about √(ε·P). Among ports that are nearly as good
    as each other, the best picks that up with one sign. At a port whose SINR is x, the interference is about
    I = m/(1 + x), and the desired power is x·(I + noise).
    """
    error = modes.power_error / (link.nakagami_m * (1 + link.rice_k))
    error += _CANCELLATION if link.rice_k or link.csi_correlation < 1 else 0.0
    interference = m / (1 + x)
    denominator = interference + link.noise
    return x * (1 + _ROUNDING + np.sqrt(error / denominator) * np.sqrt(1 / x + interference / denominator))


@cache
def _exactly(m: int) -> Interferers:
    return Interferers(range(m, m + 1), np.ones(1))


class HistogramFamily(SampledFamily):
    seconds, has_power_tail = 1e-7, True

    def __init__(
        self,
        counts: range,
        histogram: Callable[[int], Histogram],
        smoother: Smoother,
        modes: Modes,
        link: Link,
        sample: Sample,
        warning: str = "",
    ) -> None:
        """``histogram`` gives a count's histogram, with a row for each group, when that is first needed."""
        self.counts, self._smoother, self._shifted = counts, smoother, partial(shifted_sinr, modes=modes, link=link)
        self.relative_error = 2e-13 * max(math.sqrt(smoother.shape) / 4, 1)  # a steeper CDF feels the rounding of x
        self._tables: dict[object, Histogram] = {}
        self.sample, self._warning = sample, warning

        @cache
        def summary(m: int) -> tuple[Histogram, float]:
            """The histogram of each variant, and the mass of the highest samples."""
            first, groups = histogram(m)
            top_mass = groups[:, well_sampled(groups)[1] + 1 :].sum() / groups.sum()
            return Histogram(first - 1, smoother.variants(groups)), top_mass

        self._summary = summary

    def validity_warning(self, interferers: Interferers) -> str:
        return self._warning

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return np.array([self.mixed(x, _exactly(m), upper) for m in counts])

    def mixed(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        if self._variant == MISSED:
            return self._with_missed_cause(self.variant(WHOLE).mixed(x, interferers, upper), upper)
        if self._variant != SHIFTED:
            return self._smoothed(x, interferers, upper, range(self._variant, self._variant + 1))[0]
        rows = [self._smoothed(self._shifted(x, m), _exactly(m), upper, range(WHOLE + 1)) for m in interferers.counts]
        return interferers.average(np.vstack(rows))

    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        shifted = self.variant(SHIFTED).mixed(x, interferers, upper)
        smoothed = self._smoothed(x, interferers, upper, range(SHIFTED))
        return np.vstack([smoothed, shifted, self._with_missed_cause(smoothed[WHOLE], upper)])

    def _with_missed_cause(self, tail: Floats, upper: bool) -> Floats:
        return tail + self.sample.missed * (float(not upper) - tail)

    def extent(self, interferers: Interferers) -> Extent:
        histograms, top_masses = zip(*map(self._summary, interferers.counts), strict=True)
        shape, lowest = self._smoother.shape, self._smoother.step * min(part.first for part in histograms)
        # Further below the lowest sample, the Gamma CDF is a pure power of x, or else it has underflowed.
        margin = min(math.log(shape) + 3, 700 / shape + 38 / math.sqrt(shape))
        resolution = min(COARSE_STEP / math.sqrt(shape), _WIDEST_CELL)
        return Extent(lowest - margin, resolution, float(interferers.weights @ top_masses))

    def _smoothed(self, x: Floats, interferers: Interferers, upper: bool, variants: range) -> Floats:
        key = interferers.counts, interferers.weights.tobytes(), upper, variants
        if (table := self._tables.get(key)) is None:
            if len(self._tables) >= _SPARE_TABLES + 2 * len(self.counts):
                self._tables.clear()
            table = self._tables[key] = self._table(interferers, upper, variants)
        step = self._smoother.step
        return smooth_tails(np.log(x), table.weights, table.first * step, step, self._smoother.shape)

    def _table(self, interferers: Interferers, upper: bool, variants: range) -> Histogram:
        """A tail of the mixed histogram at each bin's upper edge. All counts share the smoothing, so they mix first."""
        histograms = [self._summary(m)[0] for m in with_progress("counts of interferers", interferers.counts)]
        parts = zip(interferers.weights, histograms, strict=True)
        first, mixed = added([Histogram(start, weight * masses[variants]) for weight, (start, masses) in parts])
        masses = np.zeros((len(variants), padded(mixed.shape[1] + 2)))  # with an empty bin at either end
        masses[:, 1 - upper :][:, : mixed.shape[1]] = mixed  # a bin lies above the edge before its own
        tails = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1] if upper else np.cumsum(masses, axis=1)
        return Histogram(first - 1, np.ascontiguousarray(tails / tails.max(axis=1, keepdims=True)))


def family_of_samples(
    counts: range,
    draw: Callable[[int], Iterable[tuple[Ints, Floats, Floats]]],
    modes: Modes,
    link: Link,
    sample: Sample,
    warning: str = "",
) -> HistogramFamily:
    """The family of any sampler. ``draw(m)`` gives the sample for m interferers, when that is first needed.

    It comes in chunks of the jackknife's groups, log SINRs, and their weights. The groups are independent and alike.
    """
    smoother = Smoother.of(link, modes.powers, 0, modes=1)

    def histogram(m: int) -> Histogram:
        parts: list[Histogram] = []
        rng = np.random.default_rng(m)
        for groups, logs, weights in draw(m):
            dithered = np.clip(logs, *np.log(SINR_RANGE)) + np.log(smoother.dither(rng, logs.size))
            if (bins := np.ceil(dithered / smoother.step).astype(np.int64)).size:
                first, width = int(bins.min()), int(np.ptp(bins)) + 1
                masses = np.bincount(groups * width + bins - first, weights, GROUPS * width).astype(float)
                parts.append(Histogram(first, masses.reshape(GROUPS, width)))
            parts = [added(parts)] if len(parts) > _MOST_PARTS else parts
        return added(parts)

    return HistogramFamily(counts, histogram, smoother, modes, link, sample, warning)
