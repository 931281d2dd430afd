"""The polynomial rules that the tables and the integrals share."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev, polynomial

from fastfama_kernels.numerics.panel import NODE_ROW, WEIGHT_ROW, chebyshev_rule, chebyshev_to_powers, gauss_rule


@pytest.mark.parametrize("ends", [True, False])
@pytest.mark.parametrize("degree", [1, 15, 90])
def test_chebyshev_interpolation_recovers_a_series(degree, ends):
    series, (points, to_series) = np.cos(np.arange(degree + 1.0)), chebyshev_rule(degree, ends=ends)
    assert (np.diff(points) > 0).all() and (points[[0, -1]].tolist() == [0, 1]) == ends
    np.testing.assert_allclose(to_series @ chebyshev.chebval(2 * points - 1, series), series, atol=1e-12, rtol=0)


def test_a_series_in_powers():
    series = np.arange(6.0)
    assert polynomial.polyval(0.3, chebyshev_to_powers(5) @ series) == pytest.approx(chebyshev.chebval(0.3, series))


@pytest.mark.parametrize("beta", [0.0, -0.5, 3.0])
def test_a_gauss_rule_is_exact_to_degree_31(beta):
    rule, powers = gauss_rule(beta), beta + np.arange(32)
    np.testing.assert_allclose(rule[NODE_ROW] ** powers[:, None] @ rule[WEIGHT_ROW], 1 / (powers + 1), rtol=1e-13)
