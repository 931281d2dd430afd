"""The per-round laws, and the table that names them."""

import warnings

from .._support import checks
from .._support.warnings import ValidityWarning
from ..antenna import Antenna, Blocks, checked_source
from ..distribution import Interferers, RoundSIR
from .base import Model
from .block import ExactBlock
from .full import Full
from .marcum import Marcum
from .selection import BlockSelection, FixedPosition
from .step import Step

_KINDS: list[type[Model]] = [Marcum, Step, BlockSelection, FixedPosition, ExactBlock, Full]
MODELS = {kind.name: kind for kind in _KINDS}


def as_model(model: str | Model) -> Model:
    return checks.option_object("model", model, Model, MODELS)  # type: ignore[type-abstract]


def round_sir(
    antenna_or_blocks: Antenna | Blocks, *, users: int, activity: float = 1.0, model: str | Model
) -> RoundSIR:
    """The distribution of one round's SIR.

    Each of the other ``users`` − 1 is active with probability ``activity``, and rounds in which none
    is are left out. ``model`` is "marcum", "step", "br-as", "fpa", "block" or "full", or an object
    with options. A block model fits ``antenna.blocks()`` when it is given an antenna.

    >>> sir = round_sir(Antenna.linear(128, 3.5), users=2, model="fpa")
    >>> float(sir.cdf(3.0))
    0.75
    """
    source, chosen = checked_source(antenna_or_blocks), as_model(model)
    users, activity = checks.users(users), checks.activity(activity)
    interferers = Interferers.of(users, activity)
    family = chosen._family(source, interferers.counts)
    for doubt in family.doubts(interferers):
        warnings.warn(doubt, ValidityWarning, stacklevel=2)
    return RoundSIR(users, activity, chosen, family, interferers)
