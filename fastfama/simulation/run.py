"""Sending packets in chunks, over the cores, until enough have been counted."""

import warnings
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.sampling.fields import Workspace
from fastfama_kernels.sampling.packets import Batch, Experiment, send_packets

from .._support import checks
from .._support.progress import progress_bar, progress_stage
from .._support.threads import core_count, in_order
from .._support.warnings import AccuracyWarning, ValidityWarning
from ..antenna import Antenna, Blocks, Source, checked_source, ports_scenario
from ..link import Link
from ..parameters import RECEIVERS, check
from ..rounds.methods.short_packets import validity_warning
from ..rounds.results import shaped
from ..rounds.scheme import Scheme, checked_thresholds
from .experiment import experiment_of, seconds_per_round
from .result import Simulation, estimates, standard_error

MAX_PACKETS = 10**15
_CHUNK_SECONDS = 0.05  # so that Ctrl-C is felt at once
_LARGEST_CHUNK = 2**15  # packets; the stopping rule looks at the counts after each chunk


def _distinct(thresholds: Floats) -> tuple[Floats, Ints]:
    """The sorted thresholds that the kernel needs, at least one, and each given threshold's place among them."""
    distinct, places = np.unique(thresholds if thresholds.size else [1.0], return_inverse=True)
    return distinct, places[: thresholds.size]


def _chunks(experiment: Experiment, rounds: int, packets: int, seed: int) -> Generator[tuple[Ints, int], None, None]:
    """For one chunk after another: its failures by round and sorted threshold, and its number of packets."""
    vectors = int(_CHUNK_SECONDS / (seconds_per_round(experiment) * rounds)) // WIDTH
    size = min(max(vectors, 1) * WIDTH, _LARGEST_CHUNK)

    def send(start: int) -> tuple[Ints, int]:
        count, first_failed = min(size, packets - start), np.zeros((rounds, experiment.levels.size + 1), np.int64)
        batch, work = Batch.of(experiment.crowds), Workspace.of(experiment.ports, experiment.interpolation)
        send_packets(np.uint64(seed), start, count, experiment, batch, work, first_failed)
        return first_failed[:, :-1].cumsum(axis=1), count

    return in_order(send, range(0, packets, size), core_count() if packets > size else 1)


def count_failures(
    source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats, rounds: int, packets: int, seed: int
) -> Ints:
    """How many packets are undecoded after each round, at each flat linear threshold, as ``simulate(rng=seed)`` counts.

    The input is already checked. A round's row does not depend on how many rounds follow it.
    """
    distinct, places = _distinct(thresholds)
    chunks = _chunks(experiment_of(source, link, scheme, receiver, distinct), rounds, packets, checks.seed(seed))
    failed = np.zeros((rounds, distinct.size), np.int64)
    with closing(chunks), progress_stage("packets", packets) as advance:
        for more, count in chunks:
            failed += more
            advance(count)
    return failed[:, places]


def _is_precise(lost: Ints, sent: int, rtol: float | None) -> bool:
    return rtol is not None and bool((standard_error(lost, sent) * sent <= rtol * lost).all())


def simulate(
    antenna_or_blocks: Antenna | Blocks,
    *,
    users: int,
    activity: float = 1.0,
    snr_db: float | None = None,
    nakagami_m: float = 1,
    rice_k: float = 0,
    transmit_antennas: int = 1,
    interferer_db: float = 0,
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
    threshold_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    rounds: int,
    combining: str = "chase",
    blocklength: int | None = None,
    packets: int,
    receiver: str = "fas",
    rng: Any = None,
    rtol: float | None = None,
    confidence: float = 0.95,
    progress: bool | None = None,
) -> Simulation:
    """Send up to ``packets`` packets, with fresh fading and activity in every round.

    The link is as in ``round_sir``, but ``nakagami_m`` must be whole. The scheme is as in ``harq``.
    ``receiver`` is "fas" (the best port), "br-as" (the best of each block's middle port) or "fpa".
    With ``rtol``, the run stops once every outage's standard error is within that share of it.
    Ctrl-C returns what has been counted so far. ``rng`` is a seed or a Generator.

    >>> run = simulate(Antenna.linear(1, 0), users=2, threshold_db=0, rounds=1, packets=10_000, rng=1)
    >>> bool(run.outage_interval[0] < 0.5 < run.outage_interval[1])
    True
    """
    source, receiver = checked_source(antenna_or_blocks), checks.choice("receiver", receiver, RECEIVERS)
    link, scheme, rounds = Link.of(locals()), Scheme.of(locals()), check("rounds", rounds)
    decibels, thresholds = checked_thresholds(threshold_db, rate, rounds)
    packets = checks.whole("packets", packets, 1, MAX_PACKETS)
    confidence = checks.number("confidence", confidence, 0, 1, ends="()")
    rtol = None if rtol is None else checks.positive("rtol", rtol)
    seed, (distinct, places) = checks.seed(rng), _distinct(thresholds)
    experiment = experiment_of(source, link, scheme, receiver, distinct)
    if reason := validity_warning(scheme.blocklength, distinct):
        warnings.warn(reason, ValidityWarning, stacklevel=2)

    chunks = _chunks(experiment, rounds, packets, seed)
    failed, sent, interrupted = np.zeros((rounds, distinct.size), np.int64), 0, False
    try:
        with closing(chunks), progress_bar("packets", packets, progress) as advance:
            for more, count in chunks:
                failed, sent = failed + more, sent + count
                advance(count)
                if _is_precise(failed[-1], sent, rtol):
                    break
    except KeyboardInterrupt:
        if not sent:
            raise
        interrupted = True
    if interrupted:
        warnings.warn(f"interrupted after {sent:,} of {packets:,} packets", AccuracyWarning, stacklevel=2)
    elif rtol is not None and not _is_precise(failed[-1], sent, rtol):
        warnings.warn(f"{packets:,} packets were too few for rtol={rtol:g}", AccuracyWarning, stacklevel=2)

    results = estimates(failed[:, places], sent, thresholds, confidence)
    who: dict[str, Any] = {"users": link.users, "activity": link.activity}
    how: dict[str, Any] = {"rounds": rounds, "receiver": receiver, "packets": sent}
    scenario = ports_scenario(source) | who | link.changes() | scheme.changes() | how
    scenario |= {} if rate is None else {"rate_given": True}
    return Simulation(
        **shaped(decibels.shape, threshold_db=decibels.ravel(), **results),
        **who,
        **how,
        confidence=confidence,
        interrupted=interrupted,
        antenna=source,
        _scenario=tuple(scenario.items()),
    )
