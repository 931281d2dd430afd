"""One series as Matplotlib's lines and markers. Each colour has its own dashes or marker, for greyscale print."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.path import Path

from .series import Points, is_numeric

MARKERS = "osD^v<>p"
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 3)))
_MARKERS_ON_A_CURVE = 8
_FEW_POINTS = 12  # a curve with no more has a marker on each
_SPACING = 2.5  # marker widths; markers that stand closer are thinned out
_THIN: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0.8, "zorder": 3}
_ARROW = Path([(-0.35, 0), (0.35, 0), (0, 0), (0, -1), (-0.3, -0.6), (0, -1), (0.3, -0.6), (0, -1)], [1, 2] * 4)
"""It hangs from a bar at the point. The codes move to the start of each of its four strokes, and draw to the end."""


class Look(NamedTuple):
    color: Any
    linestyle: Any
    marker: str
    """Empty for none."""
    is_bare: bool = False
    """Whether the marker is that of the curve's simulation, so that only the legend shows it on the line."""


def legend_sample(ax: Axes, look: Look) -> Any:
    """Add a line with no points, which shows a look in the legend."""
    fill = look.color if look.is_bare else "none"
    return ax.plot([], [], color=look.color, linestyle=look.linestyle, marker=look.marker, markerfacecolor=fill)[0]


def curve(ax: Axes, points: Points, look: Look, stagger: int) -> Any:
    """``stagger`` shifts the markers along, so that curves that coincide can both be seen.

    A point with no neighbour always has a marker, since it has no line. Nor does an axis of words have lines.
    """
    shown = np.isfinite(points.y)
    marked = shown & ~np.r_[False, shown[:-1]] & ~np.r_[shown[1:], False] if is_numeric(points) else shown
    if look.marker and not look.is_bare:
        every = 1 if shown.size <= _FEW_POINTS else max(shown.size // _MARKERS_ON_A_CURVE, 2)
        marked[stagger % every :: every] = True
    return ax.plot(
        points.x,
        points.y,
        color=look.color,
        linestyle=look.linestyle if is_numeric(points) else "none",
        marker=(look.marker or "o") if marked.any() else look.marker,
        markevery=np.flatnonzero(marked).tolist(),
        markerfacecolor=look.color if look.is_bare and not marked.any() else ax.get_facecolor(),
    )[0]


def thinned(ax: Axes, points: Points) -> Points:
    """The points with a value, less those that would crowd. The end with the lower value stays."""
    points = points[np.isfinite(points.y)]
    if not is_numeric(points) or points.size < 2:
        return points
    pixels = ax.get_xaxis_transform().transform(np.column_stack([points.x, points.y]))[:, 0]
    gap, kept = _SPACING * rcParams["lines.markersize"] * ax.figure.dpi / 72, list[int]()
    for at in range(pixels.size)[:: 1 if points.y[0] <= points.y[-1] else -1]:
        if not kept or abs(pixels[at] - pixels[kept[-1]]) >= gap:
            kept.append(at)
    return points[sorted(kept)]


def bars(ax: Axes, points: Points, color: Any, marker: str, **placing: Any) -> Any:
    """Filled markers with their intervals. It returns the markers."""
    lengths = np.array([points.y - points.low, points.high - points.y])
    lengths = np.where(np.isfinite(lengths), np.maximum(lengths, 0), np.nan)
    return ax.errorbar(points.x, points.y, lengths, color=color, marker=marker, capsize=2, lw=0.8, **_THIN, **placing)[
        0
    ]


def upper_bound(ax: Axes, points: Points, color: Any, **placing: Any) -> Any:
    """One arrow, where no packet was lost, next to the points where some were. None if all lost some."""
    lost, none_lost = np.flatnonzero(points.y > 0), np.flatnonzero(np.isnan(points.y) & (points.high > 0))
    if not none_lost.size:
        return None
    at = [min(none_lost, key=lambda place: abs(lost - place).min(initial=points.size))]
    return ax.plot(points.x[at], points.high[at], marker=_ARROW, ms=14, mfc="none", c=color, **_THIN, **placing)[0]


def crosses(ax: Axes, points: Points, **placing: Any) -> Any:
    return ax.plot(points.x, points.y, marker="x", color=ax.xaxis.label.get_color(), **_THIN, **placing)[0]
