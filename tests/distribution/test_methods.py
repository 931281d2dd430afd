"""The methods that RoundSIR shares with SciPy. One fixed antenna with m Rayleigh interferers has a Lomax SIR."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import fastfama as ff
from fastfama.distribution import Family
from fastfama.models.base import Model
from tests.design.reference import reference_rows
from tests.helpers import assert_relative, quietly

MODELS = ["marcum", "step", "br-as", "block", ff.Full(samples=2048)]
PORT, BLOCKS = ff.Antenna.linear(1, 0), ff.Blocks([6, 5], 0.99)


def fixed(users=4, **link):
    return ff.round_sir(PORT, users=users, model="fpa", **link)


def on_blocks(model, **link):
    with quietly():
        return ff.round_sir(BLOCKS, model=model, **link)


class ScipyFamily(Family):
    def __init__(self, reference, counts):
        self.reference, self.counts = reference, counts

    def tails(self, x, counts, upper):
        return np.tile(self.reference.sf(x) if upper else self.reference.cdf(x), (len(counts), 1))


@dataclass(frozen=True)
class Own(Model):
    reference: object
    name = "own"

    def _family(self, source, counts):
        return ScipyFamily(self.reference, counts)


@pytest.mark.parametrize("interferer_db", [0, -100, 73])
def test_one_antenna_has_the_values_of_scipys_lomax(interferer_db):
    scale = 10 ** (-interferer_db / 10)
    sir, reference = fixed(interferer_db=interferer_db), stats.lomax(3, scale=scale)
    x, levels = scale * np.array([[1e-280, 1e-30, 1e-3], [0.7, 50, 1e30]]), [0, 1e-200, 1e-9, 0.3, 0.9, 1]
    assert_relative(sir.pdf(x), reference.pdf(x), 1e-9)
    assert_relative(sir.logcdf(x), reference.logcdf(x), 1e-12)
    assert_relative(sir.pdf([-np.inf, -1, 0, np.inf]), [0, 0, 3 / scale, 0], 1e-9)
    assert sir.logcdf([-1, 0, np.inf]).tolist() == [-np.inf, -np.inf, 0]
    assert_relative(sir.isf(levels[1:]), reference.isf(levels[1:]), 1e-12)
    assert_relative([sir.median(), sir.mean(), sir.isf(0)], [reference.median(), reference.mean(), np.inf], 1e-10)
    assert all(isinstance(value, float) for value in (sir.pdf(1), sir.logcdf(1), sir.isf(0.1), sir.rvs(), sir.mean()))


def test_logcdf_goes_on_where_the_cdf_underflows():
    sir, x = ff.round_sir(ff.Blocks([1] * 100, 0.5), users=3, model="br-as"), np.array([1e-300, 1e-9, 1e-3, 0.1])
    assert_relative(sir.logcdf(x), 100 * np.log(-np.expm1(-2 * np.log1p(x))), 1e-7)
    with pytest.warns(ff.AccuracyWarning, match="extrapolated"):
        ff.round_sir(ff.Blocks([1] * 20_000, 0.5), users=3, model="br-as").logcdf(1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("link", [{"users": 2}, {"users": 4, "activity": 0.5, "switching": "fast"}])
def test_the_density_integrates_to_the_cdf(model, link):
    sir, u = on_blocks(model, **link), np.linspace(-2, 3, 4097)
    density = sir.pdf(np.exp(u))
    assert_relative(integrate.simpson(density * np.exp(u), x=u), np.diff(sir.cdf(np.exp([-2, 3])))[0], 2e-7)
    assert_relative([on_blocks(model, **link).pdf(np.exp(u[at])) for at in (5, 3000)], density[[5, 3000]], 1e-13)


def test_the_density_is_right_on_both_sides_of_a_corner():
    reference, x = (
        stats.trapezoid(0.2, 0.7, loc=1, scale=5),
        np.array([0, 0.999, 1.001, 1.99999, 2.00001, 5.999, 6.001]),
    )
    sir = ff.round_sir(PORT, users=2, model=Own(reference))
    assert_relative(sir.pdf(x), reference.pdf(x), 1e-6)
    assert_relative([sir.mean(), sir.logcdf(0.5)], [reference.mean(), -np.inf], 1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_draws_follow_the_cdf(model):
    sir = on_blocks(model, users=4, activity=0.5)
    with quietly():
        levels = sir.cdf(sir.rvs(size=(20, 10), random_state=np.random.default_rng(1)))
    np.testing.assert_allclose(levels, np.random.default_rng(1).uniform(size=(20, 10)), atol=5e-6, rtol=0)


def test_draws_are_seeded_as_scipys_are():
    sir, reference = fixed(), stats.lomax(3)
    assert_relative(sir.rvs(1000, 7), reference.rvs(1000, 7), 1e-5)
    assert_relative(sir.rvs(5, np.random.RandomState(2)), reference.rvs(5, 2), 1e-5)
    assert sir.rvs(0).shape == (0,) and sir.rvs(3, 7).tolist() == sir.rvs(9, 7)[:3].tolist()


@pytest.mark.parametrize(
    "arguments",
    [
        {"func": math.sqrt},
        {"func": lambda x: x**2},
        {"func": np.log, "ub": 3},
        {"lb": 0.5, "ub": 4, "conditional": True},
        {"func": lambda x: 1 if x > 2 else -1, "lb": -5, "ub": 9, "points": [2]},
    ],
)
def test_expect_is_scipys(arguments):
    truth = stats.lomax(3).expect(**arguments | {"lb": max(arguments.get("lb", 0), 0)})
    assert_relative(fixed().expect(**arguments), truth, 1e-8)


def test_expect_far_in_a_tail():
    sir = fixed()
    assert_relative(sir.expect(lb=1e9, conditional=True), 1.5e9 + 0.5, 1e-9)
    assert_relative(sir.expect(lambda x: x > 1e12), 1e-36, 1e-8)
    assert_relative(sir.expect(ub=1e-20, conditional=True), 5e-21, 1e-9)
    assert_relative(sir.expect(lambda x: x**2.98), math.gamma(3.98) * math.gamma(0.02) / 2, 1e-8)
    assert [sir.expect(f) for f in (lambda x: x**3, lambda x: -1 / x, math.exp)] == [np.inf, -np.inf, np.inf]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("link", [{"users": 2}, {"users": 40, "activity": 0.99}, {"users": 5, "switching": "fast"}])
def test_a_mean_that_does_not_exist_is_infinite_whatever_the_models_own_tail(model, link):
    sir = on_blocks(model, **link)
    assert sir.mean() == sir.expect() == sir.expect(lambda x: x - 1, lb=3) == np.inf


@pytest.mark.parametrize(
    "link", [{"rf_chains": 2, "port_combining": "mrc"}, {"port_selection": "cuma"}, {"csi_correlation": 0.9}]
)
def test_no_receiver_has_a_mean_against_one_interferer_and_no_noise(link):
    assert ff.round_sir(ff.Blocks([1] * 3, 0.5), users=2, model=ff.Full(samples=2048), **link).mean() == np.inf


@pytest.mark.parametrize("model", MODELS)
def test_means_are_integrals_of_the_upper_tail(model):
    sir, u = on_blocks(model, users=4), np.linspace(-25, 12, 1481 if model == "block" else 14_801)
    with quietly():
        weighted = sir.sf(np.exp(u)) * np.exp(u)
    assert_relative(sir.mean(), integrate.trapezoid(weighted, u), 1e-7)
    assert_relative(sir.ergodic_rate(), integrate.trapezoid(weighted / (1 + np.exp(u)), u) / math.log(2), 1e-7)
    assert sir.expect(lambda x: x**3) == np.inf


@pytest.mark.parametrize("reference", [stats.expon(scale=3), stats.lomax(1.02), stats.lomax(1), stats.lomax(0.1)])
def test_a_users_own_model_is_judged_by_its_own_tail(reference):
    assert_relative(ff.round_sir(PORT, users=2, model=Own(reference)).mean(), reference.mean(), 1e-7)


def test_the_ergodic_rate(paper_sir):
    (row,) = reference_rows("ergodic_rate")
    assert_relative(paper_sir("br-as").ergodic_rate(), row["value"], 1e-9)
    assert_relative(fixed(users=6).ergodic_rate(), 1 / (5 * mpmath.log(2)), 1e-11)


@pytest.mark.parametrize("tolerance", [{}, {"epsrel": 1e-10}, {"epsabs": 1e-6}, {"epsabs": 0, "epsrel": 1e-3}])
def test_an_integral_that_does_not_converge_warns(tolerance):
    with pytest.warns(ff.AccuracyWarning, match="did not converge") as caught:
        fixed().expect(lambda x: math.sin(3000 * x), ub=50, limit=10, **tolerance)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("tolerance", [{"epsrel": 1e-14}, {"epsrel": 0}, {"epsabs": 0, "epsrel": 0}, {"epsabs": 1e-9}])
def test_any_tolerance_is_taken(tolerance):
    assert_relative(fixed().expect(np.log1p, **tolerance), 1 / 3, 1e-9)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("pdf", {"x": np.nan}, "x must be"),
        ("logcdf", {"x": "1"}, "x must be"),
        ("isf", {"q": -0.1}, "q must be"),
        ("rvs", {"size": -1}, "size must be"),
        ("rvs", {"size": 2.5}, "size must be"),
        ("rvs", {"size": (10**6, 10**6)}, "size must be"),
        ("rvs", {"random_state": "seed"}, "random_state must be"),
        ("expect", {"func": 3}, "func must be"),
        ("expect", {"func": lambda x: [x, x]}, "one real number"),
        ("expect", {"lb": 2, "ub": 1}, "ub must be"),
        ("expect", {"ub": -1, "conditional": True}, "conditional needs"),
        ("expect", {"epsrel": -1}, "epsrel must be"),
        ("expect", {"limit": 0}, "limit must be"),
        ("expect", {"tolerance": 1}, "not tolerance"),
    ],
)
def test_bad_input_is_named(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(fixed(), method)(**arguments)


def test_a_lone_users_snr_is_gamma_distributed():
    sir, reference = fixed(users=1, snr_db=20, nakagami_m=2.5, transmit_antennas=2), stats.gamma(5, scale=40)
    x = np.array([1e-70, 1e-3, 50, 900, 2e4])
    assert_relative(sir.pdf(x), reference.pdf(x), 1e-8)
    assert_relative(sir.logcdf(x[:1]), 5 * np.log(x[:1] / 40) - math.log(120), 1e-10)
    assert_relative([sir.mean(), sir.expect(lambda x: math.exp(x / 80))], [200, 32], 1e-9)
    assert sir.pdf([0, 1e6, 1e200]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("link", "mean"),
    [
        ({"users": 3, "nakagami_m": 0.5}, np.inf),
        ({"users": 3, "nakagami_m": 0.51}, 0.51 / 0.02),
        ({"users": 2, "rice_k": 100}, np.inf),
        ({"users": 3, "activity": 0.5, "nakagami_m": 2}, 2 / 3 * 2 + 1 / 3 * 2 / 3),
        ({"users": 2, "snr_db": 0}, float(mpmath.e * mpmath.e1(1))),
    ],
)
def test_the_mean_follows_the_links_tail(link, mean):
    assert_relative(fixed(**link).mean(), mean, 1e-8)


@pytest.mark.parametrize("activity", [0.25, 0.75])
def test_a_round_with_no_noise_and_no_interferer_is_an_atom_at_infinity(activity):
    sir, finite = fixed(users=2, activity=activity, snr_db=np.inf), stats.lomax(1)
    x = np.array([0, 1e-290, 0.3, 1e20])
    assert_relative(sir.pdf(x), activity * finite.pdf(x), 1e-9)
    assert_relative(sir.logcdf(x[1:]), math.log(activity) + finite.logcdf(x[1:]), 1e-12)
    assert_relative(sir.ppf([activity / 2, activity, activity + 0.1]), [1, np.inf, np.inf], 1e-12)
    assert_relative(sir.isf([1 - activity / 2, 1 - activity, 0.1]), [1, np.inf, np.inf], 1e-12)
    assert sir.mean() == sir.ergodic_rate() == np.inf and sir.median() == pytest.approx(2 if activity > 0.5 else np.inf)
    assert_relative(sir.expect(lambda x: x / (1 + x)), 1 - activity / 2, 1e-10)
    assert_relative(sir.expect(lambda x: 1, ub=1), activity / 2, 1e-10)
    levels = np.random.RandomState(0).uniform(size=200)
    assert_relative(sir.rvs(200, 0), np.where(levels < activity, levels / (activity - levels), np.inf), 1e-6)


def test_a_lone_user_with_no_noise_always_has_an_infinite_snr():
    sir = fixed(users=1, snr_db=np.inf)
    assert [sir.pdf(1), sir.logcdf(1), sir.expect(lambda x: math.exp(-x)), sir.lst(1)] == [0, -np.inf, 0, 0]
    assert sir.rvs() == sir.median() == sir.isf(0.9) == sir.mean() == np.inf


@pytest.mark.parametrize(
    ("method", "reached", "unreached"),
    [
        ("cdf", [0.01, 1, 1e30], 1e-30),
        ("sf", [1e-30, 1, 30], 1e9),
        ("logcdf", [0.01, 30], 1e-30),
        ("pdf", [0.01, 30], 1e9),
        ("ppf", [0, 1e-6, 0.99, 1], 1e-80),
        ("isf", [0, 0.01, 1 - 1e-6], 1e-20),
        ("lst", [0, 1e-9, 1, 100, np.inf], 1e30),
        ("expect", np.sqrt, lambda x: min(x, 1e30) ** 2),
    ],
)
@pytest.mark.sampled
def test_a_sampled_distribution_warns_where_its_sample_does_not_reach(method, reached, unreached):
    small, large = (getattr(on_blocks(ff.Full(samples=size), users=3), method) for size in (2048, 2**15))
    with quietly():
        exact = getattr(on_blocks("block", users=3), method)(reached)
    assert_relative(large(reached), exact, 0.25)
    with pytest.warns(ff.AccuracyWarning, match=f"of {method} are not resolved") as caught:
        small(unreached)
    assert [warning.filename for warning in caught] == [__file__]
