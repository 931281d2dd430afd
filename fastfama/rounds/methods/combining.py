"""Each kind of HARQ, as a job for a method that adds up independent rounds.

Chase combining adds the SIRs. Incremental redundancy adds ln(1 + SIR), up to ln(1 + threshold). With no
combining, j rounds fail with the j-th power of one round's chance, and nothing is left for a method to do.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import LARGEST_SIR
from ..scheme import Scheme
from .auto import Auto, sum_cdf
from .base import Method, run_method
from .breakpoints import INFORMATION_EDGES
from .distribution import RoundDistribution
from .short_packets import ShortAlone, ShortChase, ShortIncremental, ShortPackets, repeated

_LARGEST_INFORMATION = math.log(LARGEST_SIR)


def run_scheme(
    method: Method, law: RoundDistribution, thresholds: Floats, rounds: int, scheme: Scheme
) -> tuple[Floats, Floats]:
    """The chance of failure after 1 to ``rounds`` rounds, a row for each, and its estimated absolute error."""
    if scheme.blocklength is not None:
        return _short_packets(law, thresholds.max(), rounds, require_auto(method).rtol, scheme).at(thresholds)
    if scheme.combining == "none":
        once = law.cdf(thresholds)
        return repeated(once, once * law.relative_error(once), rounds)
    if scheme.combining == "incremental":
        return run_method(method, _information(law), np.log1p(thresholds), rounds)
    return run_method(method, law, thresholds, rounds)


def outage_curve(
    law: RoundDistribution, largest: float, rounds: int, rtol: float, scheme: Scheme
) -> Callable[[Floats], Floats]:
    """``auto``'s outage after the last round, as a quick function of any thresholds up to ``largest``."""
    if scheme.blocklength is not None:
        return _short_packets(law, largest, rounds, rtol, scheme).outage
    if scheme.combining == "none":
        return lambda thresholds: run_scheme(Auto(), law, thresholds, rounds, scheme)[0][-1]
    if scheme.combining == "incremental":
        cdf = sum_cdf(_information(law), math.log1p(largest), rounds, rtol)
        return lambda thresholds: cdf(np.log1p(thresholds))
    return sum_cdf(law, largest, rounds, rtol)


def require_auto(method: Method) -> Auto:
    """The method, if it takes a block length."""
    if not isinstance(method, Auto):
        raise ValueError(f"method {method.name!r} takes no blocklength: use method='auto', or leave blocklength out")
    return method


def _short_packets(law: RoundDistribution, largest: float, rounds: int, rtol: float, scheme: Scheme) -> ShortPackets:
    assert scheme.blocklength is not None
    if scheme.combining == "none" or rounds == 1:
        return ShortAlone(law, largest, rounds, rtol, scheme.blocklength)
    kind = ShortChase if scheme.combining == "chase" else ShortIncremental
    return kind(law, largest, rounds, rtol, scheme.blocklength)


def _information(law: RoundDistribution) -> RoundDistribution:
    """The law of ln(1 + SIR)."""
    return replace(
        law,
        cdf=lambda nats: law.cdf(np.expm1(np.minimum(nats, _LARGEST_INFORMATION))),
        edges=INFORMATION_EDGES,
        kinks=lambda: [math.log1p(kink) for kink in law.kinks()],
    )
