"""Rows of results as a table for people, in plain text or HTML.

The layout is done here because Rich's tables take a minute and 600 MB for 100,000 rows.
"""

import html
import itertools
import sys
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FORMATS = {"outage": ".5e", "transmissions": ".5f", "throughput": ".5f", "aperture": ".7g"}
"""By the start of a column's name."""
_MOST_ROWS = 100  # of an abridged table: enough for a whole curve
_ROWS_AT_EACH_END = 10
_NOT_RESOLVED = "* not resolved: the error is larger than the method promises"


def _word(value: Any) -> str:
    """On one line, and with nothing that a terminal would act on."""
    text = "none" if value is None else str(value)
    return text if text.isprintable() else repr(text)[1:-1]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _cells(name: str, values: Iterable[Any]) -> list[str]:
    forms = (form for start, form in _FORMATS.items() if name.removeprefix("simulated_").startswith(start))
    form = ".1e" if name.endswith("_error") else next(forms, ".6g")
    return [format(value, form) if isinstance(value, float) else _word(value) for value in values]


class Table:
    """Those of ``inputs`` that are the same in every row go on one line above the table.

    A column named ``resolved`` becomes a star beside each row where it is false.
    """

    def __init__(self, names: Sequence[str], rows: Iterable[Sequence[Any]], inputs: Container[str] = ()) -> None:
        given: dict[Any, Any] = dict(itertools.zip_longest(names, zip(*rows, strict=True), fillvalue=()))
        self._notes: list[str] = []
        if not all(resolved := given.pop("resolved", ())):
            given[""] = tuple("" if flag else "*" for flag in resolved)
            self._notes.append(_NOT_RESOLVED)
        folded = [
            name for name, values in given.items() if name in inputs and {v == values[0] for v in values} == {True}
        ]
        self._heading = ", ".join(f"{_word(name)} {_cells(name, given.pop(name)[:1])[0]}" for name in folded)
        self._is_text = [bool(values) and isinstance(values[0], str) for values in given.values()]
        self._columns = [[_word(name), *_cells(name, given.pop(name))] for name in list(given)]

    @classmethod
    def abridged(cls, columns: Mapping[str, NDArray], inputs: Container[str]) -> "Table":
        """From arrays that broadcast together. A long table keeps only its first and last rows."""
        arrays = np.broadcast_arrays(*columns.values())
        count = arrays[0].size
        is_long = count > _MOST_ROWS
        kept = np.r_[:_ROWS_AT_EACH_END, count - _ROWS_AT_EACH_END : count] if is_long else np.arange(count)
        table = cls(list(columns), zip(*(array.flat[kept].tolist() for array in arrays), strict=True), inputs)
        if is_long:
            for cells in table._columns:
                cells.insert(1 + _ROWS_AT_EACH_END, cells[0] and "...")
            doubtful = np.count_nonzero(~columns["resolved"]) if "resolved" in columns else 0
            table._notes.append(f"{count:,} rows" + (f", of which {doubtful:,} are not resolved" if doubtful else ""))
        return table

    @cached_property
    def _widths(self) -> list[int]:
        return [max(map(_width, cells)) for cells in self._columns]

    def _line(self, cells: Iterable[str]) -> str:
        padded = (
            cell + " " * (width - _width(cell)) if is_text else " " * (width - _width(cell)) + cell
            for cell, width, is_text in zip(cells, self._widths, self._is_text, strict=True)
        )
        return "  ".join(padded).rstrip()

    @property
    def header(self) -> str:
        """The line with the columns' names."""
        return self._line(cells[0] for cells in self._columns)

    def lines(self) -> Iterator[str]:
        if self._heading:
            yield from (self._heading, "")
        is_unicode = (getattr(sys.stdout, "encoding", None) or "utf-8").lower().startswith("utf")
        yield from (self.header, ("─" if is_unicode else "-") * (sum(self._widths) + 2 * len(self._widths) - 2))
        yield from map(self._line, itertools.islice(zip(*self._columns, strict=True), 1, None))
        if self._notes:
            yield from ("", *self._notes)

    def html(self) -> str:
        def row(tag: str, cells: Iterable[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        names, *rows = zip(*self._columns, strict=True)
        parts = [
            # The two classes keep a notebook from reading the dollars in a name as mathematics.
            '<div class="tex2jax_ignore mathjax_ignore">',
            *([f"<p>{html.escape(self._heading)}</p>"] if self._heading else []),
            f"<table><thead>{row('th', names)}</thead><tbody>",
            *(row("td", cells) for cells in rows),
            "</tbody></table>",
            *(f"<p>{note}</p>" for note in self._notes),
            "</div>",
        ]
        return "\n".join(parts)
