"""The kernel Ξ on any link where the amplitudes are large, as they are on dense ports.

As a function of λ = u², Ξ is the survival function of a nearly normal variable. With a = shape, b = m·each_shape,
ρ = 1 + γ and λ₀ = γ(v² + noise), the characteristic function of that variable less λ₀ is

    ψ(τ) = (1 − iτ)^(a+b−1)·(1 − iρτ)^(−b)·exp(−γρv²τ²/(1 − iρτ) − γ·noise·τ²/(1 − iτ)).

The midpoint rule on Gil-Pelaez's inversion formula (Davies 1973) turns it into a Fourier series,

    Ξ = ½ + Σₖ Im[ψ(τₖ)·exp(−iτₖ(λ − λ₀))]/(π(k + ½)),    τₖ = (k + ½)h,

which holds on a range of λ that is 2π/h long, and outside which Ξ is 1 or 0. About 25 terms serve a whole inner
integral, however large χ is. The terms cancel, so Ξ has an absolute error of a few roundings, and not a relative one.
"""

import math
from typing import NamedTuple

from ...compiler.jit import Lanes, helper
from ...compiler.simd import LANE_NUMBERS, WIDTH, count_lanes, load, splat, store, total
from ...compiler.trace import fma, maximum, minimum, select, traced
from ...numerics.elementary import atan, cos_sin_turns, exp_in_range, log1p
from .amplitude import amplitude_density, greatest_mean, least_mean
from .hash_table import Record
from .state import MOST_HARMONICS, BlockTask, RowRange, add_product

_DEEPEST = 5.9  # a tail or a term beyond exp(−5.9²) is lost in the rounding
_ROUNDING = 4e-16  # of Ξ


class FourierSeries(NamedTuple):
    """The Fourier series for Ξ at one r̃, without its coefficients."""

    harmonics: int
    """The number of terms, or 0 if the series would not be accurate or short enough."""
    turns: float
    """The step of the frequency in cycles, h/2π."""
    centre: float
    """The value λ₀, about which the series is taken."""
    low: float
    """The lowest λ for which the series holds."""


@helper
def _chance_between(task: BlockTask, low: float, high: float) -> float:
    """Return roughly the probability that u = χ√r lies from ``low`` to ``high``."""
    powers, step = task.block.powers, (high - low) / (task.block.chi * (WIDTH - 1))
    at, centre = fma(load(LANE_NUMBERS, 0), step, low / task.block.chi), math.sqrt(powers.los)
    return step * total(amplitude_density(powers.shape, centre, at, at - centre)) if step < 1.0 else 1.0


@traced
def _exponent(tau: Lanes, rho: Lanes, mean: Lanes, noise: Lanes, shape: Lanes) -> tuple[Lanes, ...]:
    """Return the real and imaginary parts of log ψ at b = 0, and then what each unit of b adds to them."""
    y = rho * tau
    first, second = mean * y * y / fma(y, y, 1.0), noise * tau * tau / fma(tau, tau, 1.0)
    size, angle = 0.5 * log1p(tau * tau), atan(tau)
    real, imaginary = (shape - 1.0) * size - first - second, (1.0 - shape) * angle - first * y - second * tau
    return real, imaginary, size - 0.5 * log1p(y * y), atan(y) - angle


@helper
def fourier_series(
    task: BlockTask, v: float, rows: RowRange, depth: float, allowed: float, sums: Record
) -> FourierSeries:
    """Return the series for Ξ at v = χ√r̃. Its cosines' and then its sines' coefficients go into ``sums.coefficients``.

    The terms that are left out are below exp(−depth²), or below the rounding error. The series is used only if its
    rounding error, times the probability of its range of λ, is less than ``allowed``.
    """
    powers, gamma, rho, depth = task.block.powers, task.gamma, 1.0 + task.gamma, min(depth, _DEEPEST)
    fewest, most = (
        (task.batch.first + rows.low) * powers.each_shape,
        (task.batch.first + rows.high - 1) * powers.each_shape,
    )
    z_low = math.sqrt(gamma * (least_mean(fewest, v) ** 2 + powers.noise)) - depth * math.sqrt(rho)
    z_high = math.sqrt(gamma * (greatest_mean(most, v) ** 2 + powers.noise)) + depth * math.sqrt(rho)
    low, high = max(z_low, 0.0) ** 2 - powers.shape, z_high * z_high - powers.shape + 0.5
    step, harmonics = 2.0 * math.pi / (high - low), 0
    has_small_phases = step * (powers.shape + most * (1.0 + rho)) < 1.0  # or their rounding would show in Ξ
    if low > 0.0 and has_small_phases and _ROUNDING * _chance_between(task, math.sqrt(low), math.sqrt(high)) < allowed:
        for first in range(0, MOST_HARMONICS, WIDTH):
            k = load(LANE_NUMBERS, 0) + (first + 0.5)
            real, imaginary, fall, turn = _exponent(
                k * step, rho, v * v * gamma / rho, gamma * powers.noise, powers.shape
            )
            for row in range(rows.low, rows.high):
                b = (task.batch.first + row) * powers.each_shape
                size = exp_in_range(maximum(fma(fall, b, real), -100.0)) * (1.0 / (math.pi * k))
                cos, sin = cos_sin_turns(fma(turn, b, imaginary) * (0.5 / math.pi))
                store(sums.coefficients, (row, first), size * sin)
                store(sums.coefficients, (row, MOST_HARMONICS + first), -size * cos)
            kept = count_lanes(fma(fall, fewest, real) > -depth * depth)
            if kept < WIDTH:
                harmonics = first + kept
                break
    return FourierSeries(harmonics, 1.0 / (high - low), gamma * (v * v + powers.noise), low)


@helper
def fourier_kernels(task: BlockTask, series: FourierSeries, u: Lanes, rows: RowRange, sums: Record) -> None:
    """Fill ``sums.kernels`` with Ξ at a panel's nodes for each row, or with 1 − Ξ if ``task.upper``."""
    turns, place = fma(u, u, -series.centre) * series.turns, fma(u, u, -series.low) * series.turns
    cos, sin = cos_sin_turns(0.5 * turns)
    step_cos, step_sin = cos_sin_turns(turns)
    for k in range(series.harmonics):
        store(sums.harmonics, (k, 0), cos)
        store(sums.harmonics, (MOST_HARMONICS + k, 0), sin)
        cos, sin = fma(cos, step_cos, -sin * step_sin), fma(sin, step_cos, cos * step_sin)
    for top in range(rows.low, rows.high, 2):
        pair = splat(0.0), splat(0.0)
        for first in (0, MOST_HARMONICS):
            pair = add_product(pair, sums.coefficients, top, sums.harmonics, 0, first, first + series.harmonics)
        for i in range(2):
            excess = select(place < 0.0, 0.5, select(place > 1.0, -0.5, minimum(maximum(pair[i], -0.5), 0.5)))
            store(sums.kernels, (top + i, 0), fma(excess, -1.0 if task.upper else 1.0, 0.5))
