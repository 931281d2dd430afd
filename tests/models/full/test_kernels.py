"""Each kernel of the full model, against a slow and obvious twin."""

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from fastfama.antenna import modes_of
from fastfama.link import Link
from fastfama.models.full.channel import TiltedChannel
from fastfama_kernels.models.full import draws, pairs, powers, smoothing
from fastfama_kernels.models.full.resampling import Allocation, Subsets, resample
from tests.helpers import assert_relative
from tests.seeds import assert_unbiased


def test_pairs_fall_in_the_bin_of_their_best_port():
    rng, step = np.random.default_rng(0), 0.25
    signals, sums = rng.exponential(size=(2, 50, 48)).astype(np.float32)
    desired, sets = (Subsets(rng.integers(50, size=(5, size)), rng.random((5, size))) for size in (8, 12))
    partners, edges = rng.permutation(5), 3 * np.exp(step * np.arange(-4, 13))
    found = pairs.count_pairs(1 / signals, desired, sums, sets, partners, pairs.Bins(3.0, 4, step, 16))

    best = (signals[desired.draws][:, :, None] / sums[sets.draws[partners]][:, None]).max(axis=-1)
    weights = desired.weights[:, :, None] * sets.weights[partners][:, None]
    assert best.max() > edges[-1]
    assert_relative(found, np.histogram(np.clip(best, edges[0], edges[-1] - 1), edges, weights=weights)[0], 1e-12)


def test_resampling_keeps_each_draws_weight_on_average_and_favours_low_scores():
    rng, allocation = np.random.default_rng(0), Allocation(proportional=0.4, deepest=10.0, upper=0.1)
    scores, weights, offsets = rng.normal(size=64), rng.uniform(0.5, 1, 64), (np.arange(2000) + 0.5) / 2000
    found = [resample(offset, scores, weights, allocation, 8, 8) for offset in offsets]
    drawn, shares = (np.concatenate(part).ravel() for part in zip(*found, strict=True))
    assert_relative(np.bincount(drawn, shares) / offsets.size, weights, 2e-3)
    assert (copies := np.bincount(drawn))[scores.argsort()[:8]].mean() > 3 * np.median(copies)


def desired_powers(antenna, count, strata, **fading):
    channel = TiltedChannel.of(modes_of(antenna), Link.of({"users": 2} | fading))
    rows, desired = np.empty((count, channel.row_length), np.float32), channel.desired
    key = np.random.default_rng(0).integers(2**64, dtype=np.uint64)
    statistics = draws.draw_transmitter(key, channel.factor, desired, strata, rows)[0]
    return rows, draws.balance_weights(statistics, desired.rates, desired.log_norms, 0)


@pytest.mark.parametrize("fading", [{}, {"nakagami_m": 9}, {"rice_k": 3}, {"rice_k": 2, "transmit_antennas": 7}])
@pytest.mark.sampled
def test_weighted_draws_have_the_true_distribution_at_every_port(fading):
    rows, weights = desired_powers(ff.Antenna.linear(5, 0.7), 2**18, 16, **fading)
    link = Link.of({"users": 2} | fading)
    links, scale = link.nakagami_m * link.transmit_antennas, 1 / (2 * link.nakagami_m * (1 + link.rice_k))
    truth = stats.ncx2(2 * links, 2 * link.transmit_antennas * link.rice_k, scale=scale)
    for level in (0.05, 0.5, 1):
        means = (weights[:, None] * (rows[:, :5] <= truth.ppf(level))).reshape(256, -1, 5).mean(axis=1)  # whole runs
        assert_unbiased(means.mean(axis=0), level, stats.sem(means), 0.025 / level**0.5, degrees=255, calls=3)


@pytest.mark.sampled
def test_each_row_is_one_draw_with_its_ports_in_order():
    """The covariance of two Rayleigh powers is |R|². The first lane has no tilt."""
    antenna = ff.Antenna.linear(21, 2)
    rows = desired_powers(antenna, 2**20, 1)[0][::16]
    error = (8 / len(rows)) ** 0.5  # of an exponential's variance, which is the largest
    np.testing.assert_allclose(np.cov(rows[:, :21].T), antenna.correlation_matrix() ** 2, atol=5 * error)
    np.testing.assert_array_equal(rows[:, 21:], rows[:, :11])


@pytest.mark.sampled
def test_a_run_has_one_draw_in_each_stratum():
    power = desired_powers(ff.Blocks([1], 0.5), 16 * 8 * 50, 8)[0][::16, 0]
    strata = np.floor(8 * np.exp(-power.astype(float))).reshape(50, 8)
    assert (np.sort(strata) == np.arange(8)).all() and len(np.unique(strata, axis=0)) > 10


def test_sets_take_the_pool_from_its_shift():
    rng = np.random.default_rng(0)
    pool, sums = rng.random((64, 16), np.float32), rng.random((48, 16), np.float32)
    sources = np.r_[32:64, 0:16]
    truth, statistics = sums + pool[sources], np.zeros(48)
    scores = powers.add_interferer(pool, np.arange(64.0), 32, sums, statistics)
    assert (sums == truth).all() and (statistics == sources).all()
    assert np.corrcoef(scores, -np.log(truth).sum(axis=1))[0, 1] > 0.99


@pytest.mark.parametrize("shape", [1.0, 14.0, 5000.0])
def test_smoothing_one_bin_gives_the_gamma_distribution(shape):
    step, levels = 0.002 / shape**0.5, np.array([1e-30, 1e-3, 0.5])
    lower = np.repeat([0.0, 1.0], 16)[None]  # all the weight lies around 0
    for tails, x in ((lower, special.gammaincinv(shape, levels)), (1 - lower, special.gammainccinv(shape, levels))):
        found = smoothing.smooth_tails(np.log(x / shape), tails, -15.5 * step, step, shape)[0]
        assert_relative(found, levels, 1e-3)
