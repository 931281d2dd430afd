"""A family whose laws are estimated from a sample, and so carry a standard error.

The error comes from variants of each law: the law itself, the law with its most extreme samples
pulled in, and the law less each group of samples in turn.
"""

import copy
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from ..link import Interferers
from .family import Family

GROUPS = 32
"""Independent groups of samples, for the jackknife. Two of its standard errors then cover 94.6%."""
VARIANTS = range(2 + GROUPS)
WHOLE, CENSORED, LESS_A_GROUP = 0, 1, slice(2, None)
LARGEST_STANDARD_ERROR = 0.2
"""Relative. Beyond it, the estimate of the error is itself unreliable."""
_LARGEST_LEANING = 0.03  # per round; past it, two standard errors cover the truth in 3 runs of 4 or fewer
_SMALLEST = 1e-250


class Reach(NamedTuple):
    """Where a sampled law lies, in the logarithm of the SINR."""

    lowest: float
    """Below this, all the variants keep their ratios."""
    resolution: float
    """No variant has a feature as narrow as this."""


class SampledFamily(Family):
    _variant = WHOLE

    @abstractmethod
    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool, variants: range) -> Floats:
        """As ``mixed``, with a row for each of some ``VARIANTS``."""

    @abstractmethod
    def reach(self, interferers: Interferers) -> Reach: ...

    @abstractmethod
    def floor(self, interferers: Interferers) -> float:
        """The SINR below which the law cannot be trusted, however many samples there are."""

    def variant(self, number: int) -> Family:
        """One of the ``VARIANTS``, as a family of its own."""
        family = copy.copy(self)
        family._variant = number
        return family

    def mixed(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        return self.variant_tails(x, interferers, upper, range(self._variant, self._variant + 1))[0]

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return np.array([self.mixed(x, Interferers(range(m, m + 1), np.ones(1)), upper) for m in counts])

    def unreached(self, x: Floats, interferers: Interferers, upper: bool) -> NDArray[np.bool_]:
        trusted = judged(floored_log(self.variant_tails(x, interferers, upper, VARIANTS)), 1)[1]
        return ~trusted if upper else ~trusted | (x < self.floor(interferers))


def floored_log(chances: Floats) -> Floats:
    return np.log(np.maximum(chances, _SMALLEST))


def judged(logs: Floats, rounds: int | NDArray[np.int64]) -> tuple[Floats, NDArray[np.bool_]]:
    """A result's relative standard error, and whether to trust it, from its ``floored_log`` under each variant.

    A result that rests on the few most extreme samples can look precise and be far too low, since
    the samples that matter were never drawn. Pulling those few in shows how much rests on them.
    """
    relative = logs[LESS_A_GROUP].std(axis=0) * (GROUPS - 1) ** 0.5
    trusted = (relative <= LARGEST_STANDARD_ERROR) & (logs[WHOLE] > np.log(_SMALLEST))
    return relative, trusted & (logs[WHOLE] - logs[CENSORED] <= _LARGEST_LEANING * rounds)
