"""The sampler against the definitions in float64, packet by packet, on the same random words."""

import mpmath
import numpy as np
import pytest
from scipy import special

import fastfama as ff
from fastfama.antenna import modes_of
from fastfama.link import Link
from fastfama.link.channel import channel_of, factor_of, mode_powers, usable_ports
from fastfama.rounds.scheme import Scheme
from fastfama.simulation.run import experiment_of
from fastfama_kernels.sampling.channel import Workspace
from fastfama_kernels.sampling.packets import _ESTIMATES, Batch, Draws, send_packets
from tests.helpers import assert_relative
from tests.oracles import APERTURE

SEED = 11


def splitmix(key, counter):
    z = np.array(key, np.uint64, ndmin=1) + np.array(counter + 1, np.uint64, ndmin=1) * 0x9E3779B97F4A7C15
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9
    z = (z ^ z >> 27) * 0x94D049BB133111EB
    return z ^ z >> 31


def normals(keys):
    """One CN(0, 1) number after another, for every stream."""
    a, b, c, d = (splitmix(keys, row) for row in range(4))
    while True:
        word = ((a + d) << 23 | (a + d) >> 41) + a
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ b << 17, (d ^ b) << 45 | (d ^ b) >> 19
        yield np.sqrt(-np.log(((word >> 24) + 0.5) / 2**40)) * np.exp(1j * np.pi * (word % 2**24 / 2**23 - 0.5))


def matrix_of(source):
    """A, with a row for each port. Blocks have a mode for each port, and then one for each block of several."""
    if not isinstance(source, ff.Blocks):
        return modes_of(source).matrix
    sizes = np.array(source.sizes)
    shared = source.mu * np.repeat(np.eye(sizes.size)[:, sizes > 1], sizes, axis=0)
    return np.hstack([np.diag(np.sqrt(1 - (shared**2).sum(axis=1))), shared])


def kernel_round(source, link, packets):
    """Each packet's SINR and interferers' powers in dB."""
    channel, experiment = channel_of(usable_ports(source, "fas"), link), experiment_of(link, Scheme(), np.ones(1), 1)
    batch = Batch.of(channel, experiment)
    scratch = batch, Draws.of(channel, experiment), Workspace.of(channel)
    send_packets(np.uint64(SEED), 0, packets, channel, experiment, scratch, np.zeros((1, 2), np.int64))
    powers_db = link.interferer_db + np.array(link.interferer_powers_db or [0] * (link.users - 1))
    is_on = batch.is_on if batch.is_on.size else np.arange(link.users - 1) < batch.interferers[:, None]
    return batch.sinr[:packets], [powers_db[row] for row in is_on[:packets]]


def twin_fields(source, link, interferers):
    """For each packet, the true and the estimated fields, each as the desired links' and the interferers'."""
    matrix, shape, k, c = matrix_of(source), int(link.nakagami_m), link.rice_k, link.csi_correlation
    keys, desired = splitmix(splitmix(SEED, 0), np.arange(len(interferers))), link.transmit_antennas * shape
    links = desired + max(map(len, interferers)) * shape

    def scattered(stream):
        return np.array([matrix @ [next(stream) for _ in matrix.T] for _ in range(links)]).transpose(2, 0, 1)

    true = scattered(normals(keys))
    estimated = c * true + np.sqrt(1 - c**2) * scattered(normals(splitmix(keys, _ESTIMATES))) if c < 1 else true
    for powers_db, *both in zip(interferers, true, estimated, strict=True):
        fields = (np.sqrt(k) + np.array(both)) / np.sqrt(shape * (1 + k))
        gains = 10 ** (powers_db.repeat(shape)[:, None] / 20)
        yield [(h[:desired], h[desired : desired + len(gains)] * gains) for h in fields]


def output(choice, h, g, noise, combining):
    """The SINR of a matrix of zeros and ones, with a column for each chain."""
    choice = np.unique(choice, axis=1) if combining == "mmse" else choice
    a, y = h @ choice, g @ choice
    covariance = y.T @ y.conj() + noise * choice.T @ choice
    if choice.shape[1] == 1:
        return (abs(a) ** 2).sum() / covariance[0, 0].real
    if combining == "mmse":
        return np.vdot(a[0], np.linalg.solve(covariance, a[0])).real
    return np.vdot(a, a).real ** 2 / np.vdot(a[0], covariance @ a[0]).real


def columns(ports, h):
    return 1.0 * np.equal.outer(np.arange(h.shape[1]), ports)


def best(h, g, noise, chains):
    return columns(np.argsort(-(abs(h) ** 2).sum(axis=0) / ((abs(g) ** 2).sum(axis=0) + noise))[:chains], h)


def greedy(h, g, noise, chains):
    """Solve for the MMSE output of every port that could be added."""
    ports = []
    for size in range(1, chains + 1):
        trials = np.array([[*ports, port] for port in range(h.shape[1]) if port not in ports])
        a, y = h[0, trials, None], g.T[trials]
        covariances = y @ y.conj().transpose(0, 2, 1) + noise * np.eye(size)
        ports = trials[(a.conj() * np.linalg.solve(covariances, a)).sum(axis=(1, 2)).real.argmax()].tolist()
    return columns(ports, h)


def cuma(h, g, noise, chains):
    parts = (h[0].real, h[0].imag)[:chains]
    return 1.0 * np.column_stack([x > 0 if x[x > 0].sum() > -x[x < 0].sum() else x < 0 for x in parts])


def exact_mmse(choice, h, g, noise, combining):
    with mpmath.workdps(40):
        a, y = mpmath.matrix((h @ choice).T), mpmath.matrix((g @ choice).T)
        return float((a.H * mpmath.lu_solve(y * y.H + noise * mpmath.eye(len(a)), a))[0].real)


def both_sinrs(source, keywords, packets, output=output):
    link = Link.of(keywords)
    found, interferers = kernel_round(source, link, packets)
    choose = {"best": best, "greedy": greedy, "cuma": cuma}[link.port_selection]
    return found, [
        output(choose(*estimated, link.noise, link.rf_chains), *true, link.noise, link.port_combining)
        for true, estimated in twin_fields(source, link, interferers)
    ]


def skewed_line(ports):
    """A complex matrix: the waves come from one side."""
    offsets = np.subtract.outer(*[np.linspace(0, 1.5, ports)] * 2)
    return ff.Antenna.from_correlation(special.j0(np.pi * offsets) * np.exp(2j * offsets))


def ring(ports):
    angles = np.linspace(0, 2 * np.pi, ports, endpoint=False)
    return ff.Antenna.from_positions(0.2 * np.column_stack([np.cos(angles), np.sin(angles)]), correlation="jakes")


PAPER = ff.Antenna.linear(128, APERTURE)
BLOCKS = ff.Blocks((5, 1, 3), 0.9)
ONE_CHAIN = {
    "paper": (PAPER, {"users": 8, "activity": 0.4}),
    "odd, noise": (ff.Antenna.linear(131, 2), {"users": 4, "activity": 0.5, "snr_db": 5, "interferer_db": -3}),
    "rice": (PAPER, {"users": 4, "activity": 0.5, "rice_k": 3, "transmit_antennas": 2, "snr_db": 30}),
    "strong rice": (ff.Antenna.linear(301, 1), {"users": 2, "rice_k": 100}),
    "nakagami": (PAPER, {"users": 2, "nakagami_m": 3, "snr_db": 100, "interferer_db": 100}),
    "alone": (PAPER, {"users": 1, "transmit_antennas": 4, "snr_db": -100}),
    "many links": (BLOCKS, {"users": 9, "activity": 0.5, "nakagami_m": 3, "transmit_antennas": 4, "snr_db": 0}),
    "tiny": (ff.Antenna.linear(64, 1e-3), {"users": 3, "transmit_antennas": 2}),
    "grid": (ff.Antenna.planar((6, 7), (0.3, 0.4)), {"users": 12}),
    "complex": (skewed_line(75), {"users": 4, "rice_k": 0.5}),
    "ring": (ring(120), {"users": 5}),
    "deep nulls": (ff.Antenna.linear(1280, APERTURE), {"users": 2}),
    "one port": (ff.Antenna.linear(1, 0), {"users": 3, "snr_db": -100, "interferer_db": -100}),
    "blocks": (BLOCKS, {"users": 4, "activity": 0.5, "snr_db": 3, "rice_k": 2}),
    "outdated": (skewed_line(7), {"users": 3, "activity": 0.5, "csi_correlation": 0.9, "rice_k": 1}),
    "unequal": (PAPER, {"users": 4, "activity": 0.5, "interferer_powers_db": [-100, 100, 0]}),
    "unequal nakagami": (BLOCKS, {"users": 9, "activity": 0.6, "nakagami_m": 2, "interferer_powers_db": range(8)}),
    "outdated nakagami": (BLOCKS, {"users": 3, "csi_correlation": 0.5, "nakagami_m": 2, "transmit_antennas": 2}),
}


@pytest.mark.parametrize(("source", "keywords"), ONE_CHAIN.values(), ids=ONE_CHAIN)
def test_the_best_port_has_the_sinr_of_the_twin(source, keywords):
    found, truth = both_sinrs(source, keywords, 200)
    assert_relative(found, truth, 4e-4)
    assert abs(np.mean(found / truth - 1)) < 1e-6


RECEIVERS = {
    "best, mrc": {"rf_chains": 3, "port_combining": "mrc"},
    "best, mmse": {"rf_chains": 3},
    "greedy": {"rf_chains": 3, "port_selection": "greedy"},
    "cuma": {"port_selection": "cuma"},
    "cuma, mrc": {"rf_chains": 2, "port_selection": "cuma", "port_combining": "mrc"},
    "cuma, mmse": {"rf_chains": 2, "port_selection": "cuma"},
}
SCENARIOS = {
    "mirrored, odd": (ff.Antenna.linear(13, 2), {"users": 5, "activity": 0.5, "snr_db": 20}),
    "mirrored, outdated": (ff.Antenna.linear(10, 2), {"users": 4, "snr_db": 10, "csi_correlation": 0.8, "rice_k": 2}),
    "complex": (skewed_line(7), {"users": 3, "snr_db": 15, "rice_k": 1, "interferer_db": 4}),
    "ring, alone": (ring(5), {"users": 1, "snr_db": -100, "interferer_db": -100}),
    "blocks": (BLOCKS, {"users": 4, "activity": 0.7, "snr_db": 25, "interferer_db": -3}),
    "unequal": (skewed_line(7), {"users": 5, "activity": 0.7, "snr_db": 15, "interferer_powers_db": [-9, 3, -20, 0]}),
    "unequal, outdated": (
        ff.Antenna.linear(10, 2),
        {"users": 4, "snr_db": 10, "csi_correlation": 0.8, "rice_k": 2, "interferer_powers_db": [-3, 30, 5]},
    ),
    "as many chains as ports, often the same": (ff.Antenna.linear(3, 0.1), {"users": 2, "snr_db": 30}),
}


@pytest.mark.parametrize("receiver", RECEIVERS.values(), ids=RECEIVERS)
@pytest.mark.parametrize(("source", "keywords"), SCENARIOS.values(), ids=SCENARIOS)
def test_every_receiver_has_the_sinr_of_the_twin(source, keywords, receiver):
    assert_relative(*both_sinrs(source, keywords | receiver, 50), 2e-4)


@pytest.mark.parametrize("selection", ["best", "greedy"])
@pytest.mark.parametrize(("ports", "users", "snr_db"), [(1000, 2, 60), (1000, 4, 60), (1000, 8, 60), (100, 3, 100)])
def test_mmse_keeps_its_digits_on_neighbouring_ports(selection, ports, users, snr_db):
    keywords = {"users": users, "snr_db": snr_db, "rf_chains": 4, "port_selection": selection}
    assert_relative(*both_sinrs(ff.Antenna.linear(ports, 1), keywords, 16, exact_mmse), 1e-3)


@pytest.mark.parametrize("source", [ff.Antenna.linear(9, 1), ff.Antenna.linear(6, 1), skewed_line(7), ring(5), BLOCKS])
def test_a_mode_has_its_power_and_its_overlap_with_the_line_of_sight(source):
    matrix = matrix_of(source)
    powers, overlaps = mode_powers(factor_of(source if source is BLOCKS else modes_of(source), np.float64))
    assert_relative(powers, (abs(matrix) ** 2).sum(axis=0), 1e-12)
    np.testing.assert_allclose(overlaps, matrix.conj().sum(axis=0), atol=1e-12)


def test_the_packet_kernel_is_compiled_once_for_each_precision():
    for source, keywords in SCENARIOS.values():
        ff.simulate(source, **keywords, rf_chains=2, rate=2, rounds=2, combining="none", blocklength=50, packets=1)
    ff.simulate(PAPER, users=4, fading_correlation=1, threshold_db=[], rounds=1, packets=1, receiver="br-as")
    assert len(send_packets.signatures) == len({kinds[3][0][0].dtype for kinds in send_packets.signatures})
