"""Eigenmodes of a correlation matrix, from which correlated channels are drawn."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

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
_FEW_DIGITS = 1e-4  # an entry's error. Every matrix is allowed a little less, so that tells nothing of its digits
_BELOW_A_DIGIT = 1.8  # entry errors: two ports that are typed as correlated 0.99 have a true mode of 2
_blas_lock = threading.RLock()


def _new_lock() -> None:
    global _blas_lock
    _blas_lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@cache
def _blas() -> ThreadpoolController:
    """Finding the libraries takes longer than a small antenna's factorisation."""
    return ThreadpoolController().select(user_api="blas")


def _blas_limit() -> AbstractContextManager:
    """Limit those libraries that this thread still sees with several threads."""
    threaded = [library.filepath for library in _blas().lib_controllers if library.num_threads != 1]
    return _blas().select(filepath=threaded).limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A threaded BLAS would ignore our core limit, and its last bits would depend on its threads.

    The usual OpenBLAS has one limit for the whole process, so our own threads take turns.
    """
    with _blas_lock, _blas_limit():
        yield


def _interruptibly(size: int, decompose: Callable[[], T]) -> T:
    """On one BLAS thread. A matrix of many rows goes to a thread of its own, so that Ctrl-C is felt.

    Both threads set the limit. threadpoolctl ignores the worker if the caller already controls a limit for the whole
    process, and a BLAS built on OpenMP keeps a limit for each thread.
    """

    def limited(work: Callable[[], T]) -> T:
        with _blas_limit():
            return work()

    with one_blas_thread():
        [result] = in_order(limited, [decompose], 2 if size > _BRIEF_EIGH else 1)
    return result


def _strongest_first(values: Floats, vectors: NDArray) -> tuple[Floats, NDArray]:
    """LAPACK's choice of a vector's sign hangs on last bits, and would change a seeded result. So it is fixed here."""
    sums = np.einsum("p,pm->m", np.sin(np.arange(1.0, len(values) + 1) ** 2), vectors)  # no symmetry cancels these
    vectors *= np.divide(abs(sums), sums, out=np.ones_like(sums), where=sums != 0)
    return values[::-1], vectors[:, ::-1]


def eigh(matrix: NDArray) -> tuple[Floats, NDArray]:
    """Eigenvalues and vectors, strongest first."""
    return _strongest_first(*_interruptibly(len(matrix), lambda: np.linalg.eigh(matrix)))


def gram_eigenvalues(rows: Floats) -> NDArray:
    """The eigenvalues of GGᵀ, strongest first, which are those of GᵀG too."""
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
    """A factor A with R ≈ AAᴴ, so that a link's gains at the ports are A·z, for z ~ CN(0, I)."""

    matrix: NDArray
    """A, real or complex, with a row for each port in order, and a column for each mode."""
    powers: Floats
    """Each mode's eigenvalue, in the order of the columns."""
    power_error: float
    """The power per port that A may have too little or too much, from weak modes left out, or from rounding."""
    even_modes: int = 0
    """Above 0 if the antenna is the same from either end. Then A is real, its first ``even_modes`` columns are the
    same from either end, and the others change their sign. So half of the rows give all ports, as even ± odd."""

    @property
    def ports(self) -> int:
        return len(self.matrix)


def factor_modes(rows: Floats) -> Modes:
    """From any G with GᵀG = R."""
    ports = rows.shape[1]
    values, vectors = _strongest_first(*_interruptibly(len(rows), lambda: np.linalg.eigh(rows @ rows.T)))
    kept = values > _WEAKEST * ports
    with one_blas_thread():
        matrix = rows.T @ np.ascontiguousarray(vectors[:, kept])
    return Modes(matrix, values[kept], max(1 - values[kept].sum() / ports, 0.0))


def mirrored_modes(rows: Floats) -> Modes:
    """From G with GᵀG = R, where R reads the same from either end."""
    even, odd = (factor_modes(combine(rows, rows[:, ::-1]) / 2) for combine in (np.add, np.subtract))
    powers = np.concatenate([even.powers, odd.powers])
    left_out = max(1 - powers.sum() / rows.shape[1], 0.0)
    return Modes(np.hstack([even.matrix, odd.matrix]), powers, left_out, len(even.powers))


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
    """From a whole eigendecomposition. False modes are left out, or they would pass for diversity.

    Rounding may also leave no negative eigenvalue, by chance. So a matrix of few digits keeps a mode that is weaker
    than its last digit, which is twice ``entry_error``, but that mode counts as an error.
    """
    kept = true_modes(values, vectors, entry_error)
    doubtful = ~kept | (values < _BELOW_A_DIGIT * entry_error) & (_FEW_DIGITS < entry_error < math.inf)
    power_error = float(abs(values[doubtful]).max(initial=0.0)) / len(values)
    return Modes(unit_factor(values[kept], vectors[:, kept]), values[kept], power_error)
