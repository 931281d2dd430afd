"""The exponential tilt of Gaussian modes, which both samplers of ``full`` draw from.

A tilt multiplies the density of a CN(0, 1) number z by exp(−r·|z + c|²), where c stands for the line of sight. The
tilted z is Gaussian too, with the variance 1/(1 + r) and the mean −c·r/(1 + r).
"""

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats


def log_normaliser(ratios: Floats, centres: NDArray, links: int = 1) -> Floats:
    """Return the log of the factor's mean, for modes along the first axis. Of ``links`` copies, one has the centres."""
    return -(links * np.log1p(ratios) + abs(centres) ** 2 * ratios / (1 + ratios)).sum(axis=0)
