"""Gauss–Laguerre rules in SciPy's form."""

import math
from typing import Any

import numpy as np

from .._help import public
from .._support import checks
from .._support.arrays import cached_rule
from .._support.warnings import warn

MAX_ROOTS = 10_000
MAX_ALPHA = 1000.0
_LARGEST_GAMMA = 171.0  # Γ overflows from 171.62


@public
def roots_genlaguerre(n: int, alpha: float, mu: bool = False, *, log: bool = False) -> tuple[Any, ...]:
    """The Gauss–Laguerre rule for ∫ x^α·exp(−x)·f(x) dx over x > 0, as SciPy's function of this name gives it.

    Parameters
    ----------
    n : int
        The number of nodes, from 1 to 10,000.
    alpha : float
        The power α, from above −1 to 1,000.
    mu : bool, default False
        Whether to return the sum of the weights too.
    log : bool, default False
        Whether the weights and their sum come as natural logarithms, which neither overflow nor underflow.

    Returns
    -------
    nodes, weights : ndarray
        Each has n entries, and the nodes rise.
    total : float
        The sum of the weights, Γ(α + 1), only if ``mu``.

    Examples
    --------
    >>> import fastfama as ff
    >>> x, w = ff.special.roots_genlaguerre(400, 3)
    >>> print(f"{w @ x:.10f}")  # Γ(5)
    24.0000000000
    """
    n, alpha = checks.whole("n", n, 1, MAX_ROOTS), checks.number("alpha", alpha, -1, MAX_ALPHA, ends="(]")
    nodes, shares, log_shares = cached_rule(n, alpha)[:, :n]
    total = math.lgamma(alpha + 1)
    weights = log_shares + total
    if not log:
        with np.errstate(over="ignore"):
            weights, total = np.exp(weights), float(np.exp(total))
        if alpha + 1 <= _LARGEST_GAMMA:  # a product is more accurate, where its factors are in range
            total = math.gamma(alpha + 1)
            weights = np.where(shares > 1e-300, shares * total, weights)
        elif math.isinf(total):
            warn(f"the weights overflow at alpha={alpha:g}: use log=True", RuntimeWarning)
    return (nodes.copy(), weights, total) if mu else (nodes.copy(), weights)


@public
def roots_laguerre(n: int, mu: bool = False, *, log: bool = False) -> tuple[Any, ...]:
    """The Gauss–Laguerre rule for ∫ exp(−x)·f(x) dx over x > 0, as SciPy's function of this name gives it.

    Parameters
    ----------
    n : int
        The number of nodes, from 1 to 10,000.
    mu : bool, default False
        Whether to return the sum of the weights too.
    log : bool, default False
        Whether the weights and their sum come as natural logarithms, which neither overflow nor underflow.

    Returns
    -------
    nodes, weights : ndarray
        Each has n entries, and the nodes rise.
    total : float
        The sum of the weights, 1, only if ``mu``.

    Examples
    --------
    >>> import fastfama as ff
    >>> x, w = ff.special.roots_laguerre(30)
    >>> print(f"{w @ x**3:.10f}")  # 3!
    6.0000000000
    """
    return roots_genlaguerre(n, 0.0, mu, log=log)
