"""What a packet's rounds have in common: interferers that stay on, fading that persists, and outdated estimates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, Lanes, helper
from ..compiler.simd import WIDTH
from ..compiler.single import Memory, Singles, traced_single, value_at, vector_at
from ..compiler.trace import fma
from ..numerics.random import uniform
from .channel import Channel


class ActivityChain(NamedTuple):
    """The two-state Markov chain by which each interferer is on or off, from one round of a packet to the next."""

    first: float
    """The probability of being on in the first round."""
    stays_on: float
    turns_on: float
    turns_off: float
    stays_off: float
    """The four transition probabilities. Each is given, since 1 minus another would lose the digits of a tiny one."""
    skips_silent_rounds: bool
    """Whether the rounds in which no interferer is on are left out, as they are on a link with no SNR."""


class History(NamedTuple):
    """A row for each packet of a batch. An array is empty if the link has no memory that needs it."""

    is_on: NDArray[np.bool_]
    """For each interferer."""
    amplitudes: Singles
    """For each link, those of the last round in which it was on."""
    correlation: Floats
    """For each link, between those amplitudes and the latest round's."""
    active: Ints
    """Room for the numbers of one packet's active links."""


@helper
def step_interferers(chain: ActivityChain, key: np.uint64, is_on: NDArray[np.bool_]) -> int:
    """Take each interferer's Markov chain to the next round. Returns how many are then on."""
    count = 0
    for user in range(is_on.size):
        is_on[user] = uniform(key, user) < (chain.stays_on if is_on[user] else chain.turns_on)
        count += is_on[user]
    return count


@helper
def choose_interferers(count: int, key: np.uint64, is_on: NDArray[np.bool_]) -> None:
    """Turn on ``count`` interferers, with every such set equally likely."""
    for user in range(is_on.size):
        is_on[user] = uniform(key, user) * (is_on.size - user) < count
        count -= is_on[user]


@helper
def carry_fading(channel: Channel, rho: float, turn: int, history: History, packet: int, z: Singles, lane: int) -> None:
    """Turn a lane's fresh draws w, which are for its active links in order, into h′ = r·h + √(1 − r²)·w.

    A link moves on while it is off too, but nothing sees it then. So it is moved when it is next on, by all those
    rounds at once: r is ρ to the power of their number, and 0 if the link has not been on yet.
    """
    correlation, is_on, parts = history.correlation[packet], history.is_on[packet], history.amplitudes.shape[2]
    link = count = 0
    for user in range(-1, is_on.size):  # the desired user is number −1
        for _ in range(channel.interferer_links if user >= 0 else channel.desired_links):
            correlation[link] = correlation[link] * rho if turn else 0.0
            history.active[count] = link  # always, since a branch on a user's being on would be mispredicted
            link, count = link + 1, count + (user < 0 or is_on[user])
    for place in range(count):
        link = history.active[place]
        r, correlation[link] = correlation[link], 1.0
        old, new = np.float32(r), np.float32(math.sqrt((1.0 - r) * (1.0 + r)))
        h, w = value_at(history.amplitudes, (packet * channel.links + link) * parts), vector_at(z, place * parts)
        for i in range(parts):
            h[i] = w[i * WIDTH + lane] = old * h[i] + new * w[i * WIDTH + lane]


@traced_single
def _mix(estimate: Memory, true: Memory, c: Lanes, rest: Lanes) -> None:
    estimate[0] = fma(true[0], c, estimate[0] * rest)


@helper
def outdate(c: float, amplitudes: Singles, estimates: Singles) -> None:
    """Turn fresh draws e into the estimates c·h + √(1 − c²)·e."""
    for i in range(estimates.size // WIDTH):
        _mix(vector_at(estimates, i), vector_at(amplitudes, i), c, math.sqrt((1.0 - c) * (1.0 + c)))
