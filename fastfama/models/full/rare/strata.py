"""The strata of packets that are sampled apart, and how deep the pilot takes each of them.

A *band* is a range of one of the coordinates in ``causes``, and each is about 50 to 200 times rarer than the last. A
stratum is one of ``activity``'s, within one band or outside all of them. Its runs are first led down that coordinate to
the band, and go on from there down the score. They count only the packets of their own band, so that no packet is
counted twice, and none is much rarer in its own population than the others.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.particles import COORDINATES, SCORE

from .particles import Particles
from .stages import Level, Pilot, Stage, descent, plain_pilot

_BAND = 50.0  # the least ratio of one band's probability to the next one's
_AT_THE_CAUSE = 0.5  # below this, a cause's coordinate has nowhere further to go
_PILOT_MARGIN = 5.0  # a pilot's estimate is trusted to within this factor
_SMALLEST_SHARE = 1 / 8  # of the sample, for a stratum that adds little to the outage
_SHARE_POWER = 0.25  # a stratum gets more than its part of the outage, since that part may grow at later stages


class Counted(NamedTuple):
    """What the pilot found in one stage of a descent in the score, which counts the packets in a range of scores."""

    highest: float
    lowest: float
    scores: Floats
    """The pilot's scores up to ``highest``, sorted."""
    outages: Floats
    """The probability up to each of them."""
    own_outages: Floats
    """The part of that which lies in the stratum's band."""


@dataclass(eq=False)
class Stratum:
    """A stratum, with the stages that its pilot has been through so far."""

    particles: Particles
    stream: tuple[int, ...]
    """What sets its random numbers apart from the other strata's."""
    bounds: Floats
    """The band: a row of lower bounds on the coordinates, and one of upper bounds."""
    mass: float
    """An estimate of the probability that lies below the stages so far. It is 0 if the pilot can go no deeper."""
    levels: Iterator[Level]
    stages: tuple[Stage, ...] = ()
    """The stages that lead to the band, and then one for each of ``counted``."""
    counted: list[Counted] = field(default_factory=list)

    def owns(self, coordinates: Floats) -> NDArray[np.bool_]:
        """Return which packets lie in the band, given their coordinates along the first axis."""
        is_own = np.ones(coordinates.shape[1:], bool)
        for row in np.flatnonzero(np.isfinite(self.bounds).any(axis=0)):
            is_own &= (coordinates[row] > self.bounds[0, row]) & (coordinates[row] <= self.bounds[1, row])
        return is_own

    def deepen(self) -> None:
        """Take the pilot through one more stage."""
        level, self.mass = next(self.levels, None), 0.0
        if level is not None:
            coordinates = level.pilot.population.row(slice(COORDINATES)).reshape(COORDINATES, -1)
            order = np.argsort(coordinates[SCORE])[: np.count_nonzero(coordinates[SCORE] <= level.highest)]
            weights, coordinates = level.pilot.weights().ravel()[order], coordinates[:, order]
            sums = weights.cumsum(), (weights * self.owns(coordinates)).cumsum()
            self.counted.append(Counted(level.highest, level.lowest, coordinates[SCORE], *sums))
            self.stages, self.mass = level.pilot.stages, level.mass

    def unreached(self, score: float) -> float:
        """Return a bound on the outage at a score that the stages have not reached, or 0 if they have."""
        return self.mass if not self.counted or self.counted[-1].lowest >= score else 0.0

    def outage(self, score: float) -> float:
        """Return the pilot's outage within the band, or 0 if the stages have not reached this score."""
        stage = next((stage for stage in self.counted if stage.lowest < score), None)
        return float(np.append(0, stage.own_outages)[np.searchsorted(stage.scores, score, "right")]) if stage else 0.0


def _bands(particles: Particles, pilot: Pilot, row: int, rng: np.random.Generator) -> Iterator[tuple[Level, float]]:
    """Yield the pilot's stage at the top of each band of one coordinate, and the probability below that top."""
    mass = last_band = math.exp(pilot.log_mass)
    for level in descent(particles, pilot, row, rng):
        if mass < last_band / _BAND or level.highest < _AT_THE_CAUSE:
            yield level, (last_band := mass)
        if level.highest < _AT_THE_CAUSE:
            return
        mass = level.mass


def _by_depth(particles: Particles, stream: tuple[int, ...]) -> Iterator[tuple[list[Stratum], float]]:
    """Yield the strata of each depth of band in turn, and the probability of all deeper bands.

    A packet that lies in bands of several causes belongs to the deepest of them, or to the first of equally deep ones.
    """
    plain = plain_pilot(particles, np.random.default_rng([*stream, 0]))
    leads = {row: _bands(particles, plain, row, np.random.default_rng([*stream, 0, row])) for row in particles.causes}
    starts, tops = {SCORE: (plain, math.exp(plain.log_mass))}, np.full(COORDINATES, -math.inf)
    for depth in count():
        deeper = {row: band for row, lead in leads.items() if (band := next(lead, None))}
        bottoms = np.array([deeper[row][0].highest if row in deeper else -math.inf for row in range(COORDINATES)])
        strata = []
        for row, (pilot, mass) in starts.items():
            lower = np.where(np.arange(COORDINATES) < row, tops, bottoms)
            bounds = np.array([lower, np.where((np.arange(COORDINATES) == row) & (depth > 0), tops, math.inf)])
            own = (*stream, 1 + depth, row)
            strata.append(
                Stratum(particles, own, bounds, mass, descent(particles, pilot, SCORE, np.random.default_rng(own)))
            )
        yield strata, sum(mass for _, mass in deeper.values())
        starts, tops = {row: (level.pilot, mass) for row, (level, mass) in deeper.items()}, bottoms


def piloted(
    activities: Iterable[tuple[Particles, float]],
    stream: tuple[int, ...],
    score: float,
    rarest: float,
    neglected: float,
) -> tuple[list[Stratum], float]:
    """Return the strata that matter down to a score or to the outage ``rarest``, and the score that they then reach.

    The stratum that may add the most is always the next to go one stage deeper. One that can add only the share
    ``neglected`` of another's outage goes no further. No stratum's stages depend on how deep the others go.
    """
    unopened = {_by_depth(particles, (*stream, n)): mass for n, (particles, mass) in enumerate(activities)}
    strata: list[Stratum] = []
    while True:
        bounds = unopened | {stratum: stratum.unreached(score) for stratum in strata}
        chosen = max(bounds, key=bounds.__getitem__)
        known = max((stratum.outage(score) for stratum in strata), default=0.0)
        if bounds[chosen] <= max(neglected / _PILOT_MARGIN * known, 1e-300):
            return [stratum for stratum in strata if stratum.counted], score
        if not isinstance(chosen, Stratum):
            opened, unopened[chosen] = next(chosen)
            strata += opened
        elif chosen.counted and chosen.mass < rarest and not known and score < chosen.counted[-1].lowest:
            score = float(np.nextafter(chosen.counted[-1].lowest, math.inf))
        else:
            chosen.deepen()


def shares_of(
    stratum: Stratum, strata: list[Stratum], needs: Callable[[Floats], Floats] = np.ones_like, *, looks_ahead: bool
) -> Floats:
    """Return the share of the sample that each stage of a stratum gets, by its part of the outage at that stage.

    ``needs`` gives the share that the whole of each outage needs. If it looks ahead, a stage gets the largest share of
    those that follow from it. That is more efficient, but the values then depend on how deep the stages go.
    """
    outages = np.array([[each.outage(stage.highest) for each in (stratum, *strata)] for stage in stratum.counted])
    parts = np.divide(outages[:, 0], largest := outages.max(axis=1), out=np.ones(len(outages)), where=largest > 0)
    shares = np.maximum(parts**_SHARE_POWER, _SMALLEST_SHARE) * needs(largest)
    shares = np.maximum.accumulate(shares[::-1])[::-1] if looks_ahead else shares
    return np.pad(shares, (len(stratum.stages) - shares.size, 0), "edge")
