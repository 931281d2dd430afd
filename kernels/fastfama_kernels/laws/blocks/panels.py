"""Gauss rules on panels in √r and √r̃, with a node in each lane.

A panel's width is ``WIDEST`` over a power of two, and it starts at a multiple of its width. So the same panels come
up again and again, and what is computed on them can be kept.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, load, total
from ...compiler.trace import fma
from .power import density

WIDEST = 3.0
"""The densities are Gaussians about ½ wide."""
MOST_PANELS = 2000
NODES, AREA, EARLIER, LAST, RULE_ROWS = 0, 1, 2, 4, 6
"""The rows of a rule: its nodes, its weights, and two pairs that give Fourier coefficients of the integrand."""
_DEGREES = [0, WIDTH - 6, WIDTH - 5, WIDTH - 2, WIDTH - 1]
_ROOM_TO_DOUBLE = 1e-5  # of what is allowed: the error goes as the width to a power of 16 or more


def gauss_rules(powers: Floats) -> Floats:
    """For each power β, the rule on [0, 1] for xᵝ times a smooth function, by Golub and Welsch."""
    beta, n = powers[:, None], np.arange(1.0, WIDTH)
    step, matrix = 2 * n + beta, np.zeros((powers.size, WIDTH, WIDTH))
    at = np.arange(WIDTH)
    matrix[:, at, at] = 0.5 + 0.5 * np.hstack([beta / (beta + 2), beta**2 / (step * (step + 2))])
    matrix[:, at[1:], at[:-1]] = n * (n + beta) / (step * np.sqrt(step**2 - 1))
    x, vectors = np.linalg.eigh(matrix)
    rows = vectors[:, _DEGREES] * (vectors[:, 0] / ((beta + 1) * x**beta))[:, None]
    return np.ascontiguousarray(np.concatenate([x[:, None], rows], axis=1))


def origin_powers(shapes: Floats) -> Floats:
    """A root's density goes as its power 2·shape − 1 near 0. This is the part of that power that is not whole."""
    return (2 * shapes) % 1


LEGENDRE = gauss_rules(np.zeros(1))[0]


@helper
def panel_density(shape: float, centre: float, low: float, width: float, places: Lanes) -> Lanes:
    """The density at some places in a panel, which run from 0 to 1."""
    return density(shape, centre, fma(places, width, low), fma(places, width, low - centre))


@helper
def panel_error(values: Lanes, rule: Floats, steepest: float) -> float:
    """The error of a rule on an analytic function.

    It comes from degree 32 on. It is put at the size that the coefficients would reach by degree 27, if they went
    on falling as they do from degree 11 to degree 15, but by no smaller a factor than ``steepest``.
    """
    earlier = abs(total(values * load(rule, (EARLIER, 0)))) + abs(total(values * load(rule, (EARLIER + 1, 0))))
    last = abs(total(values * load(rule, (LAST, 0)))) + abs(total(values * load(rule, (LAST + 1, 0))))
    decay = max(last / earlier, steepest) if last < earlier else 1.0
    return last * decay * decay * decay


@helper
def widened(width: float, edge: float, excess: float) -> float:
    """The next width after a panel that ended at ``edge``, with ``excess`` times the error that is allowed."""
    pairs = edge / (2.0 * width)
    return 2.0 * width if excess < _ROOM_TO_DOUBLE and width < WIDEST and pairs == math.floor(pairs) else width
