"""Accumulation that is accurate in relative terms: adaptive tables of log F, one for each round.

A law that starts at x₀ > 0, or is below 1e-300 up to there, is tabulated in u = log(x − x₀), and its
j-fold sum in log(x − j·x₀). Tables start from fixed panels, and a piece depends only on what lies
below it. So a value is the same to the bit, whatever other thresholds are asked for.
"""

import bisect
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_rounds import grow, look_up, sample_sum
from fastfama_kernels.rounds.log_table import blank_table, settle

from .._support import checks
from .._support.threads import SHORTEST_SHARED, check_stop, core_count, spread
from .base import Method
from .law import Law

EDGES = [-96.0, -64, -40, -24, -16, -10, -6, -4, -2, 0, 2, 4, 6, 10, 16, 24, 40, 72]
"""In u: narrow where SIR laws bend, and reaching 27 below the lowest threshold."""
_ZERO = 1e-300
_NEARLY_ZERO = 1e-280
_CLOSEST = 26.0  # in u below log x₀: any closer, and x − x₀ keeps under five digits
_FEWEST_ROUNDS = 6  # the tolerance is shared out as if there were at least so many
_NO_SAMPLES, _EVERYWHERE = np.empty((2, 0)), np.empty(0)


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Refine until every round's CDF has the relative error ``rtol``, however small it is."""

    name: ClassVar[str] = "auto"
    rtol: float = 1e-9

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 0, 1, ends="()"))

    def _accumulate(self, law: Law, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        return Curves(law, thresholds, rounds, self.rtol).at(thresholds)

    @property
    def _tolerance(self) -> float:
        return self.rtol

    def _accuracy_warning(self, worst: float) -> str:
        return (
            f"method 'auto' reached a relative error of {worst:.1e}, not rtol={self.rtol:g}: "
            "the per-round CDF is too rough or too noisy, or rtol is too near float64's precision"
        )


def _start(law: Law, edges: list[float]) -> tuple[float, float]:
    """x₀, and the lowest u of the tables. x₀ is infinite if the CDF is 0 throughout."""
    x = np.exp(edges)
    values = law.cdf(x)
    if values[0] > _ZERO:
        return 0.0, edges[0]
    if values[-1] <= _ZERO:
        return math.inf, edges[0]
    while True:
        at = int(np.flatnonzero(values <= _ZERO)[-1])
        low, high = x[at], x[at + 1]
        if values[at + 1] < _NEARLY_ZERO or high - low <= 2 * math.ulp(low):
            return float(low), max(math.log(high - low), math.log(low) - _CLOSEST, edges[0])
        shares = np.arange(18) / 17
        x = low * (high / low) ** shares if high > 2 * low else low + (high - low) * shares
        x[-1], values = high, np.concatenate([[0.0], law.cdf(x[1:-1]), values[at + 1 : at + 2]])


class Curves:
    """The CDFs of the sums of 1 to ``rounds`` rounds, at ``thresholds``, or ``everywhere`` below them too."""

    def __init__(self, law: Law, thresholds: Floats, rounds: int, rtol: float, *, everywhere: bool = False) -> None:
        self._law, self._rounds = law, rounds
        # Each round brings the first table's error, and each sum its own table's and its integrals'.
        self._tolerance = max(rtol / (3 * max(rounds, _FEWEST_ROUNDS)), 1e-15)
        edges = EDGES[: max(bisect.bisect(EDGES, math.log(thresholds.max())) + 1, 2)]
        self._shift, bottom = _start(law, edges) if rounds > 1 else (math.inf, 0.0)
        if self._shift < math.inf:
            edges = [bottom, *(edge for edge in edges if edge > bottom + 1e-3)]
            self._stack, self._ends = self._first_table(edges), np.zeros(rounds + 1, np.int64)
            self._add_sums(blank_table(edges), _EVERYWHERE if everywhere else np.sort(thresholds))

    def _first_table(self, edges: list[float]) -> Floats:
        kinks = [math.log(x - self._shift) for x in self._law.kinks() if x > self._shift * (1 + 1e-6)]
        table, samples = blank_table(sorted({*edges, *(u for u in kinks if edges[0] < u < edges[-1])})), _NO_SAMPLES
        while True:
            table, u = settle(table, samples, _EVERYWHERE, self._tolerance, 1.0, self._shift)
            if not u.size:
                return table
            values, samples = self._law.cdf(self._shift + np.exp(u)), np.empty((2, u.size))
            samples[0], samples[1] = np.log(np.maximum(values, _ZERO)), self._law.relative_error(values)

    def _add_sums(self, blank: Floats, wanted: Floats) -> None:
        self._ends[1], j, samples = len(self._stack), 2, _NO_SAMPLES
        settings = blank, wanted, self._shift, self._tolerance, math.inf if core_count() == 1 else SHORTEST_SHARED

        def sample(at: slice) -> Floats:
            return sample_sum(self._stack, self._ends, j, u[at], self._tolerance)

        while True:
            self._stack, j, u, seconds = grow(self._stack, self._ends, j, samples, *settings)
            if not u.size:
                return
            check_stop()
            samples = np.hstack(spread(sample, u.size, seconds))

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The CDFs and their absolute errors, with a row for each number of rounds."""
        values, errors = out = np.zeros((2, self._rounds, thresholds.size))
        values[0] = self._law.cdf(thresholds)
        errors[0] = self._law.relative_error(values[0])
        if self._shift < math.inf:
            out[:, 1:] = look_up(self._stack, self._ends, self._shift, 2, thresholds)
        return np.minimum.accumulate(values), errors * values

    def outage(self, thresholds: Floats) -> Floats:
        """The last of the CDFs alone."""
        if self._shift == math.inf:
            return self.at(thresholds)[0][-1]
        return look_up(self._stack, self._ends, self._shift, self._rounds, thresholds)[0, 0]
