"""Outage, transmissions and throughput of HARQ with chase combining."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from ._support import checks
from ._support.arrays import from_db
from .accumulation import NEGLIGIBLE_ERROR, accumulate, warn_if_unresolved
from .distribution import RoundSIR, mixture_of, scenario_of
from .methods import Auto, Method, as_method
from .methods.auto import Curves
from .methods.base import run_method
from .methods.law import Law, as_law
from .parameters import check
from .results import Performance, metrics, shaped
from .scheme import Scheme, checked_thresholds

_ROUGH = 1e-5  # rtol of the search that gives another method its start
_SEARCH_TOPS_DB = (17.0, 43.0, 104.0, checks.MAX_DB)  # each just below one of the tables' edges
_DB_RESOLUTION = 1e-12


def unwrapped(sir: Any) -> Any:
    return mixture_of(sir) if isinstance(sir, RoundSIR) else sir


def harq(sir: Any, *, threshold_db: ArrayLike, rounds: int, method: str | Method = "auto") -> Performance:
    """The performance when the SIRs of up to ``rounds`` independent rounds must add up to a threshold.

    ``sir`` comes from ``round_sir``, or is any continuous law on x ≥ 0 with a vectorised ``cdf``.
    ``method`` is "auto", "gwr" or "convolution", or an object with options. Results that are not
    resolved draw one ``AccuracyWarning``.

    >>> from scipy.stats import expon
    >>> print(f"{harq(expon(), threshold_db=0, rounds=2).outage:.9f}")  # 1 − 2/e
    0.264241118
    """
    rounds, chosen = check("rounds", rounds), as_method(method)
    decibels, thresholds = checked_thresholds(threshold_db, None, rounds)
    result = accumulate(unwrapped(sir), thresholds, rounds, chosen, Scheme())
    warn_if_unresolved(result)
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
        transmissions_resolved=result.transmissions_resolved[-1],
        throughput_resolved=result.throughput_resolved[-1],
    )
    scenario = scenario_of(sir) | {"rounds": rounds, "method": chosen.name}
    return Performance(**fields, _scenario=tuple(scenario.items()))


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
        return run_method(method, law, from_db(np.array([decibels])), rounds)[0][-1, 0] - target

    near, step = start, 0.01 if excess(start) <= 0 else -0.01
    while abs(far := start + step) <= checks.MAX_DB:
        if (excess(far) <= 0) != (step > 0):
            return brentq(excess, near, far, xtol=1e-9)
        near, step = far, 2 * step
    raise ValueError(f"outage {target:g} is never reached by the method {method.name!r}; use method='auto'")


def find_thresholds(sir: Any, targets: Floats, rounds: int, method: Method, scheme: Scheme) -> Floats:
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
    rounds, chosen, targets = check("rounds", rounds), as_method(method), checked_targets(outage)
    decibels = find_thresholds(unwrapped(sir), targets.ravel(), rounds, chosen, Scheme())
    warn_if_unresolved(accumulate(unwrapped(sir), from_db(decibels), rounds, chosen, Scheme()))
    return decibels.reshape(targets.shape)[()]
