"""Accumulation that is accurate in relative terms: adaptive tables of log F, one for each round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..._support import checks
from .base import Method
from .distribution import RoundDistribution
from .sums import Sums, sums_of, table_tolerance


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Refine until every round's CDF has the relative error ``rtol``, however small it is."""

    name: ClassVar[str] = "auto"
    rtol: float = 1e-9

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 0, 1, ends="()"))

    def _accumulate(self, law: RoundDistribution, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        sums = _sums(law, thresholds.max(), rounds, self.rtol) if rounds > 1 else None
        values, errors = np.zeros((2, rounds, thresholds.size)) if sums is None else sums.cdfs(thresholds, rounds)
        values[0] = law.cdf(thresholds)
        errors[0] = law.relative_error(values[0])
        return np.minimum.accumulate(values), errors * values

    @property
    def _tolerance(self) -> float:
        return self.rtol

    def _accuracy_warning(self, worst: float) -> str:
        return (
            f"method 'auto' reached a relative error of {worst:.1e}, not rtol={self.rtol:g}: "
            "the per-round CDF is too rough or too noisy, or rtol is too near float64's precision"
        )


def _sums(law: RoundDistribution, largest: float, rounds: int, rtol: float) -> Sums | None:
    return sums_of(law, math.log(largest), table_tolerance(rtol, rounds))


def sum_cdf(law: RoundDistribution, largest: float, rounds: int, rtol: float) -> Callable[[Floats], Floats]:
    """The CDF of the sum of all the rounds, as a quick function of any thresholds up to ``largest``."""
    if rounds == 1:
        return law.cdf
    sums = _sums(law, largest, rounds, rtol)
    return np.zeros_like if sums is None else lambda thresholds: sums.last_cdf(thresholds, rounds)
