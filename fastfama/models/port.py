"""One port's distribution on any link, which the closed forms and the block model both build on."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.port import integrate_port_tail
from fastfama_kernels.models.block.trapezoid import LinkPowers

from ..link import Link

LINK_KEYWORDS = ("snr_db", "nakagami_m", "rice_k", "transmit_antennas")
_DEEPEST_LOG = 700.0  # of the smallest probability that float64 holds
_ROUNDINGS = 2.0**-51  # the relative error of a threshold, after the few operations that lead from it to a tail


def powers_of(link: Link) -> LinkPowers:
    """Return a link's parameters in the unit of power in which one transmitter's is Gamma(shape + Poisson(rice_k))."""
    shape, los, antennas = float(link.nakagami_m), float(link.rice_k), link.transmit_antennas
    return LinkPowers(antennas * shape, antennas * los, shape, los, link.noise * (shape + los))


def is_rayleigh(powers: LinkPowers) -> bool:
    """Return whether every transmitter's power is exponential, the desired user's included."""
    return (powers.shape, powers.each_shape, powers.each_los) == (1, 1, 0)


def rounding_error(powers: LinkPowers, ports: int) -> float:
    """Return the relative error of F that comes from rounding the threshold.

    The slope of log F against log x is at most about √(−2·log F·shape·ports).
    """
    return _ROUNDINGS * math.sqrt(2 * _DEEPEST_LOG * (powers.shape + powers.los) * ports)


def port_tail(x: Floats, counts: range, powers: LinkPowers, upper: bool) -> Floats:
    """Return one port's F, or 1 − F if ``upper``, with a row for each count of interferers, m.

    With Rayleigh fading, 1 − F = exp(−x·noise)·(1 + x)⁻ᵐ. Other fading needs an integral.
    """
    if not is_rayleigh(powers):
        return integrate_port_tail(x, counts.start, len(counts), powers, upper)
    exponent = np.multiply.outer(-np.array(counts, np.float64), np.log1p(x))
    exponent -= powers.noise * x
    return np.exp(exponent) if upper else -np.expm1(exponent)
