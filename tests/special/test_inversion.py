import math

import mpmath
import numpy as np
import pytest
from scipy.special import erfc, j0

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
        (lambda s: 1 / (float(s) + 1), 1, "float64"),
        (lambda s: np.exp(-float(s)), 1, "float64"),
        (lambda s: mpmath.sqrt(-s), 1, "real"),
        (lambda s: None, 1, "real"),
    ],
)
def test_bad_input_is_named(transform, t, message):
    with pytest.raises(ValueError, match=message):
        gwr(transform, t)


@pytest.mark.parametrize(
    ("transform", "t"), [(lambda s: math.exp(-math.sqrt(s)) / s, 1), (lambda s: 1 / (s * s + 1), 60)]
)
def test_an_inversion_that_has_not_settled_warns(transform, t):
    with pytest.warns(ff.AccuracyWarning, match="not settled"):
        gwr(transform, t)
