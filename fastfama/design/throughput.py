"""The threshold with the highest throughput.

The throughput is R·g: the rate R rises with the threshold, and g, the packets decoded in a round, falls. It can have
a peak for each number of rounds. Between two thresholds it is at most the upper one's R times the lower one's g,
and that ceiling says where a higher peak can still hide.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.arrays import from_db
from ..distribution import scenario_of
from ..distribution.cache import shared
from ..distribution.family import Mixture
from ..parameters import check
from ..rounds.accumulation import accumulate, warn_if_not_valid, warn_if_unresolved
from ..rounds.methods import Auto, Method
from ..rounds.methods.law import Law, as_law
from ..rounds.performance import checked_targets, find_thresholds, performance_fields, unwrapped
from ..rounds.results import Performance, metrics, shaped
from ..rounds.scheme import Scheme, rate_of, threshold_of
from .rounds import bare_outages, method_for

_PROBES_DB = np.arange(-15.0, 1.0, 5.0)  # one batch of the search for the range, which moves by its own width
_PROBE_STRIDE_DB = 20.0
_NORMAL_REACH = 7.0  # standard deviations: a short packet gets through from further below once in 1e12 tries
_FIRST_STEP_DB = 1.0
_MOST_PARTS = 8  # that one step is cut into at a time
_HIDDEN_GAIN = 0.005  # the most by which a peak that no sample shows can beat the answer
_FLAT = 1e-9  # a peak is found once its neighbours are this close to it, which is the method's own accuracy
_FINEST_STEP_DB = 1e-9


class _Curve(NamedTuple):
    """Samples of the throughput, in rising order of their thresholds."""

    decibels: Floats
    throughput: Floats
    outage: Floats

    def merged(self, other: "_Curve") -> "_Curve":
        _, order = np.unique(np.concatenate([self.decibels, other.decibels]), return_index=True)
        return _Curve(*(np.concatenate(pair)[order] for pair in zip(self, other, strict=True)))


def best_throughput(
    sir: Any,
    *,
    rounds: int,
    outage: float | None = None,
    combining: str = "chase",
    blocklength: int | None = None,
    method: str | Method = "auto",
) -> Performance:
    """The performance at the threshold with the highest throughput, of those whose outage is at most ``outage``.

    ``sir`` is any law that ``harq`` takes. The peak is found on the accurate curve, and ``method`` gives the results
    there. A throughput with no maximum is a ValueError.

    >>> from scipy.stats import expon
    >>> best = best_throughput(expon(), rounds=1)  # the peak of log₂(1 + γ)·exp(−γ)
    >>> print(f"{best.threshold_db:.2f} dB, {best.throughput:.6f} bit/s/Hz")
    -1.17 dB, 0.381420 bit/s/Hz
    """
    scheme, rounds = Scheme.of(locals()), check("rounds", rounds)
    chosen, limit, law = method_for(method, scheme), _checked_limit(outage), unwrapped(sir)
    if isinstance(law, Mixture):
        _require_bounded(law, limit, rounds)
        law = replace(law, family=shared(law.family))
    decibels = np.array([_best_threshold(law, limit, rounds, chosen, scheme)])
    thresholds = from_db(decibels)
    result = accumulate(law, thresholds, rounds, chosen, scheme)
    warn_if_not_valid(result)
    warn_if_unresolved(result)
    fields = shaped((), **performance_fields(decibels, thresholds, result))
    scenario = scenario_of(sir) | scheme.changes() | {"rounds": rounds, "method": chosen.name}
    return Performance(**fields, _scenario=tuple(scenario.items()))


def _checked_limit(outage: Any) -> float:
    """No limit is a limit of 1."""
    if outage is None:
        return 1.0
    if (targets := checked_targets(outage)).ndim:
        raise ValueError(f"outage must be one limit, or None, not {checks.shown(outage)}")
    return float(targets)


def _require_bounded(mixture: Mixture, limit: float, rounds: int) -> None:
    """An infinite SIR gets a packet through at any rate."""
    worst = (1 - mixture.infinite_mass) ** rounds
    if mixture.infinite_mass and limit >= worst:
        way_out = f", or an outage limit below {worst:.6g}" if worst else ""
        raise ValueError(
            "the throughput has no maximum: with snr_db=inf, a round with no interferer carries any rate. "
            f"Give a finite snr_db{way_out}"
        )


def _best_threshold(sir: Any, limit: float, rounds: int, method: Method, scheme: Scheme) -> float:
    accurate = method if isinstance(method, Auto) else Auto()

    def sample(decibels: Floats) -> _Curve:
        by_round = bare_outages(sir, from_db(decibels), rounds, accurate, scheme)
        return _Curve(decibels, metrics(from_db(decibels), by_round)[1][-1], by_round[-1])

    assured, last_rate = _assured_and_last_rate(as_law(sir), rounds, scheme)
    top = 10 * math.log10(threshold_of(last_rate)) if last_rate < checks.MAX_RATE else checks.MAX_DB
    if is_limited := limit < 1 and sample(np.array([top])).outage[0] > limit:
        top = float(find_thresholds(sir, np.array([limit]), rounds, method, scheme)[0])
        assured = min(assured, rate_of(10 ** (top / 10)) * (1 - limit) / rounds)
    # The throughput is never above the rate.
    bottom = 10 * math.log10(threshold_of(max(assured, checks.MIN_RATE)))
    bottom = min(bottom, top - _FIRST_STEP_DB)
    curve = sample(np.linspace(bottom, top, int((top - bottom) / _FIRST_STEP_DB) + 2))
    if top == checks.MAX_DB and not is_limited:
        _require_peak_in_range(curve, last_rate)
    best = _climb(curve, sample)
    if best < _FIRST_STEP_DB - checks.MAX_DB:
        raise ValueError(f"the throughput has no maximum above −{checks.MAX_DB:g} dB: sir must be on a linear scale")
    return best


def _assured_and_last_rate(law: Law, rounds: int, scheme: Scheme) -> tuple[float, float]:
    """A throughput that some threshold reaches, and the rate above which none does as well.

    One round's law is enough for both. It is probed outwards from 0 dB, and no further than it matters, since a
    user's own CDF may be slow or wrong far out.
    """

    def probe(decibels: Floats) -> tuple[Floats, Floats]:
        return decibels, 1 - law.cdf(from_db(decibels))

    decibels, above = probe(_PROBES_DB)
    while above[0] < 0.5 and decibels[0] > -checks.MAX_DB:
        decibels, above = np.hstack([probe(decibels[: _PROBES_DB.size] - _PROBE_STRIDE_DB), (decibels, above)])
    while True:
        # A first round above the threshold is decoded, and half of the time at least if the packet is short.
        assured = float((rate_of(from_db(decibels)) * above).max()) / (2 * rounds)
        if checks.MAX_RATE * above[-1] <= assured or decibels[-1] >= checks.MAX_DB:
            break
        decibels, above = np.hstack([(decibels, above), probe(decibels[-_PROBES_DB.size :] + _PROBE_STRIDE_DB)])
    # A rate past reach[i] needs a round above probe i, so under above[i] packets are decoded in a round.
    reach = np.append(_highest_rate(from_db(decibels), rounds, scheme), math.inf)
    promising = np.flatnonzero(np.minimum(reach[1:], checks.MAX_RATE) * above > assured)
    return assured, float(reach[promising[-1] + 1 if promising.size else 0])


def _highest_rate(sir: Floats, rounds: int, scheme: Scheme) -> Floats:
    """What gets through if every round has this SIR."""
    if scheme.combining == "incremental":
        rate = rounds * rate_of(sir)
    else:
        rate = rate_of(sir * (rounds if scheme.combining == "chase" else 1))
    if scheme.blocklength is None:
        return rate
    dispersion = rounds * np.minimum(2 * sir, 1)  # a bound: one round's is 1 − (1 + SIR)⁻²
    return rate + _NORMAL_REACH * np.sqrt(dispersion / scheme.blocklength) / math.log(2)


def _require_peak_in_range(curve: _Curve, last_rate: float) -> None:
    """The curve ends at the highest threshold that there is. It must be on its way down, or too low to catch up."""
    heights, best = curve.throughput, curve.throughput.max()
    has_not_fallen = curve.outage[-1] < 0.5 or heights[-1] > heights[-2] + _FLAT * best
    if has_not_fallen and heights[-1] * last_rate / checks.MAX_RATE > best:
        raise ValueError(
            f"the throughput has no maximum up to {checks.MAX_DB:g} dB, the highest threshold: give a lower outage "
            "limit, fewer rounds, or a law with a lighter tail"
        )


def _climb(curve: _Curve, sample: Callable[[Floats], _Curve]) -> float:
    """Cut every step that may hold the maximum, all in one batch, until none is left."""
    while (parts := _parts_of_steps(curve)).max() > 1:
        starts, ends = curve.decibels[:-1], curve.decibels[1:]
        cuts = [np.linspace(starts[i], ends[i], parts[i] + 1)[1:-1] for i in np.flatnonzero(parts > 1)]
        curve = curve.merged(sample(np.concatenate(cuts)))
    return float(curve.decibels[curve.throughput.argmax()])


def _parts_of_steps(curve: _Curve) -> NDArray[np.int64]:
    """Into how many parts each step between two samples is to be cut."""
    heights, rates = curve.throughput, rate_of(from_db(curve.decibels))
    growth, best = rates[1:] / rates[:-1], heights.max()
    is_open = (heights[:-1] * growth > best * (1 + _FLAT)) & (np.diff(curve.decibels) > _FINEST_STEP_DB)
    beside = np.pad(heights, 1, mode="edge")
    left, right = beside[:-2], beside[2:]
    is_rough_peak = (heights >= np.maximum(left, right)) & (heights - np.minimum(left, right) > _FLAT * best)
    parts = np.where(is_rough_peak[:-1] | is_rough_peak[1:], _MOST_PARTS, np.ceil((growth - 1) / _HIDDEN_GAIN))
    return np.where(is_open, np.minimum(parts, _MOST_PARTS), 1).astype(np.int64)
