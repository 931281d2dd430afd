"""``fastfama simulate``: packets counted, and printed with their intervals."""

from typing import Annotated, Any

import numpy as np
import typer

from .._support.progress import with_progress
from .._support.warnings import ValidityWarning, warn
from ..sweeps.grid import ParameterGrid
from ..sweeps.layout import NOT_COMPUTED, Results
from ..sweeps.output import as_dataset, tidy_rows
from ..sweeps.questions import Packets
from ..sweeps.questions.packets import estimates
from ..sweeps.summary import refused
from .drawing import drawing_of
from .flags import SCENARIO_PANELS, PrintJob, given, takes
from .job import Job
from .printing import Format, print_rows

INTERRUPTED = 130
_FIRST_INPUTS = ("ports", "rng", "receiver", "users", "activity", "rounds", "packets", "confidence")


def _send(grid: ParameterGrid, question: Packets, results: Results) -> bool:
    """Simulate case after case, and return whether Ctrl-C ended that."""
    group = None
    for case in with_progress("cases", range(grid.layout.cases)):
        group = grid.group_of(case).after(group)
        try:
            found = question.answer(group, group.case(case))
        except ValueError as error:
            found = {"reason": str(error)}
        except KeyboardInterrupt:
            if case == 0:
                raise
            return True
        results.reason[case] = ""
        results.fill([case], found)
        if found.get("interrupted"):
            return True
    return False


def _columns(grid: ParameterGrid, results: Results, form: str) -> dict[str, Any]:
    """The columns of a single run come first, and keep their places whatever else the job has."""
    variables = grid.layout.coordinates() | grid.layout.variables(results)
    variables |= {name: ((), np.array(grid.question.settings[name])) for name in ("rng", "confidence")}
    variables["packets"] = variables["packets"][0], np.nan_to_num(variables["packets"][1]).astype(int)
    if "antenna" in grid.axes:
        dims, labels = variables["antenna"]
        variables["ports"] = dims, np.reshape([source.ports for source in grid.values["antenna"]], labels.shape)
    others = [name for name in grid.axes if name not in ("antenna", "aperture") or grid.axes[name].swept]
    shown = [name for name in estimates(grid.axes) if form != "table" or name.startswith("outage") or "_" not in name]
    return {name: variables[name] for name in (*_FIRST_INPUTS, *others, *shown, "resolved", "reason")}


@takes((*SCENARIO_PANELS, "Simulation"))
def send(
    packets: Annotated[str, typer.Option(help="The most packets to send, for each case.", metavar="VALUE")] = "1e6",
    rng: Annotated[
        int | None, typer.Option(help="The seed.", metavar="VALUE", show_default="a fresh one, which is printed")
    ] = None,
    rtol: Annotated[float | None, typer.Option(help="Stop at this relative standard error.", metavar="VALUE")] = None,
    confidence: Annotated[float, typer.Option(help="Of the intervals.", metavar="VALUE")] = 0.95,
    form: Format = "table",
    print_job: PrintJob = False,
    **flags: Any,
) -> None:
    """Simulate packet by packet. Ctrl-C prints what has been counted."""
    seed = int(np.random.default_rng().integers(2**32)) if rng is None else rng
    options = {"packets": packets, "rng": seed, "confidence": confidence, "simulation_rtol": rtol}
    job = Job.of(None, given(flags | options), print_job, with_models=False)
    grid, drawing = job.grid, drawing_of(flags, job)
    assert isinstance(grid.question, Packets)
    job.mention_activity()
    results = grid.layout.blank()
    interrupted, failed = _send(grid, grid.question, results), refused(results).all(axis=1)
    if failed.all():
        raise ValueError(results.reason[0])
    columns = _columns(grid, results, form)
    names = list(columns)[:-1]
    rows = (row[:-1] for row in tidy_rows(columns) if row[-1] != NOT_COMPUTED)
    print_rows(names, rows, form, inputs=names[: names.index("outage")])
    for case in np.flatnonzero(failed).tolist():
        warn(f"NaN {grid.layout.place_of(case)}{results.reason[case]}", ValidityWarning)
    if drawing:
        drawing(as_dataset(grid.layout, results))
    if interrupted:
        raise typer.Exit(INTERRUPTED)
