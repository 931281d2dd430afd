"""The scales, ticks and limits of a panel's two axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .axis import WHOLE
from .text import keep_unicode_from_tex

WHOLE_TICKS: dict[str, Any] = {"integer": True, "steps": [1, 2, 5, 10], "min_n_ticks": 1}
_LOWEST = 1e-15  # a logarithmic axis ends here
_LEAST_SPAN = 1e3  # unless the data rise less than this above it
_MARGIN = 0.03  # of the decades on such an axis, above the data
_CROWDED = 0.7  # names that fill more of a horizontal axis would collide, unless they slant
_WIDE_RANGE = 100  # a horizontal axis may be logarithmic from this ratio of its ends
_LOW_MEDIAN = 0.2  # of the largest value; evenly spaced ones have 0.5


def scale_horizontal(ax: Axes, x: str, xs: np.ndarray) -> None:
    """For the values ``xs`` of the parameter ``x``. The axis covers them all, so that missing results show as a gap."""
    if xs.dtype.kind == "U":
        ax.xaxis.update_units(xs)
        keep_unicode_from_tex(ticks := ax.get_xticklabels())
        if sum(tick.get_window_extent().width for tick in ticks) > _CROWDED * ax.bbox.width:
            for tick in ticks:
                tick.set(rotation=30, horizontalalignment="right")
        ax.margins(x=0.15)
        return
    xs = np.unique(xs[np.isfinite(xs)])
    is_geometric = xs.size > 2 and 0 < _WIDE_RANGE * xs[0] <= xs[-1] and np.median(xs) < _LOW_MEDIAN * xs[-1]
    if x == "target_outage" or (is_geometric and not x.endswith("_db")):
        ax.set_xscale("log")
    elif x in WHOLE and ax.get_xscale() == "linear":
        ax.locator_params("x", **WHOLE_TICKS)
    ax.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)
    ax.autoscale_view(scaley=False)


def limit_vertical(ax: Axes) -> tuple[float, float]:
    """Fit the axis to the data, but for probabilities too small to matter."""
    ax.autoscale(axis="y")
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < _LOWEST < (highest := ax.dataLim.y1) / _LEAST_SPAN:
        ax.set_ylim(_LOWEST, highest * (highest / _LOWEST) ** _MARGIN)
    return ax.get_ylim()
