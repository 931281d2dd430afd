import math

import mpmath
import numpy as np
import pytest
from scipy.special import erfc, gammainc, i0e, j0

import fastfama as ff
from fastfama.special import gwr
from tests.helpers import assert_relative

TIMES = np.array([[0.1, 1], [2.5, 7]])


@pytest.mark.parametrize(
    ("transform", "inverse"),
    [
        (lambda s: 1 / (s + 1), lambda t: np.exp(-t)),
        (lambda s: mpmath.exp(-mpmath.sqrt(s)) / s, lambda t: erfc(0.5 / np.sqrt(t))),
        (lambda s: 1 / mpmath.sqrt(s * s + 1), j0),
        (lambda s: 1 / s, np.ones_like),
        (lambda s: 1 / s**2, lambda t: t),
        (lambda s: 0, np.zeros_like),
    ],
)
@pytest.mark.parametrize("order", [32, 45])
def test_known_pairs(transform, inverse, order):
    assert_relative(gwr(transform, TIMES, order), inverse(TIMES), 1e-11)


def test_a_scalar_gives_a_float_and_the_precision_is_put_back():
    with mpmath.workdps(20):
        assert isinstance(gwr(lambda s: 1 / (s + 1), 1), float)
        with pytest.raises(ZeroDivisionError):
            gwr(lambda s: 1 / 0, 1)
        assert mpmath.mp.dps == 20


@pytest.mark.parametrize(
    ("transform", "t", "message"),
    [
        (lambda s: 1 / s, [1, 0], "t must be"),
        (lambda s: 1 / (float(s) + 1), 1, "float64.*harq"),
        (lambda s: np.exp(-float(s)), 1, "float64"),
        (lambda s: mpmath.sqrt(-s), 1, "real"),
        (lambda s: None, 1, "real"),
    ],
)
def test_bad_input_is_named(transform, t, message):
    with pytest.raises(ValueError, match=message):
        gwr(transform, t)


@pytest.mark.parametrize(
    ("transform", "t", "advice"),
    [
        (lambda s: math.exp(-math.sqrt(s)) / s, 1, "harq"),
        (lambda s: mpmath.mpf(1 / (1 + float(s))), 1, "harq"),
        (lambda s: 1 / (s * s + 1), 60, "raise M"),
    ],
)
def test_an_inversion_that_has_not_settled_warns_with_the_advice_that_helps(transform, t, advice):
    with pytest.warns(ff.AccuracyWarning, match=f"not settled.*{advice}") as caught:
        gwr(transform, t)
    assert ("raise M" in str(caught[0].message)) == (advice == "raise M")


def square_wave(s):
    return 1 / (s * (1 + mpmath.exp(-s)))


@pytest.mark.parametrize(
    ("transform", "times"),
    [
        (lambda s: 1 / (s * (s * s + 1)), [60, 1e3, 1e6]),
        (lambda s: 1 / mpmath.sqrt(s * s + 1), [250, 1e4, 1e6]),
        (square_wave, [20.5, 300.5]),
        (lambda s: 1 / s**2 + 2 * s / (s * s + 1) ** 2, [100]),
        (lambda s: 1 / mpmath.sqrt(s) + 1 / (100 * (s * s + 1)), [100]),
        (lambda s: 1 / s + 1 / ((s + 0.02) ** 2 + 1), [150]),
        (lambda s: 1 / s + 1 / ((s - 0.05) ** 2 + 1), [100]),
        (lambda s: 1 / s + 1 / (s - 1), [1000]),
    ],
)
def test_what_the_functionals_cannot_see_warns(transform, times):
    for t in times:
        with pytest.warns(ff.AccuracyWarning, match="misses an oscillation") as caught:
            gwr(transform, t)
        assert [warning.filename for warning in caught] == [__file__]


def test_the_warning_names_the_singularity_and_an_order_that_follows_it():
    with pytest.warns(ff.AccuracyWarning, match=r"near s = 0 ± 1i\. Raise M to 86 "):
        gwr(lambda s: 1 / (s * (s * s + 1)), 60)
    assert_relative(gwr(lambda s: 1 / (s * (s * s + 1)), 60, 86), 1 - math.cos(60), 1e-6)


@pytest.mark.parametrize("t", [8.79, 13.16])
def test_two_orders_that_agree_by_chance_beside_a_jump_still_warn(t):
    with pytest.warns(ff.AccuracyWarning):
        gwr(lambda s: (1 + mpmath.exp(-10 * s)) / s, t)


@pytest.mark.parametrize(
    ("transform", "inverse", "times"),
    [
        (lambda s: 1 / (s * (s + 1) ** 30), lambda t: gammainc(30, t), [5, 12, 30, 100, 1e5]),
        (lambda s: mpmath.exp(-mpmath.sqrt(s)) / s, lambda t: erfc(0.5 / np.sqrt(t)), [0.01, 0.05, 1e3, 1e9]),
        (lambda s: -mpmath.log(s) / s, lambda t: np.euler_gamma + np.log(t), [1e-9, 1, 1e9]),
        (lambda s: 1 / mpmath.sqrt(s * (s + 2)), i0e, [1e-6, 30, 1e6]),
        (lambda s: 1 / s + 1 / mpmath.sqrt((s + 0.03) ** 2 + 1), np.ones_like, [1e3, 1e5]),
        (lambda s: 1 / s + 1 / ((s + 1) ** 2 + 1), lambda t: 1 + np.exp(-t) * np.sin(t), [3, 20, 100, 1e4]),
        (lambda s: 1 / s**2 + 1 / (s * s + 1), lambda t: t + np.sin(t), [10, 20]),
        (lambda s: mpmath.exp(-s) / s, np.ones_like, [5, 10, 1e3]),
        (lambda s: 1e200 / (s - 1), lambda t: 1e200 * np.exp(t), [0.1, 0.5]),
    ],
)
def test_a_right_answer_draws_no_warning(transform, inverse, times):
    assert_relative(gwr(transform, times), inverse(np.array(times, float)), 1e-4)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_the_lowest_orders_work(order):
    assert_relative([gwr(lambda s: 2 / s, 3, order, digits) for digits in (None, 5000)], [2, 2], 1e-9)


def test_gwr_inversions_call_forms():
    seen = []

    def decay(s, digits):
        seen.append((digits, mpmath.mp.dps))
        return 1 / (s + 1)

    assert_relative(gwr(fn=decay, time=(t for t in (1, 2)), M=16, precin=50), np.exp([-1, -2]), 1e-10)
    assert seen == [(50, 50)] * 64
    assert gwr(decay, 1, 16, 50, "mpmath", 2) == gwr(transform=lambda s, a=1: 1 / (s + a), t=1, M=16, precin=50)
    with mpmath.workdps(40):
        third = mpmath.mpf(1) / 3
        assert abs(gwr(decay, [third], dtype="mpf")[0] - mpmath.exp(-third)) < 1e-24
    assert_relative(gwr(decay, [1, 12], 16, refine=True)[1], math.exp(-12), 1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fn": abs}, "transform or fn"),
        ({"t": None}, "t or time"),
        ({"transform": lambda s, a, b: s}, "needs s, a, b"),
        ({"precin": 0}, "precin must be"),
        ({"dtype": "complex"}, "unknown dtype"),
        ({"transform": lambda s: mpmath.inf}, "finite"),
    ],
)
def test_bad_options_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        gwr(**{"transform": lambda s: 1 / s, "t": 1} | change)
