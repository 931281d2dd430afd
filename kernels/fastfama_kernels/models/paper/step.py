"""The paper's step-threshold CDF: normalised, clipped, and then held at its running maximum.

A block of L ports has I = 1 − Σ w̃·exp(−δ). With κ² = (L − 1)/2π, h = m − ½, β² = (1 + γ)/2χ² and
u = √(γr̃)/β, the paper's threshold rearranges to

    √δ = β/κ + β·u·(u + κ(h − 1) − 1/κ)/(κh + u),

whose excess over √δ₀ = β₀/κ, its value at γ = 0, has no cancellation.

The running maximum of a curve is the curve or an earlier peak. So the paper's table of 53,249 points is not
needed, and no value depends on the others in its call: one scan finds the local maxima of a clipped CDF, and the kinks
where the CDF rises past them again.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.jit import Floats, Lanes, helper, kernel
from ...compiler.simd import LANE_NUMBERS, WIDTH, count_lanes, lane, load, splat, store
from ...compiler.trace import fma, maximum, minimum, select, sqrt, traced
from ...numerics.elementary import exp_and_expm1, log1p
from ...numerics.laguerre import NODES, WEIGHTS
from .endpoint import BlockFit, log_block, normalised

_GRID = np.logspace(-14, 6, 40 * WIDTH)  # the raw curve turns over decades, so 32 points to each find every peak
_LEAST_FALL = 1e-12  # the paper's tolerance: a smaller relative fall is rounding
_PEAK_ZOOMS = 10  # each narrows a peak 7.5-fold, and the error in its height falls as the square
_KINK_ZOOMS = 8  # each narrows a kink 16-fold, to 2e-11 in all
_HIGHEST_KINK = 0.5  # above this, a level stretch is only the curve rounding to 1


class StepCurves(NamedTuple):
    """The constants of the step route's CDFs, for each number of interferers m from ``first`` on."""

    first: int
    root_r: Floats
    """The square roots of the Laguerre nodes r̃, with a row for each m."""
    weight: Floats
    beta0: float
    kappa: Floats
    """This and the next three have an entry for each block size."""
    repeats: Floats
    below0: Floats
    above0: Floats
    """A block's outage I, and 1 − I, at γ = 0."""
    log_residual: float
    """log ρ, which is the same for every m."""

    @classmethod
    def of(cls, first: int, rules: Floats, blocks: BlockFit) -> "StepCurves":
        """Return the curves for some blocks. ``rules`` has one Gauss–Laguerre rule for each m."""
        beta0, kappa = math.sqrt(0.5 / blocks.chi2), np.sqrt((blocks.sizes - 1) / (2 * math.pi))
        delta0 = (beta0 / kappa) ** 2
        below0, above0 = -np.expm1(-delta0), np.exp(-delta0)
        logs = np.where(below0 < 0.5, np.log(below0), np.log1p(-np.minimum(above0, 0.5)))
        root_r, weight = np.sqrt(rules[:, NODES]), rules[:, WEIGHTS].copy()
        return cls(
            first, root_r, weight, beta0, kappa, blocks.repeats, below0, above0, math.fsum(blocks.repeats * logs)
        )


class StepPeaks(NamedTuple):
    """The local maxima of the clipped CDFs, in any order: each one's m, its SIR γ, and the CDF there."""

    m: Floats
    gamma: Floats
    height: Floats


@traced
def _excess(u: Lanes, beta: Lanes, lift: Lanes, root: Lanes, tilt: Lanes, bend: Lanes) -> Lanes:
    """Return δ − δ₀, the rise of the step's threshold from its value at γ = 0, by the formula above."""
    rise = fma(beta * u, (u + tilt) / (bend + u), lift)
    return rise * fma(root, 2.0, rise)


@helper
def _clipped_cdf(gamma: Lanes, m: int, curves: StepCurves, upper: bool) -> Lanes:
    """Return the normalised and clipped CDF F̄, before its running maximum is taken, or 1 − F̄ if ``upper``."""
    row, h, stretch = m - curves.first, m - 0.5, sqrt(1.0 + gamma)
    beta, growth = curves.beta0 * stretch, curves.beta0 * gamma / (stretch + 1.0)  # β, and β − β₀
    scale, log_raw, gain = sqrt(gamma) / beta, splat(0.0), splat(0.0)
    for kind in range(curves.kappa.size):
        kappa, below0, above0 = curves.kappa[kind], curves.below0[kind], curves.above0[kind]
        root, lift, tilt = curves.beta0 / kappa, growth / kappa, kappa * (h - 1.0) - 1.0 / kappa
        above, change = splat(0.0), splat(0.0)  # 1 − I, and I − I(0), both over 1 − I(0)
        for n in range(curves.weight.shape[1]):
            weight = curves.weight[row, n]
            if weight > 0.0:
                kept, lost = exp_and_expm1(-_excess(scale * curves.root_r[row, n], beta, lift, root, tilt, kappa * h))
                above, change = fma(kept, weight, above), fma(lost, -weight, change)
        log_raw += curves.repeats[kind] * log_block(fma(change, above0, below0), above * above0)
        gain += curves.repeats[kind] * log1p(change * (above0 / below0))
    return normalised(log_raw, gain, curves.log_residual, upper)


@kernel
def step_tail(gamma: Floats, first: int, count: int, curves: StepCurves, peaks: StepPeaks, upper: bool) -> Floats:
    """Return F, or 1 − F if ``upper``: a row for each of ``count`` m from ``first`` on, and a column for each γ.

    The length of ``gamma`` is a multiple of ``WIDTH``.
    """
    out = np.empty((count, gamma.size))
    for m in range(first, first + count):
        for i in range(0, gamma.size, WIDTH):
            value = _clipped_cdf(load(gamma, i), m, curves, upper)
            for k in range(peaks.m.size):
                if peaks.m[k] == m:
                    held = minimum(value, 1.0 - peaks.height[k]) if upper else maximum(value, peaks.height[k])
                    value = select(load(gamma, i) >= peaks.gamma[k], held, value)
            store(out, (m - first, i), value)
    return out


@helper
def _find_peak(low: float, high: float, m: int, curves: StepCurves) -> tuple[float, float]:
    """Return the γ and the height of the clipped CDF's highest point between γ = ``low`` and ``high``."""
    place, height = low, 0.0
    for _ in range(_PEAK_ZOOMS):
        step = (high - low) / (WIDTH - 1)
        heights, best = _clipped_cdf(fma(load(LANE_NUMBERS, 0), step, low), m, curves, upper=False), 0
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
        heights = _clipped_cdf(fma(load(LANE_NUMBERS, 0), step, low), m, curves, upper=False)
        low += step * (count_lanes(heights <= level) - 1)
        high = low + step
    return high


@kernel
def find_peaks_and_kinks(m: int, curves: StepCurves) -> tuple[Floats, Floats, Floats]:
    """Return the γ of one CDF's peaks, their heights, and the γ where its running maximum starts to rise again."""
    size = _GRID.size
    curve, places, heights, kinks = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(0, size, WIDTH):
        store(curve, i, _clipped_cdf(load(_GRID, i), m, curves, upper=False))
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
