"""The paper's Marcum-Q route (its sections III-A and III-B)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.marcum_grid import Grid, Rules
from fastfama_kernels.models.paper.marcum_near_zero import RawAtZero
from fastfama_kernels.models.paper.marcum_route import marcum_tail, raw_at_zero

from ..._help import public
from ..._support import checks
from ..._support.arrays import cached_rule
from ...antenna import Blocks, Source, blocks_of
from ..base import Model
from .route import MAX_NODES, Route

_DENSEST = 1000.0  # beyond this χ² the steps stand apart, and splitting finds them sooner than even pieces do


@public
@dataclass(frozen=True, kw_only=True)
class Marcum(Model):
    """The paper's Marcum-Q approximation of the block model, as ``model=``. The name "marcum" gives its defaults.

    It keeps the leading Marcum-Q term of a port's outage, and integrates that on a Gauss–Laguerre grid. It is derived
    for strongly correlated ports, on Rayleigh links with no noise.

    Parameters
    ----------
    nodes : int or pair of int, default (30, 30)
        How many nodes the grid has for the desired link's power, and for the interferers'. Each is from 1 to 1,000.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=4, model=ff.Marcum(nodes=(200, 200)))
    >>> print(f"{sir.cdf(1.0):.3f}")
    0.189
    """

    name: ClassVar[str] = "marcum"
    _simulated_as: ClassVar[str] = "fas"
    nodes: tuple[int, int] = (30, 30)

    def __post_init__(self) -> None:
        pair = list(self.nodes) if np.iterable(self.nodes) else [self.nodes] * 2
        if len(pair) != 2:
            raise ValueError(f"nodes must be a pair such as (30, 30), not {checks.shown(self.nodes)}")
        object.__setattr__(self, "nodes", tuple(checks.whole("nodes", n, 1, MAX_NODES) for n in pair))

    def _family(self, source: Source, counts: range) -> "MarcumFamily":
        return MarcumFamily(blocks_of(source), counts, self.nodes)


class MarcumFamily(Route):
    """The Marcum route's CDF for each number of interferers, on that number's own Gauss–Laguerre grid."""

    relative_error = 1e-13

    def __init__(self, blocks: Blocks, counts: range, nodes: tuple[int, int]) -> None:
        super().__init__(Marcum.name, blocks, counts)
        interference = Rules.of(counts.start, np.array([cached_rule(nodes[1], m - 1.0) for m in counts]))
        self.grid = Grid(Rules.of(1, cached_rule(nodes[0], 0.0)[None]), interference, self.blocks)
        self.at_zero = raw_at_zero(self.grid)
        if max(nodes) / 2 < self.blocks.chi2 < _DENSEST:  # each node then leaves a step in the CDF, about 1/χ wide
            self.ripple = 0.9 * self.blocks.chi2**0.5
        self.seconds = 1e-9 * nodes[0] * nodes[1]
        self.set_residuals(self.at_zero.log_residual)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        at_zero = RawAtZero(*(part[self.rows(counts)] for part in self.at_zero))
        return marcum_tail(x, counts.start, self.grid, at_zero, upper=upper)
