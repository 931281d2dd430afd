"""The Markov chain of the number of active interferers, from one round of a packet to the next.

With the probability ρ = ``activity_correlation`` an interferer keeps its state. Otherwise it draws the state afresh,
and is on with the probability p = ``activity``. A packet starts from the stationary distribution,
``link.interferers()``.
"""

from itertools import accumulate

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from . import Link
from .interferers import Interferers


def on_chances(link: Link) -> tuple[float, float]:
    """That an interferer is on in the next round: if it is on now, and if it is off."""
    turns_on = float((1 - link.activity_correlation) * link.activity)
    return link.activity_correlation + turns_on, turns_on


def count_transitions(link: Link) -> Floats:
    """P[i, k]: the chance that a round with the i-th of ``link.interferers().counts`` is followed by the k-th.

    From m interferers, the next count is Binomial(m, ρ + (1 − ρ)p) + Binomial(U − 1 − m, (1 − ρ)p). With no SNR, rounds
    with no interferer are left out, so a step to 0 goes on to where the chain next leaves 0.
    """
    counts, others, rho = link.interferers().counts, link.users - 1, link.activity_correlation
    (stays_on, turns_on), turns_off = on_chances(link), (1 - rho) * (1 - link.activity)
    still_on = _binomials(others, stays_on, turns_off)
    newly_on = _binomials(others, turns_on, rho + turns_off)
    transitions = np.array([np.convolve(still_on[m], newly_on[others - m]) for m in counts])
    if link.snr_db is None:
        leaving = Interferers.of(link.users, turns_on, fewest=1)
        transitions[:, leaving.counts] += np.outer(transitions[:, 0], leaving.weights)
    kept = np.ascontiguousarray(transitions[:, counts])
    return kept / kept.sum(axis=1, keepdims=True)


def _binomials(most: int, success: float, failure: float) -> list[Floats]:
    """The binomial distributions of 0 to ``most`` trials. Both chances are given, as either may be tiny."""
    return list(accumulate([np.array([failure, success])] * most, np.convolve, initial=np.ones(1)))
