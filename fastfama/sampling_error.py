"""The standard error that a sampled per-round law brings to the accumulated CDFs."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .distribution import Family, RoundSIR
from .methods import Auto
from .methods.law import as_law

LARGEST_STANDARD_ERROR = 0.2
"""Relative. Beyond it, the estimate of the error is itself unreliable."""
_LARGEST_LEANING = 0.03  # per round; past it, two standard errors cover the truth in 3 runs of 4 or fewer
_METHOD = Auto(rtol=1e-5)  # sampling noise is the same whichever method accumulates
_BINNING = 3e-5  # the bias of one round's histogram, at its worst: on an antenna of one or two modes
_SMALLEST = 1e-250


def sampling_error(sir: RoundSIR, thresholds: Floats, rounds: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The jackknife's standard error for each round and threshold, and where it can be trusted.

    A result that leans on the few most extreme samples can look precise and be far too low, since
    the samples that matter were never drawn. Pulling those few in shows how much it leans.
    """

    def logs(family: Family) -> Floats:
        law = as_law(dataclasses.replace(sir, _family=family))
        return np.log(np.maximum(_METHOD._accumulate(law, thresholds, rounds)[0], _SMALLEST))

    mean, squares = np.zeros((2, rounds, thresholds.size))
    for count, rest in enumerate(sir._family.jackknife(), 1):
        step = logs(rest) - mean
        mean, squares = mean + step / count, squares + step**2 * (count - 1) / count
    relative, whole = np.sqrt(squares * (count - 1) / count), logs(sir._family)
    each = np.arange(1, rounds + 1)[:, None]
    trusted = (relative <= LARGEST_STANDARD_ERROR) & (whole > np.log(_SMALLEST))
    trusted &= (whole - logs(sir._family.censored()) <= _LARGEST_LEANING * each) & (
        thresholds >= sir._family.floor * each
    )
    return np.hypot(relative, _BINNING * each * np.minimum(-whole, 1)) * np.exp(whole), trusted
