"""The base class of the paper's two approximations, Marcum Q and step, with their limits of validity."""

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.paper.endpoint import BlockFit

from ...antenna import Blocks, chi_squared, size_counts
from ...distribution.family import Family
from ...link import Interferers

MAX_NODES = 1000
_VALID_ABOVE_MU = 0.97
_LARGEST_RESIDUAL = 0.01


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
