"""The paper's step-threshold route (its sections III-A and III-B)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.laws.step import step_tail

from .._support import checks
from .._support.arrays import cached_rule, whole_vectors
from ..antenna import Blocks, Source, blocks_of
from .base import Model
from .route import MAX_NODES, Route

_SCAN = np.logspace(-14, 6, 640)  # the raw curve turns over decades, so 32 points to each find every peak
_SIXTEENTHS = np.arange(1, 17) / 16
_KINK_ZOOMS = 8  # to 2e-11
_ZOOMS = 10  # each narrows a peak 7.5-fold, and the error in its height falls as the square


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
    """The running maximum of a curve is the curve or its last higher peak, so only peaks are kept."""

    def __init__(self, blocks: Blocks, counts: range, nodes: int) -> None:
        if min(blocks.sizes) == 1:
            raise ValueError(
                "model 'step' needs 2 or more ports in every block, and a block here has one port: "
                "use more ports, or the model 'block'"
            )
        super().__init__(Step.name, blocks, counts)
        sizes, repeats = self.kinds.T
        start = math.pi / (self.chi2 * (sizes - 1))
        logs = np.where(start < 1, np.log(-np.expm1(-start)), np.log1p(-np.exp(-np.maximum(start, 1))))
        self.set_residuals(np.full(len(counts), repeats @ logs))
        self.rules = np.array([cached_rule(nodes, m - 1.0) for m in counts])
        self.seconds = 3e-9 * (nodes + 8) * len(sizes)
        # δ rises with γ wherever κ²(m − 3/2) ≥ 1.
        self.dipping = [m for m in counts if (sizes[0] - 1) / (2 * math.pi) * (m - 1.5) < 1]
        self._kinks: list[float] | None = None
        self.peaks = [peak for m in self.dipping for peak in self._find_peaks(m)]

    def _clipped(self, x: Floats, counts: range, upper: bool) -> Floats:
        rules = self.rules[self.rows(counts)]
        return step_tail(whole_vectors(x), counts.start, rules, self.chi2, self.kinds, upper)[:, : x.size]

    def _find_peaks(self, m: int) -> list[tuple[int, float, float]]:
        """(m, place, height) of each local maximum."""
        only, peaks = range(m, m + 1), []
        curve = self._clipped(_SCAN, only, False)[0]
        middle = curve[1:-1]
        for at in np.flatnonzero((middle >= curve[:-2]) & (middle > curve[2:] * (1 + 1e-12))):
            low, high = _SCAN[at], _SCAN[at + 2]
            for _ in range(_ZOOMS):
                x = np.linspace(low, high, 16)
                heights = self._clipped(x, only, False)[0]
                best = int(heights.argmax())
                low, high = x[max(best - 1, 0)], x[min(best + 1, 15)]
            peaks.append((m, float(x[best]), float(heights[best])))
        return peaks

    def kinks(self) -> list[float]:
        """Where a curve that was held level starts to rise again."""
        if self._kinks is None:
            self._kinks = [kink for m in self.dipping for kink in self._rises(range(m, m + 1))]
        return self._kinks

    def _rises(self, only: range) -> Iterator[float]:
        curve = self.tails(_SCAN, only, False)[0]
        for at in np.flatnonzero((curve[:-2] == curve[1:-1]) & (curve[1:-1] < curve[2:]) & (curve[2:] < 0.5)):
            low, high = _SCAN[at + 1], _SCAN[at + 2]
            for _ in range(_KINK_ZOOMS):
                x = low + (high - low) * _SIXTEENTHS
                level = min(int(np.count_nonzero(self.tails(x, only, False)[0] <= curve[at])), 15)
                low, high = x[level - 1] if level else low, x[level]
            yield float(high)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        out = self._clipped(x, counts, upper)
        for m, place, height in self.peaks:
            if m in counts:
                row = out[m - counts.start]
                held = np.minimum(row, 1 - height) if upper else np.maximum(row, height)
                row[:] = np.where(x >= place, held, row)
        return out
