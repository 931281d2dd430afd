"""Text as people and their programs save it, cut into tables of rows and cells."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..._support.files import UNREADABLE
from .contents import Array, Node, Unreadable, by_name
from .rows import Row, joined_imaginary_parts, parse_number, row_of, signed_brackets
from .table import TableReader

Lines = list[tuple[int, str, tuple[str, ...]]]
"""For each row of text: its line's number, its text, and the comments since the row before."""

_SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of spaces; a tie goes to the earlier
_DECORATION = str.maketrans(dict.fromkeys("[](){}\"'" + UNREADABLE, " ") | {"\u2013": "-"})
_COMMENT = re.compile(r"^\s*(?:%|#(?!N/A|[A-Z/0]+[!?])).*|\s[#%]\s.*")  # but not a spreadsheet's #N/A
_ASSIGNMENT = re.compile(r"\s*([A-Za-z_][\w.]*)\s*=\s*(?:(?:\w+\.)?array\()?(?=\[|$)")
_NEXT_LIST = re.compile(r"\]\s*,?\s*\[")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAMPLE_LINES, _SAMPLE_CELLS, _SAMPLE_LETTERS = 9, 50, 4096
_UNNAMED = ""


def _bodies(line: str, *, is_assigned: bool) -> Iterator[str]:
    """The rows on one line, less brackets and quotes. Code may have several: [[1, 0], [0, 1]] or R = [1 0; 0 1]."""
    line = signed_brackets(line)
    rows = _NEXT_LIST.split(line) if "[[" in line.replace(" ", "") else [line]
    if is_assigned and line.rstrip("; \t").endswith("]") and len(rows) == 1:
        rows = line.split(";")
    for row in rows:
        body = row.translate(_DECORATION)
        if body.strip(";,\t| "):
            yield joined_imaginary_parts(body)


def _sections(text: str) -> Iterator[tuple[str, Lines]]:
    """The lines that hold something, less comments. Each ``R =`` starts a section of that name."""
    name, lines, comments = _UNNAMED, Lines(), list[str]()
    for at, raw in enumerate(text.split("\n"), 1):
        line = _COMMENT.sub("", raw) if "#" in raw or "%" in raw else raw
        comments += [raw[len(line) :]] if line != raw else []
        if assignment := _ASSIGNMENT.match(line):
            yield name, lines
            name, lines, line = assignment[1], [], line[assignment.end() :]
        for body in _bodies(line, is_assigned=bool(assignment)):
            lines.append((at, body, tuple(comments)))
            comments.clear()
    yield name, lines


def _rows(lines: Lines) -> list[Row]:
    """Cut by the separator that finds the most numbers in the middle of the lines."""
    start = max((len(lines) - _SAMPLE_LINES) // 2, 0)
    sample = [text for _, text, _ in lines[start : start + _SAMPLE_LINES]]

    def found(separator: str | None) -> int:
        cells = (cell for text in sample for cell in text.split(separator)[:_SAMPLE_CELLS])
        return sum(parse_number(cell.strip(";, \t")) is not None for cell in cells)

    separator = max(_SEPARATORS, key=found)
    return [replace(row_of(at, text.rstrip(";,\t| ").split(separator)), comments=above) for at, text, above in lines]


def text_contents(text: str, read_tables: TableReader) -> Array | dict[str, Node]:
    try:
        tables = read_tables(by_name((name, _rows(lines)) for name, lines in _sections(text) if lines))
    except Unreadable:
        sample = text[:_SAMPLE_LETTERS]
        if _CONTROL.search(sample) or 2 * sum(map(str.isascii, sample)) < len(sample):
            raise Unreadable(
                "it is not a table of text, nor a NumPy, MATLAB, Octave, HDF5 or .xlsx file: save the matrix as one"
            ) from None
        raise
    if list(tables) == [_UNNAMED] and isinstance(only := tables[_UNNAMED], Array):
        return only
    return {name or "top": table for name, table in tables.items()}
