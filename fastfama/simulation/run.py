"""Sending packets in chunks, over the cores, until enough have been counted or the user presses Ctrl-C."""

import threading
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.sampling.channel import Channel, Workspace
from fastfama_kernels.sampling.decoder import Decoder
from fastfama_kernels.sampling.packets import Batch, Draws, Experiment, send_packets

from .._help import public
from .._support import checks
from .._support.progress import progress_stage
from .._support.threads import core_count, in_order
from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from ..antenna import Antenna, Blocks, Source, checked_source, ports_scenario
from ..link import Interferers, Link
from ..link.channel import MAX_AMPLITUDES, amplitudes_held, channel_of, usable_ports, weak_modes_warning
from ..link.memory import activity_chain, after_silent_round, time_correlation
from ..parameters import PORT_SETS, check
from ..rounds.methods.short_packets import validity_warning
from ..rounds.results import shaped
from ..rounds.scheme import Scheme, checked_thresholds
from .result import Simulation, enough, results_from_counts, standard_error

MAX_PACKETS = 10**15
_CHUNK_PRODUCTS = 10**9  # multiplications, some 0.05 s, so that Ctrl-C is felt at once
_PRODUCTS_PER_NORMAL = 30  # about what drawing a complex normal number costs
_LARGEST_CHUNK = 2**15  # packets; the stopping rule looks at the counts after each chunk
# Jakes' correlation matrix in time is singular to float64. This share of a link's power fades anew in every round,
# which keeps its Cholesky factor well defined. Only outages below about that share could show it.
_WHITE_SHARE = 1e-10

T = TypeVar("T")


def sum_chunks(
    chunks: Generator[tuple[Any, int], None, None],
    most: int,
    unit: str,
    rtol: float | None = None,
    errors: Callable[[Any, int], tuple[Floats, Floats]] | None = None,
) -> tuple[Any, int, bool]:
    """The sum of the chunks' results, how many packets or slots it stands for, and whether Ctrl-C ended the run.

    Each chunk is a result and its share of the ``most`` units. With ``rtol``, ``errors`` is asked after each chunk,
    with the sum and the units so far, for the standard errors and the values that they belong to. A caller with no
    ``errors`` has no use for a part, and gets the Ctrl-C.
    """
    total, done = 0, 0
    try:
        with closing(chunks), progress_stage(unit, most) as advance:
            for more, count in chunks:
                total, done = total + more, done + count
                advance(count)
                if errors and rtol is not None:
                    found, values = errors(total, done)
                    if (found <= rtol * values).all():
                        return total, done, False
    except KeyboardInterrupt:
        if not done or not errors:
            raise
        warn(f"interrupted after {done:,} of {most:,} {unit}", AccuracyWarning)
        return total, done, True
    if rtol is not None:
        warn(
            f"{most:,} {unit} were too few for rtol={rtol:g}; {enough(most, found, rtol * values)} would do",
            AccuracyWarning,
        )
    return total, done, False


def _count_cdf(interferers: Interferers, users: int) -> Floats:
    cdf = np.bincount(interferers.counts, interferers.weights, users).cumsum()
    return cdf / cdf[-1]


def experiment_of(link: Link, scheme: Scheme, thresholds: Floats, rounds: int) -> Experiment:
    """Describe the packets to the kernels, for sorted linear thresholds."""
    chain, decoder = activity_chain(link), Decoder.of(scheme.combining, scheme.blocklength)
    by_lag, depth = time_correlation(link, rounds)[0], int(link.has_fading_memory)
    if link.normalized_doppler:  # it is the only fading that is not Markov
        by_lag, depth = (1 - _WHITE_SHARE) * by_lag, rounds
    differ = link.has_fading_memory or link.has_unequal_powers or chain.stays_on != chain.turns_on
    return Experiment(
        first_cdf=_count_cdf(link.interferers(), link.users),
        later_cdf=_count_cdf(after_silent_round(link), link.users),
        activity=chain,
        follows_interferers=differ and link.activity < 1,
        by_lag=by_lag,
        depth=depth,
        csi_correlation=float(link.csi_correlation),
        is_fast=link.switching == "fast",
        round_powers=scheme.round_powers(rounds),
        decoder=decoder,
        levels=decoder.levels(thresholds),
    )


def in_chunks(
    play: Callable[[int, int, tuple[Batch, Draws, Workspace]], T],
    channel: Channel,
    link: Link,
    experiment: Experiment,
    packets: int,
    names_interferers: bool = False,
) -> Generator[T, None, None]:
    """Yield ``play(start, count, scratch)`` for one chunk of the packets after another, computed on all cores.

    With ``names_interferers``, the batches record which interferers are on, even if that changes no SINR.
    """
    links = channel.desired_links + link.activity * (channel.links - channel.desired_links) + channel.chains**2
    per_link = channel.factor.weights.size + _PRODUCTS_PER_NORMAL * channel.factor.modes
    size = min(
        max(int(_CHUNK_PRODUCTS / (experiment.by_lag.size * links * per_link) / WIDTH), 1) * WIDTH, _LARGEST_CHUNK
    )
    local = threading.local()

    def play_chunk(start: int) -> T:
        if not hasattr(local, "scratch"):  # new memory for each chunk would slow a large antenna by half
            batch = Batch.of(channel, experiment, names_interferers)
            local.scratch = batch, Draws.of(channel, experiment), Workspace.of(channel)
        return play(start, min(size, packets - start), local.scratch)

    held = max(amplitudes_held(channel, link), experiment.history_words(channel) if experiment.depth > 1 else 0)
    if held > MAX_AMPLITUDES:
        raise ValueError(
            f"with normalized_doppler, {channel.links:,} Rayleigh links over {experiment.depth} rounds need {held:,} "
            f"numbers for each packet, and the limit is {MAX_AMPLITUDES:,}: use fewer rounds, users or ports, or "
            "fading_correlation"
        )
    threads = min(core_count(), MAX_AMPLITUDES // held, -(-packets // size))  # each thread holds packets of its own
    return in_order(play_chunk, range(0, packets, size), threads)


def _chunks(
    source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats, rounds: int, packets: int, seed: int
) -> Generator[tuple[Ints, int], None, None]:
    """For one chunk after another: its failures by round and flat linear threshold, and its number of packets."""
    distinct, places = np.unique(thresholds if thresholds.size else [1.0], return_inverse=True)
    channel = channel_of(usable_ports(source, receiver), link)
    experiment = experiment_of(link, scheme, distinct, rounds)

    def send(start: int, count: int, scratch: tuple[Batch, Draws, Workspace]) -> tuple[Ints, int]:
        first_failed = np.zeros((rounds, distinct.size + 1), np.int64)
        send_packets(np.uint64(seed), start, count, channel, experiment, scratch, first_failed)
        return first_failed.cumsum(axis=1)[:, places[: thresholds.size]], count

    return in_chunks(send, channel, link, experiment, packets)


def count_failures(
    source: Source, link: Link, scheme: Scheme, receiver: str, thresholds: Floats, rounds: int, packets: int, seed: int
) -> Ints:
    """How many packets are undecoded after each round, at each flat linear threshold, as ``simulate(rng=seed)`` counts.

    The input is already checked. A round's row does not depend on how many rounds follow it.
    """
    chunks = _chunks(source, link, scheme, receiver, thresholds, rounds, packets, checks.seed(seed))
    return sum_chunks(chunks, packets, "packets")[0]


@public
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
    interferer_powers_db: ArrayLike | None = None,
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    normalized_doppler: float | None = None,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
    threshold_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    rounds: int,
    combining: str = "chase",
    blocklength: int | None = None,
    round_powers_db: ArrayLike | None = None,
    packets: int,
    receiver: str = "fas",
    rng: Any = None,
    rtol: float | None = None,
    confidence: float = 0.95,
    progress: bool | None = None,
) -> Simulation:
    """Send packets one by one through a simulated channel, and count the failures.

    It takes about 100/p packets to find an outage of p to 10%, so for rare outages use the model "full".
    Ctrl-C returns what has been counted so far, with a warning.

    Parameters
    ----------
    nakagami_m : int, default 1
        The Nakagami shape of every link, which must be whole here; 1 is Rayleigh.
    threshold_db : float or array, optional
        The SINR that a packet needs, in dB. One run serves any number of thresholds.
    rate : float or array, optional
        The rate of the first round in bit/s/Hz, in place of `threshold_db`.
    packets : int
        The most packets to send.
    receiver : str, default "fas"
        Which ports exist: "fas" has all of them, "br-as" the middle port of each block, and "fpa" one fixed port.
    rtol : float, optional
        Stop once every outage's standard error is within this share of it. It warns if the packets run out first.
    confidence : float, default 0.95
        The level of the confidence intervals.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal.

    Returns
    -------
    Simulation
        The outage, the mean transmissions and the throughput at each threshold, with confidence intervals.

    Examples
    --------
    One port with one interferer loses half of its packets at 0 dB:

    >>> import fastfama as ff
    >>> run = ff.simulate(ff.Antenna.linear(1, 0), users=2, threshold_db=0, rounds=1, packets=100_000, rng=1)
    >>> print(f"{run.outage:.2f} ± {run.outage_error:.3f}")
    0.50 ± 0.002
    """
    source, receiver = checked_source(antenna_or_blocks), checks.choice("receiver", receiver, PORT_SETS)
    link, scheme, rounds = Link.of(locals()), Scheme.of(locals()), check("rounds", rounds)
    decibels, thresholds = checked_thresholds(threshold_db, rate, rounds)
    packets = checks.whole("packets", packets, 1, MAX_PACKETS)
    confidence = checks.number("confidence", confidence, 0, 1, ends="()")
    rtol = None if rtol is None else checks.positive("rtol", rtol)
    chunks = _chunks(source, link, scheme, receiver, thresholds, rounds, packets, checks.seed(rng))
    if thresholds.size and (reason := validity_warning(scheme.blocklength, thresholds)):
        warn(reason, ValidityWarning)
    if reason := weak_modes_warning(source, link, receiver):
        warn(reason, AccuracyWarning)

    def errors(failed: Ints, sent: int) -> tuple[Floats, Floats]:
        return standard_error(failed[-1], sent), failed[-1] / sent

    failed, sent, interrupted = sum_chunks(chunks, packets, "packets", rtol, errors)
    results = results_from_counts(failed, sent, thresholds, confidence, scheme.round_powers(rounds))
    who: dict[str, Any] = {"users": link.users, "activity": link.activity}
    how: dict[str, Any] = {"rounds": rounds, "receiver": receiver, "packets": sent}
    scenario = ports_scenario(source) | who | link.changes() | scheme.changes() | how
    scenario |= {} if rate is None else {"rate_given": True}
    return Simulation(
        **shaped(decibels.shape, **results | {"threshold_db": decibels.ravel()}),
        **who,
        **how,
        confidence=confidence,
        interrupted=interrupted,
        antenna=source,
        _scenario=tuple(scenario.items()),
    )
