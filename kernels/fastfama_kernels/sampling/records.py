"""The packets of ``packets``, written out round by round and not decoded: their SINRs, or their fields at the ports."""

import numpy as np

from ..compiler.jit import Floats, helper, kernel
from ..compiler.simd import WIDTH
from ..compiler.single import Singles, value_at
from .channel import Channel, Workspace
from .fields import port_fields
from .packets import Batch, Draws, Experiment, play_round
from .pairs import pair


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
