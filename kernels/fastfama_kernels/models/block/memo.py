"""A hash table of vectors that are dear to compute. What it holds never changes a result, only the time."""

from typing import Any, TypeAlias

import numpy as np

from ...compiler.jit import helper
from ...compiler.simd import WIDTH

Record: TypeAlias = Any
"""One element of a structured array. A kernel passes it on as one pointer, where each array would take eight words."""
Key: TypeAlias = tuple[float, float, float, float]

_MOST_KEYS = 2**14
_PLACES = 2 * _MOST_KEYS
_MOST_ROWS = 2**18  # 32 MB, of which only the part that is used is ever touched
_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_CACHE_LINE = 64  # bytes

_MEMO = np.dtype(
    [
        ("places", np.int16, (_PLACES,)),  # at each hash value, the number of a key plus one, or 0
        ("keys", np.float64, (_MOST_KEYS, 4)),
        ("starts", np.int32, (_MOST_KEYS,)),  # each key's first row
        ("rows", np.float64, (_MOST_ROWS, WIDTH)),
        ("key_count", np.int64),
        ("row_count", np.int64),
    ],
    align=True,
)


def empty_record(dtype: np.dtype) -> Record:
    """It starts on a cache line, so that no load of a vector straddles two."""
    space = np.empty(dtype.itemsize + _CACHE_LINE, np.uint8)
    start = -space.ctypes.data % _CACHE_LINE
    return space[start : start + dtype.itemsize].view(dtype)[0]


def clear(memo: Record) -> None:
    """``forget``, from Python."""
    memo["places"], memo["key_count"], memo["row_count"] = 0, 0, 0


def empty_memo() -> Record:
    clear(memo := empty_record(_MEMO))
    return memo


@helper
def forget(memo: Record) -> None:
    if memo.key_count:
        for place in range(_PLACES):
            memo.places[place] = 0
        memo.key_count, memo.row_count = 0, 0


@helper
def make_room(memo: Record, keys: int, rows: int) -> None:
    """Call this before claims of so many keys and rows in all. They then stay in place until the next call."""
    if memo.key_count + keys > _MOST_KEYS or memo.row_count + rows > _MOST_ROWS:
        forget(memo)


@helper
def claim(memo: Record, key: Key, rows: int) -> tuple[Any, bool]:
    """The first of this key's rows, and whether the caller has yet to fill them."""
    code = np.uint64(0)
    for part in key:
        bits = np.float64(part).view(np.uint64)
        code = (code ^ bits ^ (bits >> np.uint64(32))) * _SPREAD
    keys, place = memo.keys, np.int64(code >> np.uint64(48)) & (_PLACES - 1)
    while memo.places[place]:
        at = np.uint64(memo.places[place] - 1)
        if keys[at, 0] == key[0] and keys[at, 1] == key[1] and keys[at, 2] == key[2] and keys[at, 3] == key[3]:
            return np.int64(memo.starts[at]), False
        place = (place + 1) & (_PLACES - 1)
    at, start = memo.key_count, memo.row_count
    keys[at, 0], keys[at, 1], keys[at, 2], keys[at, 3] = key
    memo.places[place], memo.starts[at], memo.key_count, memo.row_count = at + 1, start, at + 1, start + rows
    return start, True
