"""The list of models, by the names that users give them."""

from .._support import checks
from .base import Model
from .block import ExactBlock
from .full import Full
from .paper import Marcum, Step
from .selection import BlockSelection, FixedPosition

_KINDS: list[type[Model]] = [Marcum, Step, BlockSelection, FixedPosition, ExactBlock, Full]
MODELS = {kind.name: kind for kind in _KINDS}


def as_model(model: str | Model) -> Model:
    return checks.option_object("model", model, Model, MODELS)
