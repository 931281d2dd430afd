"""What every method is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from fastfama_kernels.compiler.jit import Floats

from .distribution import RoundDistribution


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
