"""The paths of the interferers' activity through a packet's rounds: the strata that are sampled apart, and the tilt.

At a low activity, an outage can come from rare paths that have more interferers, on channels that are otherwise
ordinary. A descent from the common paths would never find them. So the paths are split into strata, by the fewest
interferers of any round and by the number of rounds that have so few.
"""

import math
from dataclasses import replace

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.activity import Activity

from ....link import Link
from ....link.memory import activity_chain, count_transitions
from ....link.receivers import needs_mmse

_RARE = 0.03  # there is one stratum, if the paths with the most interferers that matter are likelier than this
_FEW_ON = 0.3  # interferers on average. With fewer, the moves would seldom turn one more on, so every count matters
_NEGLIGIBLE = 1e-40  # a stratum's probability, well below the rarest outage that is sampled
_LARGEST_LOG_ODDS = 12.0
_UNTILTED_SHARE = 0.03  # of the decisions that a tilt is fitted to, so that it never rules out being off


def activity_strata(link: Link, rounds: int) -> list[tuple[Activity, float]]:
    """Return each stratum and its probability. On no other path is a packet lost.

    At a high SNR the SINR jumps with each interferer that the receiver can null, and again with the first that it
    cannot, so the counts up to that one always matter.
    """
    others, fewest = link.users - 1 if link.activity < 1 else 0, int(not link.noise)
    free = Activity(others, activity_chain(link), min(fewest, others), 0, np.zeros((0, 0, 0)))
    if not others:
        return [(free, 1.0)]
    most = others if others * link.activity < _FEW_ON else min(link.rf_chains if needs_mmse(link) else 1, others)
    strata, rest = [], float(_light_rounds(link, rounds, fewest)[1][0])
    whole, heaviest = (free, rest), free
    while heaviest.least < most and rest > _NEGLIGIBLE:
        chances, (rest, *masses) = _light_rounds(link, rounds, heaviest.least + 1)
        heaviest = free._replace(least=heaviest.least + 1, light_chances=chances)
        strata += [(heaviest._replace(light_rounds=light), mass) for light, mass in enumerate(masses, start=1)]
    if rest > _RARE * whole[1]:
        return [whole]
    return [(activity, float(mass)) for activity, mass in [(heaviest, rest), *strata] if mass > _NEGLIGIBLE] or [whole]


def given_count(link: Link, count: int) -> Activity:
    """Return the activity of one round in which exactly ``count`` of the interferers are on, whichever they are."""
    share = max(count, 0.5) / link.users
    chain = activity_chain(replace(link, activity=share, snr_db=0.0))
    return Activity(link.users - 1 if count < link.users - 1 else 0, chain, count + 1, 1, np.ones((1, 2, link.users)))


def _light_rounds(link: Link, rounds: int, least: int) -> tuple[Floats, Floats]:
    """Return ``Activity.light_chances`` and the probability of each number of light rounds, by a backward recursion."""
    interferers, transitions = link.interferers(), count_transitions(link)
    counts, chances = np.array(interferers.counts), np.zeros((rounds, rounds + 1, link.users))
    ahead = np.outer(np.eye(1, rounds + 1), np.ones(counts.size))  # by the light rounds to come, and the count before
    for turn in reversed(range(rounds)):
        steps = transitions if turn else np.tile(interferers.weights, (counts.size, 1))
        light = np.einsum("kn,mn->km", np.pad(ahead[:-1], ((1, 0), (0, 0))) * (counts == least - 1), steps)
        ahead = light + np.einsum("kn,mn->km", ahead * (counts >= least), steps)
        chances[turn][:, counts] = np.divide(light, ahead, out=np.zeros_like(light), where=light > 0)
    return chances, ahead[:, 0]


def odds_for(activity: Activity, is_on: Floats, chances: Floats, weights: Floats) -> Floats:
    """Return the tilt under which as many interferers are on as in some weighted decisions.

    Those are shaped (packets, rounds, interferers). The tilt multiplies a path's probability by e^rate for each
    interferer and round that is on. So a round's odds grow also by what being on means for the rounds to come.
    """
    from scipy.optimize import brentq

    wanted = weights @ (is_on + _UNTILTED_SHARE * (chances - is_on)).sum(axis=(1, 2))

    def odds_at(rate: float) -> Floats:
        odds = [1.0]
        for _ in range(is_on.shape[1]):
            if_on, if_off = (
                1 + chance * (odds[-1] - 1) for chance in (activity.chain.stays_on, activity.chain.turns_on)
            )
            odds.append(math.exp(min(rate + math.log(if_on / if_off), _LARGEST_LOG_ODDS)))
        return np.array(odds[:0:-1])

    def excess(rate: float) -> float:
        tilted = chances * odds_at(rate)[:, None]
        return weights @ (tilted / (tilted + 1 - chances)).sum(axis=(1, 2)) - wanted

    is_within = excess(0) < 0 < excess(_LARGEST_LOG_ODDS)
    return odds_at(brentq(excess, 0, _LARGEST_LOG_ODDS, xtol=1e-2) if is_within else 0)
