"""A hash table of records that are dear to compute. What it holds never changes a result, only the time."""

from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Ints, helper
from ...compiler.simd import WIDTH

Key = tuple[float, float, float, float]
_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_LINE = 8  # doubles in a cache line


class Memo(NamedTuple):
    records: Floats
    """By record, row and lane."""
    keys: Floats
    places: Ints
    """At each hash value, the number of a record plus one, or 0."""
    used: Ints
    """One number: how many records are taken."""


def empty_memo(capacity: int, rows: int) -> Memo:
    """``capacity`` is a power of two. Records start on a cache line, so that no load straddles two."""
    size = capacity * rows * WIDTH
    space = np.empty(size + _LINE)
    start = -(space.ctypes.data // space.itemsize) % _LINE
    records = space[start : start + size].reshape(capacity, rows, WIDTH)
    return Memo(records, np.empty((capacity, 4)), np.zeros(2 * capacity, np.int64), np.zeros(1, np.int64))


@helper
def forget(memo: Memo) -> None:
    if memo.used[0]:
        for i in range(memo.places.size):
            memo.places[i] = 0
        memo.used[0] = 0


@helper
def make_room(memo: Memo, records: int) -> None:
    """Call this before so many claims, whose records then stay in place until the next call."""
    if memo.used[0] + records > memo.keys.shape[0]:
        forget(memo)


@helper
def claim(memo: Memo, key: Key) -> tuple[int, bool]:
    """The number of this key's record, and whether the caller has yet to fill it."""
    code = np.uint64(0)
    for part in key:
        bits = np.float64(part).view(np.uint64)
        code = (code ^ bits ^ (bits >> np.uint64(32))) * _SPREAD
    keys, last = memo.keys, memo.places.size - 1
    place = np.int64(code >> np.uint64(40)) & last
    while memo.places[place]:
        at = memo.places[place] - 1
        if keys[at, 0] == key[0] and keys[at, 1] == key[1] and keys[at, 2] == key[2] and keys[at, 3] == key[3]:
            return at, False
        place = (place + 1) & last
    at = memo.used[0]
    keys[at, 0], keys[at, 1], keys[at, 2], keys[at, 3] = key
    memo.places[place] = memo.used[0] = at + 1
    return at, True
