"""Piecewise polynomial tables of log F against u = log(x − shift).

A table has a row for each piece, in order. A piece interpolates at 16 Chebyshev–Lobatto points, so
neighbours meet exactly. It keeps the estimated error of log F at each of those points.

A table starts as fixed panels, which are split until their pieces fit. Its first row is never sampled: that is the
extrapolated tail, which carries the next piece on downwards as a power of x, with no claim to accuracy.

Tables are made as a stack that shares its pieces, in the shape (tables, pieces, ``COLUMNS``). The first is the CDF that
is asked for. Any others are that CDF given each state of a Markov chain. ``mix`` takes their mixtures in
logarithms, since they can differ by more than float64's range.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiler.jit import Floats, Lanes, brief_kernel, helper, kernel
from ..compiler.simd import WIDTH, any_lane, load, splat, store, total
from ..compiler.trace import filled, fma, maximum, minimum, select
from ..numerics.elementary import exp_in_range, log_in_range
from ..numerics.panel import chebyshev_rule, chebyshev_to_powers

# The columns of a table.
LOW, HIGH = 0, 1
"""The piece's ends, in u."""
PANEL = 2
"""The number of the panel that it was cut from. The extrapolated tail's is 0."""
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

# The first axis of an array of samples: log F, and its absolute error, which is F's relative one.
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
_CORNER_RESIDUAL = 4.0  # times the late terms: those left out then add up, and the last may be small by chance
_ONE_SIDED = 0.99  # of the middle and late terms' sizes, if they add up at one end: the trouble is then at that end
_ROUGH_TERMS = _MIDDLE_TERMS + _LATE_TERMS
_ROUGH_TERMS_AT_LOW = _ROUGH_TERMS * _VALUE_AT_LOW

# What becomes of a piece, and where each of its open parts then starts, in 64ths of its width.
_KEEP, _WHOLE, _HALVES, _QUARTERS, _EIGHTHS, _TOWARDS_LOW, _TOWARDS_HIGH = range(7)
_STARTS = [[], [0], [0, 32], [0, 16, 32, 48], [*range(0, 64, 8)], [0, 1, 4, 16], [0, 48, 60, 63]]
_PARTS = np.array([len(starts) for starts in _STARTS])
_CUTS = np.array([starts + [64] * (max(_PARTS) - len(starts)) for starts in _STARTS]) / 64
_UNRESOLVED = 1e5  # a piece so far off, whose terms hardly fall, would fail again as four quarters
_EVEN = 4.0  # errors within this ratio of each other are taken as one
# That moves a little error up the table. A long chain does so in every round, so for a sum of j rounds, whose
# ``error_share`` is 1/2j, the ratio is at most 1 + 6/j.
_EVEN_PER_SHARE = 12.0
_NARROWEST = 2.0**-36  # any less, and rounding u would scramble the points
_GAIN_OF_HALVING = 2e4  # it seldom cuts the interpolation error by more than this
_MOST_FAILURES = 600  # in one panel at one step; a CDF with more is ragged throughout, and splitting would never end
_LOG_UNDERFLOW, _ROUGH = -700.0, 1.0  # a piece whose CDF stays below 1e-304 needs only the right order of size
_TAIL_WIDTH = 50.0  # in u: what lies further down is lost in any integral over x
_SHIFT_ULPS = 16.0  # a CDF that leaves 0 at x₀ does so by cancellation, as if x were this far off
_LOG_NEGLIGIBLE = -45.0  # a thousand terms this far below the largest add up to less than its rounding


def initial_tables(count: int, breakpoints: Sequence[float], cuts: Sequence[float]) -> Floats:
    """A stack of tables with open pieces between the breakpoints and any ``cuts``. Panel p ends at breakpoint p."""
    highs = sorted({*breakpoints, *(u for u in cuts if breakpoints[0] < u < breakpoints[-1])})
    tables = np.zeros((count, len(highs), COLUMNS))
    tables[..., LOW], tables[..., HIGH] = [breakpoints[0] - _TAIL_WIDTH, *highs[:-1]], highs
    tables[..., PANEL], tables[:, 0, STATE] = np.searchsorted(breakpoints, highs), DONE
    return tables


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
def log_cdf_at(table: Floats, u: float) -> float:
    return piece_value(table, locate(table, u), u)[0]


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
def _fit(piece: Floats, values: Floats, errors: Floats, tolerance: float, error_share: float, shift: float) -> int:
    """Fill a piece. Return how to split it, if its error is more than is allowed, and than its samples explain."""
    series, width = _interpolate(piece, values), piece[HIGH] - piece[LOW]

    explained = math.inf  # the interpolation error that the samples' own errors explain
    for k in range(WIDTH):
        j = max(k, 1)
        slope = abs(values[j] - values[j - 1]) / ((POINTS[j] - POINTS[j - 1]) * width)
        blur = _SHIFT_ULPS * abs(shift) * exp_in_range(-piece[LOW] - POINTS[k] * width) if shift else 0.0
        rounding = ROUNDING * (4.0 + 2.0 * abs(values[k]) + slope * (1.0 + abs(piece[LOW]) + blur))
        explained = min(explained, errors[k] * error_share + rounding)

    middle, late = total(abs(series) * load(_MIDDLE_TERMS, 0)), total(abs(series) * load(_LATE_TERMS, 0))
    is_corner = late > max(_SLOW_DECAY * middle, _CORNER_RESIDUAL * explained)
    residual = _CORNER_RESIDUAL * late if is_corner else total(abs(series) * load(_LAST_TERMS, 0))
    piece[STATE] = CORNER if is_corner else DONE

    least, most = 1.0, 0.0
    for k in range(WIDTH):
        piece[LOG_ERRORS + k] = error = min(errors[k] + residual + ROUNDING * (2.0 + 0.5 * abs(values[k])), 1.0)
        least, most = min(least, error), max(most, error)
    store(piece, LOG_ERRORS, log_in_range(load(piece, LOG_ERRORS)))
    is_even = most < min(1.0 + _EVEN_PER_SHARE * error_share, _EVEN) * least
    piece[PIECE_ERROR], piece[IS_UNEVEN] = 0.5 * (least + most) if is_even else most, 0.0 if is_even else 1.0

    excess = residual / max(tolerance * min(max(-values[WIDTH - 1], STRICTEST), 1.0), explained)
    if not excess > 1.0 or width < _NARROWEST:
        return _KEEP
    if is_corner and width > _NARROWEST / _CUTS[_TOWARDS_LOW, 1]:
        if abs(total(series * load(_ROUGH_TERMS_AT_LOW, 0))) > _ONE_SIDED * (middle + late):
            return _TOWARDS_LOW
        if abs(total(series * load(_ROUGH_TERMS, 0))) > _ONE_SIDED * (middle + late):
            return _TOWARDS_HIGH
        if excess > _UNRESOLVED:
            return _EIGHTHS
    return _QUARTERS if excess > _GAIN_OF_HALVING else _HALVES  # a piece that is far off would fail again as two halves


@brief_kernel
def refine(
    tables: Floats, samples: Floats, tolerance: float, error_share: float, shift: float, most_pieces: int
) -> tuple[Floats, Floats]:
    """Fit the open pieces of a stack, and split those that do not fit. Returns the stack, and the u to sample next.

    ``samples`` has the shape (2, tables, points), and was taken at x = ``shift`` + eᵘ for the u that the last call
    returned; with no points, nothing is fitted. An interpolation error below ``error_share`` times the samples' error
    is put down to that error. A panel stops splitting when it nears ``most_pieces``.
    """
    count = tables.shape[1]
    splits, rows, used, start = np.empty(count, np.int64), 0, 0, 0
    while start < count:  # one panel at a time
        end, pieces, failures = start, 0, 0
        while end < count and tables[0, end, PANEL] == tables[0, start, PANEL]:
            is_open = tables[0, end, STATE] == OPEN
            pieces, splits[end] = pieces + (2 if is_open else 1), _WHOLE if is_open else _KEEP
            if is_open and samples.shape[2]:
                has_underflowed = samples[LOG_CDF, 0, used + WIDTH - 1] < _LOG_UNDERFLOW
                splits[end], allowed = _KEEP, _ROUGH if has_underflowed else tolerance
                for k in range(len(tables)):
                    values, errors = samples[LOG_CDF, k, used:], samples[ERROR, k, used:]
                    splits[end] = max(splits[end], _fit(tables[k, end], values, errors, allowed, error_share, shift))
                used, failures = used + WIDTH, failures + (splits[end] != _KEEP)
            end += 1
        for i in range(start, end):
            if splits[i] > _WHOLE and (pieces > most_pieces or failures > _MOST_FAILURES):
                tables[0, i, STATE], splits[i] = DONE, _KEEP
            rows += max(_PARTS[splits[i]], 1)
        start = end

    # Copy each piece out, as it is or as open parts.
    out, points = np.empty((len(tables), rows, COLUMNS)), np.empty(rows * WIDTH)
    for k in range(len(tables)):
        row, asked = 0, 0
        for i in range(count):
            for column in range(COLUMNS):
                out[k, row, column] = tables[k, i, column]
            low, high, split = tables[k, i, LOW], tables[k, i, HIGH], splits[i]
            for part in range(_PARTS[split]):
                piece = out[k, row + part]
                piece[LOW], piece[PANEL] = low + (high - low) * _CUTS[split, part], tables[k, i, PANEL]
                piece[HIGH] = high if part == _PARTS[split] - 1 else low + (high - low) * _CUTS[split, part + 1]
                store(points, asked, fma(load(POINTS, 0), piece[HIGH] - piece[LOW], piece[LOW]))
                points[asked + WIDTH - 1], piece[STATE], asked = piece[HIGH], OPEN, asked + WIDTH
            row += max(_PARTS[split], 1)
        if not asked:  # all fit, so the extrapolated tail follows from the lowest piece
            powers = load(out, (k, 1, POWERS))
            value, slope = total(powers * load(_VALUE_AT_LOW, 0)), total(powers * load(_SLOPE_AT_LOW, 0))
            out[k, 0, POWERS + 1] = max(slope, 0.0) * _TAIL_WIDTH / (out[k, 1, HIGH] - out[k, 1, LOW])
            out[k, 0, POWERS], out[k, 0, PIECE_ERROR] = value - out[k, 0, POWERS + 1], 1.0
    return out, points[:asked]


@brief_kernel
def look_up(table: Floats, u: Floats) -> Floats:
    """Samples at each u, which lies above the extrapolated tail."""
    samples = np.empty((2, u.size))
    for i in range(u.size):
        row = locate(table, u[i])
        value, slope = piece_value(table, row, u[i])
        samples[LOG_CDF, i] = min(value, 0.0)
        samples[ERROR, i] = piece_error(table, row, u[i]) + ROUNDING * abs(slope) * (2.0 + abs(u[i]))
    return samples


@kernel
def mix(samples: Floats, log_weights: Floats) -> Floats:
    """Samples (2, mixtures, points) of Σₖ weights[i, k]·Fₖ, from those of each Fₖ. The points fill whole vectors."""
    mixtures, terms = log_weights.shape
    out = np.empty((2, mixtures, samples.shape[2]))
    for at in range(0, samples.shape[2], WIDTH):
        logs = samples[LOG_CDF, :, at : at + WIDTH].copy()  # side by side, so that they stay in the CPU's cache
        for i in range(mixtures):
            largest, value, error = splat(-math.inf), splat(0.0), splat(0.0)
            for k in range(terms):
                largest = maximum(load(logs, (k, 0)) + log_weights[i, k], largest)
            for k in range(terms):
                gap = load(logs, (k, 0)) + log_weights[i, k] - largest
                if any_lane(gap > _LOG_NEGLIGIBLE):
                    term = select(gap > _LOG_NEGLIGIBLE, exp_in_range(gap), 0.0)
                    value, error = value + term, fma(term, load(samples, (ERROR, k, at)), error)
            store(out, (LOG_CDF, i, at), minimum(largest + log_in_range(value), 0.0))
            store(out, (ERROR, i, at), error / value + (abs(largest) + 2.0) * ROUNDING)
    return out
