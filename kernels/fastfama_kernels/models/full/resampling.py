"""Resampling that chooses which draws of the desired link are paired with which sets of interferers.

A pair costs far less than a draw, so each draw is used in many. Both kinds are resampled, with more copies of those
whose scores are extreme, and the copies are split into subsets. Each subset of one kind then meets a random subset of
the other, so the weighted pairs stand for all pairs with no bias, however poor the scores are.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiler.jit import Floats, Ints, helper, kernel
from ...numerics.elementary import exp

Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, so that Numba adds no test for a negative index."""

_DRAWS_PER_BUCKET = 4
_UPPER_TAIL = 1e-5  # the upper tail gets extra copies down to this probability


class Allocation(NamedTuple):
    """How the copies are shared among the draws.

    A draw lies at the depth d in the lower tail if the draws with lower scores have e⁻ᵈ of the total weight.
    """

    proportional: float
    """The share of the copies that goes in proportion to weight. The rest is spread evenly over the tails' depths."""
    deepest: float
    """The greatest depth in the lower tail that gets extra copies."""
    upper: float
    """The copies for a unit of depth in the upper tail, relative to those for a unit in the lower tail."""


class Subsets(NamedTuple):
    """Resampled draws: the index and the weight of each copy, with a row for each subset."""

    draws: Ints
    weights: Floats


@helper
def _rank(scores: Floats, starts: Indices, ranking: Indices) -> None:
    """Put the draws in nearly the order of their scores, by a counting sort with a bucket for each of ``starts``."""
    low = high = scores[0]
    for score in scores:
        low, high = min(low, score), max(high, score)
    stretch = (starts.size - 2) / (high - low) if high > low else 0.0
    for score in scores:
        starts[np.uint32((score - low) * stretch) + np.uint32(1)] += 1
    for bucket in range(1, starts.size):
        starts[bucket] += starts[bucket - 1]
    for draw in range(scores.size):
        own = np.uint32((scores[draw] - low) * stretch)
        ranking[starts[own]] = draw
        starts[own] += 1


@kernel
def resample(offset: float, scores: Floats, weights: Floats, allocation: Allocation, count: int, size: int) -> Subsets:
    """Return ``count`` subsets of ``size`` copies of the draws, by systematic resampling from a uniform ``offset``.

    A draw's copies split its weight. One that is due less than a copy gets one by chance, with more weight. The copies
    go to the subsets in turn, in the order of their scores, so that each subset has some of every depth.
    """
    ranking, shares, whole = np.empty(scores.size, np.uint32), np.empty(scores.size), weights.sum()
    _rank(scores, np.zeros(scores.size // _DRAWS_PER_BUCKET, np.uint32), ranking)
    least_below, least_above, below, all_shares = whole * exp(-allocation.deepest), whole * _UPPER_TAIL, 0.0, 0.0
    for rank in range(ranking.size):  # the weight at the depth d is e⁻ᵈ, so each unit of it needs eᵈ copies
        weight = weights[ranking[rank]]
        above, below = whole - below, below + weight
        shares[rank] = weight / (below + least_below) + allocation.upper * weight / (above + least_above)
        all_shares += shares[rank]

    slots, filled = count * size, 0
    per_weight, per_share = allocation.proportional * slots / whole, (1 - allocation.proportional) * slots / all_shares
    first_ranks = np.zeros(slots + 1, np.uint32)  # marking each rank's first slot avoids a loop of random length
    for rank in range(ranking.size):
        weight = weights[ranking[rank]]
        due = weight * per_weight + shares[rank] * per_share
        offset += due
        first_ranks[np.uint64(filled)] = rank  # the next rank overwrites this if it gets no copy
        copies = min(int(offset), slots) - filled
        shares[rank], filled = weight / (max(copies, 1) * min(due, 1.0)), filled + copies

    out, owner = Subsets(np.empty((count, size), np.int64), np.empty((count, size))), first_ranks[0]
    for place in range(size):
        for subset in range(count):
            owner = max(owner, first_ranks[np.uint64(place * count + subset)])
            out.draws[subset, place], out.weights[subset, place] = ranking[owner], shares[owner]
    return out
