"""The outage after each round of whatever ``harq`` is given, from a sample of the size that a user's rtol needs.

Input is already checked. ``sir`` is a ``Mixture`` or a user's own distribution, and thresholds are linear.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..distribution.family import Mixture
from ..distribution.sample import ErrorTarget
from ..distribution.sampled import FEW_SAMPLES, too_few_samples
from .base import Accumulation, Request, Rounds
from .counted import CountedRounds
from .methods import Method
from .methods.short_packets import validity_warning
from .sampling_error import SamplingErrors
from .scheme import Scheme
from .summed import SummedRounds

_AIM = 0.8  # of rtol. The pilot's error and the result's are each good to an eighth, so few results then miss it
_MOST_GROWTH = 16  # from one sample to the next, since the error of a far smaller sample says little
_OUT_OF_REACH = 16  # times the largest sample: a result that needs more than this does not enlarge the sample


def rounds_of(sir: Any, scheme: Scheme, method: Method) -> Rounds:
    """Return the object that adds up these rounds. Raises ValueError if the method cannot serve."""
    rounds = (CountedRounds if isinstance(sir, Mixture) and sir.packets else SummedRounds)(sir, scheme)
    rounds.require(method)
    return rounds


def error_target(sir: Any) -> ErrorTarget | None:
    """Return the user's rtol and the samples that may be drawn for it, if there is one."""
    return sir.sample.target if isinstance(sir, Mixture) and sir.sample else None


def pilot_of(sir: Any) -> Any:
    """Return the distribution from its small pilot sample if it has an error target, and otherwise as it is."""
    return sir.resized(target.smallest) if (target := error_target(sir)) else sir


def sized(
    sir: Any, evaluate: Callable[[Any], Accumulation], rows: list[int], negligible: float = 0.0
) -> tuple[Any, Accumulation]:
    """Return the distribution from a sample that meets its error target, and what ``evaluate`` gives for it.

    The target is for the outages in ``rows``, and any that miss it are marked as not resolved.

    Each sample only sizes the next, which is drawn afresh. To stop as soon as an error looks small would favour the
    samples that have missed the heavy weights, so the pilot's result is never the answer. An outage below
    ``negligible`` needs only the absolute accuracy of that.
    """
    result = evaluate(sir := pilot_of(sir))
    while target := error_target(sir):
        size, shortfalls = sir.sample.size, _shortfalls(result, rows, target.rtol, negligible)
        needed = size * shortfalls[size * shortfalls < _OUT_OF_REACH * target.largest].max(initial=0) / _AIM**2
        if size >= target.largest or (size > target.smallest and needed <= size / _AIM**2):
            doubts = np.zeros(result.outage.shape, np.int64)
            doubts[rows] = np.where((shortfalls > 1) & result.resolved[rows], too_few_samples(shortfalls), 0)
            missed = result.with_sampling(
                SamplingErrors(np.zeros(doubts.shape), doubts, np.zeros_like(doubts)), sir.sample, rows
            )
            return sir, replace(missed, success_resolved=result.success_resolved)
        # Sizes are rounded up to a power of 2^¼, so that the steps of a search share their samples.
        steps = math.ceil(4 * math.log2(min(max(needed / size, 1.1), _MOST_GROWTH) * size / target.smallest))
        sir = sir.resized(min(round(target.smallest * 2 ** (steps / 4)), target.largest))
        result = evaluate(sir)
    return sir, result


def _shortfalls(result: Accumulation, rows: list[int], rtol: float, negligible: float) -> Floats:
    """Return how many times larger the sample must be for each result, or 0 where a larger one would not help."""
    assert result.doubts is not None
    doubts, outage, error = result.doubts[rows], result.outage[rows], result.error[rows]
    relative = error / np.maximum(np.maximum(outage, negligible), 1e-300)
    for_rtol = (np.log1p(2 * relative) / math.log1p(2 * rtol)) ** 2  # it is the logarithm's error that falls as 1/√n
    to_resolve = np.where((doubts > FEW_SAMPLES) & (outage + 2 * error > negligible), 2.0 ** (doubts - FEW_SAMPLES), 0)
    return np.where((doubts == 0) | (doubts > FEW_SAMPLES), np.maximum(for_rtol, to_resolve), 0.0)


def accumulate(
    sir: Any,
    thresholds: Floats,
    rounds: int,
    method: Method,
    scheme: Scheme,
    *,
    limits: Sequence[int] = (),
    negligible: float = 0.0,
) -> Accumulation:
    """Return the outage after each round, with its error and its doubts.

    ``limits`` are the numbers of rounds whose outages the caller reports, if that is more than the last. A search
    gives ``negligible``, the outage below which it needs no relative accuracy.
    """
    powers = scheme.round_powers(rounds)
    if not thresholds.size:
        rounds_of(sir, scheme, method)
        return Accumulation(np.empty((rounds, 0)), np.empty((rounds, 0)), np.empty((rounds, 0), bool), "")
    request = Request(thresholds, rounds, method, [limit - 1 for limit in limits or [rounds]])
    _, result = sized(sir, lambda each: rounds_of(each, scheme, method).accumulate(request), request.rows, negligible)
    validity = validity_warning(scheme.blocklength, thresholds)
    return replace(result, validity_warning=validity, powers=powers)


def bare_outages(sir: Any, thresholds: Floats, rounds: int, method: Method, scheme: Scheme) -> Floats:
    """Return the outages of ``accumulate`` without their errors, from the sample as it is."""
    return np.clip(rounds_of(sir, scheme, method).outages(Request(thresholds, rounds, method, [rounds - 1])), 0, 1)
