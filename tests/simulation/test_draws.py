"""``draw_channels`` and ``draw_sinr``: their statistics against closed forms, and their packets against simulate's."""

import pickle

import numpy as np
import pytest
from scipy.special import j0

import fastfama as ff
from tests.helpers import assert_relative

pytestmark = pytest.mark.sampled

LINE, PORT = ff.Antenna.linear(7, 1.2), ff.Antenna.linear(1, 0)
PACKETS = 20_000
TOLERANCE = 5.5 / PACKETS**0.5  # for some hundred means of products with a variance of up to 1
ONE_FIELD = [
    {"users": 12, "activity": 0.3},
    {"users": 1, "snr_db": 3, "rice_k": 2},
    {"users": 3, "activity": 0.4, "snr_db": np.inf},
    {"users": 4, "activity": 0.5, "activity_correlation": 0.7, "fading_correlation": 0.8, "interferer_db": -3},
    {"users": 3, "activity": 0.6, "snr_db": 8, "interferer_powers_db": [4, -7], "rice_k": 1, "csi_correlation": 0.9},
    {"users": 3, "normalized_doppler": 0.1, "csi_correlation": 0.7},
]
OTHERS = [
    {"users": 3, "nakagami_m": 2, "transmit_antennas": 2, "receiver": "br-as"},
    {"users": 5, "activity": 0.5, "switching": "fast", "receiver": "fpa"},
    {"users": 6, "snr_db": 5, "rf_chains": 2, "port_selection": "greedy"},
]


def port_sinrs(desired, interfering, noise):
    with np.errstate(divide="ignore"):
        return abs(desired) ** 2 / ((abs(interfering) ** 2).sum(axis=2) + noise)


def covariance(a, b):
    return a.T.astype(complex) @ b.conj() / len(a)


@pytest.mark.parametrize("link", ONE_FIELD + OTHERS, ids=str)
def test_the_sinrs_are_those_of_the_packets_that_simulate_counts(link):
    decibels, common = np.array([-3.0, 3, 9]), {"packets": 2500, "rounds": 3, "rng": 5, **link}
    sums = ff.draw_sinr(LINE, **common).cumsum(axis=1)
    counted = (sums[..., None] < 10 ** (decibels / 10)).mean(axis=0)
    assert 0 < counted.mean() < 1
    assert_relative(counted, ff.simulate(LINE, threshold_db=decibels, **common).by_round, 1e-12)


@pytest.mark.parametrize("antenna", [LINE, ff.Blocks([3, 1, 2], 0.9)], ids=["line", "blocks"])
@pytest.mark.parametrize("link", ONE_FIELD, ids=str)
def test_the_best_known_port_of_the_channels_has_the_drawn_sinr(antenna, link):
    common = {"packets": 203, "rounds": 3, "rng": 6, **link}
    drawn = ff.draw_channels(antenna, **common)
    true = port_sinrs(drawn.desired, drawn.interfering, drawn.noise)
    best = port_sinrs(drawn.known_desired, drawn.known_interfering, drawn.noise).argmax(axis=2, keepdims=True)
    assert_relative(np.take_along_axis(true, best, 2)[..., 0], ff.draw_sinr(antenna, **common), 2e-3)


def test_the_fields_have_the_antennas_correlation_and_are_circular_and_independent():
    phases = np.exp(1j * np.arange(4))
    matrix = 0.7 ** abs(np.subtract.outer(range(4), range(4))) * np.outer(phases, phases.conj())
    drawn = ff.draw_channels(ff.Antenna.from_correlation(matrix), users=2, packets=PACKETS, rounds=2, rng=1)
    fields = np.hstack([drawn.desired.reshape(PACKETS, -1), drawn.interfering.reshape(PACKETS, -1)])
    assert abs(covariance(fields, fields) - np.kron(np.eye(4), matrix)).max() < TOLERANCE
    assert abs(covariance(fields, fields.conj())).max() < TOLERANCE * 2**0.5


def test_powers_rice_doppler_and_outdated_copies():
    link = {"interferer_db": 3, "interferer_powers_db": [-9, 1], "normalized_doppler": 0.12, "csi_correlation": 0.6}
    drawn = ff.draw_channels(PORT, users=3, rice_k=3, snr_db=20, packets=PACKETS, rounds=4, rng=2, **link)
    assert drawn.noise == pytest.approx(0.01)
    true = np.concatenate([drawn.desired, drawn.interfering[..., 0]], axis=2)
    known = np.concatenate([drawn.known_desired, drawn.known_interfering[..., 0]], axis=2)
    in_time = j0(2 * np.pi * 0.12 * np.subtract.outer(range(4), range(4)))
    for user, gain in enumerate(10 ** (np.array([0, -6, 4]) / 20)):
        scattered, outdated = ((each[..., user] / gain - 0.75**0.5) / 0.25**0.5 for each in (true, known))
        assert abs(scattered.mean(axis=0)).max() < TOLERANCE
        assert abs(covariance(scattered, scattered) - in_time).max() < TOLERANCE
        assert abs(covariance(outdated, scattered) - 0.6 * in_time).max() < TOLERANCE


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_every_interferer_is_off_as_often_and_for_as_long_as_its_chain_says(correlation):
    link = {"activity": 0.3, "activity_correlation": correlation, "snr_db": 0, "csi_correlation": 0.5}
    drawn = ff.draw_channels(PORT, users=4, packets=PACKETS, rounds=2, rng=3, **link)
    is_on = drawn.interfering[..., 0] != 0
    assert (is_on == (drawn.known_interfering[..., 0] != 0)).all()
    standard = (is_on.reshape(PACKETS, -1) - 0.3) / 0.21**0.5
    truth = np.kron([[1, correlation], [correlation, 1]], np.eye(3))
    assert abs(standard.mean(axis=0)).max() < TOLERANCE
    assert abs(covariance(standard, standard) - truth).max() < 1.2 * TOLERANCE


def test_the_arrays_are_plain_and_perfect_csi_shares_them():
    drawn = ff.draw_channels(LINE, users=3, packets=5, rounds=2, rng=1)
    for each in (drawn, pickle.loads(pickle.dumps(drawn))):
        assert each.known_desired is each.desired and each.known_interfering is each.interfering and each.noise == 0
        assert (each.desired.shape, each.interfering.shape) == ((5, 2, 7), (5, 2, 2, 7))
    for array in (drawn.desired, drawn.interfering):
        assert type(array) is np.ndarray and array.dtype == np.complex64 and array.flags.c_contiguous
    assert b"simulation" not in pickle.dumps(drawn)
    same = ff.draw_channels(LINE, users=3, packets=5, rounds=2, rng=1, snr_db=60, rf_chains=2, port_selection="cuma")
    assert (same.desired == drawn.desired).all()


def test_a_generator_gives_new_batches_and_more_packets_or_rounds_keep_the_first():
    rng = np.random.default_rng(4)
    first, second = (ff.draw_sinr(PORT, users=2, packets=50, rng=rng) for _ in range(2))
    assert not np.isin(first, second).any()
    more = ff.draw_sinr(PORT, users=2, packets=70_000, rounds=2, rng=np.random.default_rng(4))
    assert (more[:50, :1] == first).all() and abs((more[-PACKETS:] < 1).mean() - 0.5) < TOLERANCE / 2


@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (ff.draw_channels, {"nakagami_m": 2}, ValueError, "does not take nakagami_m=2"),
        (ff.draw_channels, {"transmit_antennas": 2}, ValueError, "does not take transmit_antennas=2.*draw_sinr"),
        (ff.draw_channels, {"switching": "fast"}, ValueError, "does not take switching='fast'"),
        (ff.draw_channels, {"packets": 10**8}, ValueError, r"(?s)11.20 GB.*4 GB.*default_rng.*range\(29\).*rng=rng"),
        (ff.draw_channels, {"receiver": "fpa"}, TypeError, "receiver"),
        (ff.draw_sinr, {"packets": 10**12}, ValueError, r"ff.draw_sinr\(..., packets=50_000_000, rng=rng\)"),
        (ff.draw_sinr, {"packets": 0}, ValueError, "packets must be a whole number"),
        (ff.draw_sinr, {"rounds": 0}, ValueError, "rounds must be a whole number"),
        (ff.draw_sinr, {"round_powers_db": [0]}, TypeError, "it is for harq"),
        (ff.draw_sinr, {"receiver": "best"}, ValueError, "unknown receiver"),
    ],
)
def test_refusals(function, options, error, message):
    with pytest.raises(error, match=message):
        function(LINE, **{"users": 2, "packets": 10} | options)
