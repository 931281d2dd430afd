import itertools

import mpmath
import numba
import numpy as np
import pytest
from scipy import special as scipy_special
from scipy import stats

from fastfama import special
from tests.helpers import assert_relative
from tests.oracles import marcum_tails

MARCUM = (special.marcump, special.marcumq, special.log_marcump, special.log_marcumq)


def assert_tails(a, b, m, tails, rtol):
    """Values where float64 holds them, and logarithms everywhere."""
    for tail, other, value, log in zip(tails, tails[::-1], MARCUM[:2], MARCUM[2:], strict=True):
        if tail > 1e-300:
            assert abs(value(a, b, m) / tail - 1) < rtol, (a, b, m)
        truth = mpmath.log(tail) if tail < 0.5 else mpmath.log1p(-other)
        assert abs(log(a, b, m) - truth) <= rtol * abs(truth) + 1e-300, (a, b, m)


@pytest.mark.parametrize(
    ("name", "rtol"), [("boost_nccs.csv", 1e-13), ("boost_nccs_big.csv", 2e-12), ("boost_nccs_big_disabled.csv", 2e-12)]
)
def test_boosts_tables(third_party, name, rtol):
    rows = third_party(name)
    x, df, nc = (np.array([float(row[key]) for row in rows]) for key in ("x", "df", "nc"))
    for key, function, log in (
        ("cdf", special.ncx2_cdf, special.log_marcump),
        ("sf", special.ncx2_sf, special.log_marcumq),
    ):
        truth = np.array([float(row[key]) for row in rows])
        normal = truth > 1e-300
        assert_relative(function(x, df, nc)[normal], truth[normal], rtol)
        logs = [mpmath.log(mpmath.mpf(row[key])) for row in itertools.compress(rows, ~normal)]
        assert_relative(log(np.sqrt(nc), np.sqrt(x), df / 2)[~normal], logs, rtol)


def test_matlabs_table(third_party):
    m, a, b, q = np.array([[float(row[key]) for key in "mabQ"] for row in third_party("fewspecial_matlab.csv")]).T
    assert_relative(special.marcumq(a, b, m), q, 1e-11)
    np.testing.assert_allclose(special.marcump(a, b, m), 1 - q, rtol=1e-11, atol=1e-11)


def test_inputs_that_have_broken_other_libraries():
    for a, b in (7.75, 8.271926), (30, 75):
        assert_tails(a, b, 1, marcum_tails(a, b, 1), 1e-14)
    x, df, nc = 10709.5205078125, 118.03179168701172, 5236.728515625
    with mpmath.workdps(40):
        assert_relative(special.marcumq(110, 110), float(1 + mpmath.besseli(0, 12100) * mpmath.exp(-12100)) / 2, 1e-15)
        assert_relative(
            special.ncx2_sf(x, df, nc), float(marcum_tails(mpmath.sqrt(nc), mpmath.sqrt(x), df / 2)[1]), 1e-14
        )
    assert special.ncx2_cdf(2, 2, 1e16) == 0


def test_random_arguments_against_mpmath():
    rng = np.random.default_rng(0)
    for _ in range(300):
        a, m = 10 ** rng.uniform(-3, 1.8), 10 ** rng.uniform(-3, 2.7)
        b = abs(np.sqrt(a * a + 2 * m) + rng.standard_normal() * rng.choice([1, 5, 20]))
        assert_tails(a, b, m, marcum_tails(a, b, m), 5e-14)


def borders():
    """(ab, b/a, m) on each border between methods, which the test steps across."""
    for m, ratio in itertools.product((0.3, 1, 4.2), (0.6, 1, 1.3)):
        yield (45**2 - m * m) ** 0.5, ratio, m  # the series and the contour
        yield 55, ratio, m  # the expansion's least ξ
    for ratio in (0.02, 1, 50, 1e4):
        yield (45**2 - 44**2) ** 0.5, ratio, 44
    for m in (6, 20):
        yield m * m / 0.35, 1.02, m  # its largest order
    for m, sign in itertools.product((1, 3, 9), (-1, 1)):
        yield 400, np.exp(sign * np.arccosh(1 + 3 / max(m * m, 9))), m  # its farthest tail
    yield 1, 4, 0.5  # y = 2, between the power series and the fraction
    yield 8, 2, 6  # y = x + m, where the summed tail changes


@pytest.mark.parametrize(("product", "ratio", "m"), list(borders()))
def test_both_sides_of_each_border(product, ratio, m):
    for a, b in itertools.product(
        *(np.sqrt(product * ratio**sign) * np.array([1 - 1e-9, 1 + 1e-9]) for sign in (-1, 1))
    ):
        assert_tails(a, b, m, marcum_tails(a, b, m), 5e-14)


@pytest.mark.parametrize(
    ("a", "b", "m"),
    [
        (0, 3, 2),
        (0, 1e-3, 1e-9),
        (1e-200, 1e-150, 0.01),
        (2, 1e-300, 3),
        (1e-5, 1e-5, 1e-20),
        (0, 1e4, 1),
        (1e-3, 3e3, 0.5),
        (5, 1, 2e3),
        (0, 200, 2e4),
    ],
)
def test_far_corners(a, b, m):
    assert_tails(a, b, m, marcum_tails(a, b, m, digits=60), 2e-13)


@pytest.mark.parametrize("a", [1e3, 0.999e6, 1.001e6, 1e15, 1e49, 1e60, 1e153, 1e300])
def test_huge_arguments_against_the_closed_form_at_one_half(a):
    """Q at m = ½ is Φ(a − b) + Φ(−a − b)."""
    for b in (a, a + 3, a + 30, a * 0.7, a * 1.5, a * (1 - 1e-9)):
        assert_relative(special.log_marcumq(a, b, 0.5), scipy_special.log_ndtr(a - b), 1e-13)
        assert_relative(special.log_marcump(a, b, 0.5), scipy_special.log_ndtr(b - a), 1e-13)


def test_no_argument_gives_a_value_outside_zero_and_one():
    values = np.array([0, 5e-324, 1e-300, 1e-120, 1e-30, 1e-3, 1, 50, 1e8, 1e40, 1e70, 1e120, 1e200, 1.7e308])
    a, b, m = np.meshgrid(values, values, values[1:])
    lower, upper = special.marcump(a, b, m), special.marcumq(a, b, m)
    assert ((lower >= 0) & (upper >= 0)).all() and abs(lower + upper - 1).max() < 1e-15
    assert (special.log_marcumq(a, b, m) <= 0).all() and (special.log_marcump(a, b, m) <= 0).all()


def test_limits_and_domain():
    inf, nan = np.inf, np.nan
    cases = {(1, 0, 1): 1, (1, inf, 1): 0, (inf, 1, 1): 1, (1, 1, inf): 1, (inf, inf, 1): nan}
    cases |= dict.fromkeys([(-1, 1, 1), (1, -1, 1), (1, 1, 0), (nan, 1, 1), (1, nan, 1), (1, 1, nan)], nan)
    np.testing.assert_array_equal(special.marcumq(*np.transpose(list(cases))), list(cases.values()))
    np.testing.assert_array_equal([1 - special.marcump(*case) for case in cases], list(cases.values()))
    assert special.log_marcump(1, 0) == -inf and special.log_marcumq(1, 0) == 0
    x, df, nc = np.array([[-1, 0, inf, 3, 3, 3], [2, 2, 2, 0, 2, 2], [1, 1, 1, 1, -1, 0]])
    np.testing.assert_allclose(special.ncx2_sf(x, df, nc), stats.ncx2.sf(x, df, nc), rtol=1e-14)


def test_arrays_behave_as_in_scipy():
    a, b = np.arange(12, dtype=np.float32).reshape(3, 4)[:, ::2], [[[1]], [[9]]]
    found = special.marcumq(a, b, m=2)
    assert_relative(found, stats.ncx2.sf(np.square(b), 4, a.astype(float) ** 2), 1e-13)
    assert found[1, 2, 1] == special.marcumq(10, 9, 2)
    assert type(special.marcumq(1, 2)) is type(special.marcumq(np.array(1), 2)) is np.float64
    assert special.ncx2_cdf([], 1, np.ones((2, 1))).shape == (2, 0)
    with pytest.raises(TypeError, match="real"):
        special.marcumq(1j, 1)


def test_a_long_array_equals_its_scalars():
    rng = np.random.default_rng(1)
    a, b, m = 10 ** rng.uniform(-1, 1.7, (3, 70_001))
    a[::1000] = np.inf
    assert special.log_marcumq(a, b, m)[::50].tolist() == [
        special.log_marcumq(*row) for row in zip(a[::50], b[::50], m[::50], strict=True)
    ]


@pytest.mark.parametrize("options", [{}, {"fastmath": True, "parallel": True}])
def test_a_users_own_njit_code_gets_the_same_bits(options):
    @numba.njit(**options)
    def both(a, b):
        out = np.empty((3, a.size))
        for i in numba.prange(a.size):
            out[0, i] = special.marcumq(a[i], b[i])
            out[1, i] = special.log_marcump(a[i], b[i], m=3)
            out[2, i] = special.ncx2_sf(b[i], 2.5, a[i])
        return out

    a, b = np.array([[7.75, 30, 1, 200, -1], [8.271926, 60, 0.5, 190, 1]])
    np.testing.assert_array_equal(
        both(a, b), [special.marcumq(a, b), special.log_marcump(a, b, 3), special.ncx2_sf(b, 2.5, a)]
    )


def test_whole_orders_against_mpmath():
    """The models use these, and the continued fraction ends early for them."""
    rng = np.random.default_rng(2)
    cases = [(rng.uniform(0, 7), rng.uniform(0, 12), int(rng.integers(1, 45))) for _ in range(60)]
    cases += itertools.product((0, 0.02), np.sqrt([1.999e-4, 2.001e-4, 1.999e4, 2.001e4]), (1, 44))
    for a, b, m in [*cases, (140, 0.1, 2), (142, 0.1, 2)]:
        assert_tails(a, b, m, marcum_tails(a, b, m), 5e-14)


@pytest.mark.parametrize(("ours", "theirs"), [(special.ncx2_sf, stats.ncx2.sf), (special.ncx2_cdf, stats.ncx2.cdf)])
def test_loc_and_scale_are_scipys(ours, theirs):
    x, loc, scale = np.meshgrid([-3, 1, 9, 40], [-2, 0, 1.5, np.nan], [-1, 0, 0.5, 1, 3, np.nan])
    found = ours(x, 3, 2.5, loc, scale)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, theirs(x, 3, 2.5, loc, scale), rtol=1e-13)
    one_by_one = [ours(x, 3, 2.5, loc=loc, scale=scale) for x, loc, scale in np.broadcast(x, loc, scale)]
    np.testing.assert_array_equal(one_by_one, found.ravel())


def test_a_users_own_njit_code_takes_arrays():
    @numba.njit(fastmath=True)
    def calls(a, b, out):
        special.marcumq(a, b, out=out)
        return special.ncx2_cdf(b, 3, 2.0, scale=a), special.ncx2_sf(9, 3, 2, 1, scale=2)

    a, b, out = np.array([[7.75], [np.inf], [-1]], np.float32), np.arange(8)[::2], np.empty((2, 3, 4))
    truths = special.ncx2_cdf(b, 3, 2, 0, a), special.ncx2_sf(4, 3, 2)
    for found, truth in zip(calls(a, b, out), truths, strict=True):
        np.testing.assert_array_equal(found, truth, strict=True)
    np.testing.assert_array_equal(out, [special.marcumq(a, b)] * 2)
    with pytest.raises(ValueError, match="broadcast"):
        calls(np.ones((3, 3), np.float32), b, out)
