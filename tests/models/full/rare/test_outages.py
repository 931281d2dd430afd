"""Rare outages with memory and with several chains, against exact values and the tables of an independent program."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from bench.rare import CASES, independent, mmse_array, one_port, outdated_best
from fastfama._support.threads import at_most
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows

SMALL = ff.Full(samples=4096)
ONE_PORT = {"antenna_or_blocks": independent(1), "users": 1, "snr_db": 0, "fading_correlation": 0.9}


def assert_covered(result, truth, largest_error):
    assert np.all(abs(result.outage - truth) <= 3.5 * result.outage_error)
    assert np.all(result.outage_error <= largest_error * truth)


@pytest.mark.parametrize("name", CASES)
def test_exact_values(name):
    case = CASES[name]()
    with quietly():  # the search meets thresholds that are too low for short packets
        decibels = case.threshold_db(1e-5) + np.array([0, 4])
    result = case.sampled(decibels, samples=65_536 if "CSI" in name else 4096)
    assert_covered(result, np.array([case.exact(10 ** (db / 10)) for db in decibels]), 0.2)


def test_rescaling_does_not_lose_the_packets_whose_choice_of_port_it_changes():
    """With unbounded weights this came out 30 times too low, with a small error bar."""
    sir = ff.round_sir(independent(8), users=1, snr_db=0, csi_correlation=0.95, fading_correlation=0.5, model="full")
    assert_covered(ff.harq(sir, threshold_db=-55, rounds=1), outdated_best(8, 0.95, 10**-5.5), 0.2)


def test_rare_counts_of_interferers_that_the_chains_can_just_null():
    link = {"users": 5, "activity": 0.01, "snr_db": 60, "rf_chains": 3}
    sir = ff.round_sir(
        independent(3), **link, fading_correlation=1, activity_correlation=1, model=ff.Full(samples=65_536)
    )
    truth = sum(stats.binom.pmf(m, 4, 0.01) * mmse_array(3, m, 1e-6, 10**4.5 / 2) for m in range(5))
    assert_covered(ff.harq(sir, threshold_db=45, rounds=2), truth, 0.1)


@pytest.mark.parametrize(("table", "number"), [("memory", n) for n in (1, 5, 7, 9, 11, 13)] + [("receivers", 4)])
def test_the_reference_tables(table, number):
    words = ("combining", "port_selection", "port_combining")
    row = read_rows(DATA / f"{table}.csv")[number]
    given = {name: value if name in words else float(value) for name, value in row.items() if value}
    antenna = ff.Antenna.linear(given.pop("ports"), given.pop("aperture"))
    truth, relative_error = given.pop("outage"), given.pop("relative_error")
    scheme = {name: given.pop(name) for name in ("threshold_db", "rounds", "combining") if name in given}
    result = ff.harq(ff.round_sir(antenna, **given, model=SMALL), **scheme)
    assert abs(result.outage - truth) < 3.5 * np.hypot(result.outage_error, relative_error * truth)


def test_every_round_and_the_metrics():
    decibels = np.array([-15, 0, 8])
    result = ff.harq(ff.round_sir(**ONE_PORT, model="fpa"), threshold_db=decibels, rounds=3)
    truth = np.array([[one_port(0.9, rounds, 10 ** (db / 10)) for db in decibels] for rounds in (1, 2, 3)])
    transmissions = 1 + truth[:-1].sum(axis=0)
    assert_relative(result.by_round, truth, 0.04)
    assert_relative(result.transmissions, transmissions, 0.005)
    assert_relative(result.throughput, np.log2(1 + 10 ** (decibels / 10)) * (1 - truth[-1]) / transmissions, 0.04)


def test_a_value_depends_on_neither_the_other_thresholds_and_rounds_nor_the_cores():
    link = {"users": 3, "activity": 0.5, "snr_db": 10, "fading_correlation": 0.8, "model": SMALL}
    sir = ff.round_sir(ff.Antenna.linear(8, 1), **link)
    with at_most(1):
        alone = ff.harq(pickle.loads(pickle.dumps(sir)), threshold_db=0, rounds=2).outage
    curve = ff.harq(sir, threshold_db=np.linspace(-8, 8, 161), rounds=3).by_round
    assert alone == curve[1, 80]
    assert (np.diff(curve, axis=1) > 0).all() and (np.diff(curve, axis=0) <= 0).all()


def test_the_largest_threshold_meets_its_target():
    sir = ff.round_sir(**ONE_PORT, model="fpa")
    decibels = ff.max_threshold_db(sir, outage=[1e-7, 0.1], rounds=2)
    assert_relative([one_port(0.9, 2, 10 ** (db / 10)) for db in decibels], [1e-7, 0.1], 0.04)
    assert_relative(ff.harq(sir, threshold_db=decibels, rounds=2).outage, [1e-7, 0.1], 1e-9)


def test_beyond_either_end_of_the_sample_the_error_bar_covers_and_a_warning_says_why():
    sir = ff.round_sir(**ONE_PORT, model=SMALL)
    with pytest.warns(ff.AccuracyWarning, match="below the rarest packets.*in the throughput"):
        result = ff.harq(sir, threshold_db=[-200, 0, 20], rounds=2)
    assert result.resolved.tolist() == [False, True, True] and result.throughput_resolved.tolist() == [
        True,
        True,
        False,
    ]
    assert np.all(abs(result.outage - [one_port(0.9, 2, x) for x in (1e-20, 1, 100)]) <= 3 * result.outage_error)


def test_a_short_packet_has_a_floor_that_no_threshold_gets_below():
    link, scheme = {"users": 2, "model": "fpa"}, {"threshold_db": [-60, -10], "rounds": 2, "blocklength": 100}
    with quietly():
        truth = ff.harq(ff.round_sir(independent(1), **link), **scheme).outage
        result = ff.harq(ff.round_sir(independent(1), **link, fading_correlation=1e-9), **scheme)
    assert_covered(result, truth, 0.1)


def test_one_rounds_own_distribution_and_the_exact_models_that_need_no_sample():
    outdated = {"users": 1, "snr_db": 0, "csi_correlation": 0.9}
    sir = ff.round_sir(ff.Blocks([2] * 4, 0.9), **outdated, fading_correlation=0.7, model="br-as")
    assert_relative(sir.cdf([1e-3, 1]), [outdated_best(4, 0.9, x) for x in (1e-3, 1)], 0.08)
    assert_relative(ff.round_sir(independent(3), **outdated, model="fpa").cdf(1e-30), 1e-30, 1e-12)
    one_chain = ff.round_sir(ff.Blocks([1], 0.5), users=2, port_combining="mrc", model="block")
    assert_relative(one_chain.cdf(1), 0.5, 1e-12)


def test_a_lone_user_with_no_noise_loses_nothing():
    sir = ff.round_sir(**ONE_PORT | {"snr_db": np.inf}, model="full")
    assert ff.harq(sir, threshold_db=50, rounds=2).outage == 0


@pytest.mark.parametrize(
    ("link", "scheme", "message"),
    [
        ({"model": "block"}, {}, "'block' does not take fading_correlation: use the model 'full'"),
        ({"model": "br-as", "rf_chains": 2}, {}, "does not take rf_chains: use the model 'full'"),
        ({"rf_chains": 5}, {}, "use rf_chains up to 4"),
        ({"model": "fpa", "nakagami_m": 1.5}, {}, "must be a whole number"),
        ({"switching": "fast", "snr_db": None}, {}, "use switching='slow'"),
        ({"fading_correlation": 1.1}, {}, r"fading_correlation must be .*\[0, 1\]"),
        ({}, {"method": "gwr"}, "takes no fading_correlation.*method='auto'"),
        ({"users": 1000}, {"rounds": 100}, "at most 50,000 links × rounds × modes"),
    ],
)
def test_refusals(link, scheme, message):
    link = {"users": 2, "snr_db": 10, "fading_correlation": 0.5, "model": "full"} | link
    with pytest.raises(ValueError, match=message):
        ff.harq(ff.round_sir(independent(4), **link), **{"threshold_db": 0, "rounds": 2} | scheme)
