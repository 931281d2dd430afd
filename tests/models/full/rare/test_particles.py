"""The kernel that moves whole packets, against a plain twin and the exact distribution of the activity."""

import itertools

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from fastfama.antenna import modes_of
from fastfama.link import Link
from fastfama.link.channel import channel_of
from fastfama.models.full.rare.activity import activity_strata
from fastfama.models.full.rare.particles import Particles
from fastfama_kernels.sampling.activity import IS_ON
from fastfama_kernels.sampling.decoder import Decoder
from fastfama_kernels.sampling.particles import LOG_CHANGE, LOG_WEIGHT, POWERS, SCORE
from tests.helpers import assert_relative
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.sampled

ANTENNA = ff.Antenna.linear(5, 1)


def particles_of(keywords, rounds, part=0, powers=None):
    link = Link.of(keywords)
    channel, activity = channel_of(modes_of(ANTENNA), link), activity_strata(link, rounds)[part][0]
    return Particles(channel, link, Decoder.of("chase", None), np.ones(rounds) if powers is None else powers, activity)


def test_the_score_is_that_of_the_packet_that_the_numbers_describe():
    link = {"users": 3, "activity": 0.6, "snr_db": 10, "rice_k": 2, "interferer_powers_db": [-3, -6]}
    link |= {"activity_correlation": 0.5, "fading_correlation": 0.8, "csi_correlation": 0.9}
    particles, rounds = particles_of(link, 3, powers=(gains := np.array([0.5, 1, 4]))), 3
    population, true = particles.drawn(32, np.random.default_rng(0)), particles.packet.in_time
    known = np.pad(particles.packet.estimates_in_time, ((0, 0), (0, rounds)))
    fading = 0.8 ** abs(np.subtract.outer(range(3), range(3)))
    assert_relative([true @ true.T, true @ known.T], [fading, 0.9 * fading], 1e-6)
    assert_relative(known @ known.T, 0.81 * fading + 0.19 * np.eye(3), 1e-6)
    numbers = (population.z[:, :, 0] + 1j * population.z[:, :, 1]).transpose(0, 2, 1).reshape(32, -1)
    for z, score in zip(numbers, population.row(SCORE)[0], strict=True):
        fields = z[:-18].reshape(2 * rounds, 3, -1) @ modes_of(ANTENNA).matrix.T
        decisions, chances, total = z[-6:].reshape(rounds, 2), 0.6, 0
        for turn, decided in enumerate(decisions):
            assert_relative(decided.imag, chances, 1e-6)
            powers = abs(2**0.5 + np.tensordot([true[turn], known[turn]], fields, 1)) ** 2 / 3
            sinr, estimated = powers[:, 0] / (([10**-0.3, 10**-0.6] * decided.real) @ powers[:, 1:] + 0.1)
            chances, total = 0.3 + 0.5 * decided.real, total + gains[turn] * sinr[estimated.argmax()]
        assert_relative(np.exp(score), total, 1e-4)


@pytest.mark.parametrize(
    "receiver", [{"nakagami_m": 2}, {"rf_chains": 3}, {"rf_chains": 2, "port_selection": "cuma", "rice_k": 1}]
)
def test_the_twist_draws_the_sinr_nearer_to_zero_and_its_weights_make_up_for_that(receiver):
    link = {"users": 4, "snr_db": 5, "fading_correlation": 0.7, "csi_correlation": 0.8} | receiver
    particles, rng, count, theta = particles_of(link, 2), np.random.default_rng(4), 32_000, 2.0
    plain, twisted = particles.drawn(count, rng), particles.plain._replace(theta=theta)
    moved = particles.moved(plain, np.arange(count), particles.move(twisted, twisted), 1, rng)
    before, after, weights = np.exp([plain.row(SCORE)[0], moved.row(SCORE)[0], moved.row(LOG_WEIGHT)[0]])
    assert after.mean() < 0.85 * before.mean()
    for function in (lambda x: np.exp(-theta * x), lambda x: x < np.quantile(before, 0.1)):
        differences = weights * function(after) - function(before)
        assert abs(differences.mean()) < 4.2 * differences.std() / count**0.5 < 0.08 * function(before).mean()


def test_a_tilt_has_the_powers_asked_for_and_its_moves_return_to_the_true_distribution():
    particles, rng = particles_of({"users": 2, "rice_k": 1, "fading_correlation": 0.8}, 2), np.random.default_rng(1)
    population, everyone = particles.drawn(8000, rng), np.arange(8000)
    plain = population.row(slice(POWERS, None))[:, 0]
    weights = np.exp(0.03 * (plain[1] - 2 * plain[0]))
    tilted = particles.plain._replace(tilt=particles.tilt_for(population, weights[None]))
    population = particles.moved(population, everyone, particles.move(particles.plain, tilted), 1, rng)
    assert_relative(population.row(slice(POWERS, None))[:, 0].mean(axis=1), plain @ weights / weights.sum(), 0.02)
    assert_relative(np.exp(population.row(LOG_CHANGE)).mean(), 1, 0.04)
    population = particles.moved(population, everyone, particles.random_walk(tilted, 0.3), 30, rng)
    assert_relative(population.row(slice(POWERS, None))[:, -1].mean(axis=1), plain.mean(axis=1), 0.03)


@pytest.mark.parametrize("snr_db", [10, np.inf, None])
def test_a_random_walk_takes_tilted_activity_back_to_the_true_counts_of_interferers(snr_db):
    keywords = {"users": 4, "activity": 0.3, "activity_correlation": 0.6, "snr_db": snr_db}
    particles, rng, everyone = particles_of(keywords, 2), np.random.default_rng(3), np.arange(64_000)
    paths = np.array(list(itertools.product([0, 1], repeat=3)))
    first = stats.bernoulli.pmf(paths, 0.3).prod(axis=1)
    steps = stats.bernoulli.pmf(paths, 0.12 + 0.6 * paths[:, None]).prod(axis=2)
    if snr_db is None:  # empty rounds are left out
        steps[:, 1:] += np.outer(steps[:, 0], steps[0, 1:] / steps[0, 1:].sum())
    fewest = int(snr_db != 10)
    truth = np.bincount(paths.sum(axis=1)[fewest:], first[fewest:] @ steps[fewest:, fewest:])
    truth /= truth.sum()

    def last_counts(population):
        return np.bincount(population.z[:, -3:, IS_ON].sum(axis=1).ravel().astype(int)) / everyone.size

    tilted = particles.plain._replace(tilt=particles.plain.tilt._replace(odds=np.array([3.0, 2.0])))
    population = particles.moved(
        particles.drawn(16, rng), 0 * everyone, particles.move(tilted, tilted, 1.0, 1.0), 1, rng
    )
    assert last_counts(population)[3] > 3 * truth[3]
    population = particles.moved(population, everyone, particles.random_walk(tilted, 0.03), 30, rng)
    errors = np.sqrt(truth * (1 - truth) / everyone.size)
    assert_unbiased(last_counts(population), truth, errors, 0.11, degrees=np.inf)


@pytest.mark.parametrize("chains", [1, 2])
def test_rare_paths_of_the_activity_have_their_exact_probability(chains):
    keywords = {"users": 4, "activity": 0.01, "activity_correlation": 0.4, "snr_db": 30, "rf_chains": chains}
    truth, stays, turns = 0, 0.406, 0.006
    for first, second in itertools.product(itertools.product([0, 1], repeat=3), repeat=2):
        if min(sum(first), sum(second)) >= chains:
            chances = np.where(first, stays, turns)
            truth += stats.bernoulli.pmf(first, 0.01).prod() * stats.bernoulli.pmf(second, chances).prod()
    strata = activity_strata(Link.of(keywords), 2)
    masses, fewest = np.array([(mass, each.least - bool(each.light_rounds)) for each, mass in strata]).T
    assert_relative([masses[fewest >= chains].sum(), masses.sum()], [truth, 1], 1e-12)
    for part, mass in enumerate(masses):
        population = particles_of(keywords, 2, part).drawn(4000, np.random.default_rng(2))
        assert_relative(np.exp(population.row(LOG_WEIGHT)).mean(), mass, 0.02)
