"""Piecewise polynomial tables of log F against u = log x.

A table has a row for each piece, in order. A piece interpolates at 16 Chebyshev–Lobatto points, so
neighbours meet exactly. It keeps the estimated error of log F at each of those points.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..compiler.jit import Floats, Lanes, brief_kernel, helper
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.trace import filled, fma
from ..numerics.elementary import exp_in_range, log_in_range

LOW, HIGH, PANEL, DONE, EVEN_ERROR = range(5)
"""A row's ends, the starting panel that it was cut from, whether it is final, and its error, or 0 if
that varies over the piece. Its coefficients follow, and then the logarithms of its points' errors."""
POWERS, ERRORS, COLUMNS = 5, 5 + WIDTH, 5 + 2 * WIDTH

_POINTS = (1 - np.cos(np.pi * np.arange(WIDTH) / (WIDTH - 1))) / 2
_TO_SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, WIDTH - 1)).T)
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, WIDTH - 1 - n)) for n in range(WIDTH)])
_NARROWEST = 2.0**-36  # any less, and rounding u would scramble the points
_HOPELESS = 2e4  # halving seldom gains more than this
_MOST_PIECES = 512  # in one panel; a CDF that needs more is noise, or a staircase
_EXTENSION = 50.0  # in u: what lies further down is lost in any integral over x
ROUNDING = 2.0**-52
_SHIFT_ULPS = 16.0  # a CDF that leaves 0 at x₀ does so by cancellation, as if x were this far off
STRICTEST = 1e-3  # near F = 1 the tolerance applies to 1 − F, down to this


def blank_table(edges: list[float]) -> Floats:
    """A table with an open piece between each two edges, ready for ``settle``."""
    table = np.zeros((len(edges), COLUMNS))
    table[:, HIGH], table[1:, LOW], table[:, PANEL] = edges, edges[:-1], np.arange(len(edges))
    table[0, LOW], table[0, DONE] = edges[0] - _EXTENSION, 1.0
    return table


@helper
def locate(table: Floats, u: float) -> int:
    """The last piece that starts below u, or else the first."""
    low, high = 0, table.shape[0] - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if table[middle, LOW] < u else (low, middle - 1)
    return low


@helper
def piece_value(table: Floats, row: int, u: Lanes) -> tuple[Lanes, Lanes]:
    """One piece's log F and its slope in u."""
    stretch = 2.0 / (table[row, HIGH] - table[row, LOW])
    t = fma(u - table[row, LOW], stretch, -1.0)
    square = t * t
    even, odd = filled(t, table[row, ERRORS - 2]), filled(t, table[row, ERRORS - 1])
    even_slope, odd_slope = even * (WIDTH - 2.0), odd * (WIDTH - 1.0)
    for n in range(WIDTH - 4, -1, -2):
        even, odd = fma(even, square, table[row, POWERS + n]), fma(odd, square, table[row, POWERS + n + 1])
        odd_slope = fma(odd_slope, square, (n + 1) * table[row, POWERS + n + 1])
        if n:
            even_slope = fma(even_slope, square, n * table[row, POWERS + n])
    return fma(odd, t, even), fma(even_slope, t, odd_slope) * stretch


@helper
def piece_error(table: Floats, row: int, u: float) -> float:
    """The error at u. Rounding it up to a neighbour's would carry it further with every round."""
    if table[row, EVEN_ERROR]:
        return table[row, EVEN_ERROR]
    place, k = (u - table[row, LOW]) / (table[row, HIGH] - table[row, LOW]), 1
    while k < WIDTH - 1 and _POINTS[k] < place:
        k += 1
    share = min(max((place - _POINTS[k - 1]) / (_POINTS[k] - _POINTS[k - 1]), 0.0), 1.0)
    return exp_in_range(table[row, ERRORS + k - 1] * (1.0 - share) + table[row, ERRORS + k] * share)


@helper
def value_at(table: Floats, u: float) -> float:
    return piece_value(table, locate(table, u), u)[0]


@helper
def _fit(row: Floats, values: Floats, errors: Floats, tolerance: float, patience: float, shift: float) -> float:
    """Fill a row, and return its error over what is asked, or over what its values allow."""
    middle, series = values[WIDTH // 2], splat(0.0)
    for k in range(WIDTH):
        series = fma(load(_TO_SERIES, (k, 0)), values[k] - middle, series)
    store(row, ERRORS, series)
    powers, noise, least, most = splat(0.0), math.inf, 1.0, 0.0
    for k in range(WIDTH):
        powers = fma(load(_TO_POWERS, (k, 0)), row[ERRORS + k], powers)
    store(row, POWERS, powers)
    row[POWERS] += middle
    miss = abs(row[COLUMNS - 1]) + abs(row[COLUMNS - 2]) + 0.1 * abs(row[COLUMNS - 3])
    for k in range(WIDTH):
        j = max(k, 1)
        slope = abs(values[j] - values[j - 1]) / ((_POINTS[j] - _POINTS[j - 1]) * (row[HIGH] - row[LOW]))
        blur = _SHIFT_ULPS * shift * exp_in_range(-row[LOW] - _POINTS[k] * (row[HIGH] - row[LOW]))
        rounding = ROUNDING * (4.0 + 2.0 * abs(values[k]) + slope * (1.0 + abs(row[LOW]) + blur))
        noise = min(noise, errors[k] * patience + rounding)
        row[ERRORS + k] = error = min(errors[k] + miss + ROUNDING * (2.0 + 0.5 * abs(values[k])), 1.0)
        least, most = min(least, error), max(most, error)
    store(row, ERRORS, log_in_range(load(row, ERRORS)))
    row[EVEN_ERROR] = 0.5 * (least + most) if most < 4.0 * least else 0.0
    return miss / max(tolerance * min(max(-values[WIDTH - 1], STRICTEST), 1.0), noise)


@helper
def _parts(excess: float) -> int:
    """A piece that is far off would only fail again as two halves."""
    return 4 if excess > _HOPELESS else 2


@brief_kernel
def settle(
    table: Floats, samples: Floats, wanted: Floats, tolerance: float, patience: float, shift: float
) -> tuple[Floats, Floats]:
    """Fit the open pieces, and split those that miss. Returns the table, and the u to sample next.

    ``samples`` holds rows of log F and its error, at the u that the last call returned; with none,
    nothing is fitted. A miss below ``patience`` times the samples' error is put down to that error.
    If there are ``wanted`` u, in order, only the pieces that hold one are made. The samples were
    taken at x = ``shift`` + eᵘ. The first row is never sampled: it carries the
    second on downwards as a power of x, with no claim to accuracy.
    """
    crowd = np.zeros(int(table[table.shape[0] - 1, PANEL]) + 1, np.int64)
    for i in range(table.shape[0]):
        crowd[int(table[i, PANEL])] += 1 if table[i, DONE] else 2
    out, points = np.empty((4 * table.shape[0], COLUMNS)), np.empty(4 * table.shape[0] * WIDTH)
    rows, used, asked, passed = 0, 0, 0, 0
    for i in range(table.shape[0]):
        for k in range(COLUMNS):
            out[rows, k] = table[i, k]
        low, high, parts = table[i, LOW], table[i, HIGH], 0 if table[i, DONE] else 1
        if parts and samples.shape[1]:
            excess = _fit(out[rows], samples[0, used:], samples[1, used:], tolerance, patience, shift)
            final = excess <= 1.0 or high - low < _NARROWEST or crowd[int(table[i, PANEL])] > _MOST_PIECES
            out[rows, DONE], parts, used = final, 0 if final else _parts(excess), used + WIDTH
        for part in range(parts):
            start = low + (high - low) * part / parts
            end = high if part == parts - 1 else low + (high - low) * (part + 1) / parts
            row = rows + part
            out[row, LOW], out[row, HIGH], out[row, PANEL], out[row, DONE] = start, end, table[i, PANEL], 0.0
            while passed < wanted.size and wanted[passed] <= start:
                passed += 1
            if wanted.size and (passed == wanted.size or wanted[passed] > end):
                out[row, DONE], out[row, EVEN_ERROR] = 1.0, 1.0
                continue
            store(points, asked, fma(load(_POINTS, 0), end - start, start))
            points[asked + WIDTH - 1] = end
            asked += WIDTH
        rows += max(parts, 1)
    if not asked:
        value, slope = piece_value(out, 1, out[1, LOW])
        out[0, POWERS + 1] = 0.5 * max(slope, 0.0) * (out[0, HIGH] - out[0, LOW])
        out[0, POWERS], out[0, EVEN_ERROR] = value - out[0, POWERS + 1], 1.0
    return out[:rows], points[:asked]
