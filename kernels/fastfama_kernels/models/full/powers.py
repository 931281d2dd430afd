"""What a pair needs of either side, in a row of ports for each draw: 1/S, and I + noise. And the scores of both."""

import numpy as np

from ...compiler.jit import Floats, kernel
from ...compiler.simd import WIDTH, load, store, total
from ...compiler.single import Memory, Single, Singles, traced_single, value_at
from ...compiler.trace import fma
from ...numerics.elementary import log_in_range
from .arithmetic import capped, filled_singles, integer_value, widened

_SMALLEST_SCORE = 1e-40  # about where a float32 underflows
_LARGEST_INVERSE = 1e17  # of a desired power: times the most noise there can be, it still fits a float32


@traced_single
def _invert(power: Memory, scale: Single, sums: tuple) -> tuple:
    signal = power[0] * scale
    power[0] = capped(1.0 / signal, _LARGEST_INVERSE)
    return sums[0] + signal, fma(signal, signal, sums[1])


@kernel
def invert_signals(power: Singles, scales: Floats) -> tuple[Floats, Floats]:
    """Scale each row to S, and turn it into 1/S. Returns two scores for each, log ΣS and log ΣS², low in an outage."""
    linear, square = np.empty(len(power)), np.empty(len(power))
    for row in range(len(power)):
        sums = filled_singles(0.0), filled_singles(0.0)
        for at in range(row * power.shape[1], (row + 1) * power.shape[1], WIDTH):
            sums = _invert(value_at(power, at), scales[row], sums)
        linear[row], square[row] = total(widened(sums[0])), total(widened(sums[1]))
    for row in range(0, len(power), WIDTH):
        store(linear, row, log_in_range(load(linear, row) + _SMALLEST_SCORE))
        store(square, row, log_in_range(load(square, row) + _SMALLEST_SCORE))
    return linear, square


@traced_single
def _grow(sums: Memory, power: Memory, logs: Single) -> Single:
    """A float's bits, read as an integer, rise in step with its logarithm, near enough for a score."""
    sums[0] = grown = sums[0] + power[0]
    return logs + integer_value(grown.bits())


@kernel
def add_interferer(pool: Singles, pool_statistics: Floats, shift: int, sums: Singles, statistics: Floats) -> Floats:
    """Add a draw from the pool to each set. Returns the sets' scores, −Σ log(I + noise), which are low in an outage.

    The sets take the pool's draws in cyclic order, from the row ``shift``. That is whole batches, so all of a set's
    interferers come from one lane, and have the same tilt.
    """
    scores, length, source = np.empty(len(sums)), sums.shape[1], shift
    for row in range(len(sums)):
        logs = filled_singles(0.0)
        for port in range(0, length, WIDTH):
            logs = _grow(value_at(sums, row * length + port), value_at(pool, source * length + port), logs)
        statistics[row] += pool_statistics[source]
        scores[row], source = -total(widened(logs)), source + 1 if source + 1 < len(pool) else 0
    return scores
