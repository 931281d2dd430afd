"""The matrix product that each way of computing the kernel Ξ ends in, for two rows at a time."""

from typing import TypeAlias

import numpy as np

from ...compiler.jit import Floats, Lanes, inlined_helper
from ...compiler.simd import load
from ...compiler.trace import fma

RowPair: TypeAlias = tuple[Lanes, Lanes]
"""The sums for two rows, which share each load. More would not fit the registers of AVX2.

If the number of rows is odd, one more is computed and not used.
"""


@inlined_helper
def add_product(
    pair: RowPair, weights: Floats, top: int, vectors: Floats, start: int, first: int, stop: int
) -> RowPair:
    """Return pair[k] + Σᵢ weights[top + k, i]·vectors[start + i] for k = 0 and 1, with i from ``first`` up to
    ``stop``.
    """
    a, b = pair
    for i in range(first, stop):
        vector, at = load(vectors, (np.uint64(start + i), 0)), np.uint64(i)  # unsigned indices cannot wrap
        a, b = fma(vector, weights[np.uint64(top), at], a), fma(vector, weights[np.uint64(top + 1), at], b)
    return a, b
