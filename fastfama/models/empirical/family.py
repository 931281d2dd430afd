"""From the histogram of a user's samples to one round's smooth distribution, and its variants.

The smoothing is that of ``full`` on a Rice link. But nothing is known of the true distribution, which may have jumps,
so ``BLURRED`` is found from the samples themselves. It raises the CDF by its largest distance from the
unsmoothed one nearby, or by the error of the samples' rounding if that is more.
"""

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.models.full.smoothing import smooth_tails

from ...distribution.sampled import BLURRED, WHOLE, Extent, SampledFamily
from ...link import Interferers
from ..full.smoothing import COARSE_STEP, SMOOTH_FROM, Smoother, well_sampled
from .histogram import ROUNDING_SHARE, SampleHistogram

_REACH = 8  # bins, or 2.4 standard deviations of the smoothing: so far does it spread a jump
_MARGIN = 32  # empty bins on either side of the samples, which keep the deconvolution off the zeros and infinities
_EXTREME_SAMPLES = 20  # about so many are moved by ``CENSORED``
_WIDEST_CELL = 0.1  # in log SIR


class EmpiricalFamily(SampledFamily):
    """One distribution, which serves for the one count of interferers of the link that ``empirical_sir`` gives it."""

    counts, seconds = range(1, 2), 1e-7

    def __init__(self, histogram: SampleHistogram) -> None:
        step, counts = histogram.step, histogram.counts
        self._smoother = Smoother((COARSE_STEP / step) ** 2, is_exact=False, modes=SMOOTH_FROM)
        self._origin = histogram.cells[0, 0] - _MARGIN * step
        self.sample = histogram.sample(int(counts.sum()), "would do")
        self.sampled_tail_power = histogram.tail_power()
        self.relative_error = 1e-13 / step  # a steeper CDF feels the rounding of x
        self.zero_mass, self.infinite_mass = counts[:, [0, -1]].sum(axis=0) / counts.sum()

        # The first and the last of these bins hold the zeros and the infinite SIRs.
        edges = self._origin + step * np.arange(padded(int(np.ptp(histogram.cells) / step) + 2 * _MARGIN))
        groups = np.diff([histogram.cumulative(edges, row) for row in counts], prepend=0, append=counts.sum(1)[:, None])
        top_mass = max(groups[:, well_sampled(groups)[1] + 1 :].sum(), _EXTREME_SAMPLES) / counts.sum()
        self._extent = Extent(self._origin, min(step / COARSE_STEP, _WIDEST_CELL), top_mass)

        groups += (histogram.widening - 1) * (groups - groups.mean(axis=0))
        masses = self._smoother.variants(groups)[:, 1:-1]
        masses = np.vstack([masses, masses[WHOLE], masses[WHOLE] * histogram.trust])  # ``SHIFTED`` and ``MISSED``
        # F and 1 − F at the edges, before the smoothing, with a row for each variant.
        self._tables = masses.cumsum(axis=1)[:, :-1].copy(), masses[:, ::-1].cumsum(axis=1)[:, -2::-1].copy()
        below, above, bias = *self._tables, self._bias(histogram, edges)
        below[BLURRED] = np.maximum.accumulate(below[WHOLE] + bias).clip(0, 1)
        above[BLURRED] = (above[WHOLE] - bias).clip(0, 1)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return self._smoothed(np.log(x), self._tables[upper][self._variant, None])

    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        return self._smoothed(np.log(x), self._tables[upper])

    def extent(self, interferers: Interferers) -> Extent:
        return self._extent

    def _smoothed(self, log_x: Floats, tables: Floats) -> Floats:
        return smooth_tails(log_x, tables, self._origin, self._smoother.step, self._smoother.shape)

    def _bias(self, histogram: SampleHistogram, edges: Floats) -> Floats:
        """Return the error of the CDF from smoothing or rounding, at some values of log SIR."""
        from scipy.ndimage import maximum_filter1d

        shares = histogram.counts.sum(axis=0) / histogram.counts.sum()
        unsmoothed = histogram.cumulative(edges, shares)
        distance = abs(self._smoothed(edges, self._tables[False][WHOLE, None])[0] - unsmoothed)
        within_reach = histogram.cumulative(edges + _REACH * histogram.step, shares) - self._tables[False][WHOLE]
        smoothing = np.minimum(maximum_filter1d(distance, 2 * _REACH + 1), within_reach)
        rounding = histogram.cumulative(edges + histogram.cell_widths(edges) * ROUNDING_SHARE, shares) - unsmoothed
        rounding[edges < histogram.cells[0, 0]] += self.zero_mass / 2 * (histogram.largest_zero > 0)
        return np.maximum(smoothing, rounding)
