"""The searches of ``solve``, for the most demanding value of one keyword that meets a target outage.

Each search takes a ``Trials``, which remembers what has been tried, and returns a value that met the target.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..._support import checks
from ...parameters import MAX_LINK_DB, MAX_RF_CHAINS, PARAMETERS

LARGEST = ("threshold_db", "rate", "users", "activity")
SMALLEST = ("snr_db", "rounds", "ports", "aperture", "rf_chains")
UNKNOWNS = (*LARGEST, *SMALLEST)
SCANNED = ("ports", "aperture", "rf_chains")
"""The outage need not be monotone in these, so values are tried in turn. Under MRC, one more chain can do harm."""

_LEAST_APERTURE = 1e-3
_PORTS_SEARCHED, _PORTS_PER_WAVELENGTH = 512, 8  # the real channel levels off near 8 ports to a wavelength
_WIDEST_SEARCHED = 100.0
_CHAINS_ALL_TRIED = 8
_STEPS: dict[str, list[float]] = {
    "users": [2**k for k in range(checks.MAX_USERS.bit_length())],
    "activity": [1e-12, 1e-8, 1e-5, 1e-3, 0.01, 0.1, 0.4, 1.0],
    "snr_db": [MAX_LINK_DB, 60.0, 40.0, 25.0, 10.0, 0.0, -10.0, -30.0, -60.0, -MAX_LINK_DB],
    "rounds": [2**k for k in reversed(range(checks.MAX_ROUNDS.bit_length()))],
}
"""For each unknown, the values that are tried to bracket the answer, in the order in which the outage rises."""
_FIRST_STEP = {"users": 16, "activity": 0.4, "snr_db": 10.0, "rounds": 4}
_HALVINGS = 10  # of the gap to a refused value: 40 dB of SNR become 0.04 dB
_MARGIN = 1e-9
"""A root aims this far below the target, so that it still meets it in ``harq``, whose last digits differ."""
_SMALLEST_OUTAGE = 1e-320


@dataclass(frozen=True)
class Trials:
    """The results at the values of the unknown that have been tried.

    ``evaluate`` computes them for one value. A value for which it raises ValueError is refused, and meets no target.
    """

    evaluate: Callable[[float], dict[str, Any]]
    shift: float = 0.0
    """How many of its standard errors are added to each outage, to find the ends of an answer's interval."""
    found: dict[float, dict[str, Any]] = field(default_factory=dict)
    refusals: dict[float, ValueError] = field(default_factory=dict)

    def outage(self, value: float) -> float:
        """Return the shifted outage at a value, or infinity if the value is refused."""
        if value not in self.found and value not in self.refusals:
            try:
                self.found[value] = self.evaluate(value)
            except ValueError as error:
                self.refusals[value] = error
        trial = self.found.get(value)
        return trial["outage"] + self.shift * trial["outage_error"] if trial else math.inf


def bisect_whole(trials: Trials, target: float, meeting: float, failing: float) -> float:
    """Bisect between a whole number that meets the target and one that fails it, and return the last that meets it."""
    while abs(failing - meeting) > 1:
        middle = (meeting + failing) // 2
        meeting, failing = (middle, failing) if trials.outage(middle) <= target else (meeting, middle)
    return meeting


def find_root(trials: Trials, target: float, meeting: float, failing: float, rtol: float, atol: float) -> float:
    """Return the real value nearest to ``failing`` that meets the target, by Brent's method on the log of the outage.

    The outage may jump on the way, as it does where a block fit gains a block.
    """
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
"""A function that finds the answer from the trials, the target, a value that meets it and one that fails it."""


def walk(trials: Trials, target: float, steps: list[float], start: int, refine: Refine) -> float | None:
    """Search an outage that rises along ``steps``: go from ``start`` to where the target is lost, and refine there."""
    nearest_first = sorted(range(len(steps)), key=lambda at: abs(at - start))
    start = next((at for at in nearest_first if trials.outage(steps[at]) < math.inf), start)  # which is not refused
    if trials.outage(steps[start]) > target:
        return scan(trials, target, steps[start::-1], refine)
    for meeting, value in itertools.pairwise(steps[start:]):
        if trials.outage(value) > target:
            return refine(trials, target, meeting, value)
    return steps[-1]


def scan(trials: Trials, target: float, values: Iterable[float], refine: Refine) -> float | None:
    """Search an outage of any shape: try each value from the most demanding on, and refine the first that meets it."""
    failing = None
    for value in values:
        if trials.outage(value) == math.inf and failing in trials.found:
            failing, value = _short_of_refusal(trials, target, failing, value, is_whole=refine is bisect_whole)
        if trials.outage(value) <= target:
            return value if failing is None else refine(trials, target, value, failing)
        failing = value
    return None


def _short_of_refusal(
    trials: Trials, target: float, failing: Any, refused: float, *, is_whole: bool
) -> tuple[float, float]:
    """Narrow the gap from a value that misses the target to a refused one, until a value between them meets it."""
    for _ in range(_HALVINGS):
        middle = (failing + refused) // 2 if is_whole else (failing + refused) / 2
        if trials.outage(middle) <= target:
            return failing, middle
        failing, refused = (failing, middle) if middle in trials.refusals else (middle, refused)
    return failing, refused


def default_range(unknown: str, given: dict[str, Any]) -> tuple[float, float]:
    """Return the least and the most value of the unknown that a search tries."""
    if unknown == "ports":
        return 1, min(max(_PORTS_SEARCHED, math.ceil(_PORTS_PER_WAVELENGTH * given["aperture"])), checks.MAX_PORTS)
    if unknown == "aperture":  # a wavelength apart, ports are as good as independent
        return _LEAST_APERTURE, min(max(given["ports"] - 1.0, 1.0), _WIDEST_SEARCHED)
    if unknown == "rf_chains":
        return 1, min(given["ports"], MAX_RF_CHAINS)
    if unknown == "users" and given.get("snr_db") is None:
        return 2, checks.MAX_USERS
    return min(_STEPS[unknown]), max(_STEPS[unknown])


def _ladder(low: float, high: float, step: Callable[[float], float]) -> Iterator[float]:
    """Yield the values to try from ``low`` to ``high``, each one ``step(value)`` above the one before."""
    while low < high:
        yield low
        low += step(low)
    yield high


def search(
    unknown: str, trials: Trials, target: float, ends: tuple[float, float], given: dict[str, Any], *, sampled: bool
) -> float | None:
    """Return the answer within ``ends``, or None. A sampled outage costs more, so its answer gets fewer digits."""
    low, high = ends
    rtol = 1e-4 if sampled else 1e-10
    refine: Refine = partial(find_root, rtol=rtol, atol=10 * rtol if unknown == "snr_db" else 1e-300)
    if PARAMETERS[unknown].kind == "whole":
        refine = bisect_whole
    if unknown == "aperture":
        # The steps double up to 0.05 wavelengths or 1%, whichever is more. A block fit gains a block about every half
        # wavelength, so ten steps lie between two such changes.
        coarseness = 4.0 if sampled else 1.0
        return scan(trials, target, _ladder(low, high, lambda w: min(w, coarseness * max(0.05, 0.01 * w))), refine)
    if unknown in SCANNED:  # every count up to some limit, and then a quarter more each time
        every_up_to: float = _CHAINS_ALL_TRIED
        if unknown == "ports":  # on the real channel, only sparse ports can do worse for being more
            every_up_to = _PORTS_PER_WAVELENGTH * (given["aperture"] + 1) if sampled else math.inf
        return scan(trials, target, _ladder(low, high, lambda n: 1 if n < every_up_to else math.ceil(n / 4)), refine)
    steps = [value for value in _STEPS[unknown] if low <= value <= high]
    return walk(trials, target, steps, steps.index(_FIRST_STEP[unknown]), refine)
