"""``fastfama reproduce``: the paper's table, figures and stated numbers."""

from pathlib import Path
from typing import Annotated

import typer

from .._support import checks
from .._support.files import checked_destination, user_path
from ..simulation import MAX_PACKETS
from ..sweeps.jobs.values import numbers
from .printing import print_rows, say


def reproduce(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.", metavar="DIR")],
    packets: Annotated[str, typer.Option(help="For each receiver's Monte Carlo.", metavar="")] = "2e6",
    form: Annotated[str, typer.Option("--format", help="Of the figures: png, pdf or svg.", metavar="")] = "png",
) -> None:
    """Compute the paper's table and five figures, and print its stated numbers beside ours."""
    from .paper import claims, figures  # they load Matplotlib, which no other command should wait for

    suffix = "." + checks.choice("format", form, ("png", "pdf", "svg"))  # EPS lacks the transparency of figure 5
    count = checks.whole("packets", numbers("packets", packets), 1, MAX_PACKETS)
    output = user_path(output)
    checked_destination("--output", output / "table.csv", (".csv",))
    output.mkdir(parents=True, exist_ok=True)
    rows = claims.compare()
    figures.write_rows(output / "table.csv", ("ports", "blocks", "sizes", "mu"), claims.block_table())
    figures.write_rows(output / "stated_numbers.csv", claims.COLUMNS, rows)
    print_rows(claims.COLUMNS, rows, "table", inputs=())
    print(figures.NOTES, flush=True)
    for name in figures.draw_all(output, suffix, count):
        say(f"wrote {output / name}{suffix} and its .csv")
