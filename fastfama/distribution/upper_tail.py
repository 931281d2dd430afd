"""The power law by which the SIR's upper tail falls, which decides whether a mean is finite.

With no noise the SIR is huge when all the interferers fade at once. For m interferers of Nakagami shape s, a port's
1 − F falls as x^(−m·s), and so does that of the best of any number of ports. No computed tail can be relied on to
show this: the paper's two models cut it short, a sample ends, and a strong line of sight hides it beyond e^(−k).
"""

import math
from collections.abc import Callable

import numpy as np

from .family import Mixture

_STEEPEST = 30.0  # past this power, no two SIRs that are far apart keep x^power within float64
_SAME_POWER = 1e-6
_STEP = 0.5  # in log x, of a rough integral
_FURTHEST = 400.0  # in the log of the tail, which must not underflow


def tail_power(mixture: Mixture) -> float:
    """Return the α with which 1 − F falls as x^(−α). It is infinite with noise, or if the family has no power tail."""
    link = mixture.link
    if link.noise or not mixture.family.has_power_tail:
        return math.inf
    fewest = 1 if link.activity < 1 or link.switching == "fast" else link.users - 1
    return fewest * link.nakagami_m


def divergence(mixture: Mixture, function: Callable[[float], float]) -> float:
    """Return ±inf if the function grows at least as fast as the tail falls, so that its mean diverges. Else
    return 0.
    """
    if (power := tail_power(mixture)) > _STEEPEST:
        return 0.0
    far = 10 ** min(100, 250 / power)
    near_value, far_value = function(math.sqrt(far)), function(far)
    diverges = near_value and abs(far_value) >= abs(near_value) * math.sqrt(far) ** (power - _SAME_POWER)
    return math.copysign(math.inf, far_value) if diverges else 0.0


def size_beyond(mixture: Mixture, function: Callable[[float], float], start: float, end: float) -> float:
    """Return roughly E[|function(SIR)|; start < SIR < end], taking the tail as its power law from ``start`` on."""
    if (power := min(tail_power(mixture), mixture.family.sampled_tail_power)) > _STEEPEST or start >= end:
        return 0.0
    steps = np.arange(_STEP / 2, min(math.log(end / start), _FURTHEST / max(power, 2)), _STEP)
    sizes = np.array([abs(function(x)) for x in start * np.exp(steps)])
    return float(
        mixture.tail(np.array([start]), upper=True)[0] * power * _STEP * np.nansum(sizes * np.exp(-power * steps))
    )
