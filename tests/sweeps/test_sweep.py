import inspect
import itertools
import json
import warnings

import numpy as np
import pytest
import xarray
from scipy import special

import fastfama as ff
from fastfama.models.paper import StepFamily
from fastfama.parameters import LinkKeywords, SchemeKeywords, names_of
from fastfama.sweeps.grid import ParameterGrid
from fastfama.sweeps.questions import OPTIONS, QUESTIONS
from tests.helpers import assert_relative, quietly
from tests.sweeps.jobs import MIXED, SMALL, assert_same_bits


@pytest.mark.parametrize("model", ["marcum", "step", "br-as", "fpa", "block", ff.Full(samples=2048)])
def test_values_equal_single_calls(model):
    axes = {"ports": [48, 70], "users": [6, 2, 11], "activity": [0.3, 1], "rounds": [9, 1, 2]}
    with quietly():
        data = ff.sweep(**axes, aperture=3.5, threshold_db=[5, -3], model=model)
        for ports, users, activity, rounds in itertools.product(*axes.values()):
            sir = ff.round_sir(ff.Antenna.linear(ports, 3.5), users=users, activity=activity, model=model)
            single = ff.harq(sir, threshold_db=[5, -3], rounds=rounds)
            point = data.sel(ports=ports, users=users, activity=activity, rounds=rounds)
            assert_relative([point.outage, point.transmissions], [single.outage, single.transmissions], 1e-9)
            np.testing.assert_allclose(point.throughput, single.throughput, rtol=1e-9, atol=1e-12)
            assert point.resolved.values.tolist() == single.resolved.tolist()


def test_sequences_become_dimensions_and_the_settings_are_kept():
    data = ff.sweep(**SMALL | {"users": [4]}, model=("FPA", ff.Step(nodes=20)), method=ff.Auto(rtol=1e-6))
    assert data.outage.dims == ("ports", "users", "rounds", "threshold_db", "model")
    assert data.model.values.tolist() == ["fpa", "step"] and data.aperture.item() == 3.5
    assert (data.throughput.units, data.threshold_db.units, data.fastfama_version) == ("bit/s/Hz", "dB", ff.__version__)
    settings = json.loads(data.settings)
    assert settings["model"][1] == {"name": "step", "nodes": 20} and settings["method"] == [
        {"name": "auto", "rtol": 1e-6}
    ]


def test_any_antenna_with_any_fit_and_several_methods():
    antennas = {"grid": ff.Antenna.planar((8, 8), (0.4, 0.4)), "blocks": ff.Blocks([3, 2], 0.9)}
    scenario = {"users": 3, "rounds": 2, "threshold_db": 5}
    data = ff.sweep(antenna=antennas, **scenario, model="block", method=["auto", "gwr"], fit="eigenvalues", mu=0.9)
    sir = ff.round_sir(antennas["grid"].blocks(fit="eigenvalues", mu=0.9), users=3, model="block")
    assert (
        data.outage.sel({"antenna": "grid", "method": "gwr"})
        == ff.harq(sir, threshold_db=5, rounds=2, method="gwr").outage
    )


def test_conditional_cdfs_are_shared(monkeypatch):
    asked, real = [], StepFamily.tails
    monkeypatch.setattr(StepFamily, "tails", lambda self, x, *rest: asked.append(x.size) or real(self, x, *rest))
    grid = {"ports": 128, "aperture": 3.5, "rounds": 4, "threshold_db": 5, "model": "step", "workers": 1}
    ff.sweep(**grid, users=12, activity=0.5)
    one = sum(asked)
    ff.sweep(**grid, users=range(4, 13), activity=np.linspace(0.1, 0.9, 9))
    assert sum(asked) - one < 3 * one  # for 81 links


def test_threads_change_no_bit():
    assert_same_bits(*(quiet_sweep(workers=count) for count in (1, 2)))


def quiet_sweep(**options):
    with quietly():
        return ff.sweep(**MIXED, **options)


def test_faults_cost_only_their_own_points_and_come_as_one_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = ff.sweep(
            **SMALL | {"ports": [8, 30, 128], "threshold_db": [-10, 9]}, model=["step", "fpa"], method="gwr"
        )
    [warning] = caught
    assert isinstance(warning.message, ff.ValidityWarning) and isinstance(warning.message, ff.AccuracyWarning)
    assert "8 of 48 points are outside" in str(warning.message) and warning.filename == __file__
    assert (data.outage.isnull() == ((data.ports == 8) & (data.model == "step"))).all()
    step = data.sel(model="step", users=2)
    assert "too sparse" in step.reason.sel(ports=8).item() and "0.97" in step.warning.sel(ports=30).item()


def test_a_link_out_of_range_does_not_spoil_its_neighbours():
    with quietly():
        data = ff.sweep(
            antenna=ff.Blocks([2], 0.3), users=[2, 900], activity=[0.9, 1], rounds=1, threshold_db=0, model="marcum"
        )
    assert data.outage.isnull().values.tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"users": [2, 0]}, "users"),
        ({"users": []}, "users is empty"),
        ({"rounds": [2, 2]}, "rounds has 2 more than once"),
        ({"threshold_db": np.zeros((2, 2))}, "flat"),
        ({"threshold_db": range(10**12)}, "12,000,000,000,000 points"),
        ({"ports": (8, 8)}, "antenna=Antenna.planar"),
        ({"ports": [(8, 8), (4, 4)]}, "antenna=Antenna.planar"),
        ({"snr_db": np.ma.masked_greater([0.0, 10], 5)}, "snr_db is masked"),
        ({"blocklength": list(np.ma.masked_greater([100, 200], 150))}, "blocklength.*masked"),
        ({"snr_db": np.ma.masked}, "snr_db is masked"),
        ({"ergodic_rate": True}, "rounds has no part"),
        ({"aperture": [0, 1]}, "aperture"),
        ({"antenna": ff.Blocks([2], 0.9)}, "or else antenna"),
        ({"shard": (1, 2)}, "needs a store"),
        ({"shard": (3, 2)}, "shard's I"),
        ({"executor": 4}, "executor"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_work(change, message):
    with pytest.raises(ValueError, match=message):
        ff.sweep(**SMALL | {"model": "step"} | change)


def test_a_missing_model_or_a_misspelt_keyword_is_a_type_error_that_says_what_would_work():
    with pytest.raises(TypeError, match=r"needs model.*marcum.*full"):
        ff.sweep(**SMALL)
    with pytest.raises(TypeError, match="did you mean 'snr_db'"):
        ff.solve("activity", outage=0.1, **SMALL | {"activity": None}, model="fpa", snr=10)


def test_values_that_miss_in_the_last_bit_are_taken():
    axes = {"ports": np.geomspace(2, 8, 3), "activity": np.arange(0.1, 1.01, 0.05)}
    data = ff.sweep(**axes, aperture=1, users=2, rounds=1, threshold_db=0, model="fpa")
    assert data.ports.values.tolist() == [2, 4, 8] and data.activity[-1] == 1
    assert_relative(data.outage, np.full((3, 19), 0.5), 1e-14)


@pytest.mark.parametrize("change", [{"nakagami_m": 2}, {"snr_db": 3}, {"combining": "none"}, {"blocklength": 200}])
def test_joined_sweeps_keep_their_own_keywords(change, tmp_path):
    job = {"ports": 1, "aperture": 0, "users": 3, "rounds": 2, "threshold_db": [0, 3], "model": "fpa"}
    [(name, value)], parts = change.items(), [ff.sweep(**job), ff.sweep(**job, **change)]
    assert {*names_of(LinkKeywords), *names_of(SchemeKeywords)} <= {*parts[0].to_dataframe()}
    both = xarray.concat(parts, "run", coords="different", compat="equals")
    assert both[name][1] == value and both[name][0] != value
    headers = []
    for data in (*parts, both.isel(run=1)):
        ff.sweeps.save(data, tmp_path / "a.csv")
        headers.append((tmp_path / "a.csv").read_text().splitlines()[0].split(","))
    assert [name in header for header in headers] == [False, True, True] and "rice_k" not in headers[2]


def test_the_correlation_and_the_fit_are_axes(tmp_path):
    axes = {"correlation": ["jakes", "clarke"], "fit": ["equal", "eigenvalues"], "cutoff": [1, 6], "mu": [None, 0.9]}
    data = ff.sweep(ports=32, aperture=2, **axes, users=3, rounds=1, threshold_db=5, model="block", store=tmp_path)
    assert data.outage.dims == tuple(axes) and data.identical(ff.sweeps.merge(tmp_path))
    for found, (correlation, fit, cutoff, mu) in zip(
        data.outage.values.flat, itertools.product(*axes.values()), strict=True
    ):
        blocks = ff.Antenna.linear(32, 2, correlation=correlation).blocks(fit=fit, cutoff=cutoff, mu=mu)
        assert_relative(found, ff.round_sir(blocks, users=3, model="block").cdf(10**0.5), 1e-9)
    for antenna, axis in ((ff.Blocks([2], 0.9), "mu"), (ff.Antenna.linear(8, 1), "correlation")):
        with pytest.raises(ValueError, match=f"^{axis}.*list several"):
            ff.sweep(antenna=antenna, **{axis: axes[axis]}, users=3, rounds=1, threshold_db=5, model="block")


@pytest.mark.sampled
def test_every_question_can_be_asked_from_python():
    keys = {*OPTIONS, *(name for kind in QUESTIONS for name in kind.takes)}
    assert keys - {*inspect.signature(ff.sweep).parameters} == {"simulate", "solve", "within"}
    one_port = {"ports": 1, "aperture": 0, "users": 1, "snr_db": [0.0], "model": "fpa"}
    assert_relative(ff.sweep(**one_port, ergodic_rate=True).ergodic_rate, [np.e * special.exp1(1) / np.log(2)], 1e-8)
    best = ff.sweep(**one_port, rounds=1, best_throughput=True)  # log(1 + γ)·exp(−γ) peaks where (1 + γ)·log(1 + γ) = 1
    assert_relative(best.rate, [special.lambertw(1).real / np.log(2)], 1e-4)
    with quietly():
        queue = ff.sweep(**one_port, rounds=1, threshold_db=0, arrival_rate=0.2)
    assert_relative([queue.activity[0], queue.waiting[0]], [0.2, 0.2 / (2 * 0.8)], 1e-9)
    run = ff.sweep(**one_port | {"model": None}, rounds=1, threshold_db=0, packets=20_000, confidence=0.9999)
    assert run.outage_low[0] < 1 - np.exp(-1) < run.outage_high[0]


@pytest.mark.sampled
def test_rounds_past_the_samplers_limit_cost_only_their_own_points():
    job = {"ports": 128, "aperture": 3.5, "users": 16, "fading_correlation": 0.9, "threshold_db": -3, "model": "full"}
    with pytest.warns(ff.ValidityWarning, match="1 of 2 points are outside.*at rounds=256: "):
        data = ff.sweep(**job, rounds=[1, 256])
    assert data.resolved.values.tolist() == [True, False] and data.outage.isnull().values.tolist() == [False, True]


def test_an_unset_rtol_of_full_is_in_no_label_and_no_job():
    job = {"ports": 8, "aperture": 1, "users": 2, "rounds": 1, "threshold_db": 0}
    [*_, models, _] = ParameterGrid(**job, model=[ff.Full(samples=64), ff.Full(rtol=0.1)]).layout.job["axes"]
    assert models["labels"] == ["Full(samples=64, rng=0)", "Full(samples=None, rng=0, rtol=0.1)"]
    assert ["rtol" in options for options in models["details"]] == [False, True]
