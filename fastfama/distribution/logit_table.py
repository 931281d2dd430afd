"""The logit of a CDF, z = log(F/(1 − F)), as piecewise Chebyshev series in u = log x.

A model gives only its tails, and densities, draws and means all come from this one smooth copy of them. z keeps the
relative accuracy of both tails, and is nearly straight wherever a tail is a power of x. Pieces come from halving
fixed panels, so none depends on what was asked before. Only ``quantiles`` finds its roots on the model itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import chebyshev_rule

from .family import LARGEST_SIR, SMALLEST_SIR, Mixture

Span = tuple[float, float]
"""A range of u = log x."""

_OUTWARDS = [2.0, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128]
BREAKPOINTS = np.array([-512, -256, *(-u for u in reversed(_OUTWARDS)), 0, *_OUTWARDS, 288])
"""The ends of the panels in u. They lie within the kernels' range, whatever factor a link puts on the SIR."""
PANELS: list[Span] = list(pairwise(BREAKPOINTS.tolist()))
DEEPEST_LOGIT = 600.0
"""Beyond this |z|, a tail probability is too near float64's underflow to be tabulated."""
BULK_LOGIT = 37.0
"""Beyond this |z|, a tail probability is lost when it is subtracted from 1. The range within is called the bulk."""
_DEGREE = 15
_NODES, _TO_SERIES = chebyshev_rule(_DEGREE)  # with both ends, so that the pieces join
_ORDERS = np.arange(_DEGREE + 1)
_TO_SLOPES = np.pad(chebyshev.chebder(np.eye(_DEGREE + 1)), [(0, 1), (0, 0)])
_SMALLEST_TAIL = 1e-300
_DIGITS_TO_SPARE = 1e3  # 1 − F is taken by subtraction only where its error is this far within the tolerance
_STEPS = np.linspace(0, 1, 769)  # across a piece, so close that z is nearly straight between them
_AT_STEPS = chebyshev.chebvander(2 * _STEPS - 1, _DEGREE)
_JUMP = 1e-3  # a piece with a larger error holds a jump, and is made straight
_NARROWEST = 1e-10  # in log x: a point so near a corner takes the slope of neither side
_BRACKETS = np.array([math.log(SMALLEST_SIR), *BREAKPOINTS, math.log(LARGEST_SIR)])
_TOLERANCES = {"xatol": 1e-15}


@dataclass(frozen=True, eq=False)
class Piece:
    """One Chebyshev series for z, on a span of u."""

    span: Span
    values: Floats
    """The logit z at the Chebyshev points of the span."""

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def halves(self) -> tuple[Span, Span]:
        middle = sum(self.span) / 2
        return (self.span[0], middle), (middle, self.span[1])

    @property
    def is_beyond_floats(self) -> bool:
        return self.values[0] > DEEPEST_LOGIT or self.values[-1] < -DEEPEST_LOGIT

    @cached_property
    def error(self) -> float:
        """The estimated error of z, from the size of the last two coefficients."""
        return float(abs(_TO_SERIES[-2:] @ (self.values - self.values[0])).sum())

    @cached_property
    def _series(self) -> Floats:
        """The Chebyshev coefficients of z and of dz/du, in two columns."""
        rise = self.values - self.values[0]
        coefficients = _TO_SERIES @ (rise if self.error < _JUMP else rise[-1] * _NODES)
        slopes = _TO_SLOPES @ coefficients * (2 / self.width)
        coefficients[0] += self.values[0]
        return np.array([coefficients, slopes]).T

    def polyline(self) -> Floats:
        """Return rows of u and of z, in even steps across the piece."""
        return np.array([self.span[0] + self.width * _STEPS, _AT_STEPS @ self._series[:, 0]])

    def densities(self, u: Floats) -> Floats:
        """Return the density of u, which is F·(1 − F)·dz/du, at an array of points."""
        logits, slopes = chebyshev.chebval(2 * (u - self.span[0]) / self.width - 1, self._series)
        return np.maximum(slopes, 0) / (2 + 2 * np.cosh(logits))

    def density(self, u: float) -> float:
        """Return the density of u at one point, several times as fast as ``densities``."""
        angle = math.acos(min(max(2 * (u - self.span[0]) / self.width - 1, -1), 1))
        logit, slope = (np.cos(angle * _ORDERS) @ self._series).tolist()
        return max(slope, 0) / (2 + 2 * math.cosh(logit))


class LogitTable:
    """The distribution of a round's SIR given that it is finite. Pieces are computed when first asked for, and kept.

    ``tolerance`` bounds the error of z on a piece. On a piece narrower than 1 it bounds that error times the width, so
    that halving ends at a corner, at a jump, or in rounding noise.
    """

    def __init__(self, mixture: Mixture, tolerance: float = 1e-11) -> None:
        self.finite_mass = math.fsum(term.weight for term in mixture.terms) if mixture.infinite_mass else 1.0
        has_both = mixture.infinite_mass and self.finite_mass
        self.mixture = replace(mixture, link=replace(mixture.link, snr_db=None)) if has_both else mixture
        self._known: dict[Span, Piece] = {}
        self._tolerance = tolerance

    def logits(self, u: Floats) -> Floats:
        """Return z at some values of u, from the model itself and not from the table."""
        x = np.exp(u)
        below = self.mixture.tail(x)
        above = 1 - below
        if (high := above < min(_DIGITS_TO_SPARE * self.mixture.family.relative_error / self._tolerance, 0.5)).any():
            above[high] = self.mixture.tail(x[high], upper=True)
        return np.log(np.maximum(below, _SMALLEST_TAIL) / np.maximum(above, _SMALLEST_TAIL))

    @cached_property
    def breakpoint_logits(self) -> Floats:
        """The logit z at each of the ``BREAKPOINTS``. It is taken as ∓inf beyond the two that enclose the bulk."""
        return values_outwards(self.logits, BREAKPOINTS, -BULK_LOGIT, BULK_LOGIT)

    def pieces(self, spans: Sequence[Span]) -> list[Piece]:
        """Return the piece for each span, whatever its error. The model is called once, for all the new ones."""
        if missing := [span for span in spans if span not in self._known]:
            starts, ends = np.array(missing).T[..., None]
            u = starts * (1 - _NODES) + ends * _NODES
            for span, values in zip(missing, self.logits(u.ravel()).reshape(u.shape), strict=True):
                self._known[span] = Piece(span, values)
        return [self._known[span] for span in spans]

    def rounding_error(self, piece: Piece) -> float:
        """Return the error of z on a piece that comes from the model's own accuracy, and that halving cannot reduce."""
        return self.mixture.family.relative_error + 2.0**-50 * (1 + float(abs(piece.values).max()))

    def converged(self, spans: list[Span]) -> list[Piece]:
        """Return pieces that cover the spans and meet the tolerance, in rising order."""
        done = []
        while spans:
            pieces, spans = self.pieces(spans), []
            for piece in pieces:
                allowed = max(self._tolerance, self.rounding_error(piece)) / min(piece.width, 1)
                if piece.error <= allowed or piece.is_beyond_floats:
                    done.append(piece)
                else:
                    spans += piece.halves
        return sorted(done, key=lambda piece: piece.span)

    def polyline(self, spans: list[Span]) -> Floats:
        """Return rows of u and of z over some spans, at points so close that straight lines can join them.

        Interpolating u against z then inverts the CDF.
        """
        u, z = np.hstack([piece.polyline() for piece in self.converged(spans)])
        return np.array([u, np.maximum.accumulate(z)])

    @cached_property
    def _bulk(self) -> Floats:
        """The polyline over the panels that reach into the bulk."""
        ends = self.breakpoint_logits
        return self.polyline([PANELS[at] for at in np.flatnonzero((ends[1:] > -BULK_LOGIT) & (ends[:-1] < BULK_LOGIT))])

    def inverse_cdf(self, levels: Floats) -> Floats:
        """Return the SIR's quantiles by interpolation, which is quicker and less accurate than finding roots.

        The levels count an infinite SIR too, so those from ``finite_mass`` up give infinity.
        """
        mass, family = self.finite_mass, self.mixture.family
        out = np.where(levels < family.zero_mass, 0.0, np.inf)
        if (finite := (levels >= family.zero_mass) & (levels < mass - family.infinite_mass)).any():
            below = np.maximum(levels[finite], 2.0**-54 * mass)
            out[finite] = np.exp(np.interp(np.log(below / (mass - below)), *self._bulk[::-1]))
        return out

    def density(self, u: Floats) -> Floats:
        """Return the density of u, which is 0 outside the table.

        The panel that holds a point is halved again and again, and the point keeps the slope with the least estimated
        error. That is the error of z over the piece's width. So halving reduces the error from a nearby bend or corner,
        but magnifies the rounding error.
        """
        out, errors = np.zeros(u.size), np.full(u.size, np.inf)
        panels = np.searchsorted(BREAKPOINTS, u, side="right") - 1
        inside = np.unique(panels[(panels >= 0) & (panels < BREAKPOINTS.size - 1)])
        points = {PANELS[panel]: np.flatnonzero(panels == panel) for panel in inside}
        while points:
            pieces, held, points = self.pieces(list(points)), points, {}
            for piece in pieces:
                at = held[piece.span]
                if piece.is_beyond_floats:
                    out[at] = 0.0
                    continue
                if piece.error / piece.width < errors[at[0]]:  # the points of a piece have all come the same way
                    out[at], errors[at] = piece.densities(u[at]), piece.error / piece.width
                if errors[at[0]] > self.rounding_error(piece) / piece.width and piece.width > _NARROWEST:
                    left, right = piece.halves
                    sides = {left: at[u[at] < left[1]], right: at[u[at] >= left[1]]}
                    points |= {span: some for span, some in sides.items() if some.size}
        return out


def values_outwards(rising: Callable[[Floats], Floats], u: Floats, lowest: float, highest: float) -> Floats:
    """Evaluate a rising function at sorted points u, from 0 outwards, until it is below ``lowest`` and above
    ``highest``.

    The points further out get ∓inf.

    A model is slowest, and least accurate, at SIRs far from any that occur.
    """
    values = np.where(u < 0, -math.inf, math.inf)
    first = last = int(np.searchsorted(u, 0))
    values[first] = rising(u[[first]])[0]
    while first > 0 and values[first] >= lowest:
        first -= 1
        values[first] = rising(u[[first]])[0]
    while last < u.size - 1 and values[last] <= highest:
        last += 1
        values[last] = rising(u[[last]])[0]
    return values


def quantiles(mixture: Mixture, levels: Floats, upper: bool) -> Floats:
    """Return the SIRs at which F, or 1 − F if ``upper``, equals each of a flat array of levels.

    Each root is found on the smaller of the two tails, which has the more digits.
    """
    below, above = (1 - levels, levels) if upper else (levels, 1 - levels)
    out = np.where(below == 0, 0.0, math.inf)
    finite = (below > 0) & (above > mixture.infinite_mass)
    for side, tails in ((False, below), (True, above)):
        if (chosen := finite & ((above < below) == side)).any():
            out[chosen] = _solve(mixture, tails[chosen], side)
    return out


def _solve(mixture: Mixture, tails: Floats, upper: bool) -> Floats:
    """Return the SIRs at which one tail has the given probabilities. A root beyond the kernels' range is 0 or
    infinite.
    """
    from scipy.optimize.elementwise import find_root

    sign = -1 if upper else 1

    def rising(u: Floats) -> Floats:
        return sign * np.log(np.maximum(mixture.tail(np.exp(u).ravel(), upper), 5e-324)).reshape(u.shape)

    targets = sign * np.log(tails)
    at_brackets = values_outwards(rising, _BRACKETS, targets.min(), targets.max())
    after = np.searchsorted(np.maximum.accumulate(at_brackets), targets)
    out, inside = np.where(after == 0, 0.0, math.inf), (after > 0) & (after < _BRACKETS.size)
    if inside.any():
        ends = _BRACKETS[after[inside] - 1], _BRACKETS[after[inside]]
        found = find_root(lambda u, target: rising(u) - target, ends, args=(targets[inside],), tolerances=_TOLERANCES)
        out[inside] = np.exp(found.x)
    return out
