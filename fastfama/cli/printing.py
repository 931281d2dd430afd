"""Rows of results as a table, CSV or JSON on standard output."""

import json
import math
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Annotated, Any

import typer

from .._support import checks
from .._support.table import Table
from ..parameters import PARAMETERS
from ..sweeps.output import write_csv

_FORMATS = ("table", "csv", "json")
Format = Annotated[
    str,
    typer.Option(
        "--format",
        help="table, csv or json.",
        metavar="",
        callback=lambda name: checks.choice("format", name, _FORMATS),
    ),
]
Rows = Iterable[Sequence[Any]]


def say(message: str) -> None:
    """One line on standard error."""
    print("fastfama:", " ".join(message.split()), file=sys.stderr, flush=True)


def _with_none(names: Sequence[str], rows: Rows, inputs: Collection[str]) -> Rows:
    """A coordinate holds NaN for a keyword that is None, such as the SNR of a link with no noise."""
    optional = [
        at for at, name in enumerate(names) if name in inputs and name in PARAMETERS and PARAMETERS[name].absent
    ]
    for row in map(list, rows):
        for at in optional:
            row[at] = None if row[at] != row[at] else row[at]
        yield row


def _print_table(names: Sequence[str], rows: Rows, inputs: Collection[str]) -> None:
    from rich.console import Console

    table = Table(names, _with_none(names, rows, inputs), inputs)
    header = table.header
    for line in table.lines():
        if line == header:
            Console().out(line, style="bold", highlight=False)
        else:
            print(line)


def _json_cell(cell: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinities, which become "inf" and "-inf"."""
    if not isinstance(cell, float) or math.isfinite(cell):
        return cell
    return None if math.isnan(cell) else str(cell)


def _print_json(names: Sequence[str], rows: Rows) -> None:
    print("[", end="")
    for at, row in enumerate(rows):
        print(",\n" if at else "\n", json.dumps(dict(zip(names, map(_json_cell, row), strict=True))), sep="", end="")
    print("\n]")


def print_rows(names: Sequence[str], rows: Rows, form: str, *, inputs: Collection[str]) -> None:
    """In a table, those of ``inputs`` that are the same in every row go on one line above it."""
    if form == "csv":
        write_csv(sys.stdout, names, rows)
    elif form == "json":
        _print_json(names, rows)
    else:
        _print_table(names, rows, inputs)
