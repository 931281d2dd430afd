"""Piecewise polynomial tables of log F against u = log(x − shift).

A table has a row for each piece, in order. A piece interpolates at 16 Chebyshev–Lobatto points, so
neighbours meet exactly. It keeps the estimated error of log F at each of those points.

A table starts as fixed panels, which are split until their pieces fit. A whole table
begins with a row that is never sampled, its foot: that carries the next piece on downwards as a power
of x, with no claim to accuracy. A table that has only its upper panels so far has no foot.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler.jit import Floats, Lanes, brief_kernel, helper
from ..compiler.simd import WIDTH, load, splat, store, total
from ..compiler.trace import filled, fma
from ..numerics.elementary import exp, exp_in_range, log, log_in_range
from ..numerics.panel import chebyshev_rule, chebyshev_to_powers

# The columns of a table.
LOW, HIGH = 0, 1
"""The piece's ends, in u."""
PANEL = 2
"""The number of the panel that it was cut from. The foot's is 0."""
STATE = 3
"""One of the three states below."""
PIECE_ERROR, IS_UNEVEN = 4, 5
"""One error of log F for the whole piece; and 1 if that is only the largest of errors that differ widely."""
POWERS = 6
"""The first of ``WIDTH`` coefficients of log F, in powers of a variable that is −1 at ``LOW`` and 1 at ``HIGH``."""
LOG_ERRORS = POWERS + WIDTH
"""The first of ``WIDTH`` logarithms of the error, one for each point."""
COLUMNS = LOG_ERRORS + WIDTH

OPEN, DONE, CORNER = 0.0, 1.0, 2.0
"""A piece is still to be sampled; or is final; or is final, and was narrowed down around a corner of F."""

# The rows of an array of samples.
LOG_CDF, ERROR = 0, 1

ROUNDING = 2.0**-52
STRICTEST = 1e-3  # near F = 1 the tolerance applies to 1 − F, down to this
POINTS, _TO_SERIES = chebyshev_rule(WIDTH - 1)

_SERIES_OF_POINT, _POWERS_OF_TERM = _TO_SERIES.T.copy(), chebyshev_to_powers(WIDTH - 1).T.copy()
_VALUE_AT_LOW = (-1.0) ** np.arange(WIDTH)  # of each power, and of each Chebyshev term
_SLOPE_AT_LOW = -np.arange(WIDTH) * _VALUE_AT_LOW  # of each power
# Weights that add up the sizes of some of a piece's Chebyshev terms.
_LAST_TERMS = np.array([0.0] * 13 + [0.1, 1.0, 1.0])
_LATE_TERMS = np.array([0.0] * 11 + [1.0] * 5)
_MIDDLE_TERMS = np.array([0.0] * 6 + [1.0] * 5 + [0.0] * 5)
_SLOW_DECAY = 0.03  # late terms over middle ones. A corner's fall as 1/n² or 1/n³, which gives 0.2 or more
_CORNER_MISS = 4.0  # times the late terms: the terms that are left out then add up, and the last may be small by chance
_ONE_SIDED = 0.99  # of the middle and late terms' sizes, if they add up at one end: the trouble is then at that end
_ROUGH_TERMS = _MIDDLE_TERMS + _LATE_TERMS
_ROUGH_TERMS_AT_LOW = _ROUGH_TERMS * _VALUE_AT_LOW

# What becomes of a piece, and where each of its open parts then starts, in 64ths of its width.
_KEEP, _WHOLE, _HALVES, _QUARTERS, _EIGHTHS, _TOWARDS_LOW, _TOWARDS_HIGH = range(7)
_STARTS = [[], [0], [0, 32], [0, 16, 32, 48], [*range(0, 64, 8)], [0, 1, 4, 16], [0, 48, 60, 63]]
_MOST_PARTS = 8
_PARTS = np.array([len(starts) for starts in _STARTS])
_CUTS = np.array([starts + [64] * (_MOST_PARTS - len(starts)) for starts in _STARTS]) / 64
_UNRESOLVED = 1e5  # a piece so far off, whose terms hardly fall, would fail again as four quarters
_EVEN = 4.0  # errors within this ratio of each other are taken as one
_NARROWEST = 2.0**-36  # any less, and rounding u would scramble the points
_HOPELESS = 2e4  # halving seldom gains more than this
_MOST_MISSES = 600  # in one panel at one step; a CDF with more is ragged throughout, and splitting would never end
_FOOT_WIDTH = 50.0  # in u: what lies further down is lost in any integral over x
_SHIFT_ULPS = 16.0  # a CDF that leaves 0 at x₀ does so by cancellation, as if x were this far off


def blank_table(edges: Sequence[float], cuts: Sequence[float] = ()) -> Floats:
    """A foot, and open pieces between the edges and at any ``cuts``. Panel p ends at ``edges[p]``."""
    highs = sorted({*edges, *(u for u in cuts if edges[0] < u < edges[-1])})
    table = np.zeros((len(highs), COLUMNS))
    table[:, LOW], table[:, HIGH] = [edges[0] - _FOOT_WIDTH, *highs[:-1]], highs
    table[:, PANEL], table[0, STATE] = np.searchsorted(edges, highs), DONE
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
    """One piece's log F and its slope in u. The even and odd powers make two chains, to halve the latency."""
    stretch = 2.0 / (table[row, HIGH] - table[row, LOW])
    t = fma(u - table[row, LOW], stretch, -1.0)
    square = t * t
    even, odd = filled(t, table[row, POWERS + WIDTH - 2]), filled(t, table[row, POWERS + WIDTH - 1])
    even_slope, odd_slope = filled(t, 0.0), filled(t, 0.0)
    for n in range(WIDTH - 4, -1, -2):
        even_slope, odd_slope = fma(even_slope, square, even), fma(odd_slope, square, odd)
        even, odd = fma(even, square, table[row, POWERS + n]), fma(odd, square, table[row, POWERS + n + 1])
    return fma(odd, t, even), fma(fma(odd_slope, t, even_slope), t + t, odd) * stretch


@helper
def piece_error(table: Floats, row: int, u: float) -> float:
    """The error at u. Rounding it up to a neighbour's would carry it further with every round."""
    if not table[row, IS_UNEVEN]:
        return table[row, PIECE_ERROR]
    place, k = (u - table[row, LOW]) / (table[row, HIGH] - table[row, LOW]), 1
    while k < WIDTH - 1 and POINTS[k] < place:
        k += 1
    share = min(max((place - POINTS[k - 1]) / (POINTS[k] - POINTS[k - 1]), 0.0), 1.0)
    return exp_in_range(table[row, LOG_ERRORS + k - 1] * (1.0 - share) + table[row, LOG_ERRORS + k] * share)


@helper
def value_at(table: Floats, u: float) -> float:
    return piece_value(table, locate(table, u), u)[0]


@helper
def starts_above(table: Floats, u: float) -> bool:
    """Whether the table needs more panels before it can be read at u."""
    return table[0, PANEL] > 0.0 and u <= table[0, LOW]


@helper
def _interpolate(piece: Floats, values: Floats) -> Lanes:
    """Fill a piece's coefficients, and return its Chebyshev terms."""
    middle, series, powers = values[WIDTH // 2], splat(0.0), splat(0.0)
    for k in range(WIDTH):
        series = fma(load(_SERIES_OF_POINT, (k, 0)), values[k] - middle, series)
    store(piece, POWERS, series)
    for k in range(WIDTH):
        powers = fma(load(_POWERS_OF_TERM, (k, 0)), piece[POWERS + k], powers)
    store(piece, POWERS, powers)
    piece[POWERS] += middle
    return series


@helper
def _fit(piece: Floats, values: Floats, errors: Floats, tolerance: float, patience: float, shift: float) -> int:
    """Fill a piece, and return how to split it if it misses by more than is asked, and than its samples explain."""
    series, width = _interpolate(piece, values), piece[HIGH] - piece[LOW]

    scatter = math.inf  # the miss that the samples' own errors explain
    for k in range(WIDTH):
        j = max(k, 1)
        slope = abs(values[j] - values[j - 1]) / ((POINTS[j] - POINTS[j - 1]) * width)
        blur = _SHIFT_ULPS * abs(shift) * exp_in_range(-piece[LOW] - POINTS[k] * width) if shift else 0.0
        rounding = ROUNDING * (4.0 + 2.0 * abs(values[k]) + slope * (1.0 + abs(piece[LOW]) + blur))
        scatter = min(scatter, errors[k] * patience + rounding)

    middle, late = total(abs(series) * load(_MIDDLE_TERMS, 0)), total(abs(series) * load(_LATE_TERMS, 0))
    is_corner = late > max(_SLOW_DECAY * middle, _CORNER_MISS * scatter)
    miss = _CORNER_MISS * late if is_corner else total(abs(series) * load(_LAST_TERMS, 0))
    piece[STATE] = CORNER if is_corner else DONE

    least, most = 1.0, 0.0
    for k in range(WIDTH):
        piece[LOG_ERRORS + k] = error = min(errors[k] + miss + ROUNDING * (2.0 + 0.5 * abs(values[k])), 1.0)
        least, most = min(least, error), max(most, error)
    store(piece, LOG_ERRORS, log_in_range(load(piece, LOG_ERRORS)))
    is_even = most < _EVEN * least
    piece[PIECE_ERROR], piece[IS_UNEVEN] = 0.5 * (least + most) if is_even else most, 0.0 if is_even else 1.0

    excess = miss / max(tolerance * min(max(-values[WIDTH - 1], STRICTEST), 1.0), scatter)
    if not excess > 1.0 or width < _NARROWEST:
        return _KEEP
    if is_corner and width > _NARROWEST / _CUTS[_TOWARDS_LOW, 1]:
        if abs(total(series * load(_ROUGH_TERMS_AT_LOW, 0))) > _ONE_SIDED * (middle + late):
            return _TOWARDS_LOW
        if abs(total(series * load(_ROUGH_TERMS, 0))) > _ONE_SIDED * (middle + late):
            return _TOWARDS_HIGH
        if excess > _UNRESOLVED:
            return _EIGHTHS
    return _QUARTERS if excess > _HOPELESS else _HALVES  # a piece that is far off would fail again as two halves


@brief_kernel
def settle(
    table: Floats, samples: Floats, tolerance: float, patience: float, shift: float, most_pieces: int
) -> tuple[Floats, Floats]:
    """Fit the open pieces, and split those that miss. Returns the table, and the u to sample next.

    ``samples`` holds rows of log F and its error, at the u that the last call returned; with none,
    nothing is fitted. A miss below ``patience`` times the samples' error is put down to that error.
    The samples were taken at x = ``shift`` + eᵘ. A panel stops splitting when it nears ``most_pieces``.
    """
    count = table.shape[0]
    out, points = np.empty((_MOST_PARTS * count, COLUMNS)), np.empty(_MOST_PARTS * count * WIDTH)
    splits = np.empty(count)
    rows, used, asked, start = 0, 0, 0, 0
    while start < count:
        # Fit one panel's open pieces.
        end, crowd, misses = start, 0, 0
        while end < count and table[end, PANEL] == table[start, PANEL]:
            is_open = table[end, STATE] == OPEN
            crowd, splits[end] = crowd + (2 if is_open else 1), _WHOLE if is_open else _KEEP
            if is_open and samples.shape[1]:
                values, errors = samples[LOG_CDF, used:], samples[ERROR, used:]
                splits[end] = _fit(table[end], values, errors, tolerance, patience, shift)
                used, misses = used + WIDTH, misses + (splits[end] != _KEEP)
            end += 1

        # Copy them out, each as it is or as open parts.
        for i in range(start, end):
            for column in range(COLUMNS):
                out[rows, column] = table[i, column]
            low, high, split = table[i, LOW], table[i, HIGH], int(splits[i])
            if split > _WHOLE and (crowd > most_pieces or misses > _MOST_MISSES):
                out[rows, STATE], split = DONE, _KEEP
            for part in range(_PARTS[split]):
                piece = out[rows + part]
                piece[LOW], piece[PANEL], piece[STATE] = low + (high - low) * _CUTS[split, part], table[i, PANEL], OPEN
                piece[HIGH] = high if part == _PARTS[split] - 1 else low + (high - low) * _CUTS[split, part + 1]
                store(points, asked, fma(load(POINTS, 0), piece[HIGH] - piece[LOW], piece[LOW]))
                points[asked + WIDTH - 1] = piece[HIGH]
                asked += WIDTH
            rows += max(_PARTS[split], 1)
        start = end

    # Once all fit, the foot follows from the lowest piece.
    if not asked and out[0, PANEL] == 0.0:
        powers = load(out, (1, POWERS))
        value, slope = total(powers * load(_VALUE_AT_LOW, 0)), total(powers * load(_SLOPE_AT_LOW, 0))
        out[0, POWERS + 1] = max(slope, 0.0) * _FOOT_WIDTH / (out[1, HIGH] - out[1, LOW])
        out[0, POWERS], out[0, PIECE_ERROR] = value - out[0, POWERS + 1], 1.0
    return out[:rows], points[:asked]


@brief_kernel
def look_up(table: Floats, shift: float, x: Floats, values: Floats, errors: Floats) -> None:
    """Write F and its relative error at each x. Within the table's foot they are left as they are."""
    for i in range(x.size):
        u = log(x[i] - shift)
        row = locate(table, u)
        if table[row, PANEL] > 0.0:
            value, slope = piece_value(table, row, u)
            values[i] = exp(min(value, 0.0))
            errors[i] = piece_error(table, row, u) + ROUNDING * abs(slope) * (2.0 + abs(u))
