import itertools
import json
import warnings

import numpy as np
import pytest

import fastfama as ff
from fastfama.models.paper.step import StepFamily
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
    assert sum(asked) - one < 3 * one  # for 81 laws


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


def test_a_law_out_of_range_does_not_spoil_its_neighbours():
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
