"""Which interferers are on in the packets of ``rare_events``, and how that is moved.

The interferers are decided one after another, each with its chance given all the earlier decisions. A *tilt* multiplies
the odds of being on by a factor for each round. A packet keeps each decision and its untilted chance. A move draws a
uniform number that would have given the old decision, or at times a fresh one, and compares it with the new tilted
chance. That is reversible for the tilted paths, and it changes a path as little as it can.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Floats, Lanes, helper, inlined_helper
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.single import Memory, Singles, pair_at, traced_single
from ..compiler.trace import fma, select, traced
from ..numerics.elementary import exp, log
from .memory import ActivityChain
from .pairs import Pair, store_pair

IS_ON, CHANCE = range(2)
"""The two parts of a decision."""
_LAST, _TO_COME, _LIGHT = range(3)


class Activity(NamedTuple):
    """The interferers' Markov chain, and the stratum of its paths that is sampled.

    Every round has at least ``least`` interferers on, but for ``light_rounds`` *light* rounds, which have exactly one
    fewer. A path's weight is its true probability over the probability with which it is drawn.
    """

    interferers: int
    """How many are decided. It is 0 if all are always on."""
    chain: ActivityChain
    least: int
    light_rounds: int
    light_chances: Floats
    """The chance that a round is light: by round, by the light rounds still to come, and by the last round's count."""


class PathScratch(NamedTuple):
    """One thread's arrays."""

    chances: Floats
    completions: Floats
    rounds: Floats
    """The last round's count of interferers, the light rounds to come, and this round's chance of being one."""

    @classmethod
    def of(cls, activity: Activity) -> "PathScratch":
        completions = np.zeros((activity.interferers + 1, activity.least + 1, WIDTH))
        completions[:, 0] = 1
        return cls(np.empty((activity.interferers, WIDTH)), completions, np.zeros((3, WIDTH)))


@traced_single
def _widened(numbers: Memory, double: Memory) -> Pair:
    return double.converted(numbers[0]), double.converted(numbers[1])


@inlined_helper
def uniform_from(z: Singles, at: int, scratch: PathScratch) -> Lanes:
    """Return a uniform number, made from the CN(0, 1) number at a place of a particle."""
    real, imaginary = _widened(pair_at(z, at), scratch.rounds)
    return exp(-fma(real, real, imaginary * imaginary))


@inlined_helper
def _fill_completions(scratch: PathScratch, is_exact: Lanes) -> None:
    """``completions[i, n]`` is the chance that n are on from interferer i on: exactly, or else at least."""
    completions = scratch.completions
    for i in range(len(scratch.chances) - 1, -1, -1):
        chance, fewer = load(scratch.chances, (i, 0)), select(is_exact, 0.0, 1.0)
        for n in range(completions.shape[1]):
            as_many = load(completions, (i + 1, n, 0))
            store(completions, (i, n, 0), chance * fewer + (1.0 - chance) * as_many)
            fewer = as_many


@inlined_helper
def _completion(scratch: PathScratch, i: int, needed: Lanes, is_exact: Lanes) -> Lanes:
    """Return ``completions[i, n]`` for each lane's own n, which may be negative."""
    found = select(is_exact, 0.0, 1.0)
    for n in range(scratch.completions.shape[1]):
        found = select(needed >= float(n), load(scratch.completions, (i, n, 0)), found)
    return found


@inlined_helper
def _some_on(chances: Floats) -> Lanes:
    """Return the chance that at least one interferer is on."""
    total = splat(0.0)
    for i in range(len(chances)):
        total += (1.0 - total) * load(chances, (i, 0))
    return total


@traced
def _tilted(chance: Lanes, odds: Lanes) -> tuple[Lanes, Lanes]:
    """Return the tilted chance, and the untilted chance of being off over the tilted one."""
    norm = fma(chance, odds, 1.0 - chance)
    return chance * odds / norm, norm


@helper
def move_round(
    activity: Activity,
    odds: float,
    renewed: float,
    own: int,
    first: int,
    turn: int,
    old: Singles,
    new: Singles,
    scratch: PathScratch,
) -> Pair:
    """Decide who is on in one round, given how many must be.

    The round's decisions start at ``first`` in ``old`` and ``new``, where ``new`` holds fresh normal numbers on entry.
    The two numbers from ``own`` on say whether the round is light, and whether it follows silent rounds that are left
    out. Returns the logarithms of the round's weight, and of the factor by which the move changes its untilted
    probability over its tilted one.
    """
    chain, chances, rounds = activity.chain, scratch.chances, scratch.rounds
    for i in range(len(chances)):
        was_on = _widened(pair_at(new, first + i - len(chances) * min(turn, 1)), rounds)[IS_ON] > 0.0
        store(chances, (i, 0), select(was_on, chain.stays_on, chain.turns_on) if turn else splat(chain.first))
    some_on = _some_on(chances) if chain.skips_silent_rounds else splat(1.0)
    if chain.skips_silent_rounds and turn > 0:
        was_silent = uniform_from(new, own + 1, scratch) > some_on
        for i in range(len(chances)):
            store(chances, (i, 0), select(was_silent, chain.turns_on, load(chances, (i, 0))))
        some_on = _some_on(chances)
    for lane in range(WIDTH * (activity.light_rounds > 0)):
        rounds[_TO_COME, lane] = to_come = int(rounds[_TO_COME, lane]) if turn else activity.light_rounds
        rounds[_LIGHT, lane] = activity.light_chances[turn, to_come, int(rounds[_LAST, lane])]
    light_chance = load(rounds, (_LIGHT, 0))
    is_light = (light_chance > 0.0) & (uniform_from(new, own, scratch) <= light_chance)
    needed, count, change = float(activity.least) - select(is_light, 1.0, 0.0), splat(0.0), splat(0.0)
    _fill_completions(scratch, is_light)
    weight = _completion(scratch, 0, needed, is_light) / (some_on * select(is_light, light_chance, 1.0 - light_chance))
    for i in range(len(chances)):
        chance = load(chances, (i, 0)) * _completion(scratch, i + 1, needed - count - 1.0, is_light)
        chance = select(chance > 0.0, chance / _completion(scratch, i, needed - count, is_light), 0.0)
        u, before = uniform_from(new, first + i, scratch), _widened(pair_at(old, first + i), rounds)
        old_chance, old_norm = _tilted(before[CHANCE], odds)
        new_chance, new_norm = _tilted(chance, odds)
        was_on, rest = before[IS_ON] > 0.0, (u - renewed) / (1.0 - renewed)
        u = select(
            u <= renewed, u / renewed, select(was_on, rest * old_chance, fma(rest, 1.0 - old_chance, old_chance))
        )
        is_on = (u <= new_chance) & (chance > 0.0)
        change += log(new_norm * select(was_on, odds, 1.0) / (old_norm * select(is_on, odds, 1.0)))
        count += select(is_on, 1.0, 0.0)
        store_pair(pair_at(new, first + i), (select(is_on, 1.0, 0.0), chance))
    store(rounds, (_LAST, 0), count)
    store(rounds, (_TO_COME, 0), load(rounds, (_TO_COME, 0)) - select(is_light, 1.0, 0.0))
    return log(weight), change
