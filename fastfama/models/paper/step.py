"""The paper's step-threshold route (its sections III-A and III-B)."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.step import Curves, Peaks, step_tail
from fastfama_kernels.models.paper.step_scan import scan

from ..._support import checks
from ..._support.arrays import cached_rule, whole_vectors
from ...antenna import Blocks, Source, blocks_of
from ..base import Model
from .route import MAX_NODES, Route


@dataclass(frozen=True, kw_only=True)
class Step(Model):
    """The step-threshold approximation on ``nodes`` Laguerre nodes, clipped and made monotone."""

    name: ClassVar[str] = "step"
    nodes: int = 30

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", checks.whole("nodes", self.nodes, 1, MAX_NODES))

    def _family(self, source: Source, counts: range) -> "StepFamily":
        return StepFamily(blocks_of(source), counts, self.nodes)


class StepFamily(Route):
    def __init__(self, blocks: Blocks, counts: range, nodes: int) -> None:
        if min(blocks.sizes) == 1:
            raise ValueError(
                "model 'step' needs 2 or more ports in every block, and a block here has one port: "
                "use more ports, or the model 'block'"
            )
        super().__init__(Step.name, blocks, counts)
        self.curves = Curves.of(counts.start, np.array([cached_rule(nodes, m - 1.0) for m in counts]), self.blocks)
        self.set_residuals(np.full(len(counts), self.curves.log_residual))
        self.seconds = 3e-9 * (nodes + 8) * len(self.blocks.sizes)
        # δ rises with γ wherever κ²(m − 3/2) ≥ 1.
        self.dipping = [m for m in counts if self.curves.kappa[0] ** 2 * (m - 1.5) < 1]
        self._kinks: list[float] = []
        peaks: list[tuple[float, ...]] = []
        for m in self.dipping:
            places, heights, kinks = scan(m, self.curves)
            peaks += zip(itertools.repeat(m), places, heights)
            self._kinks += kinks.tolist()
        self.peaks = Peaks(*np.reshape(peaks, (-1, 3)).T.copy())

    def kinks(self) -> list[float]:
        """Where a curve that was held level starts to rise again."""
        return self._kinks

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return step_tail(whole_vectors(x), counts.start, len(counts), self.curves, self.peaks, upper)[:, : x.size]
