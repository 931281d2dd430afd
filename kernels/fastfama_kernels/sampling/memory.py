"""What a packet's rounds have in common: interferers that stay on, fading that persists, and outdated estimates."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Floats, Ints, Lanes, helper, inlined_helper
from ..compiler.simd import WIDTH
from ..compiler.single import Memory, Singles, traced_single, value_at, vector_at, vectors
from ..compiler.trace import fma
from ..numerics.random import uniform
from .channel import Channel, store_vector
from .pairs import pair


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
    """What the packets of a batch remember of their fading. The first two axes are for the packet and the link.

    A link is drawn only in the rounds in which it is on, from its Gaussian distribution given those that it remembers.
    With L the Cholesky factor of the correlation among these rounds, its amplitudes are L times their *innovations*,
    which are independent CN(0, 1) draws. A Markov fading remembers one round, and any other remembers them all.
    """

    remembered: Ints
    """How many rounds each link remembers."""
    turns: Ints
    """Which rounds these are."""
    factors: Floats
    """The rows of L. For as long as a link has missed no round, they are those of the first packet's first link."""
    innovations: Singles
    prediction: Singles
    """Room for the mean of one link's amplitudes, given the rounds that it remembers."""

    @classmethod
    def of(cls, packets: int, links: int, modes: int, depth: int) -> "History":
        """Return the history for links that remember up to ``depth`` rounds."""
        remembered, turns = np.zeros((packets, links), np.int64), np.zeros((packets, links, depth + 1), np.int64)
        factors = np.zeros((packets, links, depth + 1, depth + 1))
        factors[..., 0, 0] = 1
        innovations = np.zeros((packets + WIDTH, links, depth, 2 * modes), np.float32)  # a vector may read past its row
        return cls(remembered, turns, factors, innovations, vectors(2 * modes // WIDTH + 1))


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
def list_active_links(channel: Channel, is_on: NDArray[np.bool_], active: Ints) -> None:
    """Start ``active`` with the numbers of the links that are on, in order. The desired user's links come first."""
    link = count = channel.desired_links
    for user in range(is_on.size):
        for _ in range(channel.interferer_links):
            active[count] = link  # always, since a branch on a user's being on would be mispredicted
            link, count = link + 1, count + is_on[user]


@inlined_helper
def _factor_row(history: History, packet: int, link: int, row: int) -> Any:
    """The address of a row of one link's Cholesky factor."""
    is_own, (_, links, size, _) = history.turns[packet, link, row] != row, history.factors.shape
    return value_at(history.factors, (is_own * (packet * links + link) * size + row) * size)


@inlined_helper
def _extend_factor(by_lag: Floats, turn: int, history: History, packet: int, link: int) -> Any:
    """Add the round ``turn`` to a link's Cholesky factor, and return the address of the new row."""
    last = history.remembered[packet, link]
    history.turns[packet, link, last] = turn
    row, variance = _factor_row(history, packet, link, last), 1.0
    if last != turn or row[last] == 0.0:  # a row that the links share is computed once
        for i in range(last):
            earlier, rest = _factor_row(history, packet, link, i), by_lag[turn - history.turns[packet, link, i]]
            for j in range(i):
                rest -= earlier[j] * row[j]
            row[i] = rest / earlier[i]
            variance -= row[i] * row[i]
        row[last] = math.sqrt(variance)
    return row


@traced_single
def _plus_multiple(total: Lanes, weight: Lanes, vector: Memory) -> Lanes:
    return fma(weight, vector[0], total)


@helper
def carry_fading(by_lag: Floats, turn: int, history: History, packet: int, active: Ints, z: Singles, lane: int) -> None:
    """Turn one lane's fresh draws ``z``, which are for the ``active`` links in order, into the round's amplitudes.

    ``by_lag`` is the fading's correlation between rounds that are 0, 1, … apart. A link fades on while it is off too.
    """
    (_, links, depth, parts), prediction = history.innovations.shape, value_at(history.prediction, 0)
    for link in range(0 if turn else links):
        history.remembered[packet, link] = 0
    for place, link in enumerate(active):
        last, row = history.remembered[packet, link], _extend_factor(by_lag, turn, history, packet, link)
        start = (packet * links + link) * depth * parts
        for at in range(0, parts if last > 1 else 0, WIDTH):
            total = pair(0.0, 0.0, history.prediction)[0]
            for i in range(last):
                total = _plus_multiple(total, row[i], value_at(history.innovations, start + i * parts + at))
            store_vector(value_at(history.prediction, at), total)
        mean, weight = (prediction, 1.0) if last > 1 else (value_at(history.innovations, start), row[0] * last)

        # A Markov fading keeps the amplitudes themselves, as the innovation of the one round that it remembers.
        kept, spread, fresh = min(last, depth - 1), np.float32(row[last]), vector_at(z, place * parts)
        innovation = value_at(history.innovations, start + kept * parts)
        for i in range(parts):
            draw = fresh[i * WIDTH + lane]
            fresh[i * WIDTH + lane] = amplitude = np.float32(weight) * mean[i] + spread * draw
            innovation[i] = draw if depth > 1 else amplitude
        history.turns[packet, link, kept], history.remembered[packet, link] = turn, kept + 1


@traced_single
def _mix(estimate: Memory, true: Memory, c: Lanes, rest: Lanes) -> None:
    estimate[0] = fma(true[0], c, estimate[0] * rest)


@helper
def outdate(c: float, amplitudes: Singles, estimates: Singles) -> None:
    """Turn the fresh draws e in ``estimates`` into c·h + √(1 − c²)·e: outdated copies of the amplitudes h."""
    for i in range(estimates.size // WIDTH):
        _mix(vector_at(estimates, i), vector_at(amplitudes, i), c, math.sqrt((1.0 - c) * (1.0 + c)))
