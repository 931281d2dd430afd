"""The tables of log F for the sums of 1, 2, … rounds. That of j rounds is in u = log(x − j·x₀).

A sum's table grows downwards, a panel at a time, and only as far as some integral reads it. A piece
depends only on what lies below it, so a value is the same to the bit whatever else is asked for.
"""

import bisect
import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_rounds import SECONDS_PER_PIECE, grow, sample_sum
from fastfama_kernels.rounds.log_table import PANEL, blank_table, look_up

from .._support.threads import SHORTEST_SHARED, check_stop, core_count, spread
from .first_round import EVERYWHERE, NO_SAMPLES, find_start, first_table, panel_edges, sampler_of
from .law import Law

_FEWEST_ROUNDS = 6  # the tolerance is shared out as if there were at least so many
_HALVES_BELOW = 1.2  # in u: a sum at x reads its halves from x/3 up, before any integral starts
_MOST_PIECES = 512  # in one panel; each costs integrals over all the halves' pieces


def table_tolerance(rtol: float, rounds: int) -> float:
    """Each round brings the first table's error, and each sum its own table's and its integrals'."""
    return max(rtol / (3 * max(rounds, _FEWEST_ROUNDS)), 1e-15)


class Sums:
    def __init__(self, first: Floats, shift: float, edges: list[float], tolerance: float) -> None:
        """``first`` is one round's whole table, which starts at x₀ = ``shift``."""
        self.shift, self.tolerance = shift, tolerance
        self._edges, self._blank = edges, blank_table(edges)
        self._tables = {1: first}
        self._longest_step = math.inf if core_count() == 1 else SHORTEST_SHARED

    @classmethod
    def of(cls, law: Law, top: float, tolerance: float) -> "Sums | None":
        """The sums of a law, up to u = ``top``; None if its CDF is 0 up to there."""
        if (start := find_start(law.cdf, top)) is None:
            return None
        edges = panel_edges(start, top)
        return cls(
            first_table(sampler_of(law), start.shift, edges, law.kinks(), tolerance), start.shift, edges, tolerance
        )

    def table(self, j: int, lowest: float) -> Floats:
        """The table of j rounds, from u = ``lowest`` or below."""
        return self._down_to(j, self._panel_of(lowest))

    def deepened(self, j: int) -> Floats:
        """The table of j rounds, with one more panel than it had."""
        return self._down_to(j, int(self._tables[j][0, PANEL]) - 1)

    def place(self, j: int, x: float) -> float:
        """The u of an x, in the table of j rounds."""
        return math.log(x - j * self.shift) if x > j * self.shift else -math.inf

    def cdfs(self, x: Floats, rounds: int) -> tuple[Floats, Floats]:
        """F and its relative error, with a row for each number of rounds. The first row is left at 0."""
        values, errors = np.zeros((2, rounds, x.size))
        ordered = np.sort(x)
        for j in range(2, rounds + 1):
            lowest = self._panel_of(self.place(j, ordered[0]))
            if 2 * j <= rounds + 1:
                table = self._down_to(j, lowest)
            else:  # no later sum needs it, so only the pieces that hold an x are made
                table = self._made(j, lowest, len(self._edges), ordered)
            look_up(table, j * self.shift, x, values[j - 1], errors[j - 1])
        return values, errors

    def last_cdf(self, x: Floats, rounds: int) -> Floats:
        """F alone. Its table is kept, for a search that asks again and again."""
        values, errors = np.zeros((2, x.size))
        look_up(self.table(rounds, self.place(rounds, x.min())), rounds * self.shift, x, values, errors)
        return values

    def _panel_of(self, u: float) -> int:
        """A margin keeps a u on an edge from being rounded into a panel that is not made."""
        return min(bisect.bisect_left(self._edges, u - 1e-9), len(self._edges) - 1)

    def _down_to(self, j: int, panel: int) -> Floats:
        known = self._tables.get(j)
        end = len(self._edges) if known is None else int(known[0, PANEL])
        if known is None or panel < end:
            fresh = self._made(j, panel, end, EVERYWHERE)
            known = self._tables[j] = fresh if known is None else np.concatenate([fresh, known])
        return known

    def _made(self, j: int, start: int, end: int, wanted: Floats) -> Floats:
        """Some panels of the table of j rounds. The lowest panel of all brings the foot with it."""
        halves, lowest = (j // 2, j - j // 2), self._edges[max(start - 1, 0)] - _HALVES_BELOW
        table, samples = self._blank[start if start > 1 else 0 : end], NO_SAMPLES
        while True:
            first, second = self.table(halves[0], lowest), self.table(halves[1], lowest)
            table, u, too_short = grow(
                first, second, j, table, samples, wanted, self.shift, self.tolerance, _MOST_PIECES, self._longest_step
            )
            if not u.size:
                return table
            if not too_short:
                samples, too_short = self._sampled_on_threads(first, second, j, u)
            if too_short:
                self.deepened(too_short)
                samples = NO_SAMPLES

    def _sampled_on_threads(self, first: Floats, second: Floats, j: int, u: Floats) -> tuple[Floats, int]:
        check_stop()
        seconds = SECONDS_PER_PIECE * (len(first) + len(second))
        parts = spread(lambda at: sample_sum(first, second, j, u[at], self.tolerance), u.size, seconds)
        return np.hstack([samples for samples, _ in parts]), max(too_short for _, too_short in parts)
