"""Who interferes, the noise and the fading, as one frozen value.

With S the wanted power, I the sum of the active interferers' powers and g their gain, a port's SINR is
S/(g·I + 1/snr). Every link has the mean power 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.mixture import weighted_mean

from ..parameters import LinkKeywords

_LIGHTEST = 1e-300  # a count of interferers that is rarer than this is left out


@dataclass(frozen=True, eq=False)
class Interferers:
    """The law of the number of active interferers."""

    counts: range
    weights: Floats

    @classmethod
    def of(cls, users: int, activity: float, *, fewest: int = 1) -> "Interferers":
        """Binomial(U − 1, activity), given that it is at least ``fewest``, which is 0 or 1."""
        others = users - 1
        if activity == 1:
            return cls(range(others, users), np.ones(1))
        first = last = min(max(int(users * activity), fewest), others)
        odds, weights = activity / (1 - activity), [1.0]  # outwards from the mode, so that nothing overflows
        while first > fewest and (weight := weights[0] * first / ((others - first + 1) * odds)) > _LIGHTEST:
            first, weights = first - 1, [weight, *weights]
        while last < others and (weight := weights[-1] * odds * (others - last) / (last + 1)) > _LIGHTEST:
            last, weights = last + 1, [*weights, weight]
        return cls(range(first, last + 1), np.array(weights) / math.fsum(weights))

    def average(self, rows: Floats) -> Floats:
        """The mean of one row per count."""
        return weighted_mean(np.ascontiguousarray(rows), self.weights)


@dataclass(frozen=True, kw_only=True)
class Link(LinkKeywords):
    """``Link.of`` makes one from a user's keywords, which ``parameters.py`` declares."""

    def _check_together(self) -> None:
        if self.users == 1 and self.snr_db is None:
            raise ValueError("users is 1, so nothing interferes and the SIR is infinite: give snr_db, or users from 2")
        if self.nakagami_m != 1 and self.rice_k != 0:
            raise ValueError(
                f"nakagami_m={self.nakagami_m:g} and rice_k={self.rice_k:g} are two kinds of fading: give one of them"
            )
        if self.switching == "fast" and (self.noise or self.nakagami_m != 1 or self.rice_k != 0):
            raise ValueError(
                "switching='fast' is for Rayleigh links with no noise: leave out snr_db, nakagami_m and rice_k, "
                "or use switching='slow'"
            )

    @property
    def noise(self) -> float:
        """The noise power, 1/snr."""
        return 0.0 if self.snr_db is None else 10.0 ** (-self.snr_db / 10)

    @property
    def interferer_gain(self) -> float:
        return 10.0 ** (self.interferer_db / 10)

    @property
    def ratio_name(self) -> str:
        """What the field calls the ratio on this link."""
        return "SNR" if self.users == 1 else "SINR" if self.noise else "SIR"

    def interferers(self) -> Interferers:
        """With no SNR, rounds in which nobody interferes are left out, as in the paper."""
        return Interferers.of(self.users, self.activity, fewest=1 if self.snr_db is None else 0)

    @property
    def scale(self) -> float:
        """This link's SINR over that of ``unscaled()``."""
        return 1 / self.noise if self.users == 1 and self.noise else 1 / self.interferer_gain

    def unscaled(self) -> "Link":
        """The same link but for a constant factor in its SINR: interferers at 0 dB, or a lone user at 0 dB SNR."""
        if self.snr_db is None or not self.noise:
            return replace(self, interferer_db=0) if self.interferer_db else self
        return replace(self, interferer_db=0, snr_db=0.0 if self.users == 1 else self.snr_db + self.interferer_db)

    def conditional(self) -> "Link":
        """What decides the law of ``unscaled()`` given m interferers. Links that agree here share a ``Family``."""
        link = self.unscaled()
        return replace(link, users=2, activity=1.0, switching="slow", snr_db=link.snr_db if link.noise else None)
