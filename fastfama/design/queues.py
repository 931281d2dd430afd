"""Users with queues, whose retransmissions are each other's interference."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.warnings import ValidityWarning
from ..antenna import Antenna, Blocks, checked_source
from ..distribution import RoundSIR, scenario_of
from ..distribution.cache import shared
from ..distribution.family import Family, Mixture, counts_of
from ..link import Link
from ..models import Model, as_model
from ..models.base import family_of, require_link
from ..parameters import check
from ..rounds.accumulation import Accumulation, accumulate, warn_if_not_valid, warn_if_unresolved
from ..rounds.methods import Auto, Method
from ..rounds.performance import performance_fields
from ..rounds.results import Performance, shaped
from ..rounds.scheme import Scheme, checked_thresholds
from .load_curve import SKETCH_TOLERANCE, LoadCurve, Sketch
from .rounds import bare_outages, method_for

MAX_POINTS = 10_000
"""Pairs of a threshold and an arrival rate in one call. Each has its own activity, and so its own law."""
_SKETCH_METHOD = Auto(rtol=SKETCH_TOLERANCE)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyState(Performance):
    """The performance at the activity that the users cause each other, and the state of their queues."""

    arrival_rate: Any
    """Packets a round, at each user."""
    activity: Any
    """The share of the rounds in which a user sends. It is 1 where the queues are not ``stable``."""
    activity_error: Any
    """Estimated, and absolute, like ``outage_error``."""
    waiting: Any
    """The mean wait before a packet's first round, in rounds. It is infinite where the queues are not ``stable``."""
    waiting_error: Any
    stable: Any
    """Whether ``arrival_rate`` is below ``max_arrival_rate``."""
    max_arrival_rate: Any
    """The largest arrival rate that has a steady state."""
    safe_arrival_rate: Any
    """The largest arrival rate that has no second, congested state."""
    congested_activity: Any
    """The activity in that second state: 1 if the queues then grow without end, and NaN if there is no such state."""

    def _thresholds(self) -> dict[str, Any]:
        """At one threshold, the arrival rates are the axis of a table."""
        is_axis = np.ptp(self.arrival_rate) > 0 and np.ptp(self.threshold_db) == 0
        return ({"arrival_rate": self.arrival_rate} if is_axis else {}) | super()._thresholds()

    def _results(self) -> dict[str, Any]:
        axes = self._thresholds()
        return {name: values for name, values in super()._results().items() if name not in axes}


class _Queue(NamedTuple):
    """The fields that a ``SteadyState`` adds, at one point."""

    arrival_rate: float
    activity: float
    activity_error: float
    waiting: float
    waiting_error: float
    stable: bool
    max_arrival_rate: float
    safe_arrival_rate: float
    congested_activity: float


@dataclass(frozen=True)
class _Network:
    """Everything but the activity. All activities share the family's laws."""

    family: Family
    link: Link
    rounds: int
    scheme: Scheme

    def law(self, activity: float) -> Mixture:
        return Mixture(self.family, replace(self.link, activity=activity))

    def outages(self, method: Method, thresholds: Any, activity: float) -> Floats:
        """By round, and then in the thresholds' shape."""
        found = bare_outages(self.law(activity), np.ravel(thresholds), self.rounds, method, self.scheme)
        return found.reshape(self.rounds, *np.shape(thresholds))


def steady_state(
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
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
    combining: str = "chase",
    blocklength: int | None = None,
    method: str | Method = "auto",
) -> SteadyState:
    """The performance when each user queues Poisson arrivals of ``arrival_rate`` packets a round.

    With N rounds for a packet, the activity is the smallest solution of p = arrival_rate·E[N](p). This treats the
    queues as independent, and so gives far too low an outage at a light load: ``docs/design.md`` has the gap. Arrival
    rates and thresholds broadcast against each other. Queues that are unstable, or that have a second, congested
    solution, draw a ``ValidityWarning``.

    >>> state = steady_state(Antenna.linear(1, 0), users=2, arrival_rate=0.2, threshold_db=0, rounds=2, model="fpa")
    >>> print(f"{state.activity:.4f} {state.waiting:.4f} {state.max_arrival_rate:.4f}")
    0.3000 0.3571 0.6667
    """
    link, scheme, rounds = Link.of(locals()), Scheme.of(locals()), check("rounds", rounds)
    source, model, method = checked_source(antenna), as_model(model), method_for(method, scheme)
    require_link(model, link)
    decibels, thresholds = checked_thresholds(threshold_db, rate, rounds)
    arrivals = checks.numbers_in("arrival_rate", arrival_rate, 0, math.inf, ends="()")
    shape = _common_shape(arrivals.shape, decibels.shape)
    arrivals, thresholds, decibels = (
        np.broadcast_to(values, shape).ravel() for values in (arrivals, thresholds.reshape(decibels.shape), decibels)
    )
    counts = range(counts_of(replace(link, activity=0.0)).start, counts_of(link).stop)
    network = _Network(shared(family_of(model, source, counts, link.conditional())), link, rounds, scheme)
    queues, results = _settle(network, method, arrivals, thresholds)

    result = _side_by_side(results)
    warn_if_not_valid(result)
    warn_if_unresolved(result)
    for warning in _validity_warnings(network, queues):
        warnings.warn(warning, ValidityWarning, stacklevel=2)
    columns = {name: np.array([getattr(queue, name) for queue in queues]) for name in _Queue._fields}
    fields = shaped(shape, **performance_fields(decibels, thresholds, result), **columns)
    scenario = scenario_of(RoundSIR(model, source, network.law(1.0))) | scheme.changes()
    scenario |= {"rounds": rounds, "method": method.name} | ({} if rate is None else {"rate_given": True})
    del scenario["activity"]
    return SteadyState(**fields, _scenario=tuple(scenario.items()))


def _common_shape(arrivals: tuple[int, ...], thresholds: tuple[int, ...]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(arrivals, thresholds)
    except ValueError:
        raise ValueError(
            f"arrival_rate has the shape {arrivals} and the thresholds {thresholds}, which do not broadcast: "
            "for every pair, give one of them as a column"
        ) from None
    if not 0 < math.prod(shape) <= MAX_POINTS:
        raise ValueError(
            f"arrival_rate and the thresholds must make from 1 to {MAX_POINTS:,} points, not {math.prod(shape):,}"
        )
    return shape


def _settle(
    network: _Network, method: Method, arrivals: Floats, thresholds: Floats
) -> tuple[list[_Queue], list[Accumulation]]:
    """Each point's queue, and its rounds at that queue's activity."""
    levels, columns = np.unique(thresholds, return_inverse=True)
    sketch = Sketch.of(partial(network.outages, _SKETCH_METHOD, levels), network.link.users)
    curves = [LoadCurve(sketch, at, partial(network.outages, method, level)) for at, level in enumerate(levels)]
    queues, results = [], []
    for arrival, column in zip(arrivals.tolist(), columns.tolist(), strict=True):
        curve = curves[column]
        activity = curve.activity(arrival)
        result = accumulate(network.law(activity), levels[[column]], network.rounds, method, network.scheme)
        queue, errors = _queue(arrival, activity, curve, result, sketch.slopes(activity, column))
        queues.append(queue)
        results.append(replace(result, error=errors[:, None]))
    return queues, results


def _queue(
    arrival: float, activity: float, curve: LoadCurve, result: Accumulation, slopes: Floats
) -> tuple[_Queue, Floats]:
    """The M/G/1 queue, and each round's error once the activity's own error has been fed back into it."""
    by_round, errors = result.outage[:, 0], result.error[:, 0]
    stable, activity_error, waiting, waiting_error = arrival < curve.max_rate, 0.0, math.inf, 0.0
    if stable:
        # Too high an E[N] raises the activity, and that raises E[N] again.
        damping = max(1 - arrival * slopes[:-1].sum(), SKETCH_TOLERANCE)
        activity_error = min(arrival * errors[:-1].sum() / damping, 1.0)
        errors = np.minimum(errors + abs(slopes) * activity_error, 1.0)
        growth = 2 * np.arange(1, by_round.size) + 1  # of N², when round j fails
        mean_square, idle = float(1 + growth @ by_round[:-1]), max(1 - activity, math.ulp(1))
        waiting = arrival * mean_square / (2 * idle)
        waiting_error = waiting * (float(growth @ errors[:-1]) / mean_square + activity_error / idle)
    queue = _Queue(
        arrival_rate=arrival,
        activity=activity,
        activity_error=activity_error,
        waiting=waiting,
        waiting_error=waiting_error,
        stable=stable,
        max_arrival_rate=curve.max_rate,
        safe_arrival_rate=curve.safe_rate,
        congested_activity=curve.congested_activity(arrival),
    )
    return queue, errors


def _side_by_side(results: list[Accumulation]) -> Accumulation:
    """One column for each point, and the first warning of each kind."""
    return Accumulation(
        outage=np.hstack([result.outage for result in results]),
        error=np.hstack([result.error for result in results]),
        resolved=np.hstack([result.resolved for result in results]),
        accuracy_warning=next(filter(None, (result.accuracy_warning for result in results)), ""),
        validity_warning=next(filter(None, (result.validity_warning for result in results)), ""),
    )


def _validity_warnings(network: _Network, queues: list[_Queue]) -> list[str]:
    """The model's own, and those on the state of the queues."""

    def where(some: list[_Queue]) -> str:
        among = f" ({len(some)} of {len(queues)} points are so)" if len(queues) > 1 else ""
        return f"at arrival_rate={some[0].arrival_rate:g}{among}"

    of_model = (network.law(queue.activity).validity_warning() for queue in queues)
    found = [next(filter(None, of_model), "")]
    if unstable := [queue for queue in queues if not queue.stable]:
        found.append(
            f"the queues are unstable {where(unstable)}: they grow without end from a rate of "
            f"{unstable[0].max_arrival_rate:.6g}, so the activity is 1 and the wait is infinite"
        )
    if fragile := [queue for queue in queues if not math.isnan(queue.congested_activity)]:
        found.append(
            f"the queues have a second, congested solution {where(fragile)}: a burst can take the activity from "
            f"{fragile[0].activity:.3g} to {fragile[0].congested_activity:.3g} and leave it there. There is none "
            f"below a rate of {fragile[0].safe_arrival_rate:.6g}"
        )
    return list(filter(None, found))
