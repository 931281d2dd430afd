"""The paper's step-threshold route (its sections III-A and III-B)."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.step import StepCurves, StepPeaks, step_tail
from fastfama_kernels.models.paper.step_scan import find_peaks_and_kinks

from ..._help import public
from ..._support import checks
from ..._support.arrays import cached_rule, whole_vectors
from ...antenna import Blocks, Source, blocks_of
from ..base import Model
from .route import MAX_NODES, Route


@public
@dataclass(frozen=True, kw_only=True)
class Step(Model):
    """The paper's step-threshold approximation of the block model, as ``model=``. The name "step" gives its defaults.

    It replaces a block's outage, given what its ports share, by a step from 1 to 0. The CDF is then clipped and made
    monotone. It is derived for strongly correlated ports, on Rayleigh links with no noise.

    Parameters
    ----------
    nodes : int, default 30
        How many Gauss–Laguerre nodes integrate over the interferers' power, from 1 to 1,000.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(128, 3.5), users=4, model=ff.Step(nodes=60))
    >>> print(f"{sir.cdf(1.0):.3f}")
    0.225
    """

    name: ClassVar[str] = "step"
    _simulated_as: ClassVar[str] = "fas"
    nodes: int = 30

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", checks.whole("nodes", self.nodes, 1, MAX_NODES))

    def _family(self, source: Source, counts: range) -> "StepFamily":
        return StepFamily(blocks_of(source), counts, self.nodes)


class StepFamily(Route):
    """The step route's CDF for each number of interferers, with the peaks that its running maximum holds."""

    def __init__(self, blocks: Blocks, counts: range, nodes: int) -> None:
        if min(blocks.sizes) == 1:
            raise ValueError(
                "model 'step' needs 2 or more ports in every block, and a block here has one port: "
                "use more ports, or the model 'block'"
            )
        super().__init__(Step.name, blocks, counts)
        self.curves = StepCurves.of(counts.start, np.array([cached_rule(nodes, m - 1.0) for m in counts]), self.blocks)
        self.set_residuals(np.full(len(counts), self.curves.log_residual))
        self.seconds = 3e-9 * (nodes + 8) * len(self.blocks.sizes)
        # δ rises with γ wherever κ²(m − 3/2) ≥ 1.
        self.dipping = [m for m in counts if self.curves.kappa[0] ** 2 * (m - 1.5) < 1]
        self._kinks: list[float] = []
        peaks: list[tuple[float, ...]] = []
        for m in self.dipping:
            places, heights, kinks = find_peaks_and_kinks(m, self.curves)
            peaks += zip(itertools.repeat(m), places, heights)
            self._kinks += kinks.tolist()
        self.peaks = StepPeaks(*np.reshape(peaks, (-1, 3)).T.copy())

    def kinks(self) -> list[float]:
        """Return the SIRs where a CDF that the running maximum held level starts to rise again."""
        return self._kinks

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        return step_tail(whole_vectors(x), counts.start, len(counts), self.curves, self.peaks, upper)[:, : x.size]
