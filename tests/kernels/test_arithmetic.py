"""The vector elementary functions and double-double, against mpmath."""

import mpmath
import numba
import numpy as np
import pytest

from fastfama_kernels.compiler.simd import WIDTH, load, store
from fastfama_kernels.numerics import double_double as dd
from fastfama_kernels.numerics import elementary
from tests.helpers import assert_relative

RNG = np.random.default_rng(0)
COUNT = 20 * WIDTH


def both_widths(function, x):
    @numba.njit
    def apply(x):
        wide, narrow = np.empty(x.size), np.empty(x.size)
        for i in range(0, x.size, WIDTH):
            store(wide, i, function(load(x, i)))
        for i in range(x.size):
            narrow[i] = function(x[i])
        return wide, narrow

    wide, narrow = apply(x)
    np.testing.assert_array_equal(wide, narrow)
    return wide


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", RNG.uniform(-700, 709, COUNT)),
        ("expm1", RNG.choice([-1, 1], COUNT) * 10 ** RNG.uniform(-30, 2.5, COUNT)),
        ("log", np.append(10 ** RNG.uniform(-320, 308, COUNT), RNG.uniform(0.5, 2, COUNT))),
        ("log1p", np.append(10 ** RNG.uniform(-30, 30, COUNT), -(10 ** RNG.uniform(-30, 0, COUNT)))),
    ],
)
def test_elementary_functions_are_within_two_ulps(name, x):
    with mpmath.workdps(40):
        truth = [getattr(mpmath, name)(mpmath.mpf(value)) for value in x]
    assert_relative(both_widths(getattr(elementary, name), x), truth, 4.5e-16)


def test_atan_is_within_three_ulps():
    x = RNG.choice([-1, 1], COUNT) * 10 ** RNG.uniform(-4, 4, COUNT)
    with mpmath.workdps(40):
        assert_relative(both_widths(elementary.atan, x), [mpmath.atan(value) for value in x], 6.7e-16)


def test_the_two_parts_of_ln2_add_up():
    with mpmath.workdps(40):
        assert float(mpmath.ln2 - elementary.LN2_HIGH) == elementary.LN2_LOW


def test_double_double_keeps_thirty_digits():
    combined = numba.njit(lambda a, b, c: dd.divide(dd.subtract(dd.two_product(a, b), dd.two_sum(c, 1e-9)), (c, 0.0)))
    for a, b, c in RNG.uniform(1, 2, (50, 3)) * [3, 3, 1]:
        with mpmath.workdps(60):
            truth = (mpmath.mpf(a) * b - c - 1e-9) / c
            assert abs(mpmath.fsum(combined(a, b, c)) / truth - 1) < 1e-30
