"""Excel workbooks. Each sheet is a table, and is read as a table of text is.

A formula stands for the value that was saved with it. Programs that write workbooks do not calculate them: openpyxl
saves no value, and XlsxWriter saves 0 and marks the workbook for a full calculation when it is next opened.
LibreOffice drops that mark, and keeps the zeros unless it is told to recalculate.
"""

import io
import re
from typing import Any

from ..._support.warnings import warn
from .contents import Node, Unreadable, damage_named
from .rows import Row, joined_imaginary_parts, row_of, signed_brackets
from .table import TableReader

# It is read from the header, since openpyxl takes it as true where it is absent.
_NEEDS_CALCULATION = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_RECALCULATE = "open it in Excel, or recalculate it in LibreOffice with Ctrl+Shift+F9, and save it"
_STRICT_NAMESPACE = b"purl.oclc.org/ooxml/spreadsheetml/main"


def _text(value: Any) -> str:
    """Excel keeps a complex number as text, such as 1+2i."""
    if isinstance(value, str):
        return joined_imaginary_parts(signed_brackets(value.replace("\u2212", "-"))).strip().strip("()")
    return "" if value is None else str(value)


def _rows(saved: Any, written: Any, placeholders: tuple[int | None, ...]) -> list[Row]:
    """From a sheet of saved values, and the same with its formulas. A formula with a placeholder has no value."""
    rows, results = [], set()
    for sheet in (saved, written):
        sheet.reset_dimensions()  # some programs record them wrongly
    for line, (cells, sources) in enumerate(zip(saved.rows, written.rows, strict=True), 1):
        formulas = {at: cell for at, cell in enumerate(cells) if sources[at].data_type == "f" and cell.data_type == "n"}
        unknown = {at: cell.coordinate for at, cell in formulas.items() if cell.value in placeholders}
        results |= {cell.value for cell in formulas.values() if cell.value not in placeholders}
        rows.append(row_of(line, ["0" if at in unknown else _text(cell.value) for at, cell in enumerate(cells)]))
        if unknown:
            rows[-1].refusal = f"formulas such as that in {unknown[min(unknown)]} were never calculated: {_RECALCULATE}"
    if results == {0}:
        warn(f"every formula on sheet {saved.title!r} is 0. If they were never calculated, {_RECALCULATE}", UserWarning)
    return [row for row in rows if row.cells]


def workbook_contents(data: bytes, header: bytes, read_tables: TableReader) -> dict[str, Node]:
    """``header`` is the archive's member xl/workbook.xml."""
    from openpyxl import load_workbook

    if _STRICT_NAMESPACE in header:
        raise Unreadable("it is a Strict Open XML workbook: save it as an ordinary Excel workbook (.xlsx), or as CSV")
    placeholders = (None, 0) if _NEEDS_CALCULATION.search(header) else (None,)
    with damage_named("a workbook"):
        saved, written = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
        sheets = {sheet.title: _rows(sheet, written[sheet.title], placeholders) for sheet in saved.worksheets}
    return read_tables(sheets)
