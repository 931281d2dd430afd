"""A packet as a vector of independent Gaussian numbers, the tilts of its distribution, and the moves that keep them.

``fastfama_kernels.sampling.rare_events`` has the definitions. There are three groups of numbers: the desired link's
fading, the interferers', and the errors of the desired link's estimate. A group's T is its power over all ports and
rounds, and the centre is the line of sight. So a positive rate weakens a group, and a negative one strengthens it.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.compiler.single import Singles, vectors
from fastfama_kernels.sampling.activity import CHANCE, IS_ON, Activity
from fastfama_kernels.sampling.decoder import Decoder
from fastfama_kernels.sampling.rare_events import (
    GROUPS,
    OF_A_ROUND,
    POWERS,
    RECORD_ROWS,
    Move,
    Packet,
    Scratch,
    move_particles,
)

from ....antenna import Blocks
from ....antenna.modes import Modes, eigh
from ....link import Link
from ....link.channel import channel_of, mode_powers
from .activity import odds_for

_WEAKEST_IN_TIME = 1e-14  # of the strongest: such a mode in time is the rounding of the eigenvalues
_LOG_STRETCHES = (-20.0, 200.0)  # the range of log(1 + rate·gain), for a group's strongest mode
_OTHERS_SHARE = 0.3  # the rounds' own numbers move as if they had this share of a side's power
_RENEWED_DECISIONS = 12.0  # times the step of a random walk
_DESIRED, _INTERFERING, _ERRORS = range(GROUPS)


class Tilt(NamedTuple):
    rates: Floats
    log_norm: float
    """log E[exp(−Σ rate·T)]. The numbers' true density over their tilted one is that mean times exp(Σ rate·T)."""
    odds: Floats
    """For each round, the factor on an interferer's odds of being on. Only random walks use it: a rescaling that turned
    interferers on would give a few packets very large weights."""


class Target(NamedTuple):
    """The true distribution times exp(−½·(sharpness·max(score − threshold, 0))²), and a tilt like it."""

    threshold: float
    sharpness: float
    tilt: Tilt

    def log_likelihoods(self, scores: Floats) -> Floats:
        return -0.5 * (self.sharpness * np.maximum(scores - self.threshold, 0)) ** 2


class Population(NamedTuple):
    z: Singles
    records: Floats
    """The record of each particle after each of its latest moves, shaped (moves, vectors, RECORD_ROWS, WIDTH)."""
    scratch: Scratch
    accepted: float = 0.0
    """The share of those moves that were accepted."""

    def row(self, row: int | slice) -> Floats:
        """With a row for each move, and a column for each particle."""
        values = np.moveaxis(self.records, 2, 0)[row]
        return values.reshape(*values.shape[:-2], -1)


class Particles:
    """The packets of one link, scheme and number of rounds."""

    def __init__(self, ports: Modes | Blocks, link: Link, rounds: int, decoder: Decoder, activity: Activity) -> None:
        channel, lags = channel_of(ports, link), abs(np.subtract.outer(np.arange(rounds), np.arange(rounds)))
        values, modes = eigh(float(link.fading_correlation) ** lags)
        values, modes = values[kept := values > _WEAKEST_IN_TIME * values[0]], modes[:, kept]
        time_modes = np.ascontiguousarray(modes * np.sqrt(values), np.float32)
        self.packet = Packet(channel, time_modes, float(link.csi_correlation), activity, decoder)

        # Arrays by mode in time, link and mode in space. The errors of the estimates follow as further modes in time.
        powers, overlaps = mode_powers(channel.factor)
        errors = np.full(rounds * (link.csi_correlation < 1), 1 - link.csi_correlation**2)
        is_desired = np.arange(channel.links)[:, None] < channel.desired_links
        is_error = np.arange(values.size + errors.size)[:, None, None] >= values.size
        steady = np.append(modes.sum(axis=0) / np.sqrt(values), 0 * errors)[:, None, None]
        group, gains, centres = np.broadcast_arrays(
            np.where(is_desired, np.where(is_error, _ERRORS, _DESIRED), _INTERFERING),
            np.append(values, errors)[:, None, None] * powers,
            channel.line_of_sight * steady * overlaps / powers,
        )
        others = 0, rounds * OF_A_ROUND  # which no tilt changes
        self._group, self._gains, self._centres = (np.pad(each.ravel(), others) for each in (group, gains, centres))
        self.size = self._group.size + rounds * activity.interferers
        self.plain = Target(math.inf, 0.0, Tilt(np.zeros(GROUPS), 0.0, np.ones(rounds)))

    def _variances(self, rates: Floats) -> Floats:
        return 1 / (1 + rates[self._group] * self._gains)

    def tilt_for(self, population: Population, weights: Floats) -> Tilt:
        """The one with the weighted records' mean powers and activity, by the cross-entropy method."""
        from scipy.optimize import brentq

        def excess(log_stretch: float, gains: Floats, steady: Floats, power: float) -> float:
            variances = 1 / (1 + math.expm1(log_stretch) * gains / gains.max())
            return math.log((gains * variances * (1 + steady * variances)).sum() / power)

        rates = np.zeros(GROUPS)
        powers = (population.row(slice(POWERS, None)) * weights).sum(axis=(1, 2)) / weights.sum()
        for group in np.flatnonzero(powers):
            gains, steady = self._gains[members := self._group == group], abs(self._centres[members]) ** 2
            log_stretch = brentq(excess, *_LOG_STRETCHES, args=(gains, steady, powers[group]), xtol=1e-3)
            rates[group] = math.expm1(log_stretch) / gains.max()
        variances = self._variances(rates)
        log_norm = float((np.log(variances) + abs(self._centres) ** 2 * (variances - 1)).sum())
        activity, shape = self.packet.activity, (weights.shape[1], len(self.packet.time_modes), -1)
        decisions = population.z[:, self._group.size :].transpose(2, 0, 3, 1).astype(float)
        is_on, chances = (decisions[part].reshape(shape) for part in (IS_ON, CHANCE))
        return Tilt(rates, log_norm, odds_for(activity, is_on, chances, weights[-1]))

    def move(self, before: Target, after: Target, renewed: Floats | float = 0.0, decisions: float = 0.0) -> Move:
        """From one tilt to another, and always accepted. These shares of the variance and the decisions are fresh."""
        rates, change = np.array([before.tilt.rates, after.tilt.rates]), after.tilt.log_norm - before.tilt.log_norm
        (old, new), centres = map(self._variances, rates), self._centres
        keep = np.sqrt((1 - renewed) * new / old)
        shift = (new - 1 - keep * (old - 1)) * centres
        columns = keep, np.sqrt(renewed * new), shift.real, shift.imag, centres.real, centres.imag, self._gains
        table = np.stack(columns, axis=1, dtype=np.float32)
        return Move(table, self._group, rates, change, after.tilt.odds, decisions, *after[:2], True)

    def random_walk(self, target: Target, step: float) -> Move:
        """A preconditioned Crank–Nicolson proposal. A number moves further, the less of its side's power it has."""
        powers, side = self._gains * self._variances(target.tilt.rates), (self._group == _INTERFERING).astype(int)
        shares = np.where(powers > 0, powers / np.bincount(side, powers)[side], _OTHERS_SHARE / (powers == 0).sum())
        move = self.move(target, target, np.minimum(step / np.cbrt(shares), 1), min(_RENEWED_DECISIONS * step, 1.0))
        return move._replace(is_always_accepted=False)

    def moved(self, old: Population, parents: Ints, move: Move, times: int, rng: np.random.Generator) -> Population:
        """A copy of each parent, after some moves."""
        z = vectors(parents.size // WIDTH, self.size, 2)
        records, key = np.empty((times, len(z), RECORD_ROWS, WIDTH)), rng.integers(2**64, dtype=np.uint64)
        arrays = old.z, old.records[-1], z, records, old.scratch
        accepted = move_particles(key, self.packet, move, parents, *arrays)
        return Population(z, records, old.scratch, accepted / (times * parents.size))

    def drawn(self, count: int, rng: np.random.Generator) -> Population:
        """Plain packets."""
        blank = Population(
            vectors(1, self.size, 2), np.zeros((1, 1, RECORD_ROWS, WIDTH)), Scratch.of(self.packet, self.size)
        )
        return self.moved(blank, np.zeros(count, np.int64), self.move(self.plain, self.plain, 1.0, 1.0), 1, rng)
