"""The standard error that a sampled per-round law brings to the chance of failure after each round.

Each variant of the law gives another result. With G(x) the chance that j − 1 rounds fail to make up what
a round of the SINR x lacks, j rounds fail with the chance ∫ G dF. The rounds are alike, so to first order,
a variant F′ multiplies that by (∫ G dF′ / ∫ G dF)^j. One accumulation, for G, thus serves every variant.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from ..distribution.family import LARGEST_SIR, SMALLEST_SIR, Mixture
from ..distribution.sampled import VARIANTS, WHOLE, SampledFamily, floored_log, judged
from .methods import Auto
from .methods.combining import run_scheme
from .methods.law import as_law
from .scheme import Scheme

_METHOD = Auto(rtol=1e-5)  # the sampling error is the same whichever method accumulates
_BINNING = 3e-5  # the bias of one round's histogram per unit of −log F, at its worst: on an antenna of one or two modes
_TABLE_STEPS = 4  # in one cell of F, since a sum of many rounds is narrower than one round
_FINEST_TABLE = 1e-3  # in log x, which bounds the size of the table of G
_MOST_VALUES = 2**18  # at a time, in the arrays that have a value for each threshold and cell


def sampling_error(
    mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme
) -> tuple[Floats, NDArray[np.bool_]]:
    """The jackknife's standard error for each round and threshold, and where it can be trusted."""
    shape = rounds, thresholds.size
    if not mixture.terms:  # the SINR is infinite, and nothing was estimated
        return np.zeros(shape), np.ones(shape, bool)
    errors, trusted = np.empty(shape), np.empty(shape, bool)
    variants = _linearised if scheme.blocklength is None else _one_by_one
    floor = max(_sample(mixture).floor(term.interferers) / term.stretch for term in mixture.terms)
    for row, logs in enumerate(variants(mixture, thresholds, rounds, scheme)):
        relative, trusted[row] = judged(logs, row + 1)
        trusted[row] &= _even_share(thresholds, row + 1, scheme) >= floor
        errors[row] = np.hypot(relative, _BINNING * logs[WHOLE]) * np.exp(logs[WHOLE])
    return errors, trusted


def _sample(mixture: Mixture) -> SampledFamily:
    assert isinstance(mixture.family, SampledFamily)
    return mixture.family


def _even_share(thresholds: Floats, rounds: int, scheme: Scheme) -> Floats:
    """The SINR that just fails, if every round has it."""
    if scheme.combining == "incremental":
        return np.expm1(np.log1p(thresholds) / rounds)
    return thresholds if scheme.combining == "none" else thresholds / rounds


def _variant_cdfs(mixture: Mixture, x: Floats) -> Floats:
    """One round's CDF, with a row for each variant."""
    sample, cdfs = _sample(mixture), np.zeros((len(VARIANTS), x.size))
    for weight, stretch, interferers in mixture.terms:
        cdfs += weight * sample.variant_tails(
            np.clip(x * stretch, SMALLEST_SIR, LARGEST_SIR), interferers, False, VARIANTS
        )
    return cdfs


def _linearised(mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme) -> Iterator[Floats]:
    """For each round in turn, the log of the chance of failure, with a row for each variant."""
    one_round = _variant_cdfs(mixture, thresholds)
    yield floored_log(one_round)
    if scheme.combining == "none":
        yield from (floored_log(one_round**j) for j in range(2, rounds + 1))
        return
    if rounds == 1:
        return
    reaches = [(_sample(mixture).reach(term.interferers), term.stretch) for term in mixture.terms]
    lowest, width = min(reach.lowest - math.log(stretch) for reach, stretch in reaches), reaches[0][0].resolution
    cells = _Cells.of(mixture, _lattice(lowest, width, thresholds))
    places = _lattice(lowest, max(width / _TABLE_STEPS, _FINEST_TABLE), thresholds)
    chances = run_scheme(_METHOD, as_law(mixture), np.concatenate([thresholds, np.exp(places)]), rounds, scheme)[0]
    whole, tables = np.split(floored_log(chances), [thresholds.size], axis=1)
    pieces = np.array_split(thresholds, math.ceil(thresholds.size * cells.middles.size / _MOST_VALUES))
    for j in range(2, rounds + 1):
        ratios = np.hstack([cells.ratios(piece, places, tables[j - 2], scheme) for piece in pieces])
        yield whole[j - 1] + j * floored_log(ratios)


def _lattice(lowest: float, step: float, thresholds: Floats) -> Floats:
    """Values of log x that pass the thresholds. They start from the law, so no threshold changes another's error."""
    return lowest + step * np.arange(max((math.log(thresholds.max()) - lowest) / step, 0) + 2)


class _Cells(NamedTuple):
    """One round's law, as masses at points."""

    middles: Floats
    masses: Floats
    """With a row for each variant."""

    @classmethod
    def of(cls, mixture: Mixture, log_edges: Floats) -> "_Cells":
        masses = np.diff(_variant_cdfs(mixture, np.exp(log_edges)), prepend=0.0)
        middles = np.concatenate([[0.0], np.exp((log_edges[1:] + log_edges[:-1]) / 2)])
        kept = (masses[WHOLE] > 0) | (middles == 0)
        return cls(middles[kept], np.ascontiguousarray(masses[:, kept]))

    def ratios(self, thresholds: Floats, places: Floats, log_chances: Floats, scheme: Scheme) -> Floats:
        """∫ G dF′ / ∫ G dF for each variant and threshold, from the other rounds' chances at some log thresholds."""
        lacking = thresholds[:, None] - self.middles
        if scheme.combining == "incremental":
            lacking /= 1 + self.middles
        logs = np.interp(floored_log(lacking), places, log_chances)
        chances = np.where(lacking > 0, np.exp(logs - logs[:, :1]), 0.0)  # against the largest, so as not to underflow
        integrals = np.einsum("vc,tc->vt", self.masses, chances)
        return np.divide(integrals, integrals[WHOLE], out=np.ones_like(integrals), where=integrals[WHOLE] > 0)


def _one_by_one(mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme) -> Iterator[Floats]:
    """The same as ``_linearised`` for any scheme, by accumulating every variant."""
    laws = (as_law(dataclasses.replace(mixture, family=_sample(mixture).variant(number))) for number in VARIANTS)
    yield from floored_log(np.stack([run_scheme(_METHOD, law, thresholds, rounds, scheme)[0] for law in laws], axis=1))
