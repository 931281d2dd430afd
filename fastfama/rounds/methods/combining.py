"""Each kind of HARQ, as a job for a method that adds up rounds.

Chase combining adds the SIRs. Incremental redundancy adds ln(1 + SIR), up to ln(1 + threshold). With no
combining, every round must fail by itself, and nothing is left for a method to do.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import LARGEST_SIR
from ..scheme import Scheme
from .auto import Auto, sum_curve
from .base import Method, RoundDistribution, run_method
from .breakpoints import INFORMATION_BREAKPOINTS
from .short_packets import short_packet_curve

_LARGEST_INFORMATION = math.log(LARGEST_SIR)
_BATCH_VALUES = 2**20  # CDF values held at once


def run_scheme(
    method: Method, distribution: RoundDistribution, thresholds: Floats, rounds: int, scheme: Scheme
) -> tuple[Floats, Floats]:
    """The chance of failure after 1 to ``rounds`` rounds, a row for each, and its estimated absolute error."""
    distribution = distribution.with_powers(scheme.round_powers(rounds))
    if scheme.blocklength is not None:
        curve = short_packet_curve(distribution, thresholds.max(), rounds, require_auto(method).rtol, scheme)
        values, errors = curve(thresholds, range(1, rounds + 1))
    elif scheme.combining == "none":
        size = _BATCH_VALUES // (distribution.chain.states * len(distribution.each))
        parts = (thresholds[at : at + size] for at in range(0, thresholds.size, size))
        batches = (np.array([each.cdfs(part) for each in distribution.each]) for part in parts)
        counts, error = range(1, rounds + 1), distribution.relative_error
        values, errors = np.dstack([distribution.chain.all_fail(once, once * error(once), counts) for once in batches])
    elif scheme.combining == "incremental":
        return run_method(method, _information(distribution), np.log1p(thresholds), rounds)
    else:
        return run_method(method, distribution, thresholds, rounds)
    return np.minimum.accumulate(values), errors


def outage_curve(
    distribution: RoundDistribution, largest: float, rounds: int, rtol: float, scheme: Scheme
) -> Callable[[Floats], Floats]:
    """``auto``'s outage after the last round, as a quick function of any thresholds up to ``largest``."""
    last, powered = range(rounds, rounds + 1), distribution.with_powers(scheme.round_powers(rounds))
    if scheme.blocklength is not None:
        curve = short_packet_curve(powered, largest, rounds, rtol, scheme)
    elif scheme.combining == "none" or rounds == 1:
        return lambda thresholds: run_scheme(Auto(), distribution, thresholds, rounds, scheme)[0][-1]
    elif scheme.combining == "incremental":
        in_nats = sum_curve(_information(powered), math.log1p(largest), rounds, rtol)
        return lambda thresholds: in_nats(np.log1p(thresholds), last)[0, 0]
    else:
        curve = sum_curve(powered, largest, rounds, rtol)
    return lambda thresholds: curve(thresholds, last)[0, 0]


def require_auto(method: Method) -> Auto:
    """The method, if it takes a block length."""
    if not isinstance(method, Auto):
        raise ValueError(f"method {method.name!r} takes no blocklength: use method='auto', or leave blocklength out")
    return method


def _information(sir: RoundDistribution) -> RoundDistribution:
    """The distribution of ln(1 + SIR)."""

    def from_nats(nats: Floats) -> Floats:
        return np.expm1(np.minimum(nats, _LARGEST_INFORMATION))

    return replace(
        sir,
        cdf=lambda nats: sir.cdf(from_nats(nats)),
        cdfs=lambda nats: sir.cdfs(from_nats(nats)),
        breakpoints=INFORMATION_BREAKPOINTS,
        kinks=lambda: [math.log1p(kink) for kink in sir.kinks()],
        by_round=tuple(map(cache(_information), sir.by_round)),
        powers=(),
    )
