"""The former names of ``distribution.py``, until their last users have changed."""

from .distribution import RoundDistribution as Law
from .distribution import round_distribution as as_law

__all__ = ["Law", "as_law"]
