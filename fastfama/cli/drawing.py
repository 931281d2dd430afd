"""The flag ``--plot``: which axis to draw against, and the figure that suits the job's question."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..parameters import PARAMETERS
from ..plot import files as figure_files
from ..plot.curves import pick_axis
from ..sweeps.batch import run_batch
from ..sweeps.jobs.settings import grid_of
from ..sweeps.questions import Curves
from .job import Job

Plot = Annotated[Path | None, typer.Option(help="Also draw the results, as .png, .pdf or .svg.", metavar="FILE")]
PlotAgainst = Annotated[
    str | None,
    typer.Option(help="The parameter on the plot's horizontal axis.", metavar="NAME", show_default="the one swept"),
]
_SMOOTH_THRESHOLDS = "-5:0.5:20"


def _swept_by_user(job: Job, sizes: dict[str, int]) -> str | None:
    """The best axis among the numeric ones that the user gave, if there are any."""
    numeric = [name for name, parameter in PARAMETERS.items() if parameter.kind != "word"]
    own = {name: size for name, size in sizes.items() if name in numeric and name not in job.defaulted and size > 1}
    return pick_axis(own, None) if own else None


@dataclass(frozen=True)
class Drawing:
    path: Path
    x: str | None
    job: Job | None = None

    @classmethod
    def of(cls, path: Path, x: str | None, job: Job) -> "Drawing":
        """It is checked before the work that it draws."""
        path = job.destination("--plot", path, figure_files.SUFFIXES)
        sizes = {name: len(axis.values) for name, axis in job.grid.axes.items() if axis.swept}
        sizes = sizes or {name: 1 for name in job.grid.layout.curve_sizes if name != "rounds"}
        return cls(path, pick_axis(sizes, x or _swept_by_user(job, sizes)), job)

    def _figure(self, data: Any) -> Any:
        if self.x in data.coords and self.x not in data.dims:
            data = data.expand_dims(self.x)
        if "multiplexing_gain" in data:
            data = data.assign_attrs(unknown="multiplexing_gain")
        if "unknown" in data.attrs:
            return figure_files.boundary_figure(data, self.x)
        job = self.job
        if not (job and self.x == "threshold_db" and self.x in job.defaulted and isinstance(job.grid.question, Curves)):
            return figure_files.panels(data, self.x)
        settings = {key: value for key, value in job.settings.items() if key not in ("simulate", "rng")}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the figure marks what is not resolved
            smooth = run_batch(grid_of(settings | {"threshold_db": _SMOOTH_THRESHOLDS}, job.folder))
        return figure_files.panels(smooth, self.x, data if "simulated_outage" in data else None)

    def draw(self, data: Any) -> None:
        figure_files.save_figure(self._figure(data), self.path)
