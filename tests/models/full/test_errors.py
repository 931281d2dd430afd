"""The full model's error bars: how often they cover the truth, and that they are those of a jackknife."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from fastfama.distribution import mixture_of
from fastfama.distribution.sampled import GROUPS, LEAVE_ONE_OUT, VARIANTS
from fastfama.rounds.methods.base import round_distribution
from fastfama.rounds.methods.combining import run_scheme
from fastfama.rounds.sampling_error import sampling_errors
from fastfama.rounds.scheme import Scheme
from tests.helpers import assert_relative, quietly
from tests.seeds import assert_share, assert_unbiased

BLOCKS = ff.Blocks((6, 6, 4), 0.7**0.5)
ROUGH = ff.Auto(rtol=1e-5)


LINKS = [
    ({"users": 1, "snr_db": 0}, 1, 1e-9),
    ({"users": 4, "activity": 0.5, "snr_db": 10}, 1, 1e-9),
    ({"users": 3, "nakagami_m": 2}, 2, 1e-9),
    ({"users": 3, "rice_k": 3, "snr_db": 15}, 2, 1e-9),
    ({"users": 3, "transmit_antennas": 4, "snr_db": 10, "interferer_db": -3}, 2, 1e-9),
    ({"users": 5, "activity": 0.5, "switching": "fast", "snr_db": math.inf}, 2, 1e-9),
    ({"users": 2}, 3, 1e-6),
    ({"users": 4, "activity": 0.5}, 3, 1e-10),
    ({"users": 12, "activity": 0.8}, 3, 1e-12),
]
SEEDS = 50


def shares_of_the_truth(link, outage, seeds, samples, **call):
    """For each seed, the outage and its error over the exact block model's, at the threshold where that is given."""
    exact = ff.round_sir(BLOCKS, model=ff.ExactBlock(rtol=1e-7), **link)
    decibels = ff.max_threshold_db(exact, outage=outage, method=ROUGH, **call)
    with quietly():
        sirs = [ff.round_sir(BLOCKS, model=ff.Full(samples=samples, rng=seed), **link) for seed in seeds]
        results = [ff.harq(sir, threshold_db=decibels, method=ROUGH, **call) for sir in sirs]
    return np.array([(result.outage, result.outage_error) for result in results]).T / outage


@pytest.mark.sampled
def test_results_are_unbiased_and_their_errors_are_their_scatter_on_each_kind_of_link():
    """One link has too few seeds to judge its error bars closely, so those of all the links are also pooled."""
    misses = []
    for number, (link, rounds, outage) in enumerate(LINKS):
        found, errors = shares_of_the_truth(
            link, outage, range(number * SEEDS, (number + 1) * SEEDS), 8192, rounds=rounds
        )
        assert_unbiased(found.mean(), 1, stats.sem(found), 0.2, degrees=SEEDS - 1, calls=len(LINKS))
        assert 0.45 < found.std(ddof=1) / errors.mean() < 1.7, link
        misses += list((found - 1) / errors)
    assert_share(np.abs(misses) <= 2, 0.94, 0.975)
    assert_share(np.abs(misses) <= 1, 0.66, 0.76)  # which error bars that are too wide fail


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("link", "call"),
    [
        ({"users": 4, "activity": 0.3, "snr_db": 10, "activity_correlation": 0.9}, {"rounds": 3}),
        ({"users": 3, "snr_db": 10}, {"rounds": 2, "combining": "incremental", "blocklength": 200}),
    ],
    ids=["interferers that persist", "short packets"],
)
def test_the_error_bars_hold_for(link, call):
    found, errors = shares_of_the_truth(link, 1e-9, [0], 2**17, **call)
    assert_unbiased(found, 1, errors, 0.2)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("link", "combining", "rounds"),
    [
        ({"users": 2}, "chase", 3),
        ({"users": 2}, "chase", 24),
        ({"users": 4, "activity": 0.5, "snr_db": 10, "rice_k": 3, "interferer_db": 6}, "incremental", 3),
        ({"users": 5, "activity": 0.3, "switching": "fast", "snr_db": math.inf}, "chase", 3),
        ({"users": 1, "snr_db": 7, "nakagami_m": 4}, "none", 3),
    ],
    ids=str,
)
def test_the_linearised_error_is_the_jackknife_of_the_outages(link, combining, rounds):
    """The package adds up the rounds once. Tukey's jackknife adds them up again without each group of samples."""
    mixture = mixture_of(ff.round_sir(BLOCKS, model=ff.Full(samples=2**16), **link))
    scheme, thresholds = Scheme(combining=combining), rounds * np.array([1.0, 3, 10, 20, 40])
    variants = [dataclasses.replace(mixture, family=mixture.family.variant(k)) for k in VARIANTS[LEAVE_ONE_OUT]]
    method = ff.Auto(rtol=1e-7)
    outages = np.array(
        [run_scheme(method, round_distribution(each), thresholds, rounds, scheme)[0] for each in variants]
    )
    jackknife = stats.sem(GROUPS * outages.mean(axis=0) - (GROUPS - 1) * outages)  # of the pseudovalues
    found, doubts, _ = sampling_errors(mixture, thresholds, outages.mean(axis=0), scheme)
    compared = (doubts == 0) & (outages.mean(axis=0) < 0.99) & (jackknife < 0.03 * outages.mean(axis=0))
    assert compared[-1].any()  # a larger error is widened for its skew, which the test of the coverage judges
    assert_relative(found[compared], jackknife[compared], 0.05)


def test_an_error_does_not_depend_on_the_other_thresholds():
    sir = ff.round_sir(BLOCKS, users=3, model=ff.Full(samples=8192))
    with pytest.warns(ff.AccuracyWarning, match="throughput, too few samples"):
        alone, among = [ff.harq(sir, threshold_db=decibels, rounds=3) for decibels in (4, [4, 1, 40])]
    assert_relative(alone.outage_error, among.outage_error[0], 1e-12)


def test_an_sinr_that_is_always_infinite_has_no_error():
    sir = ff.round_sir(BLOCKS, users=1, snr_db=math.inf, model=ff.Full(samples=2048))
    result = ff.harq(sir, threshold_db=0, rounds=2)
    assert result.outage == result.outage_error == 0 and result.resolved


def test_a_sweep_equals_single_calls_with_their_errors():
    model, call = ff.Full(samples=4096), {"threshold_db": 3, "rounds": 2}
    with quietly():
        data = ff.sweep(antenna=BLOCKS, users=[1, 3, 6], activity=0.5, snr_db=[0, 6], model=model, **call)
        for users, snr_db in [(1, 6), (3, 0), (6, 6)]:
            single = ff.harq(ff.round_sir(BLOCKS, users=users, activity=0.5, snr_db=snr_db, model=model), **call)
            point = data.sel(users=users, snr_db=snr_db).squeeze()
            assert_relative([point.outage, point.outage_error], [single.outage, single.outage_error], 1e-9)
