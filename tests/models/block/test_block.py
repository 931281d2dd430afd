import pickle

import numpy as np
import pytest

import fastfama as ff
from fastfama.distribution import mixture_of
from fastfama.models.block.integral import BlockIntegral
from fastfama.models.port import powers_of
from fastfama_kernels.models.block.trapezoid import LinkPowers
from tests import oracles
from tests.helpers import assert_relative
from tests.models.block import huge_block as huge


def one_round(sizes, mu, m, model="block"):
    return ff.round_sir(ff.Blocks(sizes, mu), users=m + 1, model=model)


@pytest.mark.parametrize(
    ("sizes", "mu2", "m"), [([6, 6, 4], 0.7, 2), ([9, 11, 1], 0.5, 1), ([3, 10], 0.9, 3), ([10], 0.07, 5)]
)
def test_against_brute_force(sizes, mu2, m):
    x = [1e-4, 0.03, 1, 20]
    assert_relative(one_round(sizes, mu2**0.5, m).cdf(x), [oracles.block_cdf(g, m, sizes, mu2) for g in x], 1e-10)


def test_a_spike_at_a_panels_first_node_is_not_taken_for_a_smooth_function():
    assert_relative(one_round([11], 0.8457**0.5, 52).cdf(2.2e-5), oracles.block_cdf(2.2e-5, 52, [11], 0.8457), 1e-12)


@pytest.mark.parametrize(("size", "mu2", "x"), [(24, 0.9942, 0.064), (41, 0.9976, 0.0184)])
def test_the_slight_corner_of_a_large_and_tight_block(size, mu2, x):
    """It lies near r̃ = 0, where the outer grid's steps start to widen."""
    assert_relative(one_round([size], mu2**0.5, 1).cdf(x), oracles.block_cdf(x, 1, [size], mu2, panels=24), 1e-12)


def test_the_abrupt_end_of_a_huge_blocks_integrand():
    """The value is what ``huge_block.py`` prints."""
    powers = LinkPowers(shape=huge.SHAPE, los=0.0, each_shape=huge.EACH_SHAPE, each_los=0.0, noise=0.0)
    integral = BlockIntegral(ff.Blocks([huge.SIZE], huge.MU), powers, 2e-12)
    logs = integral.logs(np.array([huge.GAMMA]), range(1, 8), upper=False)
    assert abs(logs[huge.INTERFERERS - 1, 0] + 17.58245085372947931) < 4e-12


@pytest.mark.parametrize("mu", [1e-9, 0.3, 0.99, 0.99999, 1 - 1e-14])
@pytest.mark.parametrize("m", [1, 7, 150])
def test_blocks_of_one_port_are_br_as_in_both_tails(mu, m):
    x, sir = np.logspace(-30, 1.8 if m > 7 else 25, 23), one_round([1] * 5, mu, m)
    assert_relative(sir.cdf(x), (-np.expm1(-m * np.log1p(x))) ** 5, 1e-10)
    assert_relative(sir.sf(x[x > 1e-9]), -np.expm1(5 * np.log1p(-((1 + x[x > 1e-9]) ** -m))), 1e-10)


def test_the_limits_of_no_and_full_correlation():
    x = np.logspace(-1, 2, 7)
    single = -np.expm1(-3 * np.log1p(x))
    assert_relative(one_round([40, 500], 1e-8, 3).cdf(x[2:]), single[2:] ** 540, 1e-9)
    assert_relative(one_round([40, 500], 1 - 1e-15, 3).cdf(x), single**2, 3e-6)  # ports still differ by √(1 − μ²)


def test_rtol_is_met():
    x = np.logspace(-2, 1, 4)
    truth = [oracles.block_cdf(gamma, 4, [29, 29], 0.97, panels=24) for gamma in x]
    for rtol in (1e-3, 1e-6, 1e-9):
        assert_relative(one_round([29, 29], 0.97**0.5, 4, ff.ExactBlock(rtol=rtol)).cdf(x), truth, rtol)


@pytest.mark.parametrize(("sizes", "link"), [([30, 29], {}), ([200], {}), ([4, 4], {"snr_db": 3, "nakagami_m": 9})])
def test_the_table_is_the_integral_whatever_else_is_asked(sizes, link):
    blocks, x = ff.Blocks(sizes, 0.98), np.logspace(-4, 3, 23)
    whole, parts = (ff.round_sir(blocks, users=4, model="block", **link) for _ in range(2))
    values = whole.cdf(x)
    assert [parts.cdf(point) for point in x[::-1]] == values[::-1].tolist()
    direct = BlockIntegral(blocks, powers_of(mixture_of(whole).link), 1e-14).logs(x, range(3, 4), upper=False)
    kept = values > 1e-300
    assert_relative(values[kept], np.exp(direct[0, kept]), 2e-12)


def test_a_distribution_that_has_been_used_can_be_pickled():
    sir = one_round([5, 4], 0.9, 2)
    values = sir.cdf([0.1, 1])
    assert pickle.loads(pickle.dumps(sir)).cdf([0.1, 1]).tolist() == values.tolist()


@pytest.mark.parametrize("m", [1, 7])
def test_the_cdf_rises_all_the_way_to_one(m):
    values = one_round([15, 14], 0.99, m).cdf(np.logspace(0, 20 / m, 150))
    assert (np.diff(values) >= 0).all()
    assert values[-1] == 1


@pytest.mark.parametrize("link", [{}, {"snr_db": -20}])
def test_a_curve_is_the_same_when_a_low_threshold_takes_its_tables_further_down(link):
    def curve(*decibels):
        sir = ff.round_sir(ff.Blocks([9, 8], 0.98), users=3, model="block", **link)
        return ff.harq(sir, threshold_db=decibels, rounds=3).outage.tolist()

    assert curve(-5, -70, -300) == [*curve(-5), *curve(-70), 0.0]
