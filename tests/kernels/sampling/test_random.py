"""The random streams, against the published generators and the distributions that they should have."""

import numba
import numpy as np
import pytest
from scipy import stats

from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.compiler.single import vectors
from fastfama_kernels.numerics import random
from tests.seeds import RISK, largest_miss


@numba.njit
def streams(key):
    state = np.empty((random.STATE_ROWS, WIDTH))
    for lane in range(WIDTH):
        random.start_stream(state, lane, key + np.uint64(lane))
    return state


@numba.njit
def fill(state, out):
    random.complex_normals(state, out)


def draws(key, count):
    fill(streams(key), out := vectors(count, 2))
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


@pytest.mark.sampled
def test_lanes_are_independent_normals():
    sample = draws(np.random.default_rng(0).integers(2**63, dtype=np.uint64), 20_000).reshape(20_000, -1)
    assert stats.kstest(sample.ravel(), stats.norm(scale=0.5**0.5).cdf).pvalue > RISK
    assert abs(np.corrcoef(sample.T) - np.eye(2 * WIDTH)).max() < largest_miss(32 * 31 // 2, np.inf) / 20_000**0.5


def test_normals_keep_their_relative_accuracy_in_both_tails():
    """A stream whose state is (0, ·, ·, d) begins with the word that is d rotated left by 23 bits."""
    steps = np.array([0, 1, 2**9, 2**17 - 1, 2**17, 2**30 + 5, 2**38, 0x4AFB0CCC06], np.uint64)
    steps = np.append(steps, 2**40 - 1 - steps)
    turns = np.random.default_rng(0).integers(2**24, size=WIDTH, dtype=np.uint64)
    words, state = steps << 24 | turns, np.zeros((random.STATE_ROWS, WIDTH), np.uint64)
    state[3] = words >> 23 | words << 41
    fill(state.view(np.float64), out := vectors(1, 2))
    truth = np.sqrt(-np.log((steps + 0.5) / 2**40)) * np.exp(1j * np.pi * (turns / 2**23 - 0.5))
    assert abs((out[0, 0] + 1j * out[0, 1]) / truth - 1).max() < 4e-7
