"""The ports' positions in a table: a row for each port, and a column for each coordinate."""

import re

import numpy as np

from .contents import Array, Node, Unreadable
from .labels import counts_up
from .rows import Row, numbers_of
from .table import body_of

_FAULTY_NUMBER = re.compile(r"nan|[+-]?inf|n/?a|#.*|\W*\d\S*", re.IGNORECASE)  # which is no header or footer
_METRIC_UNIT = re.compile(r"[\s_/]([cm]?m|met(re|er)s?)\s*[)\]]?$|[(\[][cm]?m[)\]]$", re.IGNORECASE)


def _coordinates(rows: list[Row]) -> Array:
    """Port numbers, a header of column numbers and decimal commas can all pass for coordinates, so none is guessed."""
    start, stop, width = body_of(rows)
    numbers, header = np.array(numbers_of(rows[start:stop])), rows[start - 1].cells if start else []
    numbers = numbers if numbers.imag.any() else numbers.real
    for row in rows[:start][-1:] + rows[stop:][:1]:
        if row.is_mostly_numbers or all(map(_FAULTY_NUMBER.fullmatch, row.cells)):
            raise Unreadable(row.fault(width))
    if any(map(_METRIC_UNIT.search, header)):
        raise Unreadable("its header names a metric unit: save the positions in wavelengths")
    if min(numbers.shape) == 1:
        return Array.of(numbers.ravel())
    is_numbered = counts_up(numbers[:, 0])
    if len(header) == width:
        return Array.of(numbers[:, 1:] if is_numbered and not header[0].lower().startswith("x") else numbers)
    has_index = is_numbered and len(header) == width - 1  # pandas gives its index no heading
    may_be_labels = (is_numbered and not has_index) or rows[start].cells == list("012"[:width])
    if may_be_labels or (width == 2 and (numbers.real % 1 == 0).all()):
        raise Unreadable("its whole numbers may be labels, or parts of decimal commas: add a header, such as x,y")
    return Array.of(numbers[:, 1:] if has_index else numbers)


def coordinate_tables(tables: dict[str, list[Row]]) -> dict[str, Node]:
    """Tables with no numbers are passed over."""
    return {name: _coordinates(rows) for name, rows in tables.items() if any(row.numbers for row in rows)}
