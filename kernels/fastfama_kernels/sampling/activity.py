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
from .pairs import Pair, store_pair

IS_ON, CHANCE = range(2)
"""The two parts of a decision."""
_LAST, _TO_COME, _SHORT = range(3)


class Activity(NamedTuple):
    """Each interferer's two-state Markov chain, and which of its paths are sampled."""

    interferers: int
    """0 if all are always on."""
    first: float
    stays_on: float
    turns_on: float
    least: int
    """Every round has this many or more, but for the ``short_rounds``. A path's weight is its true probability over
    the probability with which it is drawn."""
    skips_empty: bool
    """Whether a round with none is left out instead, at no weight."""
    short_rounds: int
    """So many rounds have exactly one fewer."""
    short_chances: Floats
    """That a round is one of those: by round, the number of them still to come, and the last round's count."""


class PathScratch(NamedTuple):
    """One thread's arrays."""

    chances: Floats
    completions: Floats
    rounds: Floats
    """The last round's count of interferers, the short rounds to come, and this round's chance of being one."""

    @classmethod
    def of(cls, activity: Activity) -> "PathScratch":
        completions = np.zeros((activity.interferers + 1, activity.least + 1, WIDTH))
        completions[:, 0] = 1
        return cls(np.empty((activity.interferers, WIDTH)), completions, np.zeros((3, WIDTH)))


@traced_single
def _widened(numbers: Memory, double: Memory) -> Pair:
    return double.converted(numbers[0]), double.converted(numbers[1])


@inlined_helper
def _uniform(z: Singles, at: int, scratch: PathScratch) -> Lanes:
    """From a CN(0, 1) number."""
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
    """The entry for each lane's own n, which may be negative."""
    found = select(is_exact, 0.0, 1.0)
    for n in range(scratch.completions.shape[1]):
        found = select(needed >= float(n), load(scratch.completions, (i, n, 0)), found)
    return found


@traced
def _tilted(chance: Lanes, odds: Lanes) -> tuple[Lanes, Lanes]:
    """The tilted chance, and the untilted chance of being off over the tilted one."""
    norm = fma(chance, odds, 1.0 - chance)
    return chance * odds / norm, norm


@helper
def move_round(
    activity: Activity,
    odds: float,
    renewed: float,
    kind_at: int,
    first: int,
    turn: int,
    old: Singles,
    new: Singles,
    scratch: PathScratch,
) -> Pair:
    """Decide who is on in one round, given how many must be.

    The round's decisions start at ``first`` in ``old`` and ``new``, where ``new`` holds fresh normal numbers on entry.
    The number at ``kind_at`` says whether the round is short, or follows empty ones. Returns the logarithms of the
    round's weight, and of the factor by which the move changes its untilted probability over its tilted one.
    """
    chances, rounds, kind = scratch.chances, scratch.rounds, _uniform(new, kind_at, scratch)
    for i in range(len(chances)):
        was_on = _widened(pair_at(new, first + i - len(chances) * min(turn, 1)), rounds)[IS_ON] > 0.0
        store(chances, (i, 0), select(was_on, activity.stays_on, activity.turns_on) if turn else splat(activity.first))
    for lane in range(WIDTH * (activity.short_rounds > 0)):
        rounds[_TO_COME, lane] = to_come = int(rounds[_TO_COME, lane]) if turn else activity.short_rounds
        rounds[_SHORT, lane] = activity.short_chances[turn, to_come, int(rounds[_LAST, lane])]
    short_chance = load(rounds, (_SHORT, 0))
    is_short = (short_chance > 0.0) & (kind <= short_chance)
    needed, count, change = float(activity.least) - select(is_short, 1.0, 0.0), splat(0.0), splat(0.0)
    _fill_completions(scratch, is_short)
    weight = _completion(scratch, 0, needed, is_short) / select(is_short, short_chance, 1.0 - short_chance)
    if activity.skips_empty and turn > 0:  # in some lanes, all were off for some rounds
        for i in range(len(chances)):
            store(chances, (i, 0), select(kind > weight, activity.turns_on, load(chances, (i, 0))))
        _fill_completions(scratch, is_short)
    for i in range(len(chances)):
        chance = load(chances, (i, 0)) * _completion(scratch, i + 1, needed - count - 1.0, is_short)
        chance = select(chance > 0.0, chance / _completion(scratch, i, needed - count, is_short), 0.0)
        u, before = _uniform(new, first + i, scratch), _widened(pair_at(old, first + i), rounds)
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
    store(rounds, (_TO_COME, 0), load(rounds, (_TO_COME, 0)) - select(is_short, 1.0, 0.0))
    return splat(0.0) if activity.skips_empty else log(weight), change
