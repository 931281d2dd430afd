"""Labels that are numbers, such as port numbers and positions, along the top and the left of a matrix.

A matrix that has lost its first row looks just like a smaller one with labels on its left. So numbers
are dropped only where there is a sign that they are not correlations.
"""

import numpy as np
from numpy.typing import NDArray

from ..modes import eigh
from .contents import looks_like_covariance
from .rows import MOST_LABELS

_UNEVEN = 0.1  # of the gap between evenly spaced positions, for labels that were rounded
_PORTS_TRIED = 64  # in the test of whether labels could be correlations
_CLEARLY_NEGATIVE = 0.05  # an eigenvalue this far below the matrix's own least is not due to rounding
_POWER_SPREAD = 4  # a lost port of a covariance may be this much stronger than the rest


def counts_up(values: NDArray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def rises(values: NDArray) -> bool:
    return bool((np.diff(values.real) > 0).all())


def _run_along_a_line(labels: NDArray) -> bool:
    gaps = np.diff(labels.real)
    return len(labels) > 2 and rises(labels) and bool(labels[0] == 0 or np.ptp(gaps) <= _UNEVEN * gaps.mean())


def _could_be_another_port(labels: NDArray, matrix: NDArray) -> bool:
    """Whether the matrix stays positive semidefinite with these numbers as one more column."""
    labels, matrix = labels[:_PORTS_TRIED], matrix[:_PORTS_TRIED, :_PORTS_TRIED]
    powers = matrix.diagonal().real
    power = 1.0 if (powers == 1).all() else _POWER_SPREAD * powers.max()
    bordered = np.block([[np.array([[power]]), labels.conj()[None]], [labels[:, None], matrix]])
    if not looks_like_covariance(bordered):
        return False
    sizes = np.sqrt(bordered.diagonal().real)
    bordered = bordered / np.outer(sizes, sizes)
    return bool(eigh(bordered)[0][-1] > min(eigh(bordered[1:, 1:])[0][-1], 0) - _CLEARLY_NEGATIVE)


def _are_positions(labels: NDArray, matrix: NDArray) -> bool:
    if _run_along_a_line(labels) and (matrix.diagonal() == 1).all():
        return True  # whatever else is wrong with the matrix, its own checks will say
    return looks_like_covariance(matrix) and (_run_along_a_line(labels) or not _could_be_another_port(labels, matrix))


def _without_port_numbers(numbers: NDArray) -> NDArray:
    """Drop a first row and a first column that only count the ports, as pandas writes them."""
    height, width = numbers.shape
    below_a_corner = height >= width > 1 and counts_up(numbers[0, 1:]) and abs(numbers[0]).max() > 1.5
    if below_a_corner or (height == width + 1 and counts_up(numbers[0])):
        numbers = numbers[1:]
    return numbers[:, 1:] if width == len(numbers) + 1 and counts_up(numbers[:, 0]) else numbers


def without_labels(numbers: NDArray) -> NDArray:
    """The matrix in a rectangle of numbers; or all of them, if none are labels."""
    if looks_like_covariance(numbers):
        return numbers
    height, width = numbers.shape
    has_top = height == width + 1 or (height == width and numbers[0, 0] == 0)  # no power is 0, so that is a corner
    ports = height - has_top
    left = width - ports
    if ports > 1 and 0 <= left <= min(MOST_LABELS, ports - 1):
        matrix = numbers[-ports:, -ports:]
        nearest = numbers[-ports:, left - 1] if left else numbers[0].conj()
        start_at_the_origin = left > 1 and not numbers[-ports, :left].any() and looks_like_covariance(matrix)
        if start_at_the_origin or _are_positions(nearest, matrix):
            return matrix
    return _without_port_numbers(numbers)
