import dataclasses
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fastfama as ff
from fastfama._support.threads import at_most
from fastfama.link import Interferers
from tests.helpers import assert_relative, quietly

MODELS = ["marcum", "step", "br-as", "fpa", "block", ff.Full(samples=2048)]


@given(
    model=st.sampled_from(MODELS),
    sizes=st.lists(st.integers(2, 30), min_size=1, max_size=6),
    mu=st.floats(0.95, 0.9999),
    users=st.integers(2, 24),
    activity=st.floats(0.01, 1),
)
@quietly()
def test_every_cdf_is_a_cdf_whatever_the_batch_and_the_threads(model, sizes, mu, users, activity):
    sir = ff.round_sir(ff.Blocks(sizes, mu), users=users, activity=activity, model=model)
    x = np.concatenate([[-1, 0, 5e-324], np.logspace(-16, 12, 113), [1e300, np.inf]])
    cdf = sir.cdf(x)
    assert cdf[0] == cdf[1] == 0 and cdf[-1] == 1 and (cdf >= 0).all() and (cdf <= 1).all()
    assert (np.diff(cdf) >= -4e-15 * cdf[1:]).all()
    np.testing.assert_allclose(cdf + sir.sf(x), 1, atol=2e-11, rtol=0)
    with at_most(1):
        np.testing.assert_array_equal(sir.cdf(x[::-1])[::-1], cdf)
    assert [sir.cdf(value) for value in x[::9]] == cdf[::9].tolist()


@pytest.mark.parametrize(("users", "activity"), [(2, 0.3), (8, 0.5), (1024, 0.9), (512, 1e-12)])
def test_the_count_of_interferers_is_a_binomial_without_zero(users, activity):
    reference = Interferers.of(users, activity)
    truth = stats.binom.pmf(reference.counts, users - 1, activity) / -np.expm1((users - 1) * np.log1p(-activity))
    assert_relative(reference.weights[truth > 1e-250], truth[truth > 1e-250], 1e-11)


@pytest.mark.parametrize("model", MODELS)
@quietly()
def test_ppf_inverts_both_tails(paper_sir, model):
    sir, levels = paper_sir(model), np.array([[1e-15, 1e-3], [0.5, 1 - 1e-9]])
    x = sir.ppf(levels)
    assert_relative(sir.cdf(x), levels, 1e-10)
    assert_relative(sir.sf(x[1, 1]), 1 - levels[1, 1], 1e-9)
    assert sir.ppf([0, 1]).tolist() == [0, np.inf]


@pytest.mark.parametrize(("model", "branches"), [("br-as", 9), ("fpa", 1)])
@pytest.mark.parametrize("s", [1e-9, 0.7, 39, 41, 3e3, 1e9])
def test_closed_form_transforms_do_not_cancel(antenna, model, branches, s):
    with mpmath.workdps(30):
        size = (1 - (1 + 1 / mpmath.mpf(s)) ** -3) ** branches
        pieces = [0, *sorted({min(s, 0.5), 1, 5, 20, 80}), mpmath.inf]
        truth = size * mpmath.quad(lambda x: mpmath.exp(-x) * (1 - (1 + x / s) ** -3) ** branches / size, pieces)
    assert_relative(ff.round_sir(antenna, users=4, model=model).lst(s), truth, 1e-12)


@pytest.mark.parametrize("model", ["step", "marcum"])
def test_other_transforms_are_the_integral_of_the_cdf(paper_sir, model):
    sir, u = paper_sir(model), np.linspace(-12, 9, 10_001)
    cdf = sir.cdf(np.exp(u))
    for s in (0.05, 30):
        assert_relative(sir.lst(s), integrate.trapezoid(s * np.exp(u - s * np.exp(u)) * cdf, u), 1e-10)
    assert sir.lst([0, np.inf]).tolist() == [1, 0]


@pytest.mark.parametrize("model", MODELS)
def test_a_distribution_is_immutable_and_picklable(paper_sir, model):
    sir = paper_sir(model)
    assert pickle.loads(pickle.dumps(sir)).cdf(1.5) == sir.cdf(1.5)
    assert sir.cdf(np.empty((0, 3))).shape == (0, 3) and isinstance(sir.cdf(1), float)
    with pytest.raises(dataclasses.FrozenInstanceError):
        sir.users = 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"users": 1}, "users.*from 2"),
        ({"users": 2.5}, "users.*whole"),
        ({"users": 5000}, "users.*1,024"),
        ({"activity": 0}, r"activity.*\(0, 1\]"),
        ({"activity": np.nan}, "activity"),
        ({"model": "marcumq"}, "did you mean 'marcum'"),
        ({"model": ff.Step}, r"Step\(\)"),
        ({"antenna_or_blocks": 128}, "Antenna or Blocks"),
    ],
)
def test_bad_input_is_named(antenna, change, message):
    with pytest.raises(ValueError, match=message):
        ff.round_sir(**{"antenna_or_blocks": antenna, "users": 8, "model": "step"} | change)


@pytest.mark.parametrize(("method", "value"), [("cdf", np.nan), ("sf", "3"), ("ppf", 1.5), ("lst", -1), ("cdf", 1j)])
def test_bad_points_are_refused(paper_sir, method, value):
    with pytest.raises(ValueError, match="must be"):
        getattr(paper_sir("fpa"), method)([value])


@pytest.mark.parametrize(
    "antenna", [ff.Antenna.linear(1, 0), ff.Antenna.linear(8, 3.5), ff.Antenna.planar((300, 300), (90, 90))]
)
def test_fpa_takes_any_antenna(antenna):
    assert_relative(ff.round_sir(antenna, users=3, model="fpa").cdf(1), 0.75, 1e-15)


@pytest.mark.parametrize("model", ["step", ff.Full(samples=2048)])
def test_a_shared_family_gives_the_results_and_errors_of_a_single_call(model):
    blocks, keywords = ff.Blocks([3, 3], 0.999), {"activity": 0.5, "activity_correlation": 0.5, "model": model}
    with quietly():
        swept = ff.sweep(antenna=blocks, users=[2, 3], rounds=2, threshold_db=3, **keywords).sel(users=3)
        alone = ff.harq(ff.round_sir(blocks, users=3, **keywords), threshold_db=3, rounds=2)
    assert_relative(swept.outage, alone.outage, 1e-9)
    assert_relative(swept.outage_error, alone.outage_error, 0.01)
