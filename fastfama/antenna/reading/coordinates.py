"""The ports' positions in a table: a row for each port, and a column for each coordinate.

Port numbers, weights and the halves of decimal commas can all pass for coordinates. So headings that name x, y or z
choose the columns. Without them, a column that could be either labels or a coordinate is refused.
"""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .contents import Array, Node, Unreadable, require_wavelengths, spaced
from .rows import Row, numbers_of, parse_number, row_of
from .table import body_of

_ADD_HEADER = "add a header with one heading for each column, and call the coordinates x, y and z"
_FAULTY_NUMBER = re.compile(r"nan|[+-]?inf|n/?a|#.*|\W*\d\S*", re.IGNORECASE)  # which is no header or footer
_FILLER = re.compile(  # what would pass for a heading where spaces separate the columns
    r"(\bin\s+)?(?<!\w)(λ|lambdas?|wavelengths?|wl)\b|(?<=\b[xyz])\s+(pos|coord|axis|offset)\w*|[][(){}/#%\"']"
)
_SENTENCE = re.compile(r"\b(along|and|are|at|by|for|from|in|is|on|the|to|with)\s|\d\s*x\s*\d|\bx-y\b")
_AXIS = re.compile(r"(?:\b|pos|position|coord)([xyz])(?:\b(?! \d)|pos|coord|loc)")
_DIRECTION = re.compile(r"\b(east\w*|north\w*|up|height|depth|horizontal|vertical)\b")
_LABEL = re.compile(r"^(port|element|antenna|[ikn]|)$|(\b|port)(no|nr|num|number|id|idx|index|name|label|unnamed)\b")
_WEIGHT = re.compile(r"weight|gain|power|amplitude|phase|efficiency")


def _headings(line: str) -> list[str]:
    """Cut a line above the numbers into headings, in lower case. A sentence has none."""
    line = _FILLER.sub(" ", spaced(line, "_").lower()).strip()
    cells = re.split(r"[,;|\t]", line) if re.search(r"[,;|\t]", line) else line.split()
    return [] if _SENTENCE.search(line) else [spaced(cell).strip() for cell in cells if cell.strip()]


def _axes(headings: list[str]) -> list[str]:
    return _AXIS.findall(",".join(headings))


def _may_be_labels(column: NDArray) -> bool:
    return bool((column == abs(column).round()).all()) and len(set(column)) == len(column)


def _numbers(rows: list[Row]) -> NDArray:
    """Return the numbers between any titles and footers."""
    start, stop, width = body_of(rows)
    for row in rows[:start][-1:] + rows[stop:][:1]:
        if row.is_mostly_numbers or all(map(_FAULTY_NUMBER.fullmatch, row.cells)):
            raise Unreadable(row.fault(width))
    numbers = np.array(numbers_of(rows[start:stop]))
    return numbers if numbers.imag.any() else numbers.real


def _named_columns(rows: list[Row], headings: list[str]) -> NDArray:
    """Return the columns whose headings name an axis. The others may hold anything, so they are read as 0."""
    if len(_axes(headings)) > len(set(_axes(headings))):
        raise Unreadable("two of its headings name one axis: keep one column for each of x, y and z")
    kept = [at for at, heading in enumerate(headings) if _AXIS.search(heading) or _DIRECTION.search(heading)]

    def cleared(row: Row) -> Row:
        if len(row.cells) != len(headings) and row.numbers >= max(len(kept), 2):
            raise Unreadable(f"line {row.line} does not have one entry under each heading: fill every cell")
        if len(row.cells) != len(headings) or not any(_FAULTY_NUMBER.fullmatch(row.cells[at]) for at in kept):
            return row
        cells = [(cell or "?") if at in kept else "0" for at, cell in enumerate(row.cells)]
        if parse_number(cells[0]) is None:  # it would pass for the row's label
            raise Unreadable(row.fault())
        return replace(row_of(row.line, cells), refusal=row.refusal)

    return _numbers([cleared(row) for row in rows])[:, sorted(kept, key=lambda at: _axes([headings[at]]) or ["z"])]


def _other_columns(numbers: NDArray, headings: list[str], first: Row) -> NDArray:
    """Return the coordinates under headings that name no axis, or under none. ``first`` is the first row of numbers."""
    height, width = numbers.shape
    if width == 1 or (height == 1 and (width > 3 or not headings)):
        return numbers.ravel()
    if headings:
        is_whole = (numbers.real % 1 == 0).all(axis=0)
        numbers = numbers[:, ~(is_whole & [bool(_LABEL.search(heading)) for heading in headings[-width:]])]
    elif first.cells == list("012"[:width]) or (width == 2 and (numbers.real % 1 == 0).all()):
        raise Unreadable(f"its whole numbers may be labels, or parts of decimal commas: {_ADD_HEADER}")
    if height == 1 or any(map(_may_be_labels, numbers.T)):
        raise Unreadable(f"some of its numbers could be either labels or coordinates: {_ADD_HEADER}")
    return numbers


def _coordinates(rows: list[Row]) -> NDArray:
    rows = [row for row in rows if not re.match(r"(?i)(total|sum|mean|average)\W*$", row.cells[0])] or rows
    shapes = [(len(row.cells), row.numbers) for row in rows]
    width, count = shape = max((counts := Counter(shapes)), key=lambda shape: counts[shape] * shape[1])
    first, body = shapes.index(shape), [row for row, own in zip(rows, shapes, strict=True) if own == shape]

    # Each line above the numbers, with the index of the row below it. NumPy writes its headings as a comment.
    lines = [(at, comment) for at, row in enumerate(rows[: first + 1]) for comment in row.comments]
    lines += [(at + 1, "\t".join(row.cells)) for at, row in enumerate(rows[:first])]
    require_wavelengths("\n".join(line for _, line in lines))
    if len(body) > 1 and {row.cells[0].lower() for row in body} <= set("xyz"):
        raise Unreadable("its rows are x, y and z: transpose it, so that each port has a row")

    # pandas and R give their index no heading. But two whole numbers may be one, with a decimal comma.
    leading = [parse_number(row.cells[0]) for row in body]
    has_index = None in leading or _may_be_labels(np.array(leading))
    has_index &= count != 2 or width != 2 or not all(row.cells[1].isdecimal() for row in body)
    headers = [(at, [""] * (len(cut := _headings(line)) == width - 1 and has_index) + cut) for at, line in lines]
    for at, headings in reversed(headers):
        if len(headings) == width and _axes(headings):
            return _named_columns(rows[at:], headings)
    for _, headings in headers:
        if 0 < len(_axes(headings)) < count or (len(headings) == width and _WEIGHT.search(" ".join(headings))):
            raise Unreadable(f"its headings do not show which columns are coordinates: {_ADD_HEADER}")
    if all(row.values is None for row in rows):
        raise Unreadable(f"{body[0].fault()}: if that column is no coordinate, {_ADD_HEADER}")
    fitting = [headings for _, headings in headers[len(headers) - first :] if len(headings) == width]
    return _other_columns(_numbers(rows), fitting[-1] if fitting else [], body[0])


def coordinate_tables(tables: dict[str, list[Row]]) -> dict[str, Node]:
    """Return the positions in each table that has numbers. The fault of a file's only such table is raised at once."""
    numeric, found = {name: rows for name, rows in tables.items() if any(row.numbers for row in rows)}, {}
    for name, rows in numeric.items():
        try:
            found[name] = Array.of(_coordinates(rows))
        except ValueError:
            if len(numeric) == 1:
                raise
            counts = [row.numbers for row in rows if row.numbers]
            found[name] = Array((len(counts), max(counts)), partial(_coordinates, rows))  # it raises if it is chosen
    return dict(found)
