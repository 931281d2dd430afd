"""The benchmarks: the best of B independent antennas. On the paper's link, F = (1 − (1 + γ)⁻ᵐ)ᴮ."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.trapezoid import LinkPowers

from ..antenna import Source, blocks_of
from ..distribution.family import Family
from ..link import Link
from .base import Model
from .port import LINK_KEYWORDS, is_rayleigh, port_tail, powers_of, rounding_error

_INTEGRAL_SECONDS = 4e-6
_CLOSED_FORM_ERROR, _INTEGRAL_ERROR = 5e-16, 5e-14  # of one port's tails, apart from the rounding of the threshold


@dataclass(frozen=True, kw_only=True)
class BlockSelection(Model):
    """One antenna for each block, and the best of them."""

    name: ClassVar[str] = "br-as"
    _simulated_as: ClassVar[str] = "br-as"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        return SelectionFamily(len(blocks_of(source).sizes), counts, powers_of(link))


@dataclass(frozen=True, kw_only=True)
class FixedPosition(Model):
    """One fixed antenna."""

    name: ClassVar[str] = "fpa"
    _simulated_as: ClassVar[str] = "fpa"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS
    _uses_blocks: ClassVar[bool] = False

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        return SelectionFamily(1, counts, powers_of(link))


class SelectionFamily(Family):
    """The best of some independent ``branches``."""

    has_power_tail = True

    def __init__(self, branches: int, counts: range, powers: LinkPowers) -> None:
        self.branches, self.counts, self.powers = branches, counts, powers
        self.relative_error = _CLOSED_FORM_ERROR * (branches + 1)
        if not is_rayleigh(powers):
            self.relative_error = _INTEGRAL_ERROR * branches + rounding_error(powers, branches)
            self.seconds = _INTEGRAL_SECONDS

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        tail = port_tail(x, counts, self.powers, upper)
        with np.errstate(divide="ignore"):
            return 0.0 - np.expm1(self.branches * np.log1p(-tail)) if upper else tail**self.branches
