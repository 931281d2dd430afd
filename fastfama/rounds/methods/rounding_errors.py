"""The rounding errors of a user's CDF in its lower tail, measured as the scatter of log F around a cubic.

A formula that subtracts, such as (F̂ − ρ)/(1 − ρ) or (1 − e⁻ˣ)ⁿ, loses its digits as x nears 0. Tables would be refined
there without end, for no gain. With the errors known, they stop at once, and carry those errors into the result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

_PLACES = np.exp(np.r_[-124:-40:6, -40:16:2] + 0.3)  # off the round numbers, where a CDF may have corners
_OFFSETS = np.sin(np.arange(9.0))  # uneven, since rounding errors can repeat at even steps
_STENCIL = np.exp((1 + _OFFSETS) * 2.0**-15)  # so narrow that a smooth log F is a cubic on it
_SCATTER = 8 * (np.eye(9) - np.vander(_OFFSETS, 4) @ np.linalg.pinv(np.vander(_OFFSETS, 4)))
"""Gives the residuals of a cubic fit, with a margin, since a few of them must stand for the largest error."""
_ROUGH, _LOST = 1e-11, 1e-6  # relative errors: the least that is counted, and one from which F is of no more use
_SMALLEST, _LARGEST = 1e-290, 1e-4  # the values of F that are looked at


class RoundingErrors(NamedTuple):
    """The logarithms of some rising values of a CDF, and of their relative errors."""

    log_values: Floats
    log_errors: Floats
    absolute: float
    """The error of all lower values, if the CDF loses its digits there, and else 0. Values below it mean nothing."""

    @classmethod
    def of(cls, cdf: Callable[[Floats], Floats], start: float, end: float) -> "RoundingErrors | None":
        """Measure the errors between two x. Return None if the CDF has all its digits there."""
        if not (places := _PLACES[(start < _PLACES) & (end > _PLACES * _STENCIL.max())]).size:
            return None
        values = cdf(np.outer(places, _STENCIL).ravel()).reshape(places.size, -1)
        with np.errstate(all="ignore"):
            errors = abs(np.log(values / values[:, :1]) @ _SCATTER).max(axis=1)
        is_measured = (values.min(axis=1) > _SMALLEST) & (np.ptp(values, axis=1) > 0) & (values[:, 0] < _LARGEST)
        if not (is_rough := is_measured & (errors > _ROUGH)).any():
            return None
        lowest = np.flatnonzero(is_rough & ((errors > _LOST) | ~np.append(True, is_measured[:-1])))[-1:]
        kept = is_measured & (np.arange(places.size) >= lowest.sum())
        absolute = float((errors * values[:, 0])[lowest].sum())
        return cls(np.log(values[kept, 0]), np.log(np.clip(errors[kept], 2.0**-52, 1.0)), absolute)

    def at(self, values: Floats) -> Floats:
        """Return the absolute errors of some values of the CDF."""
        logs = np.log(np.maximum(values, _SMALLEST))
        between = values * np.exp(np.interp(logs, self.log_values, self.log_errors, left=-np.inf, right=-np.inf))
        return np.where(logs < self.log_values[0], self.absolute, between)
