"""The tables of log F for the sums of 1, 2, … rounds. That of j rounds is in u = log(x − the sum of their x₀).

Tables start from fixed panels, and a piece depends only on what lies below it. So a value is the same to the bit,
whatever other thresholds are asked for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations, takewhile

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
from .base import RoundDistribution
from .breakpoints import Start, between, find_start, ripple_cuts
from .chain import MarkovChain

Curve = Callable[[Floats, range], Floats]
"""From thresholds and numbers of rounds to chances of failure and their absolute errors: (2, rounds, thresholds)."""
Sampler = Callable[[Floats], Floats]
"""From some points to log F and its error there, in the shape (2, the chain's rows, points)."""

FEWEST_ROUNDS = 6
"""The tolerance is shared out as if there were at least so many."""
# A tiny constant is added to each CDF, and counted as its error, so that it has a logarithm. The CDF given one state of
# a chain can be 0 where the mixture's is not, and adding a share of the mixture's keeps its logarithm from plunging.
_ADDED, _ADDED_SHARE = 1e-307, 1e-20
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


@dataclass(frozen=True, eq=False)
class OneRound:
    """The distribution of one round, tabulated in u = log(x − ``shift``)."""

    tables: Floats
    """The stack of tables, with the chain's rows: the round's own CDF, and its CDF given each state."""
    sample: Sampler
    """The function of u that the tables were made from."""
    shift: float
    bottom: float
    """The lowest u that was sampled."""
    corners: list[float]
    """The u of each known kink, or −∞ for one at the start of the support."""

    @classmethod
    def of(
        cls,
        sample: Sampler,
        chain: MarkovChain,
        kinks: Sequence[float],
        start: Start,
        breakpoints: Sequence[float],
        top: float,
        tolerance: float,
        cuts: Sequence[float] = (),
    ) -> "OneRound":
        """Tabulate up to u = ``top``. ``sample`` and the ``kinks`` are in x, and any further ``cuts`` in u."""
        shift, nearest = start.shift, start.shift * (1 + _NEAREST_CORNER)
        corners = [math.log(x - shift) if x > nearest else -math.inf for x in kinks]

        def sample_at(u: Floats) -> Floats:
            return sample(shift + np.exp(u))

        tables = initial_tables(len(chain.weights), between(breakpoints, start.bottom, top), [*corners, *cuts])
        return cls(_fitted(tables, sample_at, 1, shift, tolerance), sample_at, shift, start.bottom, corners)

    def times(self, power: float) -> "OneRound":
        """Return the distribution of ``power``·x, whose tables are the same ones moved along u."""
        step, tables = math.log(power), self.tables.copy()
        tables[..., [LOW, HIGH]] += step
        corners = [u + step for u in self.corners]
        return OneRound(tables, lambda u: self.sample(u - step), power * self.shift, self.bottom + step, corners)


class Sums:
    """The sums of the first 1, 2, … of some rounds, up to u = ``top``. Rounds that are alike are one object.

    A round that is None has the CDF 0 up to there, and so has every sum that holds it.
    """

    def __init__(
        self,
        rounds: Sequence[OneRound | None],
        chain: MarkovChain,
        breakpoints: Sequence[float],
        top: float,
        tolerance: float,
        cuts: Sequence[float] = (),
    ) -> None:
        self.rounds = [each for each in takewhile(bool, rounds) if each]
        self.tolerance, self._chain, self._cuts = tolerance, chain, cuts
        self._panels, self._bottoms = partial(between, breakpoints, top=top), [each.bottom for each in self.rounds]
        self._is_in_order = chain.states > 1 or any(each is not rounds[0] for each in self.rounds)
        self._tables = {1: self.rounds[0].tables} if chain.states == 1 and self.rounds else {}

    @classmethod
    def of(cls, distribution: RoundDistribution, top: float, rounds: int, tolerance: float) -> "Sums":
        """Tabulate each round that differs. Rounds that differ only by their powers need one table for all."""
        breakpoints, chain = distribution.breakpoints, distribution.chain
        cuts = ripple_cuts(distribution.ripple, tolerance)

        @cache
        def tabulated(one: RoundDistribution, top: float) -> OneRound | None:
            if (start := find_start(one.cdf, breakpoints, top)) is None:
                return None
            return OneRound.of(partial(_log_cdfs, one), chain, one.kinks(), start, breakpoints, top, tolerance, cuts)

        if not (powers := distribution.powers):
            each = [tabulated(one, top) for one in distribution.by_round or [distribution] * rounds]
            return cls(each, chain, breakpoints, top, tolerance, cuts)
        # The sums' tables end at a breakpoint, and the weakest round's must reach that far.
        unit = tabulated(distribution, between(breakpoints, breakpoints[0], top)[-1] - math.log(min(powers)))
        return cls(list(map(cache(unit.times), powers)) if unit else [], chain, breakpoints, top, tolerance)

    def shift(self, j: int) -> float:
        """Return the x₀ of the sum of j rounds."""
        return math.fsum(each.shift for each in self.rounds[:j])

    def cdfs(self, x: Floats, rounds: range) -> Floats:
        """A ``Curve``. A sum that is no part of a later one needs no table, and is computed at each x alone."""
        samples = np.zeros((2, len(rounds), x.size))
        samples[LOG_CDF], tabulated = -math.inf, {part for j in range(2, rounds.stop) for part in self._parts(j)}
        for row, j in enumerate(with_progress("rounds", range(rounds.start, min(rounds.stop, len(self.rounds) + 1)))):
            above = x - self.shift(j)
            if (is_inside := above > math.exp(max(self._bottoms[:j]))).any():
                u = np.log(above[is_inside])
                found = look_up(self.tables(j)[0], u) if j in tabulated else self._sample_sum(j, u, rows=1)[:, 0]
                samples[:, row, is_inside] = found
        return from_logs(samples)

    def tables(self, j: int) -> Floats:
        """Return the stack of tables for the sum of j rounds, with the chain's rows.

        Rounds that are linked or that differ must be asked for in rising order.
        """
        if self._is_in_order:  # each sum is made from the one before, and only the last is kept, to bound memory
            for k in range(max(self._tables, default=0) + 1, j + 1):
                self._tables = {k: self._tabulate(k)}
        elif j not in self._tables:
            self._tables[j] = self._tabulate(j)
        return self._tables[j]

    def _parts(self, j: int) -> tuple[int, int]:
        """Return the rounds of the two sums that give j rounds. Rounds that are linked or differ are added one by one.

        For other rounds the larger part is a power of two. Its own parts are then equal, and equal parts need one
        integral where others need two.
        """
        more = j - 1 if self._is_in_order else 1 << ((j - 1).bit_length() - 1)
        return j - more, more

    def _sample_sum(self, j: int, u: Floats, rows: int | None = None) -> Floats:
        """Return samples (2, rows, points) of the sum of j rounds, for all the chain's rows or the first few."""
        if j == 1:
            return self._chain.step(self.rounds[0].sample(u))
        (fewer, more), states = self._parts(j), self._chain.states
        first, second = self.rounds[j - 1].tables if fewer == 1 else self.tables(fewer), self.tables(more)

        def sample(at: slice) -> Floats:
            sums = sample_sum(first[-states:], second[-states:], fewer / j, first is second, u[at], self.tolerance)
            return self._chain.step(sums, rows)

        seconds = _SECONDS_PER_PIECE * states * (first.shape[1] + second.shape[1])
        return np.concatenate(spread(sample, u.size, seconds), axis=2)

    def _tabulate(self, j: int) -> Floats:
        # The CDF of a sum has a corner where some of its rounds lie at their own, and the others at their start.
        kinks = zip(*(each.corners for each in self.rounds[: j if j < _SMOOTH_FROM else 0]), strict=True)
        groups = [some for kink in kinks for count in range(1, j + 1) for some in combinations(kink, count)]
        cuts = [max(some) + math.log(sum(math.exp(u - max(some)) for u in some)) for some in groups]
        cuts += self._cuts if j == 2 else ()  # ripples fade in longer sums
        tables = initial_tables(len(self._chain.weights), self._panels(max(self._bottoms[:j])), cuts)
        return _fitted(tables, partial(self._sample_sum, j), j, self.shift(j), self.tolerance)


def _log_cdfs(distribution: RoundDistribution, x: Floats) -> Floats:
    """Return samples of log F and its error, with the chain's rows."""
    values = np.maximum(distribution.cdfs(x), 0.0)
    added = _ADDED + _ADDED_SHARE * values[0]
    return np.array([np.log(values + added), distribution.relative_error(values) + added / (values + added)])


def _fitted(tables: Floats, sample: Sampler, j: int, shift: float, tolerance: float) -> Floats:
    """Return the stack for a sum of j rounds, by sampling and splitting its open pieces until they all fit."""
    # A sum's samples carry the errors of all its rounds, which vary smoothly, and so explain less of a residual.
    options = (1.0, shift, _MOST_FIRST_PIECES) if j == 1 else (0.5 / j, 0.0, _MOST_PIECES)

    def refined(tables: Floats) -> Floats:
        tables, u = refine(tables, np.empty((2, 0, 0)), tolerance, *options)
        while u.size:
            check_stop()
            tables, u = refine(tables, sample(u), tolerance, *options)
        return tables

    tables = refined(tables)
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
