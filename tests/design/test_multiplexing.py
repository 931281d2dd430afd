import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from tests.helpers import assert_relative


@pytest.mark.parametrize(("users", "pool"), [(1, 1), (4, None), (4, 5), (8, 40), (6, 3), (300, 2000)])
def test_the_gain_is_the_mean_over_the_binomial(users, pool):
    outage, served = np.array([[0, 1e-12, 0.3], [0.85, 1 - 2.0**-40, 1]]), np.arange((pool or users) + 1)
    truth = stats.binom.pmf(served, served[-1], 1 - outage[..., None]) @ np.minimum(served, users)
    assert_relative(ff.multiplexing_gain(outage, users=users, pool=pool), truth, 1e-12)
    assert isinstance(ff.multiplexing_gain(0.1, users=users, pool=pool), float)


@pytest.mark.parametrize("change", [{"outage": 1.1}, {"outage": np.nan}, {"users": 0}, {"pool": 2.5}])
def test_bad_input_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        ff.multiplexing_gain(**{"outage": 0.1, "users": 2} | change)
