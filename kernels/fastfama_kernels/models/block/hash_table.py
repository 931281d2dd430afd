"""A hash table of vectors that are costly to compute. What it holds changes only the time, never a result."""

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

HASH_TABLE = np.dtype(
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
    """Return an uninitialised record that starts on a cache line, so that no load of a vector straddles two."""
    space = np.empty(dtype.itemsize + _CACHE_LINE, np.uint8)
    start = -space.ctypes.data % _CACHE_LINE
    return space[start : start + dtype.itemsize].view(dtype)[0]


@helper
def clear_table(table: Record) -> None:
    if table.key_count:
        for place in range(_PLACES):
            table.places[place] = 0
        table.key_count, table.row_count = 0, 0


@helper
def make_room(table: Record, keys: int, rows: int) -> None:
    """Empty the table if it has no room for so many more keys and rows.

    ``WIDTH`` rows beyond those are then free as well, for scratch work.
    """
    if table.key_count + keys > _MOST_KEYS or table.row_count + rows + WIDTH > _MOST_ROWS:
        clear_table(table)


@helper
def find_or_add(table: Record, key: Key, rows: int) -> tuple[Any, bool]:
    """Return the first of a key's rows, and whether the key is new, in which case the caller must fill them.

    This may empty the table. If several must stay in it together, call ``make_room`` for all of them first.
    """
    make_room(table, 1, rows)
    code = np.uint64(0)
    for part in key:
        bits = np.float64(part).view(np.uint64)
        code = (code ^ bits ^ (bits >> np.uint64(32))) * _SPREAD
    keys, place = table.keys, np.int64(code >> np.uint64(48)) & (_PLACES - 1)
    while table.places[place]:
        at = np.uint64(table.places[place] - 1)
        if keys[at, 0] == key[0] and keys[at, 1] == key[1] and keys[at, 2] == key[2] and keys[at, 3] == key[3]:
            return np.int64(table.starts[at]), False
        place = (place + 1) & (_PLACES - 1)
    at, start = table.key_count, table.row_count
    keys[at, 0], keys[at, 1], keys[at, 2], keys[at, 3] = key
    table.places[place], table.starts[at], table.key_count, table.row_count = at + 1, start, at + 1, start + rows
    return start, True
