"""The paper's inversion and convolution."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from bench import naive
from fastfama.rounds.methods.inversion_mpmath import accelerate
from tests.helpers import assert_relative, quietly, reference_curves, three
from tests.oracles import APERTURE


@pytest.mark.parametrize("rho", ["mpmath", "compiled"])
@pytest.mark.parametrize(("setup", "call", "truth"), list(reference_curves("gwr")))
def test_gwr_gives_the_reference_values(setup, call, truth, rho):
    with quietly():
        result = ff.harq(ff.round_sir(**setup), **call, method=ff.GWR(rho=rho))
    np.testing.assert_allclose(three(result), truth, atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("setup", "call", "truth"), [case for case in reference_curves("auto") if "block" not in case.id]
)
def test_convolution_is_near_the_converged_values_and_knows_how_near(setup, call, truth):
    result = ff.harq(ff.round_sir(**setup), **call, method="convolution")
    assert_relative(three(result), truth, 1e-3)
    assert (abs(result.outage - truth[0]) <= 2 * result.outage_error + 1e-9 * truth[0]).all()


@pytest.mark.parametrize(
    ("options", "atol"),
    [
        ({"order": 7, "nodes": 64}, 1e-12),
        ({"order": 17, "rho": "compiled"}, 1e-10),
        ({"order": 21}, 1e-10),
        ({"order": 7, "sampling": "per-k"}, 1e-8),  # its samples are rounded apart, and the sums amplify that
        ({"order": 19, "sampling": "per-k"}, 1e-3),
    ],
)
def test_gwr_options_against_the_baseline(options, atol):
    method, cdf = ff.GWR(**options), naive.round_cdf("br-as", *naive.fit_blocks(64, 2), 5, 0.7)
    sir = ff.round_sir(ff.Antenna.linear(64, 2), users=5, activity=0.7, model="br-as")
    with quietly():
        found = ff.harq(sir, threshold_db=6, rounds=3, method=method).by_round
    np.testing.assert_allclose(
        found, naive.gwr(cdf, 10**0.6, 3, method.sampling, method.order, method.nodes), atol=atol, rtol=0
    )


@pytest.mark.parametrize("bins", [2, 63, 64, 1001])
def test_convolution_against_the_baseline(bins):
    with quietly():
        found = ff.harq(stats.gamma(3), threshold_db=0, rounds=5, method=ff.Convolution(bins=bins)).by_round
    assert_relative(found, naive.convolution(stats.gamma(3).cdf, 1, 5, bins), 1e-12)


@pytest.mark.parametrize(("users", "boundary"), [(2, 14.64), (16, 0.13)])
def test_the_papers_one_percent_boundary(paper_sir, users, boundary):
    assert round(ff.max_threshold_db(paper_sir("step", users), outage=0.01, rounds=4, method="gwr"), 2) == boundary


@pytest.mark.parametrize(
    ("model", "rounds", "decibels"), [("step", 4, -5), ("br-as", 16, 9), ("br-as", 4, 10.85), ("marcum", 4, 5)]
)
def test_gwr_warns_once_where_it_is_wrong(paper_sir, model, rounds, decibels):
    with pytest.warns(ff.AccuracyWarning, match="auto") as caught:
        result = ff.harq(paper_sir(model), threshold_db=[decibels] * 2, rounds=rounds, method="gwr")
    assert len(caught) == 1 and not result.resolved.any() and (result.by_round >= 0).all()


def test_gwr_is_silent_where_it_is_right(paper_sir):
    assert ff.harq(paper_sir("step"), threshold_db=[3, 5, 10, 15], rounds=4, method="gwr").resolved.all()


def test_a_coarse_convolution_warns():
    with pytest.warns(ff.AccuracyWarning, match="auto"):
        ff.harq(stats.gamma(9), threshold_db=0, rounds=8, method=ff.Convolution(bins=50))


@pytest.mark.parametrize("method", ["gwr", ff.GWR(rho="compiled"), "convolution"])
def test_any_distribution_and_any_batch(method):
    decibels = np.linspace(4, 9, 21)
    result = ff.harq(stats.gamma(1.5), threshold_db=decibels, rounds=2, method=method)
    assert_relative(result.outage, special.gammainc(3, 10 ** (decibels / 10)), 1e-4)
    assert ff.harq(stats.gamma(1.5), threshold_db=decibels[17], rounds=2, method=method).outage == result.outage[17]


@pytest.mark.parametrize("method", ["gwr", ff.GWR(rho="compiled")])
def test_a_converged_rho_table_does_not_divide_by_zero(method):
    with quietly():
        result = ff.harq(stats.uniform(1, 1), threshold_db=[-60, 200], rounds=3, method=method)
    np.testing.assert_allclose(result.outage, [0, 1], atol=1e-12)


def test_the_users_precision_is_neither_used_nor_changed():
    def outage():
        sir = ff.round_sir(ff.Antenna.linear(128, APERTURE), users=8, activity=0.5, model="br-as")
        return ff.harq(sir, threshold_db=5, rounds=4, method="gwr").outage, sir.lst(50)

    with mpmath.workdps(5):
        coarse = outage()
        assert mpmath.mp.dps == 5
    assert coarse == outage()


@pytest.mark.parametrize(
    ("call", "divisions"),
    [
        (lambda: ff.harq(stats.expon(), threshold_db=3, rounds=2, method="gwr"), 2 * 78),
        (lambda: ff.harq(stats.expon(), threshold_db=3, rounds=2, method=ff.GWR(rho="compiled")), 0),
        (lambda: ff.special.gwr(lambda s: (s + 1) ** -0.5, 1, 13), 78),
    ],
)
def test_mpmath_makes_every_division_of_the_rho_table_unless_it_is_compiled(call, divisions):
    """A table of order 13 has 78 entries."""

    def count(frame, event, _):
        if event == "call" and frame.f_code is mpmath.libmp.mpf_div.__code__:
            callers.append(frame.f_back.f_globals["__name__"])

    callers, before = [], sys.getprofile()
    call()  # it may compile
    sys.setprofile(count)
    try:
        call()
    finally:
        sys.setprofile(before)
    assert callers.count("fastfama._support.gaver_wynn") == divisions


def test_threads_at_other_precisions_do_not_disturb_each_other():
    def outage(digits):
        method = ff.GWR(order=19, digits=digits, nodes=64)
        return ff.harq(stats.expon(), threshold_db=[3, 6], rounds=2, method=method).outage.tolist()

    with quietly(), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(outage, [15, 80] * 2)) == [outage(15), outage(80)] * 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ff.GWR(order=12), "order must be odd"),
        (lambda: ff.GWR(order=21, rho="compiled"), "at most 17"),
        (lambda: ff.GWR(sampling="perk"), "did you mean 'per-k'"),
        (lambda: ff.Convolution(bins=1.5), "bins"),
        (lambda: ff.Auto(rtol=0), "rtol"),
    ],
)
def test_bad_options_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_convolution_reports_its_progress_round_by_round(monkeypatch):
    steps, totals = [], []

    @contextlib.contextmanager
    def stage(label, total):
        totals.append(total)
        yield steps.append

    monkeypatch.setattr("fastfama.rounds.methods.convolution.progress_stage", stage)
    ff.harq(stats.expon(), threshold_db=[6, 9], rounds=4, method=ff.Convolution(bins=301))
    assert len(steps) == 12 and [sum(steps)] == totals


@pytest.mark.parametrize("scale", [1.0, 1e-140, 1e-280])
def test_mpmath_rho_reads_both_parts_of_each_functional_at_any_scale(scale):
    """Rho is exact for a ratio of quadratics in n. Without the low parts, its limit is lost in their rounding."""
    sequence = [Fraction(scale) * Fraction(3 * n * n + 1, 7 * n * n + 900 * n + 90_000) for n in range(1, 6)]
    pairs = np.array([[float(term), float(term - Fraction(float(term)))] for term in sequence])
    assert_relative(accelerate(pairs[None, :, :, None], 50)[0].item(), scale * 3 / 7, 1e-15)
