"""Accumulation that is accurate in relative terms: adaptive tables of log F, one for each round.

A law that starts at x₀ > 0, or is below 1e-300 up to there, is tabulated in u = log(x − x₀), and its
j-fold sum in log(x − j·x₀). Tables start from fixed panels, and a piece depends only on what lies
below it. So a value is the same to the bit, whatever other thresholds are asked for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from fastfama_kernels.jit import Floats
from fastfama_kernels.log_convolution import convolve
from fastfama_kernels.log_table import blank_table, look_up, settle

from .. import _checks as checks
from .._threads import spread
from .base import Method
from .law import Law

EDGES = np.array([-96.0, -64, -40, -24, -16, -10, -6, -4, -2, 0, 2, 4, 6, 10, 16, 24, 40, 72])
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

    def _complaint(self, worst: float) -> str:
        return (
            f"method 'auto' reached a relative error of {worst:.1e}, not rtol={self.rtol:g}: "
            "the per-round CDF is too rough or too noisy, or rtol is too near float64's precision"
        )


def _start(law: Law, edges: Floats) -> tuple[float, float]:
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
    """The CDFs of the sums of 1 to ``rounds`` rounds.

    They hold at every threshold up to the largest of ``thresholds`` if ``everywhere``. Otherwise the
    tables that no later sum needs are made only around the thresholds.
    """

    def __init__(self, law: Law, thresholds: Floats, rounds: int, rtol: float, *, everywhere: bool = False) -> None:
        self._law, self._rounds = law, rounds
        self._tables: list[Floats] = []
        if rounds == 1:
            return
        count = max(int(np.searchsorted(EDGES, math.log(thresholds.max()))) + 1, 2)
        self._shift, bottom = _start(law, EDGES[:count])
        if self._shift == math.inf:
            return
        edges = np.array([bottom, *(edge for edge in EDGES[:count].tolist() if edge > bottom + 1e-3)])
        kinks = [math.log(x - self._shift) for x in law.kinks() if x > self._shift * (1 + 1e-6)]
        cut = np.array(sorted({*edges.tolist(), *(u for u in kinks if bottom < u < edges[-1])}))
        # Each round brings the first table's error, and each sum its own table's and its integrals'.
        self._tolerance = max(rtol / (3 * max(rounds, _FEWEST_ROUNDS)), 1e-15)
        self._tabulate(cut, self._sample_law, _EVERYWHERE, 1.0, self._shift)
        for j in range(2, rounds + 1):
            wanted = _EVERYWHERE if everywhere or 2 * j <= rounds + 1 else np.sort(self._places(j, thresholds))
            self._tabulate(edges, partial(self._sample_sum, j), wanted, 0.5 / j, 0.0)

    def _tabulate(self, edges: Floats, sample: Callable[[Floats], Floats], wanted: Floats, *noise: float) -> None:
        table, u = settle(blank_table(edges), _NO_SAMPLES, wanted, self._tolerance, *noise)
        while u.size:
            table, u = settle(table, sample(u), wanted, self._tolerance, *noise)
        self._tables.append(table)

    def _places(self, j: int, thresholds: Floats) -> Floats:
        return np.log(np.maximum(thresholds - j * self._shift, _ZERO))

    def _sample_sum(self, j: int, u: Floats) -> Floats:
        """From two halves, which are smoother than one round, and need one integral if they are equal."""
        first, second = self._tables[j // 2 - 1], self._tables[(j + 1) // 2 - 1]
        seconds = 3e-8 * (len(first) + len(second)) + 5e-7
        parts = spread(lambda at: convolve(first, second, j // 2 / j, u[at], self._tolerance / 8), u.size, seconds)
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _sample_law(self, u: Floats) -> Floats:
        values, out = self._law.cdf(self._shift + np.exp(u)), np.empty((2, u.size))
        out[0], out[1] = np.log(np.maximum(values, _ZERO)), self._law.noise(values)
        return out

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The CDFs and their absolute errors, with a row for each number of rounds."""
        values, errors = np.zeros((2, self._rounds, thresholds.size))
        values[0] = self._law.cdf(thresholds)
        errors[0] = self._law.noise(values[0])
        for j in range(2, self._rounds + 1):
            values[j - 1], errors[j - 1] = self._sum(j, thresholds)
        return np.minimum.accumulate(values), errors * values

    def outage(self, thresholds: Floats) -> Floats:
        """The last of the CDFs alone."""
        return self._law.cdf(thresholds) if self._rounds == 1 else self._sum(self._rounds, thresholds)[0]

    def _sum(self, j: int, thresholds: Floats) -> tuple[Floats, Floats]:
        if not self._tables:
            return np.zeros(thresholds.size), np.zeros(thresholds.size)
        logs, errors = look_up(self._tables[j - 1], self._places(j, thresholds))
        return np.exp(logs), errors
