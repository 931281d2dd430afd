"""The size of the random sample behind a result, and the means to draw one of another size."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class ErrorTarget(NamedTuple):
    """A user's ``rtol``, and the samples that may be drawn to meet it."""

    rtol: float
    smallest: int
    """The size of the pilot sample."""
    largest: int
    redrawn: Callable[[int], Any]
    """Return the same family or packets from a sample of the given size. Samples of two sizes are independent."""


class Sample(NamedTuple):
    """What a result's warnings and its error target need to know of the sample behind it."""

    size: int
    """The number of samples, in the unit of the user's own argument, such as ``Full(samples=...)``."""
    remedy: str
    """What a warning advises if the sample is too small, with ``{needed}`` for the size that would do."""
    target: ErrorTarget | None = None
    missed: float = 0.0
    """The probability of the likeliest cause of outage that the sampler could have missed."""
    causes: Mapping[int, str] | None = None
    """The words for some doubts of ``sampled``, where those about the package's own samplers would not fit."""
