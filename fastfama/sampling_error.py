"""The standard error that a sampled per-round law brings to the accumulated CDFs."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .family import Family, Mixture
from .methods import Auto
from .methods.combining import run_scheme
from .methods.law import as_law
from .sampled import SampledFamily
from .scheme import Scheme

LARGEST_STANDARD_ERROR = 0.2
"""Relative. Beyond it, the estimate of the error is itself unreliable."""
_LARGEST_LEANING = 0.03  # per round; past it, two standard errors cover the truth in 3 runs of 4 or fewer
_METHOD = Auto(rtol=1e-5)  # sampling noise is the same whichever method accumulates
_BINNING = 3e-5  # the bias of one round's histogram, at its worst: on an antenna of one or two modes
_SMALLEST = 1e-250


def sampling_error(
    mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme
) -> tuple[Floats, NDArray[np.bool_]]:
    """The jackknife's standard error for each round and threshold, and where it can be trusted.

    A result that leans on the few most extreme samples can look precise and be far too low, since
    the samples that matter were never drawn. Pulling those few in shows how much it leans.
    """

    def logs(family: Family) -> Floats:
        law = as_law(dataclasses.replace(mixture, family=family))
        return np.log(np.maximum(run_scheme(_METHOD, law, thresholds, rounds, scheme)[0], _SMALLEST))

    sample = mixture.family
    assert isinstance(sample, SampledFamily)
    mean, squares = np.zeros((2, rounds, thresholds.size))
    for count, rest in enumerate(sample.jackknife(), 1):
        step = logs(rest) - mean
        mean, squares = mean + step / count, squares + step**2 * (count - 1) / count
    relative, whole = np.sqrt(squares * (count - 1) / count), logs(sample)
    each = np.arange(1, rounds + 1)[:, None]
    trusted = (relative <= LARGEST_STANDARD_ERROR) & (whole > np.log(_SMALLEST))
    trusted &= (whole - logs(sample.censored()) <= _LARGEST_LEANING * each) & (thresholds >= sample.floor * each)
    return np.hypot(relative, _BINNING * each * np.minimum(-whole, 1)) * np.exp(whole), trusted
