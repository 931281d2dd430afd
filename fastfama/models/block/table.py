"""A table of the block model's log F as piecewise Chebyshev series. A piece is fitted when a value in it is asked for.

log F is analytic in log x, so about ten integrals for each unit of log x serve any number of thresholds, and every
mixture of the family. The pieces depend only on the family, so a value does not depend on what else was asked.

Near 0, F is xᵈ times a power series in x, where d is the diversity order. So there the table holds
log F + d·log(1 + s/x) as a function of log(x + s), with s near that series' radius of convergence. One piece then
serves the whole lower tail.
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

_BREAKPOINTS = np.array([-159.0, -31, -15, -8, -4, 0, 4, 9, 17, 33, 97]) * (1 + 1e-9)
"""The ends of the pieces in log x, relative to a centre where the CDFs bend. Few values are asked for beyond them.

The sums over rounds ask for values at whole numbers of log x. The factor just above 1 puts each of those into the piece
nearer the centre, which is needed anyway.
"""
_FIRST_DEGREE, _HIGHEST_DEGREE = 20, 100  # the Chebyshev–Lobatto points for a degree are among those for its multiples
_CLEAR_OF_SHIFT = 5.0  # times s: the piece of the lower tail ends at the first breakpoint above this
_NARROWEST = 1.0  # in log x; where so narrow a piece fails, the integrals are computed one by one
_OPTIMISM = 0.15  # the first few coefficients fall more slowly than the rest
_UNDERFLOW = -746.0  # exp is 0 below this
_LOST_BESIDE_ONE = 1e-17
_ROUNDING = 2.0**-52


class _Draft(NamedTuple):
    """A piece that is yet to be fitted: its range, low < x ≤ high, its shift s, and the degree of the series to try."""

    low: float
    high: float
    shift: float
    degree: int = 1

    def points(self) -> list[float]:
        """Return the SIRs at which the piece is sampled: the Chebyshev–Lobatto points in log(x + s)."""
        shares = chebyshev_rule(self.degree)[0][:-1] * math.log((self.high + self.shift) / (self.low + self.shift))
        return [*(self.low + (self.low + self.shift) * np.expm1(shares)).tolist(), self.high]


class _PackedPieces(NamedTuple):
    """The finished pieces, as ``read_series`` takes them."""

    ends: Floats
    starts: Ints
    coefficients: Floats


class _TableState(NamedTuple):
    """All that a table holds. It is replaced as a whole, so that another thread or Ctrl-C cannot leave it
    inconsistent.
    """

    unmade: list[_Draft]
    made: dict[_Draft, Floats]
    packed: _PackedPieces | None


class LogTable:
    """A table of log F for several counts of interferers at once.

    ``logs`` computes log F, with a row for each count and a column for each x, and is accurate down to −``deepest``.
    ``tolerance`` is the absolute error allowed in log F. ``centre`` is the log x about which the pieces are laid out.
    ``order`` is the diversity order d, and ``shift`` is s.
    """

    def __init__(
        self,
        logs: Callable[[Floats], Floats],
        *,
        centre: float,
        order: float,
        shift: float,
        deepest: float,
        tolerance: float,
    ) -> None:
        self._logs, self._order, self._shift, self._deepest, self._tolerance = logs, order, shift, deepest, tolerance
        lowest, *ends = np.exp(centre + _BREAKPOINTS).tolist()
        underflow = max(shift * math.exp(_UNDERFLOW / order), lowest)  # F is 0 below about this x
        ends = sorted({lowest, underflow, *(end for end in ends if end > _CLEAR_OF_SHIFT * shift)})
        self._state = _TableState([self._draft(*pair) for pair in itertools.pairwise(ends)], {}, None)

    def _draft(self, low: float, high: float) -> _Draft:
        return _Draft(low, high, self._shift if low < self._shift else 0.0)

    def cdf(self, x: Floats, rows: slice) -> Floats:
        """Return F for some rows of counts, with a column for each x. It is NaN where no series met the tolerance."""
        values = self._read((state := self._state).packed, x, rows)
        if not (is_missing := np.isnan(values[0])).any():
            return values
        self._state = state = self._extended(state, np.sort(x[is_missing]))
        return self._read(state.packed, x, rows)

    def _read(self, packed: _PackedPieces | None, x: Floats, rows: slice) -> Floats:
        count = rows.stop - rows.start
        return (
            np.full((count, x.size), np.nan)
            if packed is None
            else read_series(x, *packed, self._order, rows.start, count)
        )

    def _extended(self, state: _TableState, x: Floats) -> _TableState:
        """Return a state that also has every piece in which one of the rising x lies.

        A piece whose fit fails is tried at a higher degree, and then in halves. The pieces take these steps together,
        so that each step computes its integrals in one call.
        """

        def is_needed(draft: _Draft) -> bool:
            return bool(x.searchsorted(draft.low, "right") < x.searchsorted(draft.high, "right"))

        made, drafts = dict(state.made), state.unmade
        unmade: list[_Draft] = []
        known: dict[float, Floats] = {}
        while True:
            unmade += itertools.filterfalse(is_needed, drafts)
            if not (points := {draft: draft.points() for draft in drafts if is_needed(draft)}):
                return _TableState(unmade, made, _pack(made) if len(made) > len(state.made) else state.packed)
            new, drafts = sorted(set().union(*points.values()) - known.keys()), []
            known.update(zip(new, self._logs(np.array(new)).T, strict=True))
            for draft, its_points in points.items():
                series, miss = self._fit(
                    np.array([known[point] for point in its_points]), draft.shift / np.array(its_points)
                )
                if series is not None:
                    made[draft] = series
                elif (degree := self._next_degree(draft.degree, miss)) <= _HIGHEST_DEGREE:
                    drafts.append(draft._replace(degree=int(degree)))
                elif math.log(draft.high / draft.low) > 1.5 * _NARROWEST:
                    middle = math.sqrt(draft.low * draft.high)
                    drafts += [self._draft(draft.low, middle), self._draft(middle, draft.high)]

    def _next_degree(self, degree: int, miss: float) -> float:
        """Return the degree to try after a fit with the error ``miss``, taking errors to fall geometrically with it.

        It is a multiple of the last degree, so that the samples are used again. It is infinite if the piece must be
        halved.
        """
        if degree == 1 and not math.isnan(miss):
            return _FIRST_DEGREE
        if not miss < 0.5:
            return math.inf
        return degree * max(math.ceil(math.log(self._tolerance) / math.log(miss) - _OPTIMISM), 2)

    def _fit(self, logs: Floats, ratios: Floats) -> tuple[Floats | None, float]:
        """Fit a series to a piece's samples of log F. Return its coefficients, or None if it fails, and its error.

        The error is NaN if no degree would meet the tolerance. ``ratios`` has s/x at each sample.
        """
        degree, bottom, top = len(logs) - 1, logs[0], logs[-1]
        is_zero, is_one = top < _UNDERFLOW, (bottom > -_LOST_BESIDE_ONE) & (ratios[0] == 0)
        logs = np.where(is_zero, 2 * _UNDERFLOW, np.where(is_one, 0.0, logs + self._order * np.log1p(ratios)[:, None]))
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
        return series if (miss <= self._tolerance - _ROUNDING * np.where(is_zero, 0.0, bottom)).all() else None, float(
            miss.max()
        )


def _pack(made: dict[_Draft, Floats]) -> _PackedPieces:
    ends = sorted(made)
    series = [made[piece] for piece in ends]
    coefficients = np.zeros((sum(map(len, series)), series[0].shape[1] + WIDTH))
    coefficients[:, :-WIDTH] = np.concatenate(series)
    return _PackedPieces(np.array(ends)[:, :3].copy(), np.cumsum([0, *map(len, series)]), coefficients)
