"""Accumulation that is accurate in relative terms: adaptive tables of log F, one for each round."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..._help import public
from ..._support import checks
from .base import Method, RoundDistribution
from .sums import Curve, Sums, never_fails, table_tolerance


@public
@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default way to add up rounds, which keeps its relative accuracy however small the outage is.

    It convolves adaptive tables of log F in positive terms only, and carries an error estimate from table to table.

    Parameters
    ----------
    rtol : float, default 1e-9
        The relative error that the outage after each round must meet, between 0 and 1. It holds down to an outage
        of 1e-250. A result that misses it draws an ``AccuracyWarning``.

    Examples
    --------
    >>> import fastfama as ff
    >>> from scipy.stats import expon
    >>> print(f"{ff.harq(expon(), threshold_db=-100, rounds=4, method=ff.Auto(rtol=1e-6)).outage:.4e}")
    4.1667e-42
    """

    name: ClassVar[str] = "auto"
    _takes_chains: ClassVar[bool] = True
    _takes_unequal_rounds: ClassVar[bool] = True
    rtol: float = 1e-9

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 0, 1, ends="()"))

    def _accumulate(self, distribution: RoundDistribution, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        later = sum_curve(distribution, thresholds.max(), rounds, self.rtol)(thresholds, range(2, rounds + 1))
        once = distribution.each[0].cdf(thresholds)
        values, errors = np.concatenate([[[once], [once * distribution.relative_error(once)]], later], axis=1)
        return np.minimum.accumulate(values), errors

    @property
    def _tolerance(self) -> float:
        return self.rtol

    def _accuracy_warning(self, worst: float) -> str:
        return (
            f"method 'auto' reached a relative error of {worst:.1e}, not rtol={self.rtol:g}: "
            "the per-round CDF is too rough or too noisy, or rtol is too near float64's precision"
        )


def sum_curve(distribution: RoundDistribution, largest: float, rounds: int, rtol: float) -> Curve:
    """The CDFs of the sums of 2 to ``rounds`` rounds, at any thresholds up to ``largest``."""
    top, tolerance = math.log(largest), table_tolerance(rtol, rounds)
    return Sums.of(distribution, top, rounds, tolerance).cdfs if rounds > 1 else never_fails
