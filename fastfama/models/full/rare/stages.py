"""Sequential Monte Carlo: a population of packets is led through ever rarer outages, one stage after another.

From one stage to the next, the particles are weighted, resampled, and moved by Metropolis–Hastings. The product of the
mean weights is the new stage's probability, without bias (Del Moral, Doucet and Jasra, 2006). Where a tilt explains
what makes the outage rarer, the particles are first rescaled to it, so that their weights are nearly equal, as in
importance sampling. Where it does not, they stay as they are, as in subset simulation. A pilot run makes all the
choices. The runs that count then share nothing but those, so their spread is an honest standard error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.sampling.rare_events import LARGEST_SCORE, LOG_WEIGHT, POWERS, SCORE, Move

from ...._support.threads import check_stop
from .particles import PLAIN, Particles, Population, Target

MOVES = 2
"""Of each particle in a stage. ``python -m bench.rare_constants`` shows what this and the next three are worth."""
_DEPTH = 1.25  # the fall in the log of the outage from one stage to the next
_SHARPNESS = 2.5  # over the slope of log outage against the score. At 1 or below, most particles would not be lost
_ACCEPTANCE = 0.4
_SOFTENING = 0.9  # the most that the sharpness falls in a stage, since the slope may be steeper higher up
_PILOT_PARTICLES, _PILOT_MOVES = 512, 4
_FEWEST_SCORES = 64  # that the pilot needs to place another stage
_RESCALINGS = ((1.0, 1.0), (0.3, 0.85), (0.0, 0.7))
"""Shares of the way to the new tilt, and how much each one's effective sample size counts. A tilt that lags behind
makes later stages worse."""


class Stage(NamedTuple):
    target: Target
    rescaling: Move | None
    """From the last stage's tilt to this one's."""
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


def _log_ratios(target: Target, population: Population) -> Floats:
    """Of the target's density over its tilt's, at each particle."""
    return _log_likelihoods(target, population.row(SCORE)[-1]) + population.row(LOG_WEIGHT)[-1]


def _reweighted(
    particles: Particles, population: Population, last: Stage, stage: Stage, rng: np.random.Generator
) -> tuple[Population, Floats]:
    """The last stage's particles, with the log weights that make them a sample of the next."""
    if stage.rescaling is None:
        scores = population.row(SCORE)[-1]
        return population, _log_likelihoods(stage.target, scores) - _log_likelihoods(last.target, scores)
    rescaled = particles.moved(population, np.arange(population.row(SCORE).shape[1]), stage.rescaling, 1, rng)
    return rescaled, _log_ratios(stage.target, rescaled) - _log_ratios(last.target, population)


def _resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, float]:
    """Each new particle's parent, by systematic resampling, and the log of the mean weight."""
    top = log_weights.max()
    totals = np.exp(log_weights - top).cumsum() if top > -math.inf else np.ones(1)
    marks = (np.arange(count) + rng.random()) * totals[-1] / count
    return np.searchsorted(totals[:-1], marks, side="right"), top + math.log(totals[-1] / log_weights.size)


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


def _candidates(particles: Particles, population: Population, last: Stage, sharpness: float) -> Iterator[Stage]:
    """The next stage, with each of the ``_RESCALINGS``. The new tilt is fitted by the cross-entropy method."""
    target, scores = Target(last.lowest, sharpness, last.target.rates), population.row(SCORE)
    weights = np.exp(_log_likelihoods(target, scores) - _log_likelihoods(last.target, scores))
    rates = particles.rates_for((population.row(slice(POWERS, None)) * weights).sum(axis=(1, 2)) / weights.sum())
    for share, _ in _RESCALINGS:
        tilted = target._replace(rates=target.rates + share * (rates - target.rates))
        yield last._replace(target=tilted, rescaling=particles.move(tilted, 0.0, True) if share else None)


def pilot_stages(particles: Particles, rng: np.random.Generator) -> Iterator[Stage]:
    """Ever deeper stages, for as long as the scores keep falling."""
    population, target, rescaling, step, log_mass = particles.drawn(_PILOT_PARTICLES, rng), PLAIN, None, 1.0, 0.0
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
        sharpness = max(_SHARPNESS * math.log(2) / (lowest - median), _SOFTENING * target.sharpness)
        stages = list(_candidates(particles, population, last, sharpness))
        trials = [_reweighted(particles, population, last, stage, rng) for stage in stages]
        best = np.argmax(
            [_effective_size(trial[1]) * worth for trial, (_, worth) in zip(trials, _RESCALINGS, strict=True)]
        )
        (population, log_weights), target, rescaling = trials[best], stages[best].target, stages[best].rescaling


def run_stages(
    particles: Particles, stages: list[Stage], sizes: list[int], rng: np.random.Generator
) -> Iterator[tuple[Floats, float]]:
    """For each stage, its scores, and the probability that one of them stands for if it is below the threshold."""
    population, log_mass = particles.drawn(sizes[0], rng), 0.0
    log_weights = population.row(LOG_WEIGHT)[-1]
    for number, (stage, count) in enumerate(zip(stages, sizes, strict=True)):
        check_stop()
        if number:
            population, log_weights = _reweighted(particles, population, stages[number - 1], stage, rng)
        parents, log_mean = _resampled(log_weights, count, rng)
        population = particles.moved(population, parents, stage.random_walk, MOVES, rng)
        scores, log_mass = population.row(SCORE).ravel(), log_mass + log_mean
        yield scores, math.exp(log_mass) / scores.size
