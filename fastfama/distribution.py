"""The per-round SIR: the one thing that models give and methods take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import NODES, WEIGHTS

from ._support import checks
from .antenna import Antenna, Source
from .family import LARGEST_SIR, SMALLEST_SIR, Family, Mixture

__all__ = ["Family", "RoundSIR", "mixture_of", "scenario_of"]

_LOG_X_RANGE = (-41.0, 7.0)  # below lies under 1e-17 of the transform, and above, exp(−x) underflows
_LST_RTOL = 1e-13  # for each panel


@dataclass(frozen=True, eq=False)
class RoundSIR:
    """The distribution of one round's SIR, on a linear scale. ``round_sir`` makes it.

    Each method takes a number or an array of any shape.
    """

    model: Any
    _source: Source
    _mixture: Mixture

    def __repr__(self) -> str:
        link = self._mixture.link
        keywords = {"users": link.users, "activity": link.activity} | link.changes() | {"model": self.model}
        return f"RoundSIR({', '.join(f'{name}={value!r}' for name, value in keywords.items())})"

    @property
    def users(self) -> int:
        return self._mixture.link.users

    @property
    def activity(self) -> float:
        return self._mixture.link.activity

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
            out[inside] = self._mixture.tail(points[inside], upper)
        return out[()]

    def _quantiles(self, tails: Floats, upper: bool) -> Floats:
        from scipy.optimize.elementwise import find_root

        def excess(u: Floats, target: Floats) -> Floats:
            return np.log(np.maximum(self._mixture.tail(np.exp(u).ravel(), upper), 1e-320)).reshape(u.shape) - target

        ends = math.log(SMALLEST_SIR), math.log(LARGEST_SIR)
        found = find_root(excess, ends, args=(np.log(tails),), tolerances={"xatol": 1e-15})
        return np.where(found.success, np.exp(found.x), math.inf if upper else 0.0)

    def _transform(self, s: float) -> float:
        """∫ exp(−x)·F(x/s) dx over log x, halving each panel until its halves agree with it.

        SciPy's ``cubature`` stalls on the Marcum route's ripples, and ``quad`` asks for one point at a time.
        """
        if s in (0, math.inf):
            return float(s == 0)
        if (exact := self._mixture.exact_lst(s)) is not None:
            return exact

        def panels(starts: Floats, width: float) -> Floats:
            x = np.exp(starts[:, None] + width * NODES)
            cdf = self._mixture.tail(np.minimum(x, LARGEST_SIR * min(s, 1.0)).ravel() / s).reshape(x.shape)
            return width * (x * np.exp(-x) * cdf * WEIGHTS).sum(axis=1)

        starts, width, total = np.arange(*_LOG_X_RANGE, 2.0), 2.0, 0.0
        wholes = panels(starts, width)
        while starts.size:
            width /= 2
            halves = panels(np.concatenate([starts, starts + width]), width).reshape(2, -1)
            allowed = max(_LST_RTOL, self._mixture.family.relative_error) * (total + halves.sum()) + 1e-300
            rough = abs(halves.sum(axis=0) - wholes) > allowed
            total += halves[:, ~rough].sum()
            starts, wholes = np.concatenate([starts[rough], starts[rough] + width]), halves[:, rough].ravel()
        return min(total, 1.0)


def mixture_of(sir: RoundSIR) -> Mixture:
    """The law behind a ``RoundSIR``, as the rest of the package computes with it."""
    return sir._mixture


def scenario_of(sir: Any) -> dict[str, Any]:
    """The keywords of ``sweep`` that give this law, less those at their defaults. Empty for a user's own law."""
    if not isinstance(sir, RoundSIR):
        return {}
    source, link = sir._source, sir._mixture.link
    is_line = isinstance(source, Antenna) and isinstance(source.aperture, float)
    ports = (
        {"ports": source.ports, "aperture": getattr(source, "aperture", None)} if is_line else {"antenna": repr(source)}
    )
    return ports | {"users": link.users, "activity": link.activity} | link.changes() | {"model": sir.model.name}
