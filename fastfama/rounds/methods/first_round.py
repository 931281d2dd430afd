"""One round's distribution as the tables of log F take it: where its support starts, and samples of log F.

A CDF that leaves 0 at x₀, or climbs steeply from 1e-300 there, is tabulated in u = log(x − x₀).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .breakpoints import up_to
from .chain import Chain
from .distribution import RoundDistribution

_ZERO = 1e-300
_NEARLY_ZERO = 1e-280
# A floor is added to each CDF, and counted as its error, so that it has a logarithm. The CDF given one state of a chain
# can be 0 where that of the mixture is not, and a floor that follows the mixture keeps its logarithm from plunging.
_FLOOR, _FLOOR_SHARE = 1e-307, 1e-20
_PROBES = np.arange(18) / 17  # one SIMD vector of points between two known ones
_CLOSEST = 26.0  # in u below log x₀: any closer, and x − x₀ keeps under five digits
_NEAREST_CORNER = 1e-6  # above x₀, as a share of it: a corner that is nearer is the start itself
_GRADUAL = 1.05  # a CDF that takes this ratio in x to climb from zero to nearly zero is smooth in log x


class Start(NamedTuple):
    shift: float
    """x₀."""
    bottom: float
    """The lowest u that is sampled."""


def find_start(cdf: Callable[[Floats], Floats], breakpoints: Sequence[float], top: float) -> Start | None:
    """Where a CDF on x ≥ 0 leaves 0; None if it is 0 up to the first breakpoint above u = ``top``."""
    x = np.exp(up_to(breakpoints, top))
    values = cdf(x)
    if values[0] > _ZERO:
        return Start(0.0, breakpoints[0])
    if values[-1] <= _ZERO:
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


class FirstRound(NamedTuple):
    sample: Callable[[Floats], Floats]
    """From some x to log F and its error, in the shape (2, the chain's rows, points)."""
    breakpoints: Sequence[float]
    start: Start
    corners: tuple[float, ...]
    """The u where F is known to have one."""
    chain: Chain

    @classmethod
    def of(cls, distribution: RoundDistribution, top: float) -> "FirstRound | None":
        """None if the CDF is 0 up to the first breakpoint above u = ``top``."""

        def sample(x: Floats) -> Floats:
            values = np.maximum(distribution.cdfs(x), 0.0)
            floor = _FLOOR + _FLOOR_SHARE * values[0]
            return np.array([np.log(values + floor), distribution.relative_error(values) + floor / (values + floor)])

        if (start := find_start(distribution.cdf, distribution.breakpoints, top)) is None:
            return None
        nearest = start.shift * (1 + _NEAREST_CORNER)
        corners = tuple(math.log(x - start.shift) for x in distribution.kinks() if x > nearest)
        return cls(sample, distribution.breakpoints, start, corners, distribution.chain)
