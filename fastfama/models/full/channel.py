"""What the kernels draw links from: the antenna's factor, each user's fading, and the tilts towards an outage."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH, padded
from fastfama_kernels.compiler.single import Singles, vectors
from fastfama_kernels.models.full.draws import Tilt
from fastfama_kernels.models.full.powers import Factor, Fading

from ...antenna.modes import Modes
from ...link import Link

# A tilt of the depth d aims at probabilities near e⁻ᵈ. The lanes that have none draw plainly.
_WANTED_DEPTHS = 0.7 * 1.5 ** np.arange(11)
_WIDE_DEPTHS = np.array([6.5, 10, 14.5])  # more of them for a wide antenna, where few draws of a lane count
_WIDE = 20  # strong modes
_SIGHT_DEPTHS = np.array([1.5, 6.0])  # for the upper tail, where no length is integrated out to reach it
_STRONG_DEPTHS = np.array([0.04, 0.15, 0.5, 1.4, 3.5, 8, 16])  # of each interferer, so a set of m is m times as deep
_WEAK_DEPTHS = np.array([0.05, 0.4])  # the same the other way, for the upper tail
_STRONG_MODE = 4.0  # times a typical mode's power: g levels off here, so that no one mode takes a whole tilt
_TRIAL_RATES = np.exp(np.arange(-16.0, 44.0, 0.25))  # θ·max(g), from too mild for any link to too deep for any
_MOST_GROWTH = 1e3  # far more than the deepest tilt needs


@dataclass(frozen=True, eq=False)
class Channel:
    """One link on one antenna, as the kernels take it."""

    factor: Factor
    wanted: Fading
    wanted_tilt: Tilt
    interferer: Fading
    interferer_tilt: Tilt
    noise: float
    is_wide: bool
    """Whether the antenna has many strong modes."""

    @classmethod
    def of(cls, modes: Modes, link: Link) -> "Channel":
        if link.nakagami_m % 1:
            raise ValueError(
                f"model 'full' needs a whole nakagami_m, not {link.nakagami_m!r}: "
                "use the model 'block', which takes any shape"
            )
        shape, antennas, powers = int(link.nakagami_m), link.transmit_antennas, modes.powers
        gain = 1 / (shape * (1 + link.rice_k))
        wanted = Fading(antennas * shape, math.sqrt(antennas * link.rice_k), gain)
        interferer = Fading(shape, math.sqrt(link.rice_k), gain)
        broadside, typical = modes.matrix.sum(axis=0).conj() / powers, (powers**2).sum() / powers.sum()
        signals = _Tilting(wanted.links, powers, wanted.sight * broadside)
        others = _Tilting(shape, powers / (powers + _STRONG_MODE * typical), interferer.sight * broadside)
        is_wide = bool(powers.sum() / typical > _WIDE)
        signal_rates = [signals.weakening(_WANTED_DEPTHS)]
        if wanted.sight:
            signal_rates.append(signals.strengthening(_SIGHT_DEPTHS))
        elif is_wide:
            signal_rates.append(signals.weakening(_WIDE_DEPTHS))
        return cls(
            _factor(modes),
            wanted,
            signals.tilt(np.concatenate(signal_rates)),
            interferer,
            others.tilt(np.append(others.weakening(_WEAK_DEPTHS), others.strengthening(_STRONG_DEPTHS))),
            link.noise,
            is_wide,
        )

    @property
    def row_length(self) -> int:
        """The ports, with their padding."""
        return len(self.factor.columns) * WIDTH * (2 if self.factor.is_mirrored else 1)

    @property
    def dimensions(self) -> int:
        """Of the wanted signal's Gaussian draw, if its length can be integrated out. A line of sight makes it 0."""
        return 0 if self.wanted.sight else self.wanted.links * self.factor.modes


def _singles(values: Floats) -> Singles:
    out = vectors(*values.shape[:-1])
    out[...] = values
    return out


def _factor(modes: Modes) -> Factor:
    rows, columns = modes.factor.shape
    by_vector = modes.factor[np.arange(padded(rows)) % rows].reshape(-1, WIDTH, columns).transpose(0, 2, 1)
    is_mirrored = bool(modes.even > 0)
    odd_from = int(modes.even) if is_mirrored else columns
    return Factor(_singles(by_vector), len(modes.powers), odd_from, is_mirrored)


@dataclass(frozen=True, eq=False)
class _Tilting:
    """One user's tilts, as ``fastfama_kernels.models.full.draws`` defines them."""

    links: int
    gains: Floats
    sight: NDArray[np.complex128]

    def weakening(self, depths: Floats) -> Floats:
        return self._rates_at(depths, _TRIAL_RATES / self.gains.max())

    def strengthening(self, depths: Floats) -> Floats:
        growth = _TRIAL_RATES[_TRIAL_RATES < _MOST_GROWTH]  # the strongest mode's variance is 1 + growth
        return self._rates_at(depths, -growth / (1 + growth) / self.gains.max())

    def tilt(self, rates: Floats) -> Tilt:
        """With these rates in the last lanes."""
        rates = np.append(np.zeros(WIDTH - rates.size), rates)
        ratios = np.multiply.outer(self.gains, rates)
        shrinkage, sight = ratios / (1 + ratios), np.column_stack([self.sight.real, self.sight.imag])
        log_norms = -(self.links * np.log1p(ratios) + abs(self.sight[:, None]) ** 2 * shrinkage).sum(axis=0)
        spreads, means = _singles((1 + ratios) ** -0.5), _singles(-sight[:, :, None] * shrinkage[:, None, :])
        return Tilt(np.array(self.gains), sight, rates, log_norms, spreads, means)

    def _rates_at(self, depths: Floats, trials: Floats) -> Floats:
        """A tilt's depth is its Kullback–Leibler divergence from the plain law."""
        ratios = np.multiply.outer(trials, self.gains)
        shrinkage = ratios / (1 + ratios)
        found = self.links * (np.log1p(ratios) - shrinkage) + (abs(self.sight) * shrinkage) ** 2
        return np.interp(depths, found.sum(axis=1), trials)
