"""The power that one link puts on every port, for a vector of independent draws.

A link is h = A·z, with z ~ CN(0, I) and a real factor A of a few columns. The factor comes in the
layout that ``fastfama.antenna.modes`` makes, with a number ``even`` that says how to read it:

- A mirrored antenna, the same from either end, has modes that are even or odd. Only the first half
  of the rows is stored, the ``even`` even columns first, and a row gives two ports, as even ± odd.
- Any other real factor has ``even`` = 0, and a complex one has ``even`` = −1 and columns [Re A, Im A].

Rows come in pairs, padded by repeating a row, which changes no maximum.
"""

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import load, splat, store
from ..compiler.trace import fma


@helper
def mode_count(factor: Floats, even: int) -> int:
    return factor.shape[1] // 2 if even < 0 else factor.shape[1]


@helper
def port_count(factor: Floats, even: int) -> int:
    return factor.shape[0] * 2 if even > 0 else factor.shape[0]


@helper
def _two_rows(factor: Floats, row: int, start: int, stop: int, z: Floats) -> tuple[Lanes, ...]:
    a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(max(start, 0), stop):
        real, imaginary = load(z, (i, 0, 0)), load(z, (i, 1, 0))
        a, b = fma(real, factor[row, i], a), fma(imaginary, factor[row, i], b)
        c, d = fma(real, factor[row + 1, i], c), fma(imaginary, factor[row + 1, i], d)
    return a, b, c, d


@helper
def add_port(power: Floats, port: int, real: Lanes, imaginary: Lanes, keep: Lanes, gain: Lanes) -> None:
    """power ← keep·power + gain·|h|²."""
    store(power, (port, 0), fma(fma(real, real, imaginary * imaginary), gain, load(power, (port, 0)) * keep))


@helper
def add_link(factor: Floats, even: int, z: Floats, power: Floats, keep: Lanes, gain: Lanes) -> None:
    """Add one link at every port. ``z`` holds a draw for each mode, and has a row for each column."""
    columns = factor.shape[1]
    if even < 0:
        for i in range(columns // 2):
            store(z, (columns // 2 + i, 0, 0), -load(z, (i, 1, 0)))
            store(z, (columns // 2 + i, 1, 0), load(z, (i, 0, 0)))
    for row in range(0, factor.shape[0] - 1, 2):
        a, b, c, d = _two_rows(factor, row, even, columns, z)
        if even > 0:
            e, f, g, h = _two_rows(factor, row, 0, even, z)
            add_port(power, factor.shape[0] + row, e - a, f - b, keep, gain)
            add_port(power, factor.shape[0] + row + 1, g - c, h - d, keep, gain)
            a, b, c, d = e + a, f + b, g + c, h + d
        add_port(power, row, a, b, keep, gain)
        add_port(power, row + 1, c, d, keep, gain)
