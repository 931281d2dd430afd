"""The best port's power ratio in one round, in float32, with a packet in each lane.

A Rayleigh draw is h = A·z, with z ~ CN(0, I), as in ``channel``. A port's wanted power S and its interference I
are each a sum of |line of sight + h|² over some draws, and its ratio is S/(I + noise).

Nearly all the work is the product of a real matrix with *pairs* of vectors, in arrays shaped (count, 2, WIDTH).
A pair is the real and the imaginary part of a field, or an S and an I.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, Lanes, helper
from ..compiler.simd import WIDTH
from ..compiler.single import Memory, Singles, address_in_steps_of, pair_at, traced_single, vector_at, vectors
from ..compiler.trace import filled, fma, select
from ..numerics.random import STATE_ROWS, append_times_i, single_complex_normals

ROWS = 2
"""Of a matrix, multiplied at once. Their four sums are eight registers of AVX2, which has no room for twice that."""
WANTED, INTERFERING = 0, 1
"""The places of S and I in a pair."""
Sums = tuple[tuple[Lanes, Lanes], ...]
"""A pair for each of ``ROWS`` rows."""
_column_at = address_in_steps_of(ROWS)


class Tiles(NamedTuple):
    """A real matrix, cut into tiles of ``ROWS`` rows.

    If ``even`` is above 0, the matrix is mirrored: stored row i stands for the rows 2i and 2i + 1, which are the
    sum and the difference of its first ``even`` columns and the others.
    """

    weights: Singles
    """Shaped (tiles, columns, ROWS)."""
    even: int

    @classmethod
    def of(cls, matrix: Floats, even: int = 0) -> "Tiles":
        """The last tile is filled by repeating a row, which changes no maximum."""
        count = -(-len(matrix) // ROWS)
        rows = matrix.astype(np.float32)[np.minimum(np.arange(count * ROWS), len(matrix) - 1)]
        return cls(np.ascontiguousarray(rows.reshape(count, ROWS, matrix.shape[1]).transpose(0, 2, 1)), even)

    def rows(self) -> int:
        """How many it stands for."""
        return len(self.weights) * ROWS * (2 if self.even else 1)


class Ports(NamedTuple):
    """Where links are drawn: the block model if there are ``sizes``, and otherwise a factor A."""

    factor: Tiles
    modes: int
    """Complex normals in a draw. A complex factor has twice as many columns, [Re A, Im A]."""
    sizes: Ints
    mu: float
    port_count: int


class Interpolation(NamedTuple):
    """S and I at every port, from their values at a few probes. ``fastfama.antenna.interpolation`` makes it."""

    probes: Ports
    to_patches: Tiles
    """From the probes' powers to the coefficients of one patch of ports after another.

    On a mirrored antenna it is mirrored too. It then takes the sums of the powers at each probe and its mirror image,
    and after those their differences, and gives the patches of both halves of the antenna.
    """
    to_ports: Tiles
    """From any patch's coefficients to its ports' powers. It is mirrored."""
    patches: int
    """On a mirrored antenna, those of one half."""


class Fading(NamedTuple):
    """What all packets share. Powers are in units of one Rayleigh draw's mean."""

    wanted_draws: int
    line_of_sight: float
    """An amplitude."""
    noise: float


class Workspace(NamedTuple):
    """One thread's arrays. Those with one axis have an entry for each lane."""

    state: Floats
    interfering_draws: Ints
    present: Singles
    """1 in the lanes that take the draw at hand, and 0 in the others."""
    normals: Singles
    powers: Singles
    folded_powers: Singles
    coefficients: Singles
    best_ratio: Singles
    least_interference: Singles
    """The smallest I + noise at any port."""

    @classmethod
    def of(cls, ports: Ports, interpolation: Interpolation) -> "Workspace":
        return cls(
            state=np.empty((STATE_ROWS, WIDTH)),
            interfering_draws=np.empty(WIDTH, np.int64),
            present=vectors(),
            normals=vectors(max(ports.factor.weights.shape[1], ports.sizes.max(initial=0) + 1), 2),
            powers=vectors(max(ports.port_count, interpolation.probes.port_count), 2),
            folded_powers=vectors(interpolation.probes.port_count, 2),
            coefficients=vectors(interpolation.to_patches.rows(), 2),
            best_ratio=vectors(),
            least_interference=vectors(),
        )


# Products of tiles with pairs.


@traced_single
def _pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return first, second


@traced_single
def _sums_from(first: Lanes, second: Lanes) -> Sums:
    return ((first, second),) * ROWS


@traced_single
def _add_column(sums: Sums, column: Memory, pair: Memory) -> Sums:
    first, second = pair[0], pair[1]
    weights = [column.number(row) for row in range(ROWS)]
    return tuple((fma(first, w, a), fma(second, w, b)) for w, (a, b) in zip(weights, sums, strict=True))


@helper
def _product(sums: Sums, weights: Singles, tile: int, start: int, stop: int, pairs: Singles, offset: int) -> Sums:
    """Add a tile's columns from ``start`` to ``stop``, where column i multiplies the pair ``offset`` + i."""
    for i in range(start, stop):
        sums = _add_column(sums, _column_at(weights, tile * weights.shape[1] + i), pair_at(pairs, offset + i))
    return sums


@traced_single
def _unfolded(even: Sums, odd: Sums) -> Sums:
    """The rows that a mirrored tile stands for."""
    return tuple(row for (a, b), (c, d) in zip(even, odd, strict=True) for row in ((a + c, b + d), (a - c, b - d)))


@traced_single
def _store_pairs(out: Memory, sums: Sums) -> None:
    for row, (first, second) in enumerate(sums):
        out[2 * row], out[2 * row + 1] = first, second


# From draws to powers.


@traced_single
def _mean_field(line_of_sight: Lanes, present: Memory) -> Sums:
    return ((line_of_sight * present[0], filled(line_of_sight, 0.0)),) * ROWS


@traced_single
def _add_powers(powers: Memory, fields: Sums) -> None:
    """Add |h|² to one side of consecutive pairs."""
    for port, (real, imaginary) in enumerate(fields):
        powers[2 * port] = fma(real, real, fma(imaginary, imaginary, powers[2 * port]))


@traced_single
def _block_field(line_of_sight: Lanes, present: Memory, mu: Lanes, shared: Memory) -> tuple[Lanes, Lanes]:
    return fma(shared[0], mu, line_of_sight * present[0]), shared[1] * mu


@traced_single
def _port_field(block: tuple[Lanes, Lanes], share: Lanes, own: Memory) -> Sums:
    return ((fma(own[0], share, block[0]), fma(own[1], share, block[1])),)


@helper
def _power_at(powers: Singles, port: int, side: int) -> Memory:
    return vector_at(powers, 2 * port + side)


@helper
def _add_factor_draw(factor: Tiles, modes: int, line_of_sight: float, work: Workspace, side: int) -> None:
    (weights, even), z = factor, work.normals
    tiles, columns, _ = weights.shape
    single_complex_normals(work.state, work.present, z, modes)
    append_times_i(z, modes, columns)
    mean = _mean_field(line_of_sight, work.present)
    for tile in range(tiles):
        fields = _product(mean, weights, tile, 0, even if even else columns, z, 0)
        if even:
            odd = _product(_sums_from(0.0, 0.0), weights, tile, even, columns, z, 0)
            _add_powers(_power_at(work.powers, 2 * ROWS * tile, side), _unfolded(fields, odd))
        else:
            _add_powers(_power_at(work.powers, ROWS * tile, side), fields)


@helper
def _add_block_draw(sizes: Ints, mu: float, line_of_sight: float, work: Workspace, side: int) -> None:
    """Each port is μ·(its block's normal) + √(1 − μ²)·(its own)."""
    share, z, port = math.sqrt((1.0 - mu) * (1.0 + mu)), work.normals, 0
    for size in sizes:
        single_complex_normals(work.state, work.present, z, size + 1)
        block = _block_field(line_of_sight, work.present, mu, pair_at(z, size))
        for i in range(size):
            _add_powers(_power_at(work.powers, port + i, side), _port_field(block, share, pair_at(z, i)))
        port += size


@helper
def draw_powers(ports: Ports, fading: Fading, work: Workspace) -> None:
    """Fill ``work.powers`` with each port's S and I, from the streams in ``work.state``."""
    for port in range(ports.port_count):
        _store_pairs(pair_at(work.powers, port), (_pair(0.0, 0.0),))
    most = 0
    for draws in work.interfering_draws:
        most = max(most, draws)
    for draw in range(-fading.wanted_draws, most):  # the wanted link's draws are the negative ones
        side = WANTED if draw < 0 else INTERFERING
        for lane in range(WIDTH):
            work.present[lane] = draw < work.interfering_draws[lane]
        if ports.sizes.size:
            _add_block_draw(ports.sizes, ports.mu, fading.line_of_sight, work, side)
        else:
            _add_factor_draw(ports.factor, ports.modes, fading.line_of_sight, work, side)


# From powers to the best ratio.


@traced_single
def _with_noise(powers: Memory, noise: Lanes) -> Sums:
    return ((powers[WANTED], powers[INTERFERING] + noise),)


@traced_single
def _extremes(so_far: tuple[Lanes, Lanes], powers: Sums) -> tuple[Lanes, Lanes]:
    """The best ratio and the least denominator, with some more ports. The ratio 0/0 is passed over."""
    best, least = so_far
    for signal, denominator in powers:
        ratio = signal / denominator
        best, least = select(ratio > best, ratio, best), select(denominator < least, denominator, least)
    return best, least


@traced_single
def _report(best_ratio: Memory, least_interference: Memory, extremes: tuple[Lanes, Lanes]) -> None:
    best_ratio[0], least_interference[0] = extremes


@helper
def pick_port(port_count: int, noise: float, work: Workspace) -> None:
    """Fill ``work.best_ratio`` and ``work.least_interference``, from the powers at every port."""
    extremes = _pair(0.0, math.inf)
    for port in range(port_count):
        extremes = _extremes(extremes, _with_noise(pair_at(work.powers, port), noise))
    _report(work.best_ratio, work.least_interference, extremes)


@traced_single
def _fold(total: Memory, difference: Memory, probe: Memory, mirror: Memory) -> None:
    for side in (WANTED, INTERFERING):
        total[side], difference[side] = probe[side] + mirror[side], probe[side] - mirror[side]


@helper
def _find_coefficients(to_patches: Tiles, work: Workspace) -> None:
    """Fill ``work.coefficients``. Those of a mirrored antenna's second half follow the first half's last tile."""
    (weights, even), zeros, folded = to_patches, _sums_from(0.0, 0.0), work.folded_powers
    tiles, columns, _ = weights.shape
    for i in range(even):
        probe, mirror = pair_at(work.powers, 2 * i), pair_at(work.powers, 2 * i + 1)
        _fold(pair_at(folded, i), pair_at(folded, even + i), probe, mirror)
    for tile in range(tiles):
        out = pair_at(work.coefficients, ROWS * tile)
        if even:
            even_part = _product(zeros, weights, tile, 0, even, folded, 0)
            both = _unfolded(even_part, _product(zeros, weights, tile, even, columns, folded, 0))
            _store_pairs(out, both[::2])
            _store_pairs(pair_at(work.coefficients, ROWS * (tiles + tile)), both[1::2])
        else:
            _store_pairs(out, _product(zeros, weights, tile, 0, columns, work.powers, 0))


@helper
def pick_interpolated_port(interpolation: Interpolation, noise: float, work: Workspace) -> None:
    """The same as ``pick_port``, from the powers at the probes."""
    to_patches, (basis, even) = interpolation.to_patches, interpolation.to_ports
    _find_coefficients(to_patches, work)
    (tiles, terms, _), extremes = basis.shape, _pair(0.0, math.inf)
    for half in range(2 if to_patches.even else 1):
        for patch in range(interpolation.patches):
            first = half * ROWS * len(to_patches.weights) + patch * terms
            for tile in range(tiles):
                even_part = _product(_sums_from(0.0, noise), basis, tile, 0, even, work.coefficients, first)
                odd_part = _product(_sums_from(0.0, 0.0), basis, tile, even, terms, work.coefficients, first)
                extremes = _extremes(extremes, _unfolded(even_part, odd_part))
    _report(work.best_ratio, work.least_interference, extremes)
