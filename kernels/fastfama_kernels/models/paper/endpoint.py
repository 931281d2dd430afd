"""The paper's endpoint normalisation, F = (F̂ − ρ)/(1 − ρ), for a raw CDF F̂ = Π I over blocks.

Near γ = 0, F̂ − ρ cancels. Both routes therefore supply log(F̂/ρ) itself, which the code calls the gain.
"""

from typing import NamedTuple

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.trace import fma, maximum, minimum, select, traced
from ...numerics.elementary import exp, expm1, log, log1p

LOG_UNDERFLOW = -745.0
"""Below this, exp is 0 in float64."""
LOG_OF_ZERO = -1e4
"""Stands for log 0, so that a difference of two such logarithms is not NaN."""


class BlockFit(NamedTuple):
    """The blocks that the product runs over."""

    chi2: float
    """χ² = μ²/(1 − μ²)."""
    sizes: Floats
    """Each different size L, smallest first."""
    repeats: Floats
    """How many blocks have that size."""


@helper
def integer_power(q: Lanes, rest: Lanes, size: int) -> tuple[Lanes, Lanes]:
    """qᴸ and 1 − qᴸ from q and 1 − q, by squaring. Neither loses its digits, however small it is."""
    bit = 1
    while 2 * bit <= size:
        bit *= 2
    power, power_rest = q, rest
    while bit > 1:
        bit >>= 1
        power, power_rest = power * power, fma(power, power_rest, power_rest)
        if size & bit:
            power, power_rest = power * q, fma(power, rest, power_rest)
        power = select(power_rest < 0.5, 1.0 - power_rest, power)  # or a rounding of q near 1 would grow L-fold
    return power, power_rest


@traced
def log_block(below: Lanes, above: Lanes) -> Lanes:
    """log I from one block's two tails, I and 1 − I."""
    return maximum(select(below < 0.5, log(below), log1p(-above)), LOG_OF_ZERO)


@traced
def normalised(log_raw: Lanes, gain: Lanes, log_residual: Lanes, upper: Lanes) -> Lanes:
    """F, or 1 − F if ``upper``, clipped to [0, 1]. The smaller of the two is the one computed."""
    room = -expm1(log_residual)
    below = exp(log_raw) * (0.0 - expm1(-maximum(gain, 0.0))) / room
    above = minimum((0.0 - expm1(log_raw)) / room, 1.0)
    small = above > 0.5
    return select(upper, select(small, 1.0 - below, above), select(small, below, 1.0 - above))
