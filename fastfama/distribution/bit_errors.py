"""The bit error rate of uncoded, Gray-coded symbols, averaged over one round's SINR.

In Gaussian noise it is Σᵢ wᵢ·erfc((2i + 1)·√(c·SINR)). The terms are the decision boundaries along one axis of the
constellation, which lie 1, 3, 5, … half spacings from the level that was sent. Interference is taken to be Gaussian.
"""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .family import Mixture
from .resolution import unresolved_warning
from .transform import falling_mean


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
