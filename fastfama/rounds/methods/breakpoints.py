"""Where a table of log F lies, in u = log x: the start of its support, and the ends of the fixed panels above that.

A CDF that leaves 0 at x₀, or climbs steeply from 1e-300 there, is tabulated in u = log(x − x₀).
"""

import bisect
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

SIR_BREAKPOINTS = (-124.0, -64, -40, -24, -16, -10, -8, -6, -4, *range(-2, 7), 8, 10, 16, 24, 40, 72, 104, 136, 344)
"""Close together where an SIR's CDF bends. They run from 32 below a threshold of −400 dB to the largest SIR."""
INFORMATION_BREAKPOINTS = (*(math.log(math.log1p(math.exp(u))) for u in SIR_BREAKPOINTS), 7.0, 10.0)
"""The same SIRs as ln(1 + SIR), and two more for sums of many short packets, whose tables start far below 0."""
_THINNEST_PANEL = 1e-3
_LOWEST = 6  # breakpoints that are tried first: they are cheap, and enough to bound a user's faulty lower tail
_RIPPLE_TOLERANCE = 5e-11  # that of the tables at the default rtol
_ZERO, _NEARLY_ZERO = 1e-300, 1e-280
_PROBES = np.arange(18) / 17  # one SIMD vector of points between two known ones
_CLOSEST = 26.0  # in u below log x₀: any closer, and x − x₀ keeps under five digits
_GRADUAL = 1.05  # a CDF that takes this ratio in x to climb from zero to nearly zero is smooth in log x


def between(breakpoints: Sequence[float], bottom: float, top: float) -> list[float]:
    """From ``bottom`` itself to the first breakpoint above ``top``; two at least."""
    start = bisect.bisect(breakpoints, bottom + _THINNEST_PANEL)
    return [bottom, *breakpoints[start : max(bisect.bisect(breakpoints, top), start) + 1]]


def ripple_cuts(ripple: float, tolerance: float) -> list[float]:
    """Return the u at which to cut the panels beforehand, for a CDF that needs ``ripple`` pieces per unit at u = 0.

    A table would find such pieces by splitting, but its failed pieces cost a third of the time. The two exponents are
    fitted to the Marcum route's tables, and only the time depends on them.
    """
    density, cuts = ripple * (_RIPPLE_TOLERANCE / tolerance) ** (1 / 12), []
    for low, high in pairwise(SIR_BREAKPOINTS if ripple else ()):
        parts = round(density * (high - low) / math.cosh((low + high) / 4) ** (2 / 3))
        cuts += [low + (high - low) * k / parts for k in range(1, parts)]
    return cuts


class Start(NamedTuple):
    shift: float
    """x₀."""
    bottom: float
    """The lowest u that is sampled."""


def find_start(cdf: Callable[[Floats], Floats], breakpoints: Sequence[float], top: float) -> Start | None:
    """Where a CDF on x ≥ 0 leaves 0; None if it is 0 up to the first breakpoint above u = ``top``."""
    x = np.exp(between(breakpoints, breakpoints[0], top))
    if cdf(x[:_LOWEST])[0] > _ZERO:
        return Start(0.0, breakpoints[0])
    if (values := cdf(x))[-1] <= _ZERO:
        return None
    while True:  # narrow the bracket until the CDF is nearly zero at its top, or it is as narrow as floats get
        at = int(np.flatnonzero(values <= _ZERO)[-1])
        low, high = float(x[at]), float(x[at + 1])
        if values[at + 1] < _NEARLY_ZERO or high - low <= 2 * math.ulp(low):
            break
        x = low * (high / low) ** _PROBES if high > 2 * low else low + (high - low) * _PROBES
        x[-1], values = high, np.concatenate([[0.0], cdf(x[1:-1]), [values[at + 1]]])
    if high > _GRADUAL * low:
        return Start(0.0, math.log(high))  # with no shift, many distributions can share one family's values
    return Start(low, max(math.log(high - low), math.log(low) - _CLOSEST, breakpoints[0]))
