"""From a particle of the rare-event sampler to its score.

A *particle* is one packet, written as independent CN(0, 1) numbers z, with a particle in each lane. They are:

- the modes in time and space of every link, as the receiver knows it, shaped (modes in time, links, modes in space);
- with outdated CSI, what is new in each round of the true links beyond those estimates, shaped (rounds, links, modes);
- for each round, one number for the decoder's noise, two for ``activity``, and with outdated CSI those for ``twist``.

After those come the decisions of ``activity``, shaped (rounds, interferers).

A particle's *score* is the logarithm of the decoder's level after the last round: the lower, the worse. Four more
*coordinates* each fall below ½ as the packet nears a cause of outage that the score alone would not lead to:

- ``WRONG_PORT`` sums over the rounds ln(1 + P/P₀). P is all links' estimated power on the first chain, and P₀ the power
  of the noise and the estimates' errors. Where P is that small, the port was chosen by chance.
- ``SAME_PORTS`` sums ln(1 + n), where n counts the ports' worth of noise that the second chain does not share with the
  first. At 0, the chains are one and can null nothing.
- ``DEEP_FADE`` is ln(1 + SINR) of the weakest round.
- ``DROPPED_PORT`` is ½·exp(Re h), for the port and round where that is least. Where the desired link's estimate h
  points against its line of sight, CUMA leaves the port out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.single import Memory, Singles, pair_at, traced_single, vector_at, vectors
from ..compiler.trace import fma, maximum, minimum, select
from ..numerics.elementary import exp, log, log1p
from .activity import IS_ON, Activity, PathScratch, move_round, uniform_from
from .chains import combine, read_chain
from .channel import Channel, Workspace, round_sinr, store_vector
from .decoder import Decoder, Received, receive
from .fields import port_fields
from .pairs import inner_product, pair
from .twist import twist, twist_rows

SCORE, WRONG_PORT, SAME_PORTS, DEEP_FADE, DROPPED_PORT, TOTAL_SINR, LOG_WEIGHT, LOG_CHANGE, POWERS = range(9)
"""The rows of a particle's record. The weight is that of its interferers' activity and its twist. The change is the
factor by which its last move multiplied the true density over the tilted one. The powers are those of the tilts."""
COORDINATES = TOTAL_SINR
"""The number of coordinates, with the score."""
LARGEST_SCORE = 100.0
"""Scores are held within ± this, which is past every threshold."""
_DECODER, _ACTIVITY, OWN_NUMBERS = 0, 1, 3
"""The places of a round's own numbers, and how many there are without those of the twist."""
_DITHER = 0.3  # spreads the whole numbers of ``SAME_PORTS``, so that a stage can be placed at any of its quantiles


class Packet(NamedTuple):
    """What turns a particle into a score."""

    channel: Channel
    in_time: Singles
    """Each round's true amplitudes from the particle's modes in time, and then from what is new in each round."""
    estimates_in_time: Singles
    """Each round's estimates from those modes. It has no columns if the CSI is perfect."""
    csi_error: float
    """The power of an estimate's error, 1 − c²."""
    round_powers: Floats
    own_numbers: int
    """How many each round has."""
    has_dropped_ports: bool
    """Whether ``DROPPED_PORT`` is wanted. It costs one more field."""
    activity: Activity
    decoder: Decoder


class PacketScratch(NamedTuple):
    """One thread's arrays."""

    work: Workspace
    amplitudes: Singles
    estimates: Singles
    unknown: Singles
    """The desired links' new numbers in each round so far, after their twist."""
    rows: NDArray
    on: Singles
    paths: PathScratch
    received: Floats

    @classmethod
    def of(cls, packet: Packet) -> "PacketScratch":
        channel, (rounds, rank) = packet.channel, packet.estimates_in_time.shape
        links, modes = channel.links, channel.factor.modes
        (on := vectors(links))[:] = channel.field_gains[:, None]
        return cls(
            work=Workspace.of(channel),
            amplitudes=vectors(links, modes, 2),
            estimates=vectors(links, modes, 2),
            unknown=vectors(rounds if rank else 0, channel.desired_links * modes, 2),
            rows=twist_rows(channel),
            on=on,
            paths=PathScratch.of(packet.activity),
            received=np.empty((3, WIDTH)),
        )


@traced_single
def _add_multiple(out: Memory, source: Memory, weight: Lanes, kept: Lanes) -> None:
    for part in range(2):
        out[part] = fma(source[part], weight, out[part] * kept)


@helper
def _mix(weights: Singles, z: Singles, size: int, out: Singles) -> None:
    """Fill the first ``size`` pairs of ``out`` with the weighted sum of consecutive blocks of so many numbers."""
    for block in range(weights.size):
        for i in range(size):
            _add_multiple(pair_at(out, i), pair_at(z, block * size + i), weights[block], min(block, 1))


@helper
def _fill_links(packet: Packet, z: Singles, turn: int, scratch: PacketScratch) -> None:
    """Compute one round's amplitudes, and their outdated estimates if there are any."""
    amplitudes, unknown, rank = scratch.amplitudes, scratch.unknown, packet.estimates_in_time.shape[1]
    size, weights = amplitudes.shape[0] * amplitudes.shape[1], packet.in_time[turn]
    _mix(weights[: rank + turn + 1] if rank else weights, z, size, amplitudes)
    if not rank:
        return
    _mix(packet.estimates_in_time[turn], z, size, scratch.estimates)
    for i in range(unknown.shape[1]):
        _add_multiple(pair_at(unknown[turn], i), pair_at(z, (rank + turn) * size + i), 1.0, 0.0)
        for earlier in range(turn):  # their twisted numbers take the place of the particle's own
            weight, own = weights[rank + earlier], pair_at(z, (rank + earlier) * size + i)
            _add_multiple(pair_at(amplitudes, i), pair_at(unknown[earlier], i), weight, 1.0)
            _add_multiple(pair_at(amplitudes, i), own, -weight, 1.0)


@traced_single
def _keep_least(least: Memory, value: Memory) -> None:
    least[0] = minimum(least[0], least.converted(value[0]))


@helper
def _add_to(record: Floats, row: int, value: Lanes) -> None:
    store(record, (row, 0), load(record, (row, 0)) + value)


@helper
def _send_round(
    packet: Packet, theta: float, z: Singles, turn: int, at: int, record: Floats, own: PacketScratch
) -> None:
    """Leave one round's SINR in ``work.sinr``. The round's own numbers start at ``at``."""
    channel, work, rank = packet.channel, own.work, packet.estimates_in_time.shape[1]
    _fill_links(packet, z, turn, own)
    known = own.estimates if rank else own.amplitudes
    if packet.has_dropped_ports:
        port_fields(channel.factor, known[0], pair(channel.line_of_sight, 0.0, work.fields), work.fields[0])
        for port in range(channel.factor.ports):
            _keep_least(vector_at(record, DROPPED_PORT), pair_at(work.fields, port))
    round_sinr(channel, work, own.amplitudes, known, own.on)
    gain, sinr = packet.round_powers[turn], load(work.sinr, 0)
    if theta:
        for link in range(channel.desired_links):
            spread, unknown = packet.in_time[turn, rank + turn], own.unknown[turn, link * channel.factor.modes :]
            arrays = own.amplitudes, own.on, unknown, z[at + OWN_NUMBERS + link * channel.chains :]
            _add_to(record, LOG_WEIGHT, twist(channel, work, own.rows, theta * gain, spread, link, *arrays))
        combine(channel, work, own.amplitudes, own.on)
        sinr = load(work.sinr, 0) * channel.scale
    if rank:
        read_chain(channel, work, 0, own.estimates, own.on)
        store_vector(work.sinr, inner_product(work.outputs[0], work.outputs[0], 0, channel.links)[0])
        _add_to(record, WRONG_PORT, log1p(load(work.sinr, 0) / (2 * packet.csi_error + channel.noise)))
    for lane in range(WIDTH * (channel.chains > 1)):
        record[SAME_PORTS, lane] += log1p(np.float64(work.noise_gains[1, 1, lane]) ** 2)
    store(work.sinr, 0, select(sinr > 0.0, sinr * gain, 0.0))  # MRC gives 0/0 where the twist has left no signal at all


@helper
def record_packet(
    packet: Packet,
    theta: float,
    odds: Floats,
    renewed: float,
    old: Singles,
    z: Singles,
    record: Floats,
    scratch: PacketScratch,
) -> None:
    """Send the particles ``z`` through all their rounds with the twist ``theta``, and fill their record.

    Their decisions are made here: ``activity.move_round`` moves them on from those of ``old``, by the other arguments.
    """
    channel, activity, received, rounds = packet.channel, packet.activity, scratch.received, len(packet.in_time)
    decisions = len(z) - rounds * activity.interferers
    for row in range(POWERS):
        store(record, (row, 0), splat(math.inf if DEEP_FADE <= row <= DROPPED_PORT else 0.0))
    for row in range(len(received)):
        store(received, (row, 0), splat(0.0))
    for turn in range(rounds):
        at, first = decisions - (rounds - turn) * packet.own_numbers, decisions + turn * activity.interferers
        if activity.interferers:
            weight, change = move_round(
                activity, odds[turn], renewed, at + _ACTIVITY, first, turn, old, z, scratch.paths
            )
            _add_to(record, LOG_WEIGHT, weight)
            _add_to(record, LOG_CHANGE, change)
            for link in range(channel.desired_links, channel.links):
                decision = first + (link - channel.desired_links) // channel.interferer_links
                for lane in range(WIDTH):
                    scratch.on[link, lane] = z[decision, IS_ON, lane] * channel.field_gains[link]
        _send_round(packet, theta, z, turn, at, record, scratch)
        _add_to(record, TOTAL_SINR, load(scratch.work.sinr, 0))
        _keep_least(vector_at(record, DEEP_FADE), scratch.work.sinr)
        for lane in range(WIDTH):
            before = Received(received[0, lane], received[1, lane], received[2, lane])
            noise = math.sqrt(2.0) * z[at + _DECODER, 0, lane]
            after, record[SCORE, lane] = receive(packet.decoder, before, scratch.work.sinr[lane], turn, noise)
            received[0, lane], received[1, lane], received[2, lane] = after
    scores = log(maximum(load(record, (SCORE, 0)), 0.0))
    store(record, (SCORE, 0), minimum(maximum(scores, -LARGEST_SCORE), LARGEST_SCORE))
    store(record, (DEEP_FADE, 0), log1p(load(record, (DEEP_FADE, 0))))
    store(record, (DROPPED_PORT, 0), 0.5 * exp(minimum(load(record, (DROPPED_PORT, 0)), LARGEST_SCORE)))
    # Several chains with MMSE have noise, so their activity has no use for its second number.
    _add_to(
        record, SAME_PORTS, _DITHER * uniform_from(z, decisions - packet.own_numbers + _ACTIVITY + 1, scratch.paths)
    )
