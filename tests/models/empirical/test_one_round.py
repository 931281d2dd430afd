"""``empirical_sir`` of one round's samples, against closed forms and SciPy's distributions through ``harq``."""

import pickle
import pickletools
import re

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from bench.samples import correlated_powers
from tests.helpers import assert_relative, quietly

pytestmark = pytest.mark.sampled

Z = 5.3  # standard errors, for up to a hundred comparisons with the jackknife's 31 degrees of freedom


def exponentials(size=30_000, seed=0):
    return np.random.default_rng(seed).exponential(size=size)


def rayleigh_outage(decibels, rounds):
    return stats.gamma(rounds).cdf(10 ** (np.asarray(decibels) / 10))


def assert_covered(result, truth, largest_error=0.2):
    assert np.all(result.resolved) and np.all(result.outage_error < largest_error * truth)
    assert np.all(abs(result.outage - truth) < Z * result.outage_error)


def test_a_million_samples_carry_four_rounds_to_one_in_a_billion():
    decibels = [-19, -10, 0, 6]
    result = ff.harq(ff.empirical_sir(exponentials(10**6)), threshold_db=decibels, rounds=4)
    assert result.outage[0] < 2e-9
    assert_covered(result, rayleigh_outage(decibels, 4), 0.12)


@pytest.mark.parametrize(
    "options",
    [
        {"combining": "incremental"},
        {"combining": "none"},
        {"blocklength": 100},
        {"combining": "incremental", "blocklength": 100},
        {"method": ff.Convolution(bins=500)},
        {"method": ff.GWR(rho="compiled")},
    ],
    ids=str,
)
def test_every_scheme_and_method_on_a_heavy_tail(options):
    truth, common = stats.lomax(1), {"threshold_db": [0, 5], "rounds": 3, **options}
    sir = ff.empirical_sir(truth.rvs(30_000, np.random.default_rng(1)))
    assert_covered(ff.harq(sir, **common), ff.harq(truth, **common | {"method": "auto"}).outage, 0.06)


@pytest.mark.parametrize("correlation", [0, 0.95])
def test_the_error_is_the_spread_among_seeds_also_for_a_correlated_trace(correlation):
    """Taken as independent, the trace would give a spread of several errors."""
    traces = (correlated_powers(np.random.default_rng(seed), 10_000, correlation) for seed in range(40))
    with quietly():
        results = [ff.harq(ff.empirical_sir(trace), threshold_db=0, rounds=2) for trace in traces]
    scores = np.array([(each.outage - rayleigh_outage(0, 2)) / each.outage_error for each in results])
    assert 0.5 < scores.std() < 1.5 and abs(scores.mean()) < 0.65


@pytest.mark.parametrize(
    "arrange", [np.sort, lambda x: np.append(x[:15_000], 2 * x[15_000:])], ids=["sorted", "two sets"]
)
def test_samples_that_drift_resolve_nothing(arrange):
    with pytest.warns(ff.AccuracyWarning, match="drift.*shuffle"):
        result = ff.harq(ff.empirical_sir(arrange(exponentials())), threshold_db=[-3, 3, 9], rounds=2)
    assert not result.resolved.any() and not result.throughput_resolved.any()


@pytest.mark.parametrize("rounding", [np.round, np.floor, np.ceil])
@pytest.mark.parametrize("rounds", [1, 2])
def test_whole_decibels_give_no_false_precision(rounding, rounds):
    decibels = np.arange(-4, 2, 0.25)
    sir = ff.empirical_sir(sir_db=rounding(10 * np.log10(exponentials(300_000))))
    result, truth = ff.harq(sir, threshold_db=decibels, rounds=rounds), rayleigh_outage(decibels, rounds)
    assert (abs(result.outage - truth) < 2 * result.outage_error).all()
    if rounding is np.round:
        assert_relative(result.outage, truth, 0.03)


def test_rounding_is_named_where_it_decides_the_error():
    sir = ff.empirical_sir(sir_db=np.round(10 * np.log10(exponentials())))
    with pytest.warns(ff.AccuracyWarning, match="rounded"):
        assert not ff.harq(sir, threshold_db=-3, rounds=4).resolved


def test_zeros_that_were_rounded_are_not_taken_as_exact():
    with pytest.warns(ff.AccuracyWarning, match="rounded"):
        assert not ff.harq(ff.empirical_sir(exponentials().round(1)), threshold_db=-20, rounds=1).resolved


def test_levels_far_apart_keep_their_values_and_a_threshold_on_one_is_doubted():
    sir = ff.empirical_sir(np.random.default_rng(2).choice([0.1, 10], 20_000, p=[0.3, 0.7]))
    assert_covered(ff.harq(sir, threshold_db=[-6.5, 0, 9.8, 10.3, 12.8], rounds=2), np.repeat([0.09, 0.51], [3, 2]))
    assert sir.cdf([0.11, 9]) == pytest.approx(0.3, abs=0.015)
    with quietly():
        result = ff.harq(sir, threshold_db=10 * np.log10([19.98, 20.02]), rounds=2)
    assert (abs(result.outage - [0.51, 1]) < 2 * result.outage_error).all()


def test_a_constant_fails_above_its_sum_and_not_below():
    with pytest.warns(ff.AccuracyWarning, match="too few samples"):
        result = ff.harq(ff.empirical_sir([2] * 500), threshold_db=[7.5, 8], rounds=3)
    assert result.outage == pytest.approx([0, 1], abs=1e-12)


@pytest.fixture(scope="module")
def with_ends():
    """A tenth are 0, three tenths are infinite, and the rest exponential."""
    kinds = np.random.default_rng(3).choice([0, 1, np.inf], 30_000, p=[0.1, 0.6, 0.3])
    return kinds * exponentials()


def test_zeros_and_infinities_in_the_sum(with_ends):
    decibels = np.array([-200, -5, 3, 200])
    truth = 0.1**2 + 2 * 0.1 * 0.6 * rayleigh_outage(decibels, 1) + 0.6**2 * rayleigh_outage(decibels, 2)
    with np.errstate(divide="ignore"):
        sir = ff.empirical_sir(sir_db=10 * np.log10(with_ends))
    assert_covered(ff.harq(sir, threshold_db=decibels, rounds=2), truth, 0.06)
    with pytest.raises(ValueError, match="no maximum"):
        ff.best_throughput(sir, rounds=2)


def test_blocked_rounds_of_short_packets_with_incremental_redundancy():
    sir = ff.empirical_sir(np.random.default_rng(5).choice([0, 10], 5000, p=[0.3, 0.7]))
    result = ff.harq(sir, threshold_db=[0, 15], rounds=2, combining="incremental", blocklength=200)
    assert_covered(result, np.array([0.09, 0.51]))


def test_a_small_error_of_the_method_beside_that_of_the_sample_draws_no_warning():
    """The zeros make a jump in a round's information, which ``auto`` follows only to about 1e-3."""
    options = {"threshold_db": 0, "rounds": 4, "combining": "incremental", "blocklength": 200}
    rows = ff.harq(stats.expon(), **options).by_round
    truth = stats.binom(4, 0.9).pmf(range(5)) @ [1, *rows]
    samples = exponentials(5000) * (np.random.default_rng(6).random(5000) < 0.9)
    assert_covered(ff.harq(ff.empirical_sir(samples), **options), truth)


def test_zeros_and_infinities_in_the_methods(with_ends):
    sir, zeros = ff.empirical_sir(with_ends), (with_ends == 0).mean()
    assert_relative([sir.cdf(0), 1 - sir.sf(0), sir.lst(np.inf), np.exp(sir.logcdf(0))], zeros, 1e-12)
    assert list(sir.ppf([0.05, 0.8])) == [0, np.inf] and sir.mean() == sir.ergodic_rate() == np.inf
    assert_relative([sir.expect(lambda x: np.exp(-x)), sir.lst(1)], np.exp(-with_ends).mean(), 1e-3)
    draws = sir.rvs(20_000, np.random.default_rng(4))
    assert [(draws == 0).mean(), np.isinf(draws).mean()] == pytest.approx([0.1, 0.3], abs=0.02)


def test_the_methods_give_the_samples_own_statistics():
    samples = exponentials()
    sir = ff.empirical_sir(samples)
    assert_relative([sir.mean(), sir.ergodic_rate()], [samples.mean(), np.log2(1 + samples).mean()], 1e-3)
    assert_relative(sir.bit_error_rate("bpsk"), stats.norm.sf(np.sqrt(2 * samples)).mean(), 1e-3)
    assert_relative([sir.median(), sir.isf(0.1)], np.quantile(samples, [0.5, 0.9]), 0.01)
    assert_relative(sir.pdf([0.5, 1]), np.exp([-0.5, -1]), 0.15)


def test_what_rests_on_the_last_few_samples_warns_in_either_tail():
    samples = exponentials()
    sir, ordered = ff.empirical_sir(samples), np.sort(samples)
    for call in (
        lambda: sir.cdf(ordered[4]),
        lambda: sir.sf(ordered[-5]),
        lambda: sir.cdf(ordered[0] / 10),
        lambda: ff.harq(sir, threshold_db=10 * np.log10(4 * ordered[4]), rounds=4),
        lambda: ff.harq(sir, threshold_db=10 * np.log10(ordered[-5]), rounds=1),
        lambda: ff.max_threshold_db(sir, outage=1e-9, rounds=2),
    ):
        with pytest.warns(ff.AccuracyWarning, match=r"too few samples \(30,000\).* would do") as caught:
            call()
        assert "Full" not in str(caught[0].message)


def test_the_sample_that_a_warning_advises_does_resolve_the_result():
    samples = exponentials(1000)
    x = np.sort(samples)[9]
    with pytest.warns(ff.AccuracyWarning) as caught:
        ff.empirical_sir(samples).cdf(x)
    needed = int(re.search(r"about ([\d,]+) would do", str(caught[0].message))[1].replace(",", ""))
    assert needed < 200_000
    assert_relative(ff.empirical_sir(exponentials(needed, seed=1)).cdf(x), -np.expm1(-x), 0.5)


def test_the_mean_of_a_tail_that_has_none_warns():
    with pytest.warns(ff.AccuracyWarning, match="mean"):
        ff.empirical_sir(exponentials() / exponentials(seed=1)).mean()


def test_the_searches_meet_their_closed_forms():
    sir = ff.empirical_sir(exponentials(100_000))
    assert ff.max_threshold_db(sir, outage=rayleigh_outage(-6, 3), rounds=3) == pytest.approx(-6, abs=0.15)
    assert ff.best_throughput(sir, rounds=1).throughput == pytest.approx(0.381420, rel=0.015)


def test_any_vector_gives_the_same_result_and_the_samples_are_copied():
    import pandas as pd

    samples = exponentials(2000)
    forms = [samples.tolist(), samples[None], samples[:, None], pd.DataFrame(samples), np.ma.array(samples)]
    sirs = [
        *map(ff.empirical_sir, [*forms, samples.astype(np.float32)]),
        ff.empirical_sir(sir_db=10 * np.log10(samples)),
    ]
    first = ff.empirical_sir(samples)
    samples[:] = 0
    assert_relative([sir.cdf(1) for sir in [*sirs, pickle.loads(pickle.dumps(first))]], first.cdf(1), 1e-5)


def test_a_pickle_holds_the_arguments_under_public_names():
    sir = ff.empirical_sir(exponentials(200))
    words = {argument for _, argument, _ in pickletools.genops(pickle.dumps(sir)) if isinstance(argument, str)}
    assert {"fastfama", "EmpiricalSIR", "sir", "whole_packets"} <= words
    assert not [word for word in words if word.startswith("fastfama.")]


def test_the_plots_span_the_finite_samples(with_ends):
    import matplotlib.pyplot as plt

    sir = ff.empirical_sir(with_ends)
    with quietly():
        x, y = ff.plot.distribution(sir).lines[0].get_data()
    assert -50 < x[0] < -30 and 5 < x[-1] < 12 and y[[0, -1]] == pytest.approx([0.1, 0.7], abs=0.015)
    result = ff.harq(sir, threshold_db=[0, 3], rounds=2)
    assert_relative(ff.plot.outage(result).lines[0].get_ydata(), result.outage, 1e-12)
    plt.close("all")


ONES = np.ones(200)


def test_harq_sends_bare_samples_here():
    with pytest.raises(ValueError, match=r"empirical_sir\(samples\)"):
        ff.harq(ONES, threshold_db=0, rounds=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "neither"),
        ({"sir": ONES, "sir_db": ONES}, "not both"),
        ({"sir": -ONES}, "negative.*decibels.*sir_db"),
        ({"sir": 1j * ONES}, "complex.*channel"),
        ({"sir_db": np.append(ONES, np.nan)}, "sir_db has 1 NaN"),
        ({"sir": [*ONES, None]}, "1 NaN"),
        ({"sir": np.ma.masked_less(np.arange(200), 3)}, "masked"),
        ({"sir": ONES > 0}, "mask"),
        ({"sir": ONES[:99]}, "too few samples.*99.*100"),
        ({"sir": 3.0}, "too few samples"),
        ({"sir": []}, "too few samples"),
        ({"sir": "samples.csv"}, "array of real numbers"),
        ({"sir": [[1, 2], [3]]}, "rows of one length"),
        ({"sir": np.ones((200, 8))}, "column for each port.*whole_packets=True"),
        ({"sir": ONES, "whole_packets": True}, "row for each packet"),
        ({"sir": np.ones((4, 1000)), "whole_packets": True}, "transposed"),
        ({"sir": np.ones((20, 4)), "whole_packets": True}, "too few packets"),
        ({"sir": ONES, "whole_packets": "no"}, "True or False"),
    ],
)
def test_refusals_name_the_likely_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.empirical_sir(**arguments)
