"""Sharing a family's values among the laws that mix them: those of other users, activities and schemes."""

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH

from .family import Family
from .link import Interferers
from .sampled import SampledFamily

_MOST_REMEMBERED = 2**24  # values, which is 128 MB
_LARGEST_SPLIT = 4096  # a longer request is remembered whole: it is a fixed grid, not an adaptive one


class _Remembering(Family):
    """A family that computes each x once, for all its counts, so no value depends on who asked first."""

    def __init__(self, family: Family) -> None:
        self.counts, self.relative_error, self.seconds = family.counts, family.relative_error, family.seconds
        self.is_tabulated, self._family, self._size = family.is_tabulated, family, 0
        self._known: dict[bytes, Floats] = {}

    def validity_warning(self, interferers: Interferers) -> str:
        return self._family.validity_warning(interferers)

    def kinks(self) -> list[float]:
        return self._family.kinks()

    def tails(self, x: Floats, counts: range, upper: bool) -> Floats:
        if upper:
            return self._family.tails(x, counts, upper)
        step, data = WIDTH if x.size <= _LARGEST_SPLIT and x.size % WIDTH == 0 else x.size, x.tobytes()
        keys = [data[at : at + step * x.itemsize] for at in range(0, len(data), step * x.itemsize)]
        parts = [self._known.get(key) for key in keys]
        if wanted := [at for at, part in enumerate(parts) if part is None]:
            fresh = self._family.tails(x.reshape(-1, step)[wanted].ravel(), self.counts, False)
            self._size += fresh.size
            for k, at in enumerate(wanted):
                parts[at] = part = fresh[:, k * step : (k + 1) * step]
                if self._size <= _MOST_REMEMBERED:
                    self._known[keys[at]] = part
        rows = self.rows(counts)
        return np.concatenate([part[rows] for part in parts if part is not None], axis=1)


def shared(family: Family) -> Family:
    """The family for many laws. One set of draws already serves every law of a sampled one."""
    return family if isinstance(family, SampledFamily) else _Remembering(family)
