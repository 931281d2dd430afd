"""The rounds together: the outage after each round, its error, and whether it is resolved. Input is already checked."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .._support.warnings import AccuracyWarning, ValidityWarning, warn
from ..distribution.family import Mixture
from ..distribution.sampled import SampledFamily, explain
from .methods import Auto, Method
from .methods.combining import require_auto, run_scheme
from .methods.distribution import round_distribution
from .methods.short_packets import validity_warning
from .sampling_error import SamplingErrors, sampling_errors
from .scheme import Scheme
from .weighted_packets import count_packets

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
    success_resolved: NDArray[np.bool_] | bool = True
    """Whether 1 − outage, to which the throughput is proportional, can be trusted."""

    def with_sampling(self, found: SamplingErrors) -> "Accumulation":
        of_outage, of_success = explain(found.outage_doubts[-1]), explain(found.success_doubts[-1])
        causes = self.accuracy_warning, of_outage, of_success and f"in the throughput, {of_success}"
        return replace(
            self,
            error=np.hypot(self.error, found.error),
            resolved=self.resolved & (found.outage_doubts == 0),
            accuracy_warning="; and ".join(filter(None, causes)),
            success_resolved=found.success_doubts == 0,
        )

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
            return self.resolved & self.success_resolved
        is_precise = self.error <= (_VISIBLE_ERROR - self._transmissions_error) * (1 - self.outage)
        return (self.resolved | is_precise) & self.success_resolved


def at_unit_scale(sir: Any, scheme: Scheme) -> tuple[Any, float]:
    """What to accumulate, and what to divide thresholds by. Links that differ by a factor share its values."""
    if isinstance(sir, Mixture) and scheme.is_scale_free and (scale := sir.link.scale) != 1:
        return Mixture(sir.family, sir.link.unscaled()), scale
    return sir, 1.0


def shares_fading(sir: Any) -> bool:
    return isinstance(sir, Mixture) and sir.shares_fading


def require_method(method: Method, sir: Any, scheme: Scheme) -> None:
    """Refuse a method that cannot add up these rounds."""
    if scheme.blocklength is not None:
        require_auto(method)
    if shares_fading(sir) and not isinstance(method, Auto):
        raise ValueError(
            f"method {method.name!r} takes no fading_correlation, since such packets are sampled whole: "
            "use method='auto'"
        )


def accumulate(sir: Any, thresholds: Floats, rounds: int, method: Method, scheme: Scheme) -> Accumulation:
    """``sir`` is a ``Mixture`` or a user's own distribution, and the thresholds are linear."""
    require_method(method, sir, scheme)
    sir, scale = at_unit_scale(sir, scheme)
    distribution, thresholds = round_distribution(sir), thresholds / scale
    if not thresholds.size:
        return Accumulation(np.empty((rounds, 0)), np.empty((rounds, 0)), np.empty((rounds, 0), bool), "")
    validity = validity_warning(scheme.blocklength, thresholds)
    if shares_fading(sir):
        outage, errors = count_packets(sir, thresholds, rounds, scheme)
        return Accumulation(outage, 0 * outage, np.ones(outage.shape, bool), "", validity).with_sampling(errors)
    raw, error = run_scheme(method, distribution, thresholds, rounds, scheme)
    distribution.require_sound(math.expm1(math.log1p(thresholds.min()) / rounds), thresholds.max())
    outage, error = np.minimum(np.maximum(raw, 0.0), 1.0), np.minimum(error, 1.0)
    relative = np.divide(error, np.maximum(outage, error), out=np.zeros(error.shape), where=error > NEGLIGIBLE_ERROR)
    resolved = np.logical_and.accumulate(relative <= method._tolerance)
    cause = "" if resolved.all() else method._accuracy_warning(float(relative.max()))
    result = Accumulation(outage, error, resolved, cause, validity)
    if isinstance(sir, Mixture) and isinstance(sir.family, SampledFamily):
        return result.with_sampling(sampling_errors(sir, thresholds, outage + error, scheme))
    return result


def bare_outages(sir: Any, thresholds: Floats, rounds: int, method: Method, scheme: Scheme) -> Floats:
    """The outages of ``accumulate`` without their errors, which cost far more if the distribution is sampled."""
    sir, scale = at_unit_scale(sir, scheme)
    if shares_fading(sir):
        return count_packets(sir, thresholds / scale, rounds, scheme)[0]
    return np.clip(run_scheme(method, round_distribution(sir), thresholds / scale, rounds, scheme)[0], 0, 1)


def give_warnings(result: Accumulation) -> None:
    if result.validity_warning:
        warn(result.validity_warning, ValidityWarning)
    if result.accuracy_warning:
        count = np.count_nonzero(~(result.resolved & result.throughput_resolved)[-1])
        warn(
            f"{count} of {result.resolved.shape[1]} results are not resolved: {result.accuracy_warning}",
            AccuracyWarning,
        )
