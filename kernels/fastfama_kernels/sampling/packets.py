"""Packet-level Monte Carlo: packets go through their rounds in batches, and their failures are counted.

In each round, a packet has a key for its random numbers, made from the seed, the round and the packet's number.
So its fate depends on no other packet, and on neither the thresholds nor the limit on rounds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, helper, kernel
from ..compiler.simd import WIDTH
from ..compiler.single import Singles, vectors
from ..numerics.random import STATE_ROWS, complex_normals, normal, start_stream, uniform, word
from .channel import Channel, Workspace, round_sinr
from .decoder import Decoder, Received, may_fall, receive
from .memory import ActivityChain, History, carry_fading, choose_interferers, outdate, step_interferers

BATCH = 2048
"""Packets that are sorted together by their number of interferers, so that few lanes idle."""
_BATCH_AMPLITUDES = 2**16  # that a batch keeps between rounds, so that they stay in the cache
# The outputs of a round's key that each use takes. The first ones seed the amplitudes, and a normal takes two.
_COUNT, _ESTIMATES, _STEP, _CHOICE, _NORMAL = range(STATE_ROWS, STATE_ROWS + 5)


class Experiment(NamedTuple):
    """What all packets share, apart from the channel."""

    first_cdf: Floats
    """Of the number of interferers in a packet's first round, from 0 on."""
    later_cdf: Floats
    """The same after a round in which none was on."""
    activity: ActivityChain
    fading_correlation: float
    csi_correlation: float
    is_fast: bool
    """Fast switching: within one symbol, m interferers are one link of m times the power."""
    decoder: Decoder
    levels: Floats
    """The decoder's level for each threshold, sorted."""


class Batch(NamedTuple):
    """One thread's packets. A packet is known by its place in the batch."""

    key: NDArray[np.uint64]
    interferers: Ints
    sinr: Floats
    """These three are of the round at hand."""
    received: Floats
    waiting: Ints
    """The packets that need this round."""
    by_count: Ints
    """The same packets, sorted by their number of interferers."""
    places: Ints
    """For each number of interferers, where its next packet goes in that order."""
    history: History

    @classmethod
    def of(cls, channel: Channel, experiment: Experiment) -> "Batch":
        fading, users = experiment.fading_correlation, experiment.first_cdf.size
        links, modes = channel.links if fading else 0, channel.factor.modes
        size = min(max(_BATCH_AMPLITUDES // max(links * modes * WIDTH, 1), 1) * WIDTH, BATCH)
        persists = experiment.activity.stays_on != experiment.activity.turns_on
        is_on = np.zeros((size, users - 1 if fading or persists else 0), np.bool_)
        kept = np.zeros((size, links, 2 * modes), np.float32)
        history = History(is_on, kept, np.zeros((size, links)), np.zeros(links, np.int64))
        key, (interferers, waiting, by_count) = np.zeros(size, np.uint64), np.zeros((3, size), np.int64)
        places = np.zeros(users + 1, np.int64)
        return cls(key, interferers, np.zeros(size), np.zeros((size, 3)), waiting, by_count, places, history)


class Draws(NamedTuple):
    """The random streams of the packets in the lanes, and what ``round_sinr`` takes of them."""

    state: Floats
    amplitudes: Singles
    estimates: Singles
    on: Singles

    @classmethod
    def of(cls, channel: Channel, experiment: Experiment) -> "Draws":
        amplitudes = vectors(channel.links_at_once, channel.factor.modes, 2)
        estimates = vectors(*amplitudes.shape[:-1]) if experiment.csi_correlation < 1 else amplitudes
        return cls(np.zeros((STATE_ROWS, WIDTH)), amplitudes, estimates, vectors(channel.links))


@helper
def _count_up_to(sorted_values: Floats, value: float) -> int:
    """How many are at most ``value``."""
    low, size = 0, sorted_values.size
    while size > 1:
        low, size = low + (size // 2 if sorted_values[low + size // 2] <= value else 0), size - size // 2
    return low + (sorted_values[low] <= value)


@helper
def _draw_interferers(experiment: Experiment, key: np.uint64, turn: int, is_on: NDArray[np.bool_]) -> int:
    """How many are on in this round. Which ones they are is followed only if ``is_on`` has room for it.

    A step to a round with none that is left out goes on to the next round that has one, which ``later_cdf`` describes.
    """
    if turn and is_on.size:
        count = step_interferers(experiment.activity, word(key, _STEP), is_on)
        if count or not experiment.activity.skips_silent_rounds:
            return count
    count = _count_up_to(experiment.later_cdf if turn else experiment.first_cdf, uniform(key, _COUNT))
    choose_interferers(count, word(key, _CHOICE), is_on)
    return count


@helper
def _sort_by_interferers(waiting: int, batch: Batch) -> None:
    """A counting sort."""
    places = batch.places
    for count in range(places.size):
        places[count] = 0
    for i in range(waiting):
        places[batch.interferers[batch.waiting[i]] + 1] += 1
    for count in range(1, places.size):
        places[count] += places[count - 1]
    for i in range(waiting):
        count = batch.interferers[batch.waiting[i]]
        batch.by_count[places[count]] = batch.waiting[i]
        places[count] += 1


@helper
def _sample_lanes(
    packets: Ints, turn: int, channel: Channel, experiment: Experiment, batch: Batch, draws: Draws, work: Workspace
) -> None:
    """Give each lane a packet, with its active links first, and find its SINR. The last packet has the most links."""
    most = min(channel.desired_links + batch.interferers[packets[-1]] * channel.interferer_links, channel.links)
    for lane in range(packets.size):
        count = batch.interferers[packets[lane]]
        start_stream(draws.state, lane, batch.key[packets[lane]])
        for link in range(most):
            draws.on[link, lane] = link < channel.desired_links + count * channel.interferer_links
        if experiment.is_fast and count:
            draws.on[channel.desired_links, lane] = math.sqrt(count)
    fading, csi = experiment.fading_correlation, experiment.csi_correlation
    for first in range(0, most, channel.links_at_once):  # only once, if there is fading memory or outdated CSI
        links = min(channel.links_at_once, most - first)
        amplitudes, estimates = draws.amplitudes[:links], draws.estimates[:links]
        complex_normals(draws.state, amplitudes)
        for lane in range(packets.size if fading > 0.0 else 0):
            carry_fading(channel, fading, turn, batch.history, packets[lane], amplitudes, lane)
        if csi < 1.0:
            for lane in range(packets.size):
                start_stream(draws.state, lane, word(batch.key[packets[lane]], _ESTIMATES))
            complex_normals(draws.state, estimates)
            outdate(csi, amplitudes, estimates)
        round_sinr(channel, work, amplitudes, estimates, draws.on[: first + links])
    for lane in range(packets.size):
        batch.sinr[packets[lane]] = work.sinr[lane]


@helper
def _decode(turn: int, waiting: int, experiment: Experiment, batch: Batch, first_failed: Ints) -> int:
    """Decode and count the round. Packets that may still fail at some threshold stay, and their number is returned."""
    decoder, levels, received, staying = experiment.decoder, experiment.levels, batch.received, 0
    for i in range(waiting):
        packet = batch.waiting[i]
        before = Received(received[packet, 0], received[packet, 1], received[packet, 2])
        z = normal(batch.key[packet], _NORMAL) if decoder.blocklength else 0.0
        after, level = receive(decoder, before if turn else Received(0.0, 0.0, 0.0), batch.sinr[packet], turn, z)
        received[packet, 0], received[packet, 1], received[packet, 2] = after
        passed = _count_up_to(levels, level)
        first_failed[turn, passed] += 1
        batch.waiting[staying] = packet  # always, since a branch on a packet's fate would be mispredicted
        staying += (passed < levels.size) | may_fall(decoder, after)
    return staying


@kernel
def send_packets(
    seed: np.uint64,
    start: int,
    count: int,
    channel: Channel,
    experiment: Experiment,
    scratch: tuple[Batch, Draws, Workspace],
    first_failed: Ints,
) -> None:
    """Send ``count`` packets, numbered from ``start``.

    ``first_failed`` has a row for each round, and a column for each level and one more. A packet that takes a round
    adds 1 at the lowest level that it has not reached, or in the last column.
    """
    batch, draws, work = scratch
    for first_number in range(start, start + count, batch.key.size):
        waiting = min(batch.key.size, start + count - first_number)
        for packet in range(waiting):
            batch.waiting[packet] = packet
        for turn in range(len(first_failed)):
            for packet in batch.waiting[:waiting]:
                batch.key[packet] = key = word(word(seed, turn), first_number + packet)
                batch.interferers[packet] = _draw_interferers(experiment, key, turn, batch.history.is_on[packet])
            _sort_by_interferers(waiting, batch)
            for first in range(0, waiting, WIDTH):
                packets = batch.by_count[first : min(first + WIDTH, waiting)]
                _sample_lanes(packets, turn, channel, experiment, batch, draws, work)
            waiting = _decode(turn, waiting, experiment, batch, first_failed)
