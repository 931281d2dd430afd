"""``fastfama simulate``: packets counted, and printed with their intervals."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._support.files import checked_destination
from ..plot import files as figure_files
from ..simulation import simulate
from ..sweeps.settings import NUMBER_KEYS, one_antenna
from ..sweeps.values import numbers
from .eval_command import Plot
from .flags import SCENARIO, given, laid_over, paper_defaults, takes
from .printing import Format, checked_format, print_rows

INTERRUPTED = 130


@takes(SCENARIO)
def send(
    packets: Annotated[str, typer.Option(help="The most packets to send.", metavar="")] = "1e6",
    receiver: Annotated[str, typer.Option(help="fas, br-as or fpa.", metavar="")] = "fas",
    rng: Annotated[
        int | None, typer.Option(help="The seed; by default a fresh one, which is printed.", metavar="")
    ] = None,
    rtol: Annotated[float | None, typer.Option(help="Stop at this relative standard error.", metavar="")] = None,
    confidence: Annotated[float, typer.Option(help="Of the intervals.", metavar="")] = 0.95,
    form: Format = "table",
    plot: Plot = None,
    **flags: str | None,
) -> None:
    """Simulate packet by packet. Ctrl-C prints what has been counted."""
    form, chosen = checked_format(form), given(flags)
    settings = laid_over(paper_defaults(chosen), chosen)
    if plot:
        checked_destination("--plot", plot, figure_files.SUFFIXES)
    seed = int(np.random.default_rng().integers(2**32)) if rng is None else rng
    run = simulate(
        one_antenna(settings, Path()),
        **{key: numbers(key, settings[key]) for key in NUMBER_KEYS},
        packets=numbers("packets", packets),
        receiver=receiver,
        rng=seed,
        rtol=rtol,
        confidence=confidence,
    )
    columns = {"ports": run.antenna.ports, "rng": seed}
    columns |= {
        name: getattr(run, name) for name in ("receiver", "users", "activity", "rounds", "packets", "confidence")
    }
    columns |= {name: getattr(run, name) for name in ("threshold_db", "outage", "outage_error")}
    for name in ("outage", "transmissions", "throughput"):
        low, high = getattr(run, f"{name}_interval")
        ends = {f"{name}_low": low, f"{name}_high": high} if form != "table" or name == "outage" else {}
        columns |= {name: getattr(run, name), **ends}
    columns["resolved"] = run.resolved
    cells = (np.broadcast_to(column, np.size(run.outage)).tolist() for column in columns.values())
    print_rows(list(columns), zip(*cells, strict=True), form)
    if plot:
        figure_files.save_figure(figure_files.panels(run, simulation=run), plot)
    if run.interrupted:
        raise typer.Exit(INTERRUPTED)
