"""A family whose laws are estimated from a sample, and so carry a standard error."""

from abc import abstractmethod

from .family import Family


class SampledFamily(Family):
    floor = 0.0
    """The SIR below which the laws cannot be trusted."""

    @abstractmethod
    def jackknife(self) -> list[Family]:
        """Itself, less each group of samples in turn."""

    @abstractmethod
    def censored(self) -> Family:
        """Itself, with its few most extreme samples pulled in."""
