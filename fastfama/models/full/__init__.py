"""One round's SINR on the full correlation matrix, by sampling.

``channel`` says what is drawn, ``plan`` how much of it, ``sample`` runs the kernels, and ``family`` turns
their histograms into laws.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ...antenna import Source, modes_of
from ...link import Link
from ..base import Model
from .channel import Channel
from .family import FullFamily, Smoothing
from .plan import Plan
from .sample import draw_sample

MAX_SAMPLES = 10**10
_CANCELLATION = 1e-14  # the power that float32 leaves where a link cancels its line of sight


@dataclass(frozen=True, kw_only=True)
class Full(Model):
    """The real channel, from ``samples`` draws of the wanted link, each met by many sets of interferers.

    The default is from 4,096 to 262,144, by the antenna's size. ``rng`` is a seed,
    a Generator, or None for a fresh seed; it is kept as a seed, so the object always gives one law.
    """

    name: ClassVar[str] = "full"
    _takes: ClassVar[tuple[str, ...]] = ("snr_db", "nakagami_m", "rice_k", "transmit_antennas")
    _uses_blocks: ClassVar[bool] = False
    _sampled: ClassVar[bool] = True
    samples: int | None = None
    rng: Any = 0

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", checks.whole("samples", self.samples, 1, MAX_SAMPLES))
        seed = checks.seed(self.rng)
        object.__setattr__(self, "rng", int(self.rng) if isinstance(self.rng, int | np.integer) else seed)

    def _link_family(self, source: Source, counts: range, link: Link) -> FullFamily:
        if link.nakagami_m % 1:
            raise ValueError(
                f"model 'full' needs a whole nakagami_m, not {link.nakagami_m!r}: "
                "use the model 'block', which takes any shape"
            )
        modes = modes_of(source)
        smoothing = Smoothing.of(len(modes.powers), link)
        plan = Plan.of(Channel.of(modes, source.ports, link), self.samples)
        histograms = draw_sample(plan, smoothing.grid, int(checks.seed(self.rng)), counts)
        lost = max(modes.power_error, _CANCELLATION if link.rice_k else 0.0) * link.transmit_antennas
        return FullFamily(counts, histograms, smoothing, lost, link.noise)
