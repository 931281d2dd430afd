import mpmath
import numpy as np
import pytest

import fastfama as ff
from tests.helpers import assert_relative


def test_the_correlation_is_the_size_of_the_bessel_function():
    speeds = [0, 1, 6, 30]  # J₀ is negative at 6 m/s
    truth = [abs(mpmath.besselj(0, 2 * mpmath.pi * speed * 7e9 * 0.004 / 299_792_458)) for speed in speeds]
    assert_relative(ff.doppler_correlation(speed_m_s=speeds, hertz=7e9, seconds=0.004), truth, 1e-12)
    assert isinstance(ff.doppler_correlation(speed_m_s=1, hertz=7e9, seconds=0), float)


@pytest.mark.parametrize("change", [{"speed_m_s": -1}, {"hertz": 0}, {"seconds": np.nan}])
def test_bad_input_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        ff.doppler_correlation(**{"speed_m_s": 1, "hertz": 7e9, "seconds": 0.004} | change)


def test_a_carrier_in_gigahertz_warns():
    with pytest.warns(ff.ValidityWarning, match="give it in Hz"):
        ff.doppler_correlation(speed_m_s=1, hertz=7, seconds=0.004)
