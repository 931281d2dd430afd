import math

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from tests.design.reference import reference_rows
from tests.helpers import assert_relative, quietly, with_cdf


def gamma_throughput(decibels, shape, scale, rounds):
    """A sum of gamma rounds has a gamma distribution."""
    thresholds = 10 ** (decibels / 10)
    by_round = special.gammainc(shape * np.arange(1, rounds + 1)[:, None], thresholds / scale)
    return np.log1p(thresholds) / math.log(2) * (1 - by_round[-1]) / (1 + by_round[:-1].sum(axis=0)), by_round[-1]


def test_the_reference_value(paper_sir):
    (row,) = reference_rows("best_throughput")
    best = ff.best_throughput(paper_sir("br-as"), rounds=row["rounds"])
    assert abs(best.threshold_db - row["threshold_db"]) < 1e-3
    assert_relative(best.throughput, row["value"], 1e-9)


@pytest.mark.parametrize(
    ("shape", "mean", "rounds"), [(1, 1, 1), (1, 1e-10, 3), (3, 1e10, 2), (40, 0.01, 6), (40, 0.3, 6), (2000, 0.02, 8)]
)
@pytest.mark.parametrize("limit", [None, 1e-4])
def test_the_highest_of_several_peaks_is_found(shape, mean, rounds, limit):
    best = ff.best_throughput(stats.gamma(shape, scale=mean / shape), rounds=rounds, outage=limit)
    decibels = 10 * math.log10(mean) + np.linspace(-45, 15, 20_001)
    curve, outage = gamma_throughput(decibels, shape, mean / shape, rounds)
    curve[outage > (limit or 1)] = 0
    assert best.throughput >= curve.max() * (1 - 1e-8) and best.outage <= (limit or 1)
    assert abs(best.threshold_db - decibels[curve.argmax()]) < 0.01
    assert_relative(best.throughput, gamma_throughput(best.threshold_db, shape, mean / shape, rounds)[0][0], 1e-8)


def test_a_far_mode_of_the_distribution_is_not_missed():
    lumps = with_cdf(lambda x: -0.9 * np.expm1(-x) - 0.1 * np.expm1(-x / 1e12))
    assert ff.best_throughput(lumps, rounds=1).threshold_db > 100


def test_a_peak_at_a_corner_is_exact():
    assert_relative(ff.best_throughput(stats.uniform(3, 0.01), rounds=1).throughput, 2, 1e-8)


@pytest.mark.parametrize("method", ["auto", "convolution"])
def test_a_limit_that_binds_gives_the_largest_threshold_that_meets_it(paper_sir, method):
    sir, keywords = paper_sir("br-as"), {"rounds": 3, "outage": 1e-4, "method": method}
    assert abs(ff.best_throughput(sir, **keywords).threshold_db - ff.max_threshold_db(sir, **keywords)) < 1e-9


def test_a_sampled_model_brings_its_error_and_its_warning(paper_sir):
    sir = paper_sir(ff.Full(samples=2048))
    best = ff.best_throughput(sir, rounds=2)
    again = ff.harq(sir, threshold_db=best.threshold_db, rounds=2)
    assert_relative([best.outage, best.outage_error], [again.outage, again.outage_error], 1e-9)
    with pytest.warns(ff.AccuracyWarning) as caught:
        assert not ff.best_throughput(sir, rounds=1, outage=1e-60).resolved
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "sir", [with_cdf(lambda x: -0.999 * np.expm1(-x)), stats.expon(scale=1e40), stats.expon(scale=1e-40)]
)
def test_a_throughput_with_no_maximum_is_refused(sir):
    with pytest.raises(ValueError, match="no maximum"):
        ff.best_throughput(sir, rounds=2)


@pytest.mark.parametrize("limit", [0, 1.5, np.nan, [0.1, 0.2]])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(ValueError, match="outage must be"):
        ff.best_throughput(stats.expon(), rounds=2, outage=limit)


@pytest.mark.parametrize("combining", ["chase", "incremental", "none"])
@pytest.mark.parametrize(("blocklength", "limit"), [(None, None), (200, 1e-3)])
@pytest.mark.parametrize("link", [{"users": 4, "interferer_db": -6}, {"users": 3, "activity": 0.5, "snr_db": 100}])
def test_no_threshold_does_better_with_any_scheme(antenna, combining, blocklength, limit, link):
    sir, scheme = ff.round_sir(antenna, model="br-as", **link), {"combining": combining, "blocklength": blocklength}
    best = ff.best_throughput(sir, rounds=4, outage=limit, **scheme)
    with quietly():
        curve = ff.harq(sir, threshold_db=best.threshold_db + np.arange(-40, 150, 0.5), rounds=4, **scheme)
    assert_relative(best.throughput, curve.throughput[curve.outage <= (limit or 1)].max(), 1e-9)


def test_an_infinite_sir_needs_an_outage_limit_that_binds(antenna):
    sir = ff.round_sir(antenna, users=3, activity=0.5, snr_db=np.inf, model="br-as")
    for limit in (None, 0.6):
        with pytest.raises(ValueError, match=r"no maximum.*limit below 0\.5625"):
            ff.best_throughput(sir, rounds=2, outage=limit)
    assert_relative(ff.best_throughput(sir, rounds=2, outage=0.5624).outage, 0.5624, 1e-9)


def test_interferers_that_persist_raise_the_outage_that_an_infinite_sir_leaves(antenna):
    sir = ff.round_sir(antenna, users=3, activity=0.5, snr_db=np.inf, activity_correlation=1, model="br-as")
    with pytest.raises(ValueError, match=r"limit below 0\.75"):
        ff.best_throughput(sir, rounds=2)
    assert ff.best_throughput(sir, rounds=2, outage=0.7).outage <= 0.7


def test_a_channel_that_stands_still_has_the_peak_of_its_closed_form():
    """Chase combining then multiplies one exponential SNR by the number of rounds."""
    sir = ff.round_sir(ff.Antenna.linear(1, 0), users=1, snr_db=0, fading_correlation=1, model="fpa")
    best, thresholds = ff.best_throughput(sir, rounds=2), np.geomspace(0.1, 10, 1001)
    curve = np.log2(1 + thresholds) * np.exp(-thresholds / 2) / (2 - np.exp(-thresholds))
    assert_relative(
        [best.throughput, np.interp(10 ** (best.threshold_db / 10), thresholds, curve)], [curve.max()] * 2, 0.01
    )
    with pytest.raises(ValueError, match="takes no fading_correlation"):
        ff.best_throughput(sir, rounds=2, method="gwr")


def test_a_doubtful_block_length_warns():
    with pytest.warns(ff.ValidityWarning, match="normal approximation"):
        ff.best_throughput(stats.expon(), rounds=1, blocklength=5)
