"""The decoder: from the SINRs of a packet's rounds to one *level*, which decodes every threshold up to it.

With no block length, the level is the largest SINR x (type I), the sum of the SINRs (chase), or Σ ln(1 + x)
(incremental). With a block length n, the normal approximation fails with the probability Q((C − R)/√(V/n)), where
C is the information and V the dispersion. That is the probability of C + √(V/n)·Z < R for a standard normal Z, so
C + √(V/n)·Z is the level.

Type I draws Z afresh in each round. The other two keep one for the packet, so that a packet's failures after
1, 2, … rounds each have the right probability, and a decoded packet all but never fails in a later round.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, helper
from ..numerics.elementary import expm1, log1p

CHASE, INCREMENTAL, TYPE_I = range(3)


class Decoder(NamedTuple):
    """How the rounds are combined, and the block length, which is 0 if there is none."""

    combining: int
    blocklength: int

    @classmethod
    def of(cls, combining: str, blocklength: int | None) -> "Decoder":
        return cls({"chase": CHASE, "incremental": INCREMENTAL, "none": TYPE_I}[combining], blocklength or 0)

    def levels(self, thresholds: Floats) -> Floats:
        """The level that decodes each linear threshold."""
        return np.log1p(thresholds) if self.blocklength or self.combining == INCREMENTAL else thresholds


class Received(NamedTuple):
    """The decoder's state for one packet. All is 0 before the first round."""

    total: float
    """The summed SINR in chase combining, the summed information in incremental redundancy, or the highest level."""
    dispersion: float
    """The summed V, in incremental redundancy."""
    deviation: float
    """The normal draw Z of a short packet, over √n."""


@helper
def _dispersion(information: float) -> float:
    """V = 1 − (1 + x)⁻², from ln(1 + x), so that it holds for a tiny x and an infinite one."""
    return -expm1(-2.0 * information)


@helper
def receive(decoder: Decoder, before: Received, sinr: float, turn: int, z: float) -> tuple[Received, float]:
    """Return the decoder's state and its level after the round ``turn``, which is counted from 0.

    ``z`` is a standard normal number, which is used if the round needs a new Z.
    """
    total, dispersion, deviation = before
    if decoder.blocklength and (turn == 0 or decoder.combining == TYPE_I):
        deviation = z / math.sqrt(decoder.blocklength)
    level = total + sinr if decoder.combining == CHASE else sinr
    if decoder.combining == INCREMENTAL:
        information = log1p(sinr)
        dispersion += _dispersion(information) if decoder.blocklength else 0.0
        total += information
        return Received(total, dispersion, deviation), total + deviation * math.sqrt(dispersion)
    if decoder.blocklength:
        information = log1p(level)
        level = information + deviation * math.sqrt(_dispersion(information))
    if decoder.combining == CHASE:
        return Received(total + sinr, dispersion, deviation), level
    return Received(max(total, level), dispersion, deviation), max(total, level)


@helper
def may_fall(decoder: Decoder, packet: Received) -> bool:
    """Whether a later round can lower a positive level.

    Only incremental redundancy can, with a short block and a very negative Z. A round adds at most twice as much to V
    as to C, so the level C + Z·√(V/n) cannot fall once √V is at least −Z/√n.
    """
    return decoder.combining == INCREMENTAL and packet.deviation < 0.0 and packet.deviation**2 > packet.dispersion
