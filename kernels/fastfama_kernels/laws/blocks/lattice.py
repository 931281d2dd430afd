"""The nodes of the trapezoid rule for an integral over w = √Y, the root of the interference.

A port is in outage when X ≤ γ(Y + noise), that is, when √X lies below the boundary z(w) = √(γ(w² + noise)). The
integrand is the density of w times a tail of √X at z(w). Both are nearly normal, so evenly spaced nodes converge
very fast. Towards w = 0 both go as powers of w, which need not be whole; there the nodes are even in log w, and
further down in log |log w|. Node j lies at ``NODE(j)``/``fineness``, with one map for every integral.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Lanes, helper
from ...compiler.simd import WIDTH, load
from ...compiler.trace import maximum, select, sqrt
from ...numerics.elementary import exp, log1p
from .power import greatest_mean, least_mean

_STEP = 0.5  # for exp(−w²), the rule's error is 2·exp(−π²/step²) = 1e-17
_LOG_STEP = 0.16
_BEND = _STEP / _LOG_STEP  # the w at which logarithmic spacing turns into even spacing
_SQUEEZE_FROM = -3.5  # in log(w/bend)
_SQUEEZE = 3.7  # the first node lies exp(3.7) = 40 e-folds lower still, and leaves out a share of 1e-19
_NARROW_SHAPE = 30.0  # by this shape the root's variance can be ¼ where the nodes are evenly spaced
_COUNTS = np.arange(float(WIDTH))


class Powers(NamedTuple):
    """A port's powers: the wanted one is G(``shape``, ``sight``), and m interferers give G(m·each_shape, m·each_sight).

    ``noise`` is in the same unit.
    """

    shape: float
    sight: float
    each_shape: float
    each_sight: float
    noise: float


class Window(NamedTuple):
    """The nodes from ``first`` up to ``stop``. It is ``whole`` if it holds all of the density of w."""

    fineness: float
    first: int
    stop: int
    whole: bool


@helper
def nodes(first: int, fineness: float) -> tuple[Lanes, Lanes]:
    """A vector of nodes from number ``first`` on, and their spacings."""
    depth = (load(_COUNTS, 0) + float(first)) * _LOG_STEP - _SQUEEZE
    squeeze = exp(-depth)
    s = depth - squeeze + _SQUEEZE_FROM
    small = exp(-abs(s))
    slope = select(s > 0.0, 1.0, small) / (1.0 + small) * (1.0 + squeeze)
    return (maximum(s, 0.0) + log1p(small)) * (_BEND / fineness), slope * (_STEP / fineness)


@helper
def _node_number(scaled: float) -> float:
    """The inverse of the map, to within half a node."""
    t = min(max(scaled / _BEND, 1e-30), 1e17)
    s = (t if t > 4.0 else math.log(math.expm1(t))) - _SQUEEZE_FROM
    depth = s if s > 0.0 else -math.log(1.0 - s)
    for _ in range(2 if s < 3.0 else 0):  # Newton's method on depth − exp(−depth) = s
        squeeze = math.exp(-depth)
        depth -= (depth - squeeze - s) / (1.0 + squeeze)
    return max((depth + _SQUEEZE) / _LOG_STEP, 0.0)


@helper
def nodes_between(low: float, high: float, fineness: float, whole: bool) -> Window:
    first = int(_node_number(low * fineness))
    return Window(fineness, first, int(_node_number(high * fineness)) + 2 if high > low else first, whole)


@helper
def boundary(gamma: float, noise: float, w: Lanes) -> Lanes:
    """z(w). The two roots are taken apart, since the product can underflow."""
    return math.sqrt(gamma) * sqrt(w * w + noise)


@helper
def least_root(shape: float, depth: float) -> float:
    """A root that G(shape, λ) stays above, but for a chance of exp(−depth²), whatever λ is."""
    return math.exp((math.lgamma(shape + 1.0) - depth * depth) / (2.0 * shape))


@helper
def highest_node(gamma: float, noise: float, wanted_root: float) -> float:
    """The w at which the boundary passes ``wanted_root``."""
    return math.sqrt(max(wanted_root * wanted_root / gamma - noise, 0.0))


@helper
def window(
    gamma: float, powers: Powers, shapes: tuple[float, float], centre: float, depth: float, limits: tuple[float, float]
) -> Window:
    """The nodes that serve Y = G(shape, centre²), for every shape between the two, to within exp(−depth²).

    They keep within ``limits``. The fineness takes few values, so that windows share their nodes.
    """
    low, high = max(least_mean(shapes[0], centre) - depth, limits[0]), greatest_mean(shapes[1], centre) + depth
    whole, high = high <= limits[1], min(high, limits[1])
    steepness = gamma  # (dz/dw)², which noise can keep far below γ
    while steepness > 1.0 and steepness * (high * high + powers.noise) > 16.0 * gamma * high * high:
        steepness *= 0.25
    sharpness = (1.0 + steepness) * (1.0 + min((powers.shape + shapes[1]) / _NARROW_SHAPE, 1.0))
    return nodes_between(low, high, math.exp(0.25 * math.log(2.0) * math.ceil(2.0 * math.log2(sharpness))), whole)
