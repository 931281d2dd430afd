"""The options that both samplers of ``full`` take: the size of the sample or the error to meet, and the seed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from ...distribution.sample import ErrorTarget, Sample

T = TypeVar("T")
MAX_SAMPLES = 10**10
_MOST_DEFAULTS = 256  # times the default sample: the most that rtol takes, unless the user says otherwise
_PILOT_SHARE = 1 / 16  # of the default sample
_KEPT_SIZES = 4
_REMEDY = "Full(samples=...) should be about {needed}"


@dataclass(frozen=True)
class SampleOptions:
    samples: int | None = None
    rtol: float | None = None
    seed: int = 0
    remedy: str = _REMEDY

    def draw(self, make: Callable[[Sample, int], T], default: int, fewest: int) -> T:
        """Return ``make(sample, seed)`` for these options, given the sampler's default size and its smallest one."""
        if self.rtol is None:
            return make(Sample(max(self.samples or default, fewest), self.remedy), self.seed)

        @lru_cache(_KEPT_SIZES)
        def redrawn(size: int) -> T:
            return make(Sample(size, self.remedy, target), self.seed + (size << 64))

        largest = max(self.samples or min(_MOST_DEFAULTS * default, MAX_SAMPLES), fewest)
        target = ErrorTarget(self.rtol, min(max(int(_PILOT_SHARE * default), fewest), largest), largest, redrawn)
        return redrawn(min(default, largest))
