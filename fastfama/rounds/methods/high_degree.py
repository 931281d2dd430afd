"""Fewer values of a costly CDF: a piece that misses is given more points before it is split.

Splitting throws a piece's samples away. Doubling its Chebyshev–Lobatto points keeps them all, and a high
degree follows ripples with far fewer points. The table's own pieces then sample that polynomial.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.rounds.log_table import ERROR, LOG_CDF, ROUNDING, STRICTEST

from ..._support.arrays import whole_vectors

_HIGHEST_DEGREE = 240
_TOLERANCE_SHARE = 0.5  # the pieces that sample a polynomial bring their own error on top
_LEAST_GAIN = 5.0  # from one doubling: a corner gives less, and is better closed in on by splitting
_CONVERGING = 30.0  # the gain from a doubling that shows that the last terms stand for all that is left out


class Polynomial(NamedTuple):
    """log F and its error, at the Chebyshev–Lobatto points ``u`` of one piece."""

    u: Floats
    samples: Floats

    def at(self, u: Floats) -> Floats:
        """By the barycentric formula. Each sum runs along a row, so no value depends on the other u."""
        weights = np.where(np.arange(self.u.size) % 2, -1.0, 1.0)
        weights[[0, -1]] /= 2
        gaps, middle = np.subtract.outer(u, self.u), self.samples[LOG_CDF, self.u.size // 2]
        terms = weights / np.where(gaps == 0, ROUNDING**4, gaps)
        out = np.empty((2, u.size))
        out[LOG_CDF] = middle + (terms * (self.samples[LOG_CDF] - middle)).sum(axis=1) / terms.sum(axis=1)
        out[ERROR] = np.interp(u, self.u, self.samples[ERROR])
        return out

    def last_terms(self) -> float:
        """The size of the last sixteenth of its Chebyshev terms, which is about that of all the later ones."""
        values, degree = self.samples[LOG_CDF], self.u.size - 1
        terms = np.fft.rfft(np.concatenate([values, values[-2:0:-1]]) - values[0]).real / degree
        return float(abs(terms[-(degree // 16 + 2) :]).sum())

    def scatter(self) -> float:
        """The size of those terms that the samples' own errors explain."""
        return float((self.samples[ERROR] + ROUNDING * (4 + 2 * abs(self.samples[LOG_CDF]))).min())


def _doubled(sample: Callable[[Floats], Floats], polynomials: list[Polynomial]) -> list[Polynomial]:
    """Of one degree. Each is asked for whole vectors, which is how sweeps share a family's values."""
    degree = 2 * (polynomials[0].u.size - 1)
    shares = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    u = np.array([old.u[0] + (old.u[-1] - old.u[0]) * shares for old in polynomials])
    fresh = sample(whole_vectors(u[:, 1::2]).ravel()).reshape(2, len(u), -1)
    samples = np.empty((2, *u.shape))
    samples[..., 1::2] = fresh[..., : degree // 2]
    for k, old in enumerate(polynomials):
        u[k, ::2], samples[:, k, ::2] = old.u, old.samples
    return [Polynomial(u[k], samples[:, k]) for k in range(len(u))]


def _converged(sample: Callable[[Floats], Floats], trials: list[Polynomial], tolerance: float) -> list[Polynomial]:
    """Those that meet the tolerance as their degree is doubled, with their miss added to their errors."""
    found, earlier = [], [trial.last_terms() for trial in trials]
    while trials and trials[0].u.size <= _HIGHEST_DEGREE:
        doubled, trials, later = _doubled(sample, trials), [], []
        for trial, before in zip(doubled, earlier, strict=True):
            miss = trial.last_terms()
            allowed = _TOLERANCE_SHARE * tolerance * min(max(-trial.samples[LOG_CDF, -1], STRICTEST), 1.0)
            if miss <= max(min(allowed, before / _CONVERGING), trial.scatter()):
                trial.samples[ERROR] += miss
                found.append(trial)
            elif miss < before / _LEAST_GAIN:
                trials.append(trial)
                later.append(miss)
        earlier = later
    return found


def sparing(
    sample: Callable[[Floats], Floats], u: Floats, samples: Floats, wanted: Floats, tolerance: float
) -> Callable[[Floats], Floats]:
    """A stand-in for ``sample``, from u to rows of log F and its error, for the parts of some pieces.

    The pieces have the points ``u`` and these ``samples``, and those that missed have the parts ``wanted``.
    """
    points, values = u.reshape(-1, WIDTH), samples.reshape(2, -1, WIDTH)
    missed = np.unique(points[:, -1].searchsorted(wanted[WIDTH // 2 :: WIDTH]))
    polynomials = _converged(sample, [Polynomial(points[k], values[:, k]) for k in missed], tolerance)

    def spared(u: Floats) -> Floats:
        out, is_left = np.empty((2, u.size)), np.ones(u.size, bool)
        middles = np.repeat(u[WIDTH // 2 :: WIDTH], WIDTH)
        for polynomial in polynomials:
            if (is_inside := (polynomial.u[0] < middles) & (middles < polynomial.u[-1])).any():
                out[:, is_inside], is_left = polynomial.at(u[is_inside]), is_left & ~is_inside
        if is_left.any():
            out[:, is_left] = sample(u[is_left])
        return out

    return spared
