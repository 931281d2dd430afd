"""One series as Matplotlib's lines and markers."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .looks import COLOURS, MARKERS, Look
from .series import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_MARKERS_ON_A_CURVE = 8
_FEW_POINTS = 16  # a curve with no more has a marker on each
_CURVE: dict[str, Any] = {"linewidth": 1.3, "markersize": 4, "markerfacecolor": "white", "markeredgewidth": 0.9}
_BARS: dict[str, Any] = {"linestyle": "none", "capsize": 2, "elinewidth": 0.8, "markeredgewidth": 0.8, "zorder": 3}
_BOUND: dict[str, Any] = {"linestyle": "none", "markersize": 14, "markeredgewidth": 0.8, "markerfacecolor": "none"}
_CROSS: dict[str, Any] = {"color": "0.3", "markersize": 5.5, "markeredgewidth": 0.8, "zorder": 2.5}


@cache
def _down_arrow() -> "Path":
    """It hangs from a bar at the point."""
    from matplotlib.path import Path

    strokes = [[(-0.35, 0), (0.35, 0)], [(0, 0), (0, -1)], [(-0.3, -0.6), (0, -1)], [(0.3, -0.6), (0, -1)]]
    return Path.make_compound_path(*(Path(np.array(stroke)) for stroke in strokes))


def curve(ax: "Axes", points: Points, look: Look, *, stagger: int, has_markers: bool) -> Any:
    """``stagger`` shifts the markers along, so that curves that coincide can both be seen.

    A point with no neighbour always has a marker, since it has no line.
    """
    keywords, shown = look.keywords(), np.isfinite(points.y)
    if points.x.dtype.kind not in "iuf":
        keywords["linestyle"] = "none"
        return ax.plot(points.x, points.y, **keywords, **_CURVE)[0]
    marked = shown & ~np.r_[False, shown[:-1]] & ~np.r_[shown[1:], False]
    if has_markers:
        every = 1 if shown.size <= _FEW_POINTS else shown.size // _MARKERS_ON_A_CURVE
        marked[stagger % every :: every] = True
    keywords |= {"markevery": np.flatnonzero(marked).tolist()} if marked.any() else {"marker": "None"}
    return ax.plot(points.x, points.y, **keywords, **_CURVE)[0]


def level(ax: "Axes", height: float, look: Look, x: float) -> Any:
    """A thin line right across, for a point at infinity, or at None, which is NaN."""
    dashes = ":" if math.isnan(x) else "-"
    return ax.axhline(height, color=COLOURS[look.pen], linestyle=dashes, linewidth=0.8, zorder=1.8)


def simulated(ax: "Axes", points: Points, look: Look, *, is_joined: bool, **placing: Any) -> Any:
    line = look.keywords()["linestyle"] if is_joined else "none"
    return intervals(
        ax, points, look, marker=MARKERS[look.marker], markersize=4, linestyle=line, linewidth=0.6, **placing
    )


def intervals(ax: "Axes", points: Points, look: Look, **keywords: Any) -> Any:
    reach = np.array([points.y - points.low, points.high - points.y])
    reach = np.where(np.isfinite(reach), np.maximum(reach, 0), np.nan)
    return ax.errorbar(points.x, points.y, reach, color=COLOURS[look.pen], **_BARS | keywords)


def upper_bounds(ax: "Axes", points: Points, look: Look, **placing: Any) -> Any:
    return ax.plot(points.x, points.high, marker=_down_arrow(), color=COLOURS[look.pen], **_BOUND, **placing)[0]


def crosses(ax: "Axes", points: Points, **placing: Any) -> Any:
    return ax.plot(points.x, points.y, "x", **_CROSS, **placing)[0]
