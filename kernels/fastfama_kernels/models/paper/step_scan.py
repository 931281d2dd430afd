"""The step route's cumulative maximum.

One scan finds the local maxima of a clipped CDF, and the kinks where the CDF rises past them again.
"""

import numpy as np

from ...compiler.jit import Floats, helper, kernel
from ...compiler.simd import LANE_NUMBERS, WIDTH, count_lanes, lane, load, store
from ...compiler.trace import fma, maximum
from .step import StepCurves, clipped_cdf

_GRID = np.logspace(-14, 6, 40 * WIDTH)  # the raw curve turns over decades, so 32 points to each find every peak
_LEAST_FALL = 1e-12  # the paper's tolerance: a smaller relative fall is rounding
_PEAK_ZOOMS = 10  # each narrows a peak 7.5-fold, and the error in its height falls as the square
_KINK_ZOOMS = 8  # each narrows a kink 16-fold, to 2e-11 in all
_HIGHEST_KINK = 0.5  # above this, a level stretch is only the curve rounding to 1


@helper
def _find_peak(low: float, high: float, m: int, curves: StepCurves) -> tuple[float, float]:
    """Return the γ and the height of the clipped CDF's highest point between γ = ``low`` and ``high``."""
    place, height = low, 0.0
    for _ in range(_PEAK_ZOOMS):
        step = (high - low) / (WIDTH - 1)
        heights, best = clipped_cdf(fma(load(LANE_NUMBERS, 0), step, low), m, curves, upper=False), 0
        for k in range(WIDTH):
            best = k if lane(heights, k) > lane(heights, best) else best
        place, height = low + best * step, lane(heights, best)
        low, high = place - step if best else low, place + step if best < WIDTH - 1 else high
    return place, height


@helper
def _find_kink(low: float, high: float, level: float, m: int, curves: StepCurves) -> float:
    """Return the γ where the clipped CDF rises past ``level``. It is not above that at ``low``, and is at ``high``."""
    for _ in range(_KINK_ZOOMS):
        step = (high - low) / WIDTH
        heights = clipped_cdf(fma(load(LANE_NUMBERS, 0), step, low), m, curves, upper=False)
        low += step * (count_lanes(heights <= level) - 1)
        high = low + step
    return high


@kernel
def find_peaks_and_kinks(m: int, curves: StepCurves) -> tuple[Floats, Floats, Floats]:
    """Return the γ of one CDF's peaks, their heights, and the γ where its running maximum starts to rise again."""
    size = _GRID.size
    curve, places, heights, kinks = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(0, size, WIDTH):
        store(curve, i, clipped_cdf(load(_GRID, i), m, curves, upper=False))
    peak_count, kink_count, highest_peak = 0, 0, 0.0
    held, was_level = curve[0], False  # the running maximum at the point before, and whether it had stood still
    for i in range(1, size - 1):
        if curve[i] >= curve[i - 1] and curve[i] > curve[i + 1] * (1.0 + _LEAST_FALL):
            places[peak_count], heights[peak_count] = _find_peak(_GRID[i - 1], _GRID[i + 1], m, curves)
            highest_peak = maximum(highest_peak, heights[peak_count])
            peak_count += 1
        if was_level and held < curve[i] < _HIGHEST_KINK:
            kinks[kink_count] = _find_kink(_GRID[i - 1], _GRID[i], held, m, curves)
            kink_count += 1
        running_maximum = maximum(curve[i], highest_peak)
        held, was_level = running_maximum, running_maximum == held
    return places[:peak_count], heights[:peak_count], kinks[:kink_count]
