"""A matrix of which only one triangle is given, with its diagonal."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .labels import counts_up, rises
from .rows import Row, numbers_of, row_of

_PLACEHOLDERS = {"", "-", "--", "\u2014", ".", "*", "na", "nan"}
"""What people and programs put in the other half."""
_CLEAR_TRIANGLE = 3  # this many rows, and one in this many of all the rows, show that a triangle was meant


def _mirrored(lower: NDArray) -> NDArray:
    return lower + np.tril(lower, -1).conj().T


def with_zeros_mirrored(matrix: NDArray) -> NDArray:
    """The whole matrix, if this is what MATLAB's ``tril`` or ``triu`` leaves of one. Otherwise the same.

    The unit diagonal tells a triangle from a Cholesky factor, and a full half tells it from a typing error.
    """
    is_square = matrix.ndim == 2 and 2 < len(matrix) == matrix.shape[1]
    if not is_square or matrix.dtype.kind not in "fc" or (matrix.diagonal() != 1).any():
        return matrix
    pairs = len(matrix) * (len(matrix) - 1) // 2
    for lower in (matrix, matrix.conj().T):
        if not np.triu(lower, 1).any() and 2 * np.count_nonzero(np.tril(lower, -1)) > pairs:
            return _mirrored(lower)
    return matrix


def _without_placeholders(row: Row) -> Row:
    if row.values is not None and not row.labelled:
        return row
    bare = row_of(row.line, [cell for cell in row.cells if cell.lower() not in _PLACEHOLDERS])
    return replace(bare, refusal=row.refusal)


def _longest_run(rows: list[Row], step: int) -> range:
    """The most consecutive rows of which each has ``step`` more numbers than the one before."""
    best, start = range(0), 0
    for at, row in enumerate(rows):
        if row.values is None:
            start = at + 1
        elif at > start and rows[at - 1].form != (len(row.values) - step, row.labelled):
            start = at
        best = max(best, range(start, at + 1), key=len)
    return best


def _header(row: Row, ports: int) -> NDArray | None:
    """A number for each port, perhaps after a corner of text or 0."""
    if row.values is None or len(row.values) < ports or row.values[:-ports].tolist() not in ([], [0]):
        return None
    return row.values[-ports:]


def _label_count(run: list[Row], above: list[Row], below: list[Row]) -> int | None:
    """How many numbers in front of each row label it. None if a row may be lost or faulty."""
    given = numbers_of(run)
    other_rows = [row for row in above + below if row.is_mostly_numbers and row.numbers > 1]
    header = _header(above[-1], len(run)) if other_rows and other_rows == above[-1:] else None
    if other_rows and header is None:
        return None
    shortest = min(map(len, given))
    if shortest == 2:
        labels = np.array([values[0] for values in given])
        return 1 if counts_up(labels) or (header is not None and (header == labels).all()) else None
    # Positions and port numbers rise, and a row of correlations that starts at its diagonal cannot.
    if header is not None and (not rises(header) or (above[-1].labelled and not run[0].labelled)):
        return None
    is_followed_by_a_longer_row = bool(below) and len(below[0].cells) > len(run) and below[0].numbers > 0
    return 0 if shortest == 1 and not (len(given[-1]) > 1 and is_followed_by_a_longer_row) else None


def from_triangle(rows: list[Row]) -> NDArray | None:
    """The whole matrix, or None unless the rows are a lower or an upper triangle with no row lost or faulty."""
    rows = [_without_placeholders(row) for row in rows]
    for step in (1, -1):
        span = _longest_run(rows, step)
        run = rows[span.start : span.stop]
        if len(run) < 2 or (labels := _label_count(run, rows[: span.start], rows[span.stop :])) is None:
            continue
        given = np.concatenate([values[labels:] for values in numbers_of(run)])
        half = np.zeros((len(run), len(run)), given.dtype)
        half[np.tri(len(run), dtype=bool)[::step, ::step]] = given
        return _mirrored(half if step > 0 else half.conj().T)
    return None


def triangle_fault(rows: list[Row]) -> str:
    """If the rows are nearly a triangle, where it breaks off. Otherwise nothing."""
    bare = [_without_placeholders(row) for row in rows]
    span = max((_longest_run(bare, step) for step in (1, -1)), key=len)
    if len(span) < _CLEAR_TRIANGLE or _CLEAR_TRIANGLE * len(span) < sum(row.numbers > 0 for row in bare):
        return ""
    beside = rows[span.stop : span.stop + 1] + rows[max(span.start - 1, 0) : span.start]
    misfit = max(beside, key=lambda row: row.numbers).fault() if beside else "its shortest row is missing"
    lines = f"line {rows[span[0]].line} to line {rows[span[-1]].line}"
    return f"{lines} form part of a triangle, but {misfit}. A triangle needs every row, with its diagonal"
