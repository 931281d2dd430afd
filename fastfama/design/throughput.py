"""The threshold with the highest throughput.

The throughput is R·g: the rate R rises with the threshold, and g, the packets decoded in a round, falls. It can have
a peak for each number of rounds. Between two thresholds it is at most the upper one's R times the lower one's g,
and that upper bound says where a higher peak can still lie.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from .._help import public
from .._support import checks
from .._support.arrays import from_db
from ..distribution import mixture_of
from ..distribution.cache import shared
from ..distribution.family import Mixture
from ..parameters import check
from ..rounds.accumulation import bare_outages, rounds_of
from ..rounds.methods import Auto, Method, as_method
from ..rounds.methods.base import RoundDistribution, round_distribution
from ..rounds.performance import checked_targets, find_thresholds, harq
from ..rounds.results import Performance, metrics
from ..rounds.scheme import Scheme, rate_of, threshold_of

_PROBES_DB = np.arange(-15.0, 1.0, 5.0)  # one batch of the search for the range, which moves by its own width
_PROBE_STRIDE_DB = 20.0
MOST_DEVIATIONS = 7.0
"""A short packet's normal draw exceeds this many standard deviations once in 1e12 tries."""
_FIRST_STEP_DB = 1.0
_MOST_PARTS = 8  # that one step is cut into at a time
_UNSEEN_GAIN = 0.005  # the most by which a peak that no sample shows can beat the answer
_FLAT = 1e-9  # a peak is found once its neighbours are this close to it, which is the method's own accuracy
_FINEST_STEP_DB = 1e-9
_ENDLESS_THRESHOLD = 1e140  # within the kernels' range, and above any finite SIR


@public
def best_throughput(
    sir: Any,
    *,
    rounds: int,
    outage: float | None = None,
    combining: str = "chase",
    blocklength: int | None = None,
    round_powers_db: ArrayLike | None = None,
    method: str | Method = "auto",
) -> Performance:
    """The performance at the threshold with the highest throughput, of those whose outage is at most ``outage``.

    The peak is found on the accurate curve, and ``method`` gives the results there.

    Parameters
    ----------
    outage : float or None, default None
        The highest outage that is allowed. None sets no limit.

    Returns
    -------
    Performance
        At the one threshold that was found.

    Raises
    ------
    ValueError
        If the throughput has no maximum, as with ``snr_db=inf`` and rounds with no interferer.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(1, 0), users=1, snr_db=0, model="fpa")
    >>> best = ff.best_throughput(sir, rounds=1)  # the peak of log₂(1 + γ)·exp(−γ)
    >>> print(f"{best.threshold_db:.2f} dB, {best.throughput:.6f} bit/s/Hz")
    -1.17 dB, 0.381420 bit/s/Hz
    """
    scheme, rounds = Scheme.of(locals()), check("rounds", rounds)
    rounds_of(distribution := mixture_of(sir), scheme, chosen := as_method(method))
    if np.ndim(limit := 1.0 if outage is None else checked_targets(outage)):
        raise ValueError(f"outage must be one limit, or None, not {checks.shown(outage)}")
    if isinstance(distribution, Mixture):
        distribution = replace(distribution, family=shared(distribution.family))
        sir = replace(sir, _mixture=distribution)  # so that the result reuses the values of the search
        _require_bounded(distribution, float(limit), rounds)
    decibels = _best_threshold(distribution, float(limit), rounds, chosen, scheme)
    return harq(sir, threshold_db=decibels, rounds=rounds, method=chosen, **scheme.keywords())


def _require_bounded(sir: Mixture, limit: float, rounds: int) -> None:
    """Raise ValueError if the throughput has no maximum within the outage limit, because the SIR can be infinite.

    A round with an infinite SIR carries any rate. So the outage never exceeds the probability that a packet has no such
    round, and a higher limit does not bound the rate.
    """
    endless, type_1 = np.array([_ENDLESS_THRESHOLD]), Scheme(combining="none")
    if sir.infinite_mass and limit >= (worst := bare_outages(sir, endless, rounds, Auto(), type_1)[-1, 0]):
        way_out = f", or an outage limit below {worst:.6g}" if worst else ""
        raise ValueError(
            "the throughput has no maximum: with snr_db=inf, a round with no interferer carries any rate. "
            f"Give a finite snr_db{way_out}"
        )


def _best_threshold(sir: Any, limit: float, rounds: int, method: Method, scheme: Scheme) -> float:
    """Return the threshold in decibels with the highest throughput, among those whose outage is at most ``limit``."""
    accurate = method if isinstance(method, Auto) else Auto()

    def outages(decibels: Floats) -> Floats:
        return bare_outages(sir, from_db(decibels), rounds, accurate, scheme)

    def throughput(decibels: Floats) -> Floats:
        return metrics(from_db(decibels), outages(decibels))[1][-1]

    start, useful_rate = _search_bounds(round_distribution(sir), rounds, scheme)
    top = 10 * math.log10(threshold_of(useful_rate)) if useful_rate < checks.MAX_RATE else checks.MAX_DB
    if is_limited := limit < 1 and outages(np.array([top]))[-1, 0] > limit:
        top = float(find_thresholds(sir, np.array([limit]), rounds, method, scheme)[0])
    attained = throughput(np.array([min(max(start, -checks.MAX_DB), top)]))[0]  # no lower rate can do as well
    bottom = min(10 * math.log10(threshold_of(max(attained, checks.MIN_RATE))), top - _FIRST_STEP_DB)
    decibels = np.linspace(bottom, top, int((top - bottom) / _FIRST_STEP_DB) + 2)
    heights = throughput(decibels)
    if top == checks.MAX_DB and not is_limited:
        _require_peak_in_range(heights, outages(decibels[-1:])[-1, 0], useful_rate)
    best = _refine(decibels, heights, throughput)
    if best < _FIRST_STEP_DB - checks.MAX_DB:
        raise ValueError(f"the throughput has no maximum above −{checks.MAX_DB:g} dB: sir must be on a linear scale")
    return best


def _search_bounds(distribution: RoundDistribution, rounds: int, scheme: Scheme) -> tuple[float, float]:
    """Return a threshold in decibels that has a good throughput, and the rate above which no threshold does as well.

    One round's distribution is enough for both. It is probed outwards from 0 dB, and no further than it matters,
    since a user's own CDF may be slow or wrong far out.
    """

    def probe(decibels: Floats) -> tuple[Floats, Floats]:
        return decibels, 1 - distribution.cdf(from_db(decibels))

    (decibels, above), powers = probe(_PROBES_DB), scheme.round_powers(rounds)
    while above[0] < 0.5 and decibels[0] > -checks.MAX_DB:
        decibels, above = np.hstack([probe(decibels[: _PROBES_DB.size] - _PROBE_STRIDE_DB), (decibels, above)])
    while True:
        # A first round above the threshold is decoded, and half of the time at least if the packet is short.
        attained = rate_of(powers[0] * from_db(decibels)) * above / (2 * rounds)
        if checks.MAX_RATE * above[-1] <= attained.max() or decibels[-1] >= checks.MAX_DB:
            break
        decibels, above = np.hstack([(decibels, above), probe(decibels[-_PROBES_DB.size :] + _PROBE_STRIDE_DB)])
    # A rate past highest[i] needs a round above probe i, so under above[i] packets are decoded in a round.
    highest = np.append(_highest_rate(powers.max() * from_db(decibels), rounds, scheme), math.inf)
    promising = np.flatnonzero(np.minimum(highest[1:], checks.MAX_RATE) * above > attained.max())
    start = decibels[attained.argmax()] + 10 * math.log10(powers[0])
    return float(start), float(highest[promising[-1] + 1 if promising.size else 0])


def _highest_rate(sir: Floats, rounds: int, scheme: Scheme) -> Floats:
    """Return an upper bound on the rate that a packet can be decoded at, if every round has this SIR."""
    if scheme.combining == "incremental":
        rate = rounds * rate_of(sir)
    else:
        rate = rate_of(sir * (rounds if scheme.combining == "chase" else 1))
    if scheme.blocklength is None:
        return rate
    dispersion = rounds * np.minimum(2 * sir, 1)  # a bound: one round's is 1 − (1 + SIR)⁻²
    return rate + MOST_DEVIATIONS * np.sqrt(dispersion / scheme.blocklength) / math.log(2)


def _require_peak_in_range(heights: Floats, last_outage: float, useful_rate: float) -> None:
    """Raise ValueError if the throughput may peak beyond the highest threshold that is allowed.

    ``heights`` are throughputs up to that threshold. They must be falling at the end, or be too low to catch up.
    """
    has_not_fallen = last_outage < 0.5 or heights[-1] > heights[-2] + _FLAT * heights.max()
    if has_not_fallen and heights[-1] * useful_rate / checks.MAX_RATE > heights.max():
        raise ValueError(
            f"the throughput has no maximum up to {checks.MAX_DB:g} dB, the highest threshold: give a lower outage "
            "limit, fewer rounds, or a distribution with a lighter tail"
        )


def _refine(decibels: Floats, heights: Floats, throughput: Callable[[Floats], Floats]) -> float:
    """Return the threshold with the highest throughput, by subdividing every step of the grid that may hold it."""
    while (parts := _subdivisions(decibels, heights)).max() > 1:
        cuts = np.concatenate(
            [np.linspace(decibels[i], decibels[i + 1], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
        )
        decibels, heights = np.unique(np.hstack([(decibels, heights), (cuts, throughput(cuts))]), axis=1)
    return float(decibels[heights.argmax()])


def _subdivisions(decibels: Floats, heights: Floats) -> NDArray[np.int64]:
    """Return into how many parts each step between two samples of the throughput is to be cut."""
    rates = rate_of(from_db(decibels))
    growth, best = rates[1:] / rates[:-1], heights.max()
    is_open = (heights[:-1] * growth > best * (1 + _FLAT)) & (np.diff(decibels) > _FINEST_STEP_DB)
    beside = np.pad(heights, 1, mode="edge")
    left, right = beside[:-2], beside[2:]
    is_rough_peak = (heights >= np.maximum(left, right)) & (heights - np.minimum(left, right) > _FLAT * best)
    parts = np.where(is_rough_peak[:-1] | is_rough_peak[1:], _MOST_PARTS, np.ceil((growth - 1) / _UNSEEN_GAIN))
    return np.where(is_open, np.minimum(parts, _MOST_PARTS), 1).astype(np.int64)
