"""What a sweep can ask of each case: a file for each kind of question."""

from .base import Question
from .curves import Curves
from .design import BestThroughput, ErgodicRate, SteadyState
from .packets import Packets, Sending
from .solution import Solution

__all__ = ["BestThroughput", "Curves", "ErgodicRate", "Packets", "Question", "Sending", "Solution", "SteadyState"]
