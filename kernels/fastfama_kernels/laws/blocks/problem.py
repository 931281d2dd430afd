"""What the stages of a block's integral pass to each other."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints
from ...compiler.simd import WIDTH
from .lattice import Powers
from .memo import Memo, empty_memo
from .panels import RULE_ROWS

BAND = 8
"""At most so many rows, one for each m, share their nodes."""
MOST_STRIPS = 1024
"""The lower tail needs 400 at most, since it is only summed for γ ≤ 256."""

ROOTS, MASSES, STRIP_ROWS = BAND, BAND + 1, BAND + 2
"""A strip is a vector of lattice nodes. Its record has each row's weights, the nodes, and each row's mass in a lane."""
EDGES, PANEL_ROWS = RULE_ROWS, RULE_ROWS + 1
"""A panel's record is a rule that has the density of √r in its weights, and then a row with these lanes."""
CHANCE_BELOW, CHANCE_ABOVE = 0, 1


class Block(NamedTuple):
    """The blocks on one link. Given r and r̃, a port has X = G(shape, χ²r) and Y = G(m·each_shape, χ²r̃).

    ``powers`` has the laws of r and r̃, which have the same shapes, and the noise in the unit of X and Y.
    """

    powers: Powers
    chi: float
    tolerance: float
    """For one panel of one block."""
    band: int
    """How many rows do share their nodes."""


class Task(NamedTuple):
    """One γ, and the rows from ``low`` up to ``high`` of the band whose row 0 has ``first`` interferers."""

    block: Block
    gamma: float
    first: int
    low: int
    high: int
    upper: bool
    """Whether the lattice sums 1 − Ξ, and not Ξ."""
    complement: bool
    """Whether the integral is 1 − I, and not I."""
    depth: float
    """Ξ may be off by exp(−depth²)."""
    limits: tuple[float, float]
    """The lattice is needed only between these."""


class Sums(NamedTuple):
    """Arrays with a row for each m of a band, and a column for each block size."""

    sizes: Ints
    floor: Floats
    """The outer integral is wanted to within the tolerance of itself or of this."""
    outer: Floats
    allowed: Floats
    """The absolute error that the inner integral may have at the present r̃."""
    inner: Floats
    trial: Floats
    """One panel's share, until the panel is accepted."""
    ceiling: Floats
    """The inner integral is at most this, at any r̃ that is still to come."""
    integrand: Floats
    """The outer integral's, on one panel: it has a last axis for the nodes."""
    densities: Floats
    """Of √r̃ on that panel, by row and node."""
    kernels: Floats
    """Ξ or 1 − Ξ on one inner panel, by row and node."""
    bases: Floats
    """Their powers."""


class Memos(NamedTuple):
    panels: Memo
    strips: Memo
    tiles: Memo
    """The tails of X on one panel, with a row for each node of one strip. They hold for one γ."""
    chosen: Ints
    """The records of the strips at the present r̃."""


def empty_sums(sizes: Ints) -> Sums:
    tables = np.zeros((6, BAND, sizes.size))
    return Sums(sizes, *tables, np.zeros((BAND, sizes.size, WIDTH)), *np.zeros((3, BAND, WIDTH)))


def empty_memos() -> Memos:
    panels, strips, tiles = empty_memo(1024, PANEL_ROWS), empty_memo(4096, STRIP_ROWS), empty_memo(1024, WIDTH)
    return Memos(panels, strips, tiles, np.empty(MOST_STRIPS, np.int64))
