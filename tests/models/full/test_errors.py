"""The full model's error bars: how often they cover the truth, and that they are those of a jackknife."""

import dataclasses
import math

import numpy as np
import pytest

import fastfama as ff
from fastfama.distribution import mixture_of
from fastfama.distribution.sampled import GROUPS, LEAVE_ONE_OUT, VARIANTS
from fastfama.rounds.methods.combining import run_scheme
from fastfama.rounds.methods.distribution import round_distribution
from fastfama.rounds.sampling_error import sampling_errors
from fastfama.rounds.scheme import Scheme
from tests.helpers import assert_relative, quietly

BLOCKS = ff.Blocks((6, 6, 4), 0.7**0.5)
ROUGH = ff.Auto(rtol=1e-5)


def errors_in_standard_errors(link, seeds, **call):
    """Where the exact block model has an outage of 1e-9."""
    exact = ff.round_sir(BLOCKS, model=ff.ExactBlock(rtol=1e-7), **link)
    decibels = ff.max_threshold_db(exact, outage=1e-9, method=ROUGH, **call)
    for seed in seeds:
        sir = ff.round_sir(BLOCKS, model=ff.Full(samples=8192, rng=seed), **link)
        with quietly():
            result = ff.harq(sir, threshold_db=decibels, method=ROUGH, **call)
        yield (result.outage - 1e-9) / result.outage_error


@pytest.mark.parametrize(
    ("link", "rounds"),
    [
        ({"users": 1, "snr_db": 0}, 1),
        ({"users": 4, "activity": 0.5, "snr_db": 10}, 1),
        ({"users": 3, "nakagami_m": 2}, 2),
        ({"users": 3, "rice_k": 3, "snr_db": 15}, 2),
        ({"users": 3, "transmit_antennas": 4, "snr_db": 10, "interferer_db": -3}, 2),
        ({"users": 5, "activity": 0.5, "switching": "fast", "snr_db": math.inf}, 2),
    ],
    ids=str,
)
def test_two_standard_errors_cover_the_block_model_on_each_kind_of_link(link, rounds):
    """So small a sample covers about 92%, and one user's is cheap to repeat. The scatter shows any bars too wide."""
    errors = np.array(list(errors_in_standard_errors(link, range(150 if link["users"] == 1 else 50), rounds=rounds)))
    assert np.mean(abs(errors) <= 2) >= 0.86 and errors.std() > 0.7


def test_the_error_bars_hold_for_interferers_that_persist():
    link = {"users": 4, "activity": 0.3, "snr_db": 10, "activity_correlation": 0.9}
    assert max(map(abs, errors_in_standard_errors(link, range(3), rounds=3))) < 3.5


def test_the_error_bars_hold_for_short_packets():
    call = {"rounds": 2, "combining": "incremental", "blocklength": 200}
    assert max(map(abs, errors_in_standard_errors({"users": 3, "snr_db": 10}, range(2), **call))) < 3.5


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
def test_the_linearised_error_is_that_of_accumulating_every_variant(link, combining, rounds):
    mixture = mixture_of(ff.round_sir(BLOCKS, model=ff.Full(samples=8192), **link))
    scheme, thresholds = Scheme(combining=combining), rounds * np.array([1.0, 3, 10, 20])
    variants = [dataclasses.replace(mixture, family=mixture.family.variant(k)) for k in VARIANTS[LEAVE_ONE_OUT]]
    method = ff.Auto(rtol=1e-7)
    outages = np.array(
        [run_scheme(method, round_distribution(each), thresholds, rounds, scheme)[0] for each in variants]
    )
    relative = np.log(outages).std(axis=0) * math.sqrt(GROUPS - 1)
    jackknife = outages.mean(axis=0) * relative * (1 + (relative / 0.2) ** 2 / 2)
    found, doubts, _ = sampling_errors(mixture, thresholds, outages.mean(axis=0), scheme)
    compared = (doubts == 0) & (outages.mean(axis=0) < 0.99)
    assert compared[-1].any()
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
