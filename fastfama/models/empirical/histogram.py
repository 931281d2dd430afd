"""A user's samples as a histogram of log SIR, with a row for each of the jackknife's groups.

The groups are consecutive stretches of the samples, so they are nearly independent also in a measured trace.

The bins are far narrower than the smoothing, which lets the histogram show any rounding of the samples. Each bin that
holds samples stands for a *cell*, which reaches halfway to the next such bin on either side. For values in whole
decibels, the cells are the rounding intervals. For values that are not rounded, they are too narrow to matter.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints

from ...distribution.sample import Sample
from ...distribution.sampled import GROUPS, MISSED_CAUSE, SMOOTHING

ROUNDING_SHARE = 1 / 3
"""The error of rounded values, as a share of their cell. Those that were rounded down are half a cell off on average,
which two such errors cover with room for the sampling error."""
_FINE_BINS = 8  # in one bin of the smoothing
_SMALLEST, _LARGEST = 1e-37, 1e37  # 70 dB beyond any threshold: an SIR outside them counts as 0 or as infinite
_STEP = 0.22  # of the spread of log SIR, times N^(−1/5). ``python -m bench.samples`` checks it
_FINEST_STEP, _MOST_STEPS = 1e-3, 2**14  # these bound the time that the sum over rounds takes
_PILOT = 2**14  # samples, from which the spread is estimated
_WIDEST_GAP = math.log(5)  # 7 dB. No rounding is so coarse, so a wider gap is a true one
_TIED = 10  # so many samples in a bin whose neighbours are empty are a sign of rounding
_LARGEST_DRIFT = 0.4  # independent samples give a correlation this high for one seed in 5,000
_CAUSES = {
    SMOOTHING: "the samples are rounded or tied here, or their distribution has an edge, and more of them would not "
    "help; give them with more digits if you have those",
    MISSED_CAUSE: "the samples drift from the first to the last, so their error cannot be found. If they are "
    "independent, and were sorted or joined from several sets, shuffle them. If they are a trace, it is too short for "
    "its correlation: it needs a few hundred coherence times",
}


class SampleHistogram(NamedTuple):
    step: float
    """The width of a bin of the smoothing, in log SIR."""
    centres: Floats
    """The log SIR at the middle of each narrow bin that holds finite, positive samples."""
    cells: Floats
    """A row for each of those bins, with the two ends of its cell."""
    counts: Ints
    """A row for each group. The first column counts the zeros, the last the infinite SIRs, and the others the cells."""
    drift: float
    """The correlation between neighbouring half groups, in the mean rank of their samples, or 0 if it is negative."""

    @classmethod
    def of(cls, sirs: Floats) -> "SampleHistogram":
        """Return the histogram of a flat array of checked samples."""
        is_inside = (sirs > _SMALLEST) & (sirs < _LARGEST)
        inside = sirs if is_inside.all() else sirs[is_inside] if is_inside.any() else np.ones(1)
        low, high = math.log(inside.min()), math.log(inside.max())
        step = max(_best_step(inside), (high - low) / _MOST_STEPS, _FINEST_STEP)
        width = step / _FINE_BINS
        top = round((high - low) / width) + 2

        def count(stretch: Floats) -> Ints:  # bin 1 is centred on the lowest positive sample
            with np.errstate(divide="ignore"):
                bins = ((np.log(stretch, dtype=float) - low) / width + 1.5).clip(0, top).astype(np.intp)
            return np.bincount(bins, minlength=top + 1)

        halves = np.array([count(stretch) for stretch in np.array_split(sirs, 2 * GROUPS)])
        is_kept = halves.sum(axis=0) > 0
        is_kept[[0, 1, -1]] = True
        halves, centres = halves[:, is_kept], low + width * np.flatnonzero(is_kept[1:-1])
        gaps = np.diff(centres) if centres.size > 1 else np.array([width])
        gaps = np.pad(np.where(gaps < _WIDEST_GAP, gaps, width), 1, mode="edge")
        cells = np.column_stack([centres - gaps[: centres.size] / 2, centres + gaps[-centres.size :] / 2])
        return cls(step, centres, cells, halves[::2] + halves[1::2], _drift(halves))

    @property
    def widening(self) -> float:
        """The factor on the jackknife's error, which takes the groups as independent.

        It makes up for a correlation that decays exponentially over about a hundredth of the samples.
        """
        return 1 + 3 * min(self.drift, _LARGEST_DRIFT) ** 2

    @property
    def trust(self) -> float:
        """The factor on a probability in the variant ``MISSED``. At ½, every error is as large as its result."""
        return 0.5 if self.drift > _LARGEST_DRIFT else 1.0

    def sample(self, size: int, remedy: str) -> Sample:
        """Return the words for warnings about these samples. ``remedy`` follows the size that would do."""
        return Sample(size, f"about {{needed}} {remedy}", causes=_CAUSES)

    def cumulative(self, log_sirs: Floats, counts: Floats) -> Floats:
        """Return how many of a row's samples lie below some values of log SIR, if each is spread over its cell."""
        return np.interp(log_sirs, self.cells.ravel(), counts[:-1].cumsum().repeat(2)[1:-1])

    def tail_power(self) -> float:
        """Return Hill's estimate of the power by which the upper tail of the finite samples falls."""
        from_top = self.counts.sum(axis=0)[-2:0:-1].cumsum()
        counts = np.diff(from_top.clip(max=2 * self.counts.sum() ** 0.5), prepend=0)  # the highest 2√N samples
        heights = self.centres[::-1] - self.centres[::-1][np.count_nonzero(counts) - 1]
        return counts.sum() / excess if (excess := counts @ heights) > 0 else math.inf

    def cell_widths(self, log_sirs: Floats) -> Floats:
        """Return the width of the cells around some values of log SIR, which is the step of any rounding there."""
        return np.interp(log_sirs, self.centres, self.cells[:, 1] - self.cells[:, 0])

    @property
    def largest_zero(self) -> float:
        """The largest SIR that a 0 may stand for: half a step if the lowest values are 1, 2 and 3 steps, or else 0."""
        lowest = np.exp(self.centres[:3])
        is_linear = lowest.size == 3 and np.allclose(lowest / lowest[0], [1, 2, 3], rtol=self.step / _FINE_BINS)
        return lowest[0] / 2 if is_linear else 0.0

    def unrounded_bounds(self, sirs: Floats) -> list[Floats]:
        """Return the least and the most that some of the samples were before rounding, or nothing if they had none."""
        is_apart = self.cell_widths(self.centres) > 1.9 * self.step / _FINE_BINS
        if not (self.counts[:, 1:-1].sum(axis=0)[is_apart] >= _TIED).any():
            return []
        factors = np.exp(self.cell_widths(np.log(sirs.clip(_SMALLEST))) / 2)
        return [sirs / factors, np.maximum(sirs * factors, self.largest_zero)]


def _best_step(sirs: Floats) -> float:
    """Return the smoothing's bin width. The spread is that of the bulk, or of the lower tail if that is steeper."""
    lowest, low, high = np.log(np.quantile(sirs[:: sirs.size // _PILOT + 1], [0.02, 0.25, 0.75]))
    return _STEP * min(low - lowest, high - low) / 1.36 * sirs.size**-0.2  # a normal has 1.36σ for both


def _drift(stretches: Ints) -> float:
    """Return the correlation of the mean rank of the samples in one stretch with that in the next, from 0 up."""
    totals = stretches.sum(axis=0)
    ranks = stretches @ (totals.cumsum() - totals / 2 - totals.sum() / 2) / stretches.sum(axis=1)
    return max(ranks[1:] @ ranks[:-1], 0) / (ranks @ ranks or 1)
