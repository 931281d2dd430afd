"""The per-round distributions, and the table that names them."""

from .._help import public
from .._support import checks
from .._support.warnings import ValidityWarning, warn
from ..antenna import Antenna, Blocks, Source, checked_source
from ..distribution import RoundSIR, mixture_of
from ..distribution.family import Mixture, counts_of
from ..link import Link
from .base import Model, family_of, require_link
from .block import ExactBlock
from .full import Full
from .paper.marcum import Marcum
from .paper.step import Step
from .selection import BlockSelection, FixedPosition

_KINDS: list[type[Model]] = [Marcum, Step, BlockSelection, FixedPosition, ExactBlock, Full]
MODELS = {kind.name: kind for kind in _KINDS}


def as_model(model: str | Model) -> Model:
    return checks.option_object("model", model, Model, MODELS)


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
    switching: str = "slow",
    activity_correlation: float = 0,
    fading_correlation: float = 0,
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
    also takes noise, other fading and transmit antennas. "br-as" and "fpa" take those, ``fading_correlation`` and
    ``csi_correlation``. "full" takes every keyword.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=2, model="fpa")
    >>> float(sir.cdf(3.0))
    0.75
    """
    link, source, chosen = Link.of(locals()), checked_source(antenna_or_blocks), as_model(model)
    sir = distribution_of(source, link, chosen)
    if warning := mixture_of(sir).validity_warning():
        warn(warning, ValidityWarning)
    return sir


def distribution_of(source: Source, link: Link, model: Model) -> RoundSIR:
    """``round_sir`` of checked arguments, with no warning."""
    require_link(model, link)
    return RoundSIR(model, source, Mixture(family_of(model, source, counts_of(link), link.conditional()), link))
