"""The vector elementary functions, double-double and random numbers, against mpmath and published streams."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from fastfama_kernels.compiler.simd import WIDTH, load, store
from fastfama_kernels.compiler.single import vectors
from fastfama_kernels.numerics import double_double as dd
from fastfama_kernels.numerics import elementary, random
from tests.helpers import assert_relative

RNG = np.random.default_rng(0)
COUNT = 20 * WIDTH


def both_widths(function, x):
    @numba.njit
    def apply(x):
        wide, narrow = np.empty(x.size), np.empty(x.size)
        for i in range(0, x.size, WIDTH):
            store(wide, i, function(load(x, i)))
        for i in range(x.size):
            narrow[i] = function(x[i])
        return wide, narrow

    wide, narrow = apply(x)
    np.testing.assert_array_equal(wide, narrow)
    return wide


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", RNG.uniform(-700, 709, COUNT)),
        ("expm1", RNG.choice([-1, 1], COUNT) * 10 ** RNG.uniform(-30, 2.5, COUNT)),
        ("log", np.append(10 ** RNG.uniform(-320, 308, COUNT), RNG.uniform(0.5, 2, COUNT))),
        ("log1p", np.append(10 ** RNG.uniform(-30, 30, COUNT), -(10 ** RNG.uniform(-30, 0, COUNT)))),
    ],
)
def test_elementary_functions_are_within_two_ulps(name, x):
    with mpmath.workdps(40):
        truth = [getattr(mpmath, name)(mpmath.mpf(value)) for value in x]
    assert_relative(both_widths(getattr(elementary, name), x), truth, 4.5e-16)


def test_the_two_parts_of_ln2_add_up():
    with mpmath.workdps(40):
        assert float(mpmath.ln2 - elementary.LN2_HIGH) == elementary.LN2_LOW


def test_double_double_keeps_thirty_digits():
    combined = numba.njit(lambda a, b, c: dd.divide(dd.subtract(dd.two_product(a, b), dd.two_sum(c, 1e-9)), (c, 0.0)))
    for a, b, c in RNG.uniform(1, 2, (50, 3)) * [3, 3, 1]:
        with mpmath.workdps(60):
            truth = (mpmath.mpf(a) * b - c - 1e-9) / c
            assert abs(mpmath.fsum(combined(a, b, c)) / truth - 1) < 1e-30


@numba.njit
def fill(key, ones, out):
    state = np.empty((random.STATE_ROWS, WIDTH))
    for lane in range(WIDTH):
        random.start_stream(state, lane, key + np.uint64(lane))
    random.single_complex_normals(state, ones, out, len(out))


def draws(key, count):
    fill(key, vectors() + 1, out := vectors(count, 2))
    return out.astype(float)


def test_a_stream_is_splitmix_then_xoshiro_then_box_muller():
    mask, seed, state = 2**64 - 1, 1234567, []
    for _ in range(4):
        seed = z = (seed + 0x9E3779B97F4A7C15) & mask
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z = ((z ^ z >> shift) * factor) & mask
        state.append(z ^ z >> 31)
    assert state[0] == 6457827717110365317  # SplitMix64's well-known first output for this seed

    def normal():
        a, b, c, d = state
        total = (a + d) & mask
        result = (((total << 23 | total >> 41) & mask) + a) & mask
        state[:] = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17) & mask, ((d ^ b) << 45 | (d ^ b) >> 19) & mask
        uniform, half_turns = ((result >> 24) + 0.5) / 2**40, (result % 2**24) / 2**23 - 0.5
        return np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * half_turns)

    truth = [normal() for _ in range(20)]
    real, imaginary = draws(np.uint64(1234567), 20)[:, :, 0].T
    np.testing.assert_allclose(real + 1j * imaginary, truth, rtol=4e-7)  # a few roundings of a float32


def test_lanes_are_independent_normals():
    sample = draws(np.uint64(1), 20_000).reshape(20_000, -1)
    assert stats.kstest(sample.ravel(), stats.norm(scale=0.5**0.5).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(sample.T) - np.eye(2 * WIDTH)).max() < 4.5 / 20_000**0.5


def test_single_normals_keep_their_relative_accuracy_in_both_tails():
    """A stream whose state is (0, ·, ·, d) begins with the word that is d rotated left by 23 bits."""
    steps = np.array([0, 1, 2**9, 2**17 - 1, 2**17, 2**30 + 5, 2**38, 0x4AFB0CCC06], np.uint64)
    steps = np.append(steps, 2**40 - 1 - steps)
    turns = RNG.integers(2**24, size=WIDTH, dtype=np.uint64)
    words, state = steps << 24 | turns, np.zeros((random.STATE_ROWS, WIDTH), np.uint64)
    state[3] = words >> 23 | words << 41
    out, draw = vectors(1, 2), numba.njit(lambda state, size, out: random.single_complex_normals(state, size, out, 1))
    draw(state.view(np.float64), vectors() + 2, out)
    truth = 2 * np.sqrt(-np.log((steps + 0.5) / 2**40)) * np.exp(1j * np.pi * (turns / 2**23 - 0.5))
    assert abs((out[0, 0] + 1j * out[0, 1]) / truth - 1).max() < 4e-7
