"""The block model with no term dropped, and its double integral converged."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.laws.block import block_log_cdf
from fastfama_kernels.laws.blocks.lattice import Powers
from fastfama_kernels.laws.blocks.outer import block_logs
from fastfama_kernels.laws.blocks.panels import LEGENDRE, gauss_rules, origin_powers
from fastfama_kernels.laws.blocks.port import port_tails
from fastfama_kernels.laws.blocks.problem import BAND, Block, empty_memos, empty_sums

from .._support import checks
from ..antenna import Blocks, Source, blocks_of, chi_squared, size_counts
from ..family import Family
from ..link import Link
from .base import Model
from .port import LINK_KEYWORDS, is_plain, powers_of, rounding_error


@dataclass(frozen=True, kw_only=True)
class ExactBlock(Model):
    """The exact block model, whose CDF has the relative error ``rtol``.

    The errors of the rounds add up, so the default leaves room for an outage good to 1e-9.
    """

    name: ClassVar[str] = "block"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS
    rtol: float = 2e-12

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 1e-12, 1e-2))

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        if is_plain(powers := powers_of(link)):
            return BlockFamily(blocks_of(source), counts, self.rtol)
        return LinkBlockFamily(blocks_of(source), counts, powers, self.rtol)


class LinkBlockFamily(Family):
    seconds = 1e-4

    def __init__(self, blocks: Blocks, counts: range, powers: Powers, rtol: float) -> None:
        self.counts, self.powers, chi2 = counts, powers, chi_squared(blocks)
        sizes, self.repeats = size_counts(blocks).T
        self.sizes = sizes.astype(np.int64)
        self.relative_error = rtol + 2.0**-51 * blocks.ports + rounding_error(powers, blocks.ports)
        tolerance = max(min(rtol, 1e-6) * min(8 / len(blocks.sizes), 1), 1e-15)
        shared = powers._replace(
            sight=powers.sight * (1 + 1 / chi2),
            each_sight=powers.each_sight * (1 + 1 / chi2),
            noise=powers.noise * (1 + chi2),
        )
        self.block = Block(shared, chi2**0.5, tolerance, 1 if 2 * powers.each_shape % 1 else BAND)
        rules = gauss_rules(origin_powers(np.array([powers.shape, *(powers.each_shape * m for m in counts)])))
        self.rules = np.stack([np.broadcast_to(LEGENDRE, rules.shape), rules], axis=1)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        port = port_tails(x, counts.start, len(counts), self.powers)
        rules = np.concatenate([self.rules[:1], self.rules[1:][self.rows(counts)]])
        each = block_logs(self.block, x, counts.start, port, upper, rules, empty_sums(self.sizes), empty_memos())
        logs = (each * self.repeats).sum(axis=2)
        if (failed := np.isnan(logs).any(axis=0)).any():
            raise ArithmeticError(f"the block model's integral did not converge at an SIR of {x[failed][0]:g}")
        return 0.0 - np.expm1(logs) if upper else np.exp(logs)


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
