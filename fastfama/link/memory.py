"""What links the rounds of a packet: the fading's correlation in time, and the interferers' Markov chain.

With the probability ρ = ``activity_correlation`` an interferer keeps its state. Otherwise it draws the state afresh,
and is on with the probability p = ``activity``. A packet starts from the stationary distribution,
``link.interferers()``.
"""

import math
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.memory import ActivityChain

from .._help import public
from .._support import checks
from ..antenna import CORRELATIONS, wavelengths
from . import Interferers, Link


def time_correlation(link: Link, rounds: int) -> Floats:
    """The correlation matrix of one link's scattered field over the rounds of a packet.

    Rounds k apart have ρᵏ with ``fading_correlation``, and J₀(2π·f_D·T·k) with ``normalized_doppler``. The matrix
    may be singular: Jakes' nearly is, and a fading that stands still has the rank 1.
    """
    lags, doppler = abs(np.subtract.outer(np.arange(rounds), np.arange(rounds))), link.normalized_doppler
    return float(link.fading_correlation) ** lags if doppler is None else CORRELATIONS["jakes"](doppler * lags)


def activity_chain(link: Link) -> ActivityChain:
    """One interferer's two-state Markov chain, which the exact methods and both samplers follow."""
    rho, activity = float(link.activity_correlation), float(link.activity)
    turns_on, turns_off = (1 - rho) * activity, (1 - rho) * (1 - activity)
    return ActivityChain(activity, rho + turns_on, turns_on, turns_off, rho + turns_off, link.snr_db is None)


def after_silent_round(link: Link) -> Interferers:
    """The number of interferers in the round that follows one with none. With no SNR, it is the next that has some."""
    return replace(link, activity=activity_chain(link).turns_on).interferers()


def count_transitions(link: Link) -> Floats:
    """P[i, k]: the chance that a round with the i-th of ``link.interferers().counts`` is followed by the k-th.

    From m interferers, the next count is Binomial(m, ρ + (1 − ρ)p) + Binomial(U − 1 − m, (1 − ρ)p). With no SNR, rounds
    with no interferer are left out, so a step to 0 goes on to where the chain next leaves 0.
    """
    counts, others, chain = link.interferers().counts, link.users - 1, activity_chain(link)
    still_on = _binomials(others, chain.stays_on, chain.turns_off)
    newly_on = _binomials(others, chain.turns_on, chain.stays_off)
    transitions = np.array([np.convolve(still_on[m], newly_on[others - m]) for m in counts])
    if chain.skips_silent_rounds:
        leaving = after_silent_round(link)
        transitions[:, leaving.counts] += np.outer(transitions[:, 0], leaving.weights)
    kept = np.ascontiguousarray(transitions[:, counts])
    return kept / kept.sum(axis=1, keepdims=True)


def _binomials(most: int, success: float, failure: float) -> list[Floats]:
    """The binomial distributions of 0 to ``most`` trials. Both chances are given, as either may be tiny."""
    return list(accumulate([np.array([failure, success])] * most, np.convolve, initial=np.ones(1)))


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
