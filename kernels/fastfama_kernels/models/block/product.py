"""The matrix product behind both forms of the kernel Ξ, for two rows at a time."""

from typing import TypeAlias

import numpy as np

from ...compiler.jit import Floats, Lanes, inlined_helper
from ...compiler.simd import load
from ...compiler.trace import fma

RowPair: TypeAlias = tuple[Lanes, Lanes]
"""Two rows share each load, and more would not fit the registers of AVX2. So one needless row may be computed."""


@inlined_helper
def add_product(
    pair: RowPair, weights: Floats, top: int, vectors: Floats, start: int, first: int, stop: int
) -> RowPair:
    """pair[k] + Σᵢ weights[top + k, i]·vectors[start + i], for i from ``first`` up to ``stop``."""
    a, b = pair
    for i in range(first, stop):
        vector, at = load(vectors, (np.uint64(start + i), 0)), np.uint64(i)  # unsigned indices cannot wrap
        a, b = fma(vector, weights[np.uint64(top), at], a), fma(vector, weights[np.uint64(top + 1), at], b)
    return a, b
