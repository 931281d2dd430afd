"""The error that a sampled distribution of one round brings to the probability of failure after each round.

Each variant of the distribution gives another result. With G(x) the probability that j − 1 rounds fail to make up
what a round of the SINR x lacks, j rounds fail with the probability ∫ G dF. If the rounds are independent, then to
first order a variant F′ multiplies that by ∫ G dF′ / ∫ G dF for each round. Rounds of one power share their G, so one
accumulation for each power serves every variant.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ..distribution.family import LARGEST_SIR, SMALLEST_SIR, Mixture
from ..distribution.sampled import VARIANTS, WHOLE, Doubts, SampledFamily, bounded_log, relative_error_and_doubts
from .methods import Auto
from .methods.base import round_distribution
from .methods.combining import run_scheme
from .scheme import Scheme

_METHOD = Auto(rtol=1e-5)  # the sampling error is the same whichever method accumulates
_ROUGH_METHOD = Auto(rtol=1e-2)  # for a G that only weighs the variants against each other
_ROUNDING = 1e-13  # of an outage near 1: less success than this is not seen
_TABLE_STEPS = 4  # in one cell of F, since a sum of many rounds is narrower than one round
_FINEST_TABLE = 1e-3  # in log x, which bounds the size of the table of G
# In log x. The dropped modes' share grows as x falls, so cells go below the sample, as far as a threshold needs them.
_BELOW_THRESHOLD, _BELOW_SAMPLE = 5.0, 40.0
_MOST_POWERS = 32  # with more different powers among the rounds, it is quicker to accumulate every variant
_MOST_VALUES = 2**18  # at a time, in the arrays that have a value for each threshold and cell


class SamplingErrors(NamedTuple):
    """Each has a row for each round, and a column for each threshold."""

    error: Floats
    """Of the outage: one standard error, with the biases added in."""
    outage_doubts: Doubts
    success_doubts: Doubts
    """For 1 − outage, to which the throughput is proportional."""


def sampling_errors(mixture: Mixture, thresholds: Floats, outage: Floats, scheme: Scheme) -> SamplingErrors:
    """``outage`` has a row for each round. It includes the method's error, which must not pass for success."""
    found = SamplingErrors(np.zeros(outage.shape), np.zeros(outage.shape, np.int64), np.zeros(outage.shape, np.int64))
    if not mixture.terms:  # the SINR is infinite, and nothing was estimated
        return found
    top_mass = sum(term.weight * _sampled(mixture).extent(term.interferers).top_mass for term in mixture.terms)
    has_few_powers = len(set(scheme.round_powers(len(outage)))) <= _MOST_POWERS
    is_linear = has_few_powers and scheme.blocklength is None and not mixture.link.activity_correlation
    for row, logs in enumerate((_linearised if is_linear else _one_by_one)(mixture, thresholds, len(outage), scheme)):
        successes = 1 - _ROUNDING - outage[row] - np.exp(logs[WHOLE]) * np.expm1(logs - logs[WHOLE])
        (relative, _), doubts = relative_error_and_doubts(np.stack([logs, bounded_log(successes)], axis=1), row + 1)
        found.outage_doubts[row], found.success_doubts[row] = doubts
        # Beyond the sample's upper tail, any round may succeed on a channel that was never drawn.
        # An infinite SIR makes success look certain, so there that is always allowed for.
        at_risk = outage[row] / (1 - mixture.infinite_mass) if mixture.infinite_mass else 0.0
        unsampled = (row + 1) * top_mass * np.where(found.success_doubts[row], 1.0, at_risk)
        found.error[row] = np.minimum(np.hypot(relative * np.exp(logs[WHOLE]), unsampled), 1.0)
    return found


def _sampled(mixture: Mixture) -> SampledFamily:
    assert isinstance(mixture.family, SampledFamily)
    return mixture.family


def _variant_cdfs(mixture: Mixture, x: Floats) -> Floats:
    """One round's CDF, with a row for each variant."""
    cdfs = np.zeros((len(VARIANTS), x.size))
    for weight, stretch, interferers in mixture.terms:
        stretched = np.clip(x * stretch, SMALLEST_SIR, LARGEST_SIR)
        cdfs += weight * _sampled(mixture).variant_tails(stretched, interferers, False)
    return cdfs


def _linearised(mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme) -> Iterator[Floats]:
    """Yield the log of the probability of failure after each round in turn, with a row for each variant."""
    powers, powers_db = scheme.round_powers(rounds).tolist(), list(scheme.round_powers_db or ())
    one_round = cache(lambda power: _variant_cdfs(mixture, thresholds / power))
    if scheme.combining == "none" or rounds == 1:
        yield from map(bounded_log, accumulate(map(one_round, powers), np.multiply))
        return
    yield bounded_log(one_round(powers[0]))
    extents = [(_sampled(mixture).extent(term.interferers), term.stretch) for term in mixture.terms]
    lowest, width = min(extent.lowest - math.log(stretch) for extent, stretch in extents), extents[0][0].resolution
    cells = _Cells.of(mixture, _log_grid(lowest, width, np.divide.outer(thresholds, [min(powers), max(powers)])))
    nodes = _log_grid(lowest + math.log(min(powers)), max(width / _TABLE_STEPS, _FINEST_TABLE), thresholds)
    distribution = round_distribution(mixture)
    outages = run_scheme(_METHOD, distribution, np.append(thresholds, np.exp(nodes)), rounds, scheme)[0]
    whole, earlier = np.split(bounded_log(outages), [thresholds.size], axis=1)

    @cache
    def without(at: int) -> Floats:
        """Return log G at the nodes, with a row for each number of the other rounds, when one round is left out."""
        others = dataclasses.replace(scheme, round_powers_db=(*powers_db[:at], *powers_db[at + 1 :]))
        return bounded_log(run_scheme(_ROUGH_METHOD, distribution, np.exp(nodes), rounds - 1, others)[0])

    pieces = np.array_split(thresholds, math.ceil(thresholds.size * cells.middles.size / _MOST_VALUES))
    for j in range(2, rounds + 1):
        logs = whole[j - 1]
        for power, count in Counter(powers[:j]).items():
            table = (earlier if power == powers[j - 1] else without(powers.index(power)))[j - 2]
            ratios = np.hstack([cells.ratios(power, piece, nodes, table, scheme) for piece in pieces])
            logs = logs + count * bounded_log(ratios)
        yield np.minimum(logs, 1.0)  # far from first order, the product may overflow


def _log_grid(lowest: float, step: float, thresholds: Floats) -> Floats:
    """Values of log x that span the sample and the thresholds. No threshold moves them, or changes another's error."""
    start = min(max(math.log(thresholds.min()) - _BELOW_THRESHOLD - lowest, -_BELOW_SAMPLE), 0)
    return lowest + step * np.arange(start // step, max(math.log(thresholds.max()) - lowest, 0) / step + 2)


class _Cells(NamedTuple):
    """One round's distribution, as masses at points."""

    middles: Floats
    masses: Floats
    """With a row for each variant."""

    @classmethod
    def of(cls, mixture: Mixture, log_edges: Floats) -> "_Cells":
        masses = np.diff(_variant_cdfs(mixture, np.exp(log_edges)), prepend=0.0)
        middles = np.concatenate([[0.0], np.exp((log_edges[1:] + log_edges[:-1]) / 2)])
        kept = (masses[WHOLE] > 0) | (middles == 0)
        return cls(middles[kept], np.ascontiguousarray(masses[:, kept]))

    def ratios(self, power: float, thresholds: Floats, nodes: Floats, log_outages: Floats, scheme: Scheme) -> Floats:
        """Return ∫ G dF′ / ∫ G dF for each variant and threshold, for a round of this power.

        ``log_outages`` is log G, the outage of the other rounds, at the log thresholds ``nodes``.
        """
        lacking = thresholds[:, None] - power * self.middles
        if scheme.combining == "incremental":
            lacking /= 1 + power * self.middles
        logs = np.interp(bounded_log(lacking), nodes, log_outages)
        outages = np.where(lacking > 0, np.exp(logs - logs[:, :1]), 0.0)  # against the largest, so as not to underflow
        integrals = np.einsum("vc,tc->vt", self.masses, outages)
        return np.divide(integrals, integrals[WHOLE], out=np.ones_like(integrals), where=integrals[WHOLE] > 0)


def _one_by_one(mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme) -> Iterator[Floats]:
    """The same as ``_linearised`` for any scheme and for rounds that are linked, by accumulating every variant."""
    variants = (dataclasses.replace(mixture, family=_sampled(mixture).variant(number)) for number in VARIANTS)
    outages = [run_scheme(_METHOD, round_distribution(each), thresholds, rounds, scheme)[0] for each in variants]
    yield from bounded_log(np.stack(outages, axis=1))
