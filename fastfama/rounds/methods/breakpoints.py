"""The ends of the fixed panels that every table of log F starts from, in u = log x."""

import bisect
import math
from collections.abc import Sequence

SIR_BREAKPOINTS = (-124.0, -64, -40, -24, -16, -10, -8, -6, -4, *range(-2, 7), 8, 10, 16, 24, 40, 72, 104, 136, 344)
"""Close together where an SIR's CDF bends. They run from 32 below a threshold of −400 dB to the largest SIR."""
INFORMATION_BREAKPOINTS = (*(math.log(math.log1p(math.exp(u))) for u in SIR_BREAKPOINTS), 7.0, 10.0)
"""The same SIRs as ln(1 + SIR), and two more for sums of many short packets, whose tables start far below 0."""
_THINNEST_PANEL = 1e-3


def up_to(breakpoints: Sequence[float], top: float) -> Sequence[float]:
    """To the first breakpoint above ``top``; two at least."""
    return breakpoints[: max(bisect.bisect(breakpoints, top) + 1, 2)]


def between(breakpoints: Sequence[float], bottom: float, top: float) -> list[float]:
    """From ``bottom`` itself to the first breakpoint above ``top``; two at least."""
    start = bisect.bisect(breakpoints, bottom + _THINNEST_PANEL)
    return [bottom, *breakpoints[start : max(bisect.bisect(breakpoints, top), start) + 1]]
