"""A ``Family`` is what a model gives: a distribution for each number of interferers. A ``Mixture`` weights them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.models.mixture import weighted_mean

from .._support.threads import spread
from ..link import Interferers, Link
from .packets import PacketSampler
from .sample import Sample

LARGEST_SIR = 1e150
"""The largest SIR that the kernels take. 1 − F is below 1e-70 there."""
SMALLEST_SIR = 1e-250
_SLOW_VALUE = 1e-5  # seconds: a family this slow computes one x at a time, and not a vector of them


class Family(ABC):
    """One model's SIR distributions on one antenna: a distribution for each count of interferers, m, in ``counts``."""

    counts: range
    relative_error = 1e-14
    """The relative error of a CDF value, from rounding and quadrature."""
    seconds = 3e-8
    """Roughly the time that one CDF value takes, which decides whether work is spread over the cores."""
    ripple = 0.0
    """If log F ripples, roughly how many polynomial pieces its table needs per unit of log x at x = 1. It is a hint."""
    has_power_tail = False
    """Whether, with no noise, the true 1 − F falls as x^(−m·s), for m interferers of the Nakagami shape s."""
    sampled_tail_power = math.inf
    """The power of x by which 1 − F falls among the highest of a user's samples, whose true tail is not known."""
    sample: Sample | None = None
    """The random sample that the distributions are estimated from, or None if they are computed."""
    zero_mass = infinite_mass = 0.0
    """The probabilities of an SIR of 0 and of an infinite one that ``tails`` includes, as a user's samples may."""

    @abstractmethod
    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        """Return F, or 1 − F if ``upper``, with a row for each count and a column for each finite x > 0."""

    def mixed(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        """Return the mean of ``tails`` over a distribution of the number of interferers."""
        return interferers.average(self.tails(x, interferers.counts, upper))

    def rows(self, counts: range) -> slice:
        """Return the slice of the family's rows that holds some counts."""
        return slice(counts.start - self.counts.start, counts.stop - self.counts.start)

    def validity_warning(self, interferers: Interferers) -> str:
        """Return why the model may not hold for these interferers, or an empty string if it does."""
        return ""

    def kinks(self) -> list[float]:
        """Return the SIRs at which some CDF has a corner. They save a method from searching for them."""
        return []

    def doubts(self, x: Floats, interferers: Interferers, upper: bool) -> Ints:
        """Return 0 where ``mixed`` is resolved, and elsewhere the number of the cause, as ``sampled`` lists them."""
        return np.zeros(x.size, np.int64)


class Term(NamedTuple):
    """A part of a mixture's CDF: ``weight`` times the family's mean CDF over ``interferers``, at ``stretch``·x."""

    weight: float
    stretch: float
    interferers: Interferers


def terms_of(link: Link) -> list[Term]:
    """Return the terms of a link's mixture.

    Their weights add up to 1, less the probability of an infinite SIR, which is a round with no noise and no
    interferer.
    """
    interferers, weight, stretch = link.interferers(), 1.0, 1 / link.scale
    if not link.noise and interferers.counts.start == 0:
        if not (weight := math.fsum(interferers.weights[1:])):
            return []
        interferers = Interferers(interferers.counts[1:], interferers.weights[1:] / weight)
    if link.switching == "slow":
        return [Term(weight, stretch, interferers)]
    one = Interferers(range(1, 2), np.ones(1))  # within a symbol, m interferers are one of m times the power
    return [Term(weight * w, stretch * m, one) for m, w in zip(interferers.counts, interferers.weights, strict=True)]


def counts_of(link: Link) -> range:
    """Return the counts of interferers that a family needs for this link."""
    terms = terms_of(link)
    return terms[0].interferers.counts if terms else range(1, 2)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The distribution of one round on a link, with no input checks. ``family`` is for ``link.conditional()``."""

    family: Family
    link: Link
    packets: PacketSampler | None = None
    """Whole packets, if the rounds depend on each other by more than their numbers of interferers."""

    @cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.link)

    @cached_property
    def infinite_mass(self) -> float:
        """The chance of a round with no noise and no interferer."""
        return (1 - self.link.activity) ** (self.link.users - 1) if self.link.snr_db == math.inf else 0.0

    @property
    def sample(self) -> Sample | None:
        """The random sample that the outage of several rounds comes from, or None if it is computed."""
        return (self.packets or self.family).sample

    def resized(self, size: int) -> "Mixture":
        """Return the same distribution with an independent ``sample`` of another size. It must have an error target."""
        assert self.sample and self.sample.target
        return replace(self, **{"packets" if self.packets else "family": self.sample.target.redrawn(size)})

    def tail(self, x: Floats, upper: bool = False) -> Floats:
        """Return F, or 1 − F if ``upper``, at a flat array of x > 0."""
        if len(self.terms) == 1 and not self.infinite_mass:
            return self._term_tail(self.terms[0], x, upper)
        rows = [self._term_tail(term, x, upper) for term in self.terms] + [np.full(x.size, float(upper))]
        weights = np.array([*(term.weight for term in self.terms), self.infinite_mass])
        return weighted_mean(np.array(rows), weights)

    def cdf_by_count(self, x: Floats) -> Floats:
        """Return F given each count of interferers that leaves the SIR finite, in a row for each. Switching must be
        slow.
        """
        (term,) = self.terms
        return self._on_all_cores(lambda part: self.family.tails(part, term.interferers.counts, False), term, x)

    def _term_tail(self, term: Term, x: Floats, upper: bool) -> Floats:
        return self._on_all_cores(lambda part: self.family.mixed(part, term.interferers, upper), term, x)

    def _on_all_cores(self, tail: Callable[[Floats], Floats], term: Term, x: Floats) -> Floats:
        x = _stretched(x, term.stretch)
        seconds = self.family.seconds * len(term.interferers.counts)
        unit = 1 if self.family.seconds > _SLOW_VALUE else WIDTH
        parts = spread(lambda at: tail(x[at]), x.size, seconds, unit)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def kinks(self) -> list[float]:
        return [kink / term.stretch for kink in self.family.kinks() for term in self.terms]

    def validity_warning(self) -> str:
        return self.family.validity_warning(self.terms[0].interferers) if self.terms else ""

    def doubts(self, x: Floats, upper: bool) -> Ints:
        """Return the family's ``doubts`` at each x, for whichever term of the mixture is the largest there."""
        if not self.terms:
            return np.zeros(x.size, np.int64)
        leading = np.argmax([term.weight * self._term_tail(term, x, upper) for term in self.terms], axis=0)
        each = [self.family.doubts(_stretched(x, term.stretch), term.interferers, upper) for term in self.terms]
        return np.array(each)[leading, np.arange(x.size)]


def _stretched(x: Floats, stretch: float) -> Floats:
    if stretch != 1:
        x = np.minimum(x, LARGEST_SIR) * stretch
    return np.minimum(np.maximum(x, SMALLEST_SIR), LARGEST_SIR)
