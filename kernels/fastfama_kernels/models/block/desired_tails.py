"""The tails of the desired amplitude √X, where X = G(shape, u²), for a panel of u and at any outage boundary z.

Every γ asks for other z on the same panels. So the logarithm of a tail is kept as a polynomial on pieces in z, which
is about twenty times as quick as the Marcum kernel, and adds a relative error of about 1e-15·max(1, |log tail|).
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import load, splat, store
from ...compiler.trace import fma, minimum
from ...numerics.elementary import exp, exp_and_expm1, expm1
from ...numerics.panel import chebyshev_rule, chebyshev_to_powers
from .amplitude import log_amplitude_tail
from .hash_table import Record, find_or_add
from .state import GaussPanel

_TERMS = 16
_POINTS, _TO_SERIES = chebyshev_rule(_TERMS - 1, ends=False)
_TO_POWERS = chebyshev_to_powers(_TERMS - 1)
_FIRST_END = 1 / 16  # a lower tail has zeros near z = ±1.2i/u, and it underflows here before they come too close
_EVEN_FROM = 2.0
_NARROW_SHAPE = 2.0  # a larger shape brings the tails' complex zeros closer, so its pieces are half as wide


@helper
def _piece_of(shape: float, z: float) -> tuple[float, float]:
    """Return the start and width of the piece that holds z.

    Towards 0, where log z is singular, there are two pieces in each octave.
    """
    if z < _FIRST_END:
        return 0.0, _FIRST_END
    width = 1.0 if shape <= _NARROW_SHAPE and z >= _EVEN_FROM else 0.5
    while z < 2.0 * width:
        width *= 0.5
    return np.floor(z / width) * width, width


@helper
def _apply_matrix(matrix: Floats, rows: Floats, source: int, target: int) -> None:
    for n in range(_TERMS):
        value = splat(0.0)
        for k in range(_TERMS):
            value = fma(load(rows, (source + k, 0)), matrix[n, k], value)
        store(rows, (target + n, 0), value)


@helper
def _piece(shape: float, panel: GaussPanel, u: Lanes, low: float, width: float, upper: bool, pieces: Record) -> int:
    """Return the row of the cache at which a piece's polynomial coefficients start, and fit them if they are new.

    In the piece that starts at z = 0, the lower tail is first divided by its leading power of z.
    """
    at, is_new = find_or_add(pieces, (panel.low, panel.width, low, 1.0 if upper else 0.0), _TERMS)
    if is_new:
        rows, spare = pieces.rows, at + _TERMS
        for k in range(_TERMS):
            z = low + width * _POINTS[k]
            power = 0.0 if low else 2.0 * shape * math.log(z / _FIRST_END)
            store(rows, (at + k, 0), log_amplitude_tail(shape, u, splat(z), upper) - power)
        middle = load(rows, (at + _TERMS // 2, 0))
        for k in range(_TERMS):
            store(rows, (at + k, 0), load(rows, (at + k, 0)) - middle)
        _apply_matrix(_TO_SERIES, rows, at, spare)  # in two steps, since one matrix would magnify the rounding
        _apply_matrix(_TO_POWERS, rows, spare, at)
        store(rows, (at, 0), load(rows, (at, 0)) + middle)
    return at


@helper
def interpolate_tails(
    shape: float, panel: GaussPanel, u: Lanes, z: Floats, upper: bool, pieces: Record, out: Floats
) -> None:
    """Write P(√X > z) if ``upper``, or else P(√X ≤ z), into a row of ``out`` for each of some rising z."""
    rows, at, low, width, stretch = pieces.rows, 0, 0.0, 0.0, 0.0
    for node in range(z.size):
        if z[node] >= low + width:
            low, width = _piece_of(shape, z[node])
            at, stretch = _piece(shape, panel, u, low, width, upper and low > 0.0, pieces), 2.0 / width
        t = (z[node] - low) * stretch - 1.0
        even, odd = load(rows, (at + _TERMS - 2, 0)), load(rows, (at + _TERMS - 1, 0))
        for n in range(_TERMS - 4, -1, -2):
            even, odd = fma(even, t * t, load(rows, (at + n, 0))), fma(odd, t * t, load(rows, (at + n + 1, 0)))
        power = 0.0 if low else 2.0 * shape * math.log(z[node] / _FIRST_END)
        store(out, (node, 0), minimum(fma(odd, t, even) + power, 0.0))
    for node in range(z.size):  # apart, so that the CPU overlaps several nodes
        logs = load(out, (node, 0))
        if not upper:  # a power of Ξ has no use for subnormal numbers, which are slow
            store(out, (node, 0), exp_and_expm1(logs)[0])
        else:
            store(out, (node, 0), exp(logs) if z[node] >= _FIRST_END else -expm1(logs))
