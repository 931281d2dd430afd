"""The correlation in time of a moving receiver's channel."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._help import public
from .._support import checks
from ..antenna import CORRELATIONS, wavelengths


@public
def doppler_correlation(*, speed_m_s: ArrayLike, hertz: ArrayLike, seconds: ArrayLike) -> Any:
    """The size of a channel's correlation with itself after a delay, by Jakes's model: |J₀(2π·v·f·t/c)|.

    To give all the rounds of a packet Jakes' correlation, use the keyword ``normalized_doppler``, which is v·f·t/c.

    Parameters
    ----------
    speed_m_s : float or array
        The receiver's speed v, in metres a second.
    hertz : float or array
        The carrier frequency f, in Hz.
    seconds : float or array
        The delay t. For ``fading_correlation`` it is the time between two rounds, and for ``csi_correlation`` the time
        from the choice of the ports to the round.

    Returns
    -------
    float or array
        From 0 to 1. The arguments broadcast against each other.

    Examples
    --------
    >>> import fastfama as ff
    >>> print(f"{ff.doppler_correlation(speed_m_s=1, hertz=7e9, seconds=0.004):.2f}")
    0.92
    """
    given = {"speed_m_s": speed_m_s, "seconds": seconds}
    speed, delay = (checks.numbers_in(name, value, 0, math.inf, ends="[)") for name, value in given.items())
    return np.abs(CORRELATIONS["jakes"](np.asarray(wavelengths(speed * delay, hertz))))
