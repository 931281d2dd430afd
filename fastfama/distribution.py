"""The per-round SIR: the one thing that models give and methods take."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.laws.mixture import weighted_mean
from fastfama_kernels.numerics.panel import NODES, WEIGHTS

from ._support import checks
from ._support.threads import spread

_LARGEST_SIR = 1e150  # the kernels' range; 1 − F is below 1e-140 there
_SMALLEST_SIR = 1e-250
_LOG_X_RANGE = (-41.0, 7.0)  # below lies under 1e-17 of the transform, and above, exp(−x) underflows
_LST_RTOL = 1e-13  # for each panel
_LIGHTEST = 1e-300  # a count of interferers that is rarer than this is left out


@dataclass(frozen=True, eq=False)
class Interferers:
    """The law of the number of active interferers: Binomial(U − 1, activity), given that it is not 0."""

    counts: range
    weights: Floats

    @classmethod
    def of(cls, users: int, activity: float) -> "Interferers":
        others = users - 1
        if activity == 1:
            return cls(range(others, users), np.ones(1))
        first = last = min(max(int(users * activity), 1), others)
        odds, weights = activity / (1 - activity), [1.0]  # outwards from the mode, so that nothing overflows
        while first > 1 and (weight := weights[0] * first / ((others - first + 1) * odds)) > _LIGHTEST:
            first, weights = first - 1, [weight, *weights]
        while last < others and (weight := weights[-1] * odds * (others - last) / (last + 1)) > _LIGHTEST:
            last, weights = last + 1, [*weights, weight]
        return cls(range(first, last + 1), np.array(weights) / math.fsum(weights))

    def average(self, rows: Floats) -> Floats:
        """The mean of one row per count."""
        return weighted_mean(np.ascontiguousarray(rows), self.weights)


class Family(ABC):
    """One model's SIR laws on one antenna: a law for each count of interferers, m, in ``counts``."""

    counts: range
    noise = 1e-14
    """The relative error of a CDF value."""
    seconds = 3e-8
    """Roughly what one value costs."""
    floor = 0.0
    """The SIR below which the laws cannot be trusted."""

    @abstractmethod
    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        """F, or 1 − F if ``upper``, with a row for each count and a column for each finite x > 0."""

    def mixed(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        return interferers.average(self.tails(x, interferers.counts, upper))

    def rows(self, counts: range) -> slice:
        """Where some counts lie among the family's."""
        return slice(counts.start - self.counts.start, counts.stop - self.counts.start)

    def doubts(self, interferers: Interferers) -> list[str]:
        """Why the model may not hold."""
        return []

    def kinks(self) -> list[float]:
        """The SIRs where some law has a corner, which saves a method the search."""
        return []

    def jackknife(self) -> "list[Family]":
        """For a sampled family: itself, less each group of samples in turn."""
        return []

    def censored(self) -> "Family":
        """For a sampled family: itself, with its few most extreme samples pulled in."""
        return self

    def exact_lst(self, s: float, interferers: Interferers) -> float | None:
        """The transform, if it has a closed form."""
        return None


@dataclass(frozen=True, eq=False)
class RoundSIR:
    """The distribution of one round's SIR, on a linear scale. ``round_sir`` makes it.

    Each method takes a number or an array of any shape.
    """

    users: int
    activity: float
    model: Any
    _family: Family = field(repr=False)
    _interferers: Interferers = field(repr=False)

    def cdf(self, x: ArrayLike) -> Any:
        """P(SIR ≤ x)."""
        return self._shaped(x, upper=False)

    def sf(self, x: ArrayLike) -> Any:
        """P(SIR > x), accurate in relative terms where it is small."""
        return self._shaped(x, upper=True)

    def ppf(self, q: ArrayLike) -> Any:
        """The SIR whose CDF is q."""
        levels = checks.numbers_in("q", q, 0, 1)
        out = np.where(levels == 1, math.inf, 0.0)
        for upper in (False, True):
            chosen = (levels > 0) & (levels < 1) & ((levels > 0.5) == upper)
            if chosen.any():
                out[chosen] = self._quantiles(1 - levels[chosen] if upper else levels[chosen], upper)
        return out[()]

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace–Stieltjes transform E[exp(−s·SIR)], for s ≥ 0."""
        points = checks.numbers_in("s", s, 0, math.inf)
        return np.array([self._transform(point) for point in points.ravel().tolist()]).reshape(points.shape)[()]

    def _shaped(self, x: ArrayLike, upper: bool) -> Any:
        points = checks.numbers_in("x", x, -math.inf, math.inf)
        out = np.where((points > 0) != upper, 1.0, 0.0)
        inside = (points > 0) & (points < math.inf)
        if inside.any():
            out[inside] = self._tail(points[inside], upper)
        return out[()]

    def _tail(self, x: Floats, upper: bool = False) -> Floats:
        """Either tail at a flat array of x > 0, unchecked."""
        x = np.minimum(np.maximum(x, _SMALLEST_SIR), _LARGEST_SIR)
        seconds = self._family.seconds * len(self._interferers.counts)
        unit = 1 if self._family.seconds > 1e-5 else 16
        parts = spread(lambda at: self._family.mixed(x[at], self._interferers, upper), x.size, seconds, unit)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _quantiles(self, tails: Floats, upper: bool) -> Floats:
        from scipy.optimize.elementwise import find_root

        def excess(u: Floats, target: Floats) -> Floats:
            return np.log(np.maximum(self._tail(np.exp(u).ravel(), upper), 1e-320)).reshape(u.shape) - target

        ends = math.log(_SMALLEST_SIR), math.log(_LARGEST_SIR)
        found = find_root(excess, ends, args=(np.log(tails),), tolerances={"xatol": 1e-15})
        return np.where(found.success, np.exp(found.x), math.inf if upper else 0.0)

    def _transform(self, s: float) -> float:
        """∫ exp(−x)·F(x/s) dx over log x, halving each panel until its halves agree with it.

        SciPy's ``cubature`` stalls on the Marcum route's ripples, and ``quad`` asks for one point at a time.
        """
        if s in (0, math.inf):
            return float(s == 0)
        if (exact := self._family.exact_lst(s, self._interferers)) is not None:
            return exact

        def panels(starts: Floats, width: float) -> Floats:
            x = np.exp(starts[:, None] + width * NODES)
            cdf = self._tail(np.minimum(x, _LARGEST_SIR * min(s, 1.0)).ravel() / s).reshape(x.shape)
            return width * (x * np.exp(-x) * cdf * WEIGHTS).sum(axis=1)

        starts, width, total = np.arange(*_LOG_X_RANGE, 2.0), 2.0, 0.0
        wholes = panels(starts, width)
        while starts.size:
            width /= 2
            halves = panels(np.concatenate([starts, starts + width]), width).reshape(2, -1)
            allowed = max(_LST_RTOL, self._family.noise) * (total + halves.sum()) + 1e-300
            rough = abs(halves.sum(axis=0) - wholes) > allowed
            total += halves[:, ~rough].sum()
            starts, wholes = np.concatenate([starts[rough], starts[rough] + width]), halves[:, rough].ravel()
        return min(total, 1.0)
