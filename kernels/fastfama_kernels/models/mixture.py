"""The mean of conditional CDFs over the number of interferers."""

import numpy as np

from ..compiler.jit import Floats, brief_kernel


@brief_kernel
def weighted_mean(rows: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of the rows.

    Unlike BLAS, this adds in the same order for every column, and turns a column of ones into exactly 1.
    """
    out, mass = np.zeros(rows.shape[1]), 0.0
    for row in range(weights.size):
        mass += weights[row]
        for i in range(out.size):
            out[i] += weights[row] * rows[row, i]
    for i in range(out.size):
        out[i] /= mass
    return out
