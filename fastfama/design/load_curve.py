"""The arrival rate that keeps the users at each activity, and the activities that an arrival rate leads to.

A user who sends λ packets a round, of N rounds each, is active for a share p = λ·E[N] of the rounds. E[N] rises with
the others' activity, so λ(p) = p/E[N](p) can rise, fall and rise again. A Chebyshev sketch of the outages over all
activities shows where it turns. Between turns it is monotone, and a root is polished there on the true curve.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastfama_kernels.compiler.jit import Floats

Outages = Callable[[float], Floats]
"""From an activity to the outage after each round, in a row for each. A sketch takes a column for each threshold."""

SKETCH_TOLERANCE = 1e-6
"""Of E[N]. A turn's place is then as good, and its height, which is taken from the true curve, far better."""
_ROUGH_TOLERANCE = 1e-3
_FEWEST_STEPS, _MOST_STEPS = 8, 512
_SCAN = np.linspace(-1, 1, 4097)  # where the sketch is searched: a turn between two points is under 1e-9 deep
_ROUGH_SCAN = _SCAN[::16]
_ROOT_TOLERANCE = 1e-11  # relative
_SMALLEST_BRACKET = 1e-13


def mean_rounds(by_round: Floats) -> Floats:
    return 1 + by_round[:-1].sum(axis=0)


class Sketch(NamedTuple):
    """Chebyshev series in log(1 + users·p), since with many users the first few interferers matter most."""

    users: int
    coefficients: Floats
    """By degree, round and threshold."""

    @classmethod
    def of(cls, outages: Outages, users: int) -> "Sketch":
        from scipy.fft import dct

        outages, steps = cache(outages), _FEWEST_STEPS
        while True:
            activities = _activities(np.cos(math.pi * (np.arange(steps + 1) / steps)), users)
            coefficients = dct(np.array([outages(p) for p in activities.tolist()]), type=1, axis=0) / steps
            coefficients[[0, -1]] /= 2
            sketch = cls(users, coefficients)
            if sketch._is_enough() or steps == _MOST_STEPS:
                return sketch
            steps *= 2

    def _is_enough(self) -> bool:
        """A rough sketch will do where λ(p) plainly has no turn: where E[N] − p·dE[N]/dp is well above 0."""
        series, activities = self.coefficients[:, :-1].sum(axis=1), _activities(_ROUGH_SCAN, self.users)
        errors = abs(series[-2:]).max(axis=0)
        by_log = activities * _stretch(activities, self.users)
        values, slopes = (chebyshev.chebval(_ROUGH_SCAN, each) for each in (series, chebyshev.chebder(series)))
        doubts = np.multiply.outer(errors, 1 + by_log * len(series) ** 2)  # Markov's bound on a slope
        has_no_turn = (errors <= _ROUGH_TOLERANCE) & (1 + values - by_log * slopes > doubts).all(axis=1)
        return bool(((errors <= SKETCH_TOLERANCE) | has_no_turn).all())

    def slopes(self, activity: float, column: int) -> Floats:
        """How fast each round's outage rises with the activity."""
        place = 2 * math.log1p(self.users * activity) / math.log1p(self.users) - 1
        by_place = chebyshev.chebval(place, chebyshev.chebder(self.coefficients[..., column]))
        return by_place * _stretch(activity, self.users)


def _activities(places: Floats, users: int) -> Floats:
    return np.where(places < 1, np.expm1((places + 1) / 2 * math.log1p(users)) / users, 1.0)


def _stretch(activities: Any, users: int) -> Any:
    """The slope of the place against the activity."""
    return 2 * users / (math.log1p(users) * (1 + users * activities))


class LoadCurve:
    """λ(p) at one of a sketch's thresholds, where ``outages`` is the true curve."""

    def __init__(self, sketch: Sketch, column: int, outages: Outages) -> None:
        self._sketch, self._column, self._outages = sketch, column, cache(outages)
        self._scan = _activities(_SCAN, sketch.users)
        self._scan_rounds = 1 + chebyshev.chebval(_SCAN, sketch.coefficients[:, :-1, column].sum(axis=1))
        self._scan_rates = self._scan / self._scan_rounds
        turns = np.flatnonzero(np.diff(np.diff(self._scan_rates) > 0)) + 1
        self._knots = np.array([0.0, *(self._turn_near(at) for at in turns.tolist()), 1.0])
        self._knot_rates = np.array([0.0, *(self._rate(p) for p in self._knots[1:].tolist())])

    def _rate(self, activity: float) -> float:
        return activity / float(mean_rounds(self._outages(activity)))

    def _turn_near(self, at: int) -> float:
        """The vertex of the parabola through three points of the scan."""
        before, middle, after = self._scan_rates[at - 1 : at + 2]
        offset = (before - after) / (2 * (before - 2 * middle + after))
        return float(_activities(_SCAN[at] + offset * (_SCAN[1] - _SCAN[0]), self._sketch.users))

    @property
    def max_rate(self) -> float:
        """Below it, there is a solution with an activity under 1."""
        return float(self._knot_rates.max())

    @property
    def safe_rate(self) -> float:
        """Below it, there is only one solution."""
        return float(self._knot_rates[1:].min())

    def activity(self, rate: float) -> float:
        """The smallest solution, or 1 if there is none."""
        reaching = np.flatnonzero(self._knot_rates > rate)
        return self._root(rate, int(reaching[0]) - 1) if reaching.size else 1.0

    def congested_activity(self, rate: float) -> float:
        """Where the users settle after all their queues were full, or NaN if that is at ``activity`` too."""
        if not self.safe_rate <= rate < self.max_rate:
            return math.nan
        last = int(np.flatnonzero(self._knot_rates <= rate)[-1])
        return 1.0 if last == self._knots.size - 1 else self._root(rate, last)

    def _root(self, rate: float, knot: int) -> float:
        """Newton's method with the sketch's slope, on the rise after a knot. It bisects where that is slow."""
        low, high = self._knots[knot : knot + 2].tolist()
        inside = (low <= self._scan) & (self._scan <= high)
        guess = rate * np.interp(rate, self._scan_rates[inside], self._scan_rounds[inside]) if inside.any() else low
        activity, last_miss = min(max(float(guess), low), high), math.inf
        while True:
            miss = activity - rate * float(mean_rounds(self._outages(activity)))
            low, high = (activity, high) if miss < 0 else (low, activity)
            if abs(miss) <= _ROOT_TOLERANCE * activity or high - low <= _SMALLEST_BRACKET * high:
                return activity
            slope = 1 - rate * float(self._sketch.slopes(activity, self._column)[:-1].sum())
            step = activity - miss / slope if slope > 0 and abs(miss) < last_miss / 2 else math.nan
            activity, last_miss = step if low < step < high else (low + high) / 2, abs(miss)
