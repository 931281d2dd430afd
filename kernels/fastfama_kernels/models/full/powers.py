"""The two factors of 1/SINR at each port: 1/S for a draw of the desired link, and I + noise for a set of interferers.

Each draw also gets a score, which is low if the draw makes an outage likely. Resampling ranks the draws by it.
"""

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
    """Replace one vector of powers by 1/S, where S is the scaled power. Return ``sums``, ΣS and ΣS², with S added."""
    signal = power[0] * scale
    power[0] = capped(1.0 / signal, _LARGEST_INVERSE)
    return sums[0] + signal, fma(signal, signal, sums[1])


@kernel
def invert_signals(power: Singles, scales: Floats) -> tuple[Floats, Floats]:
    """Multiply each row of powers by its scale to give S, and replace it by 1/S. Return the scores log ΣS and
    log ΣS².
    """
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
    """Add an interferer's powers to one vector of ``sums``. Return ``logs`` plus a rough logarithm of the new sums.

    A float's bits, read as an integer, are nearly a linear function of its logarithm, which is enough for a score.
    """
    sums[0] = grown = sums[0] + power[0]
    return logs + integer_value(grown.bits())


@kernel
def add_interferer(pool: Singles, pool_statistics: Floats, shift: int, sums: Singles, statistics: Floats) -> Floats:
    """Add one interferer from the pool to each set's I + noise and T. Return the sets' scores, roughly −Σ log(I +
    noise).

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
