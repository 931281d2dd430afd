"""New figures, and the room for their legends."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import legend
from .fonts import use_truetype
from .panel import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In inches. Scaled to one column of a journal, or to two, the labels come out at about 8 points.
SINGLE_SIZE = (4.6, 3.6)
PANELS_SIZE = (9.6, 3.2)
_MOST_GIVEN_UP = 0.7  # of the height of a user's axes, for a legend
_OURS = "_fastfama_may_grow"


def new_figure(size: tuple[float, float] = PANELS_SIZE, *, in_pyplot: bool = False) -> "Figure":
    """It grows to make room for a legend below its axes. Only one that is in pyplot can show in a window."""
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size)
    else:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = FigureCanvasAgg(Figure(figsize=size)).figure
    figure.set_layout_engine("constrained", wspace=0.04)  # an axis's label stays clear of the panel before it
    setattr(figure, _OURS, True)
    use_truetype(figure)
    return figure


def _set_room(panels: Sequence[Panel], inches: float) -> None:
    """Below the axes. A user's figure keeps its size, so there the axes give way, as a layout engine sees to."""
    figure: Any = panels[0].ax.figure
    if not hasattr(figure, _OURS):
        inches = min(inches, panels[0].legend_room + _MOST_GIVEN_UP * panels[0].ax.bbox.height / figure.dpi)
    more, panels[0].legend_room = inches - panels[0].legend_room, inches
    if not more:
        return
    if hasattr(figure, _OURS):
        figure.set_figheight(figure.get_figheight() + more)
    elif figure.canvas.figure.get_layout_engine() is None:
        shift = more * figure.dpi / figure.bbox.height
        for panel in panels:
            box = panel.ax.get_position()
            panel.ax.set_position((box.x0, box.y0 + shift, box.width, box.height - shift))


def _entries(panels: Sequence[Panel]) -> list[legend.Entry]:
    entries = panels[0].entries()
    for panel in panels[1:]:
        known = {entry.text for entry in entries}
        entries += [entry for entry in panel.entries() if entry.text not in known]
    return entries


def add_legend(panels: Sequence[Panel]) -> None:
    """One legend for all that is on the panels, in place of an earlier one.

    Panels that fill a figure have it below them. Otherwise it goes inside the first, or below that if it is full.
    """
    from matplotlib.layout_engine import TightLayoutEngine

    if not (entries := _entries(panels)):
        return
    first, figure = panels[0], panels[0].ax.figure.canvas.figure
    if first.legend is not None and first.legend in (first.ax.get_legend(), *figure.legends):
        first.legend.remove()
    if len(panels) == len(figure.axes) > 1:
        first.legend = legend.legend_below_all(figure, entries)
        height = legend.height_of(first.legend)
        _set_room(panels, height)
        if isinstance(engine := figure.get_layout_engine(), TightLayoutEngine):  # it overlooks a figure's legend
            engine.set(rect=(0, height / figure.get_figheight(), 1, 1))
        return
    _set_room([first], 0)
    first.legend = legend.legend_inside(first.ax, entries)
    if first.legend is None:
        first.legend = legend.legend_below(first.ax, entries)
        _set_room([first], legend.height_of(first.legend))
