"""Sweeps over links and schemes, with simulation on top."""

import itertools
import math

import numpy as np
import pytest
import xarray
from scipy import special

import fastfama as ff
from fastfama.models import as_model
from fastfama.sweeps.questions import curves
from tests.helpers import assert_relative, quietly, three
from tests.seeds import RISK, assert_unbiased
from tests.sweeps.jobs import stamps

BLOCKS = ff.Blocks([3, 2], 0.9)
CURVE = {"rounds": 2, "threshold_db": [6, -1]}


@pytest.mark.parametrize(
    ("model", "link", "scheme"),
    [
        ("block", {"users": [1, 3], "snr_db": [5, math.inf], "interferer_db": [0, -4], "activity": [0.5]}, {}),
        ("br-as", {"users": [2, 4], "snr_db": [None, 8], "nakagami_m": [1, 2.5], "transmit_antennas": [1, 3]}, {}),
        ("fpa", {"users": [1, 2], "snr_db": [0, 9], "rice_k": [0, 3]}, {"combining": ["incremental", "none"]}),
        ("br-as", {"users": [3, 5], "switching": ["slow", "fast"], "activity": [0.4]}, {"blocklength": [None, 200]}),
        (ff.Full(samples=8192), {"users": [1, 3], "snr_db": [0, 6], "activity": [0.5]}, {}),
    ],
)
def test_values_equal_single_calls(model, link, scheme):
    with quietly():
        data, axes = ff.sweep(antenna=BLOCKS, **link, **scheme, **CURVE, model=model), link | scheme
        assert set(data.outage.dims) == {*axes, "threshold_db"}
        for place in itertools.product(*(range(len(values)) for values in axes.values())):
            at = dict(zip(axes, place, strict=True))
            sir = ff.round_sir(BLOCKS, **{name: link[name][at[name]] for name in link}, model=model)
            single = ff.harq(sir, **CURVE, **{name: scheme[name][at[name]] for name in scheme})
            assert_relative(three(data.isel(at)), three(single), 1e-9)


def test_a_lone_users_snrs_are_one_accumulation(monkeypatch):
    calls, real = [], curves.accumulate
    monkeypatch.setattr(curves, "accumulate", lambda *given, **more: calls.append(1) or real(*given, **more))
    snr_db = np.linspace(-100, 100, 41)
    data = ff.sweep(antenna=BLOCKS, users=1, snr_db=snr_db, rounds=3, rate=1, model="fpa")
    assert_relative(data.outage, special.gammainc(3, 10 ** (-snr_db / 10)), 1e-9)
    assert_relative(data.throughput, (1 - data.outage) / data.transmissions, 1e-14)
    assert len(calls) == 1 and (data.snr_db.units, data.rate.units) == ("dB", "bit/s/Hz")


@pytest.mark.parametrize(
    ("axis", "reason"),
    [
        ({"users": [2, 1]}, "give snr_db"),
        ({"nakagami_m": [1, 0.3]}, r"nakagami_m.*\[0.5, 100\]"),
        ({"rice_k": [0, -1]}, "rice_k"),
        ({"snr_db": [math.inf, math.nan]}, "snr_db.*nan"),
        ({"nakagami_m": [1, 2], "model": "step"}, "'block'"),
        ({"nakagami_m": [1, 2], "switching": "fast"}, "Rayleigh"),
    ],
)
def test_a_link_that_cannot_be_costs_only_its_own_points(tmp_path, axis, reason):
    job = {"ports": 64, "aperture": 2, "users": 2, **CURVE, "model": "fpa"} | axis
    with pytest.warns(ff.ValidityWarning, match=f"2 of 4 points.*at {next(iter(axis))}=.*{reason}"):
        data = ff.sweep(**job, store=tmp_path)
    assert data.outage.isnull().values.tolist() == [[False, False], [True, True]]
    with quietly():
        assert ff.sweep(**job, store=tmp_path).identical(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"snr_db": [0, 101]}, "snr_db"),
        ({"nakagami_m": [1, 101]}, "nakagami_m"),
        ({"transmit_antennas": 257}, "256"),
        ({"users": 1}, "give snr_db"),
        ({"rate": 1}, "not both"),
        ({"threshold_db": None}, "neither"),
        ({"combining": ["chase", "ir"]}, "incremental"),
        ({"packets": 0}, "packets"),
    ],
)
def test_input_past_a_limit_is_refused_at_once(change, message):
    with pytest.raises(ValueError, match=message):
        ff.sweep(**{"antenna": BLOCKS, "users": 2, **CURVE, "model": "fpa"} | change)


def test_a_list_for_one_value_points_to_sweep():
    for change in ({"users": [2, 3]}, {"snr_db": np.arange(3)}, {"model": ["fpa", "block"]}):
        with pytest.raises(ValueError, match=rf"sweep\({next(iter(change))}="):
            ff.round_sir(BLOCKS, **{"users": 2, "model": "fpa"} | change)


@pytest.mark.sampled
def test_simulation_on_top_is_simulate_on_the_same_grid_and_resumes(tmp_path):
    job = {"antenna": BLOCKS, "users": [2, 4], "snr_db": 12, "rounds": [2, 1], "threshold_db": [6, 2]}
    job |= {"model": ["block", "fpa"], "packets": 20_000, "rng": 5, "confidence": 1 - RISK / 48}
    ff.sweep(**job, store=tmp_path, shard=(1, 2))
    before, data = stamps(tmp_path), ff.sweep(**job, store=tmp_path)
    assert before.items() < stamps(tmp_path).items() and data.identical(ff.sweep(**job))
    for name in ("outage", "transmissions", "throughput"):
        assert ((data[f"simulated_{name}_low"] <= data[name]) & (data[name] <= data[f"simulated_{name}_high"])).all()
    run = ff.simulate(BLOCKS, users=4, snr_db=12, rounds=1, threshold_db=[6, 2], packets=20_000, rng=5, receiver="fpa")
    assert data.simulated_outage.sel(users=4, rounds=1, model="fpa").values.tolist() == run.outage.tolist()
    ff.sweeps.save(data, tmp_path / "a.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "a.nc"), data)


def test_what_cannot_be_simulated_keeps_its_theory():
    with pytest.warns(ff.ValidityWarning, match="not simulated"):
        data = ff.sweep(antenna=BLOCKS, users=2, nakagami_m=[1.5, 2], **CURVE, model="fpa", packets=100)
    assert data.outage.notnull().all() and data.simulated_outage[:, 0].isnull().values.tolist() == [True, False]


def test_a_model_is_simulated_as_the_receiver_that_it_declares():
    class Single(type(as_model("fpa"))):
        name, _simulated_as = "single", "fpa"

    class Silent(Single):
        name, _simulated_as = "silent", None

    with pytest.warns(ff.ValidityWarning, match="model=silent: not simulated.*_simulated_as"):
        data = ff.sweep(antenna=BLOCKS, users=2, **CURVE, model=["fpa", Single(), Silent()], packets=2000)
    fpa, single, silent = data.simulated_outage.values.T
    assert single.tolist() == fpa.tolist() and np.isnan(silent).all() and data.outage.notnull().all()


def test_the_keywords_of_memory_and_receivers_change_no_store_at_their_defaults(tmp_path):
    job = {"antenna": BLOCKS, "users": 2, **CURVE, "model": "fpa", "store": tmp_path}
    data, before = ff.sweep(**job), stamps(tmp_path)
    memory = {"activity_correlation": 0.0, "fading_correlation": 0.0, "csi_correlation": 1.0}
    assert ff.sweep(**job, **memory, rf_chains=1.0, port_selection="BEST", port_combining="MMSE").identical(data)
    assert stamps(tmp_path) == before


@pytest.mark.sampled
def test_memory_is_an_axis_of_theory_and_of_simulation():
    """With both correlations at 1, two rounds of one port are one round at half the threshold."""
    job = {"antenna": BLOCKS, "users": 3, "activity": 0.5, "activity_correlation": 1, "rounds": 2, "threshold_db": 0}
    with pytest.warns(ff.ValidityWarning, match="1 of 4 points.*'block' does not take fading_correlation.*'full'"):
        data = ff.sweep(**job, fading_correlation=[0, 1], model=["fpa", "block"], packets=20_000, confidence=0.9999)
    truth, still = 2 / 3 * (1 - 1.5**-1) + 1 / 3 * (1 - 1.5**-2), data.sel(fading_correlation=1, model="fpa")
    assert_unbiased(still.outage, truth, still.outage_error, 0.1)
    assert still.simulated_outage_low < truth < still.simulated_outage_high
    assert data.outage.isnull().values.tolist() == [[False, False], [False, True]]
    assert data.simulated_outage.notnull().all()


TWO_PORTS = {"antenna": ff.Antenna.from_correlation(np.eye(2)), "users": 1, "snr_db": 10, "rounds": 1}


@pytest.mark.sampled
def test_a_receiver_that_cannot_be_costs_only_its_own_points():
    """Two independent ports together give a gamma SNR, and the better of them the square of an exponential's CDF."""
    axes = {"rf_chains": [1, 2, 3], "port_selection": ["best", "greedy"], "port_combining": "mrc"}
    with pytest.warns(ff.ValidityWarning, match="4 of 6 points"):
        data = ff.sweep(**TWO_PORTS, **axes, threshold_db=0, model=ff.Full(samples=8192), modulation="bpsk")
    best, truth = data.sel(port_selection="best"), np.array([np.expm1(-0.1) ** 2, special.gammainc(2, 0.1)])
    assert_unbiased(best.outage[:2].values, truth, best.outage_error[:2].values, 0.3)
    chance = (1 - math.sqrt(10 / 11)) / 2
    assert_relative(best.bit_error_rate[1], chance**2 * (3 - 2 * chance), 0.1)
    assert "more than the receiver's 2 ports" in best.reason[2].item() and "'mmse'" in data.reason[0, 1].item()


def test_the_fewest_rf_chains():
    """The outages on one and two chains are 9.1e-3 and 4.7e-3."""
    data = ff.solve("rf_chains", outage=[0.02, 0.007, 1e-3], **TWO_PORTS, threshold_db=0, model=ff.Full(samples=2048))
    for name in ("rf_chains", "rf_chains_low", "rf_chains_high"):
        np.testing.assert_array_equal(data[name], [1, 2, np.nan])
    assert "no rf_chains from 1 to 2" in data.reason[2].item()


def test_an_answer_under_an_outdated_choice_has_an_interval():
    job = {"antenna": ff.Blocks([1, 1], 0.5), "users": 1, "snr_db": 0, "rounds": 1, "model": "br-as"}
    data = ff.solve("threshold_db", outage=0.01, csi_correlation=[1, 0], **job)
    truth = 10 * np.log10(-np.log1p([-0.1, -0.01]))  # the better of two ports, and either one
    assert_relative(data.threshold_db[0], truth[0], 1e-8)
    assert data.threshold_db_error[0] == 0 and abs(data.threshold_db[1] - truth[1]) < 4 * data.threshold_db_error[1] < 1


def test_a_simulations_doubt_about_weak_modes_is_kept():
    antenna = ff.Antenna.from_correlation(ff.Antenna.linear(21, 1).correlation_matrix().round(3))
    job = {"antenna": antenna, "users": 3, "snr_db": 60, "rf_chains": 8, "rounds": 1, "threshold_db": 40}
    with pytest.warns(ff.AccuracyWarning, match="in the simulation, the antenna's modes"):
        ff.sweep(**job, model="block", packets=100)
    for question in ({"model": "block", "packets": 100}, {"packets": 100}, {"model": ff.Full(samples=256)}):
        with quietly():
            data = ff.sweep(**job | {"rf_chains": [1, 8], "users": [3, 4]}, **question)
        is_noted = data.warning.str.contains("the antenna's modes")
        assert is_noted.sel(rf_chains=8).all() and not is_noted.sel(rf_chains=1).any()


@pytest.mark.parametrize("rounds", [[1], [1, 8]])
def test_a_throughput_that_is_not_resolved_counts_in_the_warning(rounds):
    """One round almost never reaches the threshold, and eight together do."""
    job = {"antenna": ff.Antenna.from_correlation(np.eye(8)), "users": 4, "snr_db": 20, "combining": "incremental"}
    with pytest.warns(ff.AccuracyWarning, match=rf"1 of {len(rounds)} points are not resolved: \w"):
        data = ff.sweep(**job, rounds=rounds, threshold_db=25, model=ff.Full(samples=16384))
    assert data.resolved.all() and data.throughput_resolved.values.tolist() == [False, True][: len(rounds)]
