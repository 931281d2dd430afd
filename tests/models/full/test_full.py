import numpy as np
import pytest

import fastfama as ff
from bench import naive
from tests.helpers import quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased


@pytest.mark.sampled
def test_the_jakes_reference(paper_sir):
    rows = read_rows(DATA / "jakes.csv")
    decibels, truth, relative = np.array(
        [[float(row[k]) for k in ("threshold_db", "outage", "relative_error")] for row in rows]
    ).T
    result = ff.harq(paper_sir("full"), threshold_db=decibels, rounds=4)
    assert_unbiased(result.outage, truth, np.hypot(result.outage_error, relative * truth), 0.5)
    assert result.outage_error[0] < 0.05 * result.outage[0]


@pytest.mark.parametrize(("users", "boundary"), [(2, 20.2), (8, 5.07), (16, 0.90)])
@pytest.mark.sampled
def test_the_one_percent_boundary(paper_sir, users, boundary):
    assert abs(ff.max_threshold_db(paper_sir("full", users), outage=0.01, rounds=4) - boundary) < 0.1


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("users", [2, 4, 12])
@pytest.mark.sampled
def test_few_independent_ports_show_no_bias_from_the_bins(ports, users):
    sir, decibels = ff.round_sir(ff.Blocks([1] * ports, 0.5), users=users, model="full"), np.arange(-50, 0, 7)
    result, x = ff.harq(sir, threshold_db=decibels, rounds=1), 10 ** (decibels / 10)
    truth = (-np.expm1((1 - users) * np.log1p(x))) ** ports
    assert_unbiased(result.outage, truth, result.outage_error, 0.05)
    np.testing.assert_allclose(sir.sf(x), 1 - result.outage, atol=1e-12)
    assert (result.outage_error < 0.02 * (1 - truth)).all()  # it reaches 1%, and scatters by an eighth of that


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
@pytest.mark.sampled
def test_any_antenna_agrees_with_plain_numpy(antenna):
    sample = naive.sample_sir(antenna.correlation_matrix(), 3, 100_000, 1)
    levels = np.array([0.01, 0.2, 0.9])
    result = ff.harq(
        ff.round_sir(antenna, users=3, model="full"), threshold_db=10 * np.log10(np.quantile(sample, levels)), rounds=1
    )
    error = np.hypot(result.outage_error, np.sqrt(levels * (1 - levels) / sample.size))
    assert_unbiased(result.outage, levels, error, 0.2, degrees=np.inf)


@pytest.mark.parametrize("decibels", [-20, -200])
@pytest.mark.sampled
def test_an_outage_out_of_reach_warns(antenna, decibels):
    sir = ff.round_sir(antenna, users=2, model=ff.Full(samples=4096))
    with pytest.warns(ff.AccuracyWarning, match="samples"):
        assert not ff.harq(sir, threshold_db=decibels, rounds=4).resolved


@pytest.mark.sampled
def test_a_result_that_is_far_too_low_is_never_silent():
    blocks = ff.Blocks((6, 6, 4), 0.97**0.5)
    targets = 10.0 ** -np.array([8, 12, 14, 16, 20, 28, 44])
    decibels = ff.max_threshold_db(ff.round_sir(blocks, users=2, model="block"), outage=targets, rounds=1)
    with quietly():
        sirs = [ff.round_sir(blocks, users=2, model=ff.Full(samples=8192, rng=seed)) for seed in range(50)]
        results = [ff.harq(sir, threshold_db=decibels, rounds=1) for sir in sirs]
    shares, resolved = (
        np.array([each.outage / targets for each in results]),
        np.array([each.resolved for each in results]),
    )
    assert resolved[:, 0].sum() >= 45 and resolved[:, -1].sum() <= 5  # the deepest rest on a few samples
    assert (shares[resolved] > 0.5).all()


def test_seeds(antenna):
    def cdf(model):
        return ff.round_sir(antenna, users=3, model=model).cdf(2.0)

    fresh = ff.Full(samples=2048, rng=None)
    assert cdf(fresh) == cdf(fresh) != cdf(ff.Full(samples=2048, rng=None))
    assert cdf(ff.Full(samples=2048, rng=np.random.default_rng(5))) == cdf(
        ff.Full(samples=2048, rng=np.random.default_rng(5))
    )
    assert cdf(ff.Full(samples=2048)) == cdf(ff.Full(samples=2048)) != cdf(ff.Full(samples=2048, rng=1))
