"""From the Gaussian amplitudes z of an antenna's modes to the complex field at its ports, with a draw in each lane.

The field is mean + A·z, where A·Aᴴ is the correlation matrix, and the mean is the line of sight.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Lanes, helper, inlined_helper
from ..compiler.single import Memory, Singles, address_in_steps_of, pair_at, traced_single, vector_at
from ..compiler.trace import fma
from .pairs import Pair, pair, store_pair

ROWS = 2
"""A is multiplied in *tiles* of so many rows. Their sums take eight registers of AVX2, which has no room for more."""
_STORE_FIELDS = -1
weights_at = address_in_steps_of(ROWS)


class Factor(NamedTuple):
    """The matrix A, as real terms weight·z[column]. A row's terms make two sums, P before ``split`` and Q from it on.

    The row's field is P + iQ, so a real A has no terms in Q. On a mirrored antenna, which is the same from either
    end, only half of the rows are stored: the modes in P are even and those in Q odd, a row's own port has P + Q,
    and its mirror image has P − Q. Independent blocks of ports have few terms, since most of their A is 0.
    """

    weights: NDArray[np.floating]
    """The weights, shaped (tiles, terms, ROWS), with zeros past the last row. Fields are computed in their
    precision.
    """
    columns: NDArray[np.uint32]
    """The mode of each term, tile by tile."""
    split: int
    is_mirrored: bool
    ports: int
    modes: int


@traced_single
def _add_term(sums: tuple[Pair, ...], weights: Memory, z: Memory) -> tuple[Pair, ...]:
    factors, real, imaginary = [weights.number(row) for row in range(ROWS)], z[0], z[1]
    return tuple((fma(w, real, a), fma(w, imaginary, b)) for w, (a, b) in zip(factors, sums, strict=True))


@inlined_helper
def _sum_terms(factor: Factor, start: int, stop: int, z: NDArray, first: Pair) -> tuple[Pair, ...]:
    sums = first, first
    for i in range(start, stop):
        sums = _add_term(sums, weights_at(factor.weights, i), pair_at(z, factor.columns[np.uint64(i)]))
    return sums


@traced_single
def _fields_of(p: Pair, q: Pair) -> tuple[Pair, Pair, Pair]:
    """Return the fields that a row's two sums can give: P + iQ, P + Q and P − Q."""
    return (p[0] - q[1], p[1] + q[0]), (p[0] + q[0], p[1] + q[1]), (p[0] - q[0], p[1] - q[1])


@traced_single
def _add_power(power: Memory, field: Pair, weight: Lanes) -> None:
    power[0] = fma(fma(field[0], field[0], field[1] * field[1]), weight, power[0])


@traced_single
def _squared(gain: Memory) -> Lanes:
    return gain[0] * gain[0]


@inlined_helper
def _put(out: NDArray, port: int, side: int, field: Pair, weight: Lanes) -> None:
    if side == _STORE_FIELDS:
        store_pair(pair_at(out, port), field)
    else:
        _add_power(vector_at(out, 2 * port + side), field, weight)


@inlined_helper
def _put_row(factor: Factor, row: int, p: Pair, q: Pair, out: NDArray, side: int, weight: Lanes) -> None:
    """Store the field of a row's port and of its mirror image, or add their powers to ``side``.

    The middle port of a mirrored antenna is its own image. A row that only pads the last tile is passed over.
    """
    unmirrored, own, image = _fields_of(p, q)
    mirror = factor.ports - 1 - row
    if factor.is_mirrored and row < mirror:
        _put(out, row, side, own, weight)
        _put(out, mirror, side, image, weight)
    elif row <= (mirror if factor.is_mirrored else factor.ports - 1):
        _put(out, row, side, unmirrored, weight)


@inlined_helper
def _multiply(factor: Factor, z: NDArray, mean: Pair, out: NDArray, side: int, weight: Lanes) -> None:
    (tiles, terms, _), zero = factor.weights.shape, pair(0.0, 0.0, factor.weights)
    for tile in range(tiles):
        p = _sum_terms(factor, tile * terms, tile * terms + factor.split, z, mean)
        q = _sum_terms(factor, tile * terms + factor.split, (tile + 1) * terms, z, zero)
        _put_row(factor, ROWS * tile, p[0], q[0], out, side, weight)
        _put_row(factor, ROWS * tile + 1, p[1], q[1], out, side, weight)


@helper
def port_fields(factor: Factor, z: NDArray, mean: Pair, fields: NDArray) -> None:
    """Fill ``fields``, a pair for each port, with mean + A·z."""
    _multiply(factor, z, mean, fields, _STORE_FIELDS, mean[0])


@helper
def add_powers(factor: Factor, z: Singles, line_of_sight: float, gain: Singles, powers: NDArray, side: int) -> None:
    """Add |gain·(line_of_sight + A·z)|² to ``powers[:, side]``, without storing the field. Each lane has its gain."""
    # The mask tells the compiler that ``side`` is not _STORE_FIELDS, which takes a branch out of the loop.
    _multiply(factor, z, pair(line_of_sight, 0.0, factor.weights), powers, side & 1, _squared(gain))
