"""Smooth laws from the histograms of the model ``full``.

With no line of sight, the SINR is proportional to the squared length of the wanted signal's Gaussian
draw, a Gamma variable. The histograms leave it out, and smoothing them with its law puts it back exactly.
A line of sight breaks that. Its histograms are smoothed with a narrow Gamma law all the same, and are
first sharpened by as much as that will blur them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.models.full.smoothing import smooth_tails

from ...distribution.sampled import CENSORED, LESS_A_GROUP, VARIANTS, WHOLE, Reach, SampledFamily
from ...link import Interferers, Link
from .histogram import Grid, Histogram, added

_COARSE_STEP = 0.3  # of the Gamma law's width: the trapezoid rule's ripple is then below 1e-16
_FINE_STEP = 0.02  # with few modes the law of a direction has corners, which need finer bins
_SMOOTH_FROM = 6  # modes
_WIDEST_CELL = 0.1  # in log x
_NARROWER = 30  # than one port's wanted power, in variance: the blur for a line of sight, on a small antenna
_SHARPENINGS = 3  # each cuts the blur's bias by the ratio of its variance to the law's
_BLUR_WIDTHS = 9  # on either side, beyond which the blur is below 1e-11
_TRUSTED_ABOVE = 1e3  # times the power that the factor leaves out
_MOST_TABLES = 8


class Smoothing(NamedTuple):
    """The Gamma law that smooths the histograms, and their bins."""

    shape: float
    is_exact: bool
    grid: Grid

    @classmethod
    def of(cls, modes: int, link: Link) -> "Smoothing":
        if link.rice_k:
            port_shape = link.transmit_antennas * (1 + link.rice_k) ** 2 / (1 + 2 * link.rice_k)
            shape, step = port_shape * (_NARROWER + 2 * modes), _COARSE_STEP  # the best of many ports varies less
        else:
            shape = modes * link.transmit_antennas * link.nakagami_m
            step = max(_COARSE_STEP * min((modes / _SMOOTH_FROM) ** 2, 1), _FINE_STEP)
        step /= math.sqrt(shape)
        # One port with no interferer has a single SINR at the mean length, which is put in the middle of a bin.
        origin = math.log(link.transmit_antennas / (link.noise or 1)) + step / 2
        return cls(float(shape), not link.rice_k, Grid(origin, step))

    def sharpened(self, chances: Floats) -> Floats:
        """The histogram that the blur turns back into this one. Each pass multiplies it by what is still amiss."""
        half = math.ceil(_BLUR_WIDTHS / _COARSE_STEP)
        v = self.grid.step * np.arange(-half, half + 1)
        blur = np.exp(self.shape * (v - np.expm1(v)))
        twice = np.convolve(blur, blur) / blur.sum()
        target = np.convolve(chances, blur)[half:-half]  # both sides are blurred once more, since bins may be empty
        for _ in range(_SHARPENINGS):
            found = np.convolve(chances, twice)[2 * half : -2 * half]
            chances = chances * np.divide(target, found, out=np.zeros_like(found), where=found > 0)
        return chances


def _variants(groups: Floats, smoothing: Smoothing) -> Floats:
    """From the groups' histograms, the chance of each bin under each variant."""
    out = np.empty((len(VARIANTS), groups.shape[1]))
    out[WHOLE] = out[CENSORED] = groups.sum(axis=0)
    out[LESS_A_GROUP] = np.maximum(out[WHOLE] - groups, 0.0)
    reached, censored = groups > 0, out[CENSORED]
    low = math.ceil(np.median(reached.argmax(axis=1)))  # as far as half of the groups reach
    high = max(censored.size - 1 - math.ceil(np.median(reached[:, ::-1].argmax(axis=1))), low)
    censored[low] += censored[:low].sum()
    censored[high] += censored[high + 1 :].sum()
    censored[:low] = censored[high + 1 :] = 0.0
    if not smoothing.is_exact:
        out = np.array([smoothing.sharpened(row) for row in out])
    return out / out.sum(axis=1, keepdims=True)


class FullFamily(SampledFamily):
    seconds = 1e-7

    def __init__(
        self, counts: range, histograms: list[Histogram], smoothing: Smoothing, lost: float, noise: float
    ) -> None:
        """``lost`` is the wanted power at a port that the antenna's factor may leave out."""
        self.counts, self._smoothing, self._lost, self._noise = counts, smoothing, lost, noise
        self.relative_error = 2e-13 * max(math.sqrt(smoothing.shape) / 4, 1)  # a steeper law feels the rounding of x
        self._chances = [Histogram(first, _variants(groups, smoothing)) for first, groups in histograms]
        self._tables: dict[object, Histogram] = {}

    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool, variants: range) -> Floats:
        key = interferers.counts, interferers.weights.tobytes(), upper, variants
        if (table := self._tables.get(key)) is None:
            if len(self._tables) >= _MOST_TABLES:
                self._tables = {}
            table = self._tables[key] = self._table(interferers, upper, variants)
        origin, step = self._smoothing.grid
        return smooth_tails(np.log(x), table.weights, origin + table.first * step, step, self._smoothing.shape)

    def _table(self, interferers: Interferers, upper: bool, variants: range) -> Histogram:
        """A tail of the mixed histogram at each bin's upper edge. All counts share the smoothing, so they mix first."""
        parts = zip(interferers.weights, self._chances[self.rows(interferers.counts)], strict=True)
        first, mixed = added([Histogram(at, weight * chances[variants]) for weight, (at, chances) in parts])
        chances = np.zeros((len(variants), padded(mixed.shape[1] + 2)))  # with an empty bin at either end
        if upper:
            chances[:, : mixed.shape[1]] = mixed  # a bin lies above the edge before its own
            tails = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
        else:
            chances[:, 1 : mixed.shape[1] + 1] = mixed
            tails = np.cumsum(chances, axis=1)
        return Histogram(first - 1, np.ascontiguousarray(tails / tails.max(axis=1, keepdims=True)))

    def reach(self, interferers: Interferers) -> Reach:
        shape, (origin, step) = self._smoothing.shape, self._smoothing.grid
        first = min(part.first for part in self._chances[self.rows(interferers.counts)])
        # Further below the lowest sample, the Gamma law is a pure power of x, or else it has underflowed.
        margin = min(math.log(shape) + 3, 700 / shape + 38 / math.sqrt(shape))
        return Reach(origin + first * step - margin, min(_COARSE_STEP / math.sqrt(shape), _WIDEST_CELL))

    def floor(self, interferers: Interferers) -> float:
        return _TRUSTED_ABOVE * self._lost / (self._noise + min(interferers.counts[-1], 1))
