"""One round's distribution as the methods see it: a CDF, and how far its values can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import Mixture
from .breakpoints import SIR_BREAKPOINTS
from .user_distribution import UserDistribution


@dataclass(frozen=True)
class RoundDistribution:
    cdf: Callable[[Floats], Floats]
    """At a flat array of x > 0."""
    relative_error: Callable[[Floats], Any]
    """The relative error of some values of the CDF."""
    kinks: Callable[[], list[float]] = list
    """Where the CDF is known to have corners. It is only a hint."""
    breakpoints: Sequence[float] = SIR_BREAKPOINTS
    """Of the panels that suit a table of it."""
    require_sound: Callable[[float, float], None] = lambda lowest, highest: None
    """Raises ValueError if a fault that the CDF has shown so far can touch a result that rests on this range of x."""


def round_distribution(sir: Any) -> RoundDistribution:
    """From a model's ``Mixture``, or from a user's own distribution."""
    if isinstance(sir, Mixture):
        return RoundDistribution(sir.tail, lambda values: sir.family.relative_error, sir.kinks)
    own = UserDistribution(sir)
    return RoundDistribution(own.cdf, own.relative_error, own.kinks, require_sound=own.require_sound)
