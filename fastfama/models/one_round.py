"""``round_sir``, which applies a model to an antenna and a link, and the ``RoundSIR`` that it returns."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._help import public
from .._support.warnings import ValidityWarning, collected, warn
from ..antenna import Antenna, Blocks, Source, checked_source, ports_scenario
from ..distribution import SIRDistribution
from ..distribution.family import Mixture, counts_of
from ..link import Link
from .base import Model, family_of, packets_of, require_link
from .names import MODELS, as_model


@public
@dataclass(frozen=True, eq=False)
class RoundSIR(SIRDistribution):
    """The distribution of one round's SIR, or SINR where there is noise, on a linear scale. ``round_sir`` makes it.

    Its methods are those of SciPy's frozen distributions. They describe one round, also where the link makes rounds
    depend on each other: ``harq`` takes that into account. From a sampled model, they draw an ``AccuracyWarning``
    where too few samples lie so far into a tail.

    It is immutable. A pickle holds the arguments of ``round_sir``, and computes the distribution again as it opens.

    Attributes
    ----------
    model : model object
        With its options.
    users : int
        The users that share the channel, U.
    activity : float
        The probability that another user is active in a round.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=4, model="br-as")
    >>> print(sir.median().round(3), sir.cdf(1).round(3))
    1.381 0.301
    """

    model: Any
    _source: Source
    _mixture: Mixture

    def __repr__(self) -> str:
        keywords = self._link_keywords() | {"model": self.__getstate__()["model"]}
        return f"RoundSIR({', '.join(f'{name}={value!r}' for name, value in keywords.items())})"

    def __getstate__(self) -> dict[str, Any]:
        """Return the arguments of ``round_sir``. A model with no options is given by name, as its class is private."""
        is_named = not vars(self.model) and type(self.model) in MODELS.values()
        model = self.model.name if is_named else self.model
        return {"antenna_or_blocks": self._source, "model": model, **self._link_keywords()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with collected():  # any validity warning was given when it was first made
            vars(self).update(vars(round_sir(**state)))

    @property
    def users(self) -> int:
        """The users that share the channel, U."""
        return self._mixture.link.users

    @property
    def activity(self) -> float:
        """The probability that another user is active in a round."""
        return self._mixture.link.activity

    def _link_keywords(self) -> dict[str, Any]:
        return {"users": self.users, "activity": self.activity} | self._mixture.link.changes()

    def _scenario(self) -> dict[str, Any]:
        return ports_scenario(self._source) | self._link_keywords() | {"model": self.model.name}


@public
def round_sir(
    antenna_or_blocks: Antenna | Blocks,
    *,
    users: int,
    activity: float = 1.0,
    model: str | Model,
    snr_db: float | None = None,
    nakagami_m: float = 1,
    rice_k: float = 0,
    transmit_antennas: int = 1,
    interferer_db: float = 0,
    interferer_powers_db: ArrayLike | None = None,
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
    normalized_doppler: float | None = None,
    csi_correlation: float = 1,
    rf_chains: int = 1,
    port_selection: str = "best",
    port_combining: str = "mmse",
) -> RoundSIR:
    """The distribution of one round's SIR, or SINR where there is noise, and how the rounds depend on each other.

    A block model that is given an antenna fits ``antenna.blocks()``.

    Parameters
    ----------

    Returns
    -------
    RoundSIR
        For ``harq``. Its own methods, such as ``cdf``, describe one round.

    Warns
    -----
    ValidityWarning
        If the model is outside the range that it was derived for.

    Notes
    -----
    Every model takes ``users``, ``activity``, ``activity_correlation``, ``interferer_db`` and ``switching``. "block"
    also takes noise, other fading and transmit antennas. "br-as" and "fpa" take those, ``interferer_powers_db``,
    ``fading_correlation``, ``normalized_doppler`` and ``csi_correlation``. "full" takes every keyword.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
    >>> float(sir.cdf(3.0))
    0.75
    """
    link, source, chosen = Link.of(locals()), checked_source(antenna_or_blocks), as_model(model)
    require_link(chosen, link)
    family = family_of(chosen, source, counts_of(link), link.conditional())
    mixture = Mixture(family, link, packets_of(chosen, source, link))
    if warning := mixture.validity_warning():
        warn(warning, ValidityWarning)
    return RoundSIR(chosen, source, mixture)
