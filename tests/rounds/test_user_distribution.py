"""Distributions that users bring: faults that do no harm, faults that do, and CDFs with many corners."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastfama as ff
from tests.helpers import assert_relative, quietly, with_cdf


def with_density(pdf):
    return type("Density", (stats.rv_continuous,), {"_pdf": lambda self, x: pdf(x)})(a=0)()


def two_rounds(density, t, start=0, end=math.inf):
    """P(X + Y < t) from a density that need not be normalised, for t below start + end."""
    options = {"epsabs": 0, "epsrel": 1e-12}
    mass = integrate.dblquad(lambda y, x: density(x) * density(y), start, t - start, start, lambda x: t - x, **options)
    return mass[0] / integrate.quad(density, start, end, **options)[0] ** 2


def exponential(x):
    return -np.expm1(-x)


@pytest.mark.parametrize(
    ("sir", "decibels", "truth", "rtol"),
    [
        (stats.truncate(stats.Normal(), 1, 3), 5, two_rounds(lambda x: math.exp(-x * x / 2), 10**0.5, 1, 3), 1e-9),
        (stats.geninvgauss(2.3, 1.5), 0, two_rounds(lambda x: x**1.3 * math.exp(-0.75 * (x + 1 / x)), 1), 1e-8),
        (with_density(lambda x: np.exp(-x)), 0, 1 - 2 / math.e, 1e-9),
        (with_density(lambda x: np.exp(-x)), 70, 1, 1e-9),
        (with_density(lambda x: (1 + x) ** -2.0), 0, 1 / 3 - 2 * math.log(2) / 9, 1e-9),
        (stats.truncate(stats.Normal(), 0), 20, 1, 1e-9),
    ],
)
def test_scipy_distributions_with_harmless_faults(sir, decibels, truth, rtol):
    assert_relative(ff.harq(sir, threshold_db=decibels, rounds=2).outage, truth, rtol)


@pytest.mark.parametrize(
    "sir", [stats.lognorm(1), stats.rice(2), stats.pareto(2.5), stats.beta(2, 3, scale=4), stats.exp(stats.Normal())]
)
def test_scipy_distributions_against_quadpack(sir):
    start = sir.support()[0]
    truth = integrate.quad(lambda x: sir.cdf(3 - x) * sir.pdf(x), start, 3 - start, epsabs=0, epsrel=1e-11)[0]
    assert_relative(ff.harq(sir, rate=2, rounds=2).outage, truth, 1e-9)


HARMLESS = {
    "overflow far up": lambda x: np.expm1(x) / np.exp(x),
    "NaN far down": lambda x: np.where(x < 1e-20, np.nan, exponential(x)),
    "NaN at one point": lambda x: np.where(x == 1, np.nan, exponential(x)),
    "lost far up": lambda x: np.where(x > 12, 0, exponential(x)),
    "a wobble far up": lambda x: exponential(x) + 1e-8 * np.sin(x) * (x > 15),
    "an overshoot before it levels off": lambda x: exponential(x) + 1e-4 * ((x > 10) & (x < 20)),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_fault_that_cannot_touch_the_answer_changes_nothing(name):
    sir = with_cdf(HARMLESS[name])
    assert_relative(ff.harq(sir, threshold_db=0, rounds=3).by_round, special.gammainc([1, 2, 3], 1), 1e-9)
    assert ff.max_threshold_db(sir, outage=special.gammainc(3, 1), rounds=3) == pytest.approx(0, abs=1e-8)
    scheme = {"rate": 1, "rounds": 2, "combining": "incremental", "blocklength": 100}
    assert_relative(ff.harq(sir, **scheme).outage, ff.harq(stats.expon(), **scheme).outage, 1e-9)


@pytest.mark.parametrize(
    ("cdf", "decibels", "message"),
    [
        (HARMLESS["lost far up"], 12, "never fall.*only thresholds up to 10"),
        (HARMLESS["NaN far down"], -190, "NaN.*too near to the lowest threshold"),
        (lambda x: 1.001 * exponential(x), -10, r"\[0, 1\]"),
        (lambda x: exponential(x) - 0.01, 0, r"\[0, 1\]"),
        (lambda x: x * np.exp(-x), -10, "never fall"),
        (lambda x: np.where(abs(x - 0.65) < 0.05, np.nan, exponential(x)), 0, "NaN"),
        (lambda x: exponential(x) * (1 + 0.01 * np.sin(1e3 * x) * (x < 2)), 0, "never fall"),
        (stats.gamma(-1).cdf, 0, "NaN"),
    ],
)
def test_a_fault_that_can_is_refused(cdf, decibels, message):
    with pytest.raises(ValueError, match=message):
        ff.harq(with_cdf(cdf), threshold_db=decibels, rounds=2)


def test_a_ragged_cdf_warns_and_its_error_covers_the_truth():
    with pytest.warns(ff.AccuracyWarning):
        result = ff.harq(
            with_cdf(lambda x: exponential(x) * (1 - 1e-8 * np.sin(1e9 * x) ** 2)), threshold_db=0, rounds=2
        )
    assert abs(result.outage - (1 - 2 / math.e)) < result.outage_error < 1e-6


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has no new discrete objects")
def test_scipys_new_discrete_objects_are_refused():
    for sir in (stats.Binomial(n=10**6, p=0.5), stats.make_distribution(stats.geom)(p=0.3)):
        with pytest.raises(ValueError, match="discrete"):
            ff.harq(sir, threshold_db=0, rounds=2)


def test_scipys_warnings_are_held_back_only_inside_the_call_and_on_its_thread():
    """The first thread to enter is also the first to leave, which makes saved filters come back in the wrong order."""
    has_entered, may_leave = [threading.Event(), threading.Event()], [threading.Event(), threading.Event()]

    def scipy_warns(text):
        warnings.warn_explicit(text, UserWarning, "quadpack.py", 1, module="scipy.integrate")

    def outage(number):
        def cdf(x):
            has_entered[number].set()
            assert may_leave[number].wait(60)
            scipy_warns("inside")
            return exponential(np.maximum(x, 0))

        return ff.harq(with_cdf(cdf), threshold_db=0, rounds=1).outage

    with warnings.catch_warnings(record=True, action="always") as caught, ThreadPoolExecutor(2) as pool:
        filters, calls = list(warnings.filters), []
        for number in (0, 1):
            calls.append(pool.submit(outage, number))
            assert has_entered[number].wait(60)
        scipy_warns("meanwhile")
        for number in (0, 1):
            may_leave[number].set()
            assert_relative(calls[number].result(), exponential(1), 1e-15)
        scipy_warns("afterwards")
        assert warnings.filters == filters
    assert [str(warning.message) for warning in caught] == ["meanwhile", "afterwards"]


def two_histogram_rounds(edges, masses, t):
    """Each bin's even density against the exact integral of the CDF, which is straight between edges."""
    cdf = np.append(0, np.cumsum(masses))
    areas = np.append(0, np.cumsum(np.diff(edges) * (cdf[1:] + cdf[:-1]) / 2))
    x = np.maximum(t - edges, 0)
    last = np.searchsorted(edges, x, "right") - 1
    integrals = areas[last] + (x - edges[last]) * (cdf[last] + np.interp(x, edges, cdf)) / 2
    return masses / np.diff(edges) @ -np.diff(integrals)


@pytest.mark.parametrize("edges", [np.linspace(0, 12, 101), 12 * np.linspace(0, 1, 61) ** 1.7], ids=["even", "uneven"])
def test_a_histogram_is_resolved_and_its_error_is_honest(edges):
    counts = np.histogram(np.random.default_rng(0).gamma(2, size=20_000), edges)[0]
    sir, decibels = stats.rv_histogram((counts, edges), density=False), np.linspace(-5, 13, 41)
    truth = np.array([two_histogram_rounds(edges, counts / counts.sum(), t) for t in 10 ** (decibels / 10)])
    result = ff.harq(sir, threshold_db=decibels, rounds=2)
    assert (abs(result.outage - truth) <= result.outage_error + 1e-13 * truth).all()
    with quietly():
        rough = ff.harq(sir, threshold_db=decibels, rounds=2, method=ff.Auto(rtol=1e-3))
    assert (abs(rough.outage - truth) <= rough.outage_error + 1e-13 * truth).all()


NOISY_NEAR_ZERO = {  # each is the gamma distribution of shape 3
    "by subtraction": lambda x: 1 - np.exp(-x) * (1 + x + x * x / 2),
    "less a residual": lambda x: (0.3 + 0.7 * special.gammainc(3, x) - 0.3) / 0.7,
    "less a tiny residual": lambda x: special.gammainc(3, x) + 3e-42 - 3e-42,
    "with a ripple": lambda x: special.gammainc(3, x) + 1e-60 * np.cos(1e12 * np.log(x + 1e-99)),
    "by a rounded x": lambda x: special.gammainc(3, (1 + x) - 1),
}


@pytest.mark.parametrize("name", NOISY_NEAR_ZERO)
def test_rounding_errors_near_zero_cost_few_values_and_are_carried_into_the_result(name):
    asked = []

    def cdf(x):
        asked.append(x.size)
        return NOISY_NEAR_ZERO[name](x)

    assert_relative(ff.harq(cdf, threshold_db=5, rounds=4).outage, special.gammainc(12, 10**0.5), 1e-9)
    assert sum(asked) < 3000
    assert ff.max_threshold_db(cdf, outage=special.gammainc(12, 10), rounds=4) == pytest.approx(10, abs=1e-8)
    decibels = np.arange(-220, 0, 10)
    with pytest.warns(ff.AccuracyWarning):
        deep = ff.harq(cdf, threshold_db=decibels, rounds=2)
    assert (abs(deep.outage - special.gammainc(6, 10 ** (decibels / 10))) <= deep.outage_error).all()
