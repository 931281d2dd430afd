"""A family whose distributions are estimated from a sample, and how far a result from a sample can be trusted.

Errors come from computing a result again under variants of the distribution:

- ``WHOLE`` is the estimate itself.
- ``CENSORED`` has the most extreme samples moved inwards. A result that rests on those few can look precise and be
  far too low, since others that matter as much were never drawn.
- ``LEAVE_ONE_OUT`` lacks each group of samples in turn, for the jackknife.
- ``BLURRED`` exaggerates the bias of binning, smoothing and interpolation.
- ``SHIFTED`` moves the SINR by as much as the antenna's dropped or rounded eigenmodes can.
- ``MISSED`` adds the likeliest cause of outage that the sampler could have missed, as a mass at an SINR of 0.
"""

import copy
from abc import abstractmethod
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from ..link import Interferers
from .family import Family, Mixture
from .sample import Sample

GROUPS = 32
"""Independent groups of samples, for the jackknife. Two of its standard errors then cover 94.6%."""
VARIANTS = range(GROUPS + 5)
WHOLE, CENSORED, LEAVE_ONE_OUT = 0, 1, slice(2, GROUPS + 2)
BLURRED, SHIFTED, MISSED = VARIANTS[-3:]
LARGEST_STANDARD_ERROR = 0.2
"""The largest relative standard error of a resolved result. Beyond it, the estimate of the error is unreliable."""
LARGEST_MISSED_SHARE = 0.1
"""The largest share of a resolved result that a missed cause of outage may add. That share is part of its error."""
_LARGEST_BIAS = 0.03  # for each round. If censoring changes more, two standard errors cover 3 runs of 4 or fewer
_ADVISED_ERROR = 0.1  # the standard error that the sample which a warning advises would have
_LARGEST_EXCESS = 4  # censoring can take a result to 0, which says little about the sample that would do
_MOST_DOUBLINGS = 30
_MOST_KNOWN_DOUBLINGS = 10  # a result that asks for more rests on one sample or on none, and cannot tell how many
_SMALLEST = 1e-250

Doubts: TypeAlias = NDArray[np.int64]
"""For each result, 0 if it is resolved, and otherwise the number of the cause.

``FEW_SAMPLES + k`` says that the sample is too small, and that one 2ᵏ times as large would do.
"""
_WEAK_MODES, SMOOTHING, TOO_RARE, MISSED_CAUSE, FEW_SAMPLES = range(1, 6)
_CAUSES = {
    _WEAK_MODES: "the antenna's weakest eigenmodes matter here, and they are left out or spoilt by the rounding of its "
    "matrix; a larger sample does not help, but more digits in a rounded matrix do",
    SMOOTHING: "the tail is too steep for the smoothing of the sample; check it with the model 'block' or simulate",
    TOO_RARE: "the threshold lies below the rarest packets that could be sampled, so the outage is known only to be "
    "less than about outage_error",
    MISSED_CAUSE: "the sampler may have missed a rare cause of outage on this kind of link, so the probabilities that "
    "it samples are trusted only down to about {trusted:.0e}",
}
_LARGEST_SHARE = 1 / 3  # of an integral: past this, it is nearly as doubtful as its unresolved values


class Extent(NamedTuple):
    """Where a sampled distribution lies."""

    lowest: float
    """The log SINR below which the variants keep their ratios to each other, but for ``SHIFTED`` and ``MISSED``."""
    resolution: float
    """A width in log SINR that is less than that of any feature of any variant."""
    top_mass: float
    """The probability of the highest samples, which ``CENSORED`` moves. What was never drawn above them has less."""


class SampledFamily(Family):
    sample: Sample
    _variant = WHOLE

    @abstractmethod
    def variant_tails(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        """Return what ``mixed`` does, with a row for each of the ``VARIANTS``."""

    @abstractmethod
    def extent(self, interferers: Interferers) -> Extent: ...

    def variant(self, number: int) -> Family:
        """Return one of the ``VARIANTS``, as a family of its own."""
        family = copy.copy(self)
        family._variant = number
        return family

    def doubts(self, x: Floats, interferers: Interferers, upper: bool) -> Doubts:
        return relative_error_and_doubts(bounded_log(self.variant_tails(x, interferers, upper)), 1)[1]


def bounded_log(probabilities: Floats) -> Floats:
    """Return the logarithm, which stays finite where a probability has underflowed to 0."""
    return np.log(np.maximum(probabilities, _SMALLEST))


def too_few_samples(shortfall: Floats) -> Doubts:
    """Return the doubts that ask for a sample ``shortfall`` times as large, and at least twice as large."""
    return FEW_SAMPLES + np.ceil(np.log2(np.clip(shortfall, 2, 2.0**_MOST_DOUBLINGS))).astype(np.int64)


def relative_error_and_doubts(logs: Floats, rounds: int) -> tuple[Floats, Doubts]:
    """Return a result's relative error and its doubts, from its ``bounded_log`` under each variant.

    The jackknife gives the standard error σ of the logarithm, which is nearer to normal than the skewed result. The
    interval of ±2σ in the logarithm reaches further above the result than below it, and the error is half of that
    upper reach, (e^(2σ) − 1)/2. The biases that the other variants bound are added in quadrature.
    """
    jackknife = logs[LEAVE_ONE_OUT].std(axis=0) * (GROUPS - 1) ** 0.5
    censoring, blurring, shifting, missing = abs(logs[WHOLE] - logs[[CENSORED, BLURRED, SHIFTED, MISSED]])
    most, underflows = _LARGEST_BIAS * rounds, logs[WHOLE] <= np.log(_SMALLEST)
    is_sparse = (jackknife > LARGEST_STANDARD_ERROR) | (logs[WHOLE] - logs[CENSORED] > most)
    needs_samples = underflows | is_sparse & (shifting <= np.maximum(jackknife + censoring, most))
    excess = np.maximum(jackknife / _ADVISED_ERROR, np.minimum(censoring / most, _LARGEST_EXCESS))
    sparse = too_few_samples(np.where(underflows, np.inf, excess**2))
    causes = [missing > LARGEST_MISSED_SHARE, needs_samples, shifting > most, blurring > LARGEST_STANDARD_ERROR]
    doubts = np.select(causes, [MISSED_CAUSE, sparse, _WEAK_MODES, SMOOTHING])
    sampling = np.expm1(2 * np.minimum(jackknife, 1)) / 2
    return np.hypot(np.sqrt(sampling**2 + blurring**2 + shifting**2), np.expm1(np.minimum(missing, 300))), doubts


def explain(doubts: Doubts, sample: Sample | None) -> str:
    """Say why some results from a sample are not resolved, and what would help. It is empty if they all are."""
    if sample is None or not doubts.any():
        return ""
    trusted = sample.missed / LARGEST_MISSED_SHARE
    words = {**_CAUSES, **(sample.causes or {})}
    causes = [cause.format(trusted=trusted) for number, cause in words.items() if (doubts == number).any()]
    if (doublings := int(doubts.max()) - FEW_SAMPLES) > 0:
        aim = f"for rtol={sample.target.rtol:g}" if sample.target else "so far into the tail"
        is_unknown = doublings > (_MOST_DOUBLINGS - 1 if sample.target else _MOST_KNOWN_DOUBLINGS)
        size = sample.size * (100 if is_unknown and not sample.target else 2**doublings)
        needed = f"{float(f'{size:.2g}'):,.0f}" + " or more" * is_unknown
        used = f" ({sample.size:,})" if sample.size else ""
        causes.append(f"too few samples{used} {aim}; {sample.remedy.format(needed=needed)}")
    return "; and ".join(causes)


def tail_doubts(mixture: Mixture, x: Floats, upper: ArrayLike | None = None) -> Doubts:
    """Return the doubt about F at each x, or about 1 − F where ``upper``.

    ``upper`` is one flag, or a flag for each x, or None to take whichever tail is the smaller.
    """
    out = np.zeros(x.size, np.int64)
    if mixture.family.sample:
        is_upper = mixture.tail(np.maximum(x, 0)) > 0.5 if upper is None else upper
        for side in (False, True):
            if (chosen := (x > 0) & (x < np.inf) & np.equal(is_upper, side)).any():
                out[chosen] = mixture.doubts(x[chosen], side)
    return out


def sum_doubt(terms: Floats, doubts: Doubts) -> int:
    """Return 0, unless a sum owes too much to its unresolved terms. Then return the doubt of the largest of those."""
    sizes = np.where(doubts, abs(terms), -1.0)
    return int(doubts[sizes.argmax()]) if sizes[doubts > 0].sum() >= _LARGEST_SHARE * abs(terms).sum() else 0


def unresolved_warning(mixture: Mixture, name: str, doubts: ArrayLike) -> str:
    """Return the accuracy warning for some results of the method ``name``. It is empty if they are all resolved."""
    causes = explain(np.asarray(doubts), mixture.family.sample)
    return causes and f"{np.count_nonzero(doubts)} of {np.size(doubts)} results of {name} are not resolved: {causes}"
