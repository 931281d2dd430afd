"""The Laplace–Stieltjes transform, as ∫ exp(−x)·F(x/s) dx over log x."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import NODES, WEIGHTS

from .family import LARGEST_SIR, Mixture
from .reach import has_limited_reach, rests_on_unreached, unreached

_LOG_X_RANGE = (-41.0, 7.0)  # below lies under 1e-17 of the transform, and above, exp(−x) underflows
_LST_RTOL = 1e-13  # for each panel
_REACH_NODES = np.exp(np.arange(-6, _LOG_X_RANGE[1], 0.2))  # a rough rule, which misses under 1% of the transform


def transform(mixture: Mixture, s: float) -> float:
    """Each panel is halved until its halves agree with it.

    SciPy's ``cubature`` stalls on the Marcum route's ripples, and ``quad`` asks for one point at a time.
    """
    if s in (0, math.inf):
        return float(s == 0)
    if (exact := mixture.exact_lst(s)) is not None:
        return exact

    def panels(starts: Floats, width: float) -> Floats:
        return width * (_integrand(mixture, np.exp(starts[:, None] + width * NODES), s) * WEIGHTS).sum(axis=1)

    starts, width, total = np.arange(*_LOG_X_RANGE, 2.0), 2.0, 0.0
    wholes = panels(starts, width)
    while starts.size:
        width /= 2
        halves = panels(np.concatenate([starts, starts + width]), width).reshape(2, -1)
        allowed = max(_LST_RTOL, mixture.family.relative_error) * (total + halves.sum()) + 1e-300
        rough = abs(halves.sum(axis=0) - wholes) > allowed
        total += halves[:, ~rough].sum()
        starts, wholes = np.concatenate([starts[rough], starts[rough] + width]), halves[:, rough].ravel()
    return min(total, 1.0)


def is_transform_unreached(mixture: Mixture, s: float) -> bool:
    if s in (0, math.inf) or not has_limited_reach(mixture):
        return False
    parts = _integrand(mixture, _REACH_NODES, s)
    return rests_on_unreached(parts, unreached(mixture, _sirs(_REACH_NODES, s), upper=False))


def _sirs(x: Floats, s: float) -> Floats:
    return np.minimum(x, LARGEST_SIR * min(s, 1.0)).ravel() / s


def _integrand(mixture: Mixture, x: Floats, s: float) -> Floats:
    return x * np.exp(-x) * mixture.tail(_sirs(x, s)).reshape(x.shape)
