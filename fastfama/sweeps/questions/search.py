"""Searches for the most demanding value of one keyword that meets a target outage.

Each takes a ``Trials``, which remembers what has been tried, and returns a value that was tried and met the target.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class Trials:
    """``evaluate`` raises ValueError where the model does not apply, and no target is met there."""

    evaluate: Callable[[float], Trial]
    shift: float = 0.0
    """How many of its standard errors are added to each outage."""
    found: dict[float, Trial] = field(default_factory=dict)
    refusals: dict[float, ValueError] = field(default_factory=dict)

    def outage(self, value: float) -> float:
        if value not in self.found and value not in self.refusals:
            try:
                self.found[value] = self.evaluate(value)
            except ValueError as error:
                self.refusals[value] = error
        trial = self.found.get(value)
        return trial.outage + self.shift * trial.outage_error if trial else math.inf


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
        gap = math.log(min(max(trials.outage(value), _SMALLEST_OUTAGE), 1.0)) - aim
        if gap <= 0 and abs(value - failing) < abs(best - failing):
            best = value
        return gap or -1e-300  # brentq stops at an exact 0, wherever that is

    # An earlier search, for nearly the same outage, may have left a much narrower bracket.
    tried = [value for value in trials.found if min(meeting, failing) < value < max(meeting, failing)]
    failing = min([failing, *(value for value in tried if excess(value) > 0)], key=lambda value: abs(value - best))
    if excess(best) <= 0:
        brentq(excess, best, failing, xtol=atol, rtol=rtol, disp=False)
    return best


Refine = Callable[[Trials, float, float, float], float]
"""Takes the trials, the target, a value that meets it and one that doesn't."""


def walk(trials: Trials, target: float, steps: list[float], start: int, refine: Refine) -> float | None:
    """For an outage that rises along ``steps``: go from ``start`` to where the target is lost, and refine."""
    step = 1 if trials.outage(steps[start]) <= target else -1
    for at in range(start + step, len(steps) if step > 0 else -1, step):
        if (trials.outage(steps[at]) <= target) != (step > 0):
            return refine(trials, target, steps[min(at, at - step)], steps[max(at, at - step)])
    return steps[-1] if step > 0 else None


def scan(trials: Trials, target: float, values: Iterable[float], refine: Refine) -> float | None:
    """For an outage of any shape: try each value from the most demanding on, and refine the first that meets it."""
    failing = None
    for value in values:
        if trials.outage(value) <= target:
            return value if failing is None else refine(trials, target, value, failing)
        failing = value
    return None
