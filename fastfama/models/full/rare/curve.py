"""The outage of whole packets against the threshold, counted from the stages of independent runs."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.particles import LARGEST_SCORE

from ....distribution.packets import PacketOutage
from ....distribution.sampled import BLURRED, GROUPS, LEAVE_ONE_OUT, VARIANTS, WHOLE
from .runs import Packets
from .strata import Counted, Stratum

_KNOTS = 48  # in a stage, with like steps in the outage
_WIDEST_STEP = 1 / 16  # between knots, in the score, so that they also follow a curve that levels off
_LARGEST_JOIN = 10.0  # the ratio of two stages where they meet, if one has counted next to nothing
_TOP_KNOTS = 128
_TOP_SHARE = 0.1  # of the plain packets: above the rest, the knots are evenly spaced, and go well past the pilot's


class StratumCurve(NamedTuple):
    """One stratum's part of the outage."""

    knots: Floats
    """Rising scores. The first is that of a level of 0, which fails at every threshold."""
    variants: Floats
    """The outage at each knot, with a row for each of the ``VARIANTS``."""
    resolution: Floats
    """At each knot, the probability that one packet stands for."""

    @classmethod
    def of(cls, stratum: Stratum, batches: Iterable[list[Packets]]) -> "StratumCurve":
        """Each stage serves the thresholds between its own and the next one's, and the last one all below that too.

        Two stages give different estimates where they meet. The difference is spread over the lower one's range, so
        that the curve is continuous, and so that no value depends on a stage further down.
        """
        last = stratum.counted[-1]
        knots = [_knots(stage) for stage in (*stratum.counted, last._replace(highest=last.lowest, lowest=-np.inf))]
        sums, (total, counted) = [np.zeros((GROUPS, each.size)) for each in knots], np.zeros((2, len(knots)))
        for batch in batches:
            for number, (groups, scores, weights) in enumerate([*batch, batch[-1]]):
                size = knots[number].size + 1  # with a cell for what lies above the knots
                masses = np.bincount(groups * size + np.searchsorted(knots[number], scores), weights, GROUPS * size)
                sums[number] += masses.reshape(GROUPS, size).cumsum(axis=1)[:, :-1]
                total[number], counted[number] = total[number] + weights.sum(), counted[number] + scores.size
        parts = [np.tile(groups.sum(axis=0), (len(VARIANTS), 1)) for groups in sums]
        for part, each in zip(parts, sums, strict=True):
            part[LEAVE_ONE_OUT] = np.maximum(part[WHOLE] - each, 0) * (GROUPS / (GROUPS - 1))
        for upper, lower in pairwise(parts):
            ratios = np.clip(upper[:, 1:2] / np.maximum(lower[:, -1:], 1e-300), 1 / _LARGEST_JOIN, _LARGEST_JOIN)
            lower[:, 1:] *= ratios ** (np.linspace(0, 1, lower.shape[1] - 1) ** 2)
        variants = np.hstack([parts[-1][:, :1], *(part[:, 1:] for part in reversed(parts))])
        variants = np.minimum.accumulate(variants[:, ::-1], axis=1)[:, ::-1]
        places = np.concatenate([[-LARGEST_SCORE], *(each[1:] for each in reversed(knots))])
        ends = np.cumsum([1] + [each.size - 1 for each in reversed(knots)])
        coarse = np.concatenate([np.append(np.arange(start, stop, 2), stop - 1) for start, stop in pairwise(ends)])
        variants[BLURRED, 1:] = np.interp(places[1:], places[coarse], variants[WHOLE, coarse])
        return cls(places, variants, np.repeat((total / np.maximum(counted, 1))[::-1], np.diff(ends)))

    def at(self, scores: Floats) -> PacketOutage:
        """Return the outage by straight lines between the knots. Below them, it is that of a level of 0."""
        knots, is_below = self.knots, scores < self.knots[1]
        right = np.searchsorted(knots, scores, "right").clip(2, knots.size - 1)
        share = ((scores - knots[right - 1]) / np.maximum(knots[right] - knots[right - 1], 1e-300)).clip(0, 1)
        left = self.variants[:, np.where(is_below, 0, right - 1)]
        variants = left + share * (self.variants[:, right] - left)
        unsampled = is_below * (self.variants[WHOLE, 2] - self.variants[WHOLE, 0] + self.resolution[0])
        return PacketOutage(variants, self.resolution[right - 2], unsampled)


def summed(curves: list[StratumCurve], scores: Floats, neglected: float) -> PacketOutage:
    """Return the sum of the strata's outages, without those that are less than the share ``neglected`` of the largest.

    Such a stratum may not have been sampled so far down, and a value must not depend on that. It fades out gradually,
    so that the sum stays continuous and rising.
    """
    parts = [curve.at(scores) for curve in curves]
    sizes = np.array([part.variants[WHOLE] + part.unsampled for part in parts])
    factors = np.clip(sizes / np.maximum(neglected * sizes.max(axis=0), 1e-300) - 1, 0, 1)
    return PacketOutage._make(sum(map(np.multiply, factors, each)) for each in zip(*parts, strict=True))


def _knots(stage: Counted) -> Floats:
    """Return the lowest score there is, and then rising scores through the stage's range."""
    is_served = (stage.scores >= stage.lowest) & (stage.scores <= stage.highest)
    is_served &= (stage.scores > -LARGEST_SCORE) & (stage.outages > 0)
    scores, outages = stage.scores[is_served], stage.outages[is_served]
    if not scores.size:
        return np.array([-LARGEST_SCORE, top := np.clip(stage.highest, -LARGEST_SCORE, LARGEST_SCORE), top])
    if stage.highest < np.inf:
        knots = np.append(np.interp(np.geomspace(outages[0], outages[-1], _KNOTS)[:-1], outages, scores), stage.highest)
    else:
        even = np.quantile(scores, np.linspace(0, 1 - _TOP_SHARE, _KNOTS))
        knots = np.minimum(
            np.append(even, even[-1] + (scores[-1] - even[-1]) * np.linspace(0, 4, _TOP_KNOTS)), LARGEST_SCORE
        )
    knots = np.union1d(knots, np.arange(knots[0], knots[-1], _WIDEST_STEP))
    return np.concatenate([[-LARGEST_SCORE], knots, [min(stage.highest, LARGEST_SCORE)]])
