"""Oscillation that an inversion on the real axis has missed, found as poles of a rational fit to its samples.

The samples are g(k) = a·G(ka) at k = 1, 2, …, with a = ln 2/t. A pole p of g with the residue r adds r·2^p to f(t),
and turns through Im p·ln 2 radians by then. Gaver's functionals average f over a window, so they see nothing of a pole
that turns fast, and settle on a wrong value. Thiele's continued fraction through the samples does see it. Only its
coefficients need the samples' precision: its poles are the eigenvalues of a small matrix in float64.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpmath.libmp import fone, from_man_exp, mpf_div, to_float
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support.gaver_wynn import Raw, bits_for, to_fixed

_MOST_SAMPLES, _MOST_DIGITS = 256, 1000  # the fit's cost goes as the square of each
_NOISY_DIGITS = 6  # of a sample: the fit ends before it would follow them
_SECOND_SAMPLES, _SECOND_DIGITS = 0.94, 0.85  # a second fit's shares of the first's, so that it is of a lower degree
_SAME_PLACE = 0.02  # relative: a pole that moves further between the fits is the fit's own, not the transform's
_UNCERTAINTY = 4.0  # a pole's damping is uncertain by this many times its change between the fits,
_NEAR_AXIS = 0.05  # and by no more than this share of its frequency


class _Fit(NamedTuple):
    """In units where a pole z adds residue·exp(z)."""

    poles: NDArray[np.complex128]
    residues: NDArray[np.complex128]

    def are_beyond(self, slowest: float) -> NDArray[np.bool_]:
        """Which poles turn, or grow, by more than so many radians or powers of e."""
        return np.maximum(self.poles.imag, self.poles.real) > slowest

    def amplitudes(self, uncertainty: Any = 0.0) -> Floats:
        """At t, with the least damping that its ``uncertainty`` allows. None may grow, as a spurious pole would."""
        damping = -self.poles.real - np.minimum(uncertainty, _NEAR_AXIS * abs(self.poles.imag))
        return 2 * abs(self.residues) * np.exp(-np.maximum(damping, 0))

    def inverse(self) -> float:
        return float((self.residues * np.exp(self.poles)).sum().real)


class Singularities:
    """Of a transform, as far as some samples of it show them."""

    def __init__(self, samples: Sequence[Raw], digits: int) -> None:
        stride = -(-len(samples) // _MOST_SAMPLES)
        nodes = [k for k in range(1, len(samples) + 1, stride) if 0 < abs(to_float(samples[k - 1])) < math.inf]
        # In the order of their reversed bits, any first few nodes are spread over the whole range.
        self._nodes = sorted(nodes, key=lambda k: f"{(k - 1) // stride:016b}"[::-1])
        self._values, self._digits = [samples[k - 1] for k in self._nodes], min(digits, _MOST_DIGITS)
        self._fit = _fit(self._nodes, _thiele(self._nodes, self._values, self._digits))

    def any_beyond(self, slowest: float, allowed: float) -> bool:
        """Whether the fit has a pole that turns through more than ``slowest`` radians, and adds more than ``allowed``.

        It may be the fit's own: an arc of them stands for a jump, or for a steep rise.
        """
        return bool((self._fit.are_beyond(slowest) & (self._fit.amplitudes() > allowed)).any())

    def missed(self, slowest: float, allowed: float, found: float) -> complex:
        """t times a pole of that kind which is the transform's, and which the result ``found`` lacks. Or else 0."""
        first = self._fit
        is_missed = first.are_beyond(slowest) & (first.amplitudes(uncertainty=math.inf) > allowed)
        if not is_missed.any():
            return 0
        count = int(_SECOND_SAMPLES * len(self._nodes))
        nodes, values = self._nodes[:count], self._values[:count]
        second = _fit(nodes, _thiele(nodes, values, int(_SECOND_DIGITS * self._digits)))
        moves = np.array([min(second.poles - pole, key=abs, default=math.inf) for pole in first.poles])
        is_missed &= abs(moves) < _SAME_PLACE * abs(first.poles)
        is_missed &= first.amplitudes(uncertainty=_UNCERTAINTY * abs(moves.real)) > allowed
        # A pole that the fit counts in full is not missed, if the fit still agrees with the result.
        is_counted = (first.amplitudes()[is_missed] > allowed).any()
        if is_counted and any(abs(fit.inverse() - found) <= allowed for fit in (first, second)):
            return 0
        return complex(min(first.poles[is_missed], key=abs, default=0))


def _thiele(nodes: list[int], values: list[Raw], digits: int) -> Floats:
    """a₀, a₁, … in 1/g(k) = a₀ + (k − k₀)/(a₁ + (k − k₁)/(a₂ + …)), as many as the digits determine.

    A column of inverse differences is held in fixed point, as whole numbers in units of 2^−scale, with the scale that
    leaves the smallest of them all its bits. That needs one division of whole numbers for each entry.
    """
    bits, spare_digits, coefficients = bits_for(digits), float(digits - _NOISY_DIGITS), []
    scale = bits + max((exponent + size for _, _, exponent, size in values), default=0)
    column = [int(to_fixed(mpf_div(fone, value, bits), scale)) for value in values]
    for level, node in enumerate(nodes):
        coefficients.append(to_float(from_man_exp(column[0], -scale)))
        gaps = [value - column[0] or 1 for value in column[1:]]
        if not gaps or (spare_digits := spare_digits + math.log10(abs(gaps[-1])) - math.log10(abs(column[-1]))) <= 0:
            break
        shift = bits + max(map(int.bit_length, gaps))
        column = [((k - node) << shift) // gap for k, gap in zip(nodes[level + 1 :], gaps, strict=True)]
        scale = shift - scale
    return np.array(coefficients)


def _fit(nodes: list[int], coefficients: Floats) -> _Fit:
    """Taken two levels at a time, the fraction is the first entry of (constant + k·slope)⁻¹: both are tridiagonal."""
    size = int(np.append(np.isfinite(coefficients) & (coefficients != 0), False).argmin()) // 2
    even, odd, k = coefficients[0 : 2 * size : 2], coefficients[1 : 2 * size : 2], np.array(nodes[: 2 * size])
    onwards, down = (np.eye(size) + np.eye(size, k=1)) / odd[:, None], np.eye(size, k=-1)
    slope = onwards + down @ onwards
    constant = np.diag(even) - k[0::2, None] * onwards - down @ (k[1::2, None] * onwards)
    try:
        poles, vectors = np.linalg.eig(-np.linalg.solve(slope, constant))
        residues = vectors[:1].ravel() * np.linalg.solve(slope @ vectors, np.eye(size, 1)).ravel()
    except np.linalg.LinAlgError:
        poles = residues = np.empty(0)
    return _Fit(poles.astype(complex) * math.log(2), residues.astype(complex))
