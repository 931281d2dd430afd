"""Polynomial rules on one panel, [0, 1]: Chebyshev interpolation, and Gauss quadrature with an error estimate.

The rules are shared, so never write to them.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, load, total

NODE_ROW, WEIGHT_ROW, _EARLIER_ROWS, _LAST_ROWS, RULE_ROWS = 0, 1, 2, 4, 6
"""The rows of a Gauss rule: its nodes, its weights, and two pairs that give the integrand's orthogonal coefficients."""
_DEGREES = [0, WIDTH - 6, WIDTH - 5, WIDTH - 2, WIDTH - 1]
_ROUNDING_ONLY = 1e3  # coefficients that fell this near a negligible size by degree 11 show nothing but rounding later


@cache
def chebyshev_rule(degree: int, *, ends: bool = True) -> tuple[Floats, Floats]:
    """Rising Chebyshev points x in [0, 1], and the matrix that takes values there to a Chebyshev series in 2x − 1.

    With ``ends`` they are the Lobatto points, which include 0 and 1, and are among those of any multiple of the degree.
    """
    n = np.arange(degree + 1)
    steps, half_turn = (n[::-1], degree) if ends else (2 * n[::-1] + 1, 2 * degree + 2)
    cosines = np.cos(np.pi * (np.outer(n, steps) % (2 * half_turn) / half_turn))
    weighted = cosines * np.where(steps % half_turn, 1.0, 0.5)
    return (1 + cosines[1]) / 2, weighted / (weighted * cosines).sum(axis=1, keepdims=True)


def chebyshev_to_powers(degree: int) -> Floats:
    """The matrix that takes a Chebyshev series to coefficients of powers.

    Apply it after ``chebyshev_rule``'s matrix, since the product of the two would magnify rounding.
    """
    return np.column_stack([np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, degree - n)) for n in range(degree + 1)])


@lru_cache(maxsize=64)
def gauss_rule(beta: float) -> Floats:
    """The rule for xᵝ times a smooth function, with a node in each SIMD lane, by Golub and Welsch's method."""
    n = np.arange(1.0, WIDTH)
    step = 2 * n + beta
    diagonal = 0.5 + 0.5 * np.append(beta / (beta + 2), beta**2 / (step * (step + 2)))
    x, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(n * (n + beta) / (step * np.sqrt(step**2 - 1)), -1))
    return np.vstack([x, vectors[_DEGREES] * vectors[0] / ((beta + 1) * x**beta)])


LEGENDRE = gauss_rule(0.0)
NODES, WEIGHTS = LEGENDRE[NODE_ROW], LEGENDRE[WEIGHT_ROW]


@helper
def panel_error(values: Lanes, rule: Floats, area: float, negligible: float, fastest: float) -> float:
    """The error of a Gauss rule on an analytic function, or 0 if all that is left is ``negligible`` rounding.

    It comes from degree 32 on. It is put at the size that the coefficients would reach by degree 27, if they went
    on falling as they do from degree 11 to degree 15, but by no smaller a factor than ``fastest``. A spike at the
    first node seems to fall fast there too, so degree 11 must also be well below degree 0, which is the ``area``.
    """
    earlier = abs(total(values * load(rule, (_EARLIER_ROWS, 0))))
    earlier += abs(total(values * load(rule, (_EARLIER_ROWS + 1, 0))))
    last = abs(total(values * load(rule, (_LAST_ROWS, 0)))) + abs(total(values * load(rule, (_LAST_ROWS + 1, 0))))
    if last < negligible and earlier < _ROUNDING_ONLY * negligible:
        return 0.0
    decay = max(last / earlier, earlier / area, fastest) if last < earlier < area else 1.0
    return last * decay * decay * decay
