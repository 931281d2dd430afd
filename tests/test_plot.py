import matplotlib.pyplot
import numpy as np
import pytest

import fastfama as ff
from tests.helpers import quietly

matplotlib.use("agg")
SCENARIO = {"rounds": 2, "threshold_db": [5, -3, 1]}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    matplotlib.pyplot.close("all")


@pytest.fixture(scope="module")
def data():
    return ff.sweep(ports=64, aperture=2, users=[2, 3, 4, 6], **SCENARIO, model=["step", "fpa"])


def legend(owner):
    return [text.get_text() for text in owner.get_texts()]


def test_each_curve_has_its_data_and_its_own_look_in_greyscale(data):
    ax = ff.plot.outage(data)
    assert ax.get_yscale() == "log" and "dB" in ax.get_xlabel() and legend(ax.get_legend())[1] == "U = 2, fpa"
    np.testing.assert_array_equal(
        ax.lines[1].get_data(), [[-3, 1, 5], data.outage.sel(users=2, model="fpa").sortby("threshold_db")]
    )
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 8


def test_any_parameter_can_be_the_axis_with_simulations_on_it(data):
    antenna = ff.Antenna.linear(64, 2)
    runs = [ff.simulate(antenna, users=users, rounds=2, threshold_db=5, packets=500, rng=0) for users in (3, 6)]
    axes = ff.plot.performance(data.sel(threshold_db=5), x="users", simulation=runs)
    bars = axes[2].containers[0].lines[2][0].get_segments()
    np.testing.assert_allclose([bar[:, 1] for bar in bars], [run.throughput_interval for run in runs])
    assert [bar[0, 0] for bar in bars] == [3, 6] and legend(axes[0].figure.legends[0]) == ["step", "fpa", "simulation"]


def test_names_are_never_markup_and_doubtful_points_are_marked(paper_sir):
    with quietly():
        result = ff.harq(paper_sir("step"), threshold_db=[-5, 5], rounds=4, method="gwr")
    ax = ff.plot.throughput({"_$\\bad$": result})
    ax.figure.canvas.draw()
    assert legend(ax.get_legend()) == ["_$\\bad$", "not resolved"] and ax.lines[1].get_xdata().tolist() == [-5]


def test_bad_input_is_named(data):
    with pytest.raises(ValueError, match="did you mean 'users'"):
        ff.plot.transmissions(data, x="user")
    with pytest.raises(ValueError, match="Dataset"):
        ff.plot.outage([1, 2])
