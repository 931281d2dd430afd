"""Packet-level Monte Carlo: packets go through their rounds in batches, and their failures are counted.

In each round, a packet has a stream of random numbers that is named by the seed, the round and the packet's number.
So its fate depends on no other packet, and on neither the thresholds nor the limit on rounds.
``packets_ports`` finds a round's best port, and ``packets_decoder`` combines the rounds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, helper, kernel
from ..compiler.simd import WIDTH
from ..numerics.random import start_stream, uniform, word
from .decoder import Decoder, Received, may_fall, receive
from .fields import Fading, Interpolation, Ports, Workspace, draw_powers, pick_interpolated_port, pick_port

BATCH = 2048
"""Packets that are sorted together by their count of interferers, so that few lanes idle."""
FAINT = 0.01
"""Interpolation is good to about 1e-6 of a power's mean. Below this share of its mean, a power is not trusted."""


class Crowds(NamedTuple):
    """An entry for each count of interferers that a round may have, from the fewest up."""

    cdf: Floats
    draws: Ints
    """The Rayleigh draws that add up to the interference."""
    scale: Floats
    """The SINR over the ratio that ``packets_ports`` finds."""
    is_interpolated: NDArray[np.bool_]
    """Whether interpolation is worth trying."""


class Batch(NamedTuple):
    """One thread's packets. A packet is known by its place in the batch."""

    key: NDArray[np.uint64]
    """The name of its stream in this round."""
    crowd: Ints
    """Its entry of ``Crowds`` in this round."""
    sinr: Floats
    total: Floats
    dispersion: Floats
    luck: Floats
    """These three are the packet's ``Received``."""
    waiting: Ints
    """The packets that need this round."""
    to_interpolate: Ints
    to_draw: Ints
    """The same packets in two queues: for interpolation, and for links drawn at every port."""
    places: Ints
    """For each crowd, where its next packet goes in its queue."""

    @classmethod
    def of(cls, crowds: Crowds) -> "Batch":
        crowd, waiting, to_interpolate, to_draw = np.zeros((4, BATCH), np.int64)
        sinr, total, dispersion, luck = np.zeros((4, BATCH))
        key, places = np.zeros(BATCH, np.uint64), np.zeros(crowds.cdf.size, np.int64)
        return cls(key, crowd, sinr, total, dispersion, luck, waiting, to_interpolate, to_draw, places)


class Experiment(NamedTuple):
    ports: Ports
    interpolation: Interpolation
    fading: Fading
    crowds: Crowds
    decoder: Decoder
    levels: Floats
    """What the thresholds ask of the decoder's level, sorted."""


@helper
def _count_up_to(sorted_values: Floats, value: float) -> int:
    """How many are at most ``value``."""
    low, size = 0, sorted_values.size
    while size > 1:
        low, size = low + (size // 2 if sorted_values[low + size // 2] <= value else 0), size - size // 2
    return low + (sorted_values[low] <= value)


@helper
def _draw_crowds(round_key: np.uint64, first_number: int, waiting: int, cdf: Floats, batch: Batch) -> None:
    """Name each waiting packet's stream, and draw its count of interferers."""
    for i in range(waiting):
        packet = batch.waiting[i]
        batch.key[packet] = key = word(round_key, first_number + packet)
        batch.crowd[packet] = min(_count_up_to(cdf, uniform(key)), cdf.size - 1) if cdf.size > 1 else 0


@helper
def _queue_by_crowd(waiting: int, crowds: Crowds, batch: Batch) -> tuple[int, int]:
    """A counting sort into the two queues. Returns their lengths."""
    places, to_interpolate, to_draw = batch.places, 0, 0
    for crowd in range(places.size):
        places[crowd] = 0
    for i in range(waiting):
        places[batch.crowd[batch.waiting[i]]] += 1
    for crowd in range(places.size):
        if crowds.is_interpolated[crowd]:
            places[crowd], to_interpolate = to_interpolate, to_interpolate + places[crowd]
        else:
            places[crowd], to_draw = to_draw, to_draw + places[crowd]
    for i in range(waiting):
        packet = batch.waiting[i]
        crowd = batch.crowd[packet]
        queue = batch.to_interpolate if crowds.is_interpolated[crowd] else batch.to_draw
        queue[places[crowd]] = packet
        places[crowd] += 1
    return to_interpolate, to_draw


@helper
def _fill_lanes(queue: Ints, start: int, stop: int, draws: Ints, batch: Batch, work: Workspace) -> None:
    """Give each lane a packet from ``start`` on. Lanes past ``stop`` repeat the last."""
    for lane in range(WIDTH):
        packet = queue[min(start + lane, stop - 1)]
        start_stream(work.state, lane, batch.key[packet])
        work.interfering_draws[lane] = draws[batch.crowd[packet]]


@helper
def _is_trusted(fading: Fading, work: Workspace, lane: int) -> bool:
    """Whether interpolation found no faint interference at any port, and no faint signal at the best."""
    faint, least = FAINT * (1.0 + fading.line_of_sight**2), work.least_interference[lane]
    least_signal = work.best_ratio[lane] * least
    return least >= faint * work.interfering_draws[lane] and least_signal >= faint * fading.wanted_draws


@helper
def _interpolate_sinrs(queued: int, to_draw: int, experiment: Experiment, batch: Batch, work: Workspace) -> int:
    """Packets whose result is not trusted join the other queue, whose new length is returned."""
    fading, crowds = experiment.fading, experiment.crowds
    for start in range(0, queued, WIDTH):
        _fill_lanes(batch.to_interpolate, start, queued, crowds.draws, batch, work)
        draw_powers(experiment.interpolation.probes, fading, work)
        pick_interpolated_port(experiment.interpolation, fading.noise, work)
        for lane in range(min(WIDTH, queued - start)):
            packet = batch.to_interpolate[start + lane]
            batch.sinr[packet] = work.best_ratio[lane] * crowds.scale[batch.crowd[packet]]
            if not _is_trusted(fading, work, lane):
                batch.to_draw[to_draw] = packet
                to_draw += 1
    return to_draw


@helper
def _draw_sinrs(queued: int, experiment: Experiment, batch: Batch, work: Workspace) -> None:
    fading, crowds = experiment.fading, experiment.crowds
    for start in range(0, queued, WIDTH):
        _fill_lanes(batch.to_draw, start, queued, crowds.draws, batch, work)
        draw_powers(experiment.ports, fading, work)
        pick_port(experiment.ports.port_count, fading.noise, work)
        for lane in range(min(WIDTH, queued - start)):
            packet = batch.to_draw[start + lane]
            batch.sinr[packet] = work.best_ratio[lane] * crowds.scale[batch.crowd[packet]]


@helper
def _decode(turn: int, waiting: int, decoder: Decoder, levels: Floats, batch: Batch, first_failed: Ints) -> int:
    """Combine and count the round. Packets that may still fail at some threshold stay, and their number is returned."""
    staying = 0
    for i in range(waiting):
        packet = batch.waiting[i]
        before = Received(batch.total[packet], batch.dispersion[packet], batch.luck[packet])
        after, level = receive(decoder, before, batch.sinr[packet], turn, batch.key[packet])
        batch.total[packet], batch.dispersion[packet], batch.luck[packet] = after
        passed = _count_up_to(levels, level)
        first_failed[turn, passed] += 1
        batch.waiting[staying] = packet  # always, since a branch on a packet's fate would be mispredicted
        staying += (passed < levels.size) | may_fall(decoder, after)
    return staying


@kernel
def send_packets(
    seed: np.uint64, start: int, count: int, experiment: Experiment, batch: Batch, work: Workspace, first_failed: Ints
) -> None:
    """Send ``count`` packets, numbered from ``start``.

    ``first_failed`` has a row for each round, and a column for each level and one more. A packet that takes a round
    adds 1 at the lowest level that it has not reached, or in the last column.
    """
    for first_number in range(start, start + count, BATCH):
        waiting = min(BATCH, start + count - first_number)
        for packet in range(waiting):
            batch.waiting[packet] = packet
            batch.total[packet] = batch.dispersion[packet] = batch.luck[packet] = 0.0
        for turn in range(len(first_failed)):
            _draw_crowds(word(seed, turn), first_number, waiting, experiment.crowds.cdf, batch)
            to_interpolate, to_draw = _queue_by_crowd(waiting, experiment.crowds, batch)
            to_draw = _interpolate_sinrs(to_interpolate, to_draw, experiment, batch, work)
            _draw_sinrs(to_draw, experiment, batch, work)
            waiting = _decode(turn, waiting, experiment.decoder, experiment.levels, batch, first_failed)
