"""Where one round's law starts, and its table of log F.

A law that starts at x₀, or climbs steeply from 1e-300 there, is tabulated in u = log(x − x₀). Tables start
from fixed panels, and no panel depends on another. So a value is the same to the bit, however far up
a table goes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_table import (
    CORNER,
    ERROR,
    HIGH,
    LOG_CDF,
    LOW,
    OPEN,
    PANEL,
    STATE,
    settle,
)

from .edges import Edges
from .law import Law

NO_SAMPLES = np.empty((2, 0))
_ZERO = 1e-300
_NEARLY_ZERO = 1e-280
_LADDER = np.arange(18) / 17  # one vector of points between two known ones
_CLOSEST = 26.0  # in u below log x₀: any closer, and x − x₀ keeps under five digits
_MOST_PIECES = 20_000  # in one panel: room for hundreds of corners, at about 30 pieces to close in on each
_NARROW_CORNER = 1e-4  # in u: a corner in a piece this narrow has left dozens of needless pieces beside it
_NEAREST_CORNER = 1e-6  # above x₀, as a share of it: a corner that is nearer is the start itself
_PATIENCE = 1.0  # a miss within the CDF's own error is put down to that
_COSTLY = 4e-6  # seconds for a value: a panel of 16 then costs more than a call of the CDF does
_GRADUAL = 1.05  # a CDF that takes this ratio in x to climb from zero to nearly zero is smooth in log x


class Start(NamedTuple):
    shift: float
    """x₀."""
    bottom: float
    """The lowest u that is sampled."""


def find_start(cdf: Callable[[Floats], Floats], edges: Edges, top: float) -> Start | None:
    """Where a law on x ≥ 0 starts; None if its CDF is 0 up to the first edge above u = ``top``."""
    x = np.exp(edges.up_to(top))
    values = cdf(x)
    if values[0] > _ZERO:
        return Start(0.0, edges.lowest)
    if values[-1] <= _ZERO:
        return None
    while True:
        at = int(np.flatnonzero(values <= _ZERO)[-1])
        low, high = float(x[at]), float(x[at + 1])
        if values[at + 1] < _NEARLY_ZERO and high > _GRADUAL * low:
            return Start(0.0, math.log(high))  # with no shift, many laws can share one family's values
        if values[at + 1] < _NEARLY_ZERO or high - low <= 2 * math.ulp(low):
            return Start(low, max(math.log(high - low), math.log(low) - _CLOSEST, edges.lowest))
        x = low * (high / low) ** _LADDER if high > 2 * low else low + (high - low) * _LADDER
        x[-1], values = high, np.concatenate([[0.0], cdf(x[1:-1]), values[at + 1 : at + 2]])


class FirstRound(NamedTuple):
    """A law as its table needs it."""

    sample: Callable[[Floats], Floats]
    """From some x to rows of log F and of its error."""
    edges: Edges
    start: Start
    corners: list[float]
    """The u where F is known to have one."""
    is_costly: bool

    @classmethod
    def of(cls, law: Law, top: float) -> "FirstRound | None":
        """None if the CDF is 0 up to the first edge above u = ``top``."""

        def sample(x: Floats) -> Floats:
            values, samples = law.cdf(x), np.empty((2, x.size))
            samples[LOG_CDF], samples[ERROR] = np.log(np.maximum(values, _ZERO)), law.relative_error(values)
            return samples

        if (start := find_start(law.cdf, law.edges, top)) is None:
            return None
        corners = [math.log(x - start.shift) for x in law.kinks() if x > start.shift * (1 + _NEAREST_CORNER)]
        return cls(sample, law.edges, start, corners, law.seconds > _COSTLY)

    def settled(self, blank: Floats, tolerance: float) -> Floats:
        """The pieces for some blank panels."""
        table = self._split_until_it_fits(blank, tolerance)
        if table[:, STATE].max() == CORNER:
            table = self._split_until_it_fits(_merged_beside_corners(table), tolerance)
        return table

    def _split_until_it_fits(self, table: Floats, tolerance: float) -> Floats:
        samples, shift = NO_SAMPLES, self.start.shift
        while True:
            table, u = settle(table, samples, tolerance, _PATIENCE, shift, _MOST_PIECES)
            if not u.size:
                return table
            samples = self.sample(shift + np.exp(u))


def _merged_beside_corners(table: Floats) -> Floats:
    """Open one piece in place of each run of pieces that only served to close in on a corner."""
    is_corner = (table[:, STATE] == CORNER) & (table[:, HIGH] - table[:, LOW] < _NARROW_CORNER)
    is_kept = is_corner | ~np.isin(table[:, PANEL], table[is_corner, PANEL])
    begins_run = np.ones(len(table), bool)
    begins_run[1:] = is_kept[1:] | is_kept[:-1] | (np.diff(table[:, PANEL]) > 0)
    merged = table[begins_run]
    merged[:-1, HIGH], merged[-1, HIGH] = merged[1:, LOW], table[-1, HIGH]
    merged[~is_kept[begins_run], STATE] = OPEN
    return merged
