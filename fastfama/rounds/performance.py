"""Outage, transmissions and throughput of HARQ, and the largest threshold for a target outage."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from .._help import public
from .._support import checks
from .._support.arrays import from_db
from ..distribution import mixture_of, scenario_of
from ..parameters import MIN_TARGET, check
from .accumulation import accumulate, error_target, pilot_of, rounds_of, sized
from .base import Accumulation, Request, Rounds, give_warnings
from .methods import Auto, Method, as_method
from .results import Performance, metrics, shaped
from .scheme import Scheme, checked_thresholds

_ROUGH = 1e-5  # rtol of the search that gives another method its start
_DB_RESOLUTION = 1e-12


def performance_fields(decibels: Floats, thresholds: Floats, result: Accumulation) -> dict[str, Any]:
    """Flat arrays, for ``results.shaped``."""
    transmissions, throughput = metrics(thresholds, result.outage)
    return {
        "threshold_db": decibels,
        "outage": result.outage[-1],
        "outage_error": result.error[-1],
        "transmissions": transmissions[-1],
        "throughput": throughput[-1],
        "by_round": result.outage,
        "by_round_error": result.error,
        "resolved": result.resolved[-1],
        "transmissions_resolved": result.transmissions_resolved[-1],
        "throughput_resolved": result.throughput_resolved[-1],
    }


@public
def harq(
    sir: Any,
    *,
    threshold_db: ArrayLike | None = None,
    rounds: int,
    method: str | Method = "auto",
    rate: ArrayLike | None = None,
    combining: str = "chase",
    blocklength: int | None = None,
    round_powers_db: ArrayLike | None = None,
) -> Performance:
    """Outage, transmissions and throughput when a packet has up to ``rounds`` rounds to reach a threshold.

    The rounds are independent unless ``sir`` was made with ``activity_correlation`` or ``fading_correlation``. With the
    latter, whole packets are sampled, and ``method`` must be "auto".

    Parameters
    ----------
    threshold_db : float or array, default None
        The SIR that a packet needs, in dB. Give either this or ``rate``.
    rate : float or array, default None
        The rate of the first round, in bit/s/Hz. Its threshold is 2^rate − 1.

    Returns
    -------
    Performance
        The results at each threshold, with their errors.

    Warns
    -----
    AccuracyWarning
        Once, if some results are not resolved.
    ValidityWarning
        If the normal approximation for ``blocklength`` is not to be trusted.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=8, activity=0.5, model="br-as")
    >>> ff.harq(sir, threshold_db=[3, 6], rounds=4).transmissions.round(2)
    array([2.08, 2.95])

    Any SciPy distribution of a positive SIR will do. Here the outage is 1 − 2/e:

    >>> from scipy.stats import expon
    >>> print(f"{ff.harq(expon(), threshold_db=0, rounds=2).outage:.9f}")
    0.264241118
    >>> print(f"{ff.harq(expon(scale=0.5), rate=1, rounds=2, combining='incremental').outage:.9f}")
    0.523121438
    """
    scheme, rounds, chosen = Scheme.of(locals()), check("rounds", rounds), as_method(method)
    decibels, thresholds = checked_thresholds(threshold_db, rate, rounds)
    result = accumulate(mixture_of(sir), thresholds, rounds, chosen, scheme)
    give_warnings(result)
    fields = shaped(decibels.shape, **performance_fields(decibels.ravel(), thresholds, result))
    scenario = scenario_of(sir) | scheme.changes() | {"rounds": rounds, "method": chosen.name}
    scenario |= {} if rate is None else {"rate_given": True}
    return Performance(**fields, _scenario=tuple(scenario.items()))


def _bisected(packet: Rounds, targets: Floats, rounds: int, rtol: float) -> Floats:
    """Return the threshold in decibels at which the accurate curve meets each target."""
    for top, curve in packet.curves(rounds, rtol, targets.min()):
        least, most = curve(from_db(np.array([-checks.MAX_DB, top])))
        if least <= targets.min() and targets.max() < most:
            break
    else:
        raise ValueError(
            f"outage must be between {least:.3g} and {most:.12g} for this distribution, which are its outages at "
            f"±{checks.MAX_DB:g} dB, not {targets.min() if least > targets.min() else targets.max():.12g}"
        )
    low, width = np.full(targets.size, -checks.MAX_DB), 2 * checks.MAX_DB
    while (width := width / 2) > _DB_RESOLUTION:
        trial = low + width
        low = np.where((trial < top) & (curve(from_db(np.minimum(trial, top))) <= targets), trial, low)
    return low


def _refined(packet: Rounds, start: float, target: float, rounds: int, method: Method) -> float:
    """Return another method's crossing of the target: the one nearest to the true one, since it may have several."""
    from scipy.optimize import brentq

    def excess(decibels: float) -> float:
        return packet.outages(Request(from_db(np.array([decibels])), rounds, method, [rounds - 1]))[-1, 0] - target

    near, step = start, 0.01 if excess(start) <= 0 else -0.01
    while abs(far := start + step) <= checks.MAX_DB:
        if (excess(far) <= 0) != (step > 0):
            return brentq(excess, near, far, xtol=1e-9)
        near, step = far, 2 * step
    raise ValueError(f"outage {target:g} is never reached by the method {method.name!r}; use method='auto'")


def find_thresholds(sir: Any, targets: Floats, rounds: int, method: Method, scheme: Scheme) -> Floats:
    """Return the largest threshold in decibels for each of some checked targets. One out of reach is a ValueError."""
    packet = rounds_of(pilot_of(sir), scheme, method)
    if not targets.size:
        return targets
    if error_target(sir):  # the pilot says where the sample must be good enough
        request = Request(from_db(_bisected(packet, targets, rounds, _ROUGH)), rounds, Auto(), [rounds - 1])
        sir, _ = sized(sir, lambda each: rounds_of(each, scheme, method).accumulate(request), request.rows)
        packet = rounds_of(sir, scheme, method)
    if isinstance(method, Auto):
        return _bisected(packet, targets, rounds, method.rtol)
    starts = _bisected(packet, targets, rounds, _ROUGH)
    if scheme.combining == "none":  # no method has a part in it
        return starts
    return np.array([_refined(packet, *pair, rounds, method) for pair in zip(starts, targets, strict=True)])


def checked_targets(outage: ArrayLike) -> Floats:
    return checks.numbers_in("outage", outage, MIN_TARGET, 1, ends="[)")


@public
def max_threshold_db(
    sir: Any,
    *,
    outage: ArrayLike,
    rounds: int,
    method: str | Method = "auto",
    combining: str = "chase",
    blocklength: int | None = None,
    round_powers_db: ArrayLike | None = None,
) -> Any:
    """The largest threshold whose outage is at most a target.

    Parameters
    ----------
    outage : float or array
        The target, a probability from 1e-240 to below 1.

    Returns
    -------
    float or array
        The threshold in dB, shaped like ``outage``.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(1, 0), users=1, snr_db=0, model="fpa")
    >>> print(f"{ff.max_threshold_db(sir, outage=1e-3, rounds=1):.4f}")
    -29.9978
    """
    scheme, rounds, chosen = Scheme.of(locals()), check("rounds", rounds), as_method(method)
    targets = checked_targets(outage)
    decibels = find_thresholds(mixture_of(sir), targets.ravel(), rounds, chosen, scheme)
    result = accumulate(mixture_of(sir), from_db(decibels), rounds, chosen, scheme)
    give_warnings(result)
    return decibels.reshape(targets.shape)[()]
