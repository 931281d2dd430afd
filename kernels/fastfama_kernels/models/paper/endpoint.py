"""The paper's endpoint normalisation, F = (F̂ − ρ)/(1 − ρ), for a raw CDF F̂ = Π I over blocks.

I is one block's outage, and the residual ρ is F̂ at an SIR of γ = 0. Near there, F̂ − ρ cancels.
Both routes therefore supply log(F̂/ρ) itself, which the code calls the gain.
"""

from typing import NamedTuple

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.trace import fma, maximum, minimum, select, traced
from ...numerics.elementary import exp, expm1, log, log1p

LOG_UNDERFLOW = -745.0
"""Below this, exp is 0 in float64."""
LOG_OF_ZERO = -1e4
"""This stands for log 0, so that a difference of two such logarithms is not NaN."""


class BlockFit(NamedTuple):
    """The antenna's blocks of ports, whose outages I are multiplied to give the raw CDF."""

    chi2: float
    """χ² = μ²/(1 − μ²), where μ² is the correlation of two ports in a block."""
    sizes: Floats
    """The different numbers of ports L that a block has, smallest first."""
    repeats: Floats
    """The number of blocks of each size."""


@helper
def integer_power(q: Lanes, rest: Lanes, size: int) -> tuple[Lanes, Lanes]:
    """Return qᴸ and 1 − qᴸ from q and 1 − q, by squaring. Neither result loses its digits, however small it is."""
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
    """Return the logarithm of a block's outage I, from whichever of I and 1 − I is the smaller."""
    return maximum(select(below < 0.5, log(below), log1p(-above)), LOG_OF_ZERO)


@traced
def normalised(log_raw: Lanes, gain: Lanes, log_residual: Lanes, upper: Lanes) -> Lanes:
    """Return F, or 1 − F if ``upper``, in [0, 1], from log F̂, log(F̂/ρ) and log ρ. The smaller keeps its digits."""
    room = -expm1(log_residual)
    below = exp(log_raw) * (0.0 - expm1(-maximum(gain, 0.0))) / room
    above = minimum((0.0 - expm1(log_raw)) / room, 1.0)
    small = above > 0.5
    return select(upper, select(small, 1.0 - below, above), select(small, below, 1.0 - above))
