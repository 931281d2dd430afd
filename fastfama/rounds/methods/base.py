"""What every method is, and one round's distribution as methods see it: a CDF, its accuracy and its Markov chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.family import Mixture
from ...link.memory import count_transitions
from .breakpoints import SIR_BREAKPOINTS
from .chain import INDEPENDENT, MarkovChain
from .user_distribution import UserDistribution

_ZERO_SIR = 1e-45  # the methods' tables need a CDF that starts from 0, so an SIR of 0 is given this mean


@dataclass(frozen=True, eq=False)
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
    ripple: float = 0.0
    """As ``Family.ripple``."""
    require_sound: Callable[[float, float], None] = lambda lowest, highest: None
    """Raises ValueError if a fault that the CDF has shown so far can touch a result that rests on this range of x."""
    chain: MarkovChain = INDEPENDENT
    by_round: tuple["RoundDistribution", ...] = ()
    """Each round's own distribution, if the rounds differ. Rounds that have one power share one object."""
    powers: tuple[float, ...] = ()
    """If the rounds differ only by a factor in x from this distribution, then that factor for each."""

    @property
    def each(self) -> tuple["RoundDistribution", ...]:
        """The distribution of each round, or one for all rounds if they are alike."""
        return self.by_round or (self,)

    def with_powers(self, powers: Floats) -> "RoundDistribution":
        """Return the distribution of rounds whose SIRs are multiplied by these powers."""
        if len(set(each := tuple(powers.tolist()))) == 1:
            return self._times(each[0])
        return replace(self, by_round=tuple(map(cache(self._times), each)), powers=each)

    def _times(self, power: float) -> "RoundDistribution":
        if power == 1:
            return self
        return replace(
            self,
            cdf=lambda x: self.cdf(x / power),
            cdfs=lambda x: self.cdfs(x / power),
            kinks=lambda: [power * kink for kink in self.kinks()],
        )


def round_distribution(sir: Any) -> RoundDistribution:
    """From a model's ``Mixture``, or from a user's own distribution."""
    if not isinstance(sir, Mixture):
        own = UserDistribution(sir)
        return RoundDistribution(
            own.cdf, lambda x: own.cdf(x)[None], own.relative_error, own.kinks, require_sound=own.require_sound
        )
    cdf = (lambda x: sir.tail(x) * -np.expm1(-x / _ZERO_SIR)) if sir.family.zero_mass else sir.tail
    independent = RoundDistribution(
        cdf, lambda x: cdf(x)[None], lambda values: sir.family.relative_error, sir.kinks, ripple=sir.family.ripple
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


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way to accumulate rounds, and its options."""

    name: ClassVar[str]
    _takes_chains: ClassVar[bool] = False
    """Whether ``_accumulate`` follows the distribution's ``chain``. If not, it is given independent rounds only."""
    _takes_unequal_rounds: ClassVar[bool] = False
    """Whether ``_accumulate`` reads the distribution's ``each``. If not, it is given only rounds that are alike."""

    @abstractmethod
    def _accumulate(self, distribution: RoundDistribution, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        """The CDF of the sum of 1 to ``rounds`` rounds, a row for each, and its estimated absolute error."""

    @property
    def _tolerance(self) -> float:
        """The relative error beyond which a result counts as not resolved."""
        return 0.01

    def _accuracy_warning(self, worst: float) -> str:
        """What to say when the relative error reaches ``worst``."""
        size = f"up to {worst:.1%}" if worst < 1 else "more than its own size"
        return f"method {self.name!r} is estimated to be off by {size} in some round's CDF; use method='auto'"


def run_method(
    method: Method, distribution: RoundDistribution, thresholds: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """The CDF of the sum of 1 to ``rounds`` rounds, a row for each, and its estimated absolute error."""
    if distribution.chain.states > 1 and not method._takes_chains:
        raise ValueError(f"method {method.name!r} does not take activity_correlation: use method='auto' or 'gwr'")
    if distribution.by_round and not method._takes_unequal_rounds:
        raise ValueError(f"method {method.name!r} does not take round_powers_db: use method='auto'")
    return method._accumulate(distribution, thresholds, rounds)
