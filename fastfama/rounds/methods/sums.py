"""The tables of log F for the sums of 1, 2, … rounds. That of j rounds is in u = log(x − j·x₀).

Tables start from fixed panels, and a piece depends only on what lies below it. So a value is the same to the bit,
whatever other thresholds are asked for.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_convolution import sample_sum
from fastfama_kernels.rounds.log_table import (
    CORNER,
    ERROR,
    HIGH,
    LOG_CDF,
    LOW,
    OPEN,
    PANEL,
    STATE,
    initial_tables,
    look_up,
    refine,
)

from ..._support.progress import with_progress
from ..._support.threads import check_stop, spread
from .breakpoints import Start, between, find_start
from .chain import MarkovChain
from .distribution import RoundDistribution

Curve = Callable[[Floats, range], Floats]
"""From thresholds and numbers of rounds to chances of failure and their absolute errors: (2, rounds, thresholds)."""

FEWEST_ROUNDS = 6
"""The tolerance is shared out as if there were at least so many."""
# A floor is added to each CDF, and counted as its error, so that it has a logarithm. The CDF given one state of a chain
# can be 0 where that of the mixture is not, and a floor that follows the mixture keeps its logarithm from plunging.
_FLOOR, _FLOOR_SHARE = 1e-307, 1e-20
_NEAREST_CORNER = 1e-6  # above x₀, as a share of it: a corner that is nearer is the start itself
_MOST_FIRST_PIECES = 20_000  # in one panel: room for hundreds of corners, at about 30 pieces to locate each
_MOST_PIECES = 512  # in one panel of a sum, where each costs integrals over all the parts' pieces
_NARROW_CORNER = 1e-4  # in u: a corner in a piece this narrow has left dozens of needless pieces beside it
_SMOOTH_FROM = 4  # rounds: a sum of so many has too little left of one round's corners to need cuts there
_SECONDS_PER_PIECE = 6e-8  # roughly what each piece of the parts adds to the cost of one sample of their sum


def table_tolerance(rtol: float, rounds: int) -> float:
    """Each round brings the first table's error, and each sum its own table's and its integrals'."""
    return max(rtol / (3 * max(rounds, FEWEST_ROUNDS)), 1e-15)


def from_logs(samples: Floats) -> Floats:
    """From samples of log F and its error, to F and its absolute error."""
    values = np.exp(samples[LOG_CDF])
    return np.array([values, values * samples[ERROR]])


def never_fails(thresholds: Floats, rounds: range) -> Floats:
    """The curve of a CDF that is 0 at every threshold."""
    return np.zeros((2, len(rounds), thresholds.size))


class Sums:
    """The sums of some rounds, up to u = ``top``.

    ``sample`` takes some x to one round's log F and its error, in the shape (2, the chain's rows, points). That CDF is
    known to have corners at the ``kinks``.
    """

    def __init__(
        self,
        sample: Callable[[Floats], Floats],
        chain: MarkovChain,
        kinks: Sequence[float],
        start: Start,
        breakpoints: Sequence[float],
        top: float,
        tolerance: float,
    ) -> None:
        self.shift, self.tolerance, self._chain = start.shift, tolerance, chain
        self._sample_round = lambda u: sample(start.shift + np.exp(u))
        self._breakpoints = between(breakpoints, start.bottom, top)
        self._corners = [math.log(x - start.shift) for x in kinks if x > start.shift * (1 + _NEAREST_CORNER)]
        self.one_round = self._tabulate(1, self._sample_round)
        """The stack of tables for one round, given its own state."""
        self._tables = {1: self.one_round} if chain.states == 1 else {}

    @classmethod
    def of(cls, distribution: RoundDistribution, top: float, tolerance: float) -> "Sums | None":
        """None if the CDF is 0 up to the first breakpoint above u = ``top``."""

        def sample(x: Floats) -> Floats:
            values = np.maximum(distribution.cdfs(x), 0.0)
            floor = _FLOOR + _FLOOR_SHARE * values[0]
            return np.array([np.log(values + floor), distribution.relative_error(values) + floor / (values + floor)])

        if (start := find_start(distribution.cdf, distribution.breakpoints, top)) is None:
            return None
        return cls(sample, distribution.chain, distribution.kinks(), start, distribution.breakpoints, top, tolerance)

    def cdfs(self, x: Floats, rounds: range) -> Floats:
        """A ``Curve``. A sum that is no part of a later one needs no table, and is computed at each x alone."""
        samples = np.zeros((2, len(rounds), x.size))
        samples[LOG_CDF], tabulated = -math.inf, {part for j in range(2, rounds.stop) for part in self._parts(j)}
        for row, j in enumerate(with_progress("rounds", rounds)):
            above = x - j * self.shift
            if (is_inside := above > math.exp(self._breakpoints[0])).any():
                u = np.log(above[is_inside])
                found = look_up(self.tables(j)[0], u) if j in tabulated else self._sample_sum(j, u, rows=1)[:, 0]
                samples[:, row, is_inside] = found
        return from_logs(samples)

    def tables(self, j: int) -> Floats:
        """The stack of tables for the sum of j rounds, with the chain's rows. A chain must be asked in rising order."""
        if self._chain.states > 1:  # each sum is made from the one before, and only the last is kept, to bound memory
            for k in range(max(self._tables, default=0) + 1, j + 1):
                self._tables = {k: self._tabulate(k, partial(self._sample_sum, k))}
        elif j not in self._tables:
            self._tables[j] = self._tabulate(j, partial(self._sample_sum, j))
        return self._tables[j]

    def _parts(self, j: int) -> tuple[int, int]:
        """The rounds of the two sums that give j rounds. A chain adds one round at a time.

        For independent rounds the larger part is a power of two. Its own parts are then equal, and equal parts need one
        integral where others need two.
        """
        more = j - 1 if self._chain.states > 1 else 1 << ((j - 1).bit_length() - 1)
        return j - more, more

    def _sample_sum(self, j: int, u: Floats, rows: int | None = None) -> Floats:
        """Samples (2, rows, points) of the sum of j rounds, for all the chain's rows or the first few."""
        if j == 1:
            return self._chain.step(self._sample_round(u))
        (fewer, more), states = self._parts(j), self._chain.states
        first, second = self.one_round if fewer == 1 else self.tables(fewer), self.tables(more)

        def sample(at: slice) -> Floats:
            sums = sample_sum(first[-states:], second[-states:], fewer / j, first is second, u[at], self.tolerance)
            return self._chain.step(sums, rows)

        seconds = _SECONDS_PER_PIECE * states * (first.shape[1] + second.shape[1])
        return np.concatenate(spread(sample, u.size, seconds), axis=2)

    def _tabulate(self, j: int, sample: Callable[[Floats], Floats]) -> Floats:
        """The stack for j rounds, from a function that samples it at some u."""
        # A sum's samples carry the errors of all its rounds, which vary smoothly, and so explain less of a residual.
        options = (1.0, self.shift, _MOST_FIRST_PIECES) if j == 1 else (0.5 / j, 0.0, _MOST_PIECES)

        def refined(tables: Floats) -> Floats:
            tables, u = refine(tables, np.empty((2, 0, 0)), self.tolerance, *options)
            while u.size:
                check_stop()
                tables, u = refine(tables, sample(u), self.tolerance, *options)
            return tables

        # The CDF of a sum has a corner where up to j rounds lie at one corner.
        cuts = [u + math.log(n) for u in self._corners for n in range(1, j + 1) if j < _SMOOTH_FROM]
        tables = refined(initial_tables(len(self._chain.weights), self._breakpoints, cuts))
        return refined(_merged_beside_corners(tables)) if j == 1 and CORNER in tables[0, :, STATE] else tables


def _merged_beside_corners(tables: Floats) -> Floats:
    """Open one piece in place of each run of pieces that only served to locate a corner."""
    table = tables[0]
    is_corner = (table[:, STATE] == CORNER) & (table[:, HIGH] - table[:, LOW] < _NARROW_CORNER)
    is_kept = is_corner | ~np.isin(table[:, PANEL], table[is_corner, PANEL])
    begins_run = np.ones(len(table), bool)
    begins_run[1:] = is_kept[1:] | is_kept[:-1] | (np.diff(table[:, PANEL]) > 0)
    merged = np.ascontiguousarray(tables[:, begins_run])
    merged[:, :-1, HIGH], merged[:, -1, HIGH] = merged[:, 1:, LOW], table[-1, HIGH]
    merged[:, ~is_kept[begins_run], STATE] = OPEN
    return merged
