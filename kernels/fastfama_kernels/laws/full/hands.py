"""Which wanted signals meet which sets of interferers.

A pair costs far less than a draw, so each draw is used in many. Both kinds are dealt into hands, with
more copies of those whose scores are extreme. Each hand of signals then meets one hand of sets, chosen
at random, so the weighted pairs stand for all pairs with no bias, however poor the scores are.
"""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, helper, kernel
from ...numerics.elementary import exp
from .draws import unit_number

_UPPER_TAIL = 1e-5  # the upper tail is followed this far
_UPPER_SHARE = 0.15  # the effort for each unit of its depth, against the lower tail's


class Effort(NamedTuple):
    """How copies are shared out. At the depth d, the draws that rank lower have e⁻ᵈ of the weight."""

    plain: float
    """The share that goes by weight alone. The rest is spread evenly over the depths of both tails."""
    deepest: float
    """Of the lower tail."""


class Hands(NamedTuple):
    """Both have a row for each hand."""

    rows: Ints
    weights: Floats


@kernel
def shuffled(key: np.uint64, count: int) -> Ints:
    """The numbers below ``count``, in a random order."""
    order = np.zeros(count, np.int64)
    for i in range(count):
        other = int(unit_number(key, i) * (i + 1))
        order[i] = order[other]
        order[other] = i
    return order


@helper
def _rank(scores: Floats, starts: Ints, ranking: Ints) -> None:
    """The draws in the order of their scores, near enough: a counting sort into ``starts.size`` − 1 buckets."""
    low, high = scores[0], scores[0]
    for score in scores:
        low, high = min(low, score), max(high, score)
    stretch = (starts.size - 2) / (high - low) if high > low else 0.0
    for score in scores:
        starts[int((score - low) * stretch) + 1] += 1
    for bucket in range(1, starts.size):
        starts[bucket] += starts[bucket - 1]
    for draw in range(scores.size):
        bucket = int((scores[draw] - low) * stretch)
        ranking[starts[bucket]] = draw
        starts[bucket] += 1


@helper
def _needs(ranking: Ints, weights: Floats, deepest: float, needs: Floats) -> tuple[float, float]:
    """Write what each rank needs per unit of weight: 1/e⁻ᵈ, so that equal steps in depth need equally much.

    Returns the sum of the weights, and their sum times the needs.
    """
    whole_weight, whole_need, below = 0.0, 0.0, 0.0
    for weight in weights:
        whole_weight += weight
    least_below, least_above = whole_weight * exp(-deepest), whole_weight * _UPPER_TAIL
    for rank in range(ranking.size):
        weight = weights[ranking[rank]]
        above = max(whole_weight - below, 0.0)
        below += weight
        needs[rank] = 1.0 / (below + least_below) + _UPPER_SHARE / (above + least_above)
        whole_need += needs[rank] * weight
    return whole_weight, whole_need


@kernel
def deal(key: np.uint64, scores: Floats, weights: Floats, effort: Effort, hands: int, size: int) -> Hands:
    """Deal copies of the draws in the order of their scores, so that every hand has some of every depth.

    A draw's copies split its weight. One that deserves less than a copy gets one by chance, with more weight.
    """
    ranking, needs = np.empty(scores.size, np.int64), np.empty(scores.size)
    _rank(scores, np.zeros(scores.size // 2, np.int64), ranking)
    whole_weight, whole_need = _needs(ranking, weights, effort.deepest, needs)
    slots = hands * size
    per_weight, per_need = effort.plain * slots / whole_weight, (1 - effort.plain) * slots / whole_need
    dealt = Hands(np.zeros((hands, size), np.int64), np.zeros((hands, size)))
    due, given, hand, place = unit_number(key, 0), 0, 0, 0
    for rank in range(ranking.size):
        draw = ranking[rank]
        deserved = weights[draw] * (per_weight + per_need * needs[rank])
        due += deserved
        copies = min(int(due), slots) - given
        weight = weights[draw] / (copies if deserved >= 1 else deserved)
        for _ in range(copies):
            dealt.rows[hand, place], dealt.weights[hand, place] = draw, weight
            hand, place = (hand + 1, place) if hand + 1 < hands else (0, place + 1)
        given += copies
    return dealt
