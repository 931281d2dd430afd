"""One round's SINR on the full correlation matrix, by sampling.

``channel`` says what is drawn, ``plan`` how much of it, and ``sample`` runs the kernels, which give a
``histogram`` for each count of interferers. ``smoothing`` and ``family`` turn those into distributions.
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from ..._help import public
from ..._support import checks
from ...antenna import Source, modes_of
from ...distribution.sample import Sample
from ...link import Link
from ..base import Model
from .channel import TiltedChannel
from .family import HistogramFamily
from .options import MAX_SAMPLES, SampleOptions
from .plan import FEWEST_SAMPLES, Plan, default_samples
from .rare import RareEvents
from .sample import draw_sample
from .smoothing import Smoother

_SMALLEST_RTOL, _LARGEST_RTOL = 1e-4, 0.5


@public
@dataclass(frozen=True, kw_only=True)
class Full(Model):
    """The model of the real channel: the antenna's whole correlation matrix, with no block fit.

    It samples the channel, with importance sampling that reaches outages of 1e-12 and less. So its results have a
    sampling error, and ``outage_error`` is one standard error. ``model="full"`` stands for ``Full()``.

    Parameters
    ----------
    samples : int or None, default None
        The size of the sample, up to 10¹⁰. Four times as many halve the standard error. For the best port with
        independent rounds, it counts the draws of the desired link. With fading memory, outdated CSI, unequal
        interferers or another receiver, it counts the packets in each stage of the sampler. None takes from 4,096 to
        262,144, and fewer for a larger antenna. With ``rtol``, it is the most to take, and None is 256 times that.
    rng : int, numpy.random.Generator or None, default 0
        A seed, a generator to take one from, or None for a fresh one. The seed is kept, so one object always gives
        the same results.
    rtol : float or None, default None
        The share of each outage that its standard error must stay within, from 0.0001 to 0.5. A pilot sample sizes
        the sample for each call, so a value may depend on the call's other thresholds. An outage that misses it is
        not resolved. The earlier rounds of ``by_round`` are only as good as the transmissions need.

    Examples
    --------
    >>> import fastfama as ff
    >>> sir = ff.round_sir(ff.Antenna.linear(16, 1), users=3, model=ff.Full(samples=20_000, rng=1))
    >>> result = ff.harq(sir, threshold_db=0, rounds=2)
    >>> print(f"{result.outage:.0e}", result.outage_error < 0.05 * result.outage)
    1e-02 True
    """

    name: ClassVar[str] = "full"
    _takes: ClassVar[tuple[str, ...]] = (
        "snr_db", "nakagami_m", "rice_k", "transmit_antennas", "fading_correlation", "csi_correlation", "rf_chains",
        "port_selection", "port_combining", "interferer_powers_db", "normalized_doppler",
    )  # fmt: skip
    _uses_blocks: ClassVar[bool] = False
    _sampled: ClassVar[bool] = True
    _simulated_as: ClassVar[str | None] = "fas"
    samples: int | None = None
    rng: Any = 0
    rtol: float | None = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", checks.whole("samples", self.samples, 1, MAX_SAMPLES))
        if self.rtol is not None:
            object.__setattr__(self, "rtol", checks.number("rtol", self.rtol, _SMALLEST_RTOL, _LARGEST_RTOL))
        seed = checks.seed(self.rng)
        object.__setattr__(self, "rng", int(self.rng) if isinstance(self.rng, int | np.integer) else seed)

    @property
    def _options(self) -> SampleOptions:
        return SampleOptions(self.samples, self.rtol, int(checks.seed(self.rng)))

    def _rare_events(self, source: Source) -> RareEvents:
        return RareEvents(source, self._options)

    def _link_family(self, source: Source, counts: range, link: Link) -> HistogramFamily:
        channel = TiltedChannel.of(modes := modes_of(source), link)
        smoother = Smoother.of(link, modes.powers, channel.dimensions, len(modes.powers))

        def make(sample: Sample, seed: int) -> HistogramFamily:
            histograms = cache(partial(draw_sample, Plan.of(channel, sample.size), smoother, seed, counts))
            return HistogramFamily(counts, lambda m: histograms()[m], smoother, modes, link, sample)

        family = self._options.draw(make, default_samples(channel), FEWEST_SAMPLES)
        if not (link.has_fading_memory or self.rtol):  # with either, ``harq`` has no use for this sample
            family.tails(np.ones(1), counts[:1], upper=False)  # sample now, on all cores and with a progress bar
        return family
