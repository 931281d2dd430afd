"""Eigenmodes of a correlation matrix, in the layout that the channel kernels read."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import LibController, ThreadpoolController

from fastfama_kernels.compiler.jit import Floats

from .._support.threads import in_order

T = TypeVar("T")

MAX_MATRIX_PORTS = 4096
MAX_FACTOR_ENTRIES = 40_000_000
"""Ports times modes: with the copies made on the way, that stays under 2 GB."""
_RESIDUAL = 1e-12  # of any port's variance, where the Cholesky factorisation stops
_WEAKEST = 1e-9  # a mode with less power than this per port is left out of sampling
_BRIEF_EIGH = 1000  # rows: up to here, an eigendecomposition takes a fraction of a second
_FALSE_MODES = 1.5  # rounding's strongest false mode is under this many times its most negative one
_blas_lock = threading.RLock()


def _new_lock() -> None:
    global _blas_lock
    _blas_lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A threaded BLAS would ignore our core limit, and its last bits would depend on its threads.

    Enter this in the thread that computes: a BLAS built on OpenMP keeps a limit for each thread.
    threadpoolctl's own context manager would take longer than a small antenna's factorisation.
    """
    with _blas_lock:
        before = [(library, threads) for library in _blas_libraries() if (threads := library.num_threads) != 1]
        try:
            for library, _ in before:
                library.set_num_threads(1)
            yield
        finally:
            for library, threads in before:
                library.set_num_threads(threads)


def _interruptibly(size: int, decompose: Callable[[], T]) -> T:
    """On one BLAS thread. A matrix of many rows goes to a thread of its own, so that Ctrl-C is felt."""

    def limited(work: Callable[[], T]) -> T:
        with one_blas_thread():
            return work()

    [result] = in_order(limited, [decompose], 2 if size > _BRIEF_EIGH else 1)
    return result


def _strongest_first(values: Floats, vectors: NDArray) -> tuple[Floats, NDArray]:
    return values[::-1], vectors[:, ::-1]


def eigh(matrix: NDArray) -> tuple[Floats, NDArray]:
    """Eigenvalues and vectors, strongest first."""
    return _strongest_first(*_interruptibly(len(matrix), lambda: np.linalg.eigh(matrix)))


def gram_eigh(rows: Floats) -> tuple[Floats, Floats]:
    """The same of GGᵀ, which has the eigenvalues of GᵀG."""
    return _strongest_first(*_interruptibly(len(rows), lambda: np.linalg.eigh(rows @ rows.T)))


def gram_eigenvalues(rows: Floats) -> NDArray:
    """Those eigenvalues alone."""
    return _interruptibly(len(rows), lambda: np.linalg.eigvalsh(rows @ rows.T))[::-1]


def low_rank(column: Callable[[int], Floats], ports: int, guess: int) -> Floats:
    """G with GᵀG = R, by pivoted Cholesky factorisation from single columns of R."""
    rows, residual, rank = np.empty((min(guess, ports), ports)), np.ones(ports), 0
    with one_blas_thread():
        while rank < ports and residual[pivot := int(residual.argmax())] > _RESIDUAL:
            if rank == len(rows):
                rows = np.concatenate([rows, np.empty((rank // 4 + 1, ports))])
            rows[rank] = row = (column(pivot) - rows[:rank, pivot] @ rows[:rank]) / residual[pivot] ** 0.5
            residual -= row * row
            rank += 1
    return rows[:rank]


@dataclass(frozen=True, eq=False)
class Modes:
    """A factor A with R ≈ AAᴴ, so that a link is A·z for z ~ CN(0, I). ``even`` says how to read ``factor``.

    - A mirrored antenna, the same from either end, has modes that are even or odd. Only the first half
      of the rows is stored, the ``even`` even columns first, and a row gives two ports, as even ± odd.
    - Any other real factor has ``even`` = 0, and a complex one has ``even`` = −1 and columns [Re A, Im A].

    Rows come in pairs, padded by repeating a row, which changes no maximum.
    """

    factor: Floats
    even: int
    powers: Floats
    """Each mode's eigenvalue, in the order of the columns."""
    lost: float
    """The power per port that the factor may leave out."""

    @property
    def cost(self) -> float:
        """Rough seconds to draw one link."""
        return 8e-11 * self.factor.size + 3e-9 * len(self.powers) + 2e-10 * len(self.factor)


def _packed(columns: NDArray, even: int, powers: Floats, lost: float) -> Modes:
    if np.iscomplexobj(columns):
        columns, even = np.hstack([columns.real, columns.imag]), -1
    if len(columns) % 2:
        columns = np.vstack([columns, columns[-1:]])
    return Modes(np.ascontiguousarray(columns), even, np.array(powers), lost)


def mirrored_modes(rows: Floats) -> Modes:
    """From G with GᵀG = R, where R reads the same from either end."""
    ports, halves, powers = rows.shape[1], [], []
    for combine in (np.add, np.subtract):
        part = combine(rows, rows[:, ::-1])
        part /= 2
        values, vectors = gram_eigh(part)
        kept = values > _WEAKEST * ports
        with one_blas_thread():
            halves.append(part[:, : (ports + 1) // 2].T @ np.ascontiguousarray(vectors[:, kept]))
        powers.append(values[kept])
    all_powers = np.concatenate(powers)
    return _packed(np.hstack(halves), len(powers[0]), all_powers, max(1 - all_powers.sum() / ports, 0.0))


def factor_modes(rows: Floats) -> Modes:
    """From any G with GᵀG = R."""
    ports = rows.shape[1]
    values, vectors = gram_eigh(rows)
    kept = values > _WEAKEST * ports
    with one_blas_thread():
        columns = rows.T @ np.ascontiguousarray(vectors[:, kept])
    return _packed(columns, 0, values[kept], max(1 - values[kept].sum() / ports, 0.0))


def true_modes(values: Floats, vectors: NDArray, entry_error: float = math.inf) -> NDArray:
    """Which eigenvalues, given strongest first, are the channel's own.

    Rounding a matrix gives it false modes of either sign, so one that is no larger than the most negative is
    not trusted. The exception is a mode on so few ports that errors of ``entry_error`` could not have made it.
    """
    most_by_rounding = 2 * entry_error * abs(vectors).sum(axis=0) ** 2  # twice the bound, as it rides on a true value
    return values > np.maximum(np.minimum(-_FALSE_MODES * values[-1], most_by_rounding), _WEAKEST * len(values))


def unit_factor(values: Floats, vectors: NDArray) -> NDArray:
    """A with R ≈ AAᴴ from some of R's modes, with each port scaled back to unit power."""
    columns = vectors * np.sqrt(values)
    return columns / np.linalg.norm(columns, axis=1, keepdims=True)


def matrix_modes(values: Floats, vectors: NDArray, entry_error: float = math.inf) -> Modes:
    """From a whole eigendecomposition. False modes are left out, or they would pass for diversity."""
    kept = true_modes(values, vectors, entry_error)
    lost = float(values[~kept].max(initial=0.0)) / len(values)
    return _packed(unit_factor(values[kept], vectors[:, kept]), 0, values[kept], lost)
