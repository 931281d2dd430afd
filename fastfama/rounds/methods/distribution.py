"""A per-round law as the methods see it: a CDF, and how far its values can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import Mixture
from .breakpoints import SIR_EDGES, Edges
from .user_distribution import UserDistribution


def _always_sound(lowest: float, highest: float) -> None:
    pass


@dataclass(frozen=True)
class RoundDistribution:
    cdf: Callable[[Floats], Floats]
    """At a flat array of x > 0."""
    relative_error: Callable[[Floats], Any]
    """The relative error of some values of the CDF."""
    kinks: Callable[[], list[float]] = list
    """Where the CDF is known to have corners. It is only a hint."""
    seconds: float = 0.0
    """Roughly what one value costs, if that is known."""
    is_smooth: bool = False
    """Whether it is known to have no corners but its ``kinks``, even where it leaves 0."""
    is_tabulated: bool = False
    """Whether it is smooth, and its first value in any range of x costs as much as all the others there."""
    edges: Edges = SIR_EDGES
    """The panels that suit a table of it."""
    require_sound: Callable[[float, float], None] = _always_sound
    """Raises ValueError if a fault that the CDF has shown so far can touch a result that rests on this range of x."""


def round_distribution(sir: Any) -> RoundDistribution:
    if isinstance(sir, Mixture):
        family = sir.family
        seconds = family.seconds * sum(len(term.interferers.counts) for term in sir.terms)
        return RoundDistribution(
            sir.tail,
            lambda values: family.relative_error,
            sir.kinks,
            seconds,
            is_smooth=True,
            is_tabulated=family.is_tabulated,
        )
    own = UserDistribution(sir)
    return RoundDistribution(own.cdf, own.relative_error, own.kinks, require_sound=own.require_sound)
