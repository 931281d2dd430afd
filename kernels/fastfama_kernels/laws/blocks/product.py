"""The matrix product behind both forms of the kernel Ξ, for four rows at a time."""

from typing import TypeAlias

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import load, store
from ...compiler.trace import fma, minimum, traced

Quad: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@helper
def load_quad(rows: Floats, top: int) -> Quad:
    return load(rows, (top, 0)), load(rows, (top + 1, 0)), load(rows, (top + 2, 0)), load(rows, (top + 3, 0))


@helper
def store_quad(rows: Floats, top: int, quad: Quad) -> None:
    store(rows, (top, 0), quad[0])
    store(rows, (top + 1, 0), quad[1])
    store(rows, (top + 2, 0), quad[2])
    store(rows, (top + 3, 0), quad[3])


@traced
def at_most_one(quad: Quad) -> tuple[Lanes, ...]:
    return tuple(minimum(value, 1.0) for value in quad)


@helper
def add_product(quad: Quad, weights: Floats, top: int, vectors: Floats, start: int, first: int, stop: int) -> Quad:
    """quad[k] + Σᵢ weights[top + k, i]·vectors[start + i], for i from ``first`` up to ``stop``."""
    a, b, c, d = quad
    for i in range(first, stop):
        vector, at = load(vectors, (np.uint64(start + i), 0)), np.uint64(i)  # unsigned indices cannot wrap
        a, b = fma(vector, weights[np.uint64(top), at], a), fma(vector, weights[np.uint64(top + 1), at], b)
        c, d = fma(vector, weights[np.uint64(top + 2), at], c), fma(vector, weights[np.uint64(top + 3), at], d)
    return a, b, c, d
