"""A family whose distributions are estimated from a sample, and how far a result from them can be trusted.

Errors come from computing a result again under variants of the distribution:

- ``WHOLE`` is the estimate itself.
- ``CENSORED`` has the most extreme samples moved inwards. A result that rests on those few can look precise and be
  far too low, since others that matter as much were never drawn.
- ``LEAVE_ONE_OUT`` lacks each group of samples in turn, for the jackknife.
- ``BLURRED`` exaggerates the bias of binning and smoothing.
- ``SHIFTED`` moves the SINR by as much as the antenna's dropped or rounded eigenmodes can.
"""

import copy
from abc import abstractmethod
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from ..link import Interferers
from .family import Family

GROUPS = 32
"""Independent groups of samples, for the jackknife. Two of its standard errors then cover 94.6%."""
VARIANTS = range(GROUPS + 4)
WHOLE, CENSORED, LEAVE_ONE_OUT, BLURRED, SHIFTED = 0, 1, slice(2, GROUPS + 2), GROUPS + 2, GROUPS + 3
LARGEST_STANDARD_ERROR = 0.2
"""Relative. Beyond it, the estimate of the error is itself unreliable."""
_LARGEST_BIAS = 0.03  # for each round. If censoring changes more, two standard errors cover 3 runs of 4 or fewer
_SMALLEST = 1e-250

Doubts: TypeAlias = NDArray[np.int64]
"""For each result, 0 if it is resolved, and otherwise the number of the cause."""
_WEAK_MODES, _FEW_SAMPLES, _SMOOTHING, TOO_RARE = 1, 2, 3, 4
_CAUSES = {
    _WEAK_MODES: "the antenna's weakest eigenmodes matter here, and they are left out or spoilt by the rounding of its "
    "matrix; a larger sample does not help, but more digits in a rounded matrix do",
    _FEW_SAMPLES: "too few samples lie so far into the tail; raise Full(samples=...) ('br-as' and 'fpa' are 'full' "
    "on Blocks of one port each)",
    _SMOOTHING: "the tail is too steep for the smoothing of the sample; check it with the model 'block' or simulate",
    TOO_RARE: "whole packets are sampled only down to an outage of about 1e-30, or to the precision of the channel",
}


class Extent(NamedTuple):
    """Where a sampled distribution lies."""

    lowest: float
    """In log SINR. Below this, the variants keep their ratios, but for ``SHIFTED``."""
    resolution: float
    """In log SINR. No variant has a feature as narrow as this."""
    top_mass: float
    """The probability of the highest samples, which ``CENSORED`` moves. What was never drawn above them has less."""


class SampledFamily(Family):
    _variant = WHOLE

    @abstractmethod
    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        """As ``mixed``, with a row for each of the ``VARIANTS``."""

    @abstractmethod
    def extent(self, interferers: Interferers) -> Extent: ...

    def variant(self, number: int) -> Family:
        """One of the ``VARIANTS``, as a family of its own."""
        family = copy.copy(self)
        family._variant = number
        return family

    def doubts(self, x: Floats, interferers: Interferers, upper: bool) -> Doubts:
        return relative_error_and_doubts(floored_log(self.variant_tails(x, interferers, upper)), 1)[1]


def floored_log(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, _SMALLEST))


def relative_error_and_doubts(logs: Floats, rounds: int) -> tuple[Floats, Doubts]:
    """From a result's ``floored_log`` under each variant. The error is the jackknife's, with both biases added in.

    A sample that lacks its heaviest weights gives both a low result and a low error, so the jackknife alone covers only
    85% to 90% of runs where it is large. It is widened by up to half: by 3% of itself at 5%, and by 12% at 10%.
    """
    jackknife = logs[LEAVE_ONE_OUT].std(axis=0) * (GROUPS - 1) ** 0.5
    censoring, blurring, shifting = (abs(logs[WHOLE] - logs[variant]) for variant in (CENSORED, BLURRED, SHIFTED))
    most, underflows = _LARGEST_BIAS * rounds, logs[WHOLE] <= np.log(_SMALLEST)
    is_sparse = (jackknife > LARGEST_STANDARD_ERROR) | (logs[WHOLE] - logs[CENSORED] > most)
    needs_samples = underflows | is_sparse & (shifting <= np.maximum(jackknife + censoring, most))
    causes = [needs_samples, shifting > most, blurring > LARGEST_STANDARD_ERROR]
    doubts = np.select(causes, [_FEW_SAMPLES, _WEAK_MODES, _SMOOTHING])
    widened = jackknife * (1 + np.minimum(jackknife / LARGEST_STANDARD_ERROR, 1) ** 2 / 2)
    return np.sqrt(widened**2 + blurring**2 + shifting**2), doubts


def explain(doubts: Doubts) -> str:
    """Why some results are not resolved, and what would help. It is empty if they all are."""
    return "; and ".join(cause for number, cause in _CAUSES.items() if (doubts == number).any())
