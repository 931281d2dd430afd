"""Rare outages on the links that need every user's complex field, by sequential Monte Carlo.

Those links have fading memory, outdated CSI, unequal interferers, or a receiver other than the best port. ``particles``
writes a packet as Gaussian numbers, and ``stages`` leads a population of them into the outage. ``causes`` and
``activity`` say which ``strata`` need populations of their own, and ``runs`` draws many for each. This module makes of
them one round's family, or the ``curve`` of whole packets' outage.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.activity import Activity
from fastfama_kernels.sampling.channel import Channel
from fastfama_kernels.sampling.decoder import INCREMENTAL, Decoder
from fastfama_kernels.sampling.particles import DROPPED_PORT, SAME_PORTS

from ...._support.progress import with_progress
from ....antenna import Blocks, Source, modes_of
from ....antenna.modes import Modes
from ....distribution.family import Family
from ....distribution.packets import RAREST_PACKETS, PacketOutage, PacketSampler
from ....distribution.sample import Sample
from ....distribution.sampled import MISSED, SHIFTED, WHOLE
from ....link import Link
from ....link.channel import channel_of, weak_modes_warning
from ....link.receivers import needs_mmse, takes_one_port
from ..family import family_of_samples, shifted_sinr
from ..options import SampleOptions
from .activity import activity_strata, given_count
from .causes import missed_probability, nulls_interferers
from .curve import StratumCurve, summed
from .particles import Particles
from .runs import FEWEST_SAMPLES, Packets, batches_of, round_cost
from .stages import MOVES
from .strata import Stratum, piloted, shares_of

MAX_NUMBERS = 50_000
"""The limit on Rayleigh links times rounds times modes. A run of the fewest particles then takes seconds."""
_RAREST_ROUND = 1e-13
_FULL_SIZE_OUTAGE = 5e-4  # of one round. A sum of rounds seldom needs deeper stages, so those get fewer particles
_SMALLEST_SHARE = 1 / 8
_NEGLECTED = 0.1  # over the root of the sample's size: a stratum that adds less is far within the standard error
# The default sample: its size times the multiplications of one round, and its fewest and most packets.
_ROUND_DEFAULT = 3.2e9, 32_768, 262_144  # the larger, as a sum of rounds multiplies the error of one
_PACKET_DEFAULT = 6.5e8, 8_192, 65_536
_OUTDATED_COST = 2  # times that of the fields, for the estimates and the twist. Each chain adds as much as the fields
_MOST_CURVES = 512


@dataclass(frozen=True, eq=False)
class RareEvents:
    """The sampler of one antenna. The size of its sample is the number of packets in a stage, over all runs."""

    source: Source
    options: SampleOptions

    @cached_property
    def modes(self) -> Modes:
        return modes_of(self.source)

    def channel(self, link: Link, rounds: int) -> Channel:
        """Return the link as the kernels take it. Raises ValueError if such packets cannot be sampled."""
        # A tilt needs orthogonal modes. The sparse factor of blocks has them only if each block is one port.
        is_sparse = isinstance(self.source, Blocks) and max(self.source.sizes) == 1
        channel = channel_of(self.source if is_sparse else self.modes, link)  # type: ignore[arg-type]
        if (numbers := channel.links * rounds * channel.factor.modes) > MAX_NUMBERS:
            raise ValueError(
                f"rare outages are sampled for at most {MAX_NUMBERS:,} links × rounds × modes, and here are "
                f"{channel.links:,} × {rounds} × {channel.factor.modes:,} = {numbers:,}: use fewer users or rounds, "
                "a smaller aperture, or simulate"
            )
        return channel

    def is_needed(self, link: Link) -> bool:
        """Return whether one round needs this sampler. If not, the ports' powers are enough, as for any model."""
        self.channel(link, 1)
        knows_port = link.csi_correlation == 1 or self.source.ports == 1
        return link.has_unequal_powers or not (takes_one_port(link) and knows_port)

    def _default(self, link: Link, default: tuple[float, int, int]) -> int:
        cost = round_cost(self.channel(link, 1)) * (1 if link.csi_correlation == 1 else _OUTDATED_COST + link.rf_chains)
        return int(np.clip(default[0] / cost, *default[1:]) / (2 if nulls_interferers(link) else 1))

    def packets(self, link: Link) -> PacketSampler:
        """Return the sampler of the link's whole packets."""

        def make(sample: Sample, seed: int) -> PacketSampler:
            return _WholePackets(
                self, link, sample._replace(missed=missed_probability(link, sample.size / MOVES)), seed
            )

        return self.options.draw(make, self._default(link, _PACKET_DEFAULT), FEWEST_SAMPLES)

    def family(self, counts: range, link: Link) -> Family:
        """Return one round's distribution for each count of interferers."""
        decoder, is_default = Decoder.of("chase", None), not (self.options.samples or self.options.rtol)

        def given(m: int) -> Link:
            return link if link.has_unequal_powers else replace(link, users=m + 1)

        def make(sample: Sample, seed: int) -> Family:
            def draw(m: int) -> Iterator[Packets]:
                size = self._default(given(m), _ROUND_DEFAULT) if is_default else sample.size
                activities = [(given_count(given(m), m), 1.0)]
                strata, _ = self.strata(
                    given(m), decoder, np.ones(1), activities, (seed, m), -math.inf, _RAREST_ROUND, size
                )
                for stratum in with_progress("strata", strata):
                    shares = shares_of(stratum, strata, partial(_needed_share, stratum), looks_ahead=True)
                    lowest = [stage.lowest for stage in stratum.counted[:-1]] + [-math.inf]
                    for batch in batches_of(stratum, size, shares):
                        for low, packets in zip(lowest, batch, strict=True):
                            yield Packets._make(each[packets.scores > low] for each in packets)

            missed = missed_probability(given(counts[-1]), sample.size / MOVES)
            return family_of_samples(counts, draw, self.modes, link, sample._replace(missed=missed), warning)

        warning = weak_modes_warning(self.source, link)
        return self.options.draw(make, self._default(given(counts[-1]), _ROUND_DEFAULT), FEWEST_SAMPLES)

    def strata(
        self,
        link: Link,
        decoder: Decoder,
        powers: Floats,
        activities: list[tuple[Activity, float]],
        stream: tuple[int, ...],
        score: float,
        rarest: float,
        size: int,
    ) -> tuple[list[Stratum], float]:
        """Return what ``strata.piloted`` does, for some strata of the activity and their probabilities."""
        if link.rf_chains == self.source.ports and needs_mmse(link) and link.port_selection in ("best", "greedy"):
            link = replace(link, csi_correlation=0.0)  # no port is left to choose, so the twist can draw the whole link
        channel = self.channel(link, powers.size)
        each = [(Particles(channel, link, decoder, powers, activity), mass) for activity, mass in activities]
        return piloted(each, stream, score, rarest, _NEGLECTED / math.sqrt(size))


def _needed_share(stratum: Stratum, outages: Floats) -> Floats:
    """Return the share of the sample for some outages of one round. A sum of rounds seldom needs the rare ones.

    The bands of CUMA's two causes are so hard to sample that they need the whole of it at any depth.
    """
    is_hard = stratum.bounds[1, [SAME_PORTS, DROPPED_PORT]].min() < math.inf
    return np.sqrt(outages / _FULL_SIZE_OUTAGE).clip(1 if is_hard else _SMALLEST_SHARE, 1)


@dataclass(frozen=True, eq=False)
class _WholePackets(PacketSampler):
    sampler: RareEvents
    link: Link
    sample: Sample
    seed: int
    _kept: dict[object, tuple[list[StratumCurve], float, float, float]] = field(default_factory=dict)
    """For each scheme: the strata's curves, their total probability, and the score and outage that they reach."""

    def outage(
        self, decoder: Decoder, powers: Floats, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        # Links whose SINRs differ by a constant factor share their sample, wherever that factor only scales the level.
        is_scale_free = not decoder.blocklength and decoder.combining != INCREMENTAL
        link, scale = (self.link.unscaled(), self.link.scale) if is_scale_free else (self.link, 1.0)
        neglected, counts = _NEGLECTED / math.sqrt(self.sample.size), link.interferers().counts

        def scores(thresholds: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.log(decoder.levels(thresholds / scale))

        curves, mass = self._curves(link, decoder, powers, float(scores(np.array(lowest))), max(rarest, RAREST_PACKETS))
        factors = mass / summed(curves, np.array([math.inf]), neglected).variants  # each variant then ends at the mass

        def at(thresholds: Floats) -> PacketOutage:
            each_round = np.expm1(np.log1p(thresholds) / powers.size) / (self.link.scale * powers.max())
            ends = [m for m in (counts[0], counts[-1]) if m or link.noise]
            shifted = np.max([shifted_sinr(each_round, m, self.sampler.modes, link.unscaled()) for m in ends], axis=0)
            variants, resolution, unsampled = summed(curves, scores(thresholds), neglected)
            variants[SHIFTED] = summed(curves, scores(thresholds * shifted / each_round), neglected).variants[WHOLE]
            variants = np.minimum(variants * factors, mass)
            variants[MISSED] += self.sample.missed * (mass - variants[WHOLE])
            return PacketOutage(variants, resolution, unsampled)

        return at

    def _curves(
        self, link: Link, decoder: Decoder, powers: Floats, score: float, rarest: float
    ) -> tuple[list[StratumCurve], float]:
        """Return the strata's curves and their total probability. They are kept, as deeper ones agree with them."""
        kept = self._kept.get(key := (decoder, powers.tobytes()))
        if kept is None or (score < kept[2] and rarest < kept[3]):
            activities, size = activity_strata(link, powers.size), self.sample.size
            strata, reached = self.sampler.strata(link, decoder, powers, activities, (self.seed,), score, rarest, size)
            curves = [
                StratumCurve.of(
                    stratum, batches_of(stratum, size, shares_of(stratum, strata, looks_ahead=bool(self.sample.target)))
                )
                for stratum in with_progress("strata", strata)
            ]
            if len(self._kept) >= _MOST_CURVES:
                self._kept.clear()
            mass = min(sum(mass for _, mass in activities), 1.0)
            kept = self._kept[key] = curves, mass, reached, rarest if reached > score else math.inf
        return kept[:2]
