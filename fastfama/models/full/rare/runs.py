"""The independent runs that follow a stratum's pilot, in batches on all cores."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.sampling.channel import Channel
from fastfama_kernels.sampling.particles import SCORE

from ...._support.progress import progress_stage
from ...._support.threads import core_count, in_order
from ....distribution.sampled import GROUPS
from .stages import MOVES, run_stages
from .strata import Stratum

_FEWEST_PARTICLES = 64  # in a run
FEWEST_SAMPLES = GROUPS * MOVES * _FEWEST_PARTICLES
_NORMAL_COST, _ROUND_COST = 60, 2000  # in multiplications
_NUMBERS_IN_A_RUN = 2**22  # of all its particles, so that memory does not grow with the samples
_NUMBERS_IN_A_BATCH = 2**19  # small runs go through the kernel together, as far as they stay in the cache
_MOST_TOGETHER = 8  # runs, so that several cores have a batch each
_SHORTEST_SHARED = 5e6  # multiplications in a move of a batch. Below that, Python's share makes threads a loss


class Packets(NamedTuple):
    """The packets that some runs count in one stage: those of the stratum's band, up to the stage's highest score."""

    groups: Ints
    """The jackknife's group of each."""
    scores: Floats
    weights: Floats
    """The probability that each stands for, in the sum over all runs."""


def round_cost(channel: Channel) -> int:
    """Return about how many multiplications the fields of one round of one packet take."""
    return channel.links * channel.factor.modes * (channel.factor.ports + _NORMAL_COST) + _ROUND_COST


def batches_of(stratum: Stratum, size: int, shares: Floats) -> Iterator[list[Packets]]:
    """Yield each batch's packets for each of ``stratum.counted``. Each stage has its share of the sample's size."""
    particles = stratum.particles
    runs = GROUPS * math.ceil(size / (GROUPS * MOVES) / max(_NUMBERS_IN_A_RUN / particles.size, 256))
    sizes = [padded(max(math.ceil(share * size / (runs * MOVES)), _FEWEST_PARTICLES)) for share in shares]
    together = min(2 ** int(math.log2(max(_NUMBERS_IN_A_BATCH / (sizes[0] * particles.size), 1))), _MOST_TOGETHER)

    def run(first: int) -> list[Packets]:
        stages = run_stages(
            particles, stratum.stages, sizes, together, np.random.default_rng([*stratum.stream, 1, first])
        )
        found = []
        for stage, (coordinates, weights) in zip(stratum.counted, list(stages)[-len(stratum.counted) :], strict=True):
            is_counted = stratum.owns(coordinates) & (coordinates[SCORE] <= stage.highest)
            groups = (first + np.nonzero(is_counted)[1]) % GROUPS
            found.append(Packets(groups, coordinates[SCORE][is_counted], weights[is_counted] / runs))
        return found

    is_long = (
        round_cost(particles.packet.channel) * together * sizes[0] * len(particles.packet.in_time) > _SHORTEST_SHARED
    )
    with progress_stage("runs", runs) as advance:
        for batch in in_order(run, range(0, runs, together), core_count() if is_long else 1):
            advance(together)
            yield batch
