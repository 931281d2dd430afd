"""The models of one round's SIR. ``names.py`` lists them, and ``one_round.py`` applies one to a link."""

from .base import Model
from .block import ExactBlock
from .full import Full
from .names import MODELS, as_model
from .one_round import RoundSIR, round_sir
from .paper import Marcum, Step

__all__ = [
    "MODELS",
    "ExactBlock",
    "Full",
    "Marcum",
    "Model",
    "RoundSIR",
    "Step",
    "as_model",
    "round_sir",
]
