"""Who interferes, the noise and the fading, as one frozen value.

With S the desired power, Iᵤ the power of the interferer u and gᵤ its gain, a port's SINR is S/(Σ gᵤ·Iᵤ + 1/snr), where
the sum is over the active interferers. S and each Iᵤ have the mean 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.mixture import weighted_mean

from .._support import checks
from ..parameters import MAX_LINK_DB, LinkKeywords
from .receivers import check_receiver, takes_one_port

_LIGHTEST = 1e-300  # a count of interferers that is rarer than this is left out


@dataclass(frozen=True, eq=False)
class Interferers:
    """The probability of each count of active interferers."""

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
        if self.fading_correlation and self.normalized_doppler is not None:
            raise ValueError(
                "fading_correlation and normalized_doppler are two models of the fading's memory: give one of them. "
                "normalized_doppler is that of a moving receiver"
            )
        if self.interferer_powers_db is not None:
            self._check_interferer_powers(self.interferer_powers_db)
        check_receiver(self)
        memory = [name for name in self.changes() if name.endswith(("_correlation", "_doppler"))]
        if self.switching == "fast" and memory:
            raise ValueError(
                f"switching='fast' has no memory, so it does not take {' or '.join(memory)}: use switching='slow'"
            )

    def _check_interferer_powers(self, powers_db: tuple[float, ...]) -> None:
        if len(powers_db) != self.users - 1:
            raise ValueError(
                f"interferer_powers_db needs one entry for each of the other users, which is {self.users - 1} for "
                f"users={self.users}, and has {len(powers_db)}: change the list, or give users={len(powers_db) + 1}"
            )
        if self.switching == "fast":
            raise ValueError(
                "switching='fast' does not take interferer_powers_db: use switching='slow', or one interferer_db"
            )
        for each in powers_db:
            checks.number("interferer_db + interferer_powers_db", self.interferer_db + each, -MAX_LINK_DB, MAX_LINK_DB)

    @property
    def noise(self) -> float:
        """The noise power, 1/snr."""
        return 0.0 if self.snr_db is None else 10.0 ** (-self.snr_db / 10)

    @property
    def _strongest_db(self) -> float:
        return self.interferer_db + max(self.interferer_powers_db or [0])

    @property
    def interferer_gain(self) -> float:
        """The strongest interferer's mean power over the desired link's."""
        return 10.0 ** (self._strongest_db / 10)

    @property
    def interferer_gains(self) -> Floats:
        """Each of the other users' mean power over the desired link's, from both keywords."""
        powers_db = self.interferer_powers_db or [0] * (self.users - 1)
        return np.array([10.0 ** ((self.interferer_db + each) / 10) for each in powers_db])

    @property
    def has_unequal_powers(self) -> bool:
        """Whether the interferers differ, so that it matters which of them are on, and not only how many."""
        return len(set(self.interferer_powers_db or ())) > 1

    @property
    def has_fading_memory(self) -> bool:
        """Whether a packet's rounds fade together, by either keyword. A Doppler of 0 is a fading that stands still."""
        return bool(self.fading_correlation) or self.normalized_doppler is not None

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
        """The same link but for a constant factor in its SINR: the strongest interferer, or a lone user, is at 0 dB."""
        powers_db, snr_db = np.array(self.interferer_powers_db or [0]), self.snr_db
        relative_db = tuple((powers_db - powers_db.max()).tolist()) if self.has_unequal_powers else None
        if snr_db is not None and self.noise:
            snr_db = 0.0 if self.users == 1 else snr_db + self._strongest_db
        return replace(self, snr_db=snr_db, interferer_db=0, interferer_powers_db=relative_db)

    def simplified(self) -> "Link":
        """The same link in its plainest keywords.

        Equal entries of ``interferer_powers_db`` become ``interferer_db``. The receiver's keywords go to their
        defaults, if they only describe the best port in other words.
        """
        link = self
        if self.interferer_powers_db is not None and not self.has_unequal_powers:
            link = replace(self, interferer_db=self._strongest_db, interferer_powers_db=None)
        is_renamed = takes_one_port(self) and (self.port_selection, self.port_combining) != ("best", "mmse")
        return replace(link, port_selection="best", port_combining="mmse") if is_renamed else link

    def conditional(self) -> "Link":
        """What decides one round of ``unscaled()``, given m interferers. Links that agree here share a ``Family``.

        With unequal powers, the m interferers are any m of the other users, so ``users`` is kept.
        """
        link, users = self.unscaled(), self.users if self.has_unequal_powers else 2
        one_round = replace(link.simplified(), activity_correlation=0, switching="slow")
        return replace(one_round, users=users, activity=1.0, snr_db=link.snr_db if link.noise else None)
