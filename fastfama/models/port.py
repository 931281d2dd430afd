"""One port's law on any link, which the closed forms and the block model both build on."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.lattice import Powers
from fastfama_kernels.models.block.port import ABOVE, BELOW, port_tails

from ..link import Link

LINK_KEYWORDS = ("snr_db", "nakagami_m", "rice_k", "transmit_antennas")
_DEEPEST_LOG = 700.0  # of the smallest probability that float64 holds
_ROUNDINGS = 2.0**-51  # a threshold's root meets a few of them on its way to a tail


def powers_of(link: Link) -> Powers:
    """In the unit that makes each link's power Gamma(shape + Poisson(Rice factor))."""
    shape, sight, antennas = float(link.nakagami_m), float(link.rice_k), link.transmit_antennas
    return Powers(antennas * shape, antennas * sight, shape, sight, link.noise * (shape + sight))


def is_rayleigh(powers: Powers) -> bool:
    """Whether every power is exponential, the wanted one included."""
    return (powers.shape, powers.each_shape, powers.each_sight) == (1, 1, 0)


def is_plain(powers: Powers) -> bool:
    """Whether the link is the paper's: Rayleigh, with one transmit antenna and no noise."""
    return is_rayleigh(powers) and not powers.noise


def rounding_error(powers: Powers, ports: int) -> float:
    """What rounding the threshold can do to a CDF, in which log F moves by up to about √(−2·log F·shape·ports)."""
    return _ROUNDINGS * math.sqrt(2 * _DEEPEST_LOG * (powers.shape + powers.sight) * ports)


def port_law(x: Floats, counts: range, powers: Powers) -> Floats:
    """F and 1 − F, by x, m and side. With Rayleigh fading, 1 − F = exp(−x·noise)·(1 + x)⁻ᵐ."""
    if not is_rayleigh(powers):
        return port_tails(x, counts.start, len(counts), powers)
    exponent = np.multiply.outer(-np.log1p(x), np.array(counts, np.float64)) - (powers.noise * x)[:, None]
    tails = np.empty((*exponent.shape, 2))
    tails[..., BELOW], tails[..., ABOVE] = -np.expm1(exponent), np.exp(exponent)
    return tails


def log_cdf(tails: Floats) -> Floats:
    """log F from the result of ``port_law``, accurate in both tails."""
    below, above = tails[..., BELOW], tails[..., ABOVE]
    with np.errstate(divide="ignore"):
        return np.where(below < 0.5, np.log(below), np.log1p(-above))
