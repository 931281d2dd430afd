"""Double-double arithmetic: a number is a pair (high, low), good to about 32 digits."""

from typing import TypeAlias

from ..compiler.jit import Lanes
from ..compiler.trace import fma, traced

Pair: TypeAlias = tuple[Lanes, Lanes]


@traced
def two_sum(a: Lanes, b: Lanes) -> Pair:
    """a + b exactly (Knuth)."""
    high = a + b
    part = high - a
    return high, (a - (high - part)) + (b - part)


def _renormalise(high: Lanes, low: Lanes) -> Pair:
    value = high + low
    return value, low - (value - high)


@traced
def two_product(a: Lanes, b: Lanes) -> Pair:
    """a·b exactly. This needs a true FMA, which LLVM takes from libm where the CPU has none."""
    high = a * b
    return high, a.call("fma", b, -high)


@traced
def add(a: Pair, b: Pair) -> Pair:
    """a + b, with a small relative error even when they cancel."""
    high, carry = two_sum(a[0], b[0])
    low, rest = two_sum(a[1], b[1])
    high, carry = _renormalise(high, carry + low)
    return _renormalise(high, carry + rest)


@traced
def subtract(a: Pair, b: Pair) -> Pair:
    return add(a, (-b[0], -b[1]))


@traced
def shift(a: Pair, b: Lanes) -> Pair:
    """a + b for a plain float b."""
    high, carry = two_sum(a[0], b)
    return _renormalise(high, carry + a[1])


@traced
def multiply(a: Pair, b: Pair) -> Pair:
    high, low = two_product(a[0], b[0])
    return _renormalise(high, fma(a[0], b[1], fma(a[1], b[0], low)))


@traced
def scale(a: Pair, b: Lanes) -> Pair:
    """a·b for a plain float b."""
    high, low = two_product(a[0], b)
    return _renormalise(high, fma(a[1], b, low))


@traced
def divide(a: Pair, b: Pair) -> Pair:
    first = a[0] / b[0]
    high, low = scale(b, first)
    return _renormalise(first, ((a[0] - high) + (a[1] - low)) / b[0])
