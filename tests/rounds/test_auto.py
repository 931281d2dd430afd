import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import fastfama as ff
from fastfama._support.threads import at_most
from tests.helpers import assert_relative, quietly, reference_curves, three, with_cdf
from tests.oracles import marcum_tails


@pytest.mark.parametrize(("setup", "call", "truth"), list(reference_curves("auto")))
def test_the_reference_values(setup, call, truth):
    assert_relative(three(ff.harq(ff.round_sir(**setup), **call)), truth, 1e-8)


def irwin_hall(x, n):
    x = min(x, n)
    with mpmath.workdps(150):
        terms = ((-1) ** k * mpmath.binomial(n, k) * (mpmath.mpf(x) - k) ** n for k in range(min(int(x), n) + 1))
        return float(mpmath.fsum(terms) / mpmath.factorial(n))


SUMS = {
    "gamma 0.3": (stats.gamma(0.3), lambda x, n: special.gammainc(0.3 * n, x)),
    "gamma 2.5": (stats.gamma(2.5), lambda x, n: special.gammainc(2.5 * n, x)),
    "gamma 40": (stats.gamma(40), lambda x, n: special.gammainc(40 * n, x)),
    "levy": (stats.levy(), lambda x, n: special.erfc(n / np.sqrt(2 * x))),
    "ncx2": (stats.ncx2(3, 5), lambda x, n: float(marcum_tails((5 * n) ** 0.5, x**0.5, 1.5 * n)[0])),
    "uniform": (stats.uniform(), irwin_hall),
    "shifted": (stats.expon(loc=0.7), lambda x, n: special.gammainc(n, max(x - 0.7 * n, 0))),
}


@pytest.mark.parametrize("rounds", [2, 5, 64])
@pytest.mark.parametrize("name", SUMS)
def test_sums_with_closed_forms(name, rounds):
    (sir, exact), decibels = SUMS[name], np.append(np.arange(-280, -20, 20), np.arange(-20, 41, 1.5))
    truth = np.array([exact(x, rounds) for x in 10 ** (decibels / 10)])
    result, seen = ff.harq(sir, threshold_db=decibels, rounds=rounds), truth > 1e-200
    assert_relative(result.outage[seen], truth[seen], 1e-9)
    assert (abs(result.outage - truth) <= np.maximum(10 * result.outage_error, 1e-12 * truth))[seen].all()
    assert (result.outage[~seen] < 1e-199).all()


def test_a_narrow_feature_is_not_stepped_over():
    spike = with_cdf(lambda x: (stats.expon.cdf(x) + stats.uniform(2, 1e-4).cdf(x)) / 2)
    x = np.array([1.5, 3, 9])
    mixed = np.where(x > 2, 1 - np.exp(2 - x) * np.expm1(1e-4) / 1e-4, 0)
    truth = special.gammainc(2, x) / 4 + mixed / 2 + (x > 4) / 4
    assert_relative(ff.harq(spike, threshold_db=10 * np.log10(x), rounds=2).outage, truth, 1e-9)


def test_a_cdf_that_loses_digits_near_zero_is_served_where_it_can_be():
    naive = with_cdf(lambda x: 1 - np.exp(-x))
    assert_relative(ff.harq(naive, threshold_db=-10, rounds=4).outage, special.gammainc(4, 0.1), 1e-9)
    with pytest.warns(ff.AccuracyWarning, match="reached a relative error of"):
        result = ff.harq(naive, threshold_db=-120, rounds=2)
    assert abs(result.outage - 5e-25) < 10 * result.outage_error < 5e-26


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-12])
def test_rtol_is_met(rtol):
    result = ff.harq(stats.gamma(1.5), threshold_db=np.arange(-10, 15), rounds=3, method=ff.Auto(rtol=rtol))
    assert_relative(result.outage, special.gammainc(4.5, 10 ** (np.arange(-10, 15) / 10)), rtol)


def test_an_rtol_out_of_reach_warns_once():
    with pytest.warns(ff.AccuracyWarning, match="not rtol=1e-17") as caught:
        ff.harq(stats.expon(), threshold_db=[0, 1], rounds=3, method=ff.Auto(rtol=1e-17))
    assert len(caught) == 1 and caught[0].filename == __file__


def test_two_step_rounds_against_quadpack_across_the_corner():
    sir = ff.round_sir(ff.Antenna.linear(48, 3.5), users=3, activity=0.2, model="step")
    for t in (0.05, 0.12):

        def integrand(x, t=t):
            return sir.cdf(t - x) * (sir.cdf(x * (1 + 1e-6)) - sir.cdf(x * (1 - 1e-6))) / (2e-6 * x)

        truth = integrate.quad(integrand, 0, t, epsabs=0, epsrel=1e-7, limit=500)[0]
        assert_relative(ff.harq(sir, threshold_db=10 * np.log10(t), rounds=2).outage, truth, 1e-6)


@given(
    model=st.sampled_from(["marcum", "step", "br-as", "fpa", "block"]),
    ports=st.integers(48, 140),
    users=st.integers(2, 10),
    activity=st.floats(0.05, 0.9),
    rounds=st.integers(2, 6),
)
def test_random_scenarios_are_ordered_honest_and_repeatable(model, ports, users, activity, rounds):
    antenna, decibels = ff.Antenna.linear(ports, 3.5), np.arange(-9, 24, 1.7)

    def solve(users=users, activity=activity, at=decibels, method="auto"):
        sir = ff.round_sir(antenna, users=users, activity=activity, model=model)
        return ff.harq(sir, threshold_db=at, rounds=rounds, method=method)

    result = solve()
    least = result.outage * (1 - 1e-9)
    assert (result.outage[1:] >= least[:-1]).all() and (np.diff(result.by_round, axis=0) <= 0).all()
    assert (solve(users=users + 1).outage >= least).all() and (solve(activity=activity + 0.1).outage >= least).all()
    with quietly():
        finer = solve(method=ff.Auto(rtol=1e-12)).outage
    assert (abs(result.outage - finer) <= np.maximum(10 * result.outage_error, 1e-12 * finer)).all()
    with at_most(1):
        assert solve(at=decibels[6]).by_round.tolist() == result.by_round[:, 6].tolist()


@pytest.mark.parametrize("scale", [1e-14, 1e6])
def test_a_very_narrow_distribution_far_from_one(scale):
    shape, rounds = 25_600, 5
    x = scale * special.gammaincinv(shape * rounds, [1e-100, 1e-9, 0.5])
    found = ff.harq(stats.gamma(shape, scale=scale), threshold_db=10 * np.log10(x), rounds=rounds).outage
    assert_relative(found, [1e-100, 1e-9, 0.5], 1e-9)


def test_a_rippled_cdf_against_quadpack():
    def cdf(x):
        return -np.expm1(-x * np.exp(1e-3 * np.sin(40 * np.log(x)) * np.exp(-(np.log(x) ** 2))))

    def integrand(x):
        return cdf(3 - x) * cdf(x + 1e-30j).imag * 1e30  # the density, by a complex step

    truth = integrate.quad(integrand, 0, 3, epsabs=0, epsrel=1e-12, limit=500)[0]
    assert_relative(ff.harq(with_cdf(cdf), rate=2, rounds=2).outage, truth, 1e-9)


def test_many_thresholds_give_the_bits_that_one_does(paper_sir):
    decibels = np.random.default_rng(0).uniform(-30, 30, 3000)
    many = ff.harq(paper_sir("br-as"), threshold_db=decibels, rounds=5).by_round
    assert many[:, 7].tolist() == ff.harq(paper_sir("br-as"), threshold_db=decibels[7], rounds=5).by_round.tolist()
