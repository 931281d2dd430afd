"""The mean of a falling function g of the SIR, from the CDF alone: E[g(s·SIR)] = ∫ −g′(t)·F(t/s) dt.

No term is negative, so a tiny mean keeps its relative accuracy. With g(t) = exp(−t) it is the Laplace–Stieltjes
transform.

Another is the bit error rate of uncoded, Gray-coded symbols. In Gaussian noise it is Σᵢ wᵢ·erfc((2i + 1)·√(c·SINR)).
The terms are the decision boundaries along one axis of the constellation, which lie 1, 3, 5, … half spacings from the
level that was sent. Interference is taken to be Gaussian.
"""

import math
from collections.abc import Callable

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import NODES, WEIGHTS

from .family import LARGEST_SIR, Mixture
from .sampled import sum_doubt, tail_doubts, unresolved_warning

_LOG_T_RANGE = (-61.0, 7.0)  # below lies 1e-13 of a weight that rises as √t, and above, exp(−t) underflows
_RTOL = 1e-13  # for each panel
_ROUGH_NODES = np.exp(np.arange(-12, _LOG_T_RANGE[1], 0.2))  # a trapezoid rule that misses under 1% of the mean


def falling_mean(mixture: Mixture, weight: Callable[[Floats], Floats], s: float) -> tuple[float, int]:
    """Return E[g(s·SIR)] for a finite s > 0, and the reason why a sample does not resolve it, if there is one.

    ``weight`` is the function −t·g′(t), which must fall about as fast as exp(−t).

    The integral is over log t, and each panel is halved until its halves agree with it. SciPy's ``cubature`` stalls
    on the Marcum route's ripples, and ``quad`` asks for one point at a time.
    """

    def sirs(t: Floats) -> Floats:
        return np.minimum(t, LARGEST_SIR * min(s, 1.0)).ravel() / s

    def integrand(t: Floats) -> Floats:
        return weight(t) * mixture.tail(sirs(t)).reshape(t.shape)

    def panels(starts: Floats, width: float) -> Floats:
        return width * (integrand(np.exp(starts[:, None] + width * NODES)) * WEIGHTS).sum(axis=1)

    starts, width, total = np.arange(*_LOG_T_RANGE, 2.0), 2.0, 0.0
    wholes = panels(starts, width)
    while starts.size:
        width /= 2
        halves = panels(np.concatenate([starts, starts + width]), width).reshape(2, -1)
        allowed = max(_RTOL, mixture.family.relative_error) * (total + halves.sum()) + 1e-300
        rough = abs(halves.sum(axis=0) - wholes) > allowed
        total += halves[:, ~rough].sum()
        starts, wholes = np.concatenate([starts[rough], starts[rough] + width]), halves[:, rough].ravel()
    return total, bool(mixture.family.sample) and sum_doubt(
        integrand(_ROUGH_NODES), tail_doubts(mixture, sirs(_ROUGH_NODES), upper=False)
    )


def laplace_transform(mixture: Mixture, s: float) -> tuple[float, int]:
    """Return E[exp(−s·SIR)], and the reason why a sample does not resolve it, if there is one."""
    if s in (0, math.inf):
        return mixture.family.zero_mass if s else 1.0, 0
    value, doubt = falling_mean(mixture, lambda t: t * np.exp(-t), s)
    return min(value, 1.0), doubt


def mean_bit_error_rate(mixture: Mixture, modulation: str) -> tuple[float, str]:
    """Return the bit error rate of a checked modulation, and the accuracy warning, which is empty if it is resolved."""
    axes, levels = {"bpsk": (1, 2), "qpsk": (2, 2)}.get(modulation) or (2, math.isqrt(int(modulation[:-3])))
    labels = [level ^ (level >> 1) for level in range(levels)]
    # Row k: how many bits are wrong if the decision is k levels above the one sent, or is the top level.
    wrong = [
        [(label ^ labels[min(at + k, levels - 1)]).bit_count() for at, label in enumerate(labels)]
        for k in range(levels)
    ]
    weights = np.diff(np.mean(wrong, axis=1)) / math.log2(levels)
    distances = np.arange(1, 2 * levels - 2, 2)

    def weight(t: Floats) -> Floats:
        return np.sqrt(t / math.pi) * (np.exp(-np.multiply.outer(t, distances**2)) @ (weights * distances))

    value, doubt = falling_mean(mixture, weight, 3 / (axes * (levels**2 - 1)))
    return min(value, 0.5), unresolved_warning(mixture, "bit_error_rate", doubt)
