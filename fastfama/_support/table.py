"""Rows of results as a table for people, in plain text or HTML.

The layout is done here because Rich's tables take a minute and 600 MB for 100,000 rows.
"""

import html
import itertools
import sys
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FORMATS = {"outage": ".5e", "transmissions": ".5f", "throughput": ".5f", "aperture": ".7g"}
"""By the start of a column's name."""
_ROWS_AT_ONCE = 4096
_MOST_ROWS = 100  # of an abridged table: enough for a whole curve
_ROWS_AT_EACH_END = 10
_GAP = "..."
_NOT_RESOLVED = "* not resolved: the error is larger than the method promises"


def _format_of(name: str) -> str:
    if name.endswith("_error"):
        return ".1e"
    return next((form for start, form in _FORMATS.items() if name.startswith(start)), ".6g")


def _word(value: Any) -> str:
    """On one line, and with nothing that a terminal would act on."""
    text = "none" if value is None else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _rule_character() -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "─" if encoding.lower().startswith("utf") else "-"


class _Column:
    """It keeps each batch of cells as one string, which takes a tenth of the memory of a list."""

    def __init__(self, name: str, first: Any) -> None:
        self.name, self.first, self.is_text = _word(name), first, isinstance(first, str)
        self.width, self.is_constant = _width(self.name), True
        self._format = _format_of(name.removeprefix("simulated_"))
        self._batches: list[str] = []

    def text(self, value: Any) -> str:
        return format(value, self._format) if isinstance(value, float) else _word(value)

    def extend(self, values: Sequence[Any]) -> None:
        texts = list(map(self.text, values))
        self.width = max(self.width, *map(_width, texts))
        self.is_constant = self.is_constant and all(value == self.first for value in values)
        self._batches.append("\n".join(texts))

    def cells(self) -> Iterator[str]:
        return itertools.chain.from_iterable(batch.split("\n") for batch in self._batches)

    def padded(self, text: str) -> str:
        space = " " * (self.width - _width(text))
        return text + space if self.is_text else space + text


class Table:
    """Those of ``inputs`` that are the same in every row go on one line above the table.

    A column named ``resolved`` becomes a star beside each row where it is false.
    """

    def __init__(self, names: Sequence[str], rows: Iterable[Sequence[Any]], inputs: Container[str] = ()) -> None:
        rows = iter(rows)
        batch = list(itertools.islice(rows, _ROWS_AT_ONCE))
        columns = [_Column(name, batch[0][at] if batch else None) for at, name in enumerate(names)]
        has_rows = bool(batch)
        while batch:
            for column, values in zip(columns, zip(*batch, strict=True), strict=True):
                column.extend(["" if flag else "*" for flag in values] if column.name == "resolved" else values)
            batch = list(itertools.islice(rows, _ROWS_AT_ONCE))
        folded = [column for column in columns if has_rows and column.is_constant and column.name in inputs]
        self._heading = ", ".join(f"{column.name} {column.text(column.first)}" for column in folded)
        self._columns = [column for column in columns if column not in folded and column.name != "resolved"]
        self._notes: list[str] = []
        self._gap_before: int | None = None
        for marks in columns:
            if marks.name == "resolved" and any(marks.cells()):
                marks.name, marks.width = "", 1
                self._columns.append(marks)
                self._notes.append(_NOT_RESOLVED)

    @classmethod
    def abridged(cls, columns: Mapping[str, NDArray], inputs: Container[str]) -> "Table":
        """From arrays that broadcast together. A long table keeps only its first and last rows."""
        arrays = np.broadcast_arrays(*columns.values())
        count = arrays[0].size
        is_long = count > _MOST_ROWS
        kept = np.r_[:_ROWS_AT_EACH_END, count - _ROWS_AT_EACH_END : count] if is_long else np.arange(count)
        table = cls(list(columns), zip(*(array.flat[kept].tolist() for array in arrays), strict=True), inputs)
        if is_long:
            doubtful = np.count_nonzero(~columns["resolved"]) if "resolved" in columns else 0
            table._gap_before = _ROWS_AT_EACH_END
            table._notes.append(f"{count:,} rows" + (f", of which {doubtful:,} are not resolved" if doubtful else ""))
        return table

    def _rows(self) -> Iterator[Sequence[str]]:
        for at, row in enumerate(zip(*(column.cells() for column in self._columns), strict=True)):
            if at == self._gap_before:
                yield [_GAP if column.name else "" for column in self._columns]
            yield row

    def _line(self, cells: Iterable[str]) -> str:
        return "  ".join(map(_Column.padded, self._columns, cells)).rstrip()

    @property
    def header(self) -> str:
        """The line with the columns' names."""
        return self._line(column.name for column in self._columns)

    def lines(self) -> Iterator[str]:
        if self._heading:
            yield from (self._heading, "")
        yield self.header
        yield _rule_character() * (sum(column.width + 2 for column in self._columns) - 2)
        yield from map(self._line, self._rows())
        if self._notes:
            yield from ("", *self._notes)

    def html(self) -> str:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        parts = [
            # The two classes keep a notebook from reading the dollars in a name as mathematics.
            '<div class="tex2jax_ignore mathjax_ignore">',
            *([f"<p>{html.escape(self._heading)}</p>"] if self._heading else []),
            f"<table><thead>{row('th', (column.name for column in self._columns))}</thead><tbody>",
            *(row("td", cells) for cells in self._rows()),
            "</tbody></table>",
            *(f"<p>{note}</p>" for note in self._notes),
            "</div>",
        ]
        return "\n".join(parts)
