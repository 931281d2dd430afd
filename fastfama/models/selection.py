"""The benchmarks: the best of B independent antennas. On the paper's link, F = (1 − (1 + γ)⁻ᵐ)ᴮ."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.lattice import Powers

from ..antenna import Source, blocks_of
from ..distribution.family import Family
from ..link import Interferers, Link
from .base import Model
from .port import LINK_KEYWORDS, is_plain, is_rayleigh, log_cdf, port_law, powers_of, rounding_error

_MOST_TERMS = 20_000  # of the closed-form transform; past this, or the next, integrating the CDF is quicker
_MOST_DIGITS = 600
_SPARE_DIGITS = 30
_INTEGRAL_SECONDS = 4e-6
_PORT_ERROR = 5e-14  # of one port's tails on other links, apart from the rounding of the threshold


@dataclass(frozen=True, kw_only=True)
class BlockSelection(Model):
    """One antenna for each block, and the best of them."""

    name: ClassVar[str] = "br-as"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        return _best_of(len(blocks_of(source).sizes), counts, powers_of(link))


@dataclass(frozen=True, kw_only=True)
class FixedPosition(Model):
    """One fixed antenna."""

    name: ClassVar[str] = "fpa"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS
    _uses_blocks: ClassVar[bool] = False

    def _link_family(self, source: Source, counts: range, link: Link) -> Family:
        return _best_of(1, counts, powers_of(link))


def _best_of(branches: int, counts: range, powers: Powers) -> Family:
    return SelectionFamily(branches, counts) if is_plain(powers) else LinkSelectionFamily(branches, counts, powers)


def _scaled_integrals(mp: Any, s: Any, count: int) -> list[Any]:
    """s·eˢ·Eₙ(s) for n from 0 to ``count``. The recurrence is stable away from n = s, both ways."""
    start = int(min(max(s, 1), count))
    values = [mp.one] * (count + 1)
    if s < 40:
        start, values[1] = 1, s * mp.exp(s) * mp.e1(s)  # going up from here loses 0.44·s digits at most
    else:
        depth, fraction = int((0.6 * mp.dps) ** 2 / s) + mp.dps, mp.zero
        for k in range(depth, 0, -1):
            fraction = k * (start + k - 1) / (s + start + 2 * k - fraction)
        values[start] = s / (s + start - fraction)
    for n in range(start - 1, 0, -1):
        values[n] = 1 - n * values[n + 1] / s
    for n in range(start, count):
        values[n + 1] = s * (1 - values[n]) / n
    return values


class LinkSelectionFamily(Family):
    """Any link but the paper's."""

    def __init__(self, branches: int, counts: range, powers: Powers) -> None:
        self.branches, self.counts, self.powers = branches, counts, powers
        self.relative_error = _PORT_ERROR * branches + rounding_error(powers, branches)
        self.seconds = Family.seconds if is_rayleigh(powers) else _INTEGRAL_SECONDS

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        logs = self.branches * log_cdf(port_law(x, counts, self.powers)).T
        return 0.0 - np.expm1(logs) if upper else np.exp(logs)


class SelectionFamily(Family):
    """The paper's link."""

    def __init__(self, branches: int, counts: range) -> None:
        self.branches, self.counts, self.relative_error = branches, counts, 5e-16 * (branches + 1)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        exponent = np.multiply.outer(-np.array(counts, np.float64), np.log1p(x))
        if not upper:
            return (-np.expm1(exponent)) ** self.branches
        with np.errstate(divide="ignore"):
            return -np.expm1(self.branches * np.log1p(-np.exp(exponent)))

    def exact_lst(self, s: float, interferers: Interferers) -> float | None:
        """The paper's Σₖ C(B, k)(−1)ᵏ·s·eˢ·Eₘₖ(s), with as many more digits as the sum cancels."""
        import mpmath

        branches, mp = self.branches, mpmath.MPContext()
        cancelled = branches * math.log10(2 + 2 * s) + 0.44 * min(s, 40)  # the sum exceeds F(1/s)/e
        if cancelled > _MOST_DIGITS or branches * interferers.counts[-1] > _MOST_TERMS:
            return None
        mp.dps = _SPARE_DIGITS + int(cancelled)
        values = _scaled_integrals(mp, mp.mpf(s), branches * interferers.counts[-1])
        signed = [(-1) ** k * math.comb(branches, k) for k in range(branches + 1)]
        each = [float(mp.fdot(signed, values[: m * branches + 1 : m])) for m in interferers.counts]
        return float(interferers.average(np.array(each)[:, None])[0])
