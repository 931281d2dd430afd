"""The benchmarks: the best of B independent antennas. On the paper's link, F = (1 − (1 + γ)⁻ᵐ)ᴮ."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.trapezoid import LinkPowers

from ..antenna import Blocks, Source, blocks_of
from ..distribution.family import Family
from ..link import Link
from .base import Model
from .full.options import SampleOptions
from .full.rare import RareEvents
from .port import LINK_KEYWORDS, is_rayleigh, port_tail, powers_of, rounding_error

_INTEGRAL_SECONDS = 4e-6
_CLOSED_FORM_ERROR, _INTEGRAL_ERROR = 5e-16, 5e-14  # of one port's tails, apart from the rounding of the threshold


@dataclass(frozen=True, kw_only=True)
class _Selection(Model):
    """The best of some independent antennas."""

    _takes: ClassVar[tuple[str, ...]] = (
        *LINK_KEYWORDS,
        "fading_correlation",
        "normalized_doppler",
        "csi_correlation",
        "interferer_powers_db",
    )

    def _branches(self, source: Source) -> int:
        return 1

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        return SelectionFamily(self._branches(source), counts, powers_of(link))

    def _rare_events(self, source: Source) -> RareEvents:
        ports = Blocks([1] * self._branches(source), 0.5)  # μ has no part in a block of one port
        remedy = f"use Full(samples=...) of about {{needed}} on Blocks([1] * {ports.ports}, 0.5), which is this model"
        return RareEvents(ports, SampleOptions(remedy=remedy))


@dataclass(frozen=True, kw_only=True)
class BlockSelection(_Selection):
    """One antenna for each block, and the best of them."""

    name: ClassVar[str] = "br-as"
    _simulated_as: ClassVar[str] = "br-as"

    def _branches(self, source: Source) -> int:
        return len(blocks_of(source).sizes)


@dataclass(frozen=True, kw_only=True)
class FixedPosition(_Selection):
    """One fixed antenna."""

    name: ClassVar[str] = "fpa"
    _simulated_as: ClassVar[str] = "fpa"
    _uses_blocks: ClassVar[bool] = False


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
