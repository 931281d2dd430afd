"""Reading a table of log F, whose pieces are Chebyshev series."""

import math

import numpy as np

from ...compiler.jit import Floats, Ints, brief_kernel
from ...compiler.simd import WIDTH, load, splat, store
from ...compiler.trace import fma, minimum
from ...numerics.elementary import exp


@brief_kernel
def read_series(
    x: Floats, ends: Floats, starts: Ints, coefficients: Floats, order: float, first: int, count: int
) -> Floats:
    """Return ``count`` CDFs from number ``first`` on, with a row for each. A value is NaN where no piece holds x.

    Piece k holds ends[k, 0] < x ≤ ends[k, 1], and its terms are the rows of ``coefficients`` from starts[k] up to
    starts[k + 1]. The pieces are in order. ``coefficients`` has a column for each CDF, and a vector of spare ones.
    With s = ends[k, 2], the series is in log(x + s), and gives log F + ``order``·log(1 + s/x).
    """
    out, values, piece = np.empty((count, x.size)), np.empty(count + WIDTH), 0
    for i in range(x.size):
        while piece > 0 and x[i] <= ends[piece, 0]:
            piece -= 1
        while piece < ends.shape[0] - 1 and x[i] > ends[piece, 1]:
            piece += 1
        low, high, shift = ends[piece, 0], ends[piece, 1], ends[piece, 2]
        t = 2.0 * math.log((x[i] + shift) / (low + shift)) / math.log((high + shift) / (low + shift)) - 1.0
        power = order * math.log1p(shift / x[i]) if shift else 0.0
        for row in range(0, count, WIDTH):
            this, before = splat(0.0), splat(0.0)
            for term in range(starts[piece + 1] - 1, starts[piece], -1):  # Clenshaw's recurrence
                this, before = fma(this, 2.0 * t, load(coefficients, (term, first + row)) - before), this
            logs = fma(this, t, load(coefficients, (starts[piece], first + row)) - before)
            store(values, row, exp(minimum(logs - power, 0.0)))
        for row in range(count):
            out[row, i] = values[row] if low < x[i] <= high else math.nan
    return out
