"""A cache of a family's CDF values, for the mixtures that share them: those of other users, activities and schemes."""

import copy

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH

from .family import Family

_MOST_CACHED = 2**24  # values, which is 128 MB
_LARGEST_SPLIT = 4096  # a longer request is cached whole: it is a fixed grid, not an adaptive one


class _CachedTails:
    """``Family.tails``, computed once at each x for all the counts, so that no value depends on who asked first."""

    def __init__(self, family: Family) -> None:
        self._family, self._size = family, 0
        self._known: dict[bytes, Floats] = {}

    def __call__(self, x: Floats, counts: range, upper: bool) -> Floats:
        family = self._family
        if upper or not x.size:
            return family.tails(x, counts, upper)
        if (values := self._known.get(data := x.tobytes())) is None:
            is_split = WIDTH < x.size <= _LARGEST_SPLIT and x.size % WIDTH == 0
            values = self._keep(data, self._by_vectors(x, data) if is_split else family.tails(x, family.counts, False))
        return values[family.rows(counts)]

    def _by_vectors(self, x: Floats, data: bytes) -> Floats:
        """Adaptive tables ask for a SIMD vector of x for each piece, and mixtures have many pieces in common."""
        length = WIDTH * x.itemsize
        keys = [data[at : at + length] for at in range(0, len(data), length)]
        parts = [self._known.get(key) for key in keys]
        if missing := [at for at, part in enumerate(parts) if part is None]:
            fresh = self._family.tails(x.reshape(-1, WIDTH)[missing].ravel(), self._family.counts, False)
            for k, at in enumerate(missing):
                parts[at] = self._keep(keys[at], fresh[:, k * WIDTH : (k + 1) * WIDTH])
        return np.concatenate([part for part in parts if part is not None], axis=1)

    def _keep(self, key: bytes, values: Floats) -> Floats:
        self._size += values.size
        if self._size <= _MOST_CACHED:
            self._known[key] = values
        return values


def shared(family: Family) -> Family:
    """A copy of the family whose ``tails`` are cached, for use in many mixtures."""
    if family.sample:  # its sample already serves every mixture, and its variants must differ
        return family
    cached = copy.copy(family)
    vars(cached)["tails"] = _CachedTails(family)
    return cached
