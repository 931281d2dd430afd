import dataclasses
import math

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from tests.helpers import assert_relative, quietly, three, with_cdf

METHODS = ["auto", "gwr", ff.Convolution(bins=100)]


def test_the_metrics_follow_from_the_rounds():
    result = ff.harq(stats.expon(), threshold_db=10 * math.log10(3), rounds=3)
    by_round = special.gammainc([1, 2, 3], 3)
    transmissions = 1 + by_round[:2].sum()
    assert_relative(three(result), [by_round[2], transmissions, 2 * (1 - by_round[2]) / transmissions], 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 1, 3)])
def test_results_are_frozen_and_shaped_like_the_thresholds(method, shape):
    decibels = np.full(shape[::-1], 4, np.float32).T
    result = ff.harq(stats.expon(), threshold_db=decibels, rounds=2.0, method=method)
    assert result.by_round.shape == (2, *shape)
    for name in ("outage", "outage_error", "transmissions", "throughput", "resolved"):
        assert np.shape(getattr(result, name)) == shape
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.outage = 0
    with pytest.raises(ValueError, match="read-only"):
        result.by_round[0] = 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["marcum", "step", "br-as", "fpa", ff.ExactBlock(rtol=1e-4), ff.Full(samples=2048)])
def test_the_stated_range_stays_finite(antenna, model, method):
    with quietly():
        sir = ff.round_sir(antenna, users=512, activity=1 if isinstance(model, ff.ExactBlock) else 0.5, model=model)
        result = ff.harq(sir, threshold_db=[-300, -60, 0, 60, 300], rounds=64, method=method)
    assert np.isfinite([*three(result), result.outage_error]).all()
    assert ((result.by_round >= 0) & (result.by_round <= 1)).all()
    np.testing.assert_allclose(result.outage[[0, 1, 3, 4]], [0, 0, 1, 1], atol=1e-6)


def test_max_threshold_inverts_the_outage():
    targets = np.array([[1e-30, 1e-5], [0.5, 0.999]])
    for rounds in (1, 4):
        found = ff.max_threshold_db(stats.gamma(2), outage=targets, rounds=rounds)
        np.testing.assert_allclose(found, 10 * np.log10(special.gammaincinv(2 * rounds, targets)), atol=1e-8, rtol=0)
        assert (ff.harq(stats.gamma(2), threshold_db=found, rounds=rounds).outage <= targets).all()
    assert ff.max_threshold_db(stats.gamma(2), outage=1e-5, rounds=4) == found[0, 1]
    heavy = ff.max_threshold_db(stats.levy(), outage=0.999, rounds=3)
    assert abs(heavy - 10 * np.log10(4.5 / special.erfcinv(0.999) ** 2)) < 1e-6


@pytest.mark.parametrize("outage", [0, 1, np.nan, "small", 1e-200])
def test_a_target_out_of_reach_is_refused(outage):
    with pytest.raises(ValueError, match="outage must be"):
        ff.max_threshold_db(stats.expon(), outage=outage, rounds=2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("sir", "message"),
    [
        (with_cdf(lambda x: -np.expm1(-x) * (1 - 0.5 * (x > 2))), "never fall"),
        (with_cdf(lambda x: x), r"\[0, 1\]"),
        (with_cdf(lambda x: np.where(x > 3, np.nan, 0 * x)), "NaN"),
        (with_cdf(lambda x: 1 - math.exp(-x)), "vectorised"),
        (with_cdf(lambda x: 0.0), "vectorised"),
        (stats.norm(10), "below zero"),
        (stats.randint(1, 5), "continuous"),
        ("step", "round_sir"),
    ],
)
def test_a_bad_law_is_named(sir, message, method):
    with pytest.raises(ValueError, match=message):
        ff.harq(sir, threshold_db=3, rounds=2, method=method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"threshold_db": [0, np.nan]}, "threshold_db.*nan"),
        ({"threshold_db": 301}, r"threshold_db.*\[-300, 300\]"),
        ({"threshold_db": np.broadcast_to(0.0, 10**10)}, "limit"),
        ({"rounds": 0}, "rounds"),
        ({"rounds": 10**6}, "rounds.*256"),
        ({"method": "conv"}, "did you mean 'convolution'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        ff.harq(stats.expon(), **{"threshold_db": 0, "rounds": 2} | change)
