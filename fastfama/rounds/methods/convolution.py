"""The paper's Stieltjes convolution on a uniform grid (its section IV-A)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.stieltjes import stieltjes

from ..._help import public
from ..._support import checks
from ..._support.progress import Advance, progress_stage
from ..._support.threads import check_stop, core_count, in_order
from .base import Method, RoundDistribution

MAX_BINS = 100_000


@public
@dataclass(frozen=True, kw_only=True)
class Convolution(Method):
    """The paper's check on its inversion: Stieltjes convolution by the trapezoid rule, on a uniform grid.

    The gap to half as many bins is its error estimate, and one above 1% draws an ``AccuracyWarning``.

    Parameters
    ----------
    bins : int, default 6000
        The number of equal steps from 0 up to each threshold, from 2 to 100,000. The time grows as its square.

    Examples
    --------
    >>> import fastfama as ff
    >>> from scipy.stats import expon
    >>> print(f"{ff.harq(expon(), threshold_db=0, rounds=2, method=ff.Convolution(bins=500)).outage:.5f}")  # 1 − 2/e
    0.26424
    """

    name: ClassVar[str] = "convolution"
    _takes_unequal_rounds: ClassVar[bool] = True
    bins: int = 6000

    def __post_init__(self) -> None:
        object.__setattr__(self, "bins", checks.whole("bins", self.bins, 2, MAX_BINS))

    def _accumulate(self, distribution: RoundDistribution, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        def sampled(threshold: float, bins: int) -> Floats:
            x = threshold * (np.arange(1, bins + 1) / bins)
            return np.array([np.append(0.0, each.cdf(x)) for each in distribution.each])

        def grids(threshold: float) -> tuple[Floats, Floats]:
            fine = sampled(threshold, self.bins)
            return fine, sampled(threshold, self.bins // 2) if self.bins % 2 else fine[:, ::2].copy()

        def both(pair: tuple[Floats, Floats]) -> list[list[float]]:
            return [_by_round(grid, rounds, advance) for grid in pair]

        terms = thresholds.size * (rounds - 1) * (self.bins**2 + (self.bins // 2) ** 2)
        with progress_stage("convolution", terms) as advance:
            # A user's cdf is called from this thread alone.
            results = in_order(both, map(grids, thresholds), min(core_count(), thresholds.size))
            fine, coarse = np.array(list(results)).transpose(1, 2, 0)
        once = np.array([each.cdf(thresholds) for each in distribution.each])
        inherited = np.broadcast_to(distribution.relative_error(once), fine.shape).cumsum(axis=0)
        return fine, abs(fine - coarse) + fine * inherited


def _by_round(cdfs: Floats, rounds: int, advance: Advance) -> list[float]:
    """Return each sum's CDF at the end of the grid, from a row of CDF values for each round, or one for all."""
    current, ends = cdfs[0], [cdfs[0, -1]]
    for done in range(2, rounds + 1):
        check_stop()
        current = stieltjes(cdfs[min(done, len(cdfs)) - 1], current, current.size - 1 if done == rounds else 0)
        ends.append(current[-1])
        advance((current.size - 1) ** 2)
    return ends
