"""A law's log odds, z = log(F/(1 − F)), as Chebyshev pieces in u = log x.

A model gives only its tails, and densities, draws and means all come from this one smooth copy of them. z keeps the
relative accuracy of both tails, and is nearly straight wherever a tail is a power of x. Pieces are halves of halves of
fixed panels, so none depends on what was asked before.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from fastfama_kernels.compiler.jit import Floats

from .family import Mixture

Span = tuple[float, float]
"""A range of u."""

_OUTWARDS = [2.0, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128]
EDGES = np.array([-512, -256, *(-edge for edge in reversed(_OUTWARDS)), 0, *_OUTWARDS, 288])
"""Of the panels. They end inside the kernels' range, whatever factor a link puts on the SIR."""
DEEPEST_ODDS = 600.0
"""Beyond this |z|, a tail is too near float64's underflow to follow."""
BULK_ODDS = 37.0
"""Beyond this |z|, a tail is under half a rounding of 1."""
_DEGREE = 15
_NODES = -np.cos(math.pi * np.arange(_DEGREE + 1) / _DEGREE)  # with both ends, so that the pieces join
_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_ORDERS = np.arange(_DEGREE + 1)
_SMALLEST_TAIL = 1e-300
_AREA_TOLERANCE = 1e-11  # of a piece's error times its width, so that halving ends at a corner, a jump or in noise
_WILD = 1e-3  # a piece with a larger error holds a jump, and is made straight


@dataclass(frozen=True, eq=False)
class Piece:
    span: Span
    values: Floats
    """z at the nodes."""

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def halves(self) -> tuple[Span, Span]:
        middle = sum(self.span) / 2
        return (self.span[0], middle), (middle, self.span[1])

    @property
    def is_beyond_floats(self) -> bool:
        return self.values[0] > DEEPEST_ODDS or self.values[-1] < -DEEPEST_ODDS

    @cached_property
    def error(self) -> float:
        """Of z, from the last two coefficients."""
        return float(abs(_FROM_VALUES[-2:] @ (self.values - self.values[0])).sum())

    @property
    def steepness(self) -> float:
        """The most that an error of 1 in z can move dz/du, by Markov's inequality."""
        return 2 * _DEGREE**2 / self.width

    @cached_property
    def _series(self) -> Floats:
        """Columns for z and for dz/du."""
        rise = self.values - self.values[0]
        coefficients = _FROM_VALUES @ (rise if self.error < _WILD else rise[-1] * (_NODES + 1) / 2)
        slopes = np.append(chebyshev.chebder(coefficients), 0) * 2 / self.width
        coefficients[0] += self.values[0]
        return np.array([coefficients, slopes]).T

    def odds(self, u: Floats) -> Floats:
        return np.asarray(chebyshev.chebval(self._place(u), self._series[:, 0]), float)

    def densities(self, u: Floats) -> Floats:
        """Of u, which is F·(1 − F)·dz/du."""
        odds, slopes = chebyshev.chebval(self._place(u), self._series)
        return np.maximum(slopes, 0) / (2 + 2 * np.cosh(odds))

    def density(self, u: float) -> float:
        """The same at one point, several times as fast."""
        angle = math.acos(min(max(2 * (u - self.span[0]) / self.width - 1, -1), 1))
        odds, slope = (np.cos(angle * _ORDERS) @ self._series).tolist()
        return max(slope, 0) / (2 + 2 * math.cosh(odds))

    def _place(self, u: Floats) -> Floats:
        return 2 * (u - self.span[0]) / self.width - 1


class OddsTable:
    """The law of a round's SIR given that it is finite. Pieces are computed when first asked for, and kept."""

    def __init__(self, mixture: Mixture) -> None:
        self.finite_mass = math.fsum(term.weight for term in mixture.terms) if mixture.infinite_mass else 1.0
        has_both = mixture.infinite_mass and self.finite_mass
        self.mixture = replace(mixture, link=replace(mixture.link, snr_db=None)) if has_both else mixture
        self._known: dict[Span, Piece] = {}

    def odds(self, u: Floats) -> Floats:
        """From the model itself."""
        x = np.exp(u)
        below = self.mixture.tail(x)
        above = 1 - below
        if (high := below > 0.5).any():
            above[high] = self.mixture.tail(x[high], upper=True)
        return np.log(np.maximum(below, _SMALLEST_TAIL) / np.maximum(above, _SMALLEST_TAIL))

    @cached_property
    def edge_odds(self) -> Floats:
        """Infinite beyond the edges that enclose the bulk."""
        return values_outwards(self.odds, EDGES, -BULK_ODDS, BULK_ODDS)

    def pieces(self, spans: Sequence[Span]) -> list[Piece]:
        if missing := [span for span in spans if span not in self._known]:
            starts, ends = np.array(missing).T[..., None]
            u = (starts * (1 - _NODES) + ends * (1 + _NODES)) / 2
            for span, values in zip(missing, self.odds(u.ravel()).reshape(u.shape), strict=True):
                self._known[span] = Piece(span, values)
        return [self._known[span] for span in spans]

    def rounding_error(self, piece: Piece) -> float:
        """The error of z that no halving takes out."""
        return self.mixture.family.relative_error + 2.0**-50 * (1 + float(abs(piece.values).max()))

    def settled(self, panels: Sequence[int]) -> list[Piece]:
        """Pieces that cover some panels and are good enough to integrate over, in rising order."""
        spans, done = [panel_span(panel) for panel in panels], []
        while spans:
            pieces, spans = self.pieces(spans), []
            for piece in pieces:
                allowed = max(_AREA_TOLERANCE, self.rounding_error(piece)) / min(piece.width, 1)
                if piece.error <= allowed or piece.is_beyond_floats:
                    done.append(piece)
                else:
                    spans += piece.halves
        return sorted(done, key=lambda piece: piece.span)


def values_outwards(rising: Callable[[Floats], Floats], u: Floats, lowest: float, highest: float) -> Floats:
    """A rising function at some places, from 0 outwards until it has passed two levels, and ∓inf from there on.

    A model is slowest, and least sure, at SIRs far from any that occur.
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


def panel_span(panel: int) -> Span:
    return float(EDGES[panel]), float(EDGES[panel + 1])
