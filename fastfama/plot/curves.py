"""The public plots.

``data`` is a Dataset, a result of ``harq`` or ``simulate``, a list of those, or a dict that names several.
``x`` is the parameter on the horizontal axis, and every other dimension gives one curve for each of its values.
``simulation`` takes the same forms, and is drawn as markers in the colours of the curves that it checks.
``label`` starts each of the call's entries in the legend.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._support import checks
from .layout import PANELS_SIZE, SINGLE_SIZE, add_legend, new_figure
from .panel import Content, Panel
from .scales import LOWEST_OUTAGE
from .series import series_of
from .sources import horizontal, pick_axis, sources_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "boundary",
    "contents_of",
    "draw_panels",
    "outage",
    "performance",
    "pick_axis",
    "throughput",
    "transmissions",
]

METRICS = ("outage", "transmissions", "throughput")


def contents_of(
    quantities: Sequence[str], data: Any, x: str | None, simulation: Any = None, label: str | None = None
) -> list[Content]:
    """What to draw for each quantity. Bad input is refused here, before a figure opens."""
    sources = sources_of("data", data)
    simulations = [] if simulation is None or simulation is data else sources_of("simulation", simulation)
    x = horizontal(sources, quantities[0], x)
    contents = []
    for quantity in quantities:
        content = Content(quantity, x, [], [], "" if label is None else str(label))
        for source in sources:
            curves, runs = series_of(source, quantity, x)
            content.curves.extend(curves)
            content.runs.extend(runs)
        for source in simulations:
            if not any("outage_low" in part or "simulated_outage" in part for part in source.datasets):
                raise ValueError("simulation must hold results of simulate, or a sweep with packets=, and has neither")
            content.runs.extend(series_of(source, quantity, x)[1])
        contents.append(content)
    return contents


def _single(quantity: str, data: Any, x: str | None, simulation: Any, ax: "Axes | None", label: str | None) -> "Axes":
    [content] = contents_of([quantity], data, x, simulation, label)
    panel = Panel.of(new_figure(SINGLE_SIZE, in_pyplot=True).subplots() if ax is None else ax)
    panel.draw(content)
    add_legend([panel])
    return panel.ax


def outage(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Outage on a logarithmic axis, which ends at 1e-15 unless every curve lies lower."""
    return _single("outage", data, x, simulation, ax, label)


def transmissions(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Average transmissions."""
    return _single("transmissions", data, x, simulation, ax, label)


def throughput(
    data: Any, *, x: str | None = None, simulation: Any = None, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Throughput."""
    return _single("throughput", data, x, simulation, ax, label)


def draw_panels(contents: Sequence[Content], axes: "Sequence[Axes]", lowest_outage: float = LOWEST_OUTAGE) -> None:
    panels = [Panel.of(ax) for ax in axes]
    for letter, panel, content in zip("abc"[: len(panels)], panels, contents, strict=True):
        panel.draw(content, lowest_outage)
        panel.ax.set_title(f"({letter})", loc="left", fontsize="medium")
    add_legend(panels)


def performance(
    data: Any,
    *,
    x: str | None = None,
    simulation: Any = None,
    axes: "Sequence[Axes] | None" = None,
    label: str | None = None,
) -> "list[Axes]":
    """Outage, transmissions and throughput as panels (a), (b) and (c), with one legend below them."""
    contents = contents_of(METRICS, data, x, simulation, label)
    if axes is None:
        axes = list(new_figure(PANELS_SIZE, in_pyplot=True).subplots(1, len(METRICS)))
    elif not checks.is_sequence(axes) or len(axes) != len(METRICS):
        raise ValueError(f"axes must be three Matplotlib axes, not {checks.shown(axes)}")
    draw_panels(contents, axes)
    return list(axes)


def boundary(data: Any, *, x: str | None = None, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """The answers of ``solve`` against a swept parameter, with a gap wherever the target is out of reach.

    It draws the variable that the Dataset's attribute ``unknown`` names.
    """
    unknowns = {part.attrs.get("unknown") for source in sources_of("data", data) for part in source.datasets}
    if len(unknowns) != 1 or None in unknowns:
        raise ValueError("data must hold results of solve, all for the same unknown; plot.outage draws a sweep")
    return _single(str(unknowns.pop()), data, x, None, ax, label)
