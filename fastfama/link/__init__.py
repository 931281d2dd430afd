"""Who interferes, the noise and the fading, as one frozen value.

With S the desired power, I the sum of the active interferers' powers and g their gain, a port's SINR is
S/(g·I + 1/snr). Every link has the mean power 1.
"""

from dataclasses import dataclass, replace

from ..parameters import LinkKeywords
from .interferers import Interferers
from .receivers import check_receiver, takes_one_port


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
        check_receiver(self)
        memory = [name for name in self.changes() if name.endswith("_correlation")]
        if self.switching == "fast" and memory:
            raise ValueError(
                f"switching='fast' has no memory, so it does not take {' or '.join(memory)}: use switching='slow'"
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

    def simplified(self) -> "Link":
        """With the receiver's keywords at their defaults, if they only describe the best port in other words."""
        is_renamed = takes_one_port(self) and (self.port_selection, self.port_combining) != ("best", "mmse")
        return replace(self, port_selection="best", port_combining="mmse") if is_renamed else self

    def conditional(self) -> "Link":
        """What decides one round of ``unscaled()``, given m interferers. Links that agree here share a ``Family``."""
        link = self.unscaled()
        one_round = replace(link.simplified(), activity_correlation=0, switching="slow")
        return replace(one_round, users=2, activity=1.0, snr_db=link.snr_db if link.noise else None)
