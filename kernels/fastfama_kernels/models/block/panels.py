"""Gauss rules on panels in √r, with a node in each lane.

A panel's width is ``WIDEST`` over a power of two, and it starts at a multiple of its width. So the same panels come
up again and again, and what is computed on them can be kept.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, load, total
from ...compiler.trace import fma
from .power import density

WIDEST = 3.0
"""The densities are Gaussians about ½ wide."""
MOST_PANELS = 2000
FASTEST_DECAY = 0.02
"""A density's coefficients fall faster than this, but can hide those of the function that it weights."""
NODES, AREA, EARLIER, LAST, RULE_ROWS = 0, 1, 2, 4, 6
"""The rows of a rule: its nodes, its weights, and two pairs that give the integrand's orthogonal coefficients."""
_DEGREES = [0, WIDTH - 6, WIDTH - 5, WIDTH - 2, WIDTH - 1]
_ROUNDING_ONLY = 1e3  # coefficients that fell this near the allowed error by degree 11 show nothing but rounding later
_ROOM_TO_DOUBLE = 1e-5  # of what is allowed: the error goes as the width to a power of 16 or more


class Panel(NamedTuple):
    low: float
    width: float


@lru_cache(maxsize=64)
def gauss_rule(beta: float) -> Floats:
    """The rule on [0, 1] for xᵝ times a smooth function, by Golub and Welsch."""
    n = np.arange(1.0, WIDTH)
    step = 2 * n + beta
    diagonal = 0.5 + 0.5 * np.append(beta / (beta + 2), beta**2 / (step * (step + 2)))
    x, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(n * (n + beta) / (step * np.sqrt(step**2 - 1)), -1))
    return np.vstack([x, vectors[_DEGREES] * vectors[0] / ((beta + 1) * x**beta)])


@helper
def panel_density(shape: float, centre: float, panel: Panel, places: Lanes) -> Lanes:
    """The density at some places in a panel, which run from 0 to 1."""
    return density(shape, centre, fma(places, panel.width, panel.low), fma(places, panel.width, panel.low - centre))


@helper
def panel_excess(values: Lanes, rule: Floats, area: float, allowed: float, fastest: float) -> float:
    """The error of a rule on an analytic function, over what is ``allowed``.

    It comes from degree 32 on. It is put at the size that the coefficients would reach by degree 27, if they went
    on falling as they do from degree 11 to degree 15, but by no smaller a factor than ``fastest``. A spike at the
    first node seems to fall fast there too, so degree 11 must also be well below degree 0, which is the ``area``.
    """
    earlier = abs(total(values * load(rule, (EARLIER, 0)))) + abs(total(values * load(rule, (EARLIER + 1, 0))))
    last = abs(total(values * load(rule, (LAST, 0)))) + abs(total(values * load(rule, (LAST + 1, 0))))
    if last < allowed and earlier < _ROUNDING_ONLY * allowed:
        return 0.0
    decay = max(last / earlier, earlier / area, fastest) if last < earlier < area else 1.0
    return last / allowed * decay * decay * decay


@helper
def widened(width: float, edge: float, excess: float) -> float:
    """The next width after a panel that ended at ``edge``, with ``excess`` times the error that is allowed."""
    pairs = edge / (2.0 * width)
    return 2.0 * width if excess < _ROOM_TO_DOUBLE and width < WIDEST and pairs == math.floor(pairs) else width
