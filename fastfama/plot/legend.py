"""Legends that cover no data."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.path import Path

_STYLE: dict[str, Any] = {
    "fontsize": "small",
    "handlelength": 3,
    "handletextpad": 0.5,
    "columnspacing": 1,
    "labelspacing": 0.35,
}
_INSIDE: tuple[Any, ...] = (
    "best",
    "lower right",
    "upper left",
    "lower left",
    "upper right",
    "center right",
    "center left",
)
_CLEARANCE = 3 / 72  # inches around a legend: half of a marker
_GAP = 0.1  # inches between a legend below the axes and their label


class Entry(NamedTuple):
    artist: Any
    text: str
    may_be_math: bool = False
    """Only the user's own labels may. A name from the data is never markup."""


def _is_math(entry: Entry) -> bool:
    from matplotlib.mathtext import MathTextParser

    if not entry.may_be_math or "$" not in entry.text:
        return False
    try:
        MathTextParser("path").parse(entry.text.replace("\n", " "))
    except ValueError:
        return False
    return True


def _legend(owner: Any, entries: Sequence[Entry], **placing: Any) -> "Legend":
    # The texts come afterwards, because older Matplotlibs drop an entry whose text starts with an underscore.
    legend = owner.legend([entry.artist for entry in entries], ["-"] * len(entries), **_STYLE, **placing)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set(text=entry.text, parse_math=_is_math(entry))
    return legend


def _widest_legend(owner: Any, entries: Sequence[Entry], width: float, **placing: Any) -> "Legend":
    """With as few rows as fit in a width in pixels."""
    probe = _legend(owner, entries, frameon=False, **placing)
    narrowest = min(text.get_window_extent().width for text in probe.get_texts())
    handle = probe.get_window_extent().width - max(text.get_window_extent().width for text in probe.get_texts())
    most = max(int(width / (narrowest + handle)), 1)
    choices = {math.ceil(len(entries) / rows) for rows in range(math.ceil(len(entries) / most), len(entries) + 1)}
    for columns in sorted(choices, reverse=True):
        probe.remove()
        probe = _legend(owner, entries, frameon=False, ncols=columns, **placing)
        if probe.get_window_extent().width <= width:
            break
    return probe


def _data_paths(ax: "Axes") -> Iterator["Path"]:
    """Every line, marker and error bar, in pixels. A marker with no line is a path of one point."""
    from matplotlib.path import Path

    for line in ax.lines:
        pixels = line.get_transform().transform(np.asarray(line.get_xydata()))
        if line.get_linestyle() != "None":
            yield Path(pixels)
        else:
            yield from (Path([pixel, pixel]) for pixel in pixels)
    for collection in ax.collections:
        yield from (path.transformed(collection.get_transform()) for path in collection.get_paths())
        yield from (
            Path([pixel, pixel]) for pixel in collection.get_offset_transform().transform(collection.get_offsets())
        )


def _is_clear(ax: "Axes", legend: "Legend", paths: Sequence["Path"]) -> bool:
    box = legend.get_window_extent()
    padded = box.padded(_CLEARANCE * ax.figure.dpi)
    fits = ax.bbox.contains(box.x0, box.y0) and ax.bbox.contains(box.x1, box.y1)
    return fits and not any(
        padded.count_contains(path.vertices) or path.intersects_bbox(padded, filled=False) for path in paths
    )


def legend_inside(ax: "Axes", entries: Sequence[Entry]) -> "Legend | None":
    """In a part of the axes that is free of data, if there is one."""
    ax.figure.canvas.figure.draw_without_rendering()  # settles the layout and the limits
    paths = list(_data_paths(ax))
    legend = _legend(ax, entries, framealpha=1, edgecolor="0.8", fancybox=False)
    legend.set_in_layout(False)
    for place in _INSIDE:
        legend.set_loc(place)
        if _is_clear(ax, legend, paths):
            return legend
    legend.remove()
    return None


def legend_below(ax: "Axes", entries: Sequence[Entry]) -> "Legend":
    from matplotlib.transforms import ScaledTranslation

    drop = (ax.bbox.y0 - ax.xaxis.label.get_window_extent().y0) / ax.figure.dpi
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    placing = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    page = ax.figure.bbox
    overhang = min(ax.bbox.x0 - page.x0, page.x1 - ax.bbox.x1) if len(ax.figure.axes) == 1 else 0
    return _widest_legend(ax, entries, ax.bbox.width + 2 * overhang, **placing)


def legend_below_all(figure: Any, entries: Sequence[Entry]) -> "Legend":
    return _widest_legend(figure, entries, figure.bbox.width, loc="outside lower center")


def height_of(legend: "Legend") -> float:
    """The inches that a legend takes up outside the axes."""
    return legend.get_window_extent().height / legend.figure.dpi + _GAP
