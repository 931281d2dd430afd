"""The scales, ticks and limits of a panel's two axes."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .labels import is_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

LOGARITHMIC = ("outage", "waiting")  # a wait grows without bound as the queues near their limit
LOWEST_OUTAGE = 1e-15
_LEAST_SPAN = 1e3  # an outage axis that would span less above its lowest value shows everything instead
_FEW_DECADES = 2  # an outage axis that spans fewer ends at powers of ten, so that it has some to show
_CLEAR = 1.1  # the least ratio between such an end and the data
_MARGIN = 0.03  # of the decades that the data spans, at each end of any other
_LONG_NAMES = 30  # letters in all; more would collide along a horizontal axis, unless they slant
_WIDE_RANGE = 100  # a horizontal axis may be logarithmic from this ratio of its ends
_LOW_MEDIAN = 0.2  # of the largest value; evenly spaced ones have 0.5


def tick_whole_numbers(axis: "Axis") -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def _is_geometric(xs: NDArray) -> bool:
    """Whether the values cover a wide range, and crowd at its low end."""
    return xs.size > 2 and 0 < _WIDE_RANGE * xs.min() <= xs.max() and np.median(xs) < _LOW_MEDIAN * xs.max()


def scale_horizontal(ax: "Axes", x: str, xs: NDArray) -> None:
    """For the values ``xs`` of the parameter ``x``."""
    if xs.dtype.kind not in "iuf":
        is_long = sum(len(tick.get_text()) for tick in ax.get_xticklabels()) > _LONG_NAMES
        for tick in ax.get_xticklabels():
            tick.set(parse_math=False, **({"rotation": 30, "horizontalalignment": "right"} if is_long else {}))
        ax.margins(x=0.15)
        return
    xs = np.unique(xs[np.isfinite(xs)])
    if x == "target_outage" or (_is_geometric(xs) and not x.endswith("_db")):
        ax.set_xscale("log")
    elif is_whole(x):
        tick_whole_numbers(ax.xaxis)
    # The axis covers all that was asked for, so that a stretch with no values shows as a gap.
    ax.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)
    ax.autoscale_view(scaley=False)


def outage_floor(highest: float, lowest: float) -> float:
    """The least outage that shows: ``lowest``, unless that would leave little of the curves."""
    return lowest if highest > _LEAST_SPAN * lowest else 0.0


def outage_limits(least: float, highest: float, lowest: float) -> tuple[float, float]:
    """For outages from ``least`` to ``highest``. The axis stops just above 1."""
    floor = outage_floor(highest, lowest)
    decades = math.log10(highest) - math.log10(max(least, floor))
    if decades < _FEW_DECADES:
        bottom, top = 10.0 ** math.floor(math.log10(least / _CLEAR)), 10.0 ** math.ceil(math.log10(highest * _CLEAR))
    else:
        margin = 10 ** (_MARGIN * decades)
        bottom, top = least / margin, highest * margin
    bottom = max(bottom, floor, math.ulp(0))
    return bottom, min(top, bottom**-_MARGIN)
