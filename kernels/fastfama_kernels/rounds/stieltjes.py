"""One Stieltjes convolution on a uniform grid, by the trapezoid rule.

The sum is direct. An FFT would be quicker, but its error is absolute, and would bury a small outage.
"""

import numpy as np

from ..compiler.jit import Floats, kernel
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.trace import fma

_TILE = 2 * WIDTH  # outputs per pass: their sums are eight registers of AVX2, which has no room for twice that


@kernel
def stieltjes(first: Floats, current: Floats, start: int) -> Floats:
    """H[i] = Σₖ (F[k+1] − F[k])·(G[i−k] + G[i−k−1])/2, filled from ``start`` on, with F[0] = G[0] = 0."""
    size = (first.size + _TILE - 1) // _TILE * _TILE
    mass, middle, out = np.zeros(size), np.zeros(size + 2 * _TILE), np.zeros(size)
    for k in range(first.size - 1):
        mass[k] = first[k + 1] - first[k]
        middle[2 * _TILE + k + 1] = 0.5 * (current[k] + current[k + 1])
    for i in range(start // _TILE * _TILE, size, _TILE):
        s0, s1 = splat(0.0), splat(0.0)
        for phase in range(WIDTH):
            at = 2 * _TILE + i - phase
            g1 = load(middle, at + WIDTH)
            for k in range(0, i + _TILE, WIDTH):
                g0, p = load(middle, np.uint64(at - k)), mass[np.uint64(k + phase)]
                s0, s1, g1 = fma(g0, p, s0), fma(g1, p, s1), g0
        store(out, i, s0)
        store(out, i + WIDTH, s1)
    return out[: first.size]
