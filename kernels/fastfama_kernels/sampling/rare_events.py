"""Metropolis–Hastings moves on whole packets, for the sequential Monte Carlo method of ``fastfama.models.full.rare``.

A *particle* is one packet, written as independent CN(0, 1) numbers z, with a particle in each lane. They are:

- the modes of every link in space and time, shaped (modes in time, links, modes in space);
- with outdated CSI, the errors of the estimates, shaped (rounds, links, modes in space);
- for each round, one number for the decoder's noise, and one for its being short or left out.

After those come the decisions of ``activity``, shaped (rounds, interferers).

A *tilt* multiplies the density of z by exp(−Σ rate·T), where T = Σ gain·|z + centre|² is the power of a group of the
numbers. A particle's *score* is the logarithm of the decoder's level after the last round: the lower, the worse.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Ints, Lanes, helper, kernel
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.single import Memory, Singles, address_in_steps_of, pair_at, traced_single, value_at, vector_at, vectors
from ..compiler.trace import fma, maximum, minimum, select
from ..numerics.elementary import log
from ..numerics.random import STATE_ROWS, complex_normals, start_stream, uniform, word
from .activity import IS_ON, Activity, PathScratch, move_round
from .channel import Channel, Workspace, round_sinr
from .decoder import Decoder, Received, receive

SCORE, LOG_WEIGHT, LOG_CHANGE, POWERS = range(4)
"""The rows of a particle's record. The weight is that of its interferers' activity. The change is the factor by which
its last move multiplied the true density over the tilted one. From ``POWERS`` on, there is T for each of the
``GROUPS``."""
GROUPS = 3
RECORD_ROWS = POWERS + GROUPS
LARGEST_SCORE = 100.0
"""Scores are held within ± this, which is past every threshold."""
KEEP, SPREAD, SHIFT, CENTRE, GAIN, COLUMNS = 0, 1, 2, 4, 6, 7
"""The columns of ``Move.table``. Complex values take two."""
_row_at = address_in_steps_of(COLUMNS)
_BEFORE, _AFTER = range(2)
_DECODER, _KIND, OF_A_ROUND = range(3)
"""A round's own numbers, and how many they are."""


class Packet(NamedTuple):
    """What turns a particle into a score."""

    channel: Channel
    time_modes: Singles
    """A factor of the correlation between rounds, shaped (rounds, modes in time)."""
    csi_correlation: float
    activity: Activity
    decoder: Decoder


class Move(NamedTuple):
    """The proposal z′ = keep·z + shift + spread·CN(0, 1), and the distribution that it is accepted for.

    That is the true distribution of packets, times exp(−½·(sharpness·max(score − threshold, 0))²). A proposal that may
    be refused must be reversible for its tilt.
    """

    table: Singles
    group: Ints
    """Of each number."""
    rates: Floats
    """With a row for the tilt before the move, and for the one after it."""
    log_norm_change: float
    odds: Floats
    """The activity's tilt, for each round."""
    renewed: float
    """The share of the activity's decisions that are drawn afresh."""
    threshold: float
    sharpness: float
    is_always_accepted: bool


class Scratch(NamedTuple):
    """One thread's arrays."""

    work: Workspace
    state: Floats
    proposal: Singles
    powers: Singles
    accepted: Singles
    record: Floats
    amplitudes: Singles
    estimates: Singles
    on: Singles
    paths: PathScratch
    received: Floats

    @classmethod
    def of(cls, packet: Packet, size: int) -> "Scratch":
        """For particles of ``size`` numbers and decisions."""
        links, modes = packet.channel.links, packet.channel.factor.modes
        on = vectors(links)
        on[:] = 1
        return cls(
            work=Workspace.of(packet.channel),
            state=np.empty((STATE_ROWS, WIDTH)),
            proposal=vectors(size, 2),
            powers=vectors(GROUPS),
            accepted=vectors(),
            record=np.empty((RECORD_ROWS, WIDTH)),
            amplitudes=vectors(links, modes, 2),
            estimates=vectors(links, modes, 2),
            on=on,
            paths=PathScratch.of(packet.activity),
            received=np.empty((3, WIDTH)),
        )


# From a particle to its score.


@traced_single
def _add_multiple(out: Memory, first: Memory, first_weight: Lanes, second: Memory, second_weight: Lanes) -> None:
    for part in range(2):
        out[part] = fma(first[part], first_weight, second[part] * second_weight)


@helper
def _fill_links(packet: Packet, turn: int, scratch: Scratch) -> None:
    """One round's amplitudes, and their outdated estimates if there are any."""
    z, amplitudes, c = scratch.proposal, scratch.amplitudes, packet.csi_correlation
    size, rank = amplitudes.shape[0] * amplitudes.shape[1], packet.time_modes.shape[1]
    for mode in range(rank):
        weight, kept = packet.time_modes[turn, mode], min(mode, 1)
        for i in range(size):
            _add_multiple(pair_at(amplitudes, i), pair_at(z, mode * size + i), weight, pair_at(amplitudes, i), kept)
    if c < 1.0:
        errors, spread = (rank + turn) * size, math.sqrt((1.0 - c) * (1.0 + c))
        for i in range(size):
            _add_multiple(pair_at(scratch.estimates, i), pair_at(amplitudes, i), c, pair_at(z, errors + i), spread)


@helper
def _record_activity(packet: Packet, move: Move, z: Singles, turn: int, at: int, scratch: Scratch) -> None:
    """Propose who is on in the round whose own numbers start at ``at``."""
    channel, record, new = packet.channel, scratch.record, scratch.proposal
    first = len(move.table) + turn * packet.activity.interferers
    odds, kind = move.odds[turn], at + _KIND
    weight, change = move_round(packet.activity, odds, move.renewed, kind, first, turn, z, new, scratch.paths)
    store(record, (LOG_WEIGHT, 0), load(record, (LOG_WEIGHT, 0)) + weight)
    store(record, (LOG_CHANGE, 0), load(record, (LOG_CHANGE, 0)) + change)
    for link in range(channel.desired_links, channel.links):
        decision = first + (link - channel.desired_links) // channel.interferer_links
        for lane in range(WIDTH):
            scratch.on[link, lane] = new[decision, IS_ON, lane]


@helper
def _record_score(packet: Packet, move: Move, z: Singles, scratch: Scratch) -> None:
    """Send the proposed packets through all their rounds."""
    record, received, rounds = scratch.record, scratch.received, len(packet.time_modes)
    estimates = scratch.estimates if packet.csi_correlation < 1.0 else scratch.amplitudes
    store(record, (LOG_WEIGHT, 0), splat(0.0))
    store(record, (LOG_CHANGE, 0), splat(move.log_norm_change))
    for row in range(len(received)):
        store(received, (row, 0), splat(0.0))
    for turn in range(rounds):
        at = len(move.table) - (rounds - turn) * OF_A_ROUND
        if packet.activity.interferers:
            _record_activity(packet, move, z, turn, at, scratch)
        _fill_links(packet, turn, scratch)
        round_sinr(packet.channel, scratch.work, scratch.amplitudes, estimates, scratch.on)
        for lane in range(WIDTH):
            before = Received(received[0, lane], received[1, lane], received[2, lane])
            noise = math.sqrt(2.0) * scratch.proposal[at + _DECODER, 0, lane]
            after, record[SCORE, lane] = receive(packet.decoder, before, scratch.work.sinr[lane], turn, noise)
            received[0, lane], received[1, lane], received[2, lane] = after
    scores = log(maximum(load(record, (SCORE, 0)), 0.0))
    store(record, (SCORE, 0), minimum(maximum(scores, -LARGEST_SCORE), LARGEST_SCORE))


# The moves.


@traced_single
def _propose_number(proposal: Memory, z: Memory, row: Memory, power: Memory) -> None:
    """``proposal`` holds the fresh normal number on entry."""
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
        power = vector_at(scratch.powers, move.group[i])
        _propose_number(pair_at(scratch.proposal, i), pair_at(z, i), _row_at(move.table, i), power)
    for group in range(GROUPS):
        for lane in range(WIDTH):
            scratch.record[POWERS + group, lane], scratch.powers[group, lane] = scratch.powers[group, lane], 0.0


@traced_single
def _take(z: Memory, proposal: Memory, accepted: Memory) -> None:
    for part in range(2):
        z[part] = select(accepted[0] > 0.0, proposal[part], z[part])


@helper
def _log_likelihood(move: Move, score: float) -> float:
    return -0.5 * (move.sharpness * max(score - move.threshold, 0.0)) ** 2


@helper
def _move_once(key: np.uint64, packet: Packet, move: Move, z: Singles, record: Floats, scratch: Scratch) -> int:
    """One move of a vector of particles. Returns how many proposals were accepted."""
    _propose(move, z, scratch)
    _record_score(packet, move, z, scratch)
    accepted, new = 0, scratch.record
    for lane in range(WIDTH):
        change = new[LOG_CHANGE, lane] + new[LOG_WEIGHT, lane] - record[LOG_WEIGHT, lane]
        for group in range(GROUPS):
            change += move.rates[_AFTER, group] * new[POWERS + group, lane]
            change -= move.rates[_BEFORE, group] * record[POWERS + group, lane]
        new[LOG_CHANGE, lane] = change
        gain = change + _log_likelihood(move, new[SCORE, lane]) - _log_likelihood(move, record[SCORE, lane])
        scratch.accepted[lane] = is_accepted = move.is_always_accepted or log(uniform(key, lane)) < gain
        accepted += is_accepted
        for row in range(RECORD_ROWS * is_accepted):
            record[row, lane] = new[row, lane]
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
        for lane in range(WIDTH):
            start_stream(scratch.state, lane, word(own_key, lane))
            parent_vector, parent_lane = divmod(parents[vector * WIDTH + lane], WIDTH)
            for row in range(RECORD_ROWS):
                record[row, lane] = old_record[parent_vector, row, parent_lane]
            starts[lane] = parent_vector * own_z.size + parent_lane
        source, copy = value_at(old_z, 0), value_at(own_z, 0)
        for at in range(0, own_z.size, WIDTH):  # all lanes together, since their parents share cache lines
            for lane in range(WIDTH):
                copy[at + lane] = source[at + starts[lane]]
        for number in range(len(records)):
            accepted += _move_once(word(own_key, WIDTH + number), packet, move, own_z, record, scratch)
            for row in range(RECORD_ROWS):
                for lane in range(WIDTH):
                    records[number, vector, row, lane] = record[row, lane]
    return accepted
