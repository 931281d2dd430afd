"""One port's law on any link, which the closed forms and the block model both build on."""

import math

from fastfama_kernels.laws.blocks.lattice import Powers

from ..link import Link

LINK_KEYWORDS = ("snr_db", "nakagami_m", "rice_k", "transmit_antennas")
_DEEPEST_LOG = 700.0  # of the smallest probability that float64 holds
_ROUNDINGS = 2.0**-51  # a threshold's root meets a few of them on its way to a tail


def powers_of(link: Link) -> Powers:
    """In the unit that makes each link's power Gamma(shape + Poisson(Rice factor))."""
    shape, sight, antennas = float(link.nakagami_m), float(link.rice_k), link.transmit_antennas
    return Powers(antennas * shape, antennas * sight, shape, sight, link.noise * (shape + sight))


def is_plain(powers: Powers) -> bool:
    """Whether the link is the paper's: Rayleigh, with one transmit antenna and no noise."""
    return powers == Powers(shape=1, sight=0, each_shape=1, each_sight=0, noise=0)


def rounding_error(powers: Powers, ports: int) -> float:
    """What rounding the threshold can do to a CDF, in which log F moves by up to about √(−2·log F·shape·ports)."""
    return _ROUNDINGS * math.sqrt(2 * _DEEPEST_LOG * (powers.shape + powers.sight) * ports)
