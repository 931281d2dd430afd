"""Small array chores between the library and the kernels."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import padded
from fastfama_kernels.numerics.laguerre import laguerre_rule


def whole_vectors(values: Floats) -> Floats:
    """A copy whose last axis fills whole SIMD vectors, by repeating its last entry."""
    count = values.shape[-1]
    out = np.empty((*values.shape[:-1], padded(count)))
    out[..., :count], out[..., count:] = values, values[..., -1:]
    return out


def frozen(array: Any) -> Any:
    """A read-only array, or a NumPy scalar if it has no axes."""
    array = np.asarray(array)
    array.flags.writeable = False
    return array[()]


def from_db(decibels: Floats) -> Floats:
    return 10.0 ** (decibels / 10.0)


@lru_cache(maxsize=256)
def cached_rule(nodes: int, alpha: float, reach: float = math.inf) -> Floats:
    """A Gauss–Laguerre rule in the kernels' layout, which may end at the first nodes past ``reach``.

    It is shared: never write to it or hand it out.
    """
    return laguerre_rule(nodes, alpha, reach)
