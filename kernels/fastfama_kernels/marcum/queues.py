"""Sorting points into queues, so that the lanes of a vector do the same work."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import LANE_NUMBERS, load
from ..compiler.trace import select

Places: TypeAlias = NDArray[np.uint64]
"""Indices. Unsigned ones spare Numba's test for a negative index."""


class Order(NamedTuple):
    """Each point's place after sorting, and the places where each queue starts and ends."""

    place: Places
    start: Places
    end: Places


@helper
def sort_into_queues(queue: Floats, count: int, unit: int, order: Order) -> None:
    """A counting sort of ``count`` points by their ``queue``, where each queue starts at a multiple of ``unit``.

    ``unit`` is a power of 2.
    """
    place, start, end = order
    for k in range(end.size):
        end[k] = 0
    for i in range(count):  # first each point's rank in its queue, and each queue's length
        own = np.uint64(np.int64(queue[i]))
        rank = end[own]
        place[i], end[own] = rank, rank + np.uint64(1)
    free = np.int64(0)
    for k in range(end.size):
        start[k], end[k] = free, free + np.int64(end[k])
        free = (np.int64(end[k]) + unit - 1) & -unit
    for i in range(count):
        place[i] += start[np.uint64(np.int64(queue[i]))]


@helper
def load_until(values: Floats, start: int, end: int) -> Lanes:
    """A vector from ``start`` on. Lanes from ``end`` on repeat the first, so that they need no other work than it."""
    return select(load(LANE_NUMBERS, 0) < end - start, load(values, start), values[start])
