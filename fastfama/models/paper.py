"""The paper's two approximations of the block model, as printed: Marcum Q and step (its sections III-A and III-B)."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.endpoint import BlockFit
from fastfama_kernels.models.paper.marcum_grid import Grid, Rules
from fastfama_kernels.models.paper.marcum_near_zero import RawAtZero
from fastfama_kernels.models.paper.marcum_route import marcum_tail, raw_at_zero
from fastfama_kernels.models.paper.step import StepCurves, StepPeaks, find_peaks_and_kinks, step_tail

from .._help import public
from .._support import checks
from .._support.arrays import cached_rule, whole_vectors
from ..antenna import Blocks, Source, blocks_of, chi_squared, size_counts
from ..distribution.family import Family
from ..link import Interferers
from .base import Model

_MAX_NODES = 1000
_VALID_ABOVE_MU = 0.97
_LARGEST_RESIDUAL = 0.01
_DENSEST = 1000.0  # beyond this χ² the steps stand apart, and splitting finds them sooner than even pieces do


class Route(Family):
    """A high-correlation approximation, whose raw CDF starts at a residual ρ that is then removed."""

    has_power_tail = True

    def __init__(self, name: str, blocks: Blocks, counts: range) -> None:
        self.name, self.mu, self.counts = name, blocks.mu, counts
        self.blocks = BlockFit(chi_squared(blocks), *size_counts(blocks).T.copy())

    def set_residuals(self, logs: Floats) -> None:
        """Keep each count's residual ρ, from its logarithm. Refuse a ρ of 1, which leaves nothing to normalise."""
        if logs.max() > -1e-150:
            raise ValueError(
                f"model {self.name!r} has all its mass at an SIR of 0 for mu={self.mu:.6g} and up to "
                f"{self.counts[-1]} interferers: use denser ports, fewer users, or the model 'block'"
            )
        self.residuals = np.exp(logs)

    def validity_warning(self, interferers: Interferers) -> str:
        residual = float(interferers.weights @ self.residuals[self.rows(interferers.counts)])
        if self.mu <= _VALID_ABOVE_MU:
            cause = f"is derived for mu above {_VALID_ABOVE_MU}, and mu is {self.mu:.4f}"
        elif residual > _LARGEST_RESIDUAL:
            cause = f"puts over {_LARGEST_RESIDUAL:.0%} of its raw mass at an SIR of 0 here, which it then drops"
        else:
            return ""
        return f"model {self.name!r} {cause}; the models 'block' and 'full' have no such limit"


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
        object.__setattr__(self, "nodes", tuple(checks.whole("nodes", n, 1, _MAX_NODES) for n in pair))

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
        object.__setattr__(self, "nodes", checks.whole("nodes", self.nodes, 1, _MAX_NODES))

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
