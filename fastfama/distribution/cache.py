"""The caches of a sweep or a search: its families, and the CDF values that several mixtures of one family share."""

import copy
import gc
import sys
import time
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH

from .family import Family

BUDGET = 128e6
"""Bytes, for all the families that one process keeps for later cases, with all that they have cached."""
_PAUSE_PER_OBJECT = 5e-5  # seconds between two measurements of their size, which then take about 2% of the time
_LARGEST_SPLIT = 4096  # a longer request is cached whole: it is a fixed grid, not an adaptive one


def _bytes_held(root: Any, seen: set[int]) -> int:
    """Measure the memory that an object keeps alive, apart from code and from the objects whose ids are ``seen``."""
    total, unseen = 0, [root]
    while unseen:
        if id(thing := unseen.pop()) in seen or isinstance(thing, type | ModuleType | Dispatcher):
            continue
        seen.add(id(thing))
        if isinstance(thing, np.ndarray):
            total += sys.getsizeof(thing) + thing.nbytes * (
                not thing.flags.owndata and type(thing.base) is not np.ndarray
            )
            unseen.append(thing.base)
        else:
            total += sys.getsizeof(thing)
            unseen += (thing.__closure__ or ()) if isinstance(thing, FunctionType) else gc.get_referents(thing)
    return total


class BoundedCache:
    """Objects that go on growing after they are made, such as families, kept within ``BUDGET`` bytes in all.

    Their size is measured, so the bound holds for any model. A sweep goes round its families again and again. So the
    newest are dropped, since dropping the oldest would lose each family just before it is needed.
    """

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}
        self._next_measuring = 0.0

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Return the object of this key, which is made if it is not there. It stays at least until the next call."""
        if time.monotonic() >= self._next_measuring:
            total, seen = 0, set[int]()
            sizes = [(other, _bytes_held(self._known[other], seen)) for other in self._known if other != key]
            for other, size in sizes:
                if (total := total + size) > BUDGET:
                    del self._known[other]
            self._next_measuring = time.monotonic() + _PAUSE_PER_OBJECT * len(seen)
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]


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
        self._size += values.nbytes + len(key)
        if self._size <= BUDGET:
            self._known[key] = values
        return values


def shared(family: Family) -> Family:
    """A copy of the family whose ``tails`` are cached, for use in many mixtures."""
    if family.sample:  # its sample already serves every mixture, and its variants must differ
        return family
    cached = copy.copy(family)
    vars(cached)["tails"] = _CachedTails(family)
    return cached
