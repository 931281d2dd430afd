import dataclasses
import inspect
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from bench import naive
from fastfama import simulation
from fastfama._support.threads import at_most
from fastfama.link import Link
from fastfama.parameters import PARAMETERS, LinkKeywords, SchemeKeywords, names_of
from fastfama.rounds.scheme import Scheme
from tests.helpers import assert_relative
from tests.seeds import RISK, assert_counts_fit, assert_share, assert_unbiased

SCENARIO = {"users": 5, "activity": 0.4}
CALL = {"threshold_db": [9, 3, 12, 6, 3], "rounds": 3}
BLOCKS = ff.Blocks((6, 6, 4, 1), 0.9)
METRICS = ("outage", "transmissions", "throughput")


def inside(run, exact, name):
    low, high = getattr(run, f"{name}_interval")
    return (low <= getattr(exact, name)) & (getattr(exact, name) <= high)


@pytest.mark.parametrize(("receiver", "model"), [("fas", "block"), ("br-as", "br-as"), ("fpa", "fpa")])
@pytest.mark.sampled
def test_blocks_agree_with_their_exact_distributions(receiver, model):
    exact = ff.harq(ff.round_sir(BLOCKS, **SCENARIO, model=model), **CALL)
    run = ff.simulate(BLOCKS, **SCENARIO, **CALL, packets=400_000, receiver=receiver, rng=1, confidence=1 - RISK / 12)
    assert all(inside(run, exact, name).all() for name in METRICS)
    assert_counts_fit(run, exact.by_round)


@pytest.mark.parametrize("antenna", [ff.Antenna.linear(33, 2), ff.Antenna.planar((4, 3), (1, 0.4))])
@pytest.mark.sampled
def test_an_antenna_agrees_with_the_full_model(antenna):
    model = ff.harq(ff.round_sir(antenna, **SCENARIO, model="full"), **CALL)
    run = ff.simulate(antenna, **SCENARIO, **CALL, packets=400_000, rng=2)
    assert_unbiased(run.outage, model.outage, np.hypot(run.outage_error, model.outage_error), 0.6)


@pytest.mark.sampled
def test_br_as_takes_the_middle_port_of_each_block():
    antenna = ff.Antenna.linear(15, 0.8)
    assert antenna.blocks().sizes == (5, 5, 5)
    sample = naive.sample_sir(naive.jakes_matrix(15, 0.8)[2::5, 2::5], 2, 400_000, 0)
    run = ff.simulate(antenna, users=2, threshold_db=0, rounds=1, packets=400_000, receiver="br-as", rng=0)
    assert_unbiased(run.outage, np.mean(sample < 1), 2**0.5 * run.outage_error, 0.03, degrees=np.inf)


@pytest.mark.sampled
def test_the_intervals_cover_as_often_as_they_say():
    exact = ff.harq(ff.round_sir(BLOCKS, **SCENARIO, model="fpa"), threshold_db=2, rounds=3)
    runs = [
        ff.simulate(BLOCKS, **SCENARIO, threshold_db=2, rounds=3, packets=3000, receiver="fpa", rng=seed)
        for seed in range(1000)
    ]
    for name in METRICS:
        assert_share([inside(run, exact, name) for run in runs], 0.95, 0.96, calls=3)


def test_the_intervals_hold_at_zero_events():
    run = ff.simulate(BLOCKS, users=2, threshold_db=[-60, 90], rounds=4, packets=1000, rng=0)
    assert run.outage.tolist() == [0, 1] and (run.outage_error > 0).all() and run.resolved.tolist() == [False, True]
    truth = stats.binomtest(0, 1000).proportion_ci().high
    assert_relative([run.outage_interval[1, 0], 1 - run.outage_interval[0, 1]], [truth] * 2, 1e-8)
    assert run.transmissions_interval[1, 0] > 1 + truth and run.throughput_interval[1, 1] > 0


def test_a_seed_gives_one_result_on_any_threads_and_for_any_other_thresholds(antenna):
    def run(**change):
        return ff.simulate(antenna, **SCENARIO, **CALL | change, packets=50_001, rng=np.random.default_rng(7))

    with at_most(1):
        serial = run()
    for field in dataclasses.fields(serial):
        np.testing.assert_array_equal(getattr(run(), field.name), getattr(serial, field.name))
    assert run(threshold_db=6).outage == serial.outage[3]


def test_the_counts_for_a_sweep_are_those_of_single_runs():
    thresholds = 10 ** (np.array(CALL["threshold_db"]) / 10)
    failed = simulation.count_failures(BLOCKS, Link.of(SCENARIO), Scheme(), "fas", thresholds, 4, 5000, 3)
    run = ff.simulate(BLOCKS, **SCENARIO, **CALL, packets=5000, rng=3)
    np.testing.assert_array_equal(failed[:3] / 5000, run.by_round)


@pytest.mark.sampled
def test_it_stops_at_a_relative_error_or_says_that_it_could_not():
    call = {"users": 2, "threshold_db": 5, "rounds": 2, "rng": 0}
    run = ff.simulate(BLOCKS, **call, packets=10**12, rtol=0.1)
    assert run.packets < 10**8 and 0.07 < run.outage_error / run.outage <= 0.1
    with pytest.warns(ff.AccuracyWarning, match="too few"):
        ff.simulate(BLOCKS, **call, packets=100, rtol=0.1)


def test_an_interrupt_keeps_what_was_counted(monkeypatch):
    real, call = simulation.run.send_packets, {"users": 2, "threshold_db": 5, "rounds": 1, "rng": 0}

    def interrupted(seed, start, *rest):
        if start > 100_000:
            raise KeyboardInterrupt
        return real(seed, start, *rest)

    monkeypatch.setattr(simulation.run, "send_packets", interrupted)
    with pytest.warns(ff.AccuracyWarning, match="interrupted"):
        partial = ff.simulate(BLOCKS, **call, packets=10**12)
    assert partial.interrupted and partial.outage == ff.simulate(BLOCKS, **call, packets=partial.packets).outage


def test_memory_does_not_grow_with_packets(capsys):
    call = {"users": 2, "threshold_db": 0, "rounds": 1, "receiver": "fpa"}
    ff.simulate(BLOCKS, **call, packets=10, progress=True)
    assert "10/10" in capsys.readouterr().err
    tracemalloc.start()
    ff.simulate(BLOCKS, **call, packets=10**7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_a_run_records_every_keyword():
    keywords = {"users": 2, "snr_db": 7, "rice_k": 2, "combining": "none", "blocklength": 300, "rounds": 2}
    run = pickle.loads(pickle.dumps(ff.simulate(ff.Antenna.linear(8, 1), **keywords, rate=[1, 2], packets=100)))
    for name in (*names_of(LinkKeywords), *names_of(SchemeKeywords)):
        assert inspect.signature(ff.simulate).parameters[name].default in (
            PARAMETERS[name].default,
            inspect.Parameter.empty,
        )
        assert getattr(run, name) == keywords.get(name, PARAMETERS[name].default)
    assert run.rate.tolist() == [1, 2]
    assert_relative(ff.simulate(BLOCKS, users=2, threshold_db=10, rounds=1, packets=1).rate, np.log2(11), 1e-14)
    data = run.to_xarray()
    assert data.outage.dims == ("rate",) and "snr_db" in repr(run)
    for name, value in (keywords | {"ports": 8, "aperture": 1, "receiver": "fas", "packets": 100}).items():
        assert data.coords[name] == value


def test_a_rare_outage_leaves_the_other_results_resolved():
    many, few = (ff.simulate(BLOCKS, users=2, threshold_db=-30, rounds=3, packets=n, rng=0) for n in (10_000, 20))
    assert not many.resolved and many.transmissions_resolved and many.throughput_resolved
    assert not (few.resolved or few.transmissions_resolved or few.throughput_resolved)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"packets": 0}, "packets"),
        ({"receiver": "bras"}, "receiver"),
        ({"rng": -1}, "rng"),
        ({"rtol": 0}, "rtol"),
        ({"confidence": 95}, "confidence"),
        ({"nakagami_m": 1.5}, "nakagami_m must be a whole number.*1.5.*'block'"),
        ({"users": 1}, "give snr_db"),
        ({"snr_db": 3, "switching": "fast"}, "no noise"),
        ({"rate": 1}, "not both"),
        ({"threshold_db": None}, "neither"),
        ({"combining": "ir"}, "combining"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        ff.simulate(BLOCKS, **{"users": 2, "threshold_db": 0, "rounds": 1, "packets": 10} | change)
