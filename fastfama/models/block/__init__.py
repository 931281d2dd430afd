"""The exact block model: no term of a port's outage is dropped, and the integrals are converged.

``integral`` computes log F with the kernels, and ``table`` interpolates it, so that a curve needs few integrals.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.trapezoid import LinkPowers

from ..._help import public
from ..._support import checks
from ...antenna import Blocks, Source, blocks_of
from ...distribution.family import Family
from ...link import Link
from ..base import Model
from ..port import LINK_KEYWORDS, powers_of, rounding_error
from .integral import BlockIntegral
from .table import LogTable

_LOOSEST = 1e-6  # with a looser tolerance, errors are not estimated reliably
_TABLE_SHARE = 0.25  # of rtol
_NEARLY_ONE = 1 - 1e-9  # above this, the table's error could make F fall
_CENTRE_STEP = 4  # in log x: links with a like ratio of mean powers get the same pieces
_SHIFT = 1.5  # times the x at which a port's own scattering stops ruling its outage; it affects only the time
_DEEPEST = 1500.0  # rounding a deeper log F would spoil the rest of its piece; ``relative_error`` grows with the ports


@public
@dataclass(frozen=True, kw_only=True)
class ExactBlock(Model):
    """The block model with no further approximation, as ``model=``. The name "block" gives its defaults.

    The ports form independent blocks, within which all pairs have one correlation. It takes noise, Nakagami and Rice
    fading, and transmit antennas.

    Parameters
    ----------
    rtol : float, default 2e-12
        The relative error of one round's CDF, from 1e-12 to 0.01. The errors of the rounds add up, so the default
        leaves room for an outage good to 1e-9.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Blocks([6, 6, 4], mu=0.7**0.5), users=3, model=ff.ExactBlock(rtol=1e-8))
    >>> print(f"{sir.cdf(1.0):.6f}")
    0.067470
    """

    name: ClassVar[str] = "block"
    _simulated_as: ClassVar[str] = "fas"
    _takes: ClassVar[tuple[str, ...]] = LINK_KEYWORDS
    rtol: float = 2e-12

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, 1e-12, 1e-2))

    def _link_family(self, source: Source, counts: range, link: Link) -> "BlockFamily":
        return BlockFamily(blocks_of(source), counts, powers_of(link), self.rtol)


class BlockFamily(Family):
    """The exact block model's distributions, for each count of interferers.

    F is read from a table wherever one can be made. 1 − F, and an F very near 1, come straight from the integrals.
    """

    has_power_tail = True

    def __init__(self, blocks: Blocks, counts: range, powers: LinkPowers, rtol: float) -> None:
        self.counts = counts
        self.relative_error = rtol + 2.0**-51 * blocks.ports + rounding_error(powers, blocks.ports)
        tolerance = max(min(rtol, _LOOSEST) / len(blocks.sizes), 1e-15)
        self._integral = BlockIntegral(blocks, powers, tolerance)
        # With no interferer the CDF bends more sharply, so it has a table of its own, whose points cost little.
        parts = [range(1), counts[1:]] if counts.start == 0 else [counts]
        is_costly = max(blocks.sizes) > 1  # otherwise each value is one port's
        self._tables = {part: self._table(blocks, part, powers, rtol) for part in parts if part and is_costly}

    def _table(self, blocks: Blocks, counts: range, powers: LinkPowers, rtol: float) -> LogTable:
        """Return an empty table for some counts of interferers, with its pieces placed where this link's CDFs bend."""
        each = powers.each_shape + powers.each_los
        # In the lower tail, every port's outage favours a strong interference, so r̃ is about shape·L above its mean.
        interference = counts[-1] * each + powers.shape * max(blocks.sizes) if counts.start else 0.0
        return LogTable(
            partial(self._integral.logs, counts=counts, upper=False),
            centre=_CENTRE_STEP * round(math.log((powers.shape + powers.los) / (each + powers.noise)) / _CENTRE_STEP),
            order=powers.shape * blocks.ports,
            shift=_SHIFT * (1 - blocks.mu**2) * powers.shape / (interference + powers.noise),
            deepest=min(self._integral.deepest, _DEEPEST + 2 * blocks.ports),
            tolerance=_TABLE_SHARE * min(rtol, _LOOSEST),
        )

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        if upper or not self._tables:
            logs = self._integral.logs(x, counts, upper)
            return 0.0 - np.expm1(logs) if upper else np.exp(logs)
        parts = [(part, range(max(part.start, counts.start), min(part.stop, counts.stop))) for part in self._tables]
        return np.concatenate([self._cdf(x, part, asked) for part, asked in parts if asked])

    def _cdf(self, x: Floats, part: range, counts: range) -> Floats:
        """Return F for some ``counts`` from the table of ``part``, and from the integrals where the table has
        no value.
        """
        values = self._tables[part].cdf(x, slice(counts.start - part.start, counts.stop - part.start))
        if (is_missing := ~(values[0] < _NEARLY_ONE)).any():
            values[:, is_missing] = np.exp(self._integral.logs(x[is_missing], counts, upper=False))
        return values
