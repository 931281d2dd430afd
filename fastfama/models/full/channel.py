"""The importance-sampling distributions of the desired link and of an interferer, in the form that the kernels take.

Each is a mixture of exponential tilts of the true Gaussian distribution, towards an outage. The depth of a tilt is its
Kullback–Leibler divergence from the true distribution, and a tilt of the depth d aims at probabilities near e⁻ᵈ. Each
lane of a SIMD vector draws from one tilt, and the lanes that are left over draw from the true distribution.
"""

import math
from dataclasses import dataclass

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH, padded
from fastfama_kernels.models.full.draws import Transmitter
from fastfama_kernels.sampling.fields import Factor

from ...antenna.modes import Modes
from ...link import Link
from ...link.channel import factor_of, whole_shape
from .tilt import log_normaliser

# Depths of tilts that weaken a link are positive here, and those that strengthen it are negative.
_DESIRED_DEPTHS = 0.7 * 1.5 ** np.arange(11)
_WIDE_DEPTHS = np.array([6.5, 10, 14.5])  # added for a wide antenna, where few draws of a lane count
_WIDE = 20  # an antenna is wide if its effective number of eigenmodes is above this
_RICE_DEPTHS = -np.array([1.5, 6.0])  # for the upper tail, where no length is integrated out to reach it
# These are for each interferer, so m interferers are tilted m times as deeply. The first two serve the upper tail.
_INTERFERER_DEPTHS = -np.array([-0.05, -0.4, 0.04, 0.15, 0.5, 1.4, 3.5, 8, 16])
_STRONG_MODE = 4.0  # times a typical mode's power: g levels off here, so that no one mode takes a whole tilt
# θ·max(g), from a strongest mode of e⁷ times its variance, to a tilt that is too deep for any link.
_TRIAL_RATES = np.append(-1 / (1 + np.exp(np.arange(-7, 16, 0.25))), np.exp(np.arange(-16, 44, 0.25)))


@dataclass(frozen=True, eq=False)
class TiltedChannel:
    """One link on one antenna, with the tilts of its desired user and of its interferers."""

    factor: Factor
    desired: Transmitter
    interferer: Transmitter
    noise: float
    is_wide: bool
    """Whether the antenna has many strong modes."""
    row_length: int
    """The number of ports, rounded up to whole SIMD vectors."""
    products: float
    """The number of real entries of the antenna's factor that one link's draw is multiplied by."""
    dimensions: int
    """The complex dimensions of the desired link's Gaussian vector, whose length is integrated out and not sampled. It
    is 0 with a line of sight, where that cannot be done.
    """

    @classmethod
    def of(cls, modes: Modes, link: Link) -> "TiltedChannel":
        powers, row_length = modes.powers, padded(len(modes.matrix))
        typical = (powers**2).sum() / powers.sum()
        is_wide = bool(powers.sum() / typical > _WIDE)
        depths = np.append(_DESIRED_DEPTHS, _RICE_DEPTHS if link.rice_k else _WIDE_DEPTHS if is_wide else [])
        desired = _transmitter(modes, link, link.transmit_antennas, powers, depths)
        interferer = _transmitter(modes, link, 1, powers / (powers + _STRONG_MODE * typical), _INTERFERER_DEPTHS)
        products = row_length * len(powers) * (0.5 if modes.even_modes else 2 if np.iscomplexobj(modes.matrix) else 1)
        dimensions = 0 if link.rice_k else desired.links * len(powers)
        return cls(factor_of(modes), desired, interferer, link.noise, is_wide, row_length, products, dimensions)


def _transmitter(modes: Modes, link: Link, antennas: int, gains: Floats, depths: Floats) -> Transmitter:
    """Return a transmitter with a tilt for each of the given depths.

    The symbols are those of ``fastfama_kernels.models.full.draws``, and ``gains`` is g. The rate θ that gives a depth
    is found by interpolation among trial rates.
    """
    links, line_of_sight = antennas * whole_shape(link), math.sqrt(antennas * link.rice_k)
    c = line_of_sight * modes.matrix.sum(axis=0).conj()[:, None] / modes.powers[:, None]  # A·c is nearest to it

    ratios = np.outer(gains / gains.max(), _TRIAL_RATES)
    shrinkage = ratios / (1 + ratios)
    trial_depths = np.sign(_TRIAL_RATES) * (links * (np.log1p(ratios) - shrinkage) + abs(c * shrinkage) ** 2).sum(
        axis=0
    )
    rates = np.append(np.zeros(WIDTH - depths.size), np.interp(depths, trial_depths, _TRIAL_RATES / gains.max()))

    ratios = np.outer(gains, rates)
    shrinkage, offsets = ratios / (1 + ratios), np.hstack([c.real, c.imag])
    return Transmitter(
        links,
        line_of_sight,
        gain=1 / (link.nakagami_m * (1 + link.rice_k)),
        mode_gains=np.array(gains),
        mode_offsets=offsets,
        rates=rates,
        log_norms=log_normaliser(ratios, c, links),
        spreads=((1 + ratios) ** -0.5).astype(np.float32),
        means=(-offsets[:, :, None] * shrinkage[:, None, :]).astype(np.float32),
    )
