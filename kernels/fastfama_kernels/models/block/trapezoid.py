"""The nodes of the trapezoid rule for an integral over w = √Y, the interference's amplitude.

A port is in outage when the desired power X is at most γ(Y + noise), that is, when √X lies below the boundary
z(w) = √(γ(w² + noise)). The integrand is the density of w times a tail of √X at z(w). Both are nearly normal, so
evenly spaced nodes converge very fast. Towards w = 0 both go as powers of w, which need not be whole. There the nodes
are even in log w, and further down in log |log w|, as in a double-exponential rule. The outer integral, over √r̃, uses
the same change of variable.
"""

import math
from typing import NamedTuple

from ...compiler.jit import Lanes, helper
from ...compiler.simd import LANE_NUMBERS, load
from ...compiler.trace import maximum, select, sqrt
from ...numerics.elementary import exp, log1p

STEP = 0.55  # for exp(−w²), the rule's error is 2·exp(−π²/step²) = 1e-14, and its sign swings with the centre
LOG_STEP = 0.19
BEND = STEP / LOG_STEP  # the w at which logarithmic spacing turns into even spacing
EARLY_SQUEEZE, LATE_SQUEEZE = -1.5, -6.0  # the two usual values of ``squeeze_from``
_SQUEEZE = 3.7  # the first node lies exp(3.7) = 40 e-folds lower still, and leaves out a share of 1e-19
_NARROW_SHAPE = 30.0  # by this shape the amplitude's variance can be ¼ where the nodes are evenly spaced


class LinkPowers(NamedTuple):
    """The distributions of the powers at one port.

    The desired power is G(``shape``, ``los``), and that of m interferers is G(m·``each_shape``, m·``each_los``).

    ``los`` is the power of the line of sight. ``noise`` is in the same unit.
    """

    shape: float
    los: float
    each_shape: float
    each_los: float
    noise: float


class TrapezoidGrid(NamedTuple):
    """The change of variable that places the nodes of the trapezoid rule."""

    fineness: float
    """The factor by which every node is divided. It narrows the even steps, and leaves the logarithmic ones."""
    squeeze_from: float
    """The log(w/``BEND``) below which the nodes are even in log |log w|."""
    refinement: float
    """The factor on the number of nodes. It narrows all the steps."""


class NodeRange(NamedTuple):
    """The nodes of a grid from number ``first`` up to ``stop``. They are ``whole`` if they cover all of w's density."""

    grid: TrapezoidGrid
    first: int
    stop: int
    whole: bool


@helper
def grid_nodes(first: int, grid: TrapezoidGrid) -> tuple[Lanes, Lanes]:
    """Return a vector of nodes from number ``first`` on, and their spacings."""
    depth = (load(LANE_NUMBERS, 0) + float(first)) * LOG_STEP - (_SQUEEZE + math.log(grid.refinement))
    squeeze = exp(-depth)
    s = (depth - squeeze) * (1.0 / grid.refinement) + grid.squeeze_from
    small = exp(-abs(s))
    slope = select(s > 0.0, 1.0, small) / (1.0 + small) * (1.0 + squeeze)
    step = STEP / (grid.fineness * grid.refinement)
    return (maximum(s, 0.0) + log1p(small)) * (BEND / grid.fineness), slope * step


@helper
def node_number(w: float, grid: TrapezoidGrid) -> float:
    """Return the number of the grid's node at w, to within half a node."""
    t = min(max(w * grid.fineness / BEND, 1e-30), 1e17)
    s = ((t if t > 4.0 else math.log(math.expm1(t))) - grid.squeeze_from) * grid.refinement
    depth = s if s > 0.0 else -math.log(1.0 - s)
    for _ in range(2 if s < 3.0 else 0):  # Newton's method on depth − exp(−depth) = s
        squeeze = math.exp(-depth)
        depth -= (depth - squeeze - s) / (1.0 + squeeze)
    return max((depth + _SQUEEZE + math.log(grid.refinement)) / LOG_STEP, 0.0)


@helper
def nodes_between(low: float, high: float, grid: TrapezoidGrid, whole: bool) -> NodeRange:
    if high <= low:
        return NodeRange(grid, 0, 0, whole)
    return NodeRange(grid, int(node_number(low, grid)), int(node_number(high, grid)) + 2, whole)


@helper
def outage_boundary(gamma: float, noise: float, w: Lanes) -> Lanes:
    """Return z(w) = √(γ(w² + noise)). Two roots are multiplied, since the product under one root can underflow."""
    return math.sqrt(gamma) * sqrt(w * w + noise)


@helper
def least_amplitude(shape: float, depth: float) -> float:
    """Return an amplitude that √G(shape, λ) exceeds for any λ, but for a probability of exp(−depth²)."""
    return math.exp((math.lgamma(shape + 1.0) - depth * depth) / (2.0 * shape))


@helper
def highest_node(gamma: float, noise: float, desired_amplitude: float) -> float:
    """Return the w at which the outage boundary z(w) reaches ``desired_amplitude``."""
    return math.sqrt(max(desired_amplitude * desired_amplitude / gamma - noise, 0.0))


@helper
def grid_for(gamma: float, powers: LinkPowers, most: int, highest: float) -> TrapezoidGrid:
    """Return a grid that resolves the integrand for up to ``most`` interferers, and for w up to ``highest``.

    The fineness takes few values, so that integrals share their nodes. Unless its shape is whole, a tail of X is
    singular at w² = −noise, which can be very near 0.
    """
    steepness = gamma  # (dz/dw)², which noise can keep far below γ
    while steepness > 1.0 and steepness * (highest * highest + powers.noise) > 16.0 * gamma * highest * highest:
        steepness *= 0.25
    sharpness = (1.0 + steepness) * (1.0 + min((powers.shape + most * powers.each_shape) / _NARROW_SHAPE, 1.0))
    fineness = 1.0
    while 4.0 * fineness * fineness < sharpness:
        fineness *= 2.0
    while fineness * fineness < sharpness:
        fineness *= 2.0**0.25
    return TrapezoidGrid(fineness, LATE_SQUEEZE if powers.noise and powers.shape % 1.0 else EARLY_SQUEEZE, 1.0)
