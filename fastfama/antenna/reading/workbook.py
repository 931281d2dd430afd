"""Excel workbooks. Each sheet is a table, and is read as a table of text is."""

import io
import warnings
from typing import Any

from .contents import Node, damage_named
from .rows import Row, joined_imaginary_parts, row_of, signed_brackets
from .table import tables_contents


def _text(value: Any) -> str:
    """Excel keeps a complex number as text, such as 1+2i."""
    if isinstance(value, str):
        return joined_imaginary_parts(signed_brackets(value.replace("\u2212", "-"))).strip().strip("()")
    return "" if value is None else str(value)


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows = (row_of(line, list(map(_text, row))) for line, row in enumerate(sheet.iter_rows(values_only=True), 1))
    return [row for row in rows if row.cells]


def workbook_contents(data: bytes) -> dict[str, Node]:
    """A formula stands for the value that Excel last saved for it."""
    from openpyxl import load_workbook

    with damage_named("a workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it passes over
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    return tables_contents(sheets)
