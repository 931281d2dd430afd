"""Packet-level Monte Carlo: packets go through their rounds in batches, and their failures are counted.

In each round, a packet has a key for its random numbers, made from the seed, the round and the packet's number.
So its fate depends on no other packet, and on neither the thresholds nor the limit on rounds.

``record_packets`` writes the same packets out, round by round and not decoded: their SINRs, or their fields.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, helper, inlined_helper, kernel
from ..compiler.simd import WIDTH
from ..compiler.single import Singles, value_at, vectors
from ..numerics.random import STATE_ROWS, complex_normals, normal, start_stream, uniform, word
from .channel import Channel, Workspace, round_sinr
from .decoder import Decoder, Received, may_fall, receive
from .fields import port_fields
from .memory import (
    ActivityChain,
    History,
    carry_fading,
    choose_interferers,
    list_active_links,
    outdate,
    step_interferers,
)
from .pairs import pair

BATCH = 2048
"""Packets that are sorted together by their number of interferers, so that few lanes idle."""
# Words of 8 bytes that a batch reads of its fading's history for each remembered round, so that they stay in the cache.
_BATCH_HISTORY, _CACHED_ROUNDS = 2**16, 4
# A round's key gives a numbered sequence of random words. The first ones seed the amplitudes, and these number the
# words for the other uses. A normal number takes two.
_COUNT, _ESTIMATES, _STEP, _CHOICE, _NORMAL = range(STATE_ROWS, STATE_ROWS + 5)


class Experiment(NamedTuple):
    """What all packets share, apart from the channel."""

    first_cdf: Floats
    """The CDF of the number of interferers in a packet's first round, at 0, 1, … of them."""
    later_cdf: Floats
    """That CDF in a round that follows one in which none was on."""
    activity: ActivityChain
    follows_interferers: bool
    """Whether it matters which interferers are on. If not, their number is drawn afresh in each round."""
    by_lag: Floats
    """The fading's correlation between rounds that are 0, 1, … apart."""
    depth: int
    """How many rounds a link remembers of its fading: 0 if rounds fade independently, and 1 for a Markov fading."""
    csi_correlation: float
    is_fast: bool
    """Whether the switching is fast. Within one symbol, m interferers are then one link of m times the power."""
    round_powers: Floats
    """The factor on each round's SINR."""
    decoder: Decoder
    levels: Floats
    """The decoder's level for each threshold, sorted."""

    def history_words(self, channel: Channel) -> int:
        """The size of one packet's ``History``, in words of 8 bytes."""
        return channel.links * (self.depth * channel.factor.modes + (self.depth + 1) ** 2) if self.depth else 0


class Batch(NamedTuple):
    """The packets that one thread sends together. A packet is known by its place in the batch."""

    key: NDArray[np.uint64]
    interferers: Ints
    is_on: NDArray[np.bool_]
    sinr: Floats
    """These four are for the round at hand: each packet's key, how many interferers it meets and which, and its SINR.
    ``is_on`` has no columns unless the experiment follows the interferers, or the batch is to name them."""
    received: Floats
    """Each packet's decoder state, a ``Received``."""
    waiting: Ints
    """The packets that need this round."""
    by_count: Ints
    """The same packets, sorted by their number of interferers."""
    places: Ints
    """For each number of interferers, where its next packet goes in that order."""
    history: History

    @classmethod
    def of(cls, channel: Channel, experiment: Experiment, names_interferers: bool = False) -> "Batch":
        depth, users = experiment.depth, experiment.first_cdf.size
        words = _BATCH_HISTORY * min(depth, _CACHED_ROUNDS) or BATCH
        size = min(max(words // max(experiment.history_words(channel), 1) // WIDTH, 1) * WIDTH, BATCH)
        is_on = np.zeros((size, users - 1 if experiment.follows_interferers or names_interferers else 0), np.bool_)
        history = History.of(size, channel.links if depth else 0, channel.factor.modes, depth)
        key, (interferers, waiting, by_count) = np.zeros(size, np.uint64), np.zeros((3, size), np.int64)
        places = np.zeros(users + 1, np.int64)
        return cls(key, interferers, is_on, np.zeros(size), np.zeros((size, 3)), waiting, by_count, places, history)


class Draws(NamedTuple):
    """The random streams of the packets in the lanes, and the arrays that ``round_sinr`` takes."""

    state: Floats
    amplitudes: Singles
    estimates: Singles
    on: Singles
    active: Ints
    """For each lane, the numbers of its links that are on. The three arrays above hold the links in this order."""

    @classmethod
    def of(cls, channel: Channel, experiment: Experiment) -> "Draws":
        amplitudes = vectors(channel.links_at_once, channel.factor.modes, 2)
        estimates = vectors(*amplitudes.shape[:-1]) if experiment.csi_correlation < 1 else amplitudes
        active = np.tile(np.arange(channel.links, dtype=np.int64), (WIDTH, 1))
        return cls(np.zeros((STATE_ROWS, WIDTH)), amplitudes, estimates, vectors(channel.links), active)


@helper
def _count_up_to(sorted_values: Floats, value: float) -> int:
    """Return how many of the sorted values are at most ``value``."""
    low, size = 0, sorted_values.size
    while size > 1:
        low, size = low + (size // 2 if sorted_values[low + size // 2] <= value else 0), size - size // 2
    return low + (sorted_values[low] <= value)


@helper
def _draw_interferers(experiment: Experiment, key: np.uint64, turn: int, is_on: NDArray[np.bool_]) -> int:
    """Return how many interferers are on in this round, and mark them in ``is_on`` if that has room for it.

    If rounds with no interferer are left out, a step to one goes on to the next round that has some, by ``later_cdf``.
    """
    if is_step := turn > 0 and experiment.follows_interferers:
        count = step_interferers(experiment.activity, word(key, _STEP), is_on)
        if count or not experiment.activity.skips_silent_rounds:
            return count
    count = _count_up_to(experiment.later_cdf if is_step else experiment.first_cdf, uniform(key, _COUNT))
    choose_interferers(count, word(key, _CHOICE), is_on)
    return count


@helper
def _sort_by_interferers(waiting: int, batch: Batch) -> None:
    """Fill ``batch.by_count`` with the first ``waiting`` packets of ``batch.waiting``, by a counting sort."""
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
    """Give each lane one of the packets, draw its active links, and put its SINR in ``batch.sinr``.

    The packets are sorted by their number of interferers, so the last one has the most links.
    """
    most = min(channel.desired_links + batch.interferers[packets[-1]] * channel.interferer_links, channel.links)
    for lane in range(packets.size):
        count = batch.interferers[packets[lane]]
        start_stream(draws.state, lane, batch.key[packets[lane]])
        list_active_links(channel, batch.is_on[packets[lane]], draws.active[lane])
        for place in range(most):
            is_active = place < channel.desired_links + count * channel.interferer_links
            draws.on[place, lane] = channel.field_gains[draws.active[lane, place]] * is_active
        if experiment.is_fast and count:
            draws.on[channel.desired_links, lane] = math.sqrt(count)
    for first in range(0, most, channel.links_at_once):  # only once, if there is fading memory or outdated CSI
        links = min(channel.links_at_once, most - first)
        amplitudes, estimates = draws.amplitudes[:links], draws.estimates[:links]
        complex_normals(draws.state, amplitudes)
        for lane in range(packets.size if experiment.depth else 0):
            count = channel.desired_links + batch.interferers[packets[lane]] * channel.interferer_links
            active = draws.active[lane, :count]
            carry_fading(experiment.by_lag, turn, batch.history, packets[lane], active, amplitudes, lane)
        if experiment.csi_correlation < 1.0:
            for lane in range(packets.size):
                start_stream(draws.state, lane, word(batch.key[packets[lane]], _ESTIMATES))
            complex_normals(draws.state, estimates)
            outdate(experiment.csi_correlation, amplitudes, estimates)
        round_sinr(channel, work, amplitudes, estimates, draws.on[: first + links])
    for lane in range(packets.size):
        batch.sinr[packets[lane]] = work.sinr[lane] * experiment.round_powers[turn]


@inlined_helper
def play_round(
    seed: np.uint64,
    first_number: int,
    turn: int,
    waiting: int,
    channel: Channel,
    experiment: Experiment,
    scratch: tuple[Batch, Draws, Workspace],
) -> None:
    """Fill ``batch.sinr`` with the round ``turn``, for the first ``waiting`` packets of ``batch.waiting``.

    The batch's packets are numbered from ``first_number``. Their rounds must be played in order, from 0.
    """
    batch, draws, work = scratch
    for packet in batch.waiting[:waiting]:
        batch.key[packet] = key = word(word(seed, turn), first_number + packet)
        batch.interferers[packet] = _draw_interferers(experiment, key, turn, batch.is_on[packet])
    _sort_by_interferers(waiting, batch)
    for first in range(0, waiting, WIDTH):
        packets = batch.by_count[first : min(first + WIDTH, waiting)]
        _sample_lanes(packets, turn, channel, experiment, batch, draws, work)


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
    batch = scratch[0]
    for first_number in range(start, start + count, batch.key.size):
        waiting = min(batch.key.size, start + count - first_number)
        for packet in range(waiting):
            batch.waiting[packet] = packet
        for turn in range(len(first_failed)):
            play_round(seed, first_number, turn, waiting, channel, experiment, scratch)
            waiting = _decode(turn, waiting, experiment, batch, first_failed)


@helper
def _write_fields(
    channel: Channel,
    scratch: tuple[Batch, Draws, Workspace],
    count: int,
    first_number: int,
    turn: int,
    fields: tuple[Singles, Singles],
) -> None:
    """Write the fields of the active links of the ``count`` packets that are in the lanes."""
    (batch, draws, work), (desired, interfering) = scratch, fields
    mean = pair(channel.line_of_sight, 0.0, work.fields)
    # The receivers take a link's scattered power as 1, and the strongest interferer as 0 dB.
    unit, strongest = (1.0 + channel.line_of_sight**2) ** -0.5, channel.scale**-0.5
    for copy in range(len(desired)):
        for place in range(1 + batch.interferers[batch.by_count[count - 1]]):
            size = unit * strongest if place else unit
            amplitudes = draws.estimates[place] if copy else draws.amplitudes[place]
            port_fields(channel.factor, amplitudes, mean, work.fields[0])
            for lane in range(count):
                number, user = first_number + batch.by_count[lane], draws.active[lane, place] - 1
                gain = np.float32(draws.on[place, lane] * size)
                if gain > 0.0:
                    row = interfering[copy, number, turn, user] if place else desired[copy, number, turn]
                    for i in range(row.size):
                        row[i] = gain * value_at(work.fields, 0)[i * WIDTH + lane]


@kernel
def record_packets(
    seed: np.uint64,
    start: int,
    count: int,
    channel: Channel,
    experiment: Experiment,
    scratch: tuple[Batch, Draws, Workspace],
    sinrs: Floats,
    fields: tuple[Singles, Singles],
) -> None:
    """Play every round of ``count`` packets, numbered from ``start``, and write each SINR to ``sinrs[number, round]``.

    ``fields`` holds zeros for the desired user, shaped (copies, packets, rounds, 2·ports), and for the interferers,
    shaped (copies, packets, rounds, users − 1, 2·ports). The first copy is for the true fields and the second for the
    outdated ones, as real and imaginary parts. If there is a copy, each user must be one link, the channel must hold
    all links at once, and the batch must have room in ``is_on``.
    """
    batch = scratch[0]
    size = WIDTH if len(fields[0]) else batch.key.size  # only the amplitudes of the last lanes are kept
    for packet in range(size):
        batch.waiting[packet] = packet
    for first_number in range(start, start + count, size):
        waiting = min(size, start + count - first_number)
        for turn in range(sinrs.shape[1]):
            play_round(seed, first_number, turn, waiting, channel, experiment, scratch)
            for packet in range(waiting):
                sinrs[first_number + packet, turn] = batch.sinr[packet]
            _write_fields(channel, scratch, waiting, first_number, turn, fields)
