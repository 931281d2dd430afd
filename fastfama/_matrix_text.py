"""A square matrix from text, as people and their programs save it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._files import UNREADABLE
from ._modes import MAX_MATRIX_PORTS

_SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of spaces; a tie goes to the earlier
_DECORATION = str.maketrans(dict.fromkeys("[](){}\"'" + UNREADABLE, " ") | {"\u2013": "-"})
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-](?:{_REAL})?j)?")
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,eE+-]+[ij]\b)")  # MATLAB shows 1 + 2i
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
    cells = [cell.strip() for cell in text.rstrip(";,\t| ").split(separator)]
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
        return sum(_number(cell.strip().rstrip(";,")) is not None for cell in cells)

    return max(_SEPARATORS, key=found)


def _fault(row: _Row, width: int) -> str:
    bad = [(at, cell) for at, cell in enumerate(row.cells, 1) if _number(cell) is None]
    if row.values is not None and not (row.labelled and len(row.cells) == width):
        return f"line {row.line} has {len(row.values)} numbers, where the other rows have {width}"
    at, cell = bad[-1] if row.labelled and len(row.cells) > width else bad[0]
    return f"line {row.line}, entry {at}, is " + (f"{cell[:30]!r}, which is not a number" if cell else "empty")


def _counts_up(values: NDArray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def parse_matrix(text: str) -> NDArray:
    """Titles, headers, footers, row labels and port numbers are passed over. Errors name the line."""
    lines = []
    for line, raw in enumerate(text.split("\n"), 1):
        body = _SPACED_IMAGINARY.sub(r"\1", raw.partition("#")[0].translate(_DECORATION))
        if body.strip(";,\t| ") and not body.lstrip().startswith("%"):
            lines.append((line, re.sub(r"^\s*\w+\s*=\s*(?=[\d+.-])", "", body) if "[" in raw else body))
    separator = _separator(lines)
    rows = [_row(*line, separator) for line in lines]
    forms = Counter((len(row.values), row.labelled) for row in rows if row.values is not None)
    if not forms:
        raise ValueError("it has no row of numbers" + (f": {_fault(rows[-1], 0)}" if rows else ""))
    form = max(forms, key=lambda kind: (forms[kind] * kind[0], not kind[1]))
    fitting = [at for at, row in enumerate(rows) if row.values is not None and (len(row.values), row.labelled) == form]
    for at in sorted(set(range(fitting[0], fitting[-1])).difference(fitting)):
        raise ValueError(_fault(rows[at], form[0]))
    matrix = np.array([rows[at].values for at in fitting])
    if (len(matrix) >= form[0] > 1 and _counts_up(matrix[0, 1:]) and abs(matrix[0]).max() > 1.5) or (
        len(matrix) == form[0] + 1 and _counts_up(matrix[0])
    ):
        matrix = matrix[1:]
    if matrix.shape[1] == len(matrix) + 1 and _counts_up(matrix[:, 0]):
        matrix = matrix[:, 1:]
    if matrix.shape[0] != matrix.shape[1]:
        beside = [rows[at] for at in (fitting[-1] + 1, fitting[0] - 1) if 0 <= at < len(rows)]
        raise ValueError(
            f"lines {rows[fitting[0]].line} to {rows[fitting[-1]].line} have {len(matrix)} rows of "
            f"{matrix.shape[1]} numbers, and the matrix must be square"
            + (f"; {_fault(beside[0], form[0])}" if beside else "")
            + ("; with decimal commas, separate the numbers by semicolons" if separator == "," and not beside else "")
        )
    return matrix
