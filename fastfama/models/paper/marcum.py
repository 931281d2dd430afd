"""The paper's Marcum-Q route (its sections III-A and III-B)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.marcum_grid import Inner, Outer
from fastfama_kernels.models.paper.marcum_origin import Origin
from fastfama_kernels.models.paper.marcum_route import find_origin, marcum_tail

from ..._support import checks
from ..._support.arrays import cached_rule
from ...antenna import Blocks, Source, blocks_of
from ..base import Model
from .route import MAX_NODES, Route


@dataclass(frozen=True, kw_only=True)
class Marcum(Model):
    """The leading Marcum-Q kernel on a Laguerre grid of ``nodes`` = (wanted link, interferers)."""

    name: ClassVar[str] = "marcum"
    nodes: tuple[int, int] = (30, 30)

    def __post_init__(self) -> None:
        pair = list(self.nodes) if np.iterable(self.nodes) else [self.nodes] * 2
        if len(pair) != 2:
            raise ValueError(f"nodes must be a pair such as (30, 30), not {checks.shown(self.nodes)}")
        object.__setattr__(self, "nodes", tuple(checks.whole("nodes", n, 1, MAX_NODES) for n in pair))

    def _family(self, source: Source, counts: range) -> "MarcumFamily":
        return MarcumFamily(blocks_of(source), counts, self.nodes)


class MarcumFamily(Route):
    relative_error = 1e-13

    def __init__(self, blocks: Blocks, counts: range, nodes: tuple[int, int]) -> None:
        super().__init__(Marcum.name, blocks, counts)
        self.outer = Outer.of(cached_rule(nodes[0], 0.0))
        self.inner = Inner.of(counts.start, np.array([cached_rule(nodes[1], m - 1.0) for m in counts]))
        self.origin = find_origin(self.outer, self.inner, self.blocks)
        self.seconds = 1e-9 * nodes[0] * nodes[1]
        self.set_residuals(self.origin.log_residual)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        origin = Origin(*(part[self.rows(counts)] for part in self.origin))
        return marcum_tail(x, counts.start, self.outer, self.inner, self.blocks, origin, upper=upper)
