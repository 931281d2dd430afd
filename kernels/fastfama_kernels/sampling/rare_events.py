"""Metropolis–Hastings moves on whole packets, for the sequential Monte Carlo method of ``fastfama.models.full.rare``.

A *particle* is one packet, written as independent CN(0, 1) numbers z, with a particle in each lane. They are:

- the modes of every link in space and time, shaped (modes in time, links, modes in space);
- with outdated CSI, the errors of the estimates, shaped (rounds, links, modes in space);
- for each round, one number for the decoder's noise, one for its being short or left out, and one for each interferer.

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
from ..numerics.elementary import exp, log
from ..numerics.random import STATE_ROWS, complex_normals, start_stream, uniform, word
from .channel import Channel, Workspace, round_sinr
from .decoder import Decoder, Received, receive

SCORE, LOG_WEIGHT, POWERS = range(3)
"""The rows of a particle's record. The weight is that of its interferers' activity. From ``POWERS`` on, there is T
for each of the ``GROUPS``."""
GROUPS = 3
RECORD_ROWS = POWERS + GROUPS
LARGEST_SCORE = 100.0
"""Scores are held within ± this, which is past every threshold."""
KEEP, SPREAD, SHIFT, CENTRE, GAIN, COLUMNS = 0, 1, 2, 4, 6, 7
"""The columns of ``Move.table``. Complex values take two."""
_row_at = address_in_steps_of(COLUMNS)
_DECODER, _KIND, _INTERFERERS = range(3)
_LAST, _TO_COME = range(2)  # of ``Scratch.counts``: the last round's interferers, and the short rounds to come


class Activity(NamedTuple):
    """Each interferer's two-state Markov chain, and which of its paths are sampled."""

    interferers: int
    """0 if all are always on."""
    first: float
    stays_on: float
    turns_on: float
    least: int
    """Every round has this many or more, but for the ``short_rounds``. A path's weight is its true probability over
    the probability with which it is drawn."""
    skips_empty: bool
    """Whether a round with none is left out instead, at no weight."""
    short_rounds: int
    """So many rounds have exactly one fewer."""
    short_chances: Floats
    """That a round is one of those: by round, the number of them still to come, and the last round's count."""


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

    That is the true distribution of packets, times exp(−sharpness·max(score − threshold, 0)). The proposal must be
    reversible for the tilt with these ``rates``.
    """

    table: Singles
    group: Ints
    """Of each number."""
    rates: Floats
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
    uniforms: Floats
    chances: Floats
    completions: Floats
    counts: Ints
    received: Floats

    @classmethod
    def of(cls, packet: Packet, size: int) -> "Scratch":
        """For particles of ``size`` numbers."""
        links, modes, activity = packet.channel.links, packet.channel.factor.modes, packet.activity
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
            uniforms=np.empty((_INTERFERERS + activity.interferers, WIDTH)),
            chances=np.empty(activity.interferers),
            completions=np.tile(np.eye(1, activity.least + 1), (activity.interferers + 1, 1)),
            counts=np.zeros((2, WIDTH), np.int64),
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


@traced_single
def _squared_size(z: Memory, double: Memory) -> Lanes:
    return double.converted(fma(z[0], z[0], z[1] * z[1]))


@helper
def _fill_completions(chances: Floats, is_exact: bool, completions: Floats) -> None:
    """``completions[i, n]`` is the chance that n are on from interferer i on: exactly, or else at least."""
    for i in range(chances.size - 1, -1, -1):
        completions[i, 0] = (1.0 - chances[i]) * completions[i + 1, 0] if is_exact else 1.0
        for n in range(1, completions.shape[1]):
            completions[i, n] = chances[i] * completions[i + 1, n - 1] + (1.0 - chances[i]) * completions[i + 1, n]


@helper
def _step_activity(packet: Packet, turn: int, lane: int, scratch: Scratch) -> float:
    """Choose who is on in one round, given how many must be. Returns the round's weight."""
    activity, chances, completions, on = packet.activity, scratch.chances, scratch.completions, scratch.on
    first_link, each = packet.channel.desired_links, packet.channel.interferer_links
    kind = scratch.uniforms[_KIND, lane]
    for i in range(chances.size):
        was_on = on[first_link + i * each, lane] > 0
        chances[i] = activity.first if turn == 0 else activity.stays_on if was_on else activity.turns_on
    to_come = scratch.counts[_TO_COME, lane] if turn else activity.short_rounds
    short_chance = activity.short_chances[turn, to_come, scratch.counts[_LAST, lane]] if to_come else 0.0
    is_short = short_chance > 0.0 and kind <= short_chance
    needed, count = activity.least - is_short, 0
    _fill_completions(chances, is_short, completions)
    weight = completions[0, needed] / (short_chance if is_short else 1.0 - short_chance)
    if activity.skips_empty and turn > 0 and kind > weight:  # all were off for some rounds
        for i in range(chances.size):
            chances[i] = activity.turns_on
        _fill_completions(chances, False, completions)
    for i in range(chances.size):
        lacking = max(needed - count, 0)
        chance = chances[i] * (completions[i + 1, lacking - 1] if lacking else 1.0 - is_short)
        is_on = chance > 0.0 and scratch.uniforms[_INTERFERERS + i, lane] * completions[i, lacking] <= chance
        for link in range(first_link + i * each, first_link + (i + 1) * each):
            on[link, lane] = is_on
        count += is_on
    scratch.counts[_LAST, lane], scratch.counts[_TO_COME, lane] = count, to_come - is_short
    return 1.0 if activity.skips_empty else weight


@helper
def _record_activity(packet: Packet, turn: int, at: int, scratch: Scratch) -> None:
    """Choose who is on in one round, from the numbers at ``at``."""
    for i in range(len(scratch.uniforms)):
        store(scratch.uniforms, (i, 0), exp(-_squared_size(pair_at(scratch.proposal, at + i), scratch.uniforms)))
    for lane in range(WIDTH):
        weight = _step_activity(packet, turn, lane, scratch)
        scratch.record[LOG_WEIGHT, lane] += log(weight) if weight != 1.0 else 0.0


@helper
def _record_score(packet: Packet, scratch: Scratch) -> None:
    """Send the proposed packets through all their rounds."""
    record, received, rounds = scratch.record, scratch.received, len(packet.time_modes)
    estimates = scratch.estimates if packet.csi_correlation < 1.0 else scratch.amplitudes
    store(record, (LOG_WEIGHT, 0), splat(0.0))
    for row in range(len(received)):
        store(received, (row, 0), splat(0.0))
    for turn in range(rounds):
        at = len(scratch.proposal) - (rounds - turn) * len(scratch.uniforms)
        if packet.activity.interferers:
            _record_activity(packet, turn, at, scratch)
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
    for i in range(len(z)):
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
def _log_density(move: Move, record: Floats, particle: int) -> float:
    """Of the target over the tilted distribution, up to a constant."""
    total = record[LOG_WEIGHT, particle] - move.sharpness * max(record[SCORE, particle] - move.threshold, 0.0)
    for group in range(GROUPS):
        total += move.rates[group] * record[POWERS + group, particle]
    return total


@helper
def _move_once(key: np.uint64, packet: Packet, move: Move, z: Singles, record: Floats, scratch: Scratch) -> int:
    """One move of a vector of particles. Returns how many proposals were accepted."""
    _propose(move, z, scratch)
    _record_score(packet, scratch)
    accepted = 0
    for lane in range(WIDTH):
        gain = _log_density(move, scratch.record, lane) - _log_density(move, record, lane)
        scratch.accepted[lane] = is_accepted = move.is_always_accepted or log(uniform(key, lane)) < gain
        accepted += is_accepted
        for row in range(RECORD_ROWS * is_accepted):
            record[row, lane] = scratch.record[row, lane]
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
