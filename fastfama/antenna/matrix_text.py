"""A square matrix from text, as people and their programs save it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._support.files import UNREADABLE
from .modes import MAX_MATRIX_PORTS

_SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of spaces; a tie goes to the earlier
_DECORATION = str.maketrans(dict.fromkeys("[](){}\"'" + UNREADABLE, " ") | {"\u2013": "-"})
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-](?:{_REAL})?j)?")
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,eE+-]+[ij]\b)")  # MATLAB shows 1 + 2i
_COMMENT = re.compile(r"^\s*(?:%|#(?!N/A|[A-Z/0]+[!?])).*|\s[#%]\s.*")  # but not a spreadsheet's #N/A
_BRACKETED_NEGATIVE = re.compile(r"\((\d*[.,]\d+)\)")  # a spreadsheet's accounting format
_SAMPLE_LINES = 9


@dataclass
class _Row:
    line: int
    cells: list[str]
    values: NDArray | None = None
    """The row's numbers, if every cell is one, but perhaps for a label in front."""
    labelled: bool = False


def _number(cell: str) -> complex | None:
    text = cell.lower().replace(",", ".").replace("d", "e").replace("*", "").replace("i", "j").replace("+-", "-")
    return complex(text) if _NUMBER.fullmatch(text) else None


def _row(line: int, text: str, separator: str | None) -> _Row:
    cells = [cell.strip().rstrip(",") for cell in text.rstrip(";,\t| ").split(separator)]
    while cells and not cells[0]:
        cells = cells[1:]
    if len(cells) > MAX_MATRIX_PORTS + 1:
        raise ValueError(f"line {line} has {len(cells):,} entries, and the limit is {MAX_MATRIX_PORTS:,} ports")
    if re.fullmatch(r"[\d.eE+\-\s,;|]*", text):
        try:
            return _Row(line, cells, np.array(cells, np.float64))
        except ValueError:  # decimal commas, or a fault that the slow way will name
            pass
    numbers = [_number(cell) for cell in cells]
    labelled = len(cells) > 1 and numbers[0] is None
    return _Row(line, cells, None if None in numbers[labelled:] else np.array(numbers[labelled:]), labelled)


def _separator(lines: list[tuple[int, str]]) -> str | None:
    """The one that finds the most numbers in the middle of the file."""
    start = max((len(lines) - _SAMPLE_LINES) // 2, 0)

    def found(separator: str | None) -> int:
        cells = (cell for _, text in lines[start : start + _SAMPLE_LINES] for cell in text.split(separator)[:50])
        return sum(_number(cell.strip(";, \t")) is not None for cell in cells)

    return max(_SEPARATORS, key=found)


def _fault(row: _Row, width: int) -> str:
    bad = [(at, cell) for at, cell in enumerate(row.cells, 1) if _number(cell) is None]
    if row.values is not None and not (row.labelled and len(row.cells) == width):
        return f"line {row.line} has {len(row.values)} numbers, where the other rows have {width}"
    at, cell = bad[-1] if row.labelled and len(row.cells) > width else bad[0]
    return f"line {row.line}, entry {at}, is " + (f"{cell[:30]!r}, which is not a number" if cell else "empty")


def _counts_up(values: NDArray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, less comments, brackets, quotes and MATLAB's ``R =``."""
    for line, raw in enumerate(text.split("\n"), 1):
        body = _COMMENT.sub("", raw) if "#" in raw or "%" in raw else raw
        if "(" in body:
            body = _BRACKETED_NEGATIVE.sub(r"-\1", body)
        if "[" in body:
            body = re.sub(r"^\s*\w+\s*=", "", body)
        body = body.translate(_DECORATION)
        if body.strip(";,\t| "):
            yield line, _SPACED_IMAGINARY.sub(r"\1", body) if "i" in body or "j" in body else body


def _without_port_numbers(matrix: NDArray) -> NDArray:
    """Drop a first row and a first column that only count the ports, as pandas writes them."""
    rows, columns = matrix.shape
    below_a_corner = rows >= columns > 1 and _counts_up(matrix[0, 1:]) and abs(matrix[0]).max() > 1.5
    if below_a_corner or (rows == columns + 1 and _counts_up(matrix[0])):
        matrix = matrix[1:]
    return matrix[:, 1:] if columns == len(matrix) + 1 and _counts_up(matrix[:, 0]) else matrix


def parse_matrix(text: str) -> NDArray:
    """Titles, headers, footers, row labels and port numbers are passed over. Errors name the line."""
    lines = list(_lines(text))
    separator = _separator(lines)
    rows = [_row(*line, separator) for line in lines]
    forms = [None if row.values is None else (len(row.values), row.labelled) for row in rows]
    counts = Counter(filter(None, forms))
    if not counts:
        raise ValueError("it has no row of numbers" + (f": {_fault(rows[-1], 0)}" if rows else ""))
    form = max(counts, key=lambda kind: (counts[kind] * kind[0], not kind[1]))
    start, stop = forms.index(form), len(forms) - forms[::-1].index(form)
    for row in [rows[at] for at in range(start, stop) if forms[at] != form]:
        raise ValueError(_fault(row, form[0]))
    matrix = _without_port_numbers(np.array([row.values for row in rows[start:stop]]))
    height, width = matrix.shape
    if height == width:
        return matrix
    for row in rows[stop : stop + 1] + rows[max(start - 1, 0) : start] if height < width else []:
        if 2 * sum(_number(cell) is not None for cell in row.cells) >= len(row.cells):  # a spoilt row, not a title
            raise ValueError(_fault(row, form[0]))
    raise ValueError(
        f"the matrix must be square, but line {rows[start].line} to line {rows[stop - 1].line} give {height}×{width}"
        + (
            "; with decimal commas, put semicolons between the numbers"
            if separator == "," and width > height + 1
            else ""
        )
    )
