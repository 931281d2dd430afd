"""Weighted histograms of log SINR. With bins of the width h, bin k runs from (k − 1)·h to k·h."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from ...distribution.sampled import GROUPS


class Histogram(NamedTuple):
    """The weights in a run of neighbouring bins."""

    first: int
    """The number of its first bin."""
    weights: Floats
    """The bins run along the last axis."""


def trimmed(first: int, weights: Floats) -> Histogram:
    """Return the histogram of weights that start at the bin ``first``, less the empty bins at either end."""
    filled = weights > 0
    start, stop = int(filled.argmax()), weights.size - int(filled[::-1].argmax())
    return Histogram(first + start, weights[start:stop].copy())


def added(parts: Sequence[Histogram]) -> Histogram:
    first, stop = min(part.first for part in parts), max(part.first + part.weights.shape[-1] for part in parts)
    total = np.zeros((*parts[0].weights.shape[:-1], stop - first))
    for start, weights in parts:
        total[..., start - first : start - first + weights.shape[-1]] += weights
    return Histogram(first, total)


def added_to_group(groups: Histogram | None, group: int, part: Histogram) -> Histogram:
    """Add ``part`` to one row of a histogram that has a row for each group. That is done in place if it fits."""
    size = part.weights.size
    if groups is None or not 0 <= part.first - groups.first <= groups.weights.shape[1] - size:
        groups = added([Histogram(part.first, np.zeros((GROUPS, size))), *([groups] if groups else [])])
    groups.weights[group, part.first - groups.first :][:size] += part.weights
    return groups
