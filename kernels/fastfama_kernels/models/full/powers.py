"""The power at every port, with a row for each draw.

One user's power is gain·Σ|A·zⱼ|² over its Rayleigh links, with R = A·Aᴴ. A line of sight that is the
same on N links can be rotated onto the first of them, where it is √N times as large.

Rows are padded to whole vectors by repeating ports, which changes no maximum.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, helper, kernel
from ...compiler.simd import WIDTH, load, store, total
from ...compiler.single import Memory, Single, Singles, traced_single, vector_at
from ...compiler.trace import fma
from ...numerics.elementary import log_in_range
from ...numerics.random import append_times_i, word
from .arithmetic import at_most, filled_singles, integer_value, store_singles, value_at, widened
from .draws import IMAGINARY, REAL, Tilt, apply_tilt, make_bartlett_column, order_strata, stratified_normals

_TOGETHER = 2  # draws that share each load of the factor: more would not fit the registers of AVX2
_SMALLEST_SCORE = 1e-40  # about where a float32 underflows
_LARGEST_INVERSE = 1e17  # of a wanted power: times the most noise there can be, it still fits a float32


class Factor(NamedTuple):
    """A, in real columns. A complex one has the columns [Re A, Im A]."""

    columns: Singles
    """Shaped (vectors of ports, columns, WIDTH)."""
    modes: int
    odd_from: int
    """An antenna that is the same from either end stores half of its ports. The columns from this one on are
    odd, and a stored port gives two, as even ± odd. Any other antenna has no odd columns."""
    is_mirrored: bool


class Fading(NamedTuple):
    """One user's links."""

    links: int
    sight: float
    """The amplitude of the line of sight on the first link, against a Rayleigh link's."""
    gain: float


@traced_single
def _start_fields(sight: Single) -> tuple:
    """A field, sight + A·z, as its real and imaginary parts, for each of ``_TOGETHER`` draws."""
    return ((sight, sight.like(0.0)),) * _TOGETHER


@traced_single
def _add_column(fields: tuple, column: Memory, z: Memory) -> tuple:
    ports = column[0]
    return tuple(
        tuple(fma(ports, z.number(part * WIDTH + draw), field[part]) for part in (REAL, IMAGINARY))
        for draw, field in enumerate(fields)
    )


@traced_single
def _add_powers(even: tuple, odd: tuple, sign: Single, gain: Single, rows: tuple) -> None:
    """Add gain·|even + sign·odd|² to each draw's row."""
    for even_field, odd_field, row in zip(even, odd, rows, strict=True):
        real, imaginary = (fma(odd_field[part], sign, even_field[part]) for part in (REAL, IMAGINARY))
        row[0] = fma(fma(real, real, imaginary * imaginary), gain, row[0])


@helper
def _two_rows(power: Singles, row: int, port: int) -> tuple:
    at = row * power.shape[1] + port
    return value_at(power, at), value_at(power, at + power.shape[1])


@helper
def _add_link(factor: Factor, z: Singles, sight: float, gain: float, power: Singles, first_row: int) -> None:
    """Add gain·|sight + A·z|² to a batch's rows."""
    vectors, columns = factor.columns.shape[:2]
    for vector in range(vectors):
        for draw in range(0, WIDTH, _TOGETHER):
            even, odd = _start_fields(sight), _start_fields(0.0)
            for i in range(factor.odd_from):
                even = _add_column(
                    even, vector_at(factor.columns, vector * columns + i), value_at(z, 2 * WIDTH * i + draw)
                )
            for i in range(factor.odd_from, columns):
                odd = _add_column(
                    odd, vector_at(factor.columns, vector * columns + i), value_at(z, 2 * WIDTH * i + draw)
                )
            _add_powers(even, odd, 1.0, gain, _two_rows(power, first_row + draw, vector * WIDTH))
            if factor.is_mirrored:
                _add_powers(even, odd, -1.0, gain, _two_rows(power, first_row + draw, (vectors + vector) * WIDTH))


@helper
def _clear_batch(power: Singles, first_row: int) -> None:
    for at in range(first_row * power.shape[1], (first_row + WIDTH) * power.shape[1], WIDTH):
        store_singles(value_at(power, at), 0.0)


@kernel
def draw_powers(key: np.uint64, factor: Factor, fading: Fading, tilt: Tilt, strata: int, power: Singles) -> tuple:
    """Fill each row of ``power`` with one user's draw, in whole runs of ``strata`` batches. Returns T and Σ|z|²."""
    statistics, square_lengths = np.zeros(len(power)), np.zeros(len(power))
    by_column = np.empty((factor.columns.shape[1], 2, WIDTH), np.float32)  # z, and then i·z if the factor is complex
    z, orders, sighted = by_column[: factor.modes], np.empty((factor.modes, 2, WIDTH), np.int32), int(fading.sight > 0)
    scattered = fading.links - sighted
    for run in range(len(power) // (strata * WIDTH)):
        for link in range(sighted + min(scattered, factor.modes)):
            link_key, has_sight = word(word(key, run), link), link < sighted
            normals_key = word(link_key, strata)
            order_strata(normals_key, strata, orders)
            for batch in range(strata):
                row = (run * strata + batch) * WIDTH
                stratified_normals(normals_key, batch, strata, orders, z)
                if scattered > factor.modes and not has_sight:
                    make_bartlett_column(word(link_key, batch), link - sighted, scattered, z)
                statistic, square_length = apply_tilt(tilt, has_sight, z)
                store(statistics, row, load(statistics, row) + statistic)
                store(square_lengths, row, load(square_lengths, row) + square_length)
                append_times_i(by_column, factor.modes, len(by_column))
                if link == 0:
                    _clear_batch(power, row)
                _add_link(factor, by_column, fading.sight * has_sight, fading.gain, power, row)
    return statistics, square_lengths


@traced_single
def _invert(power: Memory, scale: Single, sums: tuple) -> tuple:
    signal = power[0] * scale
    power[0] = at_most(1.0 / signal, _LARGEST_INVERSE)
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
def add_interferer(pool: Singles, pool_statistics: Floats, shifts: Ints, sums: Singles, statistics: Floats) -> Floats:
    """Add a draw from the pool to each set. Returns the sets' scores, −Σ log(I + noise), which are low in an outage.

    The sets go round the pool once for each of the ``shifts``, starting from that row. A shift is whole
    batches, so a set keeps to one lane, and to its tilt.
    """
    scores, length = np.empty(len(sums)), sums.shape[1]
    for lap in range(shifts.size):
        source = shifts[lap]
        for row in range(lap * len(pool), min((lap + 1) * len(pool), len(sums))):
            logs = filled_singles(0.0)
            for port in range(0, length, WIDTH):
                logs = _grow(value_at(sums, row * length + port), value_at(pool, source * length + port), logs)
            statistics[row] += pool_statistics[source]
            scores[row], source = -total(widened(logs)), source + 1 if source + 1 < len(pool) else 0
    return scores
