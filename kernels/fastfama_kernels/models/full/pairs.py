"""The histogram of log SINR at the best port, max S/(I + noise), over pairs of a signal and a set of interferers.

A signal is one draw of the desired link. The kernels work with the SINR's inverse, the least of (1/S)·(I + noise),
which needs no division for each pair.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, helper, inlined_helper, kernel
from ...compiler.simd import WIDTH
from ...compiler.single import Memory, Single, Singles, traced_single, value_at, vector_at
from .arithmetic import clipped, filled_singles, least_of_each, lesser, single_log, truncated
from .resampling import Indices, Subsets

SIDE = 4
"""A square of four signals by four sets gives one vector of results, so a subset holds a multiple of four."""
_FLOAT_RANGE = (1e-30, 1e30)  # wider than any bins are, and safe for the logarithm


class Bins(NamedTuple):
    """The bins of a histogram, in equal steps of log SINR. The first and the last also hold whatever lies
    beyond them.
    """

    edge: float
    """The SINR at which the bin ``edge_number`` starts. Near it, a float32 logarithm is at its most accurate."""
    edge_number: int
    step: float
    size: int


@traced_single
def _lower_quarter(least: tuple, inverses: tuple, sums: tuple) -> tuple:
    """Return the running minima of (1/S)·(I + noise) for two signals by two sets, after one more vector of ports."""
    signals, sets = [row[0] for row in inverses], [row[0] for row in sums]
    products = [signal * set_ for signal in signals for set_ in sets]
    return tuple(lesser(*both) for both in zip(least, products, strict=True))


@inlined_helper
def _quarter(inverses: Singles, signals: tuple, sums: Singles, sets: tuple, width: int) -> tuple:
    """Return four vectors, for two signals by two sets: each lane's minimum of (1/S)·(I + noise) over its ports.

    More pairs would not fit the registers of AVX2, and nor would an unrolled loop. LLVM does not unroll this one, since
    it does not know that ``width`` is ``WIDTH``.
    """
    least = filled_singles(np.inf), filled_singles(np.inf), filled_singles(np.inf), filled_singles(np.inf)
    port = 0
    while port < sums.shape[1]:
        two_signals = value_at(inverses, signals[0] + port), value_at(inverses, signals[1] + port)
        two_sets = value_at(sums, sets[0] + port), value_at(sums, sets[1] + port)
        least, port = _lower_quarter(least, two_signals, two_sets), port + width
    return least


@traced_single
def _end_square(top: tuple, bottom: tuple, out: Memory) -> None:
    """Write 1/SINR for a square of four signals by four sets, from the four results of ``_quarter``.

    Lane 4·i + j is for the signal i and the set j.
    """
    rows = [left[at : at + 2] + right[at : at + 2] for left, right in (top, bottom) for at in (0, 2)]
    out[0] = least_of_each([least for row in rows for least in row])


@helper
def _row_starts(rows: Ints, first: int, length: int) -> tuple:
    """Return the flat indices at which four of the ``rows`` start, as two pairs."""
    at = np.uint64(first)  # unsigned, so that Numba adds no test for a negative index
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    return (rows[at] * length, rows[at + one] * length), (rows[at + two] * length, rows[at + three] * length)


@helper
def _best_ports(inverses: Singles, signal_rows: Ints, sums: Singles, set_rows: Ints, squares: Singles) -> None:
    """Write 1/SINR at the best port into ``squares``, for every pair of one of the signals and one of the sets."""
    length, width = sums.shape[1], squares.shape[2]
    for i in range(squares.shape[0]):
        upper, lower = _row_starts(signal_rows, SIDE * i, length)
        for j in range(squares.shape[1]):
            left, right = _row_starts(set_rows, SIDE * j, length)
            top = _quarter(inverses, upper, sums, left, width), _quarter(inverses, upper, sums, right, width)
            bottom = _quarter(inverses, lower, sums, left, width), _quarter(inverses, lower, sums, right, width)
            _end_square(top, bottom, vector_at(squares, i * squares.shape[1] + j))


@traced_single
def _to_bins(square: Memory, edge: Single, edge_number: Single, per_log: Single, last: Single) -> None:
    """Replace each 1/SINR by the number of its bin, as an int32."""
    log_inverse = single_log(clipped(square[0] * edge, *_FLOAT_RANGE))
    square[0] = truncated(clipped((log_inverse * -per_log).call("floor") + edge_number, 0.0, last))


@helper
def _add_weights(places: Indices, signal_weights: Floats, set_weights: Floats, histogram: Floats) -> None:
    """Add each pair's weight, which is its signal's times its set's, to the bin that ``places`` gives for it."""
    for i in range(places.shape[0]):
        for j in range(places.shape[1]):
            for row in range(SIDE):
                weight = signal_weights[SIDE * i + row]
                for column in range(SIDE):
                    histogram[places[i, j, SIDE * row + column]] += weight * set_weights[SIDE * j + column]


@helper
def _meet(
    inverses: Singles, signals: Subsets, sums: Singles, sets: Subsets, partners: Ints, bins: Bins, work: tuple
) -> None:
    """Run the loop of ``count_pairs``. It is faster in a helper, where Numba counts no references to arrays."""
    squares, places, histogram = work
    for subset in range(partners.size):
        _best_ports(inverses, signals.draws[subset], sums, sets.draws[partners[subset]], squares)
        for square in range(squares.size // WIDTH):
            _to_bins(vector_at(squares, square), bins.edge, bins.edge_number, 1 / bins.step, bins.size - 1)
        _add_weights(places, signals.weights[subset], sets.weights[partners[subset]], histogram)


@kernel
def count_pairs(
    inverses: Singles, signals: Subsets, sums: Singles, sets: Subsets, partners: Ints, bins: Bins
) -> Floats:
    """Return the histogram of log SINR: the total weight of the pairs in each bin.

    ``inverses`` has rows of 1/S, and ``sums`` of I + noise. Subset k of the signals meets ``partners[k]`` of the sets.
    """
    squares = np.empty((signals.draws.shape[1] // SIDE, sets.draws.shape[1] // SIDE, WIDTH), np.float32)
    histogram = np.zeros(bins.size)
    _meet(inverses, signals, sums, sets, partners, bins, (squares, squares.view(np.uint32), histogram))
    return histogram
