"""Rows of results as a table, CSV or JSON on standard output."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from .._support import checks
from ..sweeps.output import write_csv

FORMATS = ("table", "csv", "json")
Format = Annotated[str, typer.Option("--format", help="table, csv or json.", metavar="")]
_DIGITS = {"outage_error": ".1e", "transmissions": ".5f", "throughput": ".5f", "aperture": ".7g"}
_RESULTS = ("outage", "transmissions", "throughput", "max_threshold")


def checked_format(name: str) -> str:
    return checks.choice("format", name, FORMATS)


def say(message: str) -> None:
    """One line on standard error."""
    print("fastfama:", " ".join(message.split()), file=sys.stderr, flush=True)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return format(value, _DIGITS.get(name, ".5e" if name.startswith("outage") else ".6g"))


def print_table(names: Sequence[str], rows: Iterable[Sequence[Any]], *, fold: bool = True) -> None:
    """With ``fold``, inputs that are the same in every row go on one line above the table."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    marks = ["" if resolved else "*" for resolved in columns.pop("resolved", ())]
    fixed = [name for name, cells in columns.items() if fold and len(set(cells)) == 1 and not name.startswith(_RESULTS)]
    heading = ", ".join(f"{name} {_text(name, columns.pop(name)[0])}" for name in fixed)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, cells in columns.items():
        table.add_column(name, justify="left" if isinstance(cells[0], str) else "right", no_wrap=True)
    texts = [[Text(_text(name, cell)) for cell in cells] for name, cells in columns.items()]
    for row in zip(*texts, *([marks] if any(marks) else []), strict=True):
        table.add_row(*row)
    console = Console(width=10_000, highlight=False)  # a narrow terminal may wrap a line, but never cuts a digit
    if heading:
        console.print(Text(heading), end="\n\n")
    console.print(table)
    if any(marks):
        console.print("\n* not resolved: the error is larger than the method promises")


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], form: str) -> None:
    if form == "csv":
        write_csv(sys.stdout, names, rows)
    elif form == "json":
        plain = ([None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
        print("[\n" + ",\n".join(json.dumps(dict(zip(names, row, strict=True))) for row in plain) + "\n]")
    else:
        print_table(names, rows)
