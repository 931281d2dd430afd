"""The tables of log F for the sums of 1, 2, … rounds. That of j rounds is in u = log(x − j·x₀).

A table grows downwards, a panel at a time, and only as far as some integral reads it. A piece depends
only on what lies below it, so a value is the same to the bit whatever other thresholds are asked for.
"""

import bisect
import math
from functools import cache, lru_cache

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_convolution import sample_sum
from fastfama_kernels.rounds.log_rounds import SECONDS_PER_PIECE, grow
from fastfama_kernels.rounds.log_table import ERROR, LOG_CDF, PANEL, blank_table, look_up

from ..._support.threads import SHORTEST_SHARED, check_stop, core_count, spread
from .distribution import RoundDistribution
from .first_round import NO_SAMPLES, FirstRound

FEWEST_ROUNDS = 6
"""The tolerance is shared out as if there were at least so many."""
_SPARE_DEPTH = 0.5  # in u, below what a sum reads of its parts before any integral starts
_EDGE_MARGIN = 1e-9  # in u: it keeps a point on an edge from being rounded into a panel that is not made
_MOST_PIECES = 512  # in one panel; each costs integrals over all the parts' pieces
_SMOOTH_FROM = 4  # rounds: a sum of so many has too little left of one round's corners to need edges there
_TRIAL = 64  # samples: if there are more, a few of them first find how far down the tables must go


def table_tolerance(rtol: float, rounds: int) -> float:
    """Each round brings the first table's error, and each sum its own table's and its integrals'."""
    return max(rtol / (3 * max(rounds, FEWEST_ROUNDS)), 1e-15)


@cache
def _parts(j: int) -> tuple[int, int]:
    """The rounds of the two sums that give j rounds. The larger is a power of two.

    Its own parts are then equal, and equal parts need one integral where others need two.
    """
    more = 1 << ((j - 1).bit_length() - 1)
    return j - more, more


@lru_cache(maxsize=256)
def _blank(edges: tuple[float, ...], corners: tuple[float, ...], j: int) -> tuple[Floats, list[int]]:
    """A blank table, cut where up to j rounds lie at one corner, and the row where each panel starts.

    The laws of a sweep share it, so it must never be written to.
    """
    times = range(1, j + 1) if j < _SMOOTH_FROM else ()
    table = blank_table(edges, [u + math.log(n) for u in corners for n in times])
    return table, table[:, PANEL].searchsorted(range(len(edges) + 1)).tolist()


class Sums:
    def __init__(self, first: FirstRound, top: float, tolerance: float) -> None:
        """The sums of a law's rounds, up to u = ``top``."""
        self.shift, self.tolerance = first.start.shift, tolerance
        self._first, self._edges = first, tuple(first.edges.between(first.start.bottom, top))
        self._tables: dict[int, Floats] = {}
        self._lows: dict[int, float] = {}  # the edge where each table starts; −∞ once it has its foot
        self._longest_step = math.inf if core_count() == 1 else SHORTEST_SHARED
        self._lower = first.start.lower
        if not (first.is_costly or self._lower):  # a few long calls of a cheap CDF beat many short ones
            self.table(1, -math.inf)

    def table(self, j: int, lowest: float) -> Floats:
        """The table of j rounds, from u = ``lowest`` or below."""
        if j not in self._lows or lowest - _EDGE_MARGIN < self._lows[j]:
            self._extend(j, lowest - _EDGE_MARGIN)
        return self._tables[j]

    def end_at(self, top: float) -> None:
        """Make the tables that are not yet begun only up to u = ``top``."""
        self._edges = self._edges[: max(bisect.bisect(self._edges, top) + 1, 2)]

    def deepened(self, j: int) -> Floats:
        """The table of j rounds, with one more panel than it had."""
        return self.table(j, self._lows[j])

    def place(self, j: int, x: float) -> float:
        """The u of an x, in the table of j rounds."""
        return math.log(x - j * self.shift) if x > j * self.shift else -math.inf

    def cdfs(self, x: Floats, rounds: int) -> tuple[Floats, Floats]:
        """F and its relative error, with a row for each number of rounds. The first row is left at 0."""
        values, errors = np.zeros((2, rounds, x.size))
        order = x.argsort()
        rising, tabled = x[order], {part for j in range(2, rounds + 1) for part in _parts(j)}
        for j in range(rounds, 1, -1):  # the last reads furthest down, so it leads
            if j in tabled:
                look_up(self.table(j, self.place(j, rising[0])), j * self.shift, x, values[j - 1], errors[j - 1])
                continue
            above = rising - j * self.shift
            if (start := above.searchsorted(self._zero_up_to(above[0]), "right")) < x.size:
                samples, at = self._sampled(j, np.log(above[start:])), order[start:]
                values[j - 1, at], errors[j - 1, at] = np.exp(samples[LOG_CDF]), samples[ERROR]
        return values, errors

    def last_cdf(self, x: Floats, rounds: int) -> Floats:
        """The last row of ``cdfs`` alone, for two rounds or more."""
        values, above = np.zeros(x.size), x - rounds * self.shift
        order = above.argsort()
        if (at := order[above[order] > self._zero_up_to(above.min(initial=math.inf))]).size:
            values[at] = np.exp(self._sampled(rounds, np.log(above[at]))[LOG_CDF])
        return values

    def _zero_up_to(self, least: float) -> float:
        """A bound on x − j·x₀ up to which F is 0, for values from ``least`` on."""
        self._add_edges(math.log(least) - _EDGE_MARGIN if least > 0 else -math.inf)
        return math.exp(self._edges[0])

    def _add_edges(self, lowest: float) -> None:
        """Follow the law down to u = ``lowest`` or to its start, if that was put off."""
        while self._lower is not None and lowest < self._edges[0]:
            start = self._lower()
            self._edges, self._lower = (start.bottom, *self._edges), start.lower

    def _tables_of_parts(self, j: int, lowest: float) -> tuple[Floats, Floats]:
        """The two tables that give the sum of j rounds, from u = ``lowest`` up."""
        fewer, more = _parts(j)
        second = self.table(more, lowest - math.log(2) - _SPARE_DEPTH)
        return self.table(fewer, lowest - math.log(j / fewer) - _SPARE_DEPTH), second

    def _sampled(self, j: int, u: Floats) -> Floats:
        """Samples of the sum of j rounds, at some rising u."""

        def sample(at: slice) -> tuple[Floats, int]:
            return sample_sum(first, second, *_parts(j), u[at], self.tolerance)

        if u.size > _TRIAL:
            self._sampled(j, u[:: u.size // _TRIAL + 1].copy())
        while True:
            check_stop()
            first, second = self._tables_of_parts(j, u[0])
            samples, shortages = zip(
                *spread(sample, u.size, SECONDS_PER_PIECE * (len(first) + len(second))), strict=True
            )
            if not (too_short := max(shortages)):
                return samples[0] if len(samples) == 1 else np.hstack(samples)
            self.deepened(too_short)

    def _extend(self, j: int, lowest: float) -> None:
        """Add panels to the table of j rounds, down to the one that holds u = ``lowest``."""
        self._add_edges(lowest)
        edges = self._edges
        panel = min(bisect.bisect(edges, lowest), len(edges) - 1)
        has_foot = panel <= 1 and self._lower is None  # the lowest panel of all brings it
        low, end = edges[max(panel - 1, 0)], bisect.bisect(edges, self._lows.get(j, math.inf))
        whole, rows = _blank(edges, self._first.corners, min(j, _SMOOTH_FROM))
        blank = whole[rows[0 if has_foot else panel] : rows[end]]
        fresh = self._first.settled(blank, self.tolerance) if j == 1 else self._grown(j, blank, low)
        self._tables[j] = np.concatenate([fresh, self._tables[j]]) if j in self._tables else fresh
        self._lows[j] = -math.inf if has_foot else low

    def _grown(self, j: int, table: Floats, lowest: float) -> Floats:
        samples = NO_SAMPLES
        while True:
            first, second = self._tables_of_parts(j, lowest)
            table, u, too_short = grow(
                first, second, *_parts(j), table, samples, self.tolerance, _MOST_PIECES, self._longest_step
            )
            if not u.size:
                return table
            if too_short:
                self.deepened(too_short)
            samples = NO_SAMPLES if too_short else self._sampled(j, u)


def sums_of(law: RoundDistribution, top: float, tolerance: float) -> Sums | None:
    """None if the law's CDF is 0 up to u = ``top``."""
    first = FirstRound.of(law, top)
    return None if first is None else Sums(first, top, tolerance)
