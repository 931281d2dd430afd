"""One row of a table, and the numbers in its cells."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..modes import MAX_MATRIX_PORTS
from .contents import Unreadable

MOST_LABELS = 3
"""Cells in front of a row that may label it: a position in space has three."""
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-](?:{_REAL})?j)?")
_PLAIN_NUMBERS = re.compile(r"[\d.eE+\-]*")
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,eE+-]+[ij]\b)")  # MATLAB shows 1 + 2i
_BRACKETED_NEGATIVE = re.compile(r"\((\d*[.,]\d+)\)")  # a spreadsheet's accounting format
_LONGEST_QUOTE = 30


@dataclass(eq=False)
class Row:
    line: int
    cells: list[str]
    values: NDArray | None = None
    """The row's numbers, if every cell is one, but perhaps for a label in front."""
    labelled: bool = False
    refusal: str = ""
    """Why its numbers may not be used, though they are shaped like a row of the matrix."""
    comments: tuple[str, ...] = ()
    """The comments in a text file since the row before."""

    @property
    def form(self) -> tuple[int, bool] | None:
        """What the rows of one matrix have in common."""
        return None if self.values is None else (len(self.values), self.labelled)

    @property
    def numbers(self) -> int:
        """How many cells hold one."""
        return sum(parse_number(cell) is not None for cell in self.cells) if self.values is None else len(self.values)

    @property
    def is_mostly_numbers(self) -> bool:
        """A spoilt row of the matrix is, and a title is not."""
        return 2 * self.numbers >= len(self.cells)

    def fault(self, width: int | None = None) -> str:
        """Why it is no row of ``width`` numbers. With no width: its first cell that is no number, or its length."""
        bad = [(at, cell) for at, cell in enumerate(self.cells, 1) if parse_number(cell) is None]
        if not bad or (self.labelled and self.values is not None and width not in (None, len(self.cells))):
            others = f", where the other rows have {width}" if width else ""
            return f"line {self.line} has {self.numbers} numbers{others}"
        at, cell = bad[-1] if self.labelled and width is not None and len(self.cells) > width else bad[0]
        quoted = f"{cell[:_LONGEST_QUOTE]!r}, which is " if cell.isprintable() else ""
        return f"line {self.line}, entry {at}, is " + (f"{quoted}not a number" if cell else "empty")


def numbers_of(rows: list[Row]) -> list[NDArray]:
    """The numbers in the rows that were chosen as the matrix."""
    if refusal := next((row.refusal for row in rows if row.refusal), ""):
        raise Unreadable(refusal)
    return [row.values for row in rows if row.values is not None]


def joined_imaginary_parts(text: str) -> str:
    return _SPACED_IMAGINARY.sub(r"\1", text) if "i" in text or "j" in text else text


def signed_brackets(text: str) -> str:
    return _BRACKETED_NEGATIVE.sub(r"-\1", text) if "(" in text else text


def parse_number(cell: str) -> complex | None:
    text = cell.lower().replace(",", ".").replace("d", "e").replace("*", "").replace("i", "j").replace("+-", "-")
    return complex(text) if _NUMBER.fullmatch(text) else None


def row_of(line: int, raw: list[str]) -> Row:
    """Empty cells at either end are dropped."""
    cells = [cell.strip().rstrip(",") for cell in raw]
    filled = [at for at, cell in enumerate(cells) if cell]
    cells = cells[filled[0] : filled[-1] + 1] if filled else []
    if len(cells) > MAX_MATRIX_PORTS + MOST_LABELS:
        raise Unreadable(f"line {line} has {len(cells):,} entries, and the limit is {MAX_MATRIX_PORTS:,} ports")
    if _PLAIN_NUMBERS.fullmatch("".join(cells)):
        with suppress(ValueError):  # a fault, which the slow way will name
            return Row(line, cells, np.array(cells, np.float64))
    numbers = [parse_number(cell) for cell in cells]
    labelled = len(cells) > 1 and numbers[0] is None
    return Row(line, cells, None if None in numbers[labelled:] else np.array(numbers[labelled:]), labelled)
