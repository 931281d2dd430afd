"""A user's own distribution, whose every answer is checked.

A CDF that is broken where the distribution has its mass is refused. But many sound ones have faults elsewhere: a
formula overflows in a tail, or a quadrature loses the peak far beyond it. A CDF never falls, so the sound
values on both sides bound it there. Such a fault is repaired, and refused only if it can touch a result.

The CDF's rounding errors in its lower tail are measured as the scatter of log F around a cubic.
A formula that subtracts, such as (F̂ − ρ)/(1 − ρ) or (1 − e⁻ˣ)ⁿ, loses its digits as x nears 0. Tables would be refined
there without end, for no gain. With the errors known, they stop at once, and carry those errors into the result.
"""

import math
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from ..._support import checks

_PLACES = np.exp(np.r_[-124:-40:6, -40:16:2] + 0.3)  # off the round numbers, where a CDF may have corners
_OFFSETS = np.sin(np.arange(9.0))  # uneven, since rounding errors can repeat at even steps
_STENCIL = np.exp((1 + _OFFSETS) * 2.0**-15)  # so narrow that a smooth log F is a cubic on it
_SCATTER = 8 * (np.eye(9) - np.vander(_OFFSETS, 4) @ np.linalg.pinv(np.vander(_OFFSETS, 4)))
"""Gives the residuals of a cubic fit, with a margin, since a few of them must stand for the largest error."""
_ROUGH, _LOST = 1e-11, 1e-6  # relative errors: the least that is counted, and one from which F is of no more use
_SMALLEST, _LARGEST = 1e-290, 1e-4  # the values of F that are looked at
_CHECK_POINTS = np.logspace(-6, 6, 97)  # where any SIR distribution is checked, whatever the thresholds are
_ROUNDING = 1e-12  # a CDF may fall, or leave [0, 1], by this much with no remark
_QUADRATURE_ERROR = 1e-6  # and by this much if it is a numerical integral, which then counts as its error
_END_ERROR = 1e-3  # and by this much around 1, where a quadrature meets the density's end, if it then levels off at 1
_NUDGE = 1 + 2.0**-48  # takes x past a NaN that is only a few floats wide
_LOWER_TAIL = 1e-9
_UPPER_TAIL, _TAIL_MARGIN = 0.9, 2.5  # the upper tail begins at this many times the x where F reaches that
_SAFE_RATIO = 1e10  # a result is free of the lower tail's faults if F, where it is read, is this many times larger
_UNDERFLOW = 1e-250


class _RoundingErrors(NamedTuple):
    """The logarithms of some rising values of a CDF, and of their relative errors."""

    log_values: Floats
    log_errors: Floats
    absolute: float
    """The error of all lower values, if the CDF loses its digits there, and else 0. Values below it mean nothing."""

    @classmethod
    def of(cls, cdf: Callable[[Floats], Floats], start: float, end: float) -> "_RoundingErrors | None":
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


class _Fault(NamedTuple):
    message: str
    x: float
    """The nearest x to the distribution's middle that has a sound value."""
    mass: float
    """The probability that lies beyond that x."""


class _SciPyOnThisThread:
    """A context in which SciPy's warnings are ignored, on this thread alone.

    ``warnings.catch_warnings`` puts back the whole process's filters, and so undoes what other threads do meanwhile.
    This adds and removes one filter, in which it stands as the pattern that modules must match.
    """

    def __enter__(self) -> None:
        self._thread: int | None = threading.get_ident()
        self._filters = cast(list[Any], warnings.filters)
        self._filters.insert(0, ("ignore", None, Warning, self, 0))

    def __exit__(self, *exception: object) -> None:
        self._thread = None  # another thread may have copied the filters
        with suppress(ValueError):  # or have reset them
            self._filters.remove(("ignore", None, Warning, self, 0))

    def match(self, module: str) -> bool:
        return threading.get_ident() == self._thread and module.startswith("scipy.")


class UserDistribution:
    def __init__(self, sir: Any) -> None:
        _require_continuous(sir)
        self._cdf, self._precision = getattr(sir, "cdf", sir), 2.0**-50
        self._start, self._end = _support(sir)
        self._error_bands: set[tuple[float, float, float]] = set()
        """For each: the CDF's values from the first number to the second may be off by the third."""
        self._lower_fault: _Fault | None = None
        self._upper_fault: _Fault | None = None
        self._rounding = _RoundingErrors.of(self._called, self._start, self._end)
        self._least = self._rounding.absolute if self._rounding else 0.0
        if self._start < 0 and (at_zero := self._called(np.zeros(2))[0]) > self._least:  # one would pass for a scalar
            raise ValueError(
                f"sir has mass at or below zero: its cdf is {at_zero:.3g} at 0. It must be a continuous distribution "
                "of the linear SIR, not of decibels"
            )
        # Later values are held between those at the check points, and none is asked for past the last sound one.
        self._start, self._last_asked = max(self._start, 0.0), self._end
        self._known_x, self._known = np.array([self._start]), np.zeros(1)
        values = self.cdf(_CHECK_POINTS)
        inside = (self._start < _CHECK_POINTS) & (values > 0)
        self._known_x, self._known = np.append(self._start, _CHECK_POINTS[inside]), np.append(0.0, values[inside])
        self._known = np.maximum.accumulate(self._known)
        if self._known[-1] == 1:
            self._last_asked = min(self._end, self._known_x[self._known.argmax()])
        elif self._upper_fault is not None:
            self._last_asked = self._upper_fault.x

    def kinks(self) -> list[float]:
        return [self._end] if self._end < math.inf else []

    def cdf(self, x: Floats) -> Floats:
        order = np.argsort(x)
        return np.maximum(self._in_order(x[order])[np.argsort(order)], self._least * (x > self._start))

    def relative_error(self, values: Floats) -> Floats:
        """A small value that is a multiple of 2⁻⁵³ came from 1 − (something), and has lost its digits."""
        absolute = np.where(values * 2.0**53 % 1 == 0, 2.0**-52, 0.0)
        absolute = np.maximum(absolute, self._rounding.at(values)) if self._rounding else absolute
        for low, high, size in self._error_bands:
            absolute = np.where((low <= values) & (values <= high), np.maximum(absolute, size), absolute)
        return self._precision + absolute / np.maximum(values, np.maximum(absolute, math.ulp(0.0)))

    def require_sound(self, lowest: float, highest: float) -> None:
        if (fault := self._upper_fault) and highest > fault.x and fault.mass > _QUADRATURE_ERROR:
            raise ValueError(f"{fault.message}, so it serves only thresholds up to {10 * math.log10(fault.x):.1f} dB")
        fault = self._lower_fault
        if fault is None or fault.mass < _UNDERFLOW or lowest <= self._start:
            return
        if self.cdf(np.array([lowest]))[0] < _SAFE_RATIO * fault.mass:
            raise ValueError(f"{fault.message}, which is too near to the lowest threshold")

    def _called(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"), _SciPyOnThisThread():  # they warn of the faults that are checked here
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
        return answer.astype(np.float64)

    def _in_order(self, x: Floats) -> Floats:
        """The repaired CDF at some x that never fall."""
        below = np.maximum(np.searchsorted(self._known_x, x, "right") - 1, 0)
        values = np.where(x >= self._end, 1.0, self._known[below])
        lower_bounds, asked = values.copy(), (x > self._start) & (x < self._last_asked)
        if asked.any():
            values[asked] = self._called(x[asked])
        if (is_nan := np.isnan(values)).any():
            nudged = x[is_nan] * _NUDGE
            values[is_nan] = np.where(nudged < self._end, self._called(nudged), 1.0)

        # Each value should lie between the highest sound one before it and 1.
        is_probability = (values >= -_QUADRATURE_ERROR) & (values <= 1 + _QUADRATURE_ERROR)
        peaks = np.minimum(
            np.maximum.accumulate(np.where(is_probability, np.maximum(values, lower_bounds), lower_bounds)), 1.0
        )
        violations = np.maximum(peaks - values, values - 1)
        has_total_one = max(np.count_nonzero(abs(some - 1) <= _QUADRATURE_ERROR) for some in (values, self._known)) > 2
        is_at_end = has_total_one & (np.maximum(peaks, values) >= 1 - _END_ERROR)
        is_faulty = ~(violations <= np.where(is_at_end, _END_ERROR, _QUADRATURE_ERROR))
        peaks = np.where(~is_faulty & (values > 1), 1.0, peaks)
        if is_faulty.any():
            self._record_faults(x, values, peaks, is_faulty)
        is_held = is_faulty | (peaks >= 1 - _ROUNDING)
        is_inexact = ~is_faulty & (violations > max(_ROUNDING, 4 * self._precision)) & (~is_held | (values > 1))
        if is_inexact.any():
            for at in (is_inexact.argmax(), np.where(is_inexact, violations, 0).argmax()):  # the first, and the worst
                # A distribution that falls a little, and still comes to 1, is sound from there on.
                high = 1.0 if values[at] > 1 else 1 - _ROUNDING
                self._error_bands.add((peaks[at] - violations[at], high, violations[at]))
        return np.where(is_held, peaks, np.clip(values, 0.0, 1.0))

    def _record_faults(self, x: Floats, values: Floats, peaks: Floats, is_faulty: NDArray[np.bool_]) -> None:
        """Note the faults that lie in the distribution's tails, and refuse any other."""
        sound_x, sound = np.append(self._known_x, x[~is_faulty]), np.append(self._known, values[~is_faulty])
        if self._lower_fault is not None:
            sound_x, sound = np.append(sound_x, self._lower_fault.x), np.append(sound, self._lower_fault.mass)
        for at in np.flatnonzero(is_faulty).tolist():
            message = _described(x[at], values[at], peaks[at])
            above = sound_x > x[at]
            ceiling = sound[above].min(initial=1.0)
            if np.isnan(values[at]) and ceiling <= _LOWER_TAIL:
                fault = _Fault(message, sound_x[above].min(), ceiling)
                if self._lower_fault is None or x[at] > self._lower_fault.x or fault.x < self._lower_fault.x:
                    self._lower_fault = fault
                continue
            has_ended = peaks[at] >= 1 - _QUADRATURE_ERROR
            is_far = sound[sound_x <= x[at] / _TAIL_MARGIN].max(initial=0.0) >= _UPPER_TAIL
            # A CDF that rises straight through 1 has the wrong total, and so is wrong everywhere.
            if not ((has_ended and is_far) if values[at] > 1 else (has_ended or is_far)):
                raise ValueError(message)
            last_sound = sound_x[sound_x < x[at]].max()
            if self._upper_fault is None or last_sound < self._upper_fault.x:
                self._upper_fault = _Fault(message, last_sound, 1 - peaks[at])
                self._error_bands.add((peaks[at], 1.0, 1 - peaks[at]))
            return


def _described(x: float, value: float, peak: float) -> str:
    if math.isnan(value):
        return f"sir.cdf returned NaN at x = {x:.6g}"
    if not -_QUADRATURE_ERROR <= value <= 1:
        return f"sir.cdf must stay in [0, 1], but is {value:.15g} at x = {x:.6g}"
    return f"sir.cdf must never fall, but it decreases from {peak:.12g} to {value:.12g} by x = {x:.6g}"


def _require_continuous(sir: Any) -> None:
    if not callable(getattr(sir, "cdf", sir)):
        raise ValueError(
            "sir must come from round_sir, or be a vectorised CDF, or have a cdf method as SciPy's frozen "
            f"distributions do; {checks.shown(sir)} has none. If it holds samples, give empirical_sir(samples)"
        )
    # SciPy's newer objects have both a pmf and a pdf, whichever kind they are.
    is_new_and_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(sir).__mro__)
    if is_new_and_discrete or (hasattr(sir, "pmf") and not hasattr(sir, "pdf")):
        raise ValueError("sir must be a continuous distribution, and this one is discrete")


def _support(sir: Any) -> tuple[float, float]:
    """The ends that a distribution states, or else the whole line."""
    try:
        start, end = map(float, sir.support())
    except (AttributeError, TypeError, ValueError):
        return -math.inf, math.inf
    return (start, end) if start < end else (-math.inf, math.inf)
