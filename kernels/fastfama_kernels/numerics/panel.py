"""A Gauss–Legendre rule on [0, 1] with one node in each lane, and an estimate of its error."""

import math

import numpy as np
from numpy.polynomial import legendre

from ..compiler.jit import Lanes, helper
from ..compiler.simd import WIDTH, load, total

_ROOTS, _WEIGHTS = legendre.leggauss(WIDTH)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2
_DEGREES = [0, WIDTH - 6, WIDTH - 5, WIDTH - 2, WIDTH - 1]
_RULES = np.array([legendre.Legendre.basis(n)(_ROOTS) * _WEIGHTS * math.sqrt(2 * n + 1) / 2 for n in _DEGREES])


@helper
def integrate(values: Lanes, steepest: float) -> tuple[float, float]:
    """The integral of an analytic function, and its error.

    The rule's error comes from degree 32 on. It is put at the size that the Legendre coefficients
    would reach by degree 27, if they went on falling as they do from degree 11 to degree 15,
    but by no smaller a factor than ``steepest``.
    """
    earlier = abs(total(values * load(_RULES, (1, 0)))) + abs(total(values * load(_RULES, (2, 0))))
    last = abs(total(values * load(_RULES, (3, 0)))) + abs(total(values * load(_RULES, (4, 0))))
    decay = max(last / earlier, steepest) if last < earlier else 1.0
    return total(values * load(_RULES, (0, 0))), last * decay * decay * decay


@helper
def next_width(width: float, excess: float) -> float:
    """The width to try after a panel whose error was ``excess`` times what is allowed."""
    shrink = math.sqrt(math.sqrt(math.sqrt(math.sqrt(excess))))  # the error goes as a power of 16 or more
    return width * min(max(0.85 / shrink, 0.3), 3.0)
