import numpy as np
import pytest

import fastfama as ff
from bench import naive
from tests.helpers import quietly
from tests.oracles import DATA, read_rows


def test_the_jakes_reference(paper_sir):
    rows = read_rows(DATA / "jakes.csv")
    decibels, truth, relative = np.array(
        [[float(row[k]) for k in ("threshold_db", "outage", "relative_error")] for row in rows]
    ).T
    result = ff.harq(paper_sir("full"), threshold_db=decibels, rounds=4)
    assert (abs(result.outage - truth) < 3 * np.hypot(result.outage_error, relative * truth)).all()
    assert result.outage_error[0] < 0.05 * result.outage[0]


@pytest.mark.parametrize(("users", "boundary"), [(2, 20.2), (8, 5.07), (16, 0.90)])
def test_the_one_percent_boundary(paper_sir, users, boundary):
    assert abs(ff.max_threshold_db(paper_sir("full", users), outage=0.01, rounds=4) - boundary) < 0.1


@pytest.mark.parametrize(("users", "activity", "outage"), [(2, 1, 1e-6), (4, 0.5, 1e-10), (12, 0.8, 1e-12)])
def test_two_standard_errors_cover_the_truth(users, activity, outage):
    blocks, covered = ff.Blocks((6, 6, 4), 0.7**0.5), 0
    exact = ff.round_sir(blocks, users=users, activity=activity, model="block")
    decibels = ff.max_threshold_db(exact, outage=outage, rounds=3)
    antenna = ff.Antenna.from_correlation(blocks.correlation_matrix())
    for seed in range(100):
        sir = ff.round_sir(antenna, users=users, activity=activity, model=ff.Full(samples=8192, rng=seed))
        with quietly():
            result = ff.harq(sir, threshold_db=decibels, rounds=3)
        covered += abs(result.outage - outage) <= 2 * result.outage_error
    assert 88 <= covered <= 99


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("users", [2, 4, 12])
def test_few_independent_ports_show_no_bias_from_the_bins(ports, users):
    sir, decibels = ff.round_sir(ff.Blocks([1] * ports, 0.5), users=users, model="full"), np.arange(-50, 0, 7)
    result, x = ff.harq(sir, threshold_db=decibels, rounds=1), 10 ** (decibels / 10)
    truth = (-np.expm1((1 - users) * np.log1p(x))) ** ports
    assert (abs(result.outage - truth) < 3.5 * result.outage_error).all()
    assert (abs(sir.sf(x) - (1 - truth)) < 3.5 * result.outage_error + 1e-15).all()
    assert (result.outage_error < 1e-2 * (1 - truth)).all()


@pytest.mark.parametrize(
    "antenna",
    [
        ff.Antenna.linear(7, 3.5),
        ff.Antenna.planar((3, 5), (0.5, 1)),
        ff.Antenna.from_correlation(0.8 ** abs(d := np.subtract.outer(range(9), range(9))) * np.exp(0.3j * d)),
        ff.Antenna.from_correlation(naive.jakes_matrix(40, 2).round(4)),
    ],
    ids=["sparse", "grid", "complex", "rounded"],
)
def test_any_antenna_agrees_with_plain_numpy(antenna):
    sample = naive.sample_sir(antenna.correlation_matrix(), 3, 100_000, 1)
    levels = np.array([0.01, 0.2, 0.9])
    result = ff.harq(
        ff.round_sir(antenna, users=3, model="full"), threshold_db=10 * np.log10(np.quantile(sample, levels)), rounds=1
    )
    assert (
        abs(result.outage - levels) < 3.5 * np.hypot(result.outage_error, np.sqrt(levels * (1 - levels) / 1e5))
    ).all()


@pytest.mark.parametrize("decibels", [-20, -200])
def test_an_outage_out_of_reach_warns(antenna, decibels):
    sir = ff.round_sir(antenna, users=2, model=ff.Full(samples=4096))
    with pytest.warns(ff.AccuracyWarning, match="samples"):
        assert not ff.harq(sir, threshold_db=decibels, rounds=4).resolved


def test_a_result_that_is_far_too_low_is_never_silent():
    blocks = ff.Blocks((6, 6, 4), 0.97**0.5)
    targets = 10.0 ** -np.arange(8, 24, 2)
    decibels = ff.max_threshold_db(ff.round_sir(blocks, users=2, model="block"), outage=targets, rounds=1)
    for seed in range(100):
        with quietly():
            result = ff.harq(
                ff.round_sir(blocks, users=2, model=ff.Full(samples=8192, rng=seed)), threshold_db=decibels, rounds=1
            )
        assert (result.outage > 0.5 * targets)[result.resolved].all()


def test_seeds(antenna):
    def cdf(model):
        return ff.round_sir(antenna, users=3, model=model).cdf(2.0)

    fresh = ff.Full(samples=2048, rng=None)
    assert cdf(fresh) == cdf(fresh) != cdf(ff.Full(samples=2048, rng=None))
    assert cdf(ff.Full(samples=2048, rng=np.random.default_rng(5))) == cdf(
        ff.Full(samples=2048, rng=np.random.default_rng(5))
    )
    assert cdf(ff.Full(samples=2048)) == cdf(ff.Full(samples=2048)) != cdf(ff.Full(samples=2048, rng=1))
