"""The tables of the sums of 1, 2, … rounds, in one stack: table j is the rows from ends[j − 1] to ends[j].

Table j is in u = log(x − j·shift). It is the sum of two halves, which are smoother than one round is,
and need one integral where they are equal.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, brief_kernel, helper, kernel
from ..compiler.simd import WIDTH
from ..numerics.elementary import exp, log
from .log_convolution import convolve
from .log_table import COLUMNS, ROUNDING, locate, piece_error, piece_value, settle

_SECONDS_PER_PIECE = 6e-8  # of the halves, for one sample of their sum
_LONGEST_CALL = 0.1  # seconds, so that Ctrl-C is felt


@kernel
def sample_sum(stack: Floats, ends: Ints, j: int, u: Floats, tolerance: float) -> Floats:
    """Rows of log F and of its error, for the sum of j rounds."""
    first, second = stack[ends[j // 2 - 1] : ends[j // 2]], stack[ends[(j - 1) // 2] : ends[(j + 1) // 2]]
    out, scratch = np.empty((2, u.size)), np.empty((2, max(len(first), len(second)), 2, WIDTH))
    convolve(first, second, j // 2 / j, u, tolerance, scratch, out)
    return out


@kernel
def grow(
    stack: Floats,
    ends: Ints,
    j: int,
    samples: Floats,
    blank: Floats,
    wanted: Floats,
    shift: float,
    tolerance: float,
    longest_step: float,
) -> tuple[Floats, int, Floats, float]:
    """Go on with table j, or start it if there are no ``samples``, and then with the rest.

    A table that no later one needs is made only around the sorted x in ``wanted``, if there are any.
    Returns the stack, j, some u and the seconds that each costs. Unless the work is done there are
    some, and their samples are for the caller to make, on more threads perhaps, and to pass back.
    """
    rounds, spent, none, places = ends.size - 1, 0.0, np.empty((2, 0)), np.empty(wanted.size)
    table = stack[ends[j - 1] : ends[j]] if samples.size else blank
    while True:
        for i in range(wanted.size):
            places[i] = log(wanted[i] - j * shift)
        table, u = settle(table, samples, places[: 0 if 2 * j <= rounds + 1 else wanted.size], tolerance, 0.5 / j, 0.0)
        seconds = _SECONDS_PER_PIECE * 2 * (ends[j // 2] - ends[j // 2 - 1])
        spent += seconds * u.size
        if u.size and seconds * u.size <= longest_step and spent <= _LONGEST_CALL:
            samples = sample_sum(stack, ends, j, u, tolerance)
            continue
        ends[j] = ends[j - 1] + len(table)
        if ends[j] > len(stack):
            larger = np.empty((3 * ends[j], COLUMNS))
            _copy(stack[: ends[j - 1]], larger)
            stack = larger
        _copy(table, stack[ends[j - 1] :])
        if u.size or j == rounds:
            return stack, j, u, seconds
        j, table, samples = j + 1, blank, none


@helper
def _copy(rows: Floats, into: Floats) -> None:
    for row in range(rows.shape[0]):
        for column in range(COLUMNS):
            into[row, column] = rows[row, column]


@brief_kernel
def look_up(stack: Floats, ends: Ints, shift: float, first: int, x: Floats) -> Floats:
    """F and its relative error at each x, for each table from ``first`` on. Below its first samples, F is 0."""
    out = np.zeros((2, ends.size - first, x.size))
    for j in range(first, ends.size):
        table = stack[ends[j - 1] : ends[j]]
        for i in range(x.size):
            u = log(x[i] - j * shift)
            row = locate(table, u)
            if row > 0:
                value, slope = piece_value(table, row, u)
                out[0, j - first, i] = exp(min(value, 0.0))
                out[1, j - first, i] = piece_error(table, row, u) + ROUNDING * abs(slope) * (2.0 + abs(u))
    return out
