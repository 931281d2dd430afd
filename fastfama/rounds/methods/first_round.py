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

from .breakpoints import THINNEST_PANEL, Edges
from .distribution import RoundDistribution
from .high_degree import sparing

NO_SAMPLES = np.empty((2, 0))
_ZERO = 1e-300
_NEARLY_ZERO = 1e-280
_FAR_TAIL = 1e-20  # a CDF that is below this at two edges in a row is not narrow, and needs no shift
_FIRST_LOOKS = (-8.0, -16.0)  # in u: most laws are in their lower tail at one of these
_LOWER_TAIL = 1e-3  # a CDF that stays between zero and this over a panel of 2 or more is not narrow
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
    lower: Callable[[], "Start"] | None = None
    """If given, ``bottom`` is only the lowest edge so far, and this goes on down by one panel."""


def find_start(cdf: Callable[[Floats], Floats], edges: Edges, top: float, *, is_smooth: bool = False) -> Start | None:
    """Where a law on x ≥ 0 starts; None if its CDF is 0 up to the first edge above u = ``top``.

    A CDF that ``is_smooth`` is 0 only by underflow. If that is far down its tail, few results ever need the place.
    """
    places = edges.up_to(top)
    x = np.exp(places)
    values = cdf(x)
    if values[0] > _ZERO:
        return Start(0.0, edges.lowest)
    if values[-1] <= _ZERO:
        return None
    at = int(np.flatnonzero(values <= _ZERO)[-1])
    if is_smooth and values[at + 1] < _FAR_TAIL:
        second = values[at + 2] if at + 2 < x.size else cdf(np.exp(edges.places[at + 2 : at + 3])).max(initial=0.0)
        if second < _FAR_TAIL:
            return _start_so_far(cdf, edges, at + 1)
    low, high = _closed_in(cdf, float(x[at]), float(x[at + 1]), float(values[at + 1]))
    if high > _GRADUAL * low:
        return Start(0.0, math.log(high))  # with no shift, many laws can share one family's values
    return Start(low, max(math.log(high - low), math.log(low) - _CLOSEST, edges.lowest))


def _find_start_sparingly(cdf: Callable[[Floats], Floats], edges: Edges, top: float) -> Start | None:
    """The same for a smooth CDF, which is not asked for the depths of its tail until a result needs them."""
    for u in _FIRST_LOOKS:
        at = len(edges.up_to(u)) - 2
        below, above = cdf(np.exp(edges.places[at : at + 2]))
        if below <= _ZERO:
            break
        if above < _LOWER_TAIL:
            return _start_so_far(cdf, edges, at)
    return find_start(cdf, edges, top, is_smooth=True)


def _start_so_far(cdf: Callable[[Floats], Floats], edges: Edges, at: int) -> Start:
    """For a law that needs no shift, and is above zero at edge number ``at``."""

    def lower() -> Start:
        x = np.exp(edges.places[at - 1 : at + 1])
        below, above = cdf(x)
        if below > _ZERO:
            return _start_so_far(cdf, edges, at - 1)
        bottom = math.log(_closed_in(cdf, float(x[0]), float(x[1]), float(above))[1])
        return Start(0.0, min(bottom, edges.places[at] - THINNEST_PANEL))

    return Start(0.0, edges.places[at], lower if at else None)


def _closed_in(cdf: Callable[[Floats], Floats], low: float, high: float, at_high: float) -> tuple[float, float]:
    """An x where the CDF is zero, and one where it is nearly zero or that is as close as floats get."""
    while at_high >= _NEARLY_ZERO and high - low > 2 * math.ulp(low):
        x = low * (high / low) ** _LADDER if high > 2 * low else low + (high - low) * _LADDER
        x[-1], values = high, np.concatenate([[0.0], cdf(x[1:-1]), [at_high]])
        at = int(np.flatnonzero(values <= _ZERO)[-1])
        low, high, at_high = float(x[at]), float(x[at + 1]), float(values[at + 1])
    return low, high


class FirstRound(NamedTuple):
    """A law as its table needs it."""

    sample: Callable[[Floats], Floats]
    """From some x to rows of log F and of its error."""
    edges: Edges
    start: Start
    corners: tuple[float, ...]
    """The u where F is known to have one."""
    is_costly: bool

    @classmethod
    def of(cls, law: RoundDistribution, top: float) -> "FirstRound | None":
        """None if the CDF is 0 up to the first edge above u = ``top``."""

        def sample(x: Floats) -> Floats:
            values, samples = law.cdf(x), np.empty((2, x.size))
            samples[LOG_CDF], samples[ERROR] = np.log(np.maximum(values, _ZERO)), law.relative_error(values)
            return samples

        kinks = law.kinks()
        if law.is_tabulated:
            start = _find_start_sparingly(law.cdf, law.edges, top)
        else:
            start = find_start(law.cdf, law.edges, top, is_smooth=law.is_smooth and not kinks)
        if start is None:
            return None
        corners = tuple(math.log(x - start.shift) for x in kinks if x > start.shift * (1 + _NEAREST_CORNER))
        return cls(sample, law.edges, start, corners, law.seconds > _COSTLY)

    def settled(self, blank: Floats, tolerance: float) -> Floats:
        """The pieces for some blank panels."""
        table = self._split_until_it_fits(blank, tolerance)
        if table[:, STATE].max() == CORNER:
            table = self._split_until_it_fits(_merged_beside_corners(table), tolerance)
        return table

    def _split_until_it_fits(self, table: Floats, tolerance: float) -> Floats:
        def sample_law(u: Floats) -> Floats:
            return self.sample(self.start.shift + np.exp(u))

        def settle_with(samples: Floats) -> tuple[Floats, Floats]:
            return settle(table, samples, tolerance, _PATIENCE, self.start.shift, _MOST_PIECES)

        sample: Callable[[Floats], Floats] = sample_law
        table, u = settle_with(NO_SAMPLES)
        while u.size:
            samples = sample(u)
            table, wanted = settle_with(samples)
            if wanted.size and sample is sample_law and self.is_costly and not self.corners:
                sample = sparing(sample_law, u, samples, wanted, tolerance)
            u = wanted
        return table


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
