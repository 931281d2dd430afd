"""Complex arithmetic in each lane. A complex number is a *pair* of vectors, its real and its imaginary part.

An array of pairs is shaped (count, 2, WIDTH), and has float32 or float64. Results have the first operand's precision.
"""

from typing import TypeAlias

from numpy.typing import NDArray

from ..compiler.jit import Lanes, helper, inlined_helper
from ..compiler.single import Memory, pair_at, traced_single
from ..compiler.trace import fma

Pair: TypeAlias = tuple[Lanes, Lanes]


@traced_single
def pair(real: Lanes, imaginary: Lanes, precision: Memory) -> Pair:
    """Two numbers or vectors, in the precision of an array."""
    return precision.converted(real), precision.converted(imaginary)


@traced_single
def store_pair(out: Memory, value: Pair) -> None:
    out[0], out[1] = value


@helper
def clear(pairs: NDArray, count: int) -> None:
    for i in range(count):
        store_pair(pair_at(pairs, i), (0.0, 0.0))


def plus_product(total: Pair, a: Pair | Memory, b: Pair | Memory) -> Pair:
    """Return total + a·b. Only traced functions can call this."""
    (p, q), (r, s) = (a[0], a[1]), (b[0], b[1])
    return fma(p, r, fma(-q, s, total[0])), fma(p, s, fma(q, r, total[1]))


def conjugate(a: Pair | Memory) -> Pair:
    """Return the complex conjugate. Only traced functions can call this."""
    return a[0], -a[1]


@traced_single
def _plus_conjugate_product(total: Pair, a: Memory, b: Memory) -> Pair:
    return plus_product(total, conjugate(a), b)


@inlined_helper
def inner_product(a: NDArray, b: NDArray, start: int, stop: int) -> Pair:
    """Σ conj(aᵢ)·bᵢ, for i from ``start`` to ``stop``."""
    total = pair(0.0, 0.0, a)
    for i in range(start, stop):
        total = _plus_conjugate_product(total, pair_at(a, i), pair_at(b, i))
    return total


@traced_single
def _subtract_product(y: Memory, c: Pair, x: Memory) -> None:
    y[0], y[1] = plus_product((y[0], y[1]), (-c[0], -c[1]), x)


@inlined_helper
def subtract_multiple(y: NDArray, c: Pair, x: NDArray, count: int) -> None:
    """Take c·x from y, in its first ``count`` entries."""
    for i in range(count):
        _subtract_product(pair_at(y, i), c, pair_at(x, i))
