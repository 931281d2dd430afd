"""What the kernels draw from: the antenna's factor, and each transmitter's fading and tilts towards an outage.

A tilt's depth is its Kullback–Leibler divergence from the true distribution. One of the depth d aims at probabilities
near e⁻ᵈ. Each lane has one tilt, and the lanes that are left over draw from the true distribution.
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
from ...link.channel import factor_of

# Depths of tilts that weaken a link are positive here, and those that strengthen it are negative.
_DESIRED_DEPTHS = 0.7 * 1.5 ** np.arange(11)
_WIDE_DEPTHS = np.array([6.5, 10, 14.5])  # more of them for a wide antenna, where few draws of a lane count
_WIDE = 20  # strong modes
_RICE_DEPTHS = -np.array([1.5, 6.0])  # for the upper tail, where no length is integrated out to reach it
# Of each interferer, so a set of m is m times as deep. The first two are for the upper tail.
_INTERFERER_DEPTHS = -np.array([-0.05, -0.4, 0.04, 0.15, 0.5, 1.4, 3.5, 8, 16])
_STRONG_MODE = 4.0  # times a typical mode's power: g levels off here, so that no one mode takes a whole tilt
# θ·max(g), from a strongest mode of e⁷ times its variance, to a tilt that is too deep for any link.
_TRIAL_RATES = np.append(-1 / (1 + np.exp(np.arange(-7, 16, 0.25))), np.exp(np.arange(-16, 44, 0.25)))


@dataclass(frozen=True, eq=False)
class TiltedChannel:
    """One link on one antenna, as the kernels take it."""

    factor: Factor
    desired: Transmitter
    interferer: Transmitter
    noise: float
    is_wide: bool
    """Whether the antenna has many strong modes."""
    row_length: int
    """The ports, filled up to whole vectors."""
    products: float
    """The real entries of the factor that one link's draw is multiplied by."""
    dimensions: int
    """Of the desired link's Gaussian vector, if its length can be integrated out. A line of sight makes it 0."""

    @classmethod
    def of(cls, modes: Modes, link: Link) -> "TiltedChannel":
        if link.nakagami_m % 1:
            raise ValueError(
                f"model 'full' needs a whole nakagami_m, not {link.nakagami_m!r}: "
                "use the model 'block', which takes any shape"
            )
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
    """With the symbols of ``fastfama_kernels.models.full.draws``, and ``gains`` for g."""
    links, line_of_sight = antennas * int(link.nakagami_m), math.sqrt(antennas * link.rice_k)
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
        log_norms=-(links * np.log1p(ratios) + abs(c) ** 2 * shrinkage).sum(axis=0),
        spreads=((1 + ratios) ** -0.5).astype(np.float32),
        means=(-offsets[:, :, None] * shrinkage[:, None, :]).astype(np.float32),
    )
