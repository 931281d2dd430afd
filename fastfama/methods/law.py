"""A per-round law as the methods see it: a CDF, and how far its values can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from ..family import Mixture

_PROBE = np.logspace(-6, 6, 97)  # where any SIR law is checked, whatever the thresholds are
_SLACK = 1e-12  # a CDF may fall, or leave [0, 1], by as much as rounding explains


@dataclass(frozen=True)
class Law:
    cdf: Callable[[Floats], Floats]
    """At a flat array of x > 0."""
    relative_error: Callable[[Floats], Any]
    """The relative error of some values of the CDF."""
    kinks: Callable[[], list[float]] = list
    """Where the CDF is known to have corners. It is only a hint."""


class _Foreign:
    """A user's distribution, whose every answer is checked."""

    def __init__(self, sir: Any) -> None:
        if not callable(getattr(sir, "cdf", None)):
            raise ValueError(
                "sir must come from round_sir, or have a vectorised cdf method as SciPy's frozen "
                f"distributions do; {checks.shown(sir)} has none"
            )
        if hasattr(sir, "pmf") and not hasattr(sir, "pdf"):
            raise ValueError("sir must be a continuous law, and this one is discrete")
        self._cdf, self._precision = sir.cdf, 2.0**-50
        at_zero = self.cdf(np.concatenate([[0.0], _PROBE]))[0]
        if at_zero > 0:
            raise ValueError(
                f"sir has mass at or below zero: its cdf is {at_zero:.3g} at 0. It must be a continuous law of "
                "the linear SIR, not of decibels"
            )

    def cdf(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                answer = np.asarray(self._cdf(x.copy()))
        except (TypeError, ValueError) as error:
            raise ValueError(f"sir.cdf must be vectorised, but it failed on an array: {error}") from error
        if answer.shape != x.shape or answer.dtype.kind not in "fiu":
            raise ValueError(
                f"sir.cdf must be vectorised, with a real number for each x, but for {x.size} values it "
                f"returned {answer.dtype} in the shape {answer.shape}"
            )
        if answer.dtype.kind == "f":
            self._precision = max(self._precision, float(np.finfo(answer.dtype).eps))
        values, slack = answer.astype(np.float64), max(_SLACK, 4 * self._precision)
        if (bad := ~((values >= -slack) & (values <= 1 + slack))).any():
            at = int(bad.argmax())
            fault = "returned NaN" if np.isnan(values[at]) else f"must stay in [0, 1], but is {values[at]:.15g}"
            raise ValueError(f"sir.cdf {fault} at x = {x[at]:.6g}")
        order = np.argsort(x)
        peaks = np.maximum.accumulate(values[order])
        if (fallen := peaks - values[order] > slack).any():
            at = int(fallen.argmax())
            raise ValueError(
                f"sir.cdf must never fall, but it decreases from {peaks[at]:.12g} to {values[order[at]]:.12g} "
                f"by x = {x[order[at]]:.6g}"
            )
        return np.clip(values, 0.0, 1.0)

    def relative_error(self, values: Floats) -> Floats:
        """A small value that is a multiple of 2⁻⁵³ came from 1 − (something), and has lost its digits."""
        return self._precision + np.where(values * 2.0**53 % 1 == 0, 2.0**-52 / np.maximum(values, 2.0**-52), 0.0)


def as_law(sir: Any) -> Law:
    if isinstance(sir, Mixture):
        return Law(sir.tail, lambda values: sir.family.relative_error, sir.kinks)
    foreign = _Foreign(sir)
    return Law(foreign.cdf, foreign.relative_error)
