"""``empirical_sir(whole_packets=True)``, against plain counts and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from tests.helpers import assert_relative, quietly

pytestmark = pytest.mark.sampled

DECIBELS = np.array([-2.0, 2, 5])
THRESHOLDS = 10 ** (DECIBELS / 10)


def held(packets=20_000, seed=0):
    """Three rounds on one Rayleigh fade, so that j rounds fail with the probability 1 − exp(−threshold/j)."""
    return np.random.default_rng(seed).exponential(size=(packets, 1)).repeat(3, axis=1)


def assert_error_is(error, truth):
    """The jackknife's error is itself good to an eighth, and a chance drift widens it by up to half."""
    assert np.all((error > 0.5 * truth) & (error < 1.8 * truth))


@pytest.fixture(scope="module")
def sirs():
    """Rounds that depend on each other, and have unequal means, zeros and infinities."""
    rng = np.random.default_rng(1)
    return held(5003) * rng.choice([0, 1, 2, np.inf], (5003, 3), p=[0.1, 0.4, 0.45, 0.05]) * [0.5, 1, 2]


@pytest.mark.parametrize("powers_db", [None, [-2, 0, 4]])
@pytest.mark.parametrize("blocklength", [None, 50])
@pytest.mark.parametrize("combining", ["chase", "incremental", "none"])
def test_packets_are_counted_or_their_chances_averaged(sirs, combining, blocklength, powers_db):
    received = (sirs * 10 ** (np.array(powers_db or 0) / 10))[..., None]
    received = received.cumsum(axis=1) if combining == "chase" else received
    bits, dispersion = np.log2(1 + received), (1 - (1 + received) ** -2.0) * np.log2(np.e) ** 2
    if combining == "incremental":
        bits, dispersion = bits.cumsum(axis=1), dispersion.cumsum(axis=1)
    with np.errstate(divide="ignore"):
        margins = bits - np.log2(1 + THRESHOLDS)
        chances = stats.norm.sf(margins / np.sqrt(dispersion / blocklength)) if blocklength else margins < 0
    truth = (chances.cumprod(axis=1) if combining == "none" else chances).mean(axis=0)
    options = {"combining": combining, "blocklength": blocklength, "round_powers_db": powers_db}
    result = ff.harq(ff.empirical_sir(sirs, whole_packets=True), threshold_db=DECIBELS, rounds=3, **options)
    assert_relative(result.by_round, truth, 1e-12)


def test_the_memory_is_kept_and_the_error_is_binomial():
    result = ff.harq(ff.empirical_sir(held(), whole_packets=True), threshold_db=DECIBELS, rounds=3)
    truth = -np.expm1(-THRESHOLDS / 3)
    binomial = np.sqrt(truth * (1 - truth) / 20_000)
    assert (abs(result.outage - truth) < 4 * binomial).all()
    assert_error_is(result.outage_error, binomial)


def test_packets_that_repeat_their_neighbours_widen_the_error():
    sir = ff.empirical_sir(held(2000).repeat(25, axis=0), whole_packets=True)
    truth = -np.expm1(-1 / 2)
    assert_error_is(ff.harq(sir, threshold_db=0, rounds=2).outage_error, np.sqrt(truth * (1 - truth) / 2000))


@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_whole_decibels_give_no_false_precision(rounding):
    sir = ff.empirical_sir(sir_db=rounding(10 * np.log10(held(100_000))), whole_packets=True)
    decibels = np.arange(-2, 2, 0.25)
    result = ff.harq(sir, threshold_db=decibels, rounds=2)
    assert (abs(result.outage + np.expm1(-(10 ** (decibels / 10)) / 2)) < 2.3 * result.outage_error).all()


@pytest.mark.parametrize("blocklength", [None, 10_000])
@pytest.mark.parametrize("rank", [0, 5, -5, -1])
def test_what_rests_on_a_few_packets_is_not_resolved_in_either_tail(rank, blocklength):
    sirs = 100 * held()
    threshold_db = 10 * np.log10(np.sort(sirs[:, 0])[rank] * 3 * (0.999 if rank >= 0 else 1.001))
    with pytest.warns(ff.AccuracyWarning, match=r"\(20,000\).*packets would do"):
        result = ff.harq(
            ff.empirical_sir(sirs, whole_packets=True), threshold_db=threshold_db, rounds=3, blocklength=blocklength
        )
    assert not (result.resolved if rank >= 0 else result.throughput_resolved) and result.outage_error >= 1 / 20_000


def test_sorted_packets_are_not_resolved():
    with pytest.warns(ff.AccuracyWarning, match="shuffle"):
        assert not ff.harq(ff.empirical_sir(np.sort(held(), 0), whole_packets=True), threshold_db=5, rounds=2).resolved


def test_the_searches_and_a_pickle():
    sirs = held()
    sir = pickle.loads(pickle.dumps(ff.empirical_sir(sirs, whole_packets=True)))
    assert repr(sir) == "<EmpiricalSIR of 20,000 packets of 3 rounds>"
    found = ff.max_threshold_db(sir, outage=0.01, rounds=3)
    assert found == pytest.approx(10 * np.log10(3 * np.sort(sirs[:, 0])[200]), abs=1e-9)
    with quietly():
        grid = ff.harq(sir, threshold_db=np.arange(-10, 10, 0.1), rounds=3).throughput
    assert ff.best_throughput(sir, rounds=3).throughput == pytest.approx(grid.max(), rel=0.005)


@pytest.mark.parametrize(
    ("options", "message"), [({"rounds": 4}, "rounds=4.*3 columns"), ({"rounds": 2, "method": "gwr"}, "method='auto'")]
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ff.harq(ff.empirical_sir(held(100), whole_packets=True), threshold_db=0, **options)
