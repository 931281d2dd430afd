"""Random SIRs, by inverting the table of log odds."""

import operator
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .odds import BULK_ODDS, OddsTable

MAX_DRAWS = 10**9
_STEPS = np.arange(257) / 256  # in each piece; straight lines between them misplace about 1e-6 of the probability


def uniforms(size: Any, random_state: Any) -> Floats:
    """As in SciPy: None is NumPy's global state, and a whole number seeds a ``RandomState``."""
    try:
        shape = () if size is None else tuple(map(operator.index, size if np.iterable(size) else [size]))
    except TypeError:
        shape = (-1,)
    if min(shape, default=0) < 0 or np.prod(shape, dtype=float) > MAX_DRAWS:
        raise ValueError(
            f"size must be None, a whole number or a shape, for up to {MAX_DRAWS:,} draws, not {checks.shown(size)}"
        )
    if random_state is None or random_state is np.random:
        return np.random.uniform(size=shape)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return random_state.uniform(size=shape)
    if isinstance(random_state, int | np.integer) and 0 <= random_state < 2**32:
        return np.random.RandomState(random_state).uniform(size=shape)
    raise ValueError(
        "random_state must be None, a whole number from 0 to 2³² − 1, a Generator or a RandomState, "
        f"not {checks.shown(random_state)}"
    )


class Sampler:
    """A quick quantile function."""

    def __init__(self, table: OddsTable) -> None:
        self._finite_mass = table.finite_mass
        if self._finite_mass:
            edges = table.edge_odds
            pieces = table.settled(np.flatnonzero((edges[1:] > -BULK_ODDS) & (edges[:-1] < BULK_ODDS)).tolist())
            grids = [piece.span[0] + piece.width * _STEPS for piece in pieces]
            self._u = np.concatenate(grids)
            self._odds = np.maximum.accumulate(np.concatenate([p.odds(u) for p, u in zip(pieces, grids, strict=True)]))

    def sirs(self, levels: Floats) -> Floats:
        out, finite = np.full(levels.shape, np.inf), levels < self._finite_mass
        if finite.any():
            below = np.maximum(levels[finite], 2.0**-54 * self._finite_mass)
            out[finite] = np.exp(np.interp(np.log(below / (self._finite_mass - below)), self._odds, self._u))
        return out
