"""Simulated rounds with memory, against exact values and a NumPy simulation of the definitions."""

import numba
import numpy as np
import pytest
from scipy import linalg, special

import fastfama as ff
from fastfama.link import Link
from fastfama.rounds.scheme import Scheme
from fastfama.simulation.run import experiment_of
from fastfama_kernels.compiler.single import vectors
from fastfama_kernels.sampling.memory import History, carry_fading
from tests.seeds import assert_counts_fit, assert_unbiased

ONE_PORT = ff.Antenna.linear(1, 0)


def in_time(link, rounds):
    lags = np.arange(rounds)
    if "fading_correlation" in link:
        return linalg.toeplitz(link["fading_correlation"] ** lags)
    return linalg.toeplitz(special.j0(2 * np.pi * link["normalized_doppler"] * lags))


@pytest.mark.parametrize(
    ("memory", "powers_db"),
    [
        ({"fading_correlation": 0.3}, None),
        ({"fading_correlation": 0.9}, None),
        ({"normalized_doppler": 0.09}, None),
        ({"normalized_doppler": 0.6}, [-4, 3, 0, 1]),
    ],
)
@pytest.mark.sampled
def test_one_port_sums_exponentials_whose_means_are_the_eigenvalues(memory, powers_db):
    x, roots = np.array([0.3, 1, 4]), 10 ** (np.array(powers_db or [0] * 4) / 20)

    def cdf(rounds):
        means = linalg.eigvalsh(in_time(memory, rounds) * np.outer(roots[:rounds], roots[:rounds]))
        return 1 - sum(np.exp(-x / a) * np.prod([a / (a - b) for b in means if b != a]) for a in means)

    call = {"users": 1, "snr_db": 0, "threshold_db": 10 * np.log10(x), "rounds": 4, "round_powers_db": powers_db}
    run = ff.simulate(ONE_PORT, **memory, **call, packets=200_000, rng=1)
    assert_counts_fit(run, np.array([cdf(rounds) for rounds in range(1, 5)]))


@pytest.mark.parametrize("c", [0, 0.7, 0.99])
@pytest.mark.sampled
def test_the_outdated_best_of_independent_ports(c):
    x, k = np.array([0.1, 1, 4]), np.arange(1, 6)[:, None]
    truth = ((-1) ** (k + 1) * special.comb(5, k) * -np.expm1(-k * x / (1 + (k - 1) * (1 - c**2)))).sum(axis=0)
    call = {"users": 1, "snr_db": 0, "csi_correlation": c, "threshold_db": 10 * np.log10(x), "rounds": 1}
    assert_counts_fit(ff.simulate(ff.Blocks([3] * 5, 0.9), **call, packets=200_000, receiver="br-as", rng=2), truth)


@pytest.mark.parametrize("still", [{"fading_correlation": 1}, {"normalized_doppler": 0}])
@pytest.mark.parametrize("more", [{"nakagami_m": 2, "transmit_antennas": 2}, {"snr_db": 9, "rf_chains": 2}])
def test_a_channel_that_stands_still_repeats_its_first_round(still, more):
    link = {"users": 5, "activity": 0.4, "activity_correlation": 1} | still | more
    call = {"threshold_db": 9 + 10 * np.log10([1, 2, 3]), "rounds": 3, "packets": 5000, "rng": 3}
    by_round = ff.simulate(ff.Antenna.linear(9, 1), **link, **call).by_round
    assert by_round[0, 0] > 0.2 and (by_round.diagonal() == by_round[0, 0]).all()


@pytest.mark.parametrize(
    ("activity", "rho", "snr_db"),
    [(0.3, 0.8, None), (0.3, 0.8, 10), (0.3, 1, None), (1e-9, 1 - 1e-9, None), (1, 0.5, 3)],
)
@pytest.mark.sampled
def test_interferers_that_persist_agree_with_the_analysis(activity, rho, snr_db):
    link = {"users": 6, "activity": activity, "activity_correlation": rho, "snr_db": snr_db}
    call, blocks = {"threshold_db": [-2, 3, 8], "rounds": 3}, ff.Blocks([1, 1], 0.5)
    exact = ff.harq(ff.round_sir(blocks, **link, model="br-as"), **call, method=ff.Auto(rtol=1e-5))
    assert_counts_fit(ff.simulate(blocks, **link, **call, packets=100_000, rng=4), exact.by_round)


def numpy_sums(matrix, link, rounds, packets):
    """Every link moves in every round, on or not. A round with no interferer is stepped over if there is no SNR."""
    rng, factor, users, p = np.random.default_rng(0), linalg.cholesky(matrix), link["users"], link["activity"]
    shape, k, snr_db = link.get("nakagami_m", 1), link.get("rice_k", 0), link.get("snr_db")
    c, gains = link.get("csi_correlation", 1), 10 ** (np.array(link.get("interferer_powers_db", 0)) / 10)
    values, modes = linalg.eigh(in_time(link, rounds))

    def fresh():
        z = rng.standard_normal((packets * users * shape, 2 * len(factor))).view(complex)
        return (z @ factor).reshape(packets, users, shape, -1) / np.sqrt(2)

    def stepped(on, keep):
        todo = np.arange(packets)
        while todo.size:
            on[todo] = np.where(rng.random(on[todo].shape) < keep, on[todo], rng.random(on[todo].shape) < p)
            todo = todo[~on[todo].any(axis=1) & (snr_db is None)]
        return on

    def sinr(h, on):
        power = (abs(np.sqrt(k) + h) ** 2).mean(axis=2) / (1 + k)
        noise = 0 if snr_db is None else 10 ** (-snr_db / 10)
        return power[:, 0] / (((on * gains)[..., None] * power[:, 1:]).sum(axis=1) + noise)

    on, total = np.zeros((packets, users - 1), bool), 0
    for turn, h in enumerate(np.tensordot(modes * np.sqrt(abs(values)), [fresh() for _ in values], 1)):
        on, known = stepped(on, link.get("activity_correlation", 0) * (turn > 0)), c * h + np.sqrt(1 - c**2) * fresh()
        yield (total := total + sinr(h, on)[np.arange(packets), sinr(known, on).argmax(axis=1)])


@pytest.mark.parametrize(
    "link",
    [
        {"users": 3, "activity": 0.3, "fading_correlation": 1},
        {"users": 3, "activity": 0.2, "fading_correlation": 0.97, "activity_correlation": 0.6, "nakagami_m": 2},
        {"users": 3, "activity": 0.6, "fading_correlation": 0.8, "csi_correlation": 0.9, "rice_k": 1, "snr_db": 10},
        {"users": 3, "activity": 0.3, "normalized_doppler": 0.1, "interferer_powers_db": [-10, 3]},
        {"users": 3, "activity": 0.5, "normalized_doppler": 0.55, "snr_db": 20, "nakagami_m": 2},
    ],
)
@pytest.mark.sampled
def test_it_matters_which_interferers_are_on(link):
    blocks, decibels, packets = ff.Blocks([2], 0.8), np.array([2, 6, 10, 14]), 30_000
    sums = np.array(list(numpy_sums(blocks.correlation_matrix(), link, 4, packets)))
    truth = (sums[..., None] < 10 ** (decibels / 10)).mean(axis=1)
    run = ff.simulate(blocks, **link, threshold_db=decibels, rounds=4, packets=4 * packets, rng=5)
    assert_unbiased(run.by_round, truth, np.sqrt(1.25 * truth * (1 - truth) / packets), 1, degrees=np.inf)


def test_a_packet_with_memory_does_not_depend_on_the_others():
    """Other thresholds keep other packets waiting, and so put each packet in another lane."""
    link = {"users": 9, "activity": 0.4, "activity_correlation": 0.5, "fading_correlation": 0.8, "csi_correlation": 0.9}
    call = {"rounds": 3, "packets": 3000, "rng": 6, "snr_db": 10, "rf_chains": 2}
    alone, beside = (ff.simulate(ff.Antenna.linear(40, 3), **link, **call, threshold_db=x) for x in ([7], [7, 30]))
    np.testing.assert_array_equal(alone.by_round[:, 0], beside.by_round[:, 0])


@pytest.mark.parametrize("doppler", [1e-6, 0.01, 0.3])
def test_links_that_come_and_go_keep_jakes_correlation_over_many_rounds(doppler):
    """An interferer's amplitudes, read in the rounds in which it is on. Their matrix in time is singular to float64."""
    link, rounds = Link.of({"users": 2, "activity": 0.5, "snr_db": 0, "normalized_doppler": doppler}), 256
    experiment, modes, rng = experiment_of(link, Scheme(), np.ones(1), rounds), rounds // 2, np.random.default_rng(7)
    history, rows, on = History.of(1, 2, modes, rounds), np.zeros((2, rounds, rounds)), rng.random(rounds) < 0.5
    for turn in range(rounds):  # each round's draw is a unit vector, so products of amplitudes are their covariances
        z = vectors(2, modes, 2)
        z.reshape(2, rounds, -1)[:, turn, 0] = 1
        carry(experiment.by_lag, turn, history, np.arange(1 + on[turn]), z)
        rows[:, turn] = z.reshape(2, rounds, -1)[..., 0]
    truth = in_time(link.changes(), rounds)
    np.testing.assert_allclose(rows[0] @ rows[0].T, truth, atol=1e-6)
    np.testing.assert_allclose(rows[1, on] @ rows[1, on].T, truth[on][:, on], atol=1e-6)


@numba.njit
def carry(by_lag, turn, history, active, z):
    carry_fading(by_lag, turn, history, 0, active, z, 0)


def test_a_round_with_doppler_does_not_depend_on_the_rounds_that_follow():
    call = {"users": 4, "activity": 0.5, "normalized_doppler": 0.05, "threshold_db": [9, 40], "packets": 2000, "rng": 8}
    few, many = (ff.simulate(ff.Antenna.linear(9, 1), **call, rounds=rounds).by_round for rounds in (5, 20))
    np.testing.assert_array_equal(few, many[:5])


def test_too_long_a_history_is_refused():
    with pytest.raises(ValueError, match="use fewer rounds, users or ports, or fading_correlation"):
        ff.simulate(ONE_PORT, users=1000, normalized_doppler=0.1, threshold_db=0, rounds=256, packets=1)
