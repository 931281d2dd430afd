"""A table of a family's CDFs, made piece by piece as they are asked for.

log F is analytic in log x, so about ten integrals for each unit of log x serve any number of thresholds, and every
mixture of the family. The pieces depend only on the family, so a value does not depend on what else was asked.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.block.table import read_series
from fastfama_kernels.numerics.panel import chebyshev_rule

_BREAKPOINTS = np.array([-159.0, -63, -31, -15, -8, -4, 0, 4, 9, 17, 33, 97]) * (1 + 1e-9)
"""In log x, about a centre where the CDFs bend. Few values are ever asked for beyond them.

The methods ask at whole numbers. The stretch puts each in the piece nearer the centre, which is made anyway.
"""
_FIRST_DEGREE, _HIGHEST_DEGREE = 20, 100  # the Chebyshev–Lobatto points for a degree are among those for its multiples
_NARROWEST = 1.0  # in log x; where so narrow a piece fails, the integrals are computed one by one
_OPTIMISM = 0.15  # the first few coefficients fall more slowly than the rest
_UNDERFLOW = -746.0  # exp is 0 below this
_LOST_BESIDE_ONE = 1e-17
_ROUNDING = 2.0**-52


class _Draft(NamedTuple):
    """A piece, low < x ≤ high, that is to be sampled for a series of this degree."""

    low: float
    high: float
    degree: int = 1

    def points(self) -> list[float]:
        return [*(self.low * (self.high / self.low) ** chebyshev_rule(self.degree)[0][:-1]).tolist(), self.high]

    def halves(self) -> list["_Draft"]:
        middle, is_wide = math.sqrt(self.low * self.high), math.log(self.high / self.low) > 1.5 * _NARROWEST
        return [_Draft(self.low, middle), _Draft(middle, self.high)] if is_wide else []


class _PackedPieces(NamedTuple):
    """The finished pieces, as ``read_series`` takes them."""

    ends: Floats
    starts: Ints
    coefficients: Floats


class _TableState(NamedTuple):
    """It is replaced whole, so that threads and interruptions can only lose work."""

    unmade: list[_Draft]
    made: dict[tuple[float, float], Floats]
    packed: _PackedPieces | None


class LogTable:
    """``logs`` gives log F by count and x, accurately down to −``deepest``. ``tolerance`` is for log F."""

    def __init__(self, logs: Callable[[Floats], Floats], centre: float, deepest: float, tolerance: float) -> None:
        self._logs, self._deepest, self._tolerance = logs, deepest, tolerance
        ends = itertools.pairwise(np.exp(centre + _BREAKPOINTS).tolist())
        self._state = _TableState([_Draft(*pair) for pair in ends], {}, None)

    def cdf(self, x: Floats, rows: slice) -> Floats:
        """F by count and x, or NaN where the table has given up."""
        values = _read((state := self._state).packed, x, rows)
        if not (is_missing := np.isnan(values[0])).any():
            return values
        self._state = state = self._extended(state, np.sort(x[is_missing]))
        return _read(state.packed, x, rows)

    def _extended(self, state: _TableState, x: Floats) -> _TableState:
        """Make every piece that holds one of some rising x. All of them advance together, a stage at a time."""

        def is_needed(draft: _Draft) -> bool:
            return bool(x.searchsorted(draft.low, "right") < x.searchsorted(draft.high, "right"))

        unmade, made, drafts = [], dict(state.made), state.unmade
        known: dict[float, Floats] = {}
        while True:
            unmade += itertools.filterfalse(is_needed, drafts)
            if not (points := {draft: draft.points() for draft in drafts if is_needed(draft)}):
                return _TableState(unmade, made, _pack(made) if len(made) > len(state.made) else state.packed)
            new, drafts = sorted(set().union(*points.values()) - known.keys()), []
            known.update(zip(new, self._logs(np.array(new)).T, strict=True))
            for draft, its_points in points.items():
                series, miss = self._fit(np.array([known[point] for point in its_points]))
                if series is not None:
                    made[draft.low, draft.high] = series
                elif (degree := self._next_degree(draft.degree, miss)) <= _HIGHEST_DEGREE:
                    drafts.append(draft._replace(degree=int(degree)))
                else:
                    drafts += draft.halves()

    def _next_degree(self, degree: int, miss: float) -> float:
        """The multiple of a degree that should do, since errors fall geometrically with it."""
        if degree == 1 and not math.isnan(miss):
            return _FIRST_DEGREE
        if not miss < 0.5:
            return math.inf
        return degree * max(math.ceil(math.log(self._tolerance) / math.log(miss) - _OPTIMISM), 2)

    def _fit(self, logs: Floats) -> tuple[Floats | None, float]:
        """A piece's coefficients if they are good enough, and their error. That is NaN if no degree would do."""
        degree, bottom, top = len(logs) - 1, logs[0], logs[-1]
        is_zero, is_one = top < _UNDERFLOW, bottom > -_LOST_BESIDE_ONE
        logs = np.where(is_zero, 2 * _UNDERFLOW, np.where(is_one, 0.0, logs))
        if (is_zero | is_one).all():
            return logs[:1], 0.0
        if (bottom < -self._deepest)[~is_zero].any():
            return None, math.nan
        if degree == 1:
            return None, math.inf
        middle = logs[degree // 2]
        series = np.einsum("np,pl->nl", chebyshev_rule(degree)[1], logs - middle)
        series[0] += middle
        miss = abs(series[-2:]).sum(axis=0) + 0.1 * abs(series[-4:-2]).sum(axis=0)
        return series if (miss <= self._tolerance - _ROUNDING * logs[0]).all() else None, float(miss.max())


def _read(packed: _PackedPieces | None, x: Floats, rows: slice) -> Floats:
    count = rows.stop - rows.start
    return np.full((count, x.size), np.nan) if packed is None else read_series(x, *packed, rows.start, count)


def _pack(made: dict[tuple[float, float], Floats]) -> _PackedPieces:
    ends = sorted(made)
    series = [made[piece] for piece in ends]
    coefficients = np.zeros((sum(map(len, series)), series[0].shape[1] + WIDTH))
    coefficients[:, :-WIDTH] = np.concatenate(series)
    return _PackedPieces(np.array(ends), np.cumsum([0, *map(len, series)]), coefficients)
