"""The steady state of users with queues, whose retransmissions are each other's interference."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._help import public
from .._support.progress import with_progress
from .._support.warnings import ValidityWarning, warn
from ..antenna import Antenna, Blocks
from ..distribution.cache import shared
from ..distribution.family import Mixture
from ..models import Model
from ..rounds.accumulation import rounds_of, sized
from ..rounds.base import Accumulation, give_warnings
from ..rounds.methods import Method, as_method
from ..rounds.performance import performance_fields
from ..rounds.results import Performance, shaped
from .independence import check_independence
from .load_curve import load_curves
from .network import ROUGH, Network, checked_points

_DEPENDENT = (
    "the outage may be off by more than a factor of 2 {}: steady_state takes the queues as independent, and gives "
    "{:.2g}, while interferers that stay for a whole packet give {:.2g}. Use simulate_queues for the outage"
)
_UNSTABLE = (
    "the queues are unstable {}: they grow without end from a rate of {:.6g}, so the activity is 1 and the wait is "
    "infinite"
)
_CONGESTED = (
    "the queues have a second, congested solution {}: a burst can take the activity from {:.3g} to {:.3g} and leave "
    "it there. There is none below a rate of {:.6g}"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QueuePerformance(Performance):
    """The fields that the analysis and the simulation of queues both give."""

    arrival_rate: Any
    activity: Any
    activity_error: Any
    waiting: Any
    waiting_error: Any
    stable: Any

    def _thresholds(self) -> dict[str, Any]:
        """Return the axes of the result's table. At a single threshold, the arrival rates are the axis."""
        is_axis = np.ptp(self.arrival_rate) > 0 and np.ptp(self.threshold_db) == 0
        return ({"arrival_rate": self.arrival_rate} if is_axis else {}) | super()._thresholds()

    def _results(self) -> dict[str, Any]:
        axes = self._thresholds()
        return {name: values for name, values in super()._results().items() if name not in axes}


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyState(QueuePerformance):
    """The ``Performance`` at the activity that the users cause each other, and the state of their queues.

    Attributes
    ----------
    arrival_rate : float or array
        Packets a round, at each user.
    activity : float or array
        The share of the rounds in which a user sends. It is 1 where the queues are not ``stable``.
    waiting : float or array
        The mean wait before a packet's first round, in rounds. It is infinite where the queues are not ``stable``.
    activity_error, waiting_error : float or array
        Estimated and absolute, like ``outage_error``. They leave out the error of taking the queues as independent.
    resolved : bool or array
        False also where that assumption may put the outage off by more than a factor of 2.
    stable : bool or array
        Whether ``arrival_rate`` is below ``max_arrival_rate``.
    max_arrival_rate : float or array
        The largest arrival rate that has a steady state.
    safe_arrival_rate : float or array
        The largest arrival rate that has no second, congested state.
    congested_activity : float or array
        The activity in that second state: 1 if the queues then grow without end, and NaN if there is no such state.

    Examples
    --------
    >>> import fastfama as ff
    >>> antenna = ff.Antenna.linear(1, 0)
    >>> state = ff.steady_state(antenna, users=2, arrival_rate=0.6, snr_db=10, rate=1, rounds=1, model="fpa")
    >>> print(state.activity, state.stable)
    0.6 True
    """

    max_arrival_rate: Any
    safe_arrival_rate: Any
    congested_activity: Any


@public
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
    method: str | Method = "auto",
) -> SteadyState:
    """The performance when each user queues packets that arrive as a Poisson stream.

    If a packet takes N rounds, the activity is the smallest solution of p = arrival_rate·E[N](p). This treats the
    queues as independent, and so gives far too low an outage at a light load. ``simulate_queues`` does not.

    Parameters
    ----------
    antenna : Antenna or Blocks
        The ports. A block model fits antenna.blocks() when it is given an Antenna.
    arrival_rate : float or array
        Packets a round, at each user. It broadcasts against the thresholds.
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

    Returns
    -------
    SteadyState
        The results at each pair of an arrival rate and a threshold.

    Warns
    -----
    ValidityWarning
        If the outage may be off by more than a factor of 2, or the queues are unstable or have a congested state.

    Examples
    --------
    >>> import fastfama as ff
    >>> antenna = ff.Antenna.linear(128, 3.5)
    >>> state = ff.steady_state(antenna, users=8, arrival_rate=0.22, threshold_db=5, rounds=4, model="br-as")
    >>> print(f"{state.activity:.2f} {state.waiting:.1f} {state.max_arrival_rate:.3f}")
    0.85 11.4 0.251
    """
    network = Network.of(locals())
    rounds_of(saturated := network.at_activity(1.0), network.scheme, chosen := as_method(method))
    shape, (arrivals, decibels, thresholds) = checked_points(arrival_rate, threshold_db, rate, network.rounds)
    state: dict[str, Any] = {}

    def solved(sir: Mixture) -> Accumulation:
        """Solve from one sample. The activity depends on it, so a sample of another size must start again."""
        nonlocal network, state
        network = replace(network, family=shared(sir.family))
        state, result = _fixed_points(network, arrivals, thresholds, chosen)
        return result

    _, result = sized(saturated, solved, [network.rounds - 1])
    is_close, persistent = check_independence(network, arrivals, thresholds, result.outage[-1])
    trusted = is_close | ~state["stable"]  # saturated queues are independent

    give_warnings(result)
    network.warn_if_invalid(state["activity"], thresholds)
    activity, congested = state["activity"], state["congested_activity"]
    warn_at(~trusted, arrivals, _DEPENDENT, result.outage[-1], persistent)
    warn_at(~state["stable"], arrivals, _UNSTABLE, state["max_arrival_rate"])
    warn_at(~np.isnan(congested), arrivals, _CONGESTED, activity, congested, state["safe_arrival_rate"])
    fields = performance_fields(decibels, thresholds, result) | state | {"resolved": result.resolved[-1] & trusted}
    return SteadyState(
        **shaped(shape, **fields, arrival_rate=arrivals),
        _scenario=tuple((network.scenario | {"method": chosen.name}).items()),
    )


def _fixed_points(
    network: Network, arrivals: Floats, thresholds: Floats, method: Method
) -> tuple[dict[str, Any], Accumulation]:
    """Solve for the activity at each point. Return the queues' fields of a ``SteadyState``, and the outages there."""
    rows, slopes, results = [], [], []
    for at, curve in enumerate(with_progress("points", load_curves(network, thresholds, method))):
        activity = curve.activity(arrivals[at])
        rows.append((activity, curve.congested_activity(arrivals[at]), curve.max_rate, curve.safe_rate))
        slopes.append(curve.slopes(activity))
        results.append(network.accumulate(network.at_activity(activity), thresholds[[at]], method))
    names = ("activity", "congested_activity", "max_arrival_rate", "safe_arrival_rate")
    state = dict(zip(names, np.array(rows).T, strict=True))
    stable = arrivals < state["max_arrival_rate"]
    queues, result = _queues(np.where(stable, arrivals, 0), state["activity"], _joined(results), np.transpose(slopes))
    return state | queues | {"stable": stable}, result


def _joined(results: list[Accumulation]) -> Accumulation:
    """Join the results of single points into one, with a column for each point and the first warning."""
    arrays = [name for name, value in vars(results[0]).items() if isinstance(value, np.ndarray)]
    return replace(
        next((result for result in results if result.accuracy_warning), results[0]),
        **{name: np.hstack([getattr(result, name) for result in results]) for name in arrays},  # type: ignore[arg-type]
    )


def _queues(
    arrivals: Floats, activity: Floats, result: Accumulation, slopes: Floats
) -> tuple[dict[str, Floats], Accumulation]:
    """Return the waiting times of M/G/1 queues and the activity's error, and the result with that error added in.

    ``slopes`` are the derivatives of the outages with respect to the activity. ``arrivals`` is 0 at an unstable point.
    """
    # Too high an E[N] raises the activity, and that raises E[N] again.
    damping = np.maximum(1 - arrivals * slopes[:-1].sum(axis=0), ROUGH.rtol)
    activity_error = np.minimum(arrivals * result.error[:-1].sum(axis=0) / damping, 1.0)
    errors = np.minimum(result.error + abs(slopes) * activity_error, 1.0)
    growth = 2 * np.arange(1, len(errors)) + 1  # of N², when round j fails
    mean_square, idle = 1 + growth @ result.outage[:-1], np.maximum(1 - activity, math.ulp(1))
    waiting = arrivals * mean_square / (2 * idle)
    return {
        "activity_error": activity_error,
        "waiting": np.where(arrivals > 0, waiting, math.inf),
        "waiting_error": waiting * (growth @ errors[:-1] / mean_square + activity_error / idle),
    }, replace(result, error=errors)


def warn_at(
    points: NDArray[np.bool_], arrivals: Floats, text: str, *values: Floats, category: type[Warning] = ValidityWarning
) -> None:
    """Give one warning for all the points that are flagged, if there are any.

    ``text`` is formatted with the arrival rate of the first of them, and then with its entry in each of ``values``.
    """
    if points.any():
        first, among = points.argmax(), f" ({points.sum()} of {points.size} points are so)" if points.size > 1 else ""
        warn(text.format(f"at arrival_rate={arrivals[first]:g}{among}", *(each[first] for each in values)), category)
