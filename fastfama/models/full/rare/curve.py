"""The outage of whole packets against the threshold, counted from the stages of independent runs."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.rare_events import LARGEST_SCORE

from ....distribution.packets import PacketOutage
from ....distribution.sampled import GROUPS, LEAVE_ONE_OUT, VARIANTS
from .stages import Stage

_KNOTS = 48  # in a stage. Straight lines between them are good to about 1e-3
_TOP_KNOTS = 128
_TOP_SHARE = 0.1  # of the plain packets: above the rest, the knots are evenly spaced, and go well past the pilot's


class OutageCurve(NamedTuple):
    knots: Floats
    """Rising scores."""
    variants: Floats
    """The outage at each knot, with a row for each of the ``VARIANTS``."""
    resolution: Floats
    """At each knot, the probability that one packet stands for."""
    floor: Floats
    """Each variant's probability of a level of 0, which fails at every threshold."""
    last: Stage
    is_whole: bool
    """Whether no deeper stage can follow."""

    @classmethod
    def of(
        cls, stages: list[Stage], runs: Iterable[tuple[int, list[tuple[Floats, Floats]]]], mass: float, is_whole: bool
    ) -> "OutageCurve":
        """Each stage serves the thresholds between its own and the next one's. ``mass`` is that of all the packets.

        Two stages give different estimates where they meet. The difference is spread over the upper one's range, so
        that the curve is continuous, and so that no value depends on a stage further down.
        """
        knots = [_knots(stage) for stage in stages]
        sums = [np.zeros((GROUPS, each.size)) for each in knots]
        total, counted = np.zeros((2, len(stages)))
        for group, run in runs:
            for number, (scores, weights) in enumerate(run):
                outages = np.append(0, weights.cumsum())
                sums[number][group] += outages[np.searchsorted(scores, knots[number], side="right")]
                total[number], counted[number] = total[number] + outages[-1], counted[number] + scores.size
        for upper, lower in pairwise(sums):
            upper[:, 1 : _KNOTS + 1] += np.outer(lower[:, -1] - upper[:, 1], np.linspace(1, 0, _KNOTS))
        groups = np.hstack([sums[-1][:, :1], *(part[:, 1:] for part in reversed(sums))])
        variants = np.tile(groups.sum(axis=0), (len(VARIANTS), 1))
        variants[LEAVE_ONE_OUT] -= groups
        scales = mass / variants[:, -1:]
        variants = np.maximum.accumulate(variants * scales, axis=1)
        resolution = np.repeat(scales[0] * total / np.maximum(counted, 1), [each.size - 1 for each in knots])[::-1]
        places = np.concatenate([each[1:] for each in reversed(knots)])
        return cls(places, variants[:, 1:], resolution, variants[:, 0], stages[-1], is_whole)

    def at(self, scores: Floats) -> PacketOutage:
        rows = zip(self.variants, self.floor, strict=True)
        variants = np.array([np.interp(scores, self.knots, row, left=floor) for row, floor in rows])
        unsampled = np.where(scores < self.knots[0], self.variants[0, 0] - self.floor[0], 0.0)
        return PacketOutage(variants, np.interp(scores, self.knots, self.resolution), unsampled)


def _knots(stage: Stage) -> Floats:
    """The lowest score there is, and then scores through the stage's range, with steps of like size in the outage."""
    scores, outages = (each[stage.scores >= stage.lowest] for each in (stage.scores, stage.outages))
    if stage.highest < np.inf:
        even = np.interp(np.geomspace(outages[0], outages[-1], _KNOTS)[:-1], outages, scores)
        return np.concatenate([[-LARGEST_SCORE], even, [stage.highest]])
    even = np.quantile(scores, np.linspace(0, 1 - _TOP_SHARE, _KNOTS))
    top = even[-1] + (scores[-1] - even[-1]) * np.linspace(0, 4, _TOP_KNOTS)[1:]
    return np.concatenate([[-LARGEST_SCORE], even, np.minimum(top, LARGEST_SCORE), [LARGEST_SCORE]])
