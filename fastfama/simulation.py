"""Packet-level Monte Carlo, with confidence intervals."""

import math
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.laws.packets import send_packets

from ._support import checks
from ._support.progress import progress_bar, progress_stage
from ._support.threads import core_count, in_order
from ._support.warnings import AccuracyWarning
from .antenna import Antenna, Blocks, Source, checked_source, middle_port_modes, modes_of
from .link import Link
from .parameters import check
from .results import Performance, metrics, shaped
from .sampling_error import LARGEST_STANDARD_ERROR
from .scheme import Scheme, checked_thresholds

RECEIVERS = ("fas", "br-as", "fpa")
MAX_PACKETS = 10**15
_CHUNK_SECONDS = 0.05
_LARGEST_CHUNK = 2**15  # packets; the stopping rule looks at the counts after each chunk


@dataclass(frozen=True, eq=False)
class Simulation(Performance):
    """A ``Performance`` from counted packets. An interval has its low and high ends on a leading axis."""

    outage_interval: Any
    transmissions_interval: Any
    throughput_interval: Any
    confidence: float
    packets: int
    """How many were sent, which is fewer than asked after an early stop."""
    interrupted: bool
    antenna: Antenna | Blocks
    receiver: str
    users: int
    activity: float
    rounds: int


def _channel(source: Source, receiver: str) -> tuple[tuple[Floats, int, Ints, float], float]:
    """The kernel's description of the ports that the receiver can pick from, and the seconds for a link."""
    if receiver == "fpa":
        source = Blocks([1], 0.5)
    if isinstance(source, Blocks):
        sizes = np.array(source.sizes if receiver == "fas" else [1] * len(source.sizes), np.int64)
        return (np.empty((0, 0)), 0, sizes, source.mu), 4e-9 * (sizes.sum() + sizes.size)
    modes = modes_of(source) if receiver == "fas" else middle_port_modes(source)
    return (modes.factor, modes.even, np.empty(0, np.int64), 0.0), modes.cost


def _standard_error(failed: Ints, sent: int) -> Floats:
    """With one event and one non-event added, so that it is never 0."""
    share = (failed + 1) / (sent + 2)
    return np.sqrt(share * (1 - share) / sent)


def estimates(failed: Ints, sent: int, thresholds: Floats, confidence: float) -> dict[str, Any]:
    """Clopper and Pearson's interval for the outage; normal ones, widened for events not seen, for the rest."""
    from scipy.special import betaincinv, ndtri

    by_round, lost, rounds, tail = failed / sent, failed[-1], len(failed), (1 - confidence) / 2
    outage, error = by_round[-1], _standard_error(lost, sent)
    low = np.where(lost > 0, betaincinv(np.maximum(lost, 1), sent - lost + 1, tail), 0.0)
    high = np.where(lost < sent, betaincinv(lost + 1, np.maximum(sent - lost, 1), 1 - tail), 1.0)

    mean, throughput = (rows[-1] for rows in metrics(thresholds, by_round))
    square = 1 + (np.arange(3, 2 * rounds, 2)[:, None] * by_round[:-1]).sum(axis=0)
    ratio, rate = (1 - outage) / mean, np.log2(1 + thresholds)
    # The variance of (decoded − ratio·transmissions), where a lost packet takes every round.
    residual = (1 - outage) - 2 * ratio * (mean - rounds * outage) + ratio**2 * square

    def interval(centre: Floats, variance: Floats, reach: Any, least: Any, most: Any) -> Floats:
        half = -ndtri(tail) * np.sqrt(np.maximum(variance, 0) / sent) - reach * math.log(tail) / sent
        return np.clip([centre - half, centre + half], least, most)

    return {
        "outage": outage,
        "outage_error": error,
        "transmissions": mean,
        "throughput": throughput,
        "by_round": by_round,
        "resolved": error <= LARGEST_STANDARD_ERROR * outage,
        "outage_interval": np.array([low, high]),
        "transmissions_interval": interval(mean, square - mean**2, rounds - 1, 1, rounds),
        "throughput_interval": interval(
            throughput, residual * (rate / mean) ** 2, np.maximum(rate / mean, rounds * throughput / mean), 0, rate
        ),
    }


def _chunks(
    source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats, rounds: int, packets: int, seed: int
) -> Generator[tuple[Ints, int], None, None]:
    """The failures by round and threshold, and the packets sent, for one chunk of packets after another."""
    if lacking := sorted((link.changes() | scheme.changes()).keys() - {"users", "activity"}):
        raise ValueError(f"a simulation cannot take {', '.join(lacking)}")
    interferers = link.interferers()
    levels, where = np.unique(thresholds if thresholds.size else [1.0], return_inverse=True)
    channel, seconds = _channel(source, receiver)
    size = int(
        min(max(_CHUNK_SECONDS / (seconds * (2 + link.activity * link.users) * rounds) // 16, 1) * 16, _LARGEST_CHUNK)
    )
    law = interferers.counts.start, np.cumsum(interferers.weights)

    def send(start: int) -> tuple[Ints, int]:
        count = min(size, packets - start)
        failed = send_packets(np.uint64(seed), start, count, *channel, *law, levels, rounds).cumsum(axis=1)
        return failed[:, where[: thresholds.size]], count

    return in_order(send, range(0, packets, size), core_count() if packets > size else 1)


def count_failures(
    source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats, rounds: int, packets: int, seed: int
) -> Ints:
    """How many packets are undecoded after each round, at each flat linear threshold, as ``simulate(rng=seed)`` counts.

    The input is already checked. A round's row does not depend on how many rounds follow it.
    """
    failed = np.zeros((rounds, thresholds.size), np.int64)
    chunks = _chunks(source, link, scheme, receiver, thresholds, rounds, packets, checks.seed(seed))
    with closing(chunks), progress_stage("packets", packets) as advance:
        for more, count in chunks:
            failed += more
            advance(count)
    return failed


def simulate(
    antenna_or_blocks: Antenna | Blocks,
    *,
    users: int,
    activity: float = 1.0,
    threshold_db: ArrayLike,
    rounds: int,
    packets: int,
    receiver: str = "fas",
    rng: Any = None,
    rtol: float | None = None,
    confidence: float = 0.95,
    progress: bool | None = None,
) -> Simulation:
    """Send up to ``packets`` packets, with fresh fading and activity in every round.

    ``receiver`` is "fas" (the best port), "br-as" (the best of each block's middle port) or "fpa".
    With ``rtol``, the run stops once every outage's standard error is within that share of it.
    Ctrl-C returns what has been counted so far. ``rng`` is a seed or a Generator.

    >>> run = simulate(Antenna.linear(1, 0), users=2, threshold_db=0, rounds=1, packets=10_000, rng=1)
    >>> bool(run.outage_interval[0] < 0.5 < run.outage_interval[1])
    True
    """
    source, receiver = checked_source(antenna_or_blocks), checks.choice("receiver", receiver, RECEIVERS)
    link, rounds = Link.of(locals()), check("rounds", rounds)
    decibels, thresholds = checked_thresholds(threshold_db, None, rounds)
    packets = checks.whole("packets", packets, 1, MAX_PACKETS)
    confidence = checks.number("confidence", confidence, 0, 1, ends="()")
    rtol = None if rtol is None else checks.positive("rtol", rtol)
    failed, sent, interrupted, reached = np.zeros((rounds, thresholds.size), np.int64), 0, False, False
    chunks = _chunks(source, link, Scheme(), receiver, thresholds, rounds, packets, checks.seed(rng))
    try:
        with closing(chunks), progress_bar("packets", packets, progress) as advance:
            for more, count in chunks:
                failed, sent = failed + more, sent + count
                advance(count)
                if reached := rtol is not None and bool(
                    (_standard_error(failed[-1], sent) * sent <= rtol * failed[-1]).all()
                ):
                    break
    except KeyboardInterrupt:
        if not sent:
            raise
        interrupted = True
    if interrupted:
        warnings.warn(f"interrupted after {sent:,} of {packets:,} packets", AccuracyWarning, stacklevel=2)
    elif rtol is not None and not reached:
        warnings.warn(f"{packets:,} packets were too few for rtol={rtol:g}", AccuracyWarning, stacklevel=2)
    fields = estimates(failed, sent, thresholds, confidence)
    return Simulation(
        **shaped(decibels.shape, threshold_db=decibels.ravel(), **fields),
        confidence=confidence,
        packets=sent,
        interrupted=interrupted,
        antenna=source,
        receiver=receiver,
        users=link.users,
        activity=link.activity,
        rounds=rounds,
    )
