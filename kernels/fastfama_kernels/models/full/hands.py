"""Which wanted signals meet which sets of interferers.

A pair costs far less than a draw, so each draw is used in many. Both kinds are dealt into hands, with
more copies of those whose scores are extreme. Each hand of signals then meets one hand of sets, chosen
at random, so the weighted pairs stand for all pairs with no bias, however poor the scores are.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.jit import Floats, Ints, helper, kernel
from ...compiler.simd import WIDTH, lane, load, splat, store, total
from ...compiler.trace import maximum, minimum
from ...numerics.elementary import exp
from .draws import unit_number

Counts: TypeAlias = NDArray[np.uint32]
"""Unsigned, so that Numba adds no test for a negative index."""

_DRAWS_PER_BUCKET = 4
_UPPER_TAIL = 1e-5  # the upper tail is followed this far


class Effort(NamedTuple):
    """How copies are shared out. At the depth d, the draws that rank lower have e⁻ᵈ of the weight."""

    plain: float
    """The share that goes by weight alone. The rest is spread evenly over the depths of both tails."""
    deepest: float
    """Of the lower tail."""
    upper: float
    """What a unit of the upper tail's depth gets, against one of the lower tail's."""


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
def _rank(scores: Floats, starts: Counts, ranking: Counts) -> None:
    """The draws in the order of their scores, near enough: a counting sort, with a bucket for each of ``starts``."""
    lows = highs = load(scores, 0)
    for at in range(0, scores.size, WIDTH):
        lows, highs = minimum(lows, load(scores, at)), maximum(highs, load(scores, at))
    low, high = lane(lows, 0), lane(highs, 0)
    for k in range(WIDTH):
        low, high = min(low, lane(lows, k)), max(high, lane(highs, k))
    stretch = (starts.size - 2) / (high - low) if high > low else 0.0
    for draw in range(scores.size):
        starts[np.uint32((scores[draw] - low) * stretch + 1)] += 1
    for bucket in range(1, starts.size):
        starts[bucket] += starts[bucket - 1]
    for draw in range(scores.size):
        own = np.uint32((scores[draw] - low) * stretch + 1) - np.uint32(1)
        ranking[starts[own]] = draw
        starts[own] += 1


@helper
def _deserved(weights: Floats, effort: Effort, slots: int, out: Floats) -> None:
    """Share out the slots among draws whose weights are in the order of rank.

    The weight at the depth d is e⁻ᵈ, so each unit of it needs eᵈ for all depths to get the same.
    """
    whole = 0.0
    for rank in range(weights.size):
        whole += weights[rank]
        out[rank] = whole
    least_below, least_above, needs = whole * exp(-effort.deepest), whole * _UPPER_TAIL, splat(0.0)
    for at in range(0, weights.size, WIDTH):
        weight, below = load(weights, at), load(out, at)
        need = weight / (below + least_below) + effort.upper * weight / (whole - below + weight + least_above)
        store(out, at, need)
        needs += need
    per_weight, per_need = effort.plain * slots / whole, (1 - effort.plain) * slots / total(needs)
    for at in range(0, weights.size, WIDTH):
        store(out, at, load(weights, at) * per_weight + load(out, at) * per_need)


@helper
def _claim_slots(offset: float, deserved: Floats, weights: Floats, firsts: Counts) -> None:
    """Systematic sampling. Writes each rank at its first slot, and turns its weight into that of one copy.

    A draw's copies split its weight. One that deserves less than a copy gets one by chance, with more weight.
    """
    due, given = offset, 0
    for rank in range(deserved.size):
        due += deserved[rank]
        firsts[np.uint64(given)] = rank  # the next rank overwrites this if it gets no copy
        copies = min(int(due), firsts.size - 1) - given
        weights[rank] /= max(copies, 1) * min(deserved[rank], 1.0)
        given += copies


@helper
def _fill_hands(firsts: Counts, ranking: Counts, weights: Floats, dealt: Hands) -> None:
    """A slot belongs to the last rank that has started. The slots go round the hands."""
    (hands, size), holder = dealt.rows.shape, firsts[0]
    for place in range(size):
        for hand in range(hands):
            holder = max(holder, firsts[np.uint64(place * hands + hand)])
            dealt.rows[hand, place], dealt.weights[hand, place] = ranking[holder], weights[holder]


@kernel
def deal(key: np.uint64, scores: Floats, weights: Floats, effort: Effort, hands: int, size: int) -> Hands:
    """Deal copies of the draws round the hands in the order of their scores, so that each has some of every depth."""
    ranking, ranked, deserved = np.empty(scores.size, np.uint32), np.empty(scores.size), np.empty(scores.size)
    _rank(scores, np.zeros(scores.size // _DRAWS_PER_BUCKET, np.uint32), ranking)
    for rank in range(ranking.size):
        ranked[rank] = weights[ranking[rank]]
    _deserved(ranked, effort, hands * size, deserved)
    firsts = np.zeros(hands * size + 1, np.uint32)
    _claim_slots(unit_number(key, 0), deserved, ranked, firsts)
    dealt = Hands(np.empty((hands, size), np.int64), np.empty((hands, size)))
    _fill_hands(firsts, ranking, ranked, dealt)
    return dealt
