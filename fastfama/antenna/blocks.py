"""The block-correlation model, and the rules that fit its block sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._help import public
from .._support import checks
from ..parameters import PARAMETERS
from .modes import MAX_MATRIX_PORTS

SMALLEST_MU = 1e-6
"""Below this, μ² is lost in the rounding of a correlation that should be zero."""


@public
@dataclass(frozen=True, init=False)
class Blocks:
    """The block-correlation model: independent blocks, in each of which any two ports have the correlation μ².

    ``Antenna.blocks`` fits one to an antenna.

    Parameters
    ----------
    sizes : sequence of int
        The ports in each block.
    mu : float
        μ, not μ², above 0 and below 1.

    Examples
    --------
    >>> import fastfama as ff
    >>> ff.Blocks([6, 6, 4], mu=0.99).ports
    16
    """

    sizes: tuple[int, ...]
    mu: float

    def __init__(self, sizes: Sequence[int], mu: float) -> None:
        if isinstance(sizes, str | bytes) or not np.iterable(sizes) or not len(listed := list(sizes)):
            raise ValueError(f"sizes must list at least one block size, such as [6, 6], not {checks.shown(sizes)}")
        vars(self).update(
            sizes=tuple(checks.whole("sizes", n, 1, checks.MAX_PORTS) for n in listed),
            mu=PARAMETERS["mu"].rule("mu", mu),
        )
        if self.ports > checks.MAX_PORTS:
            raise ValueError(f"sizes add up to {self.ports:,} ports, and the limit is {checks.MAX_PORTS:,}")

    @property
    def ports(self) -> int:
        """The number of ports in all."""
        return sum(self.sizes)

    def correlation_matrix(self) -> Floats:
        """The correlation of every two ports, for up to 4,096 ports.

        Returns
        -------
        array
            Block-diagonal, with a row and a column for each port.

        Examples
        --------
        >>> import fastfama as ff
        >>> ff.Blocks([2, 1], mu=0.5).correlation_matrix()[0].tolist()
        [1.0, 0.25, 0.0]
        """
        if self.ports > MAX_MATRIX_PORTS:
            raise ValueError(f"sizes add up to {self.ports:,} ports; a whole matrix can have {MAX_MATRIX_PORTS:,}")
        block = np.repeat(np.arange(len(self.sizes)), self.sizes)
        matrix = np.where(block[:, None] == block, self.mu**2, 0.0)
        np.fill_diagonal(matrix, 1.0)
        return matrix


def chi_squared(blocks: Blocks) -> float:
    """Return χ² = μ²/(1 − μ²). Its lower bound changes no digit of a result, and keeps the kernels in range."""
    return max(blocks.mu**2 / ((1 - blocks.mu) * (1 + blocks.mu)), 1e-20)


def size_counts(blocks: Blocks) -> Floats:
    """A row (size, count) for each size, smallest first."""
    return np.array([(size, blocks.sizes.count(size)) for size in sorted(set(blocks.sizes))], np.float64)


def eigenvalue_sizes(eigenvalues: Floats, ports: int, mu: float) -> list[int]:
    """Grow all blocks in turn, until a block's own eigenvalue 1 + (L − 1)μ² is nearest its target."""
    targets = np.maximum(np.floor((eigenvalues - 1) / mu**2 + 1.5), 1)
    sizes, spare = np.zeros(len(targets), int), ports
    while spare and (growing := np.flatnonzero(sizes < targets)[:spare]).size:
        sizes[growing] += 1
        spare -= growing.size
    return sizes.tolist()
