"""Each kernel of the full model, against a slow and obvious twin."""

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from fastfama.antenna import modes_of
from fastfama.link import Link
from fastfama.models.full.channel import Channel
from fastfama_kernels.models.full import draws, hands, pairs, powers, smoothing
from tests.helpers import assert_relative

KEY = np.uint64(1)


def test_pairs_fall_in_the_bin_of_their_best_port():
    rng, step = np.random.default_rng(0), 0.25
    signals, sums = rng.exponential(size=(2, 50, 48)).astype(np.float32)
    wanted, sets = (hands.Hands(rng.integers(50, size=(5, size)), rng.random((5, size))) for size in (8, 12))
    partners, edges = rng.permutation(5), 3 * np.exp(step * np.arange(-4, 13))
    found = pairs.count_pairs(1 / signals, wanted, sums, sets, partners, pairs.Bins(3.0, 4, step, 16))

    best = (signals[wanted.rows][:, :, None] / sums[sets.rows[partners]][:, None]).max(axis=-1)
    weights = wanted.weights[:, :, None] * sets.weights[partners][:, None]
    assert best.max() > edges[-1]
    assert_relative(found, np.histogram(np.clip(best, edges[0], edges[-1] - 1), edges, weights=weights)[0], 1e-12)


def test_dealing_keeps_each_draws_weight_on_average_and_favours_low_scores():
    rng = np.random.default_rng(0)
    scores, weights, effort = (
        rng.normal(size=64),
        rng.uniform(0.5, 1, 64),
        hands.Effort(plain=0.4, deepest=10.0, upper=0.1),
    )
    dealt = [hands.deal(np.uint64(key), scores, weights, effort, 8, 8) for key in range(4000)]
    rows, shares = np.array([each.rows for each in dealt]).ravel(), np.array([each.weights for each in dealt]).ravel()
    assert_relative(np.bincount(rows, shares) / len(dealt), weights, 0.07)
    assert (copies := np.bincount(rows))[scores.argsort()[:8]].mean() > 3 * np.median(copies)


def test_every_order_is_as_likely():
    orders = [tuple(hands.shuffled(np.uint64(key), 3)) for key in range(3000)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert counts.size == 6 and stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize("fading", [{}, {"nakagami_m": 9}, {"rice_k": 3}, {"rice_k": 2, "transmit_antennas": 7}])
def test_weighted_draws_have_the_plain_law_at_every_port(fading):
    antenna, link = ff.Antenna.linear(5, 0.7), Link.of({"users": 2} | fading)
    channel = Channel.of(modes_of(antenna), link)
    power, tilt = np.empty((2**16, channel.row_length), np.float32), channel.wanted_tilt
    statistics = powers.draw_powers(KEY, channel.factor, channel.wanted, tilt, 16, power)[0]
    weights = draws.balance_weights(statistics, tilt.rates, tilt.log_norms, 0)

    links, scale = link.nakagami_m * link.transmit_antennas, 1 / (2 * link.nakagami_m * (1 + link.rice_k))
    law = stats.ncx2(2 * links, 2 * link.transmit_antennas * link.rice_k, scale=scale)
    for level in (0.05, 0.5, 1):
        assert_relative(weights @ (power <= law.ppf(level)) / len(power), level, 0.015 / level**0.5)


def test_sets_take_the_pool_at_their_shifts():
    rng = np.random.default_rng(0)
    pool, sums = rng.random((32, 16), np.float32), rng.random((48, 16), np.float32)
    sources = np.r_[16:32, 0:16, 0:16]
    truth, statistics = sums + pool[sources], np.zeros(48)
    scores = powers.add_interferer(pool, np.arange(32.0), np.array([16, 0]), sums, statistics)
    assert (sums == truth).all() and (statistics == sources).all()
    assert np.corrcoef(scores, -np.log(truth).sum(axis=1))[0, 1] > 0.99


@pytest.mark.parametrize("shape", [1.0, 14.0, 5000.0])
def test_smoothing_one_bin_gives_the_gamma_law(shape):
    step, levels = 0.002 / shape**0.5, np.array([1e-30, 1e-3, 0.5])
    lower = np.repeat([0.0, 1.0], 16)[None]  # all the weight lies around 0
    for tails, x in ((lower, special.gammaincinv(shape, levels)), (1 - lower, special.gammainccinv(shape, levels))):
        found = smoothing.smooth_tails(np.log(x / shape), tails, -15.5 * step, step, shape)[0]
        assert_relative(found, levels, 1e-3)
