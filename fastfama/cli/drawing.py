"""The flag ``--plot`` and those that shape its figure: which axis to draw against, and which panels suit the job."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import checks
from .._support.files import checked_destination
from .._support.warnings import collected
from ..plot import axis
from ..plot.curves import USUAL_PANELS
from ..sweeps import sweep
from ..sweeps.jobs.settings import sweep_arguments
from ..sweeps.jobs.values import numbers, words
from ..sweeps.questions import Curves
from ..sweeps.questions.base import SIMULATION_FLAGS
from .flags import PANELS
from .job import Job

_SUFFIXES = (".png", ".pdf", ".svg", ".eps")
_SMOOTH_THRESHOLDS = "-5:0.5:20"
_ASKED_FOR = ("multiplexing_gain", "bit_error_rate", "energy_efficiency")  # a job has these only on request
_INCHES = (1, 40)  # the range of a figure's sides
_JOURNAL_POINTS = 8  # the size of the text in a figure whose size is given, since that is printed as it is


def _pair(flag: str, text: str | None, example: str, low: float, high: float) -> tuple[float, float] | None:
    if text is None:
        return None
    found = numbers(flag, text.lower().replace("x", ",").replace("×", ","))
    if np.size(found) != 2:
        raise ValueError(f"{flag} must be two numbers, such as {example}, not {text!r}")
    return checks.number(flag, found[0], low, high), checks.number(flag, found[1], low, high)


def _axis_of(job: Job, x: str | None) -> str:
    """By default, the best among the numeric parameters that the user swept."""
    sizes = {name: len(each.values) for name, each in job.grid.axes.items() if each.swept}
    own = {name: size for name, size in sizes.items() if size > 1 and name not in (*axis.WORDS, *job.defaulted)}
    sizes = sizes or {name: 1 for name in job.grid.layout.curve_sizes if name != "rounds"}
    return axis.pick_axis(sizes, x or (axis.pick_axis(own, None) if own else None))


def _panels(asked: str | None, quantities: list[str], ylim: tuple[float, float] | None) -> list[str]:
    """The panels for results with these quantities, of which the first is the answer to the job's question."""
    drawable = [name for name in quantities if not name.endswith(("_low", "_high", "resolved", "stable"))]
    drawable = [name for name in drawable if not name.startswith("simulated_") and name not in ("reason", "warning")]
    usual = [name for name in _ASKED_FOR if name in quantities] or list(USUAL_PANELS)
    chosen = [checks.choice("--plot-panel", word.replace("-", "_"), drawable) for word in words(asked)] if asked else []
    chosen = chosen or (usual if quantities[0] == "outage" else quantities[:1])
    if ylim and not (0 if chosen[0] in axis.LOGARITHMIC else -np.inf) < ylim[0] < ylim[1]:
        raise ValueError(f"--plot-ylim must rise, and start above 0 on a logarithmic axis, not {ylim[0]:g},{ylim[1]:g}")
    return chosen


def _smoothed(job: Job | None, x: str | None, data: Any, quantities: list[str]) -> tuple[Any, Any]:
    """The curves and the simulation. The paper's four thresholds are too few for a curve, so it gets more."""
    is_curve = x == "threshold_db" and not {*quantities} & {*_ASKED_FOR}
    if not (job and is_curve and x in job.defaulted and isinstance(job.grid.question, Curves)):
        return data, None
    settings = {key: value for key, value in job.settings.items() if key not in SIMULATION_FLAGS}
    with collected():  # the figure marks what is not resolved
        smooth = sweep(**sweep_arguments(settings | {"threshold_db": _SMOOTH_THRESHOLDS}, job.folder))
    return smooth, data if "simulated_outage" in data else None


def drawing_of(flags: dict[str, Any], job: Job | None) -> Callable[[Any], None] | None:
    """What draws the results, or None with no ``--plot``. Its flags are checked now, before the work."""
    path, x, panel, size, ylim = map(flags.get, PANELS["Plot"])
    if path is None and (panel or size or ylim):
        raise ValueError("--plot-panel, --plot-size and --plot-ylim shape a figure: add --plot FILE")
    if path is None:
        return None
    target = checked_destination("--plot", path, _SUFFIXES, job.inputs if job else ())
    size, ylim = _pair("--plot-size", size, "3.5x2.6", *_INCHES), _pair("--plot-ylim", ylim, "0,2", -1e300, 1e300)
    if job:
        _panels(panel, list(job.grid.layout.quantities), ylim)
        x = _axis_of(job, x)

    def drawing(data: Any) -> None:
        from matplotlib import rc_context

        from ..plot.layout import draw, is_unset, save_figure

        quantities = _panels(panel, list(data), ylim)
        if not panel and np.all(data.coords.get("rounds") == 1):  # every packet is then sent once
            quantities = [name for name in quantities if name != "transmissions"]
        curves, simulation = _smoothed(job, x, data, quantities)
        against = x if data[quantities[0]].ndim or x in data.coords else None  # one answer may have no threshold
        with rc_context({"font.size": _JOURNAL_POINTS} if size and is_unset("font.size") else {}):
            save_figure(draw(quantities, curves, against, simulation, size=size, ylim=ylim)[0].figure, target)

    return drawing
