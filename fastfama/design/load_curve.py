"""The arrival rate that keeps the users at each activity, and the activities that an arrival rate leads to.

A user who sends λ packets a round, of N rounds each, is active for a share p = λ·E[N] of the rounds. E[N] rises with
the others' activity, so λ(p) = p/E[N](p) can rise, fall and rise again. A Chebyshev surrogate of the outages over all
activities shows where it turns. Between turns it is monotone, and a root is refined there on the true curve.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.numerics.panel import chebyshev_rule

from ..rounds.methods import Method
from .network import ROUGH, Network, mean_rounds

_LOOSE_TOLERANCE = 1e-3  # of E[N]
_DEGREES = (8, 16, 32, 64, 128, 256, 512)  # each one's points are among those of the next
_SCAN = np.linspace(-1, 1, 4097)  # where the surrogate is searched: a turn between two points is under 1e-9 deep
_COARSE_SCAN = _SCAN[::16]
_ROOT_TOLERANCE = 1e-11  # relative
_SMALLEST_BRACKET = 1e-13


def _activities(t: Floats, users: int) -> Floats:
    """Return the activities p at which the surrogate's variable is t.

    That variable runs from −1 to 1, and is linear in log(1 + users·p), since the first few interferers matter most.
    """
    return np.where(t < 1, np.expm1((t + 1) / 2 * math.log1p(users)) / users, 1.0)


def _dt_dp(activities: Any, users: int) -> Any:
    """Return the derivative of the surrogate's variable t with respect to the activity p."""
    return 2 * users / (math.log1p(users) * (1 + users * activities))


def _chebyshev_surrogate(network: Network, thresholds: Floats) -> Floats:
    """Return Chebyshev coefficients of the outages against the activity, indexed by degree, round and threshold.

    The surrogate only locates the turning points of λ(p). Their heights then come from the true curve, and are far more
    accurate. A looser fit is accepted where λ(p) plainly rises throughout, that is, where E[N] − p·dE[N]/dp is well
    above 0.
    """
    outages = cache(lambda activity: network.outages(network.at_activity(activity), thresholds))
    scan = _activities(_COARSE_SCAN, users := network.link.users)
    dt_dlog = scan * _dt_dp(scan, users)
    for degree in _DEGREES:
        points, to_series = chebyshev_rule(degree)
        coefficients = np.einsum(
            "dp,prt->drt", to_series, [outages(p) for p in _activities(2 * points - 1, users).tolist()]
        )
        series = coefficients[:, :-1].sum(axis=1)
        errors = abs(series[-2:]).max(axis=0)
        values, slopes = (chebyshev.chebval(_COARSE_SCAN, each) for each in (series, chebyshev.chebder(series)))
        margins = np.multiply.outer(errors, 1 + dt_dlog * len(series) ** 2)  # Markov's bound on the error of a slope
        has_no_turn = (errors <= _LOOSE_TOLERANCE) & (1 + values - dt_dlog * slopes > margins).all(axis=1)
        if ((errors <= ROUGH.rtol) | has_no_turn).all():
            break
    return coefficients


class LoadCurve:
    """The arrival rate λ(p) that sustains each activity p, at one threshold.

    ``coefficients`` are the surrogate's, by degree and round. An arrival rate below ``max_rate`` has a solution with an
    activity under 1, and one below ``safe_rate`` has only one solution.
    """

    def __init__(self, coefficients: Floats, network: Network, threshold: Floats, method: Method) -> None:
        self._derivative, self._users = chebyshev.chebder(coefficients), (users := network.link.users)
        self._mean_rounds = cache(
            lambda activity: mean_rounds(network.outages(network.at_activity(activity), threshold, method)).item()
        )
        self._scan = _activities(_SCAN, users)
        self._scan_rounds = 1 + chebyshev.chebval(_SCAN, coefficients[:, :-1].sum(axis=1))
        self._scan_rates = self._scan / self._scan_rounds
        turns = np.flatnonzero(np.diff(np.diff(self._scan_rates) > 0)) + 1
        before, middle, after = (self._scan_rates[turns + step] for step in (-1, 0, 1))
        vertices = (before - after) / (2 * (before - 2 * middle + after))  # of parabolas through three points, in steps
        self._knots = np.array([0.0, *_activities(_SCAN[turns] + vertices * (_SCAN[1] - _SCAN[0]), users), 1.0])
        self._knot_rates = np.array([0.0, *(p / self._mean_rounds(p) for p in self._knots[1:].tolist())])
        self.max_rate, self.safe_rate = float(self._knot_rates.max()), float(self._knot_rates[1:].min())

    def slopes(self, activity: float) -> Floats:
        """Return the derivative of each round's outage with respect to the activity."""
        t = 2 * math.log1p(self._users * activity) / math.log1p(self._users) - 1
        return chebyshev.chebval(t, self._derivative) * _dt_dp(activity, self._users)

    def activity(self, rate: float) -> float:
        """Return the smallest activity p with λ(p) = ``rate``, or 1 if there is none."""
        higher = np.flatnonzero(self._knot_rates > rate)
        return self._root(rate, int(higher[0]) - 1) if higher.size else 1.0

    def congested_activity(self, rate: float) -> float:
        """Return the activity at which the users settle after all queues were full, or NaN if it is the
        smallest one.
        """
        if not self.safe_rate <= rate < self.max_rate:
            return math.nan
        last = int(np.flatnonzero(self._knot_rates <= rate)[-1])
        return 1.0 if last == self._knots.size - 1 else self._root(rate, last)

    def _root(self, rate: float, knot: int) -> float:
        """Solve λ(p) = ``rate`` on the rising stretch that starts at a knot, which is 0 or a turning point.

        This is Newton's method with the surrogate's slope. It bisects wherever that converges slowly.
        """
        low, high = self._knots[knot : knot + 2].tolist()
        inside = (low <= self._scan) & (self._scan <= high)
        guess = rate * np.interp(rate, self._scan_rates[inside], self._scan_rounds[inside]) if inside.any() else low
        activity, last_miss = min(max(float(guess), low), high), math.inf
        while True:
            miss = activity - rate * self._mean_rounds(activity)
            low, high = (activity, high) if miss < 0 else (low, activity)
            if abs(miss) <= _ROOT_TOLERANCE * activity or high - low <= _SMALLEST_BRACKET * high:
                return activity
            slope = 1 - rate * float(self.slopes(activity)[:-1].sum())
            step = activity - miss / slope if slope > 0 and abs(miss) < last_miss / 2 else math.nan
            activity, last_miss = step if low < step < high else (low + high) / 2, abs(miss)


def load_curves(network: Network, thresholds: Floats, method: Method) -> list[LoadCurve]:
    """Return a load curve for each threshold. Equal thresholds share one."""
    levels, columns = np.unique(thresholds, return_inverse=True)
    surrogate = _chebyshev_surrogate(network, levels)
    curves = [LoadCurve(surrogate[..., at], network, levels[[at]], method) for at in range(levels.size)]
    return [curves[column] for column in columns]
