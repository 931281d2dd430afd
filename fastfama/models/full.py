"""One round's SIR on the full correlation matrix, by sampling."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH, padded
from fastfama_kernels.laws.full import JOINT_UP_TO, TILE, sample_tiles, smooth_tail

from .._support import checks
from .._support.threads import core_count, in_order
from ..antenna import Source, modes_of
from ..antenna.modes import Modes
from ..family import Family
from ..link import Interferers
from ..sampled import SampledFamily
from .base import Model

GROUPS = 32
"""Independent groups of samples, for the jackknife. Two of its standard errors then cover 94.6%."""
MAX_SAMPLES = 10**10
_DEFAULT_SECONDS = 0.9  # with a handful of interferers; the users do not enter, so that all share one set of draws
_DEFAULT_SAMPLES = (2**12, 2**18)
_LOG_SIR_RANGE = (-36.0, 28.0)  # at unit lengths; a sample beyond is counted at the end
_DEPTHS = 0.5 * 1.33 ** np.arange(WIDTH)  # the ladder aims at probabilities from e^−0.5 to e^−36
_TRUSTED_ABOVE = 1e3  # times the power that the factor leaves out


@dataclass(frozen=True, kw_only=True)
class Full(Model):
    """The real channel, from ``samples`` draws of the wanted link, each met by many sets of interferers.

    The default is from 4,096 to 262,144, by the antenna's size. ``rng`` is a seed,
    a Generator, or None for a fresh seed; it is kept as a seed, so the object always gives one law.
    """

    name: ClassVar[str] = "full"
    _uses_blocks: ClassVar[bool] = False
    _sampled: ClassVar[bool] = True
    samples: int | None = None
    rng: Any = 0

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", checks.whole("samples", self.samples, 1, MAX_SAMPLES))
        seed = checks.seed(self.rng)
        object.__setattr__(self, "rng", int(self.rng) if isinstance(self.rng, int | np.integer) else seed)

    def _family(self, source: Source, counts: range) -> "FullFamily":
        modes = modes_of(source)
        samples = self.samples or float(np.clip(_DEFAULT_SECONDS / _sample_seconds(modes, 7), *_DEFAULT_SAMPLES))
        rank = len(modes.powers)
        # The trapezoid rule's ripple is then below 1e-16. With few modes the histogram has corners, and needs more.
        step = max(0.3 / math.sqrt(rank) * min((rank / 6) ** 2, 1), 0.02 / math.sqrt(rank))
        groups = _sample(modes, counts, math.ceil(samples / (GROUPS * TILE)), checks.seed(self.rng), step)
        return FullFamily(counts, rank, step, _TRUSTED_ABOVE * modes.lost, groups)


def _sample_seconds(modes: Modes, interferers: int) -> float:
    """A model of the cost, not a measurement, so that a seed gives one result."""
    ports = len(modes.factor) * (2 if modes.even > 0 else 1)
    return (modes.cost + 7e-9 * ports) * (6 + interferers / 8)


def _first_edge(step: float) -> float:
    """One port always has the log SIR 0 at unit lengths, so that is put in the middle of a bin."""
    return (math.floor(_LOG_SIR_RANGE[0] / step) - 0.5) * step


def _ladder(powers: Floats) -> Floats:
    """1/τ and log Π(1 + λ/τ) for the tilts whose Chernoff bounds on the total power are ``_DEPTHS`` deep."""
    rates = np.exp(np.arange(-8.0, 40.0, 0.25)) / powers.max()
    ratios = np.multiply.outer(rates, powers)
    rates = np.exp(np.interp(_DEPTHS, (np.log1p(ratios) - ratios / (1 + ratios)).sum(axis=1), np.log(rates)))
    return np.array([rates, np.log1p(np.multiply.outer(rates, powers)).sum(axis=1)])


def _sample(modes: Modes, counts: range, tiles: int, seed: int, step: float) -> list[tuple[int, Floats]]:
    """Each group's histograms, cut to the bins that it reaches, and its first bin."""
    grid = _first_edge(step), step, padded(int((_LOG_SIR_RANGE[1] - _LOG_SIR_RANGE[0]) / step))
    ladder = _ladder(modes.powers)
    size = max(int(0.1 / (TILE * _sample_seconds(modes, counts[-1]))), 1)

    def run(job: tuple[int, int]) -> Floats:
        group, start = job
        return sample_tiles(
            np.uint64(seed), group * tiles + start, min(size, tiles - start), modes.factor, modes.even,
            modes.powers, ladder, counts[0], counts[-1], grid,
        )  # fmt: skip

    starts, groups = range(0, tiles, size), []
    parts = in_order(run, ((group, start) for group in range(GROUPS) for start in starts), core_count())
    with closing(parts):
        for _ in range(GROUPS):
            total = sum((next(parts) for _ in starts), np.zeros(()))
            low, high = np.flatnonzero(total.any(axis=0))[[0, -1]].tolist()
            groups.append((low, total[:, low : high + 1].copy()))
    return groups


class FullFamily(SampledFamily):
    relative_error = 2e-13
    seconds = 1e-6

    def __init__(self, counts: range, rank: int, step: float, floor: float, groups: list[tuple[int, Floats]]) -> None:
        self.counts, self.rank, self.step, self.floor, self.groups = counts, rank, step, floor, groups
        self.start = start = (min(low for low, _ in groups) - 1) // WIDTH * WIDTH  # an empty bin at either end
        bins = padded(max(low + part.shape[1] for low, part in groups) - start + 1)
        self.origin, mass = _first_edge(step) + start * step, np.zeros((len(counts), bins))
        for low, part in groups:
            mass[:, low - start : low - start + part.shape[1]] += part
        self.below = np.cumsum(mass, axis=1)
        self.above = np.cumsum(np.roll(mass, -1, axis=1)[:, ::-1], axis=1)[:, ::-1]
        self.below, self.above = self.below / self.below[:, -1:], self.above / self.above[:, :1]

    def _smoothed(self, x: Floats, tail: Floats, m: int) -> Floats:
        shape, x = (float(m * self.rank), x * m) if m <= JOINT_UP_TO else (0.0, x)
        return smooth_tail(np.log(x), np.ascontiguousarray(tail), self.origin, self.step, self.rank, shape)

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        rows = (self.above if upper else self.below)[self.rows(counts)]
        return np.array([self._smoothed(x, row, m) for m, row in zip(counts, rows, strict=True)])

    def mixed(self, x: Floats, interferers: Interferers, upper: bool) -> Floats:
        """All counts past ``JOINT_UP_TO`` share a smoothing kernel, so their histograms are mixed first."""
        counts, weights = interferers.counts, interferers.weights
        few = max(JOINT_UP_TO + 1 - counts.start, 0)
        if few >= len(counts):
            return super().mixed(x, interferers, upper)
        many = Interferers(counts[few:], weights[few:])
        tail = many.average((self.above if upper else self.below)[self.rows(many.counts)])
        rows = np.array([*self.tails(x, counts[:few], upper), self._smoothed(x, tail, counts[-1])])
        return Interferers(counts[: few + 1], np.append(weights[:few], many.weights.sum())).average(rows)

    def jackknife(self) -> list[Family]:
        rests = (self.groups[:left] + self.groups[left + 1 :] for left in range(GROUPS))
        return [FullFamily(self.counts, self.rank, self.step, self.floor, rest) for rest in rests]

    def censored(self) -> Family:
        """No sample lies lower than half of the groups reach."""
        family = FullFamily(self.counts, self.rank, self.step, self.floor, self.groups)
        reach = np.median([low + (part > 0).argmax(axis=1) for low, part in self.groups], axis=0)
        family.below[self.start + np.arange(self.below.shape[1]) < reach[:, None]] = 0.0
        return family
