"""Mixtures of CDFs that are held as logarithms, since they can differ by more than float64's range."""

import math

import numpy as np

from ..compiler.jit import Floats, kernel
from ..compiler.simd import WIDTH, any_lane, load, splat, store
from ..compiler.trace import fma, maximum, minimum, select
from ..numerics.elementary import exp_in_range, log_in_range
from .log_table import ERROR, LOG_CDF, ROUNDING

_LOG_NEGLIGIBLE = -45.0  # a thousand terms this far below the largest add up to less than its rounding


@kernel
def mix(samples: Floats, log_weights: Floats) -> Floats:
    """Samples (2, mixtures, points) of Σₖ weights[i, k]·Fₖ, from those of each Fₖ. The points fill whole vectors."""
    mixtures, terms = log_weights.shape
    out = np.empty((2, mixtures, samples.shape[2]))
    for at in range(0, samples.shape[2], WIDTH):
        logs = samples[LOG_CDF, :, at : at + WIDTH].copy()  # side by side, so that they stay in the CPU's cache
        for i in range(mixtures):
            largest, value, error = splat(-math.inf), splat(0.0), splat(0.0)
            for k in range(terms):
                largest = maximum(load(logs, (k, 0)) + log_weights[i, k], largest)
            for k in range(terms):
                gap = load(logs, (k, 0)) + log_weights[i, k] - largest
                if any_lane(gap > _LOG_NEGLIGIBLE):
                    term = select(gap > _LOG_NEGLIGIBLE, exp_in_range(gap), 0.0)
                    value, error = value + term, fma(term, load(samples, (ERROR, k, at)), error)
            store(out, (LOG_CDF, i, at), minimum(largest + log_in_range(value), 0.0))
            store(out, (ERROR, i, at), error / value + (abs(largest) + 2.0) * ROUNDING)
    return out
