"""New figures, the style of what the user has not set, legends that cover no data, and the saving of figures."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.path import Path
from matplotlib.transforms import BboxTransformTo, blended_transform_factory, offset_copy

from .._support.files import user_path, whole_file
from .axis import WORDS
from .labels import keep_unicode_from_tex
from .panel import COLUMN_INCHES, NO_LOSS, Panel
from .series import series_of

Entries = Sequence[tuple[Any, str]]
"""Those of a legend: each artist with its text."""
_STYLE = {
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1,
    "legend.labelspacing": 0.25,
    "legend.framealpha": 1,  # EPS has no transparency
    "legend.fancybox": False,
}
# In inches, by the number of panels. Scaled to one column of a journal, or to two, labels come out at about 8 points.
_SIZES = {1: (4.6, 3.6), 2: (9.2, 3.6), 3: (9.6, 3.2)}
_PLACES = ("best", "lower right", "upper left", "lower left", "upper right", "center right", "center left")
_MARGINS = ("left", "bottom", "wspace", "hspace")  # those in which labels stand
_CLEARANCE = 3 / 72  # inches around a legend: half of a marker
_COLUMN_POINTS = 7  # the size of a legend's text in one column of a journal
_SHORT_LEGEND = 6  # entries; a longer one leaves the arrow, the usual sign of an upper bound, unexplained
_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}  # Matplotlib's default is Type 3, which IEEE refuses
_GROWN = "_fastfama_grown"  # the inches by which a figure has grown for its legend, or None if it must not


def is_unset(setting: Any) -> bool:
    """Whether one of Matplotlib's settings is at its default, and so free for us to choose."""
    return bool(rcParams.get(setting) == rcParamsDefault.get(setting))


def style(figure: Any = None) -> Any:
    """Return a context with our choice for each setting that the user has left alone."""
    ours: Any = _STYLE | ({"legend.fontsize": "small"} if is_unset("font.size") else {})
    if figure and figure.get_figwidth() < COLUMN_INCHES:
        ours |= {"legend.fontsize": min(_COLUMN_POINTS, rcParams["font.size"]), "legend.borderpad": 0.3}
    return rc_context({setting: value for setting, value in ours.items() if is_unset(setting)})


def new_figure(usual: tuple[float, float], chosen: Any = None, *, in_pyplot: bool = False) -> Figure:
    """At its usual size it grows, for a legend below its axes. A size chosen here or in the settings stays.

    Only a figure that is in pyplot can show in a window.
    """
    may_grow = chosen is None and is_unset("figure.figsize")
    if in_pyplot:
        from matplotlib import pyplot
    size = usual if may_grow else chosen
    figure = pyplot.figure(figsize=size) if in_pyplot else FigureCanvasAgg(Figure(figsize=size)).figure
    figure.set_layout_engine("constrained", wspace=0.04)  # an axis's label stays clear of the panel before it
    setattr(figure, _GROWN, 0 if may_grow else None)
    return figure


def _settle(figure: Any, legend: Any = None) -> None:
    """Lay out the figure, with room for a legend below the axes.

    A user's figure with no layout engine gets none, since that would undo their later adjustments. Its margins are
    fitted once, and only if they are too narrow. The top one stays, for a title.
    """
    room, engine = legend.get_window_extent().height / figure.dpi + 0.1 if legend else 0, figure.get_layout_engine()
    if (grown := getattr(figure, _GROWN, None)) is not None:
        figure.set_figheight(figure.get_figheight() + room - grown)
        setattr(figure, _GROWN, room)
    rect = (0, room / figure.get_figheight() * (legend in figure.legends), 1, 1)  # a tight layout overlooks that one
    grids = [(spec := ax.get_subplotspec()) and spec.get_topmost_subplotspec().get_gridspec() for ax in figure.axes]
    is_plain_grid = not figure.subfigs and all(grid and not grid.locally_modified_subplot_params() for grid in grids)
    has_no_engine = engine is None or engine.adjust_compatible
    if isinstance(engine, TightLayoutEngine) and rect[1]:
        engine.set(rect=rect)
    elif has_no_engine and is_plain_grid:
        old = {name: getattr(figure.subplotpars, name) for name in (*_MARGINS, "right", "top")}
        for _ in range(2):  # the first pass may change the ticks
            TightLayoutEngine(pad=0.5, rect=rect).execute(figure)
            figure.subplots_adjust(top=min(old["top"], figure.subplotpars.top))
        if not any(getattr(figure.subplotpars, name) > old[name] > 0 for name in _MARGINS):
            figure.subplots_adjust(**old)
    elif has_no_engine and legend:  # the user placed the axes, and only their lower edges give way
        for ax in figure.axes:
            box, lacking = ax.get_position(), rect[1] - ax.get_tightbbox().y0 / figure.bbox.height
            rise = np.clip(lacking * figure.bbox.height / ax.figure.bbox.height, 0, 0.7 * box.height)
            ax.set_position((box.x0, box.y0 + rise, box.width, box.height - rise))
    figure.draw_without_rendering()


def _legend(owner: Any, entries: Entries, **placing: Any) -> Any:
    legend = owner.legend(*zip(*entries, strict=True), **placing)
    keep_unicode_from_tex(legend.get_texts())
    return legend


def _inside(ax: Axes, entries: Entries) -> Any:
    """In a part of the axes that is free of data, if there is one."""
    lines = [Path(line.get_transform().transform(np.asarray(line.get_xydata()))) for line in ax.lines]
    paths = [path for path, line in zip(lines, ax.lines, strict=True) if line.get_linestyle() != "None"]
    paths += [path.transformed(each.get_transform()) for each in ax.collections for path in each.get_paths()]
    dots = [path.vertices for path in lines]
    dots += [each.get_offset_transform().transform(each.get_offsets()) for each in ax.collections]
    for columns in (1, 2):
        legend = _legend(ax, entries, ncols=columns)
        legend.set_in_layout(False)
        for place in _PLACES:
            legend.set_loc(place)
            box = legend.get_window_extent().padded(_CLEARANCE * ax.figure.dpi)
            is_clear = not any(map(box.count_contains, dots)) and not any(p.intersects_bbox(box, False) for p in paths)
            if is_clear and ax.bbox.count_contains(box.corners()) == 4:
                return legend
    legend.remove()
    return None


def legend_below(owner: Any, entries: Entries) -> Any:
    """Below some axes or a whole figure, in as few rows as fit its width."""
    figure, placing = owner.figure.canvas.figure, dict[str, Any](loc="outside lower center")
    across = figure if len(figure.axes) == 1 else owner  # lone axes have no neighbour that a wider legend could cover
    if owner is not figure:
        drop = (owner.bbox.y0 - owner.xaxis.label.get_window_extent().y0) / figure.dpi
        below = blended_transform_factory(BboxTransformTo(across.bbox), offset_copy(owner.transAxes, figure, y=-drop))
        placing = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below, "borderaxespad": 0.1}
    for columns in sorted({-(-len(entries) // rows) for rows in range(1, len(entries) + 1)}, reverse=True):
        legend = _legend(owner, entries, frameon=False, ncols=columns, **placing)
        if columns == 1 or legend.get_window_extent().width <= across.bbox.width:
            break
        legend.remove()
    _settle(figure, legend)
    return legend


def _add_legend(panels: Sequence[Panel]) -> None:
    """One legend for all that is on the panels, in place of an earlier one.

    Panels that fill a figure have it below them. Otherwise it goes inside the first, or below that if it is full.
    """
    ax, shared = panels[0].ax, [text for panel in panels for text in panel.shared]
    figure, entries = ax.figure.canvas.figure, list[tuple[Any, str]]()
    for panel in panels:
        known = [text for _, text in entries]
        entries += [pair for pair in zip(*panel.ax.get_legend_handles_labels(), strict=True) if pair[1] not in known]
    entries = [entry for entry in entries if entry[1] != NO_LOSS or len(entries) <= _SHORT_LEGEND]
    entries.sort(key=lambda entry: shared.index(entry[1]) if entry[1] in shared else -1)
    if panels[0].legend in filter(None, (ax.get_legend(), *figure.legends)):
        panels[0].legend.remove()
    fills_figure = len(panels) == len(figure.axes) > 1
    if not (entries and fills_figure):
        _settle(figure)
    if not entries:
        return
    legend = legend_below(figure, entries) if fills_figure else _inside(ax, entries) or legend_below(ax, entries)
    panels[0].legend = legend
    for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=False):
        text.set_text(text.get_text().strip())
        if text.get_text() in shared:
            handle.set_color(text.get_color())


def draw(
    quantities: Sequence[str],
    data: Any,
    x: str | None = None,
    simulation: Any = None,
    label: Any = None,
    axes: Sequence[Axes] | None = None,
    *,
    size: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    in_pyplot: bool = False,
) -> list[Axes]:
    """A panel for each quantity, all in the same looks, with one legend. ``ylim`` is the first panel's.

    New panels stand in a row, or in a column if the figure is taller than it is wide. Bad input opens no figure.
    """
    (x, curves, runs), count = series_of(quantities, data, x, simulation, label), len(quantities)
    if axes is None:
        new = new_figure(_SIZES.get(count, (3.2 * count, 3.2)), size, in_pyplot=in_pyplot)
        shape = (count, 1) if new.get_figheight() > new.get_figwidth() else (1, count)
        axes = list(new.subplots(*shape, squeeze=False).flat)
    if ylim:
        axes[0].set_ylim(ylim)
    panels, figure = [Panel.of(ax) for ax in axes], axes[0].figure.canvas.figure
    with style(figure):
        curves = panels[0].styled_curves(curves, spare_markers=(bool(runs) and x not in WORDS) or x == "sir_db")
        runs = list(panels[0].styled_runs(runs, curves))
        for at, (panel, quantity) in enumerate(zip(panels, quantities, strict=True)):
            panel.skip_looks_of(panels[0])
            panel.draw(quantity, x, curves, runs)
            if count > 1:
                panel.ax.set_title(f"({chr(ord('a') + at)})", loc="left", fontsize="medium")
        _add_legend(panels)
    vars(figure).setdefault("savefig", partial(savefig, figure))
    return list(axes)


def savefig(figure: Any, fname: Any, **options: Any) -> None:
    """It takes the place of a figure's own method, since Matplotlib has only a global setting for the type of font."""
    # A file of many pages writes its fonts when it closes, and its text is garbled if the type has changed since.
    with rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):  # type: ignore[arg-type]
        type(figure).savefig(figure, fname, **options)


def save_figure(figure: Any, path: Any, dpi: int = 300) -> None:
    """Write a figure to a file, whole or not at all."""
    path = user_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as hidden, rc_context({"svg.fonttype": "none"}):  # text stays text
        savefig(figure, hidden, format=path.suffix.lower()[1:], dpi=dpi)
