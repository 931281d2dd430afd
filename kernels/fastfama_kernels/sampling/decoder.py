"""What a receiver makes of a packet's rounds: one *level*, which decodes every threshold up to it.

With no block length, the level is the largest SINR x (type I), the sum of the SINRs (chase), or Σ ln(1 + x)
(incremental). With a block length n, the normal approximation fails with the probability Q((C − R)/√(V/n)), where
C is the information and V the dispersion. That is the chance of C + √(V/n)·Normal < R, so this is the level.

Type I draws the normal number afresh in each round. The other two keep one for the packet, so that a packet's
failures after 1, 2, … rounds each have the right probability, and all but never return once they have ended.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, helper
from ..numerics.elementary import expm1, log1p
from ..numerics.random import normal

CHASE, INCREMENTAL, TYPE_I = range(3)


class Decoder(NamedTuple):
    combining: int
    blocklength: int
    """0 if there is none."""

    def levels(self, thresholds: Floats) -> Floats:
        """What some linear thresholds ask of the level."""
        return np.log1p(thresholds) if self.blocklength or self.combining == INCREMENTAL else thresholds


class Received(NamedTuple):
    """What the rounds so far have left of one packet. All is 0 before the first."""

    total: float
    """Chase: the summed SINR. Incremental: the summed information. Type I: the highest level."""
    dispersion: float
    """Incremental: the summed V."""
    luck: float
    """The packet's normal number, over √n."""


@helper
def _dispersion(information: float) -> float:
    """V = 1 − (1 + x)⁻², from ln(1 + x), so that it holds for a tiny x and an infinite one."""
    return -expm1(-2.0 * information)


@helper
def receive(decoder: Decoder, before: Received, sinr: float, turn: int, key: np.uint64) -> tuple[Received, float]:
    """The packet after one more round, and its level. ``key`` names the round's stream, and ``turn`` counts from 0."""
    total, dispersion, luck = before
    if not decoder.blocklength:
        if decoder.combining == TYPE_I:
            total = max(total, sinr)
        else:
            total += sinr if decoder.combining == CHASE else log1p(sinr)
        return Received(total, dispersion, luck), total

    if turn == 0 or decoder.combining == TYPE_I:
        luck = normal(key) / math.sqrt(decoder.blocklength)
    information = log1p(total + sinr if decoder.combining == CHASE else sinr)
    if decoder.combining == INCREMENTAL:
        total, dispersion = total + information, dispersion + _dispersion(information)
        return Received(total, dispersion, luck), total + luck * math.sqrt(dispersion)
    level = information + luck * math.sqrt(_dispersion(information))
    if decoder.combining == CHASE:
        return Received(total + sinr, dispersion, luck), level
    return Received(max(total, level), dispersion, luck), max(total, level)


@helper
def may_fall(decoder: Decoder, packet: Received) -> bool:
    """Whether a later round can lower a positive level.

    Only incremental redundancy can, with a short block and very bad luck. A round adds at most twice as much to V as
    to C, so the level C + luck·√V cannot fall once √V is at least −luck.
    """
    return decoder.combining == INCREMENTAL and packet.luck < 0.0 and packet.luck**2 > packet.dispersion
