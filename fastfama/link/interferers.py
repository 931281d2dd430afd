"""The distribution of the number of active interferers."""

import math
from dataclasses import dataclass

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.mixture import weighted_mean

_LIGHTEST = 1e-300  # a count of interferers that is rarer than this is left out


@dataclass(frozen=True, eq=False)
class Interferers:
    """The probability of each count of active interferers."""

    counts: range
    weights: Floats

    @classmethod
    def of(cls, users: int, activity: float, *, fewest: int = 1) -> "Interferers":
        """Binomial(U − 1, activity), given that it is at least ``fewest``, which is 0 or 1."""
        others = users - 1
        if activity == 1:
            return cls(range(others, users), np.ones(1))
        first = last = min(max(int(users * activity), fewest), others)
        odds, weights = activity / (1 - activity), [1.0]  # outwards from the mode, so that nothing overflows
        while first > fewest and (weight := weights[0] * first / ((others - first + 1) * odds)) > _LIGHTEST:
            first, weights = first - 1, [weight, *weights]
        while last < others and (weight := weights[-1] * odds * (others - last) / (last + 1)) > _LIGHTEST:
            last, weights = last + 1, [*weights, weight]
        return cls(range(first, last + 1), np.array(weights) / math.fsum(weights))

    def average(self, rows: Floats) -> Floats:
        """The mean of one row per count."""
        return weighted_mean(np.ascontiguousarray(rows), self.weights)
