"""The simulation of all the users' queues together, whose kernel draws each round's SINR from tables of quantiles."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.sampling.decoder import Decoder
from fastfama_kernels.sampling.queues import ENDED, SLOTS, TAIL_PROBABILITIES, run_slots

from .._help import public
from .._support import checks
from .._support.progress import with_progress
from .._support.threads import spread
from .._support.warnings import AccuracyWarning
from ..antenna import Antenna, Blocks
from ..distribution.family import Mixture
from ..distribution.logit_table import LogitTable
from ..distribution.sampled import LARGEST_STANDARD_ERROR
from ..models import Model
from ..rounds.accumulation import accumulate, error_target
from ..rounds.results import shaped
from ..rounds.scheme import Scheme, rate_of
from ..simulation.run import sum_chunks
from .network import ROUGH, Network, checked_points, mean_rounds
from .queue_statistics import NETWORKS, QUANTITIES, STARTS_BACKLOGGED, TABLE, has_settled, means_and_errors
from .queues import QueuePerformance, warn_at
from .throughput import MOST_DEVIATIONS

_NEGLIGIBLE_SINR = 1e-6  # of what a round must add on average: no lower SINR is told from this one
_TOLERANCE = 1e-5  # of the logit of F, and so the relative error of the smaller tail
_TARGETS = np.outer([1, -1], np.log(TAIL_PROBABILITIES / (1 - TAIL_PROBABILITIES)))  # the logits, for both tails
_SMALLEST_TAIL = TAIL_PROBABILITIES[0] / 2
_ERROR_STRIDE = 48  # a standard error varies slowly, and is computed at one point in this many
MAX_SLOTS = 10**15
MAX_SIZE = 50_000
"""The limit on points × (users + rounds), which keeps the queues and counters under 200 MB."""
_WARM_UP_PACKETS, _LEAST_WARM_UP = 256, 1024  # a network first runs for this many of the longest packets, or slots
_DOUBLINGS_COUNTED = 4  # so a long run's warm-up grows to between 1/16 and 1/8 of it
_BACKLOG = 8  # packets at each user, in the networks that start with some
_SATURATING_RATE = 2.0  # packets a slot: no queue ever empties again, so more arrivals would only cost time
_SATURATED_ACTIVITY = 0.99
_SECONDS_PER_EVENT = 1e-8  # roughly, for a slot, a transmission or an arrival
_CHUNK_SECONDS = 0.2

_UNSTABLE = (
    "the queues are unstable {}: from a rate of {:.6g} they never drain once all of them are long, so the wait has no "
    "finite mean. A finite wait in the result holds only until such a burst comes"
)
_NO_PACKETS = "no packet was sent {}, so only the activity is known, and the other results are NaN: raise slots"
_UNSETTLED = (
    "the queues have not settled {}, so the results may be off by more than their errors: raise slots. If that does "
    "not help, the queues have a second, congested state"
)


def quantile_tables(network: Network, thresholds: Floats) -> Floats:
    """Return the ``quantiles`` that the queues' kernel takes. The leading axis has one table, or two for a sampled
    model.

    Those two have every CDF moved up and down by its standard error. The tables cover only the SINRs that matter: any
    that are negligible at every threshold are raised to a common value, and any that always decode are lowered to one.
    """
    rounds, blocklength = network.rounds, network.scheme.blocklength or math.inf
    lowest = math.log(_NEGLIGIBLE_SINR * math.log1p(thresholds.min()) / rounds)
    highest = math.log(2 * math.expm1(math.log1p(thresholds.max()) + MOST_DEVIATIONS * (rounds / blocklength) ** 0.5))
    is_sampled = bool(network.family.sample)
    tables = np.empty((1 + is_sampled, network.link.users, *_TARGETS.shape))
    for count, sir in enumerate(map(network.with_interferers, with_progress("tables", range(network.link.users)))):
        logs, logits = LogitTable(sir, _TOLERANCE).polyline([(lowest, highest)])
        shift = _logit_errors(sir, logs) if is_sampled else 0.0
        for table, sign in zip(tables, (1, -1), strict=False):
            table[count] = np.exp(np.interp(_TARGETS, np.maximum.accumulate(logits + sign * shift), logs))
    return tables


def _logit_errors(sir: Mixture, logs: Floats) -> Floats:
    """Return the standard error of logit F at some values of log x. It is at most 1, and 0 where F is 0 or 1."""
    found = accumulate(sir, np.exp(logs[::_ERROR_STRIDE]), 1, ROUGH, Scheme(combining="none"))
    variance = found.outage[0] * (1 - found.outage[0])
    errors = np.where(variance > _SMALLEST_TAIL, found.error[0] / np.maximum(variance, _SMALLEST_TAIL), 0.0)
    return np.interp(logs, logs[::_ERROR_STRIDE], np.minimum(errors, 1.0))


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QueueSimulation(QueuePerformance):
    """The ``Performance`` of simulated queues, and their state.

    Attributes
    ----------
    arrival_rate : float or array
        Packets a slot, at each user. A slot is one round.
    activity : float or array
        The share of the slots in which a user sends.
    waiting : float or array
        The mean number of whole slots that a packet spends unsent. It is infinite where the queues grew without end.
    activity_error, waiting_error, outage_error, transmissions_error, throughput_error : float or array
        One standard error. It allows for correlated slots, and for the model's own sample if it has one.
    stable : bool or array
        Whether the queues drain again after any burst. This is computed from the model, and not from the run.
    settled : bool or array
        Whether the warm-up was long enough for the queues to forget their start.
    resolved : bool or array
        False where too few packets were lost for the outage's error to be under 20%, or the run was too short.
    slots : int
        How many were simulated after the first warm-up, which is fewer than asked after an early stop.
    interrupted : bool
        Whether Ctrl-C ended the run.

    Examples
    --------
    >>> import fastfama as ff
    >>> antenna = ff.Antenna.linear(1, 0)
    >>> run = ff.simulate_queues(antenna, users=2, arrival_rate=0.5, rate=1, rounds=1, model="fpa", slots=10**6, rng=1)
    >>> print(f"{run.activity:.2f} {run.outage:.2f}", run.stable, run.settled)
    0.50 0.25 True True
    """

    transmissions_error: Any
    throughput_error: Any
    settled: Any
    slots: int
    interrupted: bool


class _Replications:
    """The independent networks of all the points, which advance together."""

    def __init__(self, network: Network, arrivals: Floats, thresholds: Floats, seed: int) -> None:
        from scipy.special import pdtr

        self.users, shape = network.link.users, (arrivals.size, NETWORKS, network.link.users)
        self.rates, self.seed, self.tables = rate_of(thresholds), np.uint64(seed), quantile_tables(network, thresholds)
        self.decoder = Decoder.of(network.scheme.combining, network.scheme.blocklength)
        self.levels = self.decoder.levels(thresholds)
        self.max_rate = 1 / mean_rounds(network.outages(network.with_interferers(self.users - 1), thresholds))
        self.stable = arrivals < self.max_rate
        self.warm_up = max(_WARM_UP_PACKETS * network.rounds, _LEAST_WARM_UP)
        means = self.users * np.minimum(arrivals, _SATURATING_RATE)
        self.arrival_cdfs = pdtr(np.arange(3 * self.users + 64), means[:, None])  # each rounds to 1 well before its end
        events = 1 + means + np.minimum(means * network.rounds, self.users)
        self.seconds_per_slot = _SECONDS_PER_EVENT * events.mean()
        # Unstable queues might never clear a backlog, and the time before they first have one is worth knowing.
        self.queued = np.zeros(shape, np.int64) + _BACKLOG * np.outer(self.stable, STARTS_BACKLOGGED)[..., None]
        self.turns, self.received = np.zeros(shape, np.int64), np.zeros((*shape, 3))
        self.counters = np.zeros((*shape[:2], ENDED + network.rounds + 1), np.int64)

    def _advance(self, start: int, stop: int, part: slice) -> None:
        """Run the slots from ``start`` up to ``stop`` in a part of the networks, which are numbered point by point."""
        for point, number in (divmod(at, NETWORKS) for at in range(part.start, part.stop)):
            model = self.tables[TABLE[number] % len(self.tables)], self.decoder, self.levels[point]
            state = (each[point, number] for each in (self.queued, self.turns, self.received, self.counters))
            run_slots(self.seed, number, start, stop, self.arrival_cdfs[point], *model, *state)

    def chunks(self, slots: int) -> Generator[tuple[Ints, int], None, None]:
        """Run the simulation, and yield for each chunk of slots the change in the counters, and the slots run at a
        point.

        The warm-up is not counted. It doubles as the run grows, so a change may also take earlier slots out again.
        """
        count, now, end = self.stable.size * NETWORKS, 0, self.warm_up + slots // NETWORKS
        longest = math.ceil(_CHUNK_SECONDS / (self.seconds_per_slot * count))
        marks: deque[Ints] = deque(maxlen=_DOUBLINGS_COUNTED)
        counted, next_mark = np.zeros_like(self.counters), self.warm_up
        while now < end:
            start, now = now, min(now + max(longest, _LEAST_WARM_UP), next_mark, end)
            spread(partial(self._advance, start, now), count, (now - start) * self.seconds_per_slot, unit=1)
            if marks:
                before, counted = counted, self.counters - marks[0]
                yield counted - before, NETWORKS * (now - start)
            if now == next_mark:
                marks.append(self.counters.copy())
                next_mark *= 2

    def results(self, counters: Ints, slots: int) -> tuple[dict[str, Any], NDArray[np.bool_]]:
        """Return the result's fields by name, and whether each point has stopped depending on the length of the run."""
        found = means_and_errors(counters, self.users, self.rates, is_sampled=len(self.tables) > 1)
        settled = has_settled(counters, self.users, self.warm_up + slots // NETWORKS - counters[:, 0, SLOTS])
        growing = ~self.stable & ~settled
        is_steady = settled | (growing & (found["activity"] > _SATURATED_ACTIVITY))
        found["waiting"][growing], found["waiting_error"][growing] = math.inf, 0.0
        for flag, name in (("", "outage"), ("transmissions_", "transmissions"), ("throughput_", "throughput")):
            found[f"{flag}resolved"] = is_steady & (found[f"{name}_error"] <= LARGEST_STANDARD_ERROR * found[name])
        return found | {"stable": self.stable, "settled": settled}, is_steady

    def errors(self, counters: Ints, slots: int) -> tuple[Floats, Floats]:
        """Return the standard errors that ``rtol`` applies to, and their values. A point that is not steady has NaN."""
        found, is_steady = self.results(counters, slots)
        values = np.where(is_steady, [found[name] for name in QUANTITIES], np.nan)
        return np.array([found[f"{name}_error"] for name in QUANTITIES]), values


@public
def simulate_queues(
    antenna: Antenna | Blocks,
    *,
    users: int,
    arrival_rate: ArrayLike,
    threshold_db: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    rounds: int,
    model: str | Model,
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
    combining: str = "chase",
    blocklength: int | None = None,
    round_powers_db: ArrayLike | None = None,
    slots: int = 1_000_000,
    rng: Any = None,
    rtol: float | None = None,
    progress: bool | None = None,
) -> QueueSimulation:
    """Simulate all the users' queues together, in slots of one round.

    Each user's packets arrive as a Poisson stream, and can be sent from the next slot on. A user with a packet sends in
    every slot, until it is decoded or out of rounds. Its SINR is a fresh draw from the model, given the number of other
    senders. A lone sender counts, also with no ``snr_db``. Ctrl-C returns what has been counted so far.

    Parameters
    ----------
    antenna : Antenna or Blocks
        The ports. A block model fits antenna.blocks() when it is given an Antenna.
    arrival_rate : float or array
        Packets a slot, at each user. It broadcasts against the thresholds.
    threshold_db : float or array, default None
        The SIR that a packet needs, in dB. Give either this or ``rate``.
    rate : float or array, default None
        The rate of the first round, in bit/s/Hz. Its threshold is 2^rate − 1.
    activity_correlation : float, default 0
        Must be 0, since the queues decide who is active.
    fading_correlation : float, default 0
        Must be 0.
    interferer_powers_db : None, default None
        Must be None, since all users are alike.
    normalized_doppler : None, default None
        Must be None, since each round fades independently.
    round_powers_db : None, default None
        Must be None, since one user's power would change the others' interference.
    slots : int, default 1,000,000
        How many slots to simulate at each point. They are shared equally among 32 independent networks, each of which
        has a warm-up before them. A long run also leaves up to its first eighth uncounted.
    rtol : float or None, default None
        Stop early, once the queues have settled and every standard error is within this share of its result.
    progress : bool or None, default None
        Whether to show a progress bar. With None, it is shown on a terminal.

    Returns
    -------
    QueueSimulation
        The results at each pair of an arrival rate and a threshold.

    Warns
    -----
    ValidityWarning
        If the queues are unstable, or the model is outside its range.
    AccuracyWarning
        If the queues have not settled, no packet was sent, or the run ended before it met ``rtol``.

    Examples
    --------
    >>> import fastfama as ff
    >>> run = ff.simulate_queues(
    ...     ff.Antenna.linear(128, 3.5), users=8, arrival_rate=0.15, threshold_db=5, rounds=4, model="br-as",
    ...     slots=4_000_000, rng=1,
    ... )
    >>> print(f"{run.activity:.1f} {run.outage:.2f}")
    0.3 0.04
    """
    slots = math.ceil(checks.whole("slots", slots, 1, MAX_SLOTS) / NETWORKS) * NETWORKS
    rtol, seed = None if rtol is None else checks.positive("rtol", rtol), checks.seed(rng)
    network = Network.of(locals())
    if error_target(network.at_activity(1.0)):
        raise ValueError(
            "simulate_queues does not take Full(rtol=...), since its errors come from the slots as well as from the "
            "model: give rtol to simulate_queues itself, and Full(samples=...) for a larger sample"
        )
    shape, (arrivals, decibels, thresholds) = checked_points(arrival_rate, threshold_db, rate, network.rounds)
    if (size := arrivals.size * (network.link.users + network.rounds)) > MAX_SIZE:
        raise ValueError(f"points × (users + rounds) is {size:,}, and the limit is {MAX_SIZE:,}: give fewer at a time")
    run = _Replications(network, arrivals, thresholds, seed)
    counters, done, interrupted = sum_chunks(run.chunks(slots), slots, "slots", rtol, run.errors)
    found, _ = run.results(counters, done)

    network.with_lone_senders().warn_if_invalid(found["activity"], thresholds)
    warn_at(~run.stable, arrivals, _UNSTABLE, run.max_rate)
    warn_at(run.stable & ~found["settled"], arrivals, _UNSETTLED, category=AccuracyWarning)
    warn_at(np.isnan(found["outage"]), arrivals, _NO_PACKETS, category=AccuracyWarning)
    fields = shaped(shape, **found, threshold_db=decibels, arrival_rate=arrivals)
    return QueueSimulation(**fields, slots=done, interrupted=interrupted, _scenario=tuple(network.scenario.items()))
