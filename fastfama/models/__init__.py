"""The per-round distributions, and the table that names them."""

import warnings

from .._support import checks
from .._support.warnings import ValidityWarning
from ..antenna import Antenna, Blocks, checked_source
from ..distribution import RoundSIR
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
    """The distribution of one round's SIR, or SINR where there is noise.

    Each of the other ``users`` − 1 is active with probability ``activity``. With no ``snr_db`` there is no
    noise, and rounds in which none is active are left out. ``model`` is "marcum", "step", "br-as", "fpa",
    "block" or "full", or an object with options. A block model fits ``antenna.blocks()`` when it is given
    an antenna. ``docs/models.md`` has the other keywords, and says which model takes which.

    >>> sir = round_sir(Antenna.linear(128, 3.5), users=2, model="fpa")
    >>> float(sir.cdf(3.0))
    0.75
    """
    link, source, chosen = Link.of(locals()), checked_source(antenna_or_blocks), as_model(model)
    require_link(chosen, link)
    mixture = Mixture(family_of(chosen, source, counts_of(link), link.conditional()), link)
    if warning := mixture.validity_warning():
        warnings.warn(warning, ValidityWarning, stacklevel=2)
    return RoundSIR(chosen, source, mixture)
