"""Metropolis–Hastings moves on whole packets, for the sequential Monte Carlo method of ``fastfama.models.full.rare``.

``particles`` says how a packet is written as CN(0, 1) numbers z. A *tilt* multiplies the density of z by
exp(−Σ rate·T), with a term for each of the ``PARTS`` of the numbers, whose power is T = Σ gain·|z + centre|².
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, Lanes, helper, kernel
from ..compiler.simd import WIDTH, lane, load, splat, store
from ..compiler.single import Memory, Singles, address_in_steps_of, pair_at, traced_single, value_at, vector_at, vectors
from ..compiler.trace import fma, minimum, select
from ..numerics.elementary import exp, log
from ..numerics.random import STATE_ROWS, complex_normals, start_stream, uniform, word
from .particles import COORDINATES, LOG_CHANGE, LOG_WEIGHT, POWERS, Packet, PacketScratch, record_packet

PARTS = 5
"""The desired link and the interferers as the receiver knows them, what outdated CSI leaves unknown of either, and the
noise of a short packet's decoder."""
RECORD_ROWS = POWERS + PARTS
KEEP, SPREAD, SHIFT, CENTRE, GAIN, COLUMNS = 0, 1, 2, 4, 6, 7
"""The columns of ``Move.table``. Complex values take two."""
LARGEST_EXPONENT = 200.0
"""The exponent of a penalty is held to this, which rules a particle out and is still finite."""
_row_at = address_in_steps_of(COLUMNS)
_BEFORE, _AFTER = range(2)


class Move(NamedTuple):
    """The proposal z′ = keep·z + shift + spread·CN(0, 1), and the distribution that it is accepted for.

    That is the true distribution of packets, times exp(−height·e^(sharpness·(x − peak))) for each coordinate x. A
    proposal that may be refused must be reversible for its tilt.
    """

    table: Singles
    part: Ints
    """The part that each number belongs to."""
    rates: Floats
    """The tilt before the move in one row, and the one after it in another."""
    log_norm_change: float
    odds: Floats
    """The activity's tilt, for each round."""
    renewed: float
    """The share of the activity's decisions that are drawn afresh."""
    theta: float
    """The twist."""
    penalties: Floats
    """The height, the sharpness and the peak, in a row for each coordinate."""
    is_always_accepted: bool


class Scratch(NamedTuple):
    """One thread's arrays."""

    packet: PacketScratch
    state: Floats
    proposal: Singles
    powers: Singles
    accepted: Singles
    record: Floats

    @classmethod
    def of(cls, packet: Packet, size: int) -> "Scratch":
        """Make the arrays for particles of ``size`` numbers and decisions."""
        state, record = np.empty((STATE_ROWS, WIDTH)), np.empty((RECORD_ROWS, WIDTH))
        return cls(PacketScratch.of(packet), state, vectors(size, 2), vectors(PARTS), vectors(), record)


@traced_single
def _propose_number(proposal: Memory, z: Memory, row: Memory, power: Memory) -> None:
    """Turn the fresh normal number in ``proposal`` into the proposal for z, and add its power to its part's."""
    square = 0.0
    for part in range(2):
        shifted = fma(z[part], row.number(KEEP), row.number(SHIFT + part))
        proposal[part] = moved = fma(proposal[part], row.number(SPREAD), shifted)
        centred = moved + row.number(CENTRE + part)
        square = fma(centred, centred, square)
    power[0] = fma(square, row.number(GAIN), power[0])


@helper
def _propose(move: Move, z: Singles, scratch: Scratch) -> None:
    """Fill ``scratch.proposal``, and record its powers."""
    complex_normals(scratch.state, scratch.proposal)
    for i in range(len(move.table)):
        power = vector_at(scratch.powers, move.part[i])
        _propose_number(pair_at(scratch.proposal, i), pair_at(z, i), _row_at(move.table, i), power)
    for part in range(PARTS):
        for i in range(WIDTH):
            scratch.record[POWERS + part, i], scratch.powers[part, i] = scratch.powers[part, i], 0.0


@traced_single
def _take(z: Memory, proposal: Memory, accepted: Memory) -> None:
    for part in range(2):
        z[part] = select(accepted[0] > 0.0, proposal[part], z[part])


@helper
def _log_density(move: Move, record: Floats) -> Lanes:
    """Return the logarithm of the density that the move is accepted for, over the true density of z."""
    total = load(record, (LOG_WEIGHT, 0))
    for row in range(COORDINATES):
        if move.penalties[row, 0]:
            exponent = (load(record, (row, 0)) - move.penalties[row, 2]) * move.penalties[row, 1]
            total -= move.penalties[row, 0] * exp(minimum(exponent, LARGEST_EXPONENT))
    return total


@helper
def _move_once(key: np.uint64, packet: Packet, move: Move, z: Singles, record: Floats, scratch: Scratch) -> int:
    """Move a vector of particles once. Returns how many proposals were accepted."""
    accepted, new, change = 0, scratch.record, splat(move.log_norm_change)
    _propose(move, z, scratch)
    record_packet(packet, move.theta, move.odds, move.renewed, z, scratch.proposal, new, scratch.packet)
    for part in range(PARTS):
        change += move.rates[_AFTER, part] * load(new, (POWERS + part, 0))
        change -= move.rates[_BEFORE, part] * load(record, (POWERS + part, 0))
    store(new, (LOG_CHANGE, 0), change + load(new, (LOG_CHANGE, 0)))
    gains = load(new, (LOG_CHANGE, 0)) + _log_density(move, new) - _log_density(move, record)
    for i in range(WIDTH):
        scratch.accepted[i] = is_accepted = move.is_always_accepted or log(uniform(key, i)) < lane(gains, i)
        accepted += is_accepted
        for row in range(RECORD_ROWS * is_accepted):
            record[row, i] = new[row, i]
    for i in range(len(z)):
        _take(pair_at(z, i), pair_at(scratch.proposal, i), scratch.accepted)
    return accepted


@kernel
def move_particles(
    key: np.uint64,
    packet: Packet,
    move: Move,
    parents: Ints,
    old_z: Singles,
    old_record: Floats,
    z: Singles,
    records: Floats,
    scratch: Scratch,
) -> int:
    """Start each particle as a copy of its parent, and move it once for each of the ``records``, which are filled.

    The particles are shaped (vectors, numbers, 2, WIDTH), and a record (vectors, ``RECORD_ROWS``, WIDTH). Returns how
    many proposals were accepted.
    """
    accepted, starts = 0, np.empty(WIDTH, np.int64)
    for vector in range(len(z)):
        own_key, own_z, record = word(key, vector), z[vector], records[len(records) - 1, vector]
        for i in range(WIDTH):
            start_stream(scratch.state, i, word(own_key, i))
            parent_vector, parent_lane = divmod(parents[vector * WIDTH + i], WIDTH)
            for row in range(RECORD_ROWS):
                record[row, i] = old_record[parent_vector, row, parent_lane]
            starts[i] = parent_vector * own_z.size + parent_lane
        source, copy = value_at(old_z, 0), value_at(own_z, 0)
        for at in range(0, own_z.size, WIDTH):  # all lanes together, since their parents share cache lines
            for i in range(WIDTH):
                copy[at + i] = source[at + starts[i]]
        for number in range(len(records)):
            accepted += _move_once(word(own_key, WIDTH + number), packet, move, own_z, record, scratch)
            for row in range(RECORD_ROWS):
                for i in range(WIDTH):
                    records[number, vector, row, i] = record[row, i]
    return accepted
