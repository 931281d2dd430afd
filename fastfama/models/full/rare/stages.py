"""Sequential Monte Carlo: a population of packets is led through ever rarer outages, one stage after another.

From one stage to the next, the particles are rescaled to a new tilt, weighted, resampled, and moved by
Metropolis–Hastings. The product of the mean weights is the new stage's probability, without bias. Where a tilt explains
what makes the outage rarer, the weights are nearly equal, as in importance sampling. Where it does not, the moves do
the work, as in subset simulation. A pilot run makes all the choices. The runs that count then share nothing but those,
so their spread is an honest standard error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH, padded
from fastfama_kernels.models.full.resampling import Allocation, resample
from fastfama_kernels.sampling.decoder import INCREMENTAL
from fastfama_kernels.sampling.particles import COORDINATES, LARGEST_SCORE, LOG_CHANGE, SCORE, TOTAL_SINR
from fastfama_kernels.sampling.rare_events import Move

from ...._support.threads import check_stop
from .particles import Particles, Population, Target

MOVES = 2
"""The fewest moves of a particle in a stage. ``python -m bench.rare constants`` shows what these are worth."""
_MOST_MOVES = 6
_SLOW_STEP = 0.04  # a stage has as many moves as it takes for their steps to add up to this
_NULLING_EFFORT = 4  # times those two, where the receiver nulls its interferers. With fewer, deep outages are too low
_DEPTH = 1.5  # the fall in the log of the outage from one stage to the next
_STIFF_STEP = (
    0.01  # with a smaller step the moves restore little, so the stages come closer until the weights vary less
)
_LEAST_DEPTH, _WEIGHTS_VARIANCE = 0.7, 0.4
_ACCEPTANCE = 0.25  # for tiny steps. The best share of accepted moves rises to twice this as the steps grow
_PILOT_PARTICLES, _PILOT_MOVES = 512, 4
_FEWEST_SCORES = 32  # distinct ones, that the pilot needs to place another stage
_MOST_WALKS = 8  # of the pilot in one stage, while it has fewer
_LEFT_IN_PLACE = 4  # one particle in so many, where the others are rescaled
_DIED_OUT = -500.0  # a run's log mean weight. Later weights could make up for a lower one only by rounding errors
_PROPORTIONAL = Allocation(1.0, 0.0, 0.0)


class Stage(NamedTuple):
    """How the runs reach one target from the last, and move in it."""

    target: Target
    last: Target
    rescaling: tuple[Move, ...]
    """The moves from the last stage's tilt to this one's, and back. The first stage has none."""
    retwisting: tuple[Move, ...]
    """If the two stages' twists differ, the moves that change nothing but give a particle this one's, or the last's."""
    step: float
    """The size of the random walk's step."""
    random_walk: Move | None = None
    moves: int = MOVES


class Pilot(NamedTuple):
    """The pilot run, after one of its stages."""

    stages: tuple[Stage, ...]
    population: Population
    log_mass: float
    """The logarithm of the target's total probability."""
    depth: float = _DEPTH
    """How far the log of the probability is to fall at the next stage."""

    def weights(self) -> Floats:
        """Return the true probability that each record stands for."""
        return _weights(self.stages[-1].target, self.population, np.array([self.log_mass]))


class Level(NamedTuple):
    """A stage of a descent in one coordinate, which counts the packets from ``lowest`` up to ``highest``."""

    pilot: Pilot
    highest: float
    lowest: float
    mass: float
    """The probability of lying below ``lowest``, by the pilot."""


def _weights(target: Target, population: Population, log_masses: Floats) -> Floats:
    """Return the true probability that each record stands for in its run, given each run's target's probability.

    A record past one of the target's peaks stands for nothing, since such records would have unbounded weights.
    """
    penalties = target.penalty(population)
    logs = np.repeat(log_masses, penalties.shape[1] // log_masses.size) + penalties
    for row in np.flatnonzero(target.penalties[:, 0]).tolist():
        logs[population.row(row) > target.penalties[row, 2]] = -math.inf
    return np.exp(logs) * (log_masses.size / penalties.size)


def _left_in_place(count: int) -> int:
    """Return how many of a run's particles are not rescaled. They are its last ones."""
    return padded(math.ceil(count / _LEFT_IN_PLACE))


def _reweighted(particles: Particles, old: Population, stage: Stage, runs: int, rng: np.random.Generator) -> Floats:
    """Rescale the last stage's particles in place, and return the log weights that make them a sample of this stage.

    Rescaling alone would miss the lost packets that only a packet far from being lost is rescaled to, as where it
    changes the choice of a port. So some particles stay as they are, and each weight is against the mixture of both
    ways to get there. That is the balance heuristic, and it bounds the weights.
    """
    target, last, rescaling, retwisting, *_ = stage
    if not rescaling:
        return target.log_density(old)
    places = np.arange(len(old.z) * WIDTH).reshape(runs, -1)
    cut = places.shape[1] - _left_in_place(places.shape[1])
    moving, staying, share = places[:, :cut].ravel(), places[:, cut:].ravel(), cut / places.shape[1]
    forward, back = (particles.moved(old, *each, 1, rng) for each in zip((moving, staying), rescaling, strict=True))
    rescaled = last.log_density(old)
    rescaled[moving] -= forward.row(LOG_CHANGE)[0]
    rescaled[staying] = last.log_density(back) + back.row(LOG_CHANGE)[0]
    old.z[vectors := moving[::WIDTH] // WIDTH], old.records[-1, vectors] = forward.z, forward.records[0]
    unmoved = last.log_density(old)
    if retwisting:
        unmoved[moving] = last.log_density(particles.moved(old, moving, retwisting[1], 1, rng))
        old.records[-1, staying[::WIDTH] // WIDTH] = particles.moved(old, staying, retwisting[0], 1, rng).records[0]
    mixture = np.logaddexp(rescaled + math.log(share), unmoved + math.log1p(-share))
    return np.subtract(target.log_density(old), mixture, out=mixture, where=mixture > -math.inf)


def _resampled(log_weights: Floats, runs: int, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Return the parents of ``count`` new particles for each run, and the log of each run's mean weight.

    The particles that will be left in place are spread evenly over the parents, so that every large family has some.
    """
    tops = (log_weights := log_weights.reshape(runs, -1)).max(axis=1, keepdims=True)
    weights = np.exp(np.subtract(log_weights, tops, out=np.zeros_like(log_weights), where=tops > -math.inf))
    order, left = np.arange(weights.shape[1], dtype=float), _left_in_place(count)
    is_left = np.zeros(count, bool)
    is_left[((np.arange(left) + rng.random()) * count / left).astype(int)] = True
    parents = np.array([resample(rng.random(), order, each, _PROPORTIONAL, 1, count).draws[0] for each in weights])
    parents = parents[:, np.argsort(is_left, kind="stable")] + order.size * np.arange(runs)[:, None]
    return parents.ravel(), tops[:, 0] + np.log(weights.mean(axis=1))


def _walked(particles: Particles, pilot: Pilot, parents: Ints, rng: np.random.Generator) -> Pilot:
    """Return the pilot after its moves in its last stage, which tune the step of that stage's random walk."""
    (*earlier, stage), population, *_ = pilot
    records, step = [], stage.step
    for _ in range(max(_PILOT_MOVES, stage.moves)):
        population = particles.moved(population, parents, particles.random_walk(stage.target, step), 1, rng)
        step = min(step * ((population.accepted + 0.1) / (_ACCEPTANCE * (1 + math.sqrt(step)) + 0.1)) ** 1.5, 1)
        parents = np.arange(parents.size)
        records.append(population.records[0])
    effort = _NULLING_EFFORT if particles.nulls else 1
    moves = min(max(math.ceil(effort * _SLOW_STEP / step), MOVES), effort * _MOST_MOVES)
    stage = stage._replace(step=step, random_walk=particles.random_walk(stage.target, step), moves=moves)
    return pilot._replace(stages=(*earlier, stage), population=population._replace(records=np.array(records)))


def _entered(particles: Particles, pilot: Pilot, stage: Stage, rng: np.random.Generator) -> Pilot:
    """Return the pilot after one more stage. The given one stays as it is, for other descents to start from."""
    population = pilot.population._replace(z=pilot.population.z.copy(), records=pilot.population.records[-1:].copy())
    log_weights = _reweighted(particles, population, stage, 1, rng)
    parents, [log_mean] = _resampled(log_weights, 1, _PILOT_PARTICLES, rng)
    variance = np.exp(log_weights - log_mean).var()
    depth = np.clip(pilot.depth * math.sqrt(_WEIGHTS_VARIANCE / (variance + 1e-9)), _LEAST_DEPTH, _DEPTH)
    entered = Pilot(
        (*pilot.stages, stage), population, pilot.log_mass + log_mean, depth if stage.step < _STIFF_STEP else _DEPTH
    )
    return _walked(particles, entered, parents, rng)


def plain_pilot(particles: Particles, rng: np.random.Generator) -> Pilot:
    """Return the pilot after its first stage, which has plain packets."""
    stage = Stage(particles.plain, particles.plain, (), (), 1.0)
    return _entered(particles, Pilot((), particles.drawn(_PILOT_PARTICLES, rng), 0.0), stage, rng)


def _next_target(particles: Particles, pilot: Pilot, row: int, peak: float, slope: float) -> Target:
    """Return a target whose coordinate ``row`` is most often at the peak, where the log of its CDF has this slope.

    The coordinate's standard deviation is the distance between stages. But the sharpness never falls, which keeps the
    weights small, also where the outage is steeper at higher scores.
    """
    last, population = pilot.stages[-1].target, pilot.population
    penalties, sharpness = last.penalties.copy(), max(slope / pilot.depth**2, last.penalties[row, 1], 1.0)
    penalties[row] = slope / sharpness, sharpness, peak
    log_weights = last.penalty(population) - last._replace(penalties=penalties).penalty(population)
    weights = np.exp(np.minimum(log_weights - log_weights[-1].max(), LARGEST_SCORE))
    theta = last.theta
    if row == SCORE and particles.twists:  # the twist that would give the outage this slope in the summed SINR
        decoder, rounds = particles.packet.decoder, len(particles.packet.in_time)
        nats = math.exp(peak) / (rounds if decoder.combining == INCREMENTAL else 1)
        elasticity = -math.expm1(-nats) / nats if decoder.blocklength or decoder.combining == INCREMENTAL else 1.0
        steady = math.sqrt(slope * last.penalties[row, :2].prod()) or slope  # with the last slope, since each is noisy
        theta = steady * elasticity / np.average(np.minimum(population.row(TOTAL_SINR), 1e300), weights=weights)
    return Target(penalties, particles.tilt_for(population, weights), float(theta))


def descent(particles: Particles, pilot: Pilot, row: int, rng: np.random.Generator) -> Iterator[Level]:
    """Yield ever deeper stages of the pilot in one coordinate, for as long as that keeps falling."""
    highest = math.inf
    while True:
        for _ in range(_MOST_WALKS):
            values = pilot.population.row(row)
            is_counted = (values <= highest) & (values > -LARGEST_SCORE)  # a short packet's level can be 0
            if np.unique(values[is_counted]).size >= _FEWEST_SCORES:
                break
            pilot = _walked(particles, pilot, np.arange(_PILOT_PARTICLES), rng)
        else:
            yield Level(pilot, highest, values[is_counted].min(initial=min(highest, LARGEST_SCORE)), 0.0)
            return
        weights, order = pilot.weights(), np.argsort(values[is_counted])
        totals = np.exp(pilot.stages[-1].target.penalty(pilot.population, [row])[is_counted][order]).cumsum()
        middle, lowest = values[is_counted][
            order[np.searchsorted(totals, totals[-1] * np.exp([-pilot.depth / 4, -pilot.depth]))]
        ]
        yield Level(pilot, highest, lowest, weights[values <= lowest].sum())
        if lowest == middle:
            return
        last, highest = pilot.stages[-1].target, lowest
        target = _next_target(particles, pilot, row, highest, 3 / 4 * pilot.depth / (middle - lowest))
        rescaling = particles.move(last, target), particles.move(target, last)
        retwisting = tuple(particles.move(each, each) for each in (target, last) if target.theta != last.theta)
        stage = pilot.stages[-1]._replace(target=target, last=last, rescaling=rescaling, retwisting=retwisting)
        pilot = _entered(particles, pilot, stage, rng)


def run_stages(
    particles: Particles, stages: tuple[Stage, ...], sizes: list[int], runs: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each stage the coordinates of some independent runs' packets, and the probability that each stands for.

    The last two axes of either are for the run and the packet.
    """
    population, log_masses = particles.drawn(runs * sizes[0], rng), np.zeros(runs)
    for stage, count in zip(stages, sizes, strict=True):
        check_stop()
        assert stage.random_walk
        parents, log_means = _resampled(_reweighted(particles, population, stage, runs, rng), runs, count, rng)
        population = particles.moved(population, parents, stage.random_walk, stage.moves, rng)
        log_masses = np.where(log_means > _DIED_OUT, log_masses + log_means, -math.inf)
        coordinates = population.row(slice(COORDINATES)).reshape(COORDINATES, -1, runs, count)
        yield coordinates, _weights(stage.target, population, log_masses).reshape(-1, runs, count)
