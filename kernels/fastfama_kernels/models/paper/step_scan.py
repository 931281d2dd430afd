"""The step route's cumulative maximum: one scan for a curve's peaks, and for the kinks where it passes them again."""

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
    """The place and height of the highest point between two values of γ."""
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
    """Where the curve rises past ``level``, which it is not above at ``low``, and is above at ``high``."""
    for _ in range(_KINK_ZOOMS):
        step = (high - low) / WIDTH
        heights = clipped_cdf(fma(load(LANE_NUMBERS, 0), step, low), m, curves, upper=False)
        low += step * (count_lanes(heights <= level) - 1)
        high = low + step
    return high


@kernel
def find_peaks_and_kinks(m: int, curves: StepCurves) -> tuple[Floats, Floats, Floats]:
    """The peaks' places, their heights, and the kinks: where the running maximum rises after a level stretch."""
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
