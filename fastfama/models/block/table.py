"""A table of a family's CDFs, made piece by piece as they are asked for.

log F is analytic in log x, so about ten integrals for each unit of log x serve any number of thresholds, and every
law that mixes the family. The pieces depend only on the family, so a value does not depend on what else was asked.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.block.series import read_series

_EDGES = np.array([-159.0, -63, -31, -23, -15, -11, -8, -4, 0, 4, 9, 17, 33, 97]) * (1 + 1e-9)
"""In log x, about a centre where the laws bend. Few values are ever asked for beyond them.

The methods' own edges are whole numbers. The stretch puts those in the piece nearer the centre, which is made anyway.
"""
_FIRST_DEGREE, _HIGHEST_DEGREE = 18, 90  # the Chebyshev–Lobatto points for a degree are among those for its multiples
_NARROWEST = 1.0  # in log x; where so narrow a piece fails, the integrals are computed one by one
_OPTIMISM = 0.15  # the first few coefficients fall more slowly than the rest
_UNDERFLOW = -746.0  # exp is 0 below this
_LOST_BESIDE_ONE = 1e-17
_ROUNDING = 2.0**-52


@cache
def _lobatto(degree: int) -> tuple[Floats, Floats]:
    """The points, as shares of the way down from a piece's top, and the matrix from values to coefficients."""
    at = np.arange(degree + 1)
    halves = np.where(at % degree == 0, 0.5, 1.0)
    cosines = np.cos(np.pi * (np.outer(at, at) % (2 * degree)) / degree)
    return (1 - cosines[1]) / 2, cosines * np.outer(halves, halves) * (2 / degree)


class _Draft(NamedTuple):
    """A piece, low < x ≤ high, that is to be sampled for a series of this degree."""

    low: float
    high: float
    degree: int = 1
    known: Floats | None = None
    """log F by point and law, for a degree that divides this one."""

    @property
    def width(self) -> float:
        return math.log(self.high / self.low)

    def new_points(self) -> Floats:
        if self.known is None:
            return np.array([self.high, self.low])
        return self.high * np.exp(-self.width * _lobatto(self.degree)[0][self._is_new(self.known)])

    def _is_new(self, known: Floats) -> NDArray[np.bool_]:
        is_new = np.ones(self.degree + 1, bool)
        is_new[:: self.degree // (len(known) - 1)] = False
        return is_new

    def merged(self, fresh: Floats) -> Floats:
        """The known values, with those at ``new_points`` among them."""
        if self.known is None:
            return fresh
        is_new, logs = self._is_new(self.known), np.empty((self.degree + 1, fresh.shape[1]))
        logs[is_new], logs[~is_new] = fresh, self.known
        return logs

    def halves(self) -> list["_Draft"]:
        middle = self.low * math.exp(self.width / 2)
        return [_Draft(self.low, middle), _Draft(middle, self.high)] if self.width > 1.5 * _NARROWEST else []


class _Packed(NamedTuple):
    """The finished pieces, as ``read_series`` takes them."""

    ends: Floats
    starts: Ints
    coefficients: Floats


class _State(NamedTuple):
    """It is replaced whole, so that threads and interruptions can only lose work."""

    unmade: list[tuple[float, float]]
    made: dict[tuple[float, float], Floats]
    packed: _Packed | None


class LogTable:
    """``logs`` gives log F by law and x, accurately down to −``deepest``. ``tolerance`` is for log F."""

    def __init__(self, logs: Callable[[Floats], Floats], centre: float, deepest: float, tolerance: float) -> None:
        self._logs, self._deepest, self._tolerance = logs, deepest, tolerance
        edges = np.exp(centre + _EDGES).tolist()
        self._state = _State(list(itertools.pairwise(edges)), {}, None)

    def cdf(self, x: Floats, laws: slice) -> Floats:
        """F by law and x, or NaN where the table has given up."""
        state = self._state
        values = _read(state.packed, x, laws)
        if not (is_missing := np.isnan(values[0])).any():
            return values
        self._state = state = self._extended(state, np.sort(x[is_missing]))
        return _read(state.packed, x, laws)

    def _extended(self, state: _State, x: Floats) -> _State:
        """Make every piece that holds one of some rising x. All of them advance together, a stage at a time."""

        def is_wanted(draft: _Draft) -> bool:
            at = np.searchsorted(x, draft.low, side="right")
            return bool(at < x.size and x[at] <= draft.high)

        unmade, made, drafts = [], dict(state.made), [_Draft(*ends) for ends in state.unmade]
        while True:
            wanted = [is_wanted(draft) for draft in drafts]
            unmade += [(draft.low, draft.high) for draft, is_so in zip(drafts, wanted, strict=True) if not is_so]
            if not (sampled := [draft for draft, is_so in zip(drafts, wanted, strict=True) if is_so]):
                break
            points, drafts = [draft.new_points() for draft in sampled], []
            distinct, back = np.unique(np.concatenate(points), return_inverse=True)  # neighbours share an end
            values = np.split(self._logs(distinct).T[back], np.cumsum([len(part) for part in points[:-1]]))
            for draft, fresh in zip(sampled, values, strict=True):
                series, miss = self._fit(logs := draft.merged(fresh))
                if series is not None:
                    made[draft.low, draft.high] = series
                elif (degree := self._next_degree(draft.degree, miss)) <= _HIGHEST_DEGREE:
                    drafts.append(draft._replace(degree=int(degree), known=logs))
                else:
                    drafts += draft.halves()
        return _State(unmade, made, _pack(made) if len(made) > len(state.made) else state.packed)

    def _next_degree(self, degree: int, miss: float) -> float:
        """The multiple of a degree that should do, since errors fall geometrically with it."""
        if degree == 1 and not math.isnan(miss):
            return _FIRST_DEGREE
        if not miss < 0.5:
            return math.inf
        return degree * max(math.ceil(math.log(self._tolerance) / math.log(miss) - _OPTIMISM), 2)

    def _fit(self, logs: Floats) -> tuple[Floats | None, float]:
        """A piece's coefficients if they are good enough, and their error. That is NaN if no degree would do."""
        degree, top, bottom = len(logs) - 1, logs[0], logs[-1]
        is_zero, is_one = top < _UNDERFLOW, bottom > -_LOST_BESIDE_ONE
        logs = np.where(is_zero, 2 * _UNDERFLOW, np.where(is_one, 0.0, logs))
        if (is_zero | is_one).all():
            return logs[:1], 0.0
        if (bottom < -self._deepest)[~is_zero].any():
            return None, math.nan
        if degree == 1:
            return None, math.inf
        middle = logs[degree // 2]
        series = np.einsum("np,pl->nl", _lobatto(degree)[1], logs - middle)
        series[0] += middle
        miss = abs(series[-2:]).sum(axis=0) + 0.1 * abs(series[-4:-2]).sum(axis=0)
        return series if (miss <= self._tolerance - _ROUNDING * logs[-1]).all() else None, float(miss.max())


def _read(packed: _Packed | None, x: Floats, laws: slice) -> Floats:
    count = laws.stop - laws.start
    return np.full((count, x.size), np.nan) if packed is None else read_series(x, *packed, laws.start, count)


def _pack(made: dict[tuple[float, float], Floats]) -> _Packed:
    ends = sorted(made)
    series = [made[piece] for piece in ends]
    coefficients = np.zeros((sum(map(len, series)), series[0].shape[1] + WIDTH))
    coefficients[:, :-WIDTH] = np.concatenate(series)
    return _Packed(np.array(ends), np.cumsum([0, *map(len, series)]), coefficients)
