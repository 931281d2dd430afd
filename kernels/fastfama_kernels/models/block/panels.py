"""The panels of the inner integral, over √r. Each takes a Gauss rule, with a node in each lane.

A panel's width is ``WIDEST`` over a power of two, and it starts at a multiple of its width. So the same panels come
up again and again, and what is computed on them can be kept.
"""

import math
from typing import NamedTuple

from ...compiler.jit import helper

WIDEST = 3.0
"""The densities are Gaussians about ½ wide."""
MOST_PANELS = 2000
FASTEST_DECAY = 0.02
"""A density's coefficients fall faster than this, but can hide those of the function that it weights."""
_ROOM_TO_DOUBLE = 1e-5  # of what is allowed: the error goes as the width to a power of 16 or more


class GaussPanel(NamedTuple):
    low: float
    width: float


@helper
def widened(width: float, end: float, excess: float) -> float:
    """The next width after a panel that ended at ``end``, with ``excess`` times the error that is allowed."""
    pairs = end / (2.0 * width)
    return 2.0 * width if excess < _ROOM_TO_DOUBLE and width < WIDEST and pairs == math.floor(pairs) else width
