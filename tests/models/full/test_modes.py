"""The factor that channels are drawn with, and the limit on BLAS threads while it is computed."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fastfama as ff
from fastfama.antenna import modes, modes_of

LAGS = np.subtract.outer(range(5), range(5))


@pytest.mark.parametrize(
    "antenna",
    [
        ff.Antenna.linear(7, 1),
        ff.Antenna.linear(40, 2),
        ff.Antenna.planar((3, 5), (0.5, 1)),
        ff.Antenna.from_positions([0, 0.1, 0.5], correlation="jakes"),
        ff.Antenna.from_correlation(0.8 ** abs(LAGS) * np.exp(0.3j * LAGS)),
        ff.Blocks((2, 1), 0.9),
    ],
    ids=repr,
)
def test_the_factor_has_a_row_for_each_port_in_order(antenna):
    found = modes_of(antenna)
    np.testing.assert_allclose(found.matrix @ found.matrix.conj().T, antenna.correlation_matrix(), atol=1e-7)
    if found.even_modes:
        signs = np.where(np.arange(len(found.powers)) < found.even_modes, 1, -1)
        np.testing.assert_allclose(found.matrix[::-1] * signs, found.matrix, atol=1e-15)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("rows", [3, 1001])
def test_the_limit_holds_inside_a_users_own_and_is_given_back(monkeypatch, rows):
    seen = []

    def eigh(matrix):
        seen.append((blas_threads(), threading.current_thread() is threading.main_thread()))
        return np.ones(rows), matrix

    monkeypatch.setattr(np.linalg, "eigh", eigh)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        modes.eigh(np.eye(rows))
        assert blas_threads() == before
    assert seen == [(before and {1}, rows == 3)]


def test_a_users_limit_in_another_thread_still_works_afterwards():
    def limited(threads):
        with threadpool_limits(threads, "blas"):
            return blas_threads()

    with threadpool_limits(2, "blas"):
        expected = [limited(1), limited(2)]
    with ThreadPoolExecutor(1) as pool:
        modes.eigh(np.eye(3))
        assert list(pool.map(limited, [1, 2])) == expected


def test_the_modes_do_not_depend_on_the_signs_that_lapack_picks(monkeypatch):
    matrix, eigh = ff.Antenna.linear(9, 2).correlation_matrix(), np.linalg.eigh
    before = modes.eigh(matrix)[1]
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (eigh(matrix)[0], -eigh(matrix)[1]))
    np.testing.assert_array_equal(modes.eigh(matrix)[1], before)
