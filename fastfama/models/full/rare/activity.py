"""The paths of the interferers' activity through a packet's rounds: the strata that are sampled apart, and the tilt.

At a high SNR the SINR jumps with each interferer that the receiver can null, and again with the first that it can't. So
at a low activity, an outage comes from rare paths that have more interferers, on channels that are otherwise ordinary.
A descent from the common paths would never find them. Each stratum has the fewest interferers of any round, and the
number of rounds that have so few.
"""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.activity import Activity

from ....link import Link
from ....link.memory import activity_chain, count_transitions
from ....link.receivers import needs_mmse

_RARE = 0.03  # there is one stratum, if the paths with all the jumps in every round are likelier than this
_NEGLIGIBLE = 1e-200  # a stratum's probability, well above where its weights would underflow
_LARGEST_LOG_ODDS = 12.0
_UNTILTED_SHARE = 0.03  # of the decisions that a tilt is fitted to, so that it never rules out being off


def strata_of(link: Link, rounds: int) -> list[tuple[Activity, float]]:
    """Each stratum and its probability. On no other path is a packet lost."""
    others = link.users - 1 if link.activity < 1 else 0
    free = Activity(others, *activity_chain(link)[:3], 0, False, 0, np.zeros((0, 0, 0)))
    if not others or link.snr_db is None:
        return [(free._replace(least=min(others, 1), skips_empty=True), 1.0)]
    jumps = min(link.rf_chains if needs_mmse(link) else 1, others)
    busy = free._replace(least=jumps), float(_short_rounds(link, rounds, jumps)[1][0])
    if not link.noise or busy[1] > _RARE:
        return [(free, 1.0) if link.noise else busy]
    strata = [busy]
    for least in range(1, jumps + 1):
        chances, masses = _short_rounds(link, rounds, least)
        each = free._replace(least=least, short_chances=chances)
        strata += [(each._replace(short_rounds=short), masses[short]) for short in range(1, rounds + 1)]
    return [stratum for stratum in strata if stratum[1] > _NEGLIGIBLE]


def _short_rounds(link: Link, rounds: int, least: int) -> tuple[Floats, Floats]:
    """``Activity.short_chances``, and the probability of each number of short rounds, by a backward recursion."""
    interferers, transitions = link.interferers(), count_transitions(link)
    counts, chances = np.array(interferers.counts), np.zeros((rounds, rounds + 1, link.users))
    ahead = np.outer(np.eye(1, rounds + 1), np.ones(counts.size))  # by the short rounds to come, and the count before
    for turn in reversed(range(rounds)):
        steps = transitions if turn else np.tile(interferers.weights, (counts.size, 1))
        short = np.einsum("kn,mn->km", np.pad(ahead[:-1], ((1, 0), (0, 0))) * (counts == least - 1), steps)
        ahead = short + np.einsum("kn,mn->km", ahead * (counts >= least), steps)
        chances[turn][:, counts] = np.divide(short, ahead, out=np.zeros_like(short), where=short > 0)
    return chances, ahead[:, 0]


def odds_for(activity: Activity, is_on: Floats, chances: Floats, weights: Floats) -> Floats:
    """The tilt under which as many interferers are on as in these decisions, shaped (packets, rounds, interferers).

    It multiplies a path's probability by e^rate for each interferer and round that is on. So a round's odds grow also
    by what being on means for the rounds to come.
    """
    from scipy.optimize import brentq

    wanted = weights @ (is_on + _UNTILTED_SHARE * (chances - is_on)).sum(axis=(1, 2))

    def odds_at(rate: float) -> Floats:
        odds = [1.0]
        for _ in range(is_on.shape[1]):
            if_on, if_off = (1 + chance * (odds[-1] - 1) for chance in (activity.stays_on, activity.turns_on))
            odds.append(math.exp(min(rate + math.log(if_on / if_off), _LARGEST_LOG_ODDS)))
        return np.array(odds[:0:-1])

    def excess(rate: float) -> float:
        tilted = chances * odds_at(rate)[:, None]
        return weights @ (tilted / (tilted + 1 - chances)).sum(axis=(1, 2)) - wanted

    is_within = excess(0) < 0 < excess(_LARGEST_LOG_ODDS)
    return odds_at(brentq(excess, 0, _LARGEST_LOG_ODDS, xtol=1e-2) if is_within else 0)
