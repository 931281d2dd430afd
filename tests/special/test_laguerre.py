import math

import numpy as np
import pytest
import scipy.special

from fastfama import special
from tests.helpers import assert_relative


@pytest.mark.parametrize("n", [1, 2, 5, 17, 30, 256, 400, 2001, 10_000])
@pytest.mark.parametrize("alpha", [-0.999, -0.5, 0, 3, 172, 1000])
def test_low_moments_are_exact(n, alpha):
    x, log_w, log_total = special.roots_genlaguerre(n, alpha, True, log=True)
    assert np.isfinite(log_w).all() and x[0] > 0 and (np.diff(x) > 0).all()
    assert log_total == math.lgamma(alpha + 1)
    for k in range(min(2 * n, 6)):
        assert_relative(np.exp(log_w - log_total) @ x**k, math.prod(alpha + 1 + j for j in range(k)), 1e-12)


@pytest.mark.parametrize(("n", "alpha"), [(1, 0), (30, 0), (30, 6.5), (150, -0.7), (40, 160)])
def test_it_agrees_with_scipy_where_scipy_works(n, alpha):
    for found, truth in zip(
        special.roots_genlaguerre(n, alpha, mu=True), scipy.special.roots_genlaguerre(n, alpha, mu=True), strict=True
    ):
        assert_relative(found, truth, 2e-11)


def test_rules_past_scipys_range():
    x, w = special.roots_genlaguerre(400, 3)
    assert_relative([w @ x**k for k in range(5)], [math.factorial(3 + k) for k in range(5)], 1e-13)
    with pytest.warns(RuntimeWarning, match="log=True"):
        special.roots_genlaguerre(64, 172)


def test_a_caller_cannot_corrupt_the_cache():
    for array in special.roots_laguerre(8):
        array[:] = 0
    x, w = special.roots_laguerre(8.0)
    assert_relative(w @ x, 1, 1e-14)


@pytest.mark.parametrize(("n", "alpha"), [(0, 0), (2.5, 0), (10_001, 0), (3, -1), (3, 1001), (3, np.nan)])
def test_bad_input_is_refused(n, alpha):
    with pytest.raises(ValueError, match="must be"):
        special.roots_genlaguerre(n, alpha)
