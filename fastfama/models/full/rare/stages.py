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
from fastfama_kernels.sampling.rare_events import LARGEST_SCORE, LOG_WEIGHT, POWERS, SCORE, Move

from ...._support.threads import check_stop
from .particles import PLAIN, Particles, Population, Target

MOVES = 2
"""Of each particle in a stage. ``python -m bench.rare constants`` shows what this and the next three are worth."""
_DEPTH = 1.25  # the fall in the log of the outage from one stage to the next
_SHARPNESS = 2.2  # over the slope of log outage against the score. At 1 or below, most particles would not be lost
_ACCEPTANCE = 0.4
_PILOT_PARTICLES, _PILOT_MOVES = 512, 4
_FEWEST_SCORES = 64  # that the pilot needs to place another stage
_LEFT_IN_PLACE = 8  # one particle in so many, where the others are rescaled
_RESCALING_GAIN = 1.1  # in the effective sample size, below which rescaling is not worth its time


class Stage(NamedTuple):
    target: Target
    rescaling: tuple[Move, Move] | None
    """From the last stage's tilt to this one's, and back."""
    random_walk: Move
    scores: Floats
    """The pilot's, sorted, up to the threshold."""
    log_outage: float
    """At the threshold, by the pilot."""
    lowest: float
    """The next stage's threshold."""

    def is_past(self, score: float, outage: float) -> bool:
        return self.target.threshold < score or self.log_outage < math.log(outage)


def _log_likelihoods(target: Target, scores: Floats) -> Floats:
    return -target.sharpness * np.maximum(scores - target.threshold, 0)


def _log_ratios(target: Target, tilted: Target, population: Population) -> Floats:
    """Of one target's density over the density of another's tilt, at each particle."""
    record = population.row(slice(None))[:, -1]
    tilt = tilted.log_norm + (tilted.rates[:, None] * record[POWERS:]).sum(axis=0)
    return _log_likelihoods(target, record[SCORE]) + record[LOG_WEIGHT] + tilt


def _reweighted(
    particles: Particles, population: Population, last: Target, stage: Stage, rng: np.random.Generator
) -> tuple[Population, Floats]:
    """The last stage's particles, with the log weights that make them a sample of the next.

    Rescaling alone would miss the lost packets that only a packet far from being lost is rescaled to, as where it
    changes the choice of a port. So some particles stay in place, and each weight is against the mixture of both ways
    to get there. That is the balance heuristic, and it bounds the weights.
    """
    target, scores = stage.target, population.row(SCORE)[-1]
    if stage.rescaling is None:
        return population, _log_likelihoods(target, scores) - _log_likelihoods(last, scores)
    cut = len(population.z) - math.ceil(len(population.z) / _LEFT_IN_PLACE)
    parts, share = np.split(np.arange(scores.size), [cut * WIDTH]), cut / len(population.z)
    forward, back = (particles.moved(population, *each, 1, rng) for each in zip(parts, stage.rescaling, strict=True))
    z = np.concatenate([forward.z, population.z[cut:]])
    new = population._replace(z=z, records=np.hstack([forward.records, population.records[-1:, cut:]]))
    origins = population._replace(records=np.hstack([population.records[-1:, :cut], back.records]))
    rescaled, in_place = _log_ratios(last, last, origins), _log_ratios(last, target, new)
    mixture = np.logaddexp(rescaled + math.log(share), in_place + math.log1p(-share))
    return new, _log_ratios(target, target, new) - mixture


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


def _next_target(particles: Particles, population: Population, last: Target, threshold: float, slope: float) -> Target:
    """The sharpness never falls. That bounds the weights, also where the outage is steeper at higher scores."""
    target = last._replace(threshold=threshold, sharpness=max(_SHARPNESS * slope, last.sharpness))
    scores = population.row(SCORE)
    weights = np.exp(_log_likelihoods(target, scores) - _log_likelihoods(last, scores))
    powers = (population.row(slice(POWERS, None)) * weights).sum(axis=(1, 2)) / weights.sum()
    return Target(threshold, target.sharpness, *particles.tilt_for(powers))


def pilot_stages(particles: Particles, rng: np.random.Generator) -> Iterator[Stage]:
    """Ever deeper stages, for as long as the scores keep falling."""
    population, target, step, log_mass = particles.drawn(_PILOT_PARTICLES, rng), PLAIN, 1.0, 0.0
    rescaling: tuple[Move, Move] | None = None
    log_weights = population.row(LOG_WEIGHT)[-1]
    while True:
        parents, log_mean = _resampled(log_weights, _PILOT_PARTICLES, rng)
        population, step = _walked(particles, population, parents, target, step, rng)
        scores, log_mass = population.row(SCORE), log_mass + log_mean
        lost = np.sort(scores[scores <= target.threshold])
        positive = lost[lost > -LARGEST_SCORE]  # a short packet's level can be 0
        rank = int(positive.size * math.exp(-_DEPTH))
        lowest, median = positive[[rank, rank // 2]] if positive.size else (-LARGEST_SCORE,) * 2
        log_outage = log_mass + math.log(max(lost.size, 1) / scores.size)
        last = Stage(target, rescaling, particles.random_walk(target, step), lost, log_outage, lowest)
        yield last
        if positive.size < _FEWEST_SCORES or lowest == median:
            return
        target = _next_target(particles, population, last.target, lowest, math.log(2) / (lowest - median))
        rescaling = particles.move(last.target, target, 0.0), particles.move(target, last.target, 0.0)
        in_place, rescaled = (
            _reweighted(particles, population, last.target, last._replace(target=target, rescaling=each), rng)
            for each in (None, rescaling)
        )
        if _effective_size(rescaled[1]) < _RESCALING_GAIN * _effective_size(in_place[1]):
            rescaling = None
        population, log_weights = rescaled if rescaling else in_place


def run_stages(
    particles: Particles, stages: list[Stage], sizes: list[int], rng: np.random.Generator
) -> Iterator[tuple[Floats, float]]:
    """For each stage, its scores, and the probability that one of them stands for if it is below the threshold."""
    population, log_mass = particles.drawn(sizes[0], rng), 0.0
    log_weights = population.row(LOG_WEIGHT)[-1]
    for number, (stage, count) in enumerate(zip(stages, sizes, strict=True)):
        check_stop()
        if number:
            population, log_weights = _reweighted(particles, population, stages[number - 1].target, stage, rng)
        parents, log_mean = _resampled(log_weights, count, rng)
        population = particles.moved(population, parents, stage.random_walk, MOVES, rng)
        scores, log_mass = population.row(SCORE).ravel(), log_mass + log_mean
        yield scores, math.exp(log_mass) / scores.size
