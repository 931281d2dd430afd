"""The block-correlation model, and the rules that fit its block sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from ..parameters import PARAMETERS
from .modes import MAX_MATRIX_PORTS

SMALLEST_MU = 1e-6
"""Below this, μ² is lost in the rounding of a correlation that should be zero."""


@dataclass(frozen=True, init=False)
class Blocks:
    """Independent blocks of ports; any two ports of one block have the correlation μ².

    >>> Blocks([6, 6, 4], mu=0.99).ports
    16
    """

    sizes: tuple[int, ...]
    mu: float

    def __init__(self, sizes: Sequence[int], mu: float) -> None:
        if isinstance(sizes, str | bytes) or not np.iterable(sizes) or not len(listed := list(sizes)):
            raise ValueError(f"sizes must list at least one block size, such as [6, 6], not {checks.shown(sizes)}")
        object.__setattr__(self, "sizes", tuple(checks.whole("sizes", n, 1, checks.MAX_PORTS) for n in listed))
        object.__setattr__(self, "mu", PARAMETERS["mu"].rule("mu", mu))
        if self.ports > checks.MAX_PORTS:
            raise ValueError(f"sizes add up to {self.ports:,} ports, and the limit is {checks.MAX_PORTS:,}")

    @property
    def ports(self) -> int:
        return sum(self.sizes)

    def correlation_matrix(self) -> Floats:
        """The block-diagonal matrix."""
        if self.ports > MAX_MATRIX_PORTS:
            raise ValueError(f"sizes add up to {self.ports:,} ports; a whole matrix can have {MAX_MATRIX_PORTS:,}")
        owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        matrix = np.where(owner[:, None] == owner, self.mu**2, 0.0)
        np.fill_diagonal(matrix, 1.0)
        return matrix


def fitted_blocks(sizes: Sequence[int], mu: float, file: Path | None) -> Blocks:
    """Blocks that remember their antenna's file. It is no field, so it takes no part in their value."""
    blocks = Blocks(sizes, mu)
    if file is not None:
        object.__setattr__(blocks, "_file", file)
    return blocks


def file_of(blocks: Blocks) -> Path | None:
    return getattr(blocks, "_file", None)


def chi_squared(blocks: Blocks) -> float:
    """χ² = μ²/(1 − μ²). The floor changes no digit of a result, and keeps the kernels in range."""
    return max(blocks.mu**2 / ((1 - blocks.mu) * (1 + blocks.mu)), 1e-20)


def size_counts(blocks: Blocks) -> Floats:
    """A row (size, count) for each size, smallest first."""
    return np.array([(size, blocks.sizes.count(size)) for size in sorted(set(blocks.sizes))], np.float64)


def equal_sizes(count: int, ports: int) -> list[int]:
    """The paper's rule: sizes that differ by one at most, the larger first."""
    size, larger = divmod(ports, count)
    return [size + 1] * larger + [size] * (count - larger)


def eigenvalue_sizes(eigenvalues: Floats, ports: int, mu: float) -> list[int]:
    """Grow all blocks in turn, until a block's own eigenvalue 1 + (L − 1)μ² is nearest its target."""
    wanted = np.maximum(np.floor((eigenvalues - 1) / mu**2 + 1.5), 1)
    sizes, spare = np.zeros(len(wanted), int), ports
    while spare and (growing := np.flatnonzero(sizes < wanted)[:spare]).size:
        sizes[growing] += 1
        spare -= growing.size
    return sizes.tolist()
