"""What kind of axis a parameter or a result makes, and which parameter to plot against."""

import math
from collections.abc import Mapping

from .._support import checks
from ..parameters import PARAMETERS

LOGARITHMIC = ("outage", "bit_error_rate", "cdf", "waiting")  # a wait grows without bound near the queues' limit
THRESHOLDS = ("threshold_db", "rate")
"""Two measures of the same thing."""
WORDS = ("antenna", "model", "method", *(name for name, each in PARAMETERS.items() if each.kind in ("word", "list")))
WHOLE = tuple(name for name, each in PARAMETERS.items() if each.kind == "whole")
_FEW_THRESHOLDS = 7
_MOST_CURVES = 56  # so many differ in their dashes or their markers


def pick_axis(sizes: Mapping[str, int], x: str | None) -> str:
    """The parameter to plot against, given how many values each has.

    By default it is the numeric one with the most values. The threshold goes first, unless it has just a few
    values and another parameter has over twice as many.
    """

    def claim(name: str) -> tuple[bool, bool, float, bool]:
        weight = 1.0 if name not in THRESHOLDS else math.inf if sizes[name] > _FEW_THRESHOLDS else 2.0
        return sizes[name] > 1, name not in WORDS, weight * sizes[name], name in (*THRESHOLDS, "target_outage")

    sizes = sizes or {"threshold_db": 1}
    if x is None:
        x = max(sizes, key=claim)
    if not isinstance(x, str) or x not in sizes:
        x = checks.choice("x", x.replace("-", "_") if isinstance(x, str) else x, sizes)
    if (count := math.prod(size for name, size in sizes.items() if name != x)) > _MOST_CURVES:
        raise ValueError(
            f"a plot against {x} would have {count:,} curves, and the limit is {_MOST_CURVES}: select fewer"
        )
    return x
