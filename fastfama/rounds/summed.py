"""Rounds that are independent, or linked only by their numbers of interferers. A method adds up their distributions."""

import math
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from ..distribution.family import Mixture
from .base import NEGLIGIBLE_ERROR, Accumulation, Curves, Request, Rounds
from .methods import Auto
from .methods.base import RoundDistribution, round_distribution
from .methods.combining import outage_curve, run_scheme
from .sampling_error import sampling_errors

_VISIBLE_SHARE = 0.1  # of a sampling error: a smaller error of the method adds under 1% to it
_SEARCH_TOPS_DB = (17.0, 43.0, 104.0, math.inf)  # each just below one of the tables' breakpoints, but for the last


class SummedRounds(Rounds):
    def _unscaled(self) -> tuple[Any, RoundDistribution, float]:
        """Return what to add up, its distribution, and what to divide the thresholds by.

        Links whose SINRs differ by a constant factor then share their tables, and have exactly the same values.
        """
        sir, scale = self.sir, 1.0
        if isinstance(sir, Mixture) and self.scheme.is_scale_free and (scale := sir.link.scale) != 1:
            sir = Mixture(sir.family, sir.link.unscaled())
        return sir, round_distribution(sir), scale

    def accumulate(self, request: Request) -> Accumulation:
        (sir, distribution, scale), (_, rounds, method, rows) = self._unscaled(), request
        thresholds = request.thresholds / scale
        raw, error = run_scheme(method, distribution, thresholds, rounds, self.scheme)
        powers, each_round = (
            self.scheme.round_powers(rounds).tolist(),
            math.expm1(math.log1p(thresholds.min()) / rounds),
        )
        distribution.require_sound(each_round / max(powers), thresholds.max() / min(powers))
        outage, error = np.minimum(np.maximum(raw, 0.0), 1.0), np.minimum(error, 1.0)
        is_visible, sample = error > NEGLIGIBLE_ERROR, sir.sample if isinstance(sir, Mixture) else None
        sampling = sampling_errors(sir, thresholds, outage + error, self.scheme) if sample else None
        if sampling and isinstance(method, Auto):  # the other methods' own errors are too unsure for this
            is_visible &= error > _VISIBLE_SHARE * sampling.error
        relative = np.divide(error, np.maximum(outage, error), out=np.zeros(error.shape), where=is_visible)
        resolved = np.logical_and.accumulate(relative <= method._tolerance)
        cause = "" if resolved.all() else method._accuracy_warning(float(relative.max()))
        result = Accumulation(outage, error, resolved, cause)
        return result.with_sampling(sampling, sample, rows) if sampling and sample else result

    def outages(self, request: Request) -> Floats:
        (_, distribution, scale), (thresholds, rounds, method, _) = self._unscaled(), request
        return run_scheme(method, distribution, thresholds / scale, rounds, self.scheme)[0]

    def curves(self, rounds: int, rtol: float, target: float) -> Curves:
        _, distribution, scale = self._unscaled()
        for unscaled_top in _SEARCH_TOPS_DB:
            top = min(unscaled_top + 10 * math.log10(scale), checks.MAX_DB)
            curve = outage_curve(distribution, 10 ** (top / 10) / scale, rounds, rtol, self.scheme)
            yield top, lambda thresholds, curve=curve: curve(thresholds / scale)  # type: ignore[misc]
