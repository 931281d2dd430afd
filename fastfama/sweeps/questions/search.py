"""Searches for the most demanding value of one keyword that meets a target outage.

Each takes a ``Trials``, which remembers what has been tried, and returns a value that was tried and met the target.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

_MARGIN = 1e-9
"""A root aims this far below the target, so that it still meets it in ``harq``, whose last digits differ."""
_SMALLEST_OUTAGE = 1e-320


class Trial(NamedTuple):
    """The results at one value of the unknown."""

    outage: float
    outage_error: float
    transmissions: float
    throughput: float
    resolved: bool
    validity_warning: str
    accuracy_warning: str


class Trials:
    """``evaluate`` raises ValueError where the model does not apply, and no target is met there."""

    def __init__(self, evaluate: Callable[[float], Trial]) -> None:
        self._evaluate = evaluate
        self.found: dict[float, Trial] = {}
        self.refusals: dict[float, ValueError] = {}

    def outage(self, value: float) -> float:
        if value not in self.found and value not in self.refusals:
            try:
                self.found[value] = self._evaluate(value)
            except ValueError as error:
                self.refusals[value] = error
        return self.found[value].outage if value in self.found else math.inf

    def log_outage(self, value: float) -> float:
        return math.log(min(max(self.outage(value), _SMALLEST_OUTAGE), 1.0))


def bisect_whole(trials: Trials, target: float, meeting: float, failing: float) -> float:
    """Between a whole number that meets the target and one that doesn't, the last that does."""
    while abs(failing - meeting) > 1:
        middle = (meeting + failing) // 2
        meeting, failing = (middle, failing) if trials.outage(middle) <= target else (meeting, middle)
    return meeting


def find_root(trials: Trials, target: float, meeting: float, failing: float, rtol: float, atol: float) -> float:
    """The same for a real number. The outage may jump on the way, as it does where a block fit gains a block."""
    from scipy.optimize import brentq

    aim, best = math.log(target) * (1 + _MARGIN / max(-math.log(target), 1)), meeting

    def excess(value: float) -> float:
        nonlocal best
        gap = trials.log_outage(value) - aim
        if gap <= 0 and abs(value - failing) < abs(best - failing):
            best = value
        return gap or -1e-300  # brentq stops at an exact 0, wherever that is

    if excess(meeting) <= 0:
        brentq(excess, meeting, failing, xtol=atol, rtol=rtol, disp=False)
    return best


Refine = Callable[[Trials, float, float, float], float]
"""Takes the trials, the target, a value that meets it and one that doesn't."""


def walk(trials: Trials, target: float, ladder: list[float], start: int, refine: Refine) -> float | None:
    """For an outage that rises along ``ladder``: step from ``start`` to where the target is lost, and refine."""
    step = 1 if trials.outage(ladder[start]) <= target else -1
    for at in range(start + step, len(ladder) if step > 0 else -1, step):
        if (trials.outage(ladder[at]) <= target) != (step > 0):
            return refine(trials, target, ladder[min(at, at - step)], ladder[max(at, at - step)])
    return ladder[-1] if step > 0 else None


def scan(trials: Trials, target: float, values: Iterable[float], refine: Refine) -> float | None:
    """For an outage of any shape: try each value from the most demanding on, and refine the first that meets it."""
    failing = None
    for value in values:
        if trials.outage(value) <= target:
            return value if failing is None else refine(trials, target, value, failing)
        failing = value
    return None
