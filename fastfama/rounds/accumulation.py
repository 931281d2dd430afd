"""The rounds together: a method run on a distribution, and its errors judged. Input is already checked."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from ..distribution.family import Mixture
from ..distribution.sampled import SampledFamily
from .methods import Method
from .methods.base import accuracy_warning_of, tolerance_of
from .methods.combining import require_auto, run_scheme
from .methods.distribution import round_distribution
from .methods.short_packets import validity_warning
from .sampling_error import sampling_error
from .scheme import Scheme

NEGLIGIBLE_ERROR = 1e-250
"""So near float64's underflow, an error is absolute, and draws no warning."""
_VISIBLE_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Accumulation:
    """Results for a limit of 1, 2, … rounds, a row for each, and a column for each threshold."""

    outage: Floats
    error: Floats
    resolved: NDArray[np.bool_]
    accuracy_warning: str
    """Why the last row is not resolved everywhere; empty if it is."""
    validity_warning: str = ""
    """Why the normal approximation for a block length is not to be trusted; empty if it is."""

    @cached_property
    def _transmissions_error(self) -> Floats:
        """Relative. It sums the errors of the earlier rounds."""
        earlier = np.cumsum([self.error, self.outage], axis=1) - [self.error, self.outage]
        return earlier[0] / (1 + earlier[1])

    @property
    def transmissions_resolved(self) -> NDArray[np.bool_]:
        """A round that is not resolved may be too rare to move the transmissions."""
        return self.resolved if self.resolved.all() else self.resolved | (self._transmissions_error <= _VISIBLE_ERROR)

    @property
    def throughput_resolved(self) -> NDArray[np.bool_]:
        if self.resolved.all():
            return self.resolved
        return self.resolved | (self.error <= (_VISIBLE_ERROR - self._transmissions_error) * (1 - self.outage))


def at_unit_scale(sir: Any, scheme: Scheme) -> tuple[Any, float]:
    """What to accumulate, and what to divide thresholds by. Links that differ by a factor share its values."""
    if isinstance(sir, Mixture) and scheme.is_scale_free and (scale := sir.link.scale) != 1:
        return Mixture(sir.family, sir.link.unscaled()), scale
    return sir, 1.0


def accumulate(sir: Any, thresholds: Floats, rounds: int, method: Method, scheme: Scheme) -> Accumulation:
    """``sir`` is a ``Mixture`` or a user's own distribution, and the thresholds are linear."""
    if scheme.blocklength is not None:
        require_auto(method)
    sir, scale = at_unit_scale(sir, scheme)
    distribution, thresholds = round_distribution(sir), thresholds / scale
    if not thresholds.size:
        return Accumulation(np.empty((rounds, 0)), np.empty((rounds, 0)), np.empty((rounds, 0), bool), "")
    raw, error = run_scheme(method, distribution, thresholds, rounds, scheme)
    distribution.require_sound(math.expm1(math.log1p(thresholds.min()) / rounds), thresholds.max())
    outage, error = np.minimum(np.maximum(raw, 0.0), 1.0), np.minimum(error, 1.0)
    relative = np.divide(error, np.maximum(outage, error), out=np.zeros(error.shape), where=error > NEGLIGIBLE_ERROR)
    resolved = np.logical_and.accumulate(relative <= tolerance_of(method))
    causes = [] if resolved.all() else [accuracy_warning_of(method, float(relative.max()))]
    if isinstance(sir, Mixture) and isinstance(sir.family, SampledFamily):
        standard_error, trusted = sampling_error(sir, thresholds, rounds, scheme)
        error = np.hypot(error, standard_error)
        resolved &= trusted
        if not trusted[-1].all():
            causes.append("too few samples reach so low an outage; raise Full(samples=...)")
    return Accumulation(
        outage, error, resolved, "; and ".join(causes), validity_warning(scheme.blocklength, thresholds)
    )


def warn_if_unresolved(result: Accumulation) -> None:
    if result.accuracy_warning:
        count = f"{np.count_nonzero(~result.resolved[-1])} of {result.resolved.shape[1]}"
        warn(f"{count} results are not resolved: {result.accuracy_warning}", AccuracyWarning)


def warn_if_not_valid(result: Accumulation) -> None:
    if result.validity_warning:
        warn(result.validity_warning, ValidityWarning)
