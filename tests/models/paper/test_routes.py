"""The paper's Marcum and step routes."""

import mpmath
import numpy as np
import pytest

import fastfama as ff
from bench import naive
from fastfama.distribution import mixture_of
from fastfama_kernels.compiler.jit import kernel
from fastfama_kernels.compiler.simd import WIDTH, load, store
from fastfama_kernels.models.paper.whole_order import WORK_SHAPE, fill_weights, tail_beyond_mean
from tests import oracles
from tests.helpers import assert_relative, quietly
from tests.oracles import APERTURE

SIRS = np.logspace(-2.5, 4, 27)
CASES = [([6] * 8, 0.946, 3), ([15, 15, 14], 0.9925, 1), ([29, 28], 0.998, 12), ([2, 9, 40], 0.97, 40)]


def one_round(model, sizes, mu2, m):
    with quietly():
        return ff.round_sir(ff.Blocks(sizes, mu2**0.5), users=m + 1, model=model)


@pytest.mark.parametrize(("sizes", "mu2", "m"), CASES)
@pytest.mark.parametrize(
    ("model", "truth", "nodes"),
    [
        ("marcum", naive.marcum_cdf, (30, 30)),
        ("step", naive.step_cdf, 30),
        (ff.Marcum(nodes=(47, 5)), naive.marcum_cdf, (47, 5)),
        (ff.Step(nodes=7), naive.step_cdf, 7),
    ],
)
def test_the_cdf_is_the_papers(model, truth, nodes, sizes, mu2, m):
    assert_relative(one_round(model, sizes, mu2, m).cdf(SIRS), truth(SIRS, m, sizes, mu2, nodes), 1e-9)


@pytest.mark.parametrize("x", [1e-25, 1e-6, 1e-4, 1e-2, 1e3])
@pytest.mark.parametrize(("sizes", "mu2", "m"), [([3, 4], 0.95, 1), ([6], 0.9, 5)])
def test_both_marcum_tails_keep_their_digits(sizes, mu2, m, x):
    sir = one_round(ff.Marcum(nodes=(5, 5)), sizes, mu2, m)
    assert_relative([sir.cdf(x), sir.sf(x)], oracles.marcum_route_cdf(x, m, sizes, mu2, 5), 1e-11)


@pytest.mark.parametrize("x", [1e-5, 1e-4])
def test_the_marcum_cdf_keeps_its_digits_where_it_is_flat(x):
    """Many interferers on dense ports: the first node is saturated, and the second has not begun to rise."""
    assert_relative(
        one_round(ff.Marcum(nodes=7), [6], 0.997, 160).cdf(x), oracles.marcum_route_cdf(x, 160, [6], 0.997, 7)[0], 1e-11
    )


@kernel
def tails_beyond_mean(x, y, m, largest_xy, work, out):
    fill_weights(m, largest_xy, work)
    for i in range(0, x.size, WIDTH):
        store(out, i, tail_beyond_mean(load(x, i), load(y, i), m, load(x, i) >= 0.0, work))


@pytest.mark.parametrize("m", [1, 2, 7, 31, 33, 400])
def test_the_marcum_tail_beyond_the_mean_against_mpmath(m):
    """On both sides of the border between the series and the contour, and from the mean far out into either tail."""
    radii = [r for r in (m + 1e-9, m + 2, 31.9, 32.1, 2 * m + 90) if r > m]
    radius, t = (np.resize(part, 48) for part in np.meshgrid(radii, [1e-4, 0.2, 0.9, 1, 1.001, 2, 5]))
    x, y, found = (radius - m) / (2 * t), (radius + m) * t / 2, np.empty(t.size)
    tails_beyond_mean(x, y, m, (x * y).max(), np.empty(WORK_SHAPE), found)
    for i in np.flatnonzero(x[: 7 * len(radii)] < 300):
        with mpmath.workdps(40):
            truth = oracles.marcum_tails(mpmath.sqrt(2 * x[i]), mpmath.sqrt(2 * y[i]), m)[int(y[i] > x[i] + m)]
        assert abs(found[i] - truth) <= 1e-15 * (5 - mpmath.log(truth)) * truth + 1e-300, (x[i], y[i])


@pytest.mark.parametrize("model", ["marcum", "step"])
def test_no_value_depends_on_the_others_in_its_call(model):
    sir, x = one_round(model, [15, 15, 14], 0.9925, 2), np.random.default_rng(0).permutation(np.logspace(-9, 3, 300))
    assert sir.cdf(x)[::7].tolist() == [sir.cdf(one) for one in x[::7]]


@pytest.mark.parametrize(("model", "residual"), [("marcum", "2.32e-06"), ("step", "2.40e-12")])
def test_the_papers_residuals(model, residual):
    sir = ff.round_sir(ff.Antenna.linear(48, APERTURE), users=8, model=model)
    assert f"{mixture_of(sir).family.residuals[-1]:.2e}" == residual


def test_the_step_curve_is_held_at_zero_through_the_papers_minimum():
    sizes, mu2 = naive.fit_blocks(48, APERTURE)
    raw = naive.step_raw(naive.LOW_SIR_GRID, 1, sizes, mu2)
    assert f"{naive.LOW_SIR_GRID[raw.argmin()]:.1e}" == "7.8e-03"
    x = naive.LOW_SIR_GRID[-6000::40]
    found, truth = one_round("step", sizes, mu2, 1).cdf(x), naive.step_cdf(x, 1, sizes, mu2)
    assert (truth[x < 0.02] == 0).all() and truth[-1] > 0
    assert_relative(found, truth, 1e-10)


def test_a_peak_is_held_as_the_papers_table_holds_it():
    sizes, mu2, m = [3] + [906] * 7, 0.99975, 1
    x = naive.LOW_SIR_GRID[-12_000::16]
    raw, truth = naive.step_raw(x, m, sizes, mu2), naive.step_cdf(x, m, sizes, mu2)
    assert ((np.diff(raw) < 0) & (truth[1:] > 0)).any()  # the case does have a peak above zero
    assert_relative(one_round("step", sizes, mu2, m).cdf(x[truth > 1e-34]), truth[truth > 1e-34], 1e-6)


@pytest.mark.parametrize(("sizes", "mu2"), [([6] * 8, 0.946), ([3] + [906] * 7, 0.99975)])
def test_the_kinks_are_where_the_papers_table_starts_to_rise(sizes, mu2):
    x = naive.LOW_SIR_GRID[-20_000:]
    rising = np.diff(naive.step_cdf(x, 1, sizes, mu2)) > 0
    starts = np.flatnonzero(rising[1:] & ~rising[:-1]) + 1
    kinks = [kink for kink in mixture_of(one_round("step", sizes, mu2, 1)).kinks() if kink > x[0]]
    assert starts.size and np.searchsorted(x, kinks).tolist() == (starts + 1).tolist()


@pytest.mark.parametrize("model", ["marcum", "step"])
def test_a_low_correlation_warns(model):
    with pytest.warns(ff.ValidityWarning, match="0.97"):
        ff.round_sir(ff.Blocks([6] * 8, 0.97), users=4, model=model)
    ff.round_sir(ff.Blocks([6] * 8, 0.9701), users=4, model=model)


def test_a_large_residual_warns(antenna):
    with pytest.warns(ff.ValidityWarning, match="raw mass"):
        ff.round_sir(antenna, users=512, model="marcum")


def test_step_refuses_a_block_of_one_port():
    with pytest.raises(ValueError, match=r"step.*one port"):
        ff.round_sir(ff.Blocks([4, 1], 0.99), users=2, model="step")
