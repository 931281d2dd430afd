"""``fastfama eval``: a few results, printed."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .._support.arrays import from_db
from .._support.files import checked_destination
from ..accumulation import accumulate
from ..performance import checked_targets, find_thresholds
from ..plot import files as figure_files
from ..plot.curves import pick_axis
from ..results import metrics
from ..scheme import Scheme
from ..sweeps.dataset import as_dataset
from ..sweeps.grid import Grid
from ..sweeps.layout import METRICS, Results
from ..sweeps.output import tidy_rows
from ..sweeps.runner import run, summary
from ..sweeps.settings import sweep_arguments
from ..sweeps.values import numbers
from .flags import ANALYSIS, SCENARIO, given, laid_over, paper_defaults, takes
from .printing import Format, checked_format, print_rows

Plot = Annotated[Path | None, typer.Option(help="Also draw the results, as .png, .pdf or .svg.", metavar="FILE")]
PlotAgainst = Annotated[str | None, typer.Option(help="The parameter on the plot's horizontal axis.", metavar="")]


def checked_plot(path: Path | None, grid: Grid, x: str | None) -> str | None:
    """The horizontal axis, once it is clear that the plot can be made."""
    if path is None:
        return None
    checked_destination("--plot", path, figure_files.SUFFIXES)
    return pick_axis({name: len(axis.values) for name, axis in grid.axes.items() if axis.swept}, x)


def _searches(grid: Grid, targets: Any) -> Iterator[Results]:
    """For each law, the results at the thresholds found, with the thresholds in the place of the outage."""
    layout = grid.layout
    for group in grid.groups(range(layout.laws // layout.group_laws)):
        shared = group.shared_family()
        for law in range(layout.group_laws):
            sir, part = group.law(law, shared), Results.missing(1, len(group.rounds), targets.size, "")
            for at, rounds in enumerate(group.rounds):
                decibels = find_thresholds(sir, targets, rounds, group.method, Scheme())
                found = accumulate(sir, from_db(decibels), rounds, group.method, Scheme())
                rest = [rows[-1] for rows in (found.error, *metrics(from_db(decibels), found.outage))]
                part.values[0, :, at], part.resolved[0, at] = [decibels, *rest], found.resolved[-1]
                part.notes[0, 2] = found.accuracy_warning or part.notes[0, 2]
            part.notes[0, 1] = sir.validity_warning()
            yield part


@takes(SCENARIO, ANALYSIS)
def evaluate(
    target_outage: Annotated[
        str | None, typer.Option(help="Find the largest threshold that meets each of these outages.", metavar="")
    ] = None,
    form: Format = "table",
    plot: Plot = None,
    plot_against: PlotAgainst = None,
    **flags: str | None,
) -> None:
    """Print outage, transmissions and throughput. Whatever is not given is as in the paper."""
    form, chosen = checked_format(form), given(flags)
    arguments = sweep_arguments(laid_over(paper_defaults(chosen), chosen), Path())
    renamed = {}
    if target_outage is None:
        grid = Grid(**arguments)
        x, results = checked_plot(plot, grid, plot_against), run(grid)
    else:
        if plot or "threshold_db" in chosen:
            raise ValueError("--target-outage finds the threshold, so it goes with neither --threshold-db nor --plot")
        targets = checked_targets(numbers("target_outage", target_outage), "target_outage").ravel()
        arguments["threshold_db"] = np.linspace(0, 1, targets.size)  # this axis only numbers the targets
        grid = Grid(**arguments)
        results = Results.joined(list(_searches(grid, targets)))
        renamed = {"threshold_db": "target_outage", "outage": "max_threshold_db"}
    for reason in filter(None, results.notes[:, 0]):
        raise ValueError(reason)
    variables = grid.layout.coordinates() | grid.layout.variables(results)
    if renamed:
        variables["threshold_db"] = ("threshold_db",), targets
    columns = {name: variables[name] for name in (*grid.axes, *METRICS, "resolved")}
    print_rows([renamed.get(name, name) for name in columns], tidy_rows(columns), form)
    if warning := summary(results):
        warnings.warn(warning, stacklevel=1)
    if plot:
        figure_files.save_figure(figure_files.panels(as_dataset(grid.layout, results), x), plot)
