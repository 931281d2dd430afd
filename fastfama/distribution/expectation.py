"""The mean of a function of the SIR, by quadrature over the table of log odds, from the bulk outwards."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .density import log_sir_density
from .family import Mixture
from .far_tail import divergence, size_beyond
from .odds import DEEPEST_ODDS, EDGES, OddsTable, Piece
from .reach import has_limited_reach, rests_on_unreached, unreached_in_smaller_tail

Function = Callable[[float], float]

_QUAD_OPTIONS = ("epsabs", "epsrel", "limit", "points")
_RTOL = 1e-11
_NEGLIGIBLE = 1e-13  # of the integral so far
_NEGLIGIBLE_DEPTH = 35.0  # a tail that is e³⁵ times as rare as the bulk is left out, once it also adds nothing
_INSET = 1e-3  # in log x: so far inside the end of the table, a value is clear of whatever ended it
_REACH_STEPS = 16  # in each part
_SLOWEST_DECAY = 1e-6  # for each unit of log x: an integrand that falls more slowly does not fall


class Part(NamedTuple):
    value: float
    error: float
    low: float
    high: float
    """Its range of log x. That of the remainder is empty."""


class Expectation(NamedTuple):
    value: float
    relative_error: float
    """Of the quadrature, against the mean of the function's size."""
    is_unreached: bool


def checked_function(func: Any) -> Function:
    """A function of one float that gives a float, and overflows to infinity without complaint."""
    if not callable(func):
        raise ValueError(f"func must be None or a function of the SIR, not {checks.shown(func)}")

    def function(x: float) -> float:
        try:
            value = func(np.float64(x))
        except OverflowError:
            return math.inf
        if not isinstance(value, float) and (np.size(value) != 1 or np.iscomplexobj(value) or value is None):
            raise ValueError(f"func must return one real number for one SIR, not {checks.shown(value)}")
        return float(value if isinstance(value, float) else np.ravel(value)[0])

    return function


def expectation(
    mixture: Mixture, table: OddsTable, function: Function, low: float, high: float, options: dict[str, Any]
) -> Expectation:
    """E[function(SIR); low ≤ SIR ≤ high]. ``options`` are for SciPy's ``quad``."""
    if unknown := [name for name in options if name not in _QUAD_OPTIONS]:
        raise ValueError(f"expect takes quad's {', '.join(_QUAD_OPTIONS)}, and not {unknown[0]}")
    with np.errstate(all="ignore"):
        total = mixture.infinite_mass * _limit(function) if mixture.infinite_mass and high == math.inf else 0.0
        if not table.finite_mass or not math.isfinite(total) or high <= max(low, 0):
            return Expectation(total, 0.0, False)
        if high == math.inf and (infinity := divergence(mixture, function)):
            return Expectation(infinity, 0.0, False)
        parts = _Integral(table, function, low, high, options).parts()
        values, errors, lows, highs = np.array(parts).reshape(-1, len(Part._fields)).T
        total += table.finite_mass * float(values.sum())
        if not (math.isfinite(total) and parts):
            return Expectation(total, 0.0, False)
        is_unreached = has_limited_reach(mixture) and _is_unreached(table, function, lows, highs, high)
    return Expectation(total, float(errors.sum() / max(abs(values).sum(), 1e-300)), is_unreached)


def _is_unreached(table: OddsTable, function: Function, lows: Floats, highs: Floats, end: float) -> bool:
    """By a rough rule over the parts' ranges. It adds what the sample leaves out, where the true tail goes on."""
    steps = (highs - lows)[:, None] / _REACH_STEPS
    u = lows[:, None] + steps * (np.arange(_REACH_STEPS) + 0.5)
    sirs, chances = np.exp(u).ravel(), (steps * log_sir_density(table, u.ravel()).reshape(u.shape)).ravel()
    values = np.array([function(x) * chance if chance else 0.0 for x, chance in zip(sirs, chances, strict=True)])
    if not (is_unreached := unreached_in_smaller_tail(table.mixture, sirs)).any():
        return False
    is_far = is_unreached & (table.mixture.tail(sirs) > 0.5)
    left_out = size_beyond(table.mixture, function, sirs[is_far].min(), end) if is_far.any() else 0.0
    return rests_on_unreached(np.append(values, left_out), np.append(is_unreached, True))


def _limit(function: Function) -> float:
    """At an infinite SIR, where a formula such as x/(1 + x) has a limit but no value."""
    try:
        value = function(math.inf)
    except (ValueError, ArithmeticError):
        value = math.nan
    return function(1e150) if math.isnan(value) else value


class _Integral:
    """Of function(x) times the density, over u = log x."""

    def __init__(self, table: OddsTable, function: Function, low: float, high: float, options: dict[str, Any]) -> None:
        self._table, self._function = table, function
        self._options: dict[str, Any] = {"epsrel": _RTOL, "limit": 200} | options
        self._low, self._high = math.log(low) if low > 0 else -math.inf, math.log(high)
        points = self._options.pop("points", None)
        self._breaks = sorted(math.log(x) for x in (() if points is None else points) if x > 0)
        self._size = 0.0  # of the parts so far, whatever their signs

    def parts(self) -> list[Part]:
        median_edge = EDGES[np.count_nonzero(self._table.edge_odds[:-1] < 0)]
        start = float(np.clip(np.clip(median_edge, self._low, self._high), EDGES[0], EDGES[-1]))
        return [*self._outwards(start, self._low, -1), *self._outwards(start, self._high, 1)]

    def _outwards(self, start: float, end: float, direction: int) -> Iterator[Part]:
        """From ``start`` to ``end``, or until nothing more is to come. Depth is the log odds against going further."""
        if direction * (end - start) <= 0:
            return
        low, high = sorted((start, end))
        reached, start_depth = start, max(self._depth(start, direction), 0)
        for piece in self._pieces(low, high, direction):
            inner_depth, outer_depth = (direction * piece.values[[0, -1]])[::direction]
            if inner_depth > DEEPEST_ODDS:
                if self._depth(reached - direction * _INSET, direction) > DEEPEST_ODDS / 2:  # or else the law ends here
                    yield self._remainder(start, reached)
                return
            if outer_depth < -DEEPEST_ODDS:
                continue
            part = self._over(piece, max(piece.span[0], low), min(piece.span[1], high))
            yield part
            adds_nothing = abs(part.value) < _NEGLIGIBLE * self._size * min(piece.width, 1)
            if (adds_nothing and inner_depth > start_depth + _NEGLIGIBLE_DEPTH) or not math.isfinite(part.value):
                return
            reached = piece.span[direction > 0]
        if direction * (end - reached) > 0:
            yield self._remainder(start, reached)

    def _depth(self, u: float, direction: int) -> float:
        return direction * float(self._table.odds(np.array([u]))[0])

    def _pieces(self, low: float, high: float, direction: int) -> Iterator[Piece]:
        for panel in np.flatnonzero((EDGES[1:] > low) & (EDGES[:-1] < high)).tolist()[::direction]:
            yield from (p for p in self._table.settled([panel])[::direction] if p.span[1] > low and p.span[0] < high)

    def _over(self, piece: Piece, low: float, high: float) -> Part:
        from scipy.integrate import quad

        def integrand(u: float) -> float:
            density = piece.density(u)
            return self._function(math.exp(u)) * density if density else 0.0

        options, value, error = {"epsabs": _NEGLIGIBLE * self._size} | self._options, 0.0, 0.0
        for ends in pairwise([low, *(u for u in self._breaks if low < u < high), high]):
            found = quad(integrand, *ends, full_output=True, **options)
            value, error = value + found[0], error + found[1]
        self._size += abs(value)
        return Part(value, error, low, high)

    def _remainder(self, start: float, end: float) -> Part:
        """What lies beyond the table, if the integrand goes on as a power of x: infinity, unless that falls."""
        stride = (end - start) / 8
        u = end - math.copysign(_INSET, stride) - stride * np.arange(3)
        values = np.array([self._function(math.exp(each)) for each in u]) * log_sir_density(self._table, u)
        if not stride or not abs(values[0]) > _NEGLIGIBLE * self._size:
            return Part(0.0, 0.0, end, end)
        decays = np.diff(np.log(abs(values))) / abs(stride)
        if not decays[0] > _SLOWEST_DECAY:
            return Part(math.copysign(math.inf, values[0]), 0.0, end, end)
        rest, by_earlier_decay = values[0] * np.exp(-decays * _INSET) / decays
        return Part(rest, abs(rest - by_earlier_decay), end, end)
