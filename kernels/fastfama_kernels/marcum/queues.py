"""Sorting points into queues, so that the lanes of a vector do the same work."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import LANE_NUMBERS, load
from ..compiler.trace import select

Places: TypeAlias = NDArray[np.uint64]
"""Indices. Unsigned ones spare Numba's test for a negative index."""


@helper
def sort_into_queues(queue: Floats, count: int, unit: int, place: Places, end: Places) -> None:
    """A counting sort of ``count`` points by their ``queue``, where each queue starts at a multiple of ``unit``.

    It writes each point's ``place`` in the sorted order, and where each queue ends. ``unit`` is a power of 2.
    """
    one, start = np.uint64(1), 0
    for k in range(end.size):
        end[k] = 0
    for i in range(count):
        place[i] = np.int64(queue[i])
        end[place[i]] += one
    for k in range(end.size):
        end[k], start = start, (start + np.int64(end[k]) + unit - 1) & -unit
    for i in range(count):
        own = place[i]
        place[i] = end[own]
        end[own] += one


@helper
def load_until(values: Floats, start: int, end: int) -> Lanes:
    """A vector from ``start`` on. Lanes from ``end`` on repeat the first, so that they need no other work than it."""
    return select(load(LANE_NUMBERS, 0) < end - start, load(values, start), values[start])
