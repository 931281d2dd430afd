"""Rare outages with memory and with several chains, against exact values and the tables of an independent program."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from bench import exact
from bench.exact import independent, mmse_array, one_port, outdated_best
from bench.hunt import sir_of
from bench.rare import CASES
from fastfama._support.threads import at_most
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.sampled
SMALL = ff.Full(samples=4096)
ONE_PORT = {"antenna_or_blocks": independent(1), "users": 1, "snr_db": 0, "fading_correlation": 0.9}
UNEQUAL = [json.loads(line) for line in (DATA / "unequal.jsonl").read_text().splitlines()]


def assert_covered(result, truth, within, truth_error=0):
    assert_unbiased(result.outage, truth, np.hypot(result.outage_error, truth_error), within)


@pytest.mark.parametrize("name", CASES)
def test_exact_values(name):
    case = CASES[name]()
    with quietly():  # the search meets thresholds that are too low for short packets
        decibels = case.threshold_db(1e-5) + np.array([0, 4])
    result = case.sampled(decibels, rtol=0.06)
    assert_covered(result, np.array([case.exact(10 ** (db / 10)) for db in decibels]), 0.4)


def test_rescaling_does_not_lose_the_packets_whose_choice_of_port_it_changes():
    """With unbounded weights this came out 30 times too low, with a small error bar."""
    sir = ff.round_sir(
        independent(8), users=1, snr_db=0, csi_correlation=0.95, **exact.FRESH, model=ff.Full(samples=16_384)
    )
    assert_covered(ff.harq(sir, threshold_db=-55, rounds=1), outdated_best(8, 0.95, 10**-5.5), 0.35)


def test_rare_counts_of_interferers_that_the_chains_can_just_null():
    link = {"users": 5, "activity": 0.01, "snr_db": 60, "rf_chains": 3, "activity_correlation": 1}
    sir = ff.round_sir(independent(3), **link, fading_correlation=1, model=ff.Full(samples=16_384))
    truth = sum(stats.binom.pmf(m, 4, 0.01) * mmse_array(3, [1] * m, 1e-6, 10**4.5 / 2) for m in range(5))
    assert_covered(ff.harq(sir, threshold_db=45, rounds=2), truth, 0.3)


def test_an_array_that_nulls_its_interferers():
    """The desired field lies nearly in the span of theirs. With rescaling alone this came out a third too low."""
    case = exact.with_mmse(4, {"users": 3, "snr_db": 20, **exact.FRESH}, {"rounds": 2})
    assert_covered(case.sampled(5, samples=16_384), case.exact(10**0.5), 0.2)


@pytest.mark.parametrize(
    ("table", "number"), [("memory", n) for n in range(15)] + [("receivers", n) for n in range(16)]
)
def test_the_reference_tables(table, number):
    """A fading that is all but fresh is sampled only as deep as the threshold needs, which is far quicker."""
    words = ("combining", "port_selection", "port_combining")
    row = read_rows(DATA / f"{table}.csv")[number]
    given = {name: value if name in words else float(value) for name, value in row.items() if value}
    given |= {} if given.get("fading_correlation") or number == 4 else exact.FRESH
    antenna = ff.Antenna.linear(given.pop("ports"), given.pop("aperture"))
    truth, relative_error = given.pop("outage"), given.pop("relative_error")
    scheme = {name: given.pop(name) for name in ("threshold_db", "rounds", "combining") if name in given}
    result = ff.harq(ff.round_sir(antenna, **given, model=ff.Full(rtol=0.06)), **scheme)
    assert_covered(result, truth, 0.45, relative_error * truth)


@pytest.mark.parametrize("number", [1, 5, 9, 10, 12, 14, 15, 17])
def test_unequal_powers_and_jakes_correlation_in_time(number):
    row = UNEQUAL[number]
    assert_covered(ff.harq(sir_of(row, rtol=0.08), **row["scheme"]), row["outage"], 0.42, row["error"])


def test_equal_entries_of_the_interferers_powers_are_one_power():
    link, scheme = (
        {"users": 3, "snr_db": 10, "normalized_doppler": 0.1, "model": SMALL},
        {"threshold_db": -3, "rounds": 2},
    )
    listed = ff.harq(ff.round_sir(independent(2), **link, interferer_powers_db=[-3, -3]), **scheme)
    assert listed.outage == ff.harq(ff.round_sir(independent(2), **link, interferer_db=-3), **scheme).outage


def test_every_round_and_the_metrics():
    decibels = np.array([-15, 0, 8])
    result = ff.harq(ff.round_sir(**ONE_PORT, model="fpa"), threshold_db=decibels, rounds=3)
    truth = np.array([[one_port(0.9, rounds, 10 ** (db / 10)) for db in decibels] for rounds in (1, 2, 3)])
    transmissions = 1 + truth[:-1].sum(axis=0)
    assert_unbiased(result.by_round, truth, result.by_round_error, 0.08)
    assert_relative(result.transmissions, transmissions, 0.008)
    assert_relative(result.throughput, np.log2(1 + 10 ** (decibels / 10)) * (1 - truth[-1]) / transmissions, 0.04)


def test_a_curve_that_levels_off_is_followed_between_its_knots():
    """Straight lines across the plateau of the rounds with an interferer were once 1.4% too low."""
    case = exact.by_model(
        independent(1), "fpa", {"users": 2, "activity": 0.5, "snr_db": 60}, {"rounds": 2}, **exact.FRESH
    )
    assert_covered(case.sampled(22, samples=2**20), case.exact(10**2.2), 0.011)


def test_the_earlier_rounds_do_not_lower_the_last_where_all_are_equal():
    """Type I on a fading that stands still has one outage for any number of rounds. The least of eight is too low."""
    link = ONE_PORT | {"fading_correlation": 1}
    sirs = (ff.round_sir(**link, model=ff.Full(samples=4096, rng=seed)) for seed in range(32))
    results = [ff.harq(sir, threshold_db=-3, rounds=8, combining="none") for sir in sirs]
    outages = np.array([result.outage for result in results])
    assert_unbiased(outages.mean(), -np.expm1(-(10**-0.3)), outages.std(ddof=1) / 32**0.5, 0.025)
    assert all((np.diff(result.by_round) <= 0).all() for result in results)


def test_many_thresholds_take_little_more_memory_than_their_results():
    sir, decibels = ff.round_sir(**ONE_PORT, model=SMALL), np.linspace(-10, 3, 200_000)
    ff.harq(sir, threshold_db=-10, rounds=1)
    tracemalloc.start()
    ff.harq(sir, threshold_db=decibels, rounds=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * decibels.nbytes


@pytest.mark.parametrize("more", [{"activity": 0.5}, {"activity": 0.05}, {"csi_correlation": 0.99, "snr_db": 30}])
def test_a_value_depends_on_neither_the_other_thresholds_and_rounds_nor_the_cores(more):
    link = {"users": 3, "snr_db": 10, "fading_correlation": 0.8, "model": SMALL} | more
    sir = ff.round_sir(ff.Antenna.linear(8, 1), **link)
    with at_most(1), quietly():
        alone = ff.harq(pickle.loads(pickle.dumps(sir)), threshold_db=0, rounds=2).outage
    with quietly():
        curve = ff.harq(sir, threshold_db=np.linspace(-6, 6, 121), rounds=3).by_round
    assert_relative(alone, curve[1, 60], 1e-14)
    assert (np.diff(curve, axis=1) >= 0).all() and (np.diff(curve, axis=0) <= 0).all()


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
    assert np.all(abs(result.outage - [one_port(0.9, 2, x) for x in (1e-20, 1, 100)]) <= 5 * result.outage_error)


def test_a_short_packet_has_a_floor_that_no_threshold_gets_below():
    link, scheme = {"users": 2, "model": "fpa"}, {"threshold_db": [-60, -10], "rounds": 2, "blocklength": 100}
    with quietly():
        truth = ff.harq(ff.round_sir(independent(1), **link), **scheme).outage
        result = ff.harq(ff.round_sir(independent(1), **link, fading_correlation=1e-9), **scheme)
    assert_covered(result, truth, 0.4)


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
