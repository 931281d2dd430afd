"""The distribution near an SIR of 0, where F is too small for float64.

There F is a power of x times a series in x. So log F = d·log x + a₀ + a₁x + … is fitted just above the last SIR that
the model resolves, and carried down to 0.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import chebyshev_rule

from .family import Mixture
from .logit_table import quantiles

SMALLEST_CDF = 1e-250
SMALLEST_X = 1e-200
"""Below this SIR, or below a CDF of ``SMALLEST_CDF``, the fit is used in place of the model."""
_RATIOS = 1 + 3 * chebyshev_rule(31)[0]  # the fit's SIRs over its anchor, from 1 to 4
_DEGREES = (0, 2, 4, 6, 8)
_LINEAR = 1e-7  # a power this close to 1 is 1


class LowerTailFit(NamedTuple):
    """A fit of log F near an SIR of 0, by which ``logcdf`` and ``pdf`` go on below the model's range."""

    anchor: float
    """The lowest SIR at which the model is used. The fit is made just above it."""
    best: Floats
    """The coefficients d, a₀, a₁, …, for x in units of the anchor."""
    other: Floats
    """The coefficients of the next higher degree. The gap between the two fits estimates the error."""

    @classmethod
    def of(cls, mixture: Mixture) -> "LowerTailFit | None":
        """Fit a mixture's lower tail. Return None if F is exactly 0 up to some SIR, as in the paper's clipped
        models.
        """
        anchor = max(float(quantiles(mixture, np.array([SMALLEST_CDF]), upper=False)[0]), SMALLEST_X)
        if anchor == math.inf or not mixture.tail(np.array([anchor * (1 - 1e-9)]))[0]:
            return None
        logs = np.log(mixture.tail(anchor * _RATIOS))
        fits = [np.linalg.lstsq(_terms(np.log(_RATIOS), degree), logs - logs[0])[0] for degree in _DEGREES]
        for fit in fits:
            fit[1] += logs[0]
        # Too low a degree misses the bend, and too high a one magnifies rounding.
        best = int(abs(np.diff([fit[0] for fit in fits])).argmin())
        return cls(anchor, fits[best], fits[best + 1])

    def log_cdf(self, x: Floats) -> tuple[Floats, Floats]:
        """Return log F at some x > 0, and its estimated error."""
        u = np.log(x) - math.log(self.anchor)
        best, other = (_terms(u, fit.size - 2) @ fit for fit in (self.best, self.other))
        return best, abs(best - other)

    def density(self, x: Floats) -> Floats:
        """Return the density of the SIR at some x ≥ 0."""
        power, series = self.best[0], self.best[1:]
        at_zero = math.exp(series[0]) / self.anchor if abs(power - 1) < _LINEAR else 0.0 if power > 1 else math.inf
        out, positive = np.full(x.size, at_zero), x[x > 0]
        slopes = power + np.polynomial.polynomial.polyval(positive / self.anchor, series * np.arange(series.size))
        logs = np.minimum(self.log_cdf(positive)[0], series.sum())  # a poor fit must not rise above its anchor
        out[x > 0] = np.maximum(slopes, 0) * np.exp(logs - np.log(positive))
        return out


def _terms(u: Floats, degree: int) -> Floats:
    """Return the fit's design matrix at some u = log x. Its columns are u, and the powers of x up to ``degree``."""
    return np.column_stack([u, np.exp(np.multiply.outer(u, np.arange(degree + 1)))])
