"""The matrix in a table's rows. Titles, headers, footers and labels are passed over, and errors name the line."""

from collections import Counter
from collections.abc import Callable
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from .contents import OTHER, TEXT, Array, Node, Unreadable, by_name, looks_like_covariance
from .labels import without_labels
from .rows import Row, numbers_of
from .triangle import from_triangle, triangle_fault

TableReader = Callable[[dict[str, list[Row]]], dict[str, Node]]
"""Finds the arrays in some named tables."""


def _stacked(rows: list[Row]) -> NDArray:
    return without_labels(np.array(numbers_of(rows)))


def body_of(rows: list[Row]) -> tuple[int, int, int]:
    """Where the rows of numbers start and stop, and how many numbers each has."""
    forms = [row.form for row in rows]
    counts = Counter(filter(None, forms))
    if not counts:
        raise Unreadable("it has no row of numbers" + (f": {rows[-1].fault(0)}" if rows else ""))
    form = max(counts, key=lambda kind: (counts[kind] * kind[0], not kind[1]))
    start, stop = forms.index(form), len(forms) - forms[::-1].index(form)
    for row in rows[start:stop]:
        if row.form != form:
            raise Unreadable(row.fault(form[0]))
    return start, stop, form[0]


def _from_full_rows(rows: list[Row]) -> NDArray:
    start, stop, count = body_of(rows)
    matrix = _stacked(rows[start:stop])
    height, width = matrix.shape
    if height < width or matrix.size == 1:  # a lone number is one port only if no faulty rows lie beside it
        for row in rows[stop : stop + 1] + rows[max(start - 1, 0) : start]:
            if row.is_mostly_numbers and (height < width or row.values is None):
                raise Unreadable(row.fault(count))
    if height == width:
        return matrix
    span = f"line {rows[start].line} to line {rows[stop - 1].line}"
    are_whole = len(rows[start].cells) > 2 and all(cell.lstrip("+-").isdecimal() for cell in rows[start].cells)
    hint = "; with decimal commas, put semicolons between the numbers" if are_whole else ""
    raise Unreadable(f"the matrix must be square, but {span} give {height}×{width}{hint}")


def _matrix(rows: list[Row]) -> NDArray:
    try:
        return _from_full_rows(rows)
    except Unreadable:
        if (matrix := from_triangle(rows)) is not None:
            return matrix
        if fault := triangle_fault(rows):
            raise Unreadable(fault) from None
        raise


def _several_matrices(rows: list[Row]) -> dict[str, Node]:
    """By their first lines, if there are two or more. Blank lines, or a change of width, may lie between them."""
    for keys in ({row: (row.form, row.line - at) for at, row in enumerate(rows)}, {row: row.form for row in rows}):
        runs = [list(run) for _, run in groupby(rows, keys.get)]
        runs = [run for run in runs if len(run) > 1 and run[0].form]
        found = {run[0].line: _stacked(run) for run in runs} if len(runs) > 1 else {}
        found = {line: matrix for line, matrix in found.items() if len(matrix) > 1 and looks_like_covariance(matrix)}
        if len(found) > 1:
            return {f"line {line}": Array.of(matrix) for line, matrix in found.items()}
    return {}


def _faulty_table(name: str, rows: list[Row], error: Unreadable) -> Node:
    """A table that is no matrix. If it is nearly square, it may be the one that is meant, and keeps its fault."""
    widths = [width for row in rows if (width := row.numbers) > 1]
    if not widths:
        return OTHER if any(row.numbers for row in rows) else TEXT
    shape = len(widths), max(widths)

    def read() -> NDArray:
        raise Unreadable(f"in {name or 'its first table'}, {error}")

    is_nearly_square = shape[0] > 1 and abs(shape[0] - shape[1]) <= 1
    return Array((max(shape),) * 2 if is_nearly_square else shape, read)


def tables_contents(tables: dict[str, list[Row]]) -> dict[str, Node]:
    """The matrices in some named tables. The fault of a file's only table of numbers is raised at once."""
    numeric = {name: rows for name, rows in tables.items() if any(row.numbers for row in rows)}
    if not numeric:
        body_of([row for rows in tables.values() for row in rows])
    contents: list[tuple[str, Node]] = []
    for name, rows in tables.items():
        if several := _several_matrices(rows):
            contents += [(name, several)] if name else several.items()
            continue
        try:
            contents.append((name, Array.of(_matrix(rows))))
        except Unreadable as error:
            if list(numeric) == [name]:
                raise
            contents.append((name, _faulty_table(name, rows, error)))
    return by_name(contents)
