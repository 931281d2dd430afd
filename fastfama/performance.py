"""Outage, transmissions and throughput of HARQ with chase combining."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastfama_kernels.compiler.jit import Floats

from ._support import checks
from ._support.arrays import from_db, frozen
from ._support.warnings import AccuracyWarning
from .distribution import RoundSIR
from .methods import Auto, Method, as_method
from .methods.auto import Curves
from .methods.law import Law, as_law
from .sampling_error import sampling_error

NEGLIGIBLE_ERROR = 1e-250
"""So near float64's underflow, an error is absolute, and draws no warning."""
_ROUGH = 1e-5  # rtol of the search that gives another method its start
_SEARCH_TOPS_DB = (17.0, 43.0, 104.0, checks.MAX_DB)  # each just below one of the tables' edges
_DB_RESOLUTION = 1e-12


@dataclass(frozen=True, eq=False)
class Performance:
    """The results at each threshold. Every field is shaped like ``threshold_db``, but for ``by_round``."""

    threshold_db: Any
    outage: Any
    """The probability that the packet is still undecoded after the last round."""
    outage_error: Any
    """Estimated, and absolute. For sampled results it is one standard error."""
    transmissions: Any
    """The mean number of rounds that a packet takes."""
    throughput: Any
    """log₂(1 + threshold)·(1 − outage)/transmissions, in bit/s/Hz."""
    by_round: Any
    """The outage after 1, 2, … rounds, on a leading axis."""
    resolved: Any
    """False where the error is larger than the method promises."""


def metrics(thresholds: Floats, by_round: Floats) -> tuple[Floats, Floats]:
    """Transmissions and throughput for a limit of 1, 2, … rounds, a row for each."""
    transmissions = np.cumsum(np.vstack([np.ones((1, thresholds.size)), by_round[:-1]]), axis=0)
    return transmissions, np.log1p(thresholds) / math.log(2) * (1 - by_round) / transmissions


def shaped(shape: tuple[int, ...], **fields: NDArray) -> dict[str, Any]:
    """Give each field's last axis the thresholds' shape, and freeze it."""
    return {name: frozen(array.reshape(array.shape[:-1] + shape).copy()) for name, array in fields.items()}


@dataclass(frozen=True, eq=False)
class Accumulation:
    """Results for a limit of 1, 2, … rounds, a row for each, and a column for each threshold."""

    outage: Floats
    error: Floats
    resolved: NDArray[np.bool_]
    complaint: str
    """Why the last row is not resolved everywhere; empty if it is."""


def accumulate(sir: Any, thresholds: Floats, rounds: int, method: Method) -> Accumulation:
    """Run a method on checked input, and judge its errors."""
    law = as_law(sir)
    if not thresholds.size:
        return Accumulation(np.empty((rounds, 0)), np.empty((rounds, 0)), np.empty((rounds, 0), bool), "")
    raw, error = method._accumulate(law, thresholds, rounds)
    outage, error = np.clip(raw, 0.0, 1.0), np.minimum(error, 1.0)
    relative = np.divide(error, np.maximum(outage, error), out=np.zeros_like(error), where=error > NEGLIGIBLE_ERROR)
    resolved = np.logical_and.accumulate(relative <= method._tolerance)
    complaints = [] if resolved.all() else [method._complaint(float(relative.max()))]
    if isinstance(sir, RoundSIR) and sir.model._sampled:
        standard_error, trusted = sampling_error(sir, thresholds, rounds)
        error = np.hypot(error, standard_error)
        resolved &= trusted
        if not trusted[-1].all():
            complaints.append(
                "too few samples reach the outage at thresholds up to "
                f"{10 * math.log10(thresholds[~trusted[-1]].max()):.4g} dB; raise Full(samples=...)"
            )
    return Accumulation(outage, error, resolved, "; and ".join(complaints))


def _warn(result: Accumulation) -> None:
    if result.complaint:
        count = f"{np.count_nonzero(~result.resolved[-1])} of {result.resolved.shape[1]}"
        warnings.warn(f"{count} results are not resolved: {result.complaint}", AccuracyWarning, stacklevel=3)


def harq(sir: Any, *, threshold_db: ArrayLike, rounds: int, method: str | Method = "auto") -> Performance:
    """The performance when the SIRs of up to ``rounds`` independent rounds must add up to a threshold.

    ``sir`` comes from ``round_sir``, or is any continuous law on x ≥ 0 with a vectorised ``cdf``.
    ``method`` is "auto", "gwr" or "convolution", or an object with options. Results that are not
    resolved draw one ``AccuracyWarning``.

    >>> from scipy.stats import expon
    >>> print(f"{harq(expon(), threshold_db=0, rounds=2).outage:.9f}")  # 1 − 2/e
    0.264241118
    """
    rounds, chosen = checks.rounds(rounds), as_method(method)
    decibels = checks.thresholds(threshold_db, rounds)
    thresholds = from_db(decibels.ravel())
    result = accumulate(sir, thresholds, rounds, chosen)
    _warn(result)
    transmissions, throughput = metrics(thresholds, result.outage)
    fields = shaped(
        decibels.shape,
        threshold_db=decibels.ravel(),
        outage=result.outage[-1],
        outage_error=result.error[-1],
        transmissions=transmissions[-1],
        throughput=throughput[-1],
        by_round=result.outage,
        resolved=result.resolved[-1],
    )
    return Performance(**fields)


def _bisect(law: Law, targets: Floats, rounds: int, rtol: float) -> Floats:
    for top in _SEARCH_TOPS_DB:
        curves = Curves(law, from_db(np.array([top])), rounds, rtol, everywhere=True)
        least, most = curves.outage(from_db(np.array([-checks.MAX_DB, top])))
        if most > targets.max():
            break
    if not least <= targets.min() <= targets.max() < most:
        raise ValueError(
            f"outage must be between {least:.3g} and {most:.12g} for this law, which are its outages at "
            f"±{checks.MAX_DB:g} dB, not {targets.min() if least > targets.min() else targets.max():.12g}"
        )
    low, width = np.full(targets.size, -checks.MAX_DB), 2 * checks.MAX_DB
    while (width := width / 2) > _DB_RESOLUTION:
        trial = low + width
        meets = (trial < top) & (curves.outage(from_db(np.minimum(trial, top))) <= targets)
        low = np.where(meets, trial, low)
    return low


def _refine(law: Law, start: float, target: float, rounds: int, method: Method) -> float:
    """Another method's crossing: the one nearest to the true threshold, since its curve may have several."""
    from scipy.optimize import brentq

    def excess(decibels: float) -> float:
        return method._accumulate(law, from_db(np.array([decibels])), rounds)[0][-1, 0] - target

    near, step = start, 0.01 if excess(start) <= 0 else -0.01
    while abs(far := start + step) <= checks.MAX_DB:
        if (excess(far) <= 0) != (step > 0):
            return brentq(excess, near, far, xtol=1e-9)
        near, step = far, 2 * step
    raise ValueError(f"outage {target:g} is never reached by the method {method.name!r}; use method='auto'")


def find_thresholds(sir: Any, targets: Floats, rounds: int, method: Method) -> Floats:
    """The largest threshold in decibels for each of some checked targets."""
    law = as_law(sir)
    if not targets.size:
        return targets
    if isinstance(method, Auto):
        return _bisect(law, targets, rounds, method.rtol)
    starts = _bisect(law, targets, rounds, _ROUGH)
    return np.array([_refine(law, *pair, rounds, method) for pair in zip(starts, targets, strict=True)])


def checked_targets(outage: ArrayLike, name: str = "outage") -> Floats:
    return checks.numbers_in(name, outage, 1e10 * NEGLIGIBLE_ERROR, 1, ends="[)")


def max_threshold_db(sir: Any, *, outage: ArrayLike, rounds: int, method: str | Method = "auto") -> Any:
    """The largest threshold, in decibels, whose outage is at most ``outage``, for one target or an array.

    >>> from scipy.stats import expon
    >>> print(f"{max_threshold_db(expon(), outage=1e-3, rounds=1):.4f}")
    -29.9978
    """
    rounds, chosen, targets = checks.rounds(rounds), as_method(method), checked_targets(outage)
    decibels = find_thresholds(sir, targets.ravel(), rounds, chosen)
    _warn(accumulate(sir, from_db(decibels), rounds, chosen))
    return decibels.reshape(targets.shape)[()]
