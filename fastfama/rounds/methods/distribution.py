"""One round's distribution as the methods see it: a CDF, its accuracy, and how the rounds are linked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import Mixture
from ...link.memory import count_transitions
from .breakpoints import SIR_BREAKPOINTS
from .chain import INDEPENDENT, MarkovChain
from .user_distribution import UserDistribution


@dataclass(frozen=True)
class RoundDistribution:
    cdf: Callable[[Floats], Floats]
    """At a flat array of x > 0."""
    cdfs: Callable[[Floats], Floats]
    """The same with the rows of ``chain``: that CDF, and then the CDF given each state."""
    relative_error: Callable[[Floats], Any]
    """The relative error of some values of the CDF."""
    kinks: Callable[[], list[float]] = list
    """Where the CDF is known to have corners. It is only a hint."""
    breakpoints: Sequence[float] = SIR_BREAKPOINTS
    """Of the panels that suit a table of it."""
    require_sound: Callable[[float, float], None] = lambda lowest, highest: None
    """Raises ValueError if a fault that the CDF has shown so far can touch a result that rests on this range of x."""
    chain: MarkovChain = INDEPENDENT


def round_distribution(sir: Any) -> RoundDistribution:
    """From a model's ``Mixture``, or from a user's own distribution."""
    if not isinstance(sir, Mixture):
        own = UserDistribution(sir)
        return RoundDistribution(
            own.cdf, lambda x: own.cdf(x)[None], own.relative_error, own.kinks, require_sound=own.require_sound
        )
    independent = RoundDistribution(
        sir.tail, lambda x: sir.tail(x)[None], lambda values: sir.family.relative_error, sir.kinks
    )
    if not sir.link.activity_correlation or len((interferers := sir.link.interferers()).counts) == 1:
        return independent

    def cdfs(x: Floats) -> Floats:
        rows, finite = np.zeros((1 + len(interferers.counts), x.size)), sir.cdf_by_count(x)
        rows[-len(finite) :] = finite  # with no noise and no interferer the SIR is infinite, and its CDF stays 0
        rows[0] = interferers.average(rows[1:])
        return rows

    chain = MarkovChain(np.vstack([interferers.weights, count_transitions(sir.link)]))
    return replace(independent, cdfs=cdfs, chain=chain)
