"""Sequential Monte Carlo: a population of packets is led through ever rarer outages, one stage after another.

From one stage to the next, the particles are weighted, resampled, and moved by Metropolis–Hastings. The product of the
mean weights is the new stage's probability, without bias. Where a tilt explains
what makes the outage rarer, the particles are first rescaled to it, so that their weights are nearly equal, as in
importance sampling. Where it does not, they stay as they are, as in subset simulation. A pilot run makes all the
choices. The runs that count then share nothing but those, so their spread is an honest standard error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.sampling.rare_events import LARGEST_SCORE, LOG_CHANGE, LOG_WEIGHT, SCORE, Move

from ...._support.threads import check_stop
from .particles import Particles, Population, Target

MOVES = 2
"""Of each particle in a stage. ``python -m bench.rare constants`` shows what this and the next three are worth."""
_DEPTH = 1.6  # the fall in the log of the outage from one stage to the next
_DEPTH_IN_PLACE = 1.0  # the same where rescaling does not help, so that the moves must do all the work
_ACCEPTANCE = 0.5
_PILOT_PARTICLES, _PILOT_MOVES = 512, 4
_FEWEST_SCORES = 64  # that the pilot needs to place another stage
_LEFT_IN_PLACE = 8  # one particle in so many, where the others are rescaled
_RESCALING_GAIN = 1.3  # in the effective sample size. A smaller one is lost to large weights that the pilot missed


class Stage(NamedTuple):
    target: Target
    rescaling: tuple[Move, Move] | None
    """From the last stage's tilt to this one's, and back."""
    random_walk: Move
    highest: float
    """The stage counts the scores up to this one."""
    lowest: float
    """The next stage's highest."""
    scores: Floats
    """The pilot's, sorted, up to the highest."""
    outages: Floats
    """At each of those, by the pilot."""

    def is_past(self, score: float, outage: float) -> bool:
        return self.highest < score or self.outages[-1] < outage


def _reweighted(
    particles: Particles,
    population: Population,
    last: Target,
    target: Target,
    rescaling: tuple[Move, Move] | None,
    rng: np.random.Generator,
) -> tuple[Population, Floats]:
    """The last stage's particles, with the log weights that make them a sample of the next.

    Rescaling alone would miss the lost packets that only a packet far from being lost is rescaled to, as where it
    changes the choice of a port. So some particles stay in place, and each weight is against the mixture of both ways
    to get there. That is the balance heuristic, and it bounds the weights.
    """
    scores = population.row(SCORE)[-1]
    if rescaling is None:
        return population, target.log_likelihoods(scores) - last.log_likelihoods(scores)
    cut = len(population.z) - math.ceil(len(population.z) / _LEFT_IN_PLACE)
    parts, share = np.split(np.arange(scores.size), [cut * WIDTH]), cut / len(population.z)
    forward, back = (particles.moved(population, *each, 1, rng) for each in zip(parts, rescaling, strict=True))
    z = np.concatenate([forward.z, population.z[cut:]])
    new = population._replace(z=z, records=np.hstack([forward.records, population.records[-1:, cut:]]))
    origins, scores = np.append(scores[parts[0]], back.row(SCORE)), new.row(SCORE)[0]
    rescaled = last.log_likelihoods(origins) + np.append(-forward.row(LOG_CHANGE), back.row(LOG_CHANGE))
    mixture = np.logaddexp(rescaled + math.log(share), last.log_likelihoods(scores) + math.log1p(-share))
    return new, target.log_likelihoods(scores) - mixture


def _resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, float]:
    """Each new particle's parent, by systematic resampling, and the log of the mean weight."""
    top = log_weights.max()
    totals = np.exp(log_weights - top).cumsum() if top > -math.inf else np.ones(1)
    marks = (np.arange(count) + rng.random()) * totals[-1] / count
    parents = np.roll(np.searchsorted(totals[:-1], marks, side="right"), rng.integers(count))  # so no place is special
    return parents, top + math.log(totals[-1] / log_weights.size)


def _effective_size(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return weights.sum() ** 2 / (weights**2).sum()


def _walked(
    particles: Particles, population: Population, parents: Ints, target: Target, step: float, rng: np.random.Generator
) -> tuple[Population, float]:
    """The pilot's moves in one stage, and the step that they were tuned to."""
    records = []
    for _ in range(_PILOT_MOVES):
        population = particles.moved(population, parents, particles.random_walk(target, step), 1, rng)
        step, parents = min(step * math.exp(4 * (population.accepted - _ACCEPTANCE)), 1), np.arange(parents.size)
        records.append(population.records[0])
    return population._replace(records=np.array(records)), step


def _next_target(
    particles: Particles, population: Population, last: Target, highest: float, slope: float, depth: float
) -> Target:
    """Where the log of the outage has this slope against the score, the target's scores are normal about the highest.

    Their standard deviation is the distance between stages. But the sharpness never falls, which keeps the weights
    small, also where the outage is steeper at higher scores.
    """
    sharpness, scores = max(slope / depth, last.sharpness), population.row(SCORE)
    target = Target(highest - slope / sharpness**2, sharpness, last.tilt)
    log_weights = target.log_likelihoods(scores) - last.log_likelihoods(scores)
    return target._replace(tilt=particles.tilt_for(population, np.exp(log_weights - log_weights[-1].max())))


def _counted(population: Population, target: Target, highest: float, log_mass: float) -> tuple[Floats, Floats]:
    """The sorted scores up to the highest, and the probability that each of them stands for."""
    scores = population.row(SCORE)
    lost = np.sort(scores[scores <= highest])
    return lost, np.exp(log_mass - target.log_likelihoods(lost)) / scores.size


def pilot_stages(particles: Particles, rng: np.random.Generator) -> Iterator[Stage]:
    """Ever deeper stages, for as long as the scores keep falling."""
    population, target, step, log_mass = particles.drawn(_PILOT_PARTICLES, rng), particles.plain, 1.0, 0.0
    rescaling: tuple[Move, Move] | None = None
    log_weights, highest = population.row(LOG_WEIGHT)[-1], math.inf
    while True:
        parents, log_mean = _resampled(log_weights, _PILOT_PARTICLES, rng)
        population, step = _walked(particles, population, parents, target, step, rng)
        lost, weights = _counted(population, target, highest, log_mass := log_mass + log_mean)
        if not lost.size:
            return
        depth = _DEPTH if rescaling or highest == math.inf else _DEPTH_IN_PLACE
        positive = lost > -LARGEST_SCORE  # a short packet's level can be 0
        totals = (weights * positive).cumsum()
        middle, lowest = lost[np.searchsorted(totals, totals[-1] * np.exp([-depth / 4, -depth]))]
        yield Stage(target, rescaling, particles.random_walk(target, step), highest, lowest, lost, weights.cumsum())
        if positive.sum() < _FEWEST_SCORES or lowest == middle:
            return
        last, highest = target, lowest
        target = _next_target(particles, population, last, highest, 3 / 4 * depth / (middle - lowest), depth)
        rescaling = particles.move(last, target), particles.move(target, last)
        in_place, rescaled = (_reweighted(particles, population, last, target, each, rng) for each in (None, rescaling))
        if _effective_size(rescaled[1]) < _RESCALING_GAIN * _effective_size(in_place[1]):
            rescaling = None
        population, log_weights = rescaled if rescaling else in_place


def run_stages(
    particles: Particles, stages: list[Stage], sizes: list[int], rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """For each stage, the sorted scores that it counts, and the probability that each of them stands for."""
    population, log_mass = particles.drawn(sizes[0], rng), 0.0
    log_weights = population.row(LOG_WEIGHT)[-1]
    for number, (stage, count) in enumerate(zip(stages, sizes, strict=True)):
        check_stop()
        if number:
            last = stages[number - 1].target
            population, log_weights = _reweighted(particles, population, last, stage.target, stage.rescaling, rng)
        parents, log_mean = _resampled(log_weights, count, rng)
        population = particles.moved(population, parents, stage.random_walk, MOVES, rng)
        yield _counted(population, stage.target, stage.highest, log_mass := log_mass + log_mean)
