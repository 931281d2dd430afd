"""Sharing a family's values among the laws that mix them: those of other users, activities and schemes."""

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH

from ..link import Interferers
from .family import Family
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
        if (values := self._known.get(data := x.tobytes())) is None:
            is_split = WIDTH < x.size <= _LARGEST_SPLIT and x.size % WIDTH == 0
            values = self._by_vectors(x, data) if is_split else self._family.tails(x, self.counts, False)
            self._remember(data, values)
        return values[self.rows(counts)]

    def _by_vectors(self, x: Floats, data: bytes) -> Floats:
        """Adaptive tables ask for a vector of x for each piece, and different laws have many pieces in common."""
        length = WIDTH * x.itemsize
        keys = [data[at : at + length] for at in range(0, len(data), length)]
        parts = [self._known.get(key) for key in keys]
        if wanted := [at for at, part in enumerate(parts) if part is None]:
            fresh = self._family.tails(x.reshape(-1, WIDTH)[wanted].ravel(), self.counts, False)
            for k, at in enumerate(wanted):
                parts[at] = self._remember(keys[at], fresh[:, k * WIDTH : (k + 1) * WIDTH])
        return np.concatenate([part for part in parts if part is not None], axis=1)

    def _remember(self, key: bytes, values: Floats) -> Floats:
        self._size += values.size
        if self._size <= _MOST_REMEMBERED:
            self._known[key] = values
        return values


def shared(family: Family) -> Family:
    """The family for many laws. One set of draws already serves every law of a sampled one."""
    return family if isinstance(family, SampledFamily) else _Remembering(family)
