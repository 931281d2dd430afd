"""A packet as a vector of independent Gaussian numbers, the tilts of its distribution, and the moves that keep them.

``fastfama_kernels.sampling.particles`` and ``rare_events`` have the definitions. A tilt's T is the power of one part of
the numbers over all ports and rounds, and its centre is the line of sight. So a positive rate weakens that part, and a
negative one strengthens it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.compiler.single import Singles, vectors
from fastfama_kernels.sampling.activity import CHANCE, IS_ON, Activity
from fastfama_kernels.sampling.channel import Channel
from fastfama_kernels.sampling.decoder import INCREMENTAL, TYPE_I, Decoder
from fastfama_kernels.sampling.particles import COORDINATES, DROPPED_PORT, LOG_WEIGHT, OWN_NUMBERS, POWERS, Packet
from fastfama_kernels.sampling.rare_events import LARGEST_EXPONENT, PARTS, RECORD_ROWS, Move, Scratch, move_particles

from ....antenna.modes import eigh
from ....link import Link
from ....link.channel import mode_powers
from ....link.memory import time_correlation
from ..tilt import log_normaliser
from .activity import odds_for
from .causes import causes_of, is_known, nulls_interferers

_WEAKEST_IN_TIME = 1e-14  # of the strongest: such a mode in time is the rounding of the eigenvalues
_LEAST_WEIGHT = 1e-3  # of a weak round or interferer in a tilt
_LOG_STRETCHES = (-20.0, 200.0)  # the range of log(1 + rate·gain), for a part's strongest mode
_OTHERS_SHARE = 0.3  # the rounds' own numbers move as if they had this share of a side's power
_NOISE = PARTS - 1  # the part that is the decoder's noise
_FAR_CENTRE = 30.0  # a tilt about so far a centre moves a number's mean, and all but leaves its variance
_RENEWED_DECISIONS = 12.0  # times the step of a random walk


class Tilt(NamedTuple):
    rates: Floats
    log_norm: float
    """log E[exp(−Σ rate·T)]. The numbers' true density over their tilted one is that mean times exp(Σ rate·T)."""
    odds: Floats
    """For each round, the factor on an interferer's odds of being on. Only random walks use it: a rescaling that turned
    interferers on would give a few packets very large weights."""


class Population(NamedTuple):
    z: Singles
    records: Floats
    """The record of each particle after each of its latest moves, shaped (moves, vectors, RECORD_ROWS, WIDTH)."""
    scratch: Scratch
    accepted: float = 0.0
    """The share of those moves that were accepted."""

    def row(self, row: int | slice) -> Floats:
        """Return one entry of the records, with a row for each move and a column for each particle."""
        values = self.records.transpose(2, 0, 1, 3)[row]
        return values.reshape(*values.shape[:-2], -1)


class Target(NamedTuple):
    """The distribution that one stage samples, with a tilt and a twist that come near to it.

    It is the true distribution times exp(−height·e^(sharpness·(x − peak))) for each coordinate x of a packet.
    """

    penalties: Floats
    """The height, the sharpness and the peak, in a row for each coordinate."""
    tilt: Tilt
    theta: float = 0.0

    def penalty(self, population: Population, rows: Sequence[int] = range(COORDINATES)) -> Floats:
        """Return the negative logarithm of that factor for each record, or of the part that some rows give."""
        total = np.zeros((len(population.records), len(population.z) * WIDTH))
        for row in (row for row in rows if self.penalties[row, 0]):
            height, sharpness, peak = self.penalties[row]
            total += height * np.exp(np.minimum(sharpness * (population.row(row) - peak), LARGEST_EXPONENT))
        return total

    def log_density(self, population: Population) -> Floats:
        """Return the logarithm of this density over the true one, for particles last moved with this twist."""
        return (population.row(LOG_WEIGHT) - self.penalty(population))[-1]


class _InTime(NamedTuple):
    """The factors of the fading's correlation in time, as ``Packet`` takes them."""

    true: Singles
    estimates: Singles
    powers: Floats
    """For each column of ``true``, the weighted power that it gives the known field, or else what is unknown."""
    steady: Floats
    """The amplitude of each mode that stands for a line of sight of 1 in every round."""

    @classmethod
    def of(cls, link: Link, weights: Floats) -> "_InTime":
        """The modes are those of the power that is summed over the rounds with some weights, so that a tilt fits."""
        fading, c, roots = time_correlation(link, weights.size), link.csi_correlation, np.sqrt(weights)[:, None]
        known = c**2 * fading + (1 - c) * (1 + c) * np.eye(weights.size)
        values, modes = eigh(roots * known * roots.T)
        values, modes = values[kept := values > _WEAKEST_IN_TIME * values[0]], modes[:, kept]
        factor, steady = modes * np.sqrt(values) / roots, (roots * modes).sum(axis=0) / np.sqrt(values)
        if c == 1:
            return cls(
                np.ascontiguousarray(factor, np.float32), np.zeros((weights.size, 0), np.float32), values, steady
            )
        # Given the estimates, the true field has the mean c·R·K⁻¹ times them and the covariance (1 − c²)·R·K⁻¹.
        strengths, axes = eigh(fading)
        strengths = np.maximum(strengths, 0.0)
        ratios = strengths / (c**2 * strengths + (1 - c) * (1 + c))
        unknown = np.linalg.qr((axes * np.sqrt((1 - c) * (1 + c) * ratios)).T).R.T  # lower triangular
        true = np.hstack([c * (axes * ratios) @ axes.T @ factor, unknown])
        true, factor = (np.ascontiguousarray(each, np.float32) for each in (true, factor))
        return cls(true, factor, np.append(values, weights @ unknown**2), np.append(steady, 0 * weights))


class Particles:
    """The packets of one link and scheme, in one stratum of the interferers' activity."""

    def __init__(self, channel: Channel, link: Link, decoder: Decoder, powers: Floats, activity: Activity) -> None:
        """``powers`` has the desired link's linear power in each round."""
        weights = np.maximum(powers / powers.max(), _LEAST_WEIGHT) ** (0.5 if decoder.combining == INCREMENTAL else 1)
        in_time, csi_error = _InTime.of(link, weights), 1.0 - link.csi_correlation**2
        own = OWN_NUMBERS + channel.desired_links * channel.chains * (link.csi_correlation < 1)
        self.causes = causes_of(link, decoder, powers.size)
        self.packet = Packet(
            channel,
            in_time.true,
            in_time.estimates,
            csi_error,
            powers,
            own,
            DROPPED_PORT in self.causes,
            activity,
            decoder,
        )

        # Arrays by column in time, link and mode in space.
        in_space, overlaps = mode_powers(channel.factor)
        is_interferer = np.arange(channel.links)[:, None] >= channel.desired_links
        is_unknown = np.arange(in_time.powers.size)[:, None, None] >= (in_time.estimates.shape[1] or math.inf)
        part, gains, centres = np.broadcast_arrays(
            is_interferer + 2 * is_unknown,
            in_time.powers[:, None, None] * np.maximum(channel.field_gains[:, None] ** 2, _LEAST_WEIGHT) * in_space,
            channel.line_of_sight * in_time.steady[:, None, None] * overlaps / in_space,
        )
        # Of the rounds' own numbers, a tilt changes only the decoder's noise, which type I draws in every round.
        is_noise = np.zeros((powers.size, own), bool)
        is_noise[: None if decoder.combining == TYPE_I else 1, 0] = decoder.blocklength
        self._part, self._gains, self._centres = (
            np.append(each, value * is_noise) for each, value in ((part, _NOISE), (gains, 1), (centres, _FAR_CENTRE))
        )
        self.size = self._part.size + powers.size * activity.interferers
        self.twists = link.csi_correlation < 1 and is_known(link)  # the twist reads the receiver's chains
        self.nulls = nulls_interferers(link)
        self.plain = Target(np.zeros((COORDINATES, 3)), Tilt(np.zeros(PARTS), 0.0, np.ones(powers.size)))

    def _variances(self, rates: Floats) -> Floats:
        return 1 / (1 + rates[self._part] * self._gains)

    def tilt_for(self, population: Population, weights: Floats) -> Tilt:
        """Return the tilt that has the weighted records' mean powers and activity, by the cross-entropy method."""
        from scipy.optimize import brentq

        def excess(log_stretch: float, gains: Floats, steady: Floats, power: float) -> float:
            variances = 1 / (1 + math.expm1(log_stretch) * gains)
            return math.log((gains * variances) @ (1 + steady * variances) / power)

        rates = np.zeros(PARTS)
        powers = (population.row(slice(POWERS, None)) * weights).sum(axis=(1, 2)) / weights.sum()
        for part in np.flatnonzero(powers):
            gains, steady = self._gains[members := self._part == part], abs(self._centres[members]) ** 2
            arguments = gains / gains.max(), steady, powers[part] / gains.max()
            rates[part] = math.expm1(brentq(excess, *_LOG_STRETCHES, args=arguments, xtol=1e-3)) / gains.max()
        activity, shape = self.packet.activity, (weights.shape[1], len(self.packet.in_time), -1)
        decisions = population.z[:, self._part.size :].transpose(2, 0, 3, 1).astype(float)
        is_on, chances = (decisions[part].reshape(shape) for part in (IS_ON, CHANCE))
        odds = odds_for(activity, is_on, chances, weights[-1]) if activity.interferers else self.plain.tilt.odds
        return Tilt(rates, float(log_normaliser(rates[self._part] * self._gains, self._centres)), odds)

    def move(self, before: Target, after: Target, renewed: Floats | float = 0.0, decisions: float = 0.0) -> Move:
        """Return the move from one target's tilt to another's, which is always accepted.

        It draws the share ``renewed`` of each number's variance afresh, and the share ``decisions`` of the decisions.
        """
        rates, change = np.array([before.tilt.rates, after.tilt.rates]), after.tilt.log_norm - before.tilt.log_norm
        (old, new), centres = map(self._variances, rates), self._centres
        keep = np.sqrt((1 - renewed) * new / old)
        shift = (new - 1 - keep * (old - 1)) * centres
        columns = keep, np.sqrt(renewed * new), shift.real, shift.imag, centres.real, centres.imag, self._gains
        table = np.ascontiguousarray(np.array(columns, np.float32).T)
        return Move(table, self._part, rates, change, after.tilt.odds, decisions, after.theta, after.penalties, True)

    def random_walk(self, target: Target, step: float) -> Move:
        """Return a preconditioned Crank–Nicolson proposal. A number moves further, the less power it carries."""
        powers, side = (
            self._gains * self._variances(target.tilt.rates),
            np.where(self._part == _NOISE, 2, self._part % 2),
        )
        shares = np.where(powers > 0, powers / np.bincount(side, powers)[side], _OTHERS_SHARE / (powers == 0).sum())
        move = self.move(target, target, np.minimum(step / np.cbrt(shares), 1), min(_RENEWED_DECISIONS * step, 1.0))
        return move._replace(is_always_accepted=False)

    def moved(self, old: Population, parents: Ints, move: Move, times: int, rng: np.random.Generator) -> Population:
        """Return a copy of each parent, after some moves."""
        z = vectors(parents.size // WIDTH, self.size, 2)
        records, key = np.empty((times, len(z), RECORD_ROWS, WIDTH)), np.uint64(rng.bit_generator.random_raw())
        arrays = old.z, old.records[-1], z, records, old.scratch
        accepted = move_particles(key, self.packet, move, parents, *arrays)
        return Population(z, records, old.scratch, accepted / (times * parents.size))

    def drawn(self, count: int, rng: np.random.Generator) -> Population:
        """Return plain packets, which are drawn with no tilt."""
        blank = Population(
            vectors(1, self.size, 2), np.zeros((1, 1, RECORD_ROWS, WIDTH)), Scratch.of(self.packet, self.size)
        )
        return self.moved(blank, np.zeros(count, np.int64), self.move(self.plain, self.plain, 1.0, 1.0), 1, rng)
