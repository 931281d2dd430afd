"""``fastfama eval``: a few results, printed."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..sweeps.layout import Results
from ..sweeps.output import as_dataset, tidy_rows
from ..sweeps.questions import Solution
from ..sweeps.runner import run
from ..sweeps.summary import refused, warn_of_faults
from .drawing import drawing_of
from .flags import ANALYSIS_PANELS, PrintJob, given, takes
from .job import Job
from .printing import Format, print_rows, say

JobPath = Annotated[Path | None, typer.Argument(help="A TOML job file. Flags override it.", show_default=False)]
Workers = Annotated[
    int | None, typer.Option(help="The most cores to use.", metavar="VALUE", show_default="every core", min=1)
]
_REASONS_SAID = 10


def _columns(job: Job, results: Results, form: str) -> dict[str, Any]:
    """The job's axes, and then its results. A table leaves out the intervals that would make it too wide."""
    layout = job.grid.layout
    variables = layout.coordinates() | layout.variables(results)
    hidden = {"transmissions_resolved", "throughput_resolved"}
    if form == "table" and "throughput_resolved" in variables:  # a row's one star stands for all its numbers
        variables["resolved"] = variables["resolved"][0], variables["resolved"][1] & variables["throughput_resolved"][1]
    if form == "table":
        hidden |= {name for name in variables if name.endswith(("_low", "_high")) and "outage" not in name}
    renamed = {}
    if isinstance(job.grid.question, Solution) and "solve" not in job.settings:
        hidden.add("outage")  # it is the target
        renamed = {name: f"max_{name}" for name in variables if name.startswith("threshold_db")}
    names = [name for name in (*job.grid.axes, *layout.quantities) if name not in hidden]
    names.sort(key=lambda name: name in renamed and name != "threshold_db")  # older columns keep their places
    if (results.reason != "").any() and form != "table":
        names.append("reason")
    if form != "table" and (results.values["resolved"] > results.values.get("throughput_resolved", True)).any():
        names.append("throughput_resolved")
    return {renamed.get(name, name): variables[name] for name in names}


def _say_what_is_out_of_reach(job: Job, results: Results) -> None:
    cases = np.flatnonzero((results.reason != "") & ~refused(results).any(axis=1)).tolist()
    for case in cases[:_REASONS_SAID]:
        say(job.grid.layout.place_of(case) + results.reason[case])
    if len(cases) > _REASONS_SAID:
        say(f"{len(cases) - _REASONS_SAID:,} more targets are out of reach; --format csv has each reason")


@takes(ANALYSIS_PANELS)
def evaluate(
    job_file: JobPath = None,
    form: Format = "table",
    workers: Workers = None,
    print_job: PrintJob = False,
    **flags: Any,
) -> None:
    """Print outage, transmissions and throughput, or the answer to a design question."""
    job = Job.of(job_file, given(flags), print_job)
    drawing = drawing_of(flags, job)
    job.mention_activity()
    results = run(job.grid, workers=workers)
    if refused(results).all():
        raise ValueError(results.reason[0])
    columns = _columns(job, results, form)
    print_rows(list(columns), tidy_rows(columns), form, inputs=list(job.grid.axes))
    _say_what_is_out_of_reach(job, results)
    warn_of_faults(job.grid.layout, results)
    if drawing:
        drawing(as_dataset(job.grid.layout, results))
