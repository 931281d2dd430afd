"""The mean of a function of the SIR, by quadrature over the logit table, from the bulk outwards.

Whether a mean is finite is decided by the power law by which the SIR's upper tail falls.
With no noise the SIR is huge when all the interferers fade at once. For m interferers of Nakagami shape s, a port's
1 − F falls as x^(−m·s), and so does that of the best of any number of ports. No computed tail can be relied on to
show this: the paper's two models cut it short, a sample ends, and a strong line of sight hides it beyond e^(−k).
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .family import Mixture
from .logit_table import BREAKPOINTS, DEEPEST_LOGIT, PANELS, LogitTable, Piece
from .sampled import sum_doubt, tail_doubts

Function = Callable[[float], float]

_QUAD_OPTIONS = ("epsabs", "epsrel", "limit", "points")
_RTOL = 1e-11  # the density is no better than this, so a smaller ``epsrel`` gains nothing
VISIBLE_ERROR = 1e-6
"""A relative error above this draws a warning, unless the user gave a tolerance."""
_NEGLIGIBLE = 1e-13  # of the integral so far
_NEGLIGIBLE_DEPTH = 35.0  # a tail that is e³⁵ times as rare as the bulk is left out, once it also adds nothing
_INSET = 1e-3  # in log x: so far inside the end of the table, a value is clear of whatever ended it
_ROUGH_STEPS = 16  # in each part, of the midpoint rule that finds what a sample does not resolve
_SLOWEST_DECAY = 1e-6  # for each unit of log x: an integrand that falls more slowly does not fall
_STEEPEST = 30.0  # past this power, no two SIRs that are far apart keep x^power within float64
_SAME_POWER = 1e-6
_STEP = 0.5  # in log x, of a rough integral
_FURTHEST = 400.0  # in the log of the tail, which must not underflow


class Part(NamedTuple):
    """The integral over one range of log x."""

    value: float
    error: float
    """The absolute error, or 0 where ``quad`` met its tolerance."""
    low: float
    high: float
    """The range runs from ``low`` to this. It is empty for the part that is extrapolated beyond the table."""


class Expectation(NamedTuple):
    """A mean, and what is known of its accuracy."""

    value: float
    error: float = 0.0
    """The absolute error of the quadrature, or 0 if that met the tolerance."""
    doubt: int = 0
    """Why a sample does not resolve it, or 0."""


def checked_function(func: Any) -> Function:
    """Wrap a user's function so that it returns one float, and returns infinity where it would overflow."""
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
    mixture: Mixture, table: LogitTable, function: Function, low: float, high: float, /, **options: Any
) -> Expectation:
    """Return E[function(SIR); low ≤ SIR ≤ high]. ``options`` are for SciPy's ``quad``."""
    if unknown := [name for name in options if name not in _QUAD_OPTIONS]:
        raise ValueError(f"expect takes quad's {', '.join(_QUAD_OPTIONS)}, and not {unknown[0]}")
    epsabs, epsrel = (checks.number(name, options.get(name, 0), 0, math.inf) for name in _QUAD_OPTIONS[:2])
    quad_options = {
        "epsrel": max(epsrel, _RTOL),
        "limit": checks.whole("limit", options.get("limit", 200), 1, 10**7),
    }
    points = checks.numbers_in(
        "points", () if options.get("points") is None else options["points"], -math.inf, math.inf
    )
    with np.errstate(all="ignore"):
        at_zero, at_infinity = mixture.family.zero_mass, mixture.infinite_mass + mixture.family.infinite_mass
        total = at_infinity * _limit(function) if at_infinity and high == math.inf else 0.0
        total += at_zero * function(0.0) if at_zero and low <= 0 <= high else 0.0
        if not table.finite_mass or not math.isfinite(total) or high <= max(low, 0):
            return Expectation(total)
        if high == math.inf and (infinity := _divergence(mixture, function)):
            return Expectation(infinity)
        parts = _Integral(table, function, np.log(np.unique(points[points > 0])), epsabs, quad_options).parts(low, high)
        values, errors, lows, highs = np.array(parts).reshape(-1, len(Part._fields)).T
        total += table.finite_mass * float(values.sum())
        if not (math.isfinite(total) and parts):
            return Expectation(total)
        doubt = _doubt(table, function, lows, highs, high) if mixture.family.sample else 0
    rtol = max(epsrel, _RTOL) if options.keys() & {"epsabs", "epsrel"} else VISIBLE_ERROR
    return Expectation(total, errors.sum() if errors.sum() > max(epsabs, rtol * abs(values).sum()) else 0.0, doubt)


def _doubt(table: LogitTable, function: Function, lows: Floats, highs: Floats, end: float) -> int:
    """Return why a sample does not resolve an integral, or 0 if it does.

    A midpoint rule over the parts' ranges finds how much of the integral rests on unresolved values. That includes the
    true upper tail beyond the sample's end.
    """
    steps = (highs - lows)[:, None] / _ROUGH_STEPS
    u = lows[:, None] + steps * (np.arange(_ROUGH_STEPS) + 0.5)
    sirs, chances = np.exp(u).ravel(), (steps * table.density(u.ravel()).reshape(u.shape)).ravel()
    values = np.array([function(x) * chance if chance else 0.0 for x, chance in zip(sirs, chances, strict=True)])
    doubts = tail_doubts(table.mixture, sirs)
    is_far = (doubts > 0) & (table.mixture.tail(sirs) > 0.5)
    left_out = _size_beyond(table.mixture, function, sirs[is_far].min(), end) if is_far.any() else 0.0
    return sum_doubt(np.append(values, left_out), np.append(doubts, doubts[is_far].max(initial=0)))


def _limit(function: Function) -> float:
    """Return a function's value at an infinite SIR, or its limit there if it has no value, as for x/(1 + x)."""
    try:
        value = function(math.inf)
    except (ValueError, ArithmeticError):
        value = math.nan
    return function(1e150) if math.isnan(value) else value


class _Integral:
    """The integral of function(x) times the density, over u = log x.

    ``breaks`` are the values of u, in rising order, at which the function has corners.
    """

    def __init__(
        self, table: LogitTable, function: Function, breaks: Floats, epsabs: float, options: dict[str, Any]
    ) -> None:
        self._table, self._function, self._breaks = table, function, breaks
        self._epsabs, self._options = epsabs, options
        self._size = 0.0  # of the parts so far, whatever their signs

    def parts(self, low: float, high: float) -> list[Part]:
        """Return the parts of the integral over the SIRs from ``low`` to ``high``, from near the median outwards."""
        first, last = np.log([max(low, 0), high]).tolist()
        near_median = BREAKPOINTS[np.count_nonzero(self._table.breakpoint_logits[:-1] < 0)]
        start = float(np.clip(np.clip(near_median, first, last), BREAKPOINTS[0], BREAKPOINTS[-1]))
        return [*self._outwards(start, first, -1), *self._outwards(start, last, 1)]

    def _outwards(self, start: float, end: float, direction: int) -> Iterator[Part]:
        """Yield the parts from u = ``start`` towards ``end``, and stop early once the rest is negligible."""
        if direction * (end - start) <= 0:
            return
        low, high = sorted((start, end))
        reached, start_depth = start, max(self._depth(start, direction), 0)
        for piece in self._pieces(low, high, direction):
            inner_depth, outer_depth = (direction * piece.values[[0, -1]])[::direction]
            if inner_depth > DEEPEST_LOGIT:
                if self._depth(reached - direction * _INSET, direction) > DEEPEST_LOGIT / 2:  # or else the support ends
                    yield self._remainder(start, reached)
                return
            if outer_depth < -DEEPEST_LOGIT:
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
        """Return how far u lies into the tail in this direction: the logit of F, times the direction."""
        return direction * float(self._table.logits(np.array([u]))[0])

    def _pieces(self, low: float, high: float, direction: int) -> Iterator[Piece]:
        """Yield the table's pieces that overlap a range of u, in the order of the direction."""
        for panel in np.flatnonzero((BREAKPOINTS[1:] > low) & (BREAKPOINTS[:-1] < high)).tolist()[::direction]:
            yield from (
                p for p in self._table.converged([PANELS[panel]])[::direction] if p.span[1] > low and p.span[0] < high
            )

    def _over(self, piece: Piece, low: float, high: float) -> Part:
        """Integrate over a range of u within one piece."""
        from scipy.integrate import quad

        def integrand(u: float) -> float:
            density = piece.density(u)
            return self._function(math.exp(u)) * density if density else 0.0

        epsabs, value, error = max(self._epsabs, _NEGLIGIBLE * self._size), 0.0, 0.0
        for ends in pairwise([low, *(u for u in self._breaks if low < u < high), high]):
            found = quad(integrand, *ends, full_output=True, epsabs=epsabs, **self._options)
            value, error = value + found[0], error + (found[1] if found[3:] else 0.0)  # a fourth item is its complaint
        self._size += abs(value)
        return Part(value, error, low, high)

    def _remainder(self, start: float, end: float) -> Part:
        """Extrapolate the integral beyond ``end``, taking the integrand as a power of x. It is infinite unless that
        falls.
        """
        stride = (end - start) / 8
        u = end - math.copysign(_INSET, stride) - stride * np.arange(3)
        values = np.array([self._function(math.exp(each)) for each in u]) * self._table.density(u)
        if not stride or not abs(values[0]) > _NEGLIGIBLE * self._size:
            return Part(0.0, 0.0, end, end)
        decays = np.diff(np.log(abs(values))) / abs(stride)
        if not decays[0] > _SLOWEST_DECAY:
            return Part(math.copysign(math.inf, values[0]), 0.0, end, end)
        rest, by_earlier_decay = values[0] * np.exp(-decays * _INSET) / decays
        return Part(rest, abs(rest - by_earlier_decay), end, end)


def _tail_power(mixture: Mixture) -> float:
    """Return the α with which 1 − F falls as x^(−α). It is infinite with noise, or if the family has no power tail."""
    link = mixture.link
    if link.noise or not mixture.family.has_power_tail:
        return math.inf
    fewest = 1 if link.activity < 1 or link.switching == "fast" else link.users - 1
    return fewest * link.nakagami_m


def _divergence(mixture: Mixture, function: Callable[[float], float]) -> float:
    """Return ±inf if the function grows at least as fast as the tail falls, so that its mean diverges. Else
    return 0.
    """
    if (power := _tail_power(mixture)) > _STEEPEST:
        return 0.0
    far = 10 ** min(100, 250 / power)
    near_value, far_value = function(math.sqrt(far)), function(far)
    diverges = near_value and abs(far_value) >= abs(near_value) * math.sqrt(far) ** (power - _SAME_POWER)
    return math.copysign(math.inf, far_value) if diverges else 0.0


def _size_beyond(mixture: Mixture, function: Callable[[float], float], start: float, end: float) -> float:
    """Return roughly E[|function(SIR)|; start < SIR < end], taking the tail as its power law from ``start`` on."""
    if (power := min(_tail_power(mixture), mixture.family.sampled_tail_power)) > _STEEPEST or start >= end:
        return 0.0
    steps = np.arange(_STEP / 2, min(math.log(end / start), _FURTHEST / max(power, 2)), _STEP)
    sizes = np.array([abs(function(x)) for x in start * np.exp(steps)])
    return float(
        mixture.tail(np.array([start]), upper=True)[0] * power * _STEP * np.nansum(sizes * np.exp(-power * steps))
    )
