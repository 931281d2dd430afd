"""Gauss–Laguerre rules in SciPy's form."""

import math
import warnings
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import cached_rule

MAX_ROOTS = 10_000
MAX_ALPHA = 1000.0
_LARGEST_GAMMA = 171.0  # Γ overflows from 171.62


def _roots(n: Any, alpha: Any, mu: bool, log: bool) -> tuple[Any, ...]:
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
            warnings.warn(f"the weights overflow at alpha={alpha:g}: use log=True", RuntimeWarning, stacklevel=3)
    return (nodes.copy(), weights, total) if mu else (nodes.copy(), weights)


def roots_genlaguerre(n: int, alpha: float, mu: bool = False, *, log: bool = False) -> tuple[Any, ...]:
    """Nodes and weights for ∫ x^α·exp(−x)·f(x) dx over x > 0, and with ``mu`` the weights' sum, Γ(α + 1).

    With ``log``, the weights and their sum come as logarithms.

    >>> x, w = roots_genlaguerre(400, 3)
    >>> print(f"{w @ x:.10f}")  # Γ(5)
    24.0000000000
    """
    return _roots(n, alpha, mu, log)


def roots_laguerre(n: int, mu: bool = False, *, log: bool = False) -> tuple[Any, ...]:
    """``roots_genlaguerre`` at α = 0."""
    return _roots(n, 0.0, mu, log)
