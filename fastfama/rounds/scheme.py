"""How the rounds of a packet are combined, as one frozen value."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.arrays import from_db
from ..parameters import SchemeKeywords


@dataclass(frozen=True, kw_only=True)
class Scheme(SchemeKeywords):
    """``Scheme.of`` makes one from a user's keywords, which ``parameters.py`` declares."""

    @property
    def is_scale_free(self) -> bool:
        """Whether a factor in every SIR is the same as dividing the threshold by it."""
        return self.blocklength is None and self.combining != "incremental"

    def round_powers(self, rounds: int) -> Floats:
        """The desired link's linear power in each of the first rounds. Raises ValueError if the list is too short."""
        if self.round_powers_db is None:
            return np.ones(rounds)
        if (entries := len(self.round_powers_db)) < rounds:
            raise ValueError(
                f"round_powers_db needs an entry for each round, which is {rounds} for rounds={rounds}, and has "
                f"{entries}: give a longer list, or fewer rounds"
            )
        return from_db(np.array(self.round_powers_db[:rounds]))


def threshold_of(rate: Any) -> Any:
    """The linear threshold 2^rate − 1."""
    return np.expm1(rate * math.log(2))


def rate_of(threshold: Any) -> Any:
    return np.log1p(threshold) / math.log(2)


def require_one_of(threshold_db: Any, rate: Any) -> None:
    if (threshold_db is None) == (rate is None):
        raise ValueError(
            f"give threshold_db or rate, {'and neither is given' if rate is None else 'not both'}: "
            "a rate in bit/s/Hz sets the threshold to 2^rate − 1"
        )


def checked_thresholds(threshold_db: Any, rate: Any, rounds: int) -> tuple[Floats, Floats]:
    """From whichever of the two is given: the thresholds in decibels, in its shape, and flat on a linear scale."""
    require_one_of(threshold_db, rate)
    if rate is None:
        decibels = checks.curve_points("threshold_db", threshold_db, -checks.MAX_DB, checks.MAX_DB, rounds)
        return decibels, from_db(decibels.ravel())
    thresholds = np.asarray(threshold_of(checks.curve_points("rate", rate, checks.MIN_RATE, checks.MAX_RATE, rounds)))
    return np.asarray(10 * np.log10(thresholds)), thresholds.ravel()
