"""Histograms of log SINR, each cut to the bins that it reaches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats


class Grid(NamedTuple):
    """Bin k holds the log SINRs just below ``origin`` + k·``step``."""

    origin: float
    step: float


class Histogram(NamedTuple):
    first: int
    """The number of its first bin, on the ``Grid``."""
    weights: Floats
    """The bins run along the last axis."""

    @property
    def stop(self) -> int:
        return self.first + self.weights.shape[-1]

    def within(self, wider: "Histogram") -> slice:
        return slice(self.first - wider.first, self.stop - wider.first)


def trimmed(first: int, weights: Floats) -> Histogram:
    filled = weights > 0
    start, stop = int(filled.argmax()), weights.size - int(filled[::-1].argmax())
    return Histogram(first + start, weights[start:stop].copy())


def _empty_around(parts: Sequence[Histogram], rows: tuple[int, ...]) -> Histogram:
    first = min(part.first for part in parts)
    return Histogram(first, np.zeros((*rows, max(part.stop for part in parts) - first)))


def added(parts: Sequence[Histogram]) -> Histogram:
    out = _empty_around(parts, parts[0].weights.shape[:-1])
    for part in parts:
        out.weights[..., part.within(out)] += part.weights
    return out


def stacked(parts: Sequence[Histogram]) -> Histogram:
    """With a row for each."""
    out = _empty_around(parts, (len(parts),))
    for row, part in zip(out.weights, parts, strict=True):
        row[part.within(out)] = part.weights
    return out
