"""What a sweep can ask of each case. A question is one class, with one entry in ``QUESTIONS``.

Its keywords in ``sweep``, its keys in a job file and its flags all follow from what that class declares.
"""

from collections.abc import Mapping
from typing import Any

from .base import Question
from .curves import Curves
from .design import BestThroughput, BitErrorRate, ErgodicRate, Queues, SimulatedQueues
from .packets import Packets
from .solution import Solution

__all__ = ["OPTIONS", "QUESTIONS", "Curves", "Packets", "Question", "Solution", "question_asked"]

QUESTIONS: tuple[type[Question], ...] = (
    BestThroughput,
    ErgodicRate,
    SimulatedQueues,
    Queues,
    Solution,
    Packets,
    BitErrorRate,
    Curves,
)
"""A job asks the first of these that it has a keyword for."""
OPTIONS = {key: flag for kind in reversed(QUESTIONS) for key, flag in kind.options.items()}
"""The keywords of all questions that are not axes."""


def question_asked(given: Mapping[str, Any]) -> type[Question]:
    return next((kind for kind in QUESTIONS if kind.is_asked(given)), Curves)
