"""Rare outages where the rounds share their fading, the CSI is outdated, or the receiver combines ports.

``particles`` writes a packet as Gaussian numbers, and ``stages`` leads a population of them into the outage. This
module runs many such populations. It makes of them one round's family, or the ``curve`` of whole packets' outage.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.sampling.decoder import Decoder

from ...._support.progress import progress_stage
from ...._support.threads import core_count, in_order
from ....antenna import Blocks, Source, modes_of
from ....antenna.modes import Modes
from ....distribution.family import Family
from ....distribution.packets import RAREST_PACKETS, PacketOutage, PacketSampler
from ....distribution.sample import Sample
from ....distribution.sampled import GROUPS, SHIFTED, WHOLE
from ....link import Link
from ....link.channel import channel_of, weak_modes_warning
from ....link.receivers import takes_one_port
from ..family import family_of_samples, shifted_sinr
from ..options import SampleOptions
from .activity import strata_of
from .curve import OutageCurve
from .particles import Particles
from .stages import MOVES, Stage, pilot_stages, run_stages

MAX_NUMBERS = 50_000
"""Of Rayleigh links times rounds times modes. A run of the fewest particles then takes seconds."""
_RAREST_ROUND = 1e-13
_FULL_SIZE_OUTAGE = 5e-4  # of one round. A sum of rounds seldom needs deeper stages, so those get fewer particles
_SMALLEST_SHARE = 1 / 8
# The default sample: its size times the multiplications of one round, and its fewest and most packets.
_ROUND_DEFAULT = 3.2e9, 32_768, 262_144  # the larger, as a sum of rounds multiplies the error of one
_PACKET_DEFAULT = 6.5e8, 8_192, 65_536
_NORMAL_COST, _ROUND_COST = 60, 2000  # in multiplications
_NUMBERS_IN_A_RUN = 2**22  # of all its particles, so that memory does not grow with the samples
_FEWEST_PARTICLES = 64
_SHORTEST_SHARED = 5e6  # multiplications in a move of a run. Below that, Python's share makes threads a loss
_MOST_CURVES = 512


@dataclass(frozen=True, eq=False)
class RareEvents:
    """The sampler of one antenna and seed. ``samples`` is the number of packets in a stage, over all runs."""

    source: Source
    options: SampleOptions
    samples: int = 0
    seed: int = 0
    _curves: dict[object, OutageCurve] = field(default_factory=dict)

    @cached_property
    def _modes(self) -> Modes:
        return modes_of(self.source)

    @property
    def _ports(self) -> Modes | Blocks:
        """A tilt needs orthogonal modes. The sparse factor of blocks has them only if each block is one port."""
        return self.source if isinstance(self.source, Blocks) and max(self.source.sizes) == 1 else self._modes

    def require(self, link: Link, rounds: int) -> None:
        channel = channel_of(self._ports, link)
        if (numbers := channel.links * rounds * channel.factor.modes) > MAX_NUMBERS:
            raise ValueError(
                f"rare outages are sampled for at most {MAX_NUMBERS:,} links × rounds × modes, and here are "
                f"{channel.links:,} × {rounds} × {channel.factor.modes:,} = {numbers:,}: use fewer users or rounds, "
                "a smaller aperture, or simulate"
            )

    def is_needed(self, link: Link) -> bool:
        self.require(link, 1)
        return not (takes_one_port(link) and (link.csi_correlation == 1 or self.source.ports == 1))

    def _default(self, link: Link, default: tuple[float, int, int]) -> int:
        channel = channel_of(self._ports, link)
        cost = channel.links * channel.factor.modes * (channel.factor.ports + _NORMAL_COST) + _ROUND_COST
        return int(np.clip(default[0] / cost, *default[1:]))

    def packets(self, link: Link) -> PacketSampler:
        def make(sample: Sample, seed: int) -> PacketSampler:
            return _Packets(replace(self, samples=sample.size, seed=seed, _curves={}), link, sample)

        return self.options.draw(make, self._default(link, _PACKET_DEFAULT), 4096)

    def family(self, counts: range, link: Link) -> Family:
        def make(sample: Sample, seed: int) -> Family:
            return replace(self, samples=sample.size, seed=seed)._family(counts, link, sample)

        return self.options.draw(make, self._default(replace(link, users=8), _ROUND_DEFAULT), 4096)

    def _family(self, counts: range, link: Link, sample: Sample) -> Family:
        """One round, given each count of interferers."""

        def draw(m: int) -> Iterator[tuple[int, Floats, Floats]]:
            given = replace(link, users=m + 1)
            particles = Particles(self._ports, given, 1, Decoder.of("chase", None), strata_of(given, 1)[0][0])
            stages = self._stages(particles, m, -math.inf, _RAREST_ROUND)[0]
            shares = np.clip([(stage.outages[-1] / _FULL_SIZE_OUTAGE) ** 0.5 for stage in stages], _SMALLEST_SHARE, 1)
            lowest = [stage.lowest for stage in stages[:-1]] + [-math.inf]
            for group, run in self._runs(particles, m, stages, shares, _ROUND_DEFAULT):
                for low, (scores, weights) in zip(lowest, run, strict=True):
                    if (own := scores > low).any():
                        yield group, np.exp(scores[own]), weights[own]

        self.require(replace(link, users=counts.stop), 1)
        return family_of_samples(counts, draw, self._modes, link, sample, weak_modes_warning(self.source, link))

    def outage(
        self, link: Link, decoder: Decoder, rounds: int, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        self.require(link, rounds)
        with np.errstate(divide="ignore"):
            score = float(np.log(decoder.levels(np.array(lowest))))
        curves = self._curves_of(link, decoder, rounds, score, max(rarest, RAREST_PACKETS))
        modes, counts = self._modes, link.interferers().counts

        def summed(thresholds: Floats) -> PacketOutage:
            found = [curve.at(np.log(decoder.levels(thresholds))) for curve in curves]
            return PacketOutage(*(np.sum(parts, axis=0) for parts in zip(*found, strict=True)))

        def at(thresholds: Floats) -> PacketOutage:
            each_round = np.expm1(np.log1p(thresholds) / rounds) / link.scale
            ends = [m for m in (counts[0], counts[-1]) if m or link.noise]
            shifted = np.max([shifted_sinr(each_round, m, modes, link.unscaled()) for m in ends], axis=0)
            found = summed(thresholds)
            found.variants[SHIFTED] = summed(thresholds * shifted / each_round).variants[WHOLE]
            return found

        return at

    def _curves_of(self, link: Link, decoder: Decoder, rounds: int, score: float, rarest: float) -> list[OutageCurve]:
        """One for each stratum. One that goes deep enough is kept, since a deeper one has the same values."""
        curves, strata = [], strata_of(link, rounds)
        for number, (activity, mass) in enumerate(strata):
            curve = self._curves.get(key := (link, decoder, rounds, number))
            if curve is None or not (curve.is_whole or curve.last.is_past(score, rarest)):
                particles = Particles(self._ports, link, rounds, decoder, activity)
                stages, is_whole = self._stages(particles, number, score, rarest)
                runs = self._runs(particles, number, stages, np.full(len(stages), 1 / len(strata)), _PACKET_DEFAULT)
                curve = OutageCurve.of(stages, runs, mass, is_whole)
                if len(self._curves) >= _MOST_CURVES:
                    self._curves.clear()
                self._curves[key] = curve
            curves.append(curve)
        return curves

    def _stages(self, particles: Particles, stream: int, score: float, rarest: float) -> tuple[list[Stage], bool]:
        """Up to the first that is past the score or the outage, and whether they ended before that."""
        stages = []
        for stage in pilot_stages(particles, np.random.default_rng([self.seed, stream, 0])):
            stages.append(stage)
            if stage.is_past(score, rarest):
                return stages, False
        return stages, True

    def _runs(
        self, particles: Particles, stream: int, stages: list[Stage], shares: Floats, default: tuple[float, int, int]
    ) -> Iterator[tuple[int, list[tuple[Floats, Floats]]]]:
        """Each independent run's group and stages. ``shares`` scales the number of particles in each stage."""
        channel = particles.packet.channel
        cost = channel.links * channel.factor.modes * (channel.factor.ports + _NORMAL_COST) + _ROUND_COST
        in_a_group = self.samples / (GROUPS * MOVES)
        repeats = math.ceil(in_a_group / max(_NUMBERS_IN_A_RUN / particles.size, 256))
        sizes = [padded(max(math.ceil(share * in_a_group / repeats), _FEWEST_PARTICLES)) for share in shares]

        def run(number: int) -> tuple[int, list[tuple[Floats, Floats]]]:
            rng = np.random.default_rng([self.seed, stream, 1 + number])
            return number % GROUPS, list(run_stages(particles, stages, sizes, rng))

        is_long = cost * sizes[0] * len(particles.packet.time_modes) > _SHORTEST_SHARED
        with progress_stage("runs", GROUPS * repeats) as advance:
            for result in in_order(run, range(GROUPS * repeats), core_count() if is_long else 1):
                advance(1)
                yield result


@dataclass(frozen=True, eq=False)
class _Packets(PacketSampler):
    sampler: RareEvents
    link: Link
    sample: Sample

    def outage(
        self, decoder: Decoder, powers: Floats, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        if (powers != 1).any():
            raise ValueError("sampled packets do not take round_powers_db yet")
        return self.sampler.outage(self.link, decoder, len(powers), lowest, rarest)
