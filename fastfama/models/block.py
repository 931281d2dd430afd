"""The block model with no term dropped, and its double integral converged."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.laws.block import block_log_cdf

from .._support import checks
from ..antenna import Blocks, Source, blocks_of, chi_squared, size_counts
from ..family import Family
from .base import Model


@dataclass(frozen=True, kw_only=True)
class ExactBlock(Model):
    """The exact block model, whose CDF has the relative error ``rtol``.

    The errors of the rounds add up, so the default leaves room for an outage good to 1e-9.
    """

    name: ClassVar[str] = "block"
    rtol: float = 2e-12

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 1e-12, 1e-2))

    def _family(self, source: Source, counts: range) -> "BlockFamily":
        return BlockFamily(blocks_of(source), counts, self.rtol)


class BlockFamily(Family):
    seconds = 5e-5

    def __init__(self, blocks: Blocks, counts: range, rtol: float) -> None:
        self.counts, self.chi2, self.kinds = counts, chi_squared(blocks), size_counts(blocks)
        self.relative_error = rtol + 2.0**-51 * blocks.ports  # each port brings a rounding
        self.tolerance = max(min(rtol, 1e-6) * min(8 / len(blocks.sizes), 1), 1e-15)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        logs = block_log_cdf(x, counts.start, len(counts), self.chi2, self.kinds, self.tolerance, upper)
        if (failed := np.isnan(logs).any(axis=0)).any():
            raise ArithmeticError(f"the block model's integral did not converge at an SIR of {x[failed][0]:g}")
        return 0.0 - np.expm1(logs) if upper else np.exp(logs)
