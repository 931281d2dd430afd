"""The packet kernel against a float64 twin in NumPy that takes the same random words, packet by packet."""

import numpy as np
import pytest
from scipy import special

import fastfama as ff
from fastfama.antenna import modes_of
from fastfama.link import Link
from fastfama.rounds.scheme import Scheme
from fastfama.simulation.experiment import experiment_of
from fastfama_kernels.sampling.fields import Workspace
from fastfama_kernels.sampling.packets import Batch, send_packets
from tests.helpers import assert_relative
from tests.oracles import APERTURE

SEED, PACKETS = 11, 1000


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


def rayleigh(source, stream):
    """One link at every port, with a column for each packet."""
    if isinstance(source, ff.Blocks):
        blocks = [np.array([next(stream) for _ in range(size + 1)]) for size in source.sizes]
        return np.vstack([source.mu * z[-1] + np.sqrt(1 - source.mu**2) * z[:-1] for z in blocks])
    modes = modes_of(source)
    factor, rank = modes.factor, len(modes.powers)
    if modes.even < 0:
        factor = factor[:, :rank] + 1j * factor[:, rank:]
    elif modes.even > 0:
        factor = np.vstack([factor, factor * np.where(np.arange(rank) < modes.even, 1, -1)])
    return factor @ np.array([next(stream) for _ in range(rank)])


def twin_sinr(source, link, interferers):
    stream, k = normals(splitmix(splitmix(SEED, 0), np.arange(PACKETS))), link.rice_k

    def power():
        fields = [np.sqrt(k / (1 + k)) + rayleigh(source, stream) / np.sqrt(1 + k) for _ in range(int(link.nakagami_m))]
        return np.mean(np.abs(fields) ** 2, axis=0)

    signal = sum(power() for _ in range(link.transmit_antennas))
    interference = sum(power() * (m < interferers) for m in range(link.users - 1))
    return (signal / (10 ** (link.interferer_db / 10) * interference + link.noise)).max(axis=0)


def experiment_on(source, link):
    return experiment_of(source, link, Scheme(), "fas", np.ones(1))


def kernel_round(experiment):
    """Each packet's SINR, and its count of interferers less the fewest."""
    batch, work = Batch.of(experiment.crowds), Workspace.of(experiment.ports, experiment.interpolation)
    send_packets(np.uint64(SEED), 0, PACKETS, experiment, batch, work, np.zeros((1, 2), np.int64))
    return batch.sinr[:PACKETS], batch.crowd[:PACKETS]


def skewed_line(ports):
    """A complex matrix: the waves come from one side."""
    offsets = np.subtract.outer(*[np.linspace(0, 1.5, ports)] * 2)
    return ff.Antenna.from_correlation(special.j0(np.pi * offsets) * np.exp(2j * offsets))


def ring(ports):
    angles = np.linspace(0, 2 * np.pi, ports, endpoint=False)
    return ff.Antenna.from_positions(0.2 * np.column_stack([np.cos(angles), np.sin(angles)]), correlation="jakes")


def scattered(ports):
    return ff.Antenna.from_positions(np.random.default_rng(0).uniform(0, 1.5, ports), correlation="jakes")


PAPER = ff.Antenna.linear(128, APERTURE)
INTERPOLATED = {
    "paper": (PAPER, {"users": 8, "activity": 0.4}),
    "two interferers": (ff.Antenna.linear(1280, APERTURE), {"users": 3}),
    "odd, noise": (ff.Antenna.linear(131, 2), {"users": 4, "activity": 0.5, "snr_db": 5, "interferer_db": -3}),
    "rice": (PAPER, {"users": 4, "activity": 0.5, "rice_k": 3, "transmit_antennas": 2, "snr_db": 30}),
    "strong rice": (ff.Antenna.linear(301, 1), {"users": 2, "rice_k": 100}),
    "nakagami": (PAPER, {"users": 2, "nakagami_m": 3, "snr_db": 100, "interferer_db": 100}),
    "alone": (PAPER, {"users": 1, "transmit_antennas": 4, "snr_db": -100}),
    "tiny": (ff.Antenna.linear(64, 1e-3), {"users": 3, "transmit_antennas": 2}),
    "grid": (ff.Antenna.planar((16, 17), (0.3, 0.4)), {"users": 12}),
    "complex": (skewed_line(75), {"users": 4, "rice_k": 0.5}),
    "ring": (ring(120), {"users": 5}),
    "scattered": (scattered(150), {"users": 12}),
}
DRAWN = {
    "deep nulls": (ff.Antenna.linear(1280, APERTURE), {"users": 2}),
    "one port": (ff.Antenna.linear(1, 0), {"users": 3, "snr_db": -100, "interferer_db": -100}),
    "sparse": (ff.Antenna.linear(13, 4), {"users": 4, "activity": 0.5, "snr_db": 100, "interferer_db": 100}),
    "complex": (skewed_line(7), {"users": 3, "rice_k": 2}),
    "blocks": (ff.Blocks((5, 1, 2), 0.9), {"users": 4, "activity": 0.5, "snr_db": 3, "rice_k": 2}),
}


@pytest.mark.parametrize(
    ("source", "keywords", "is_interpolated"),
    [pytest.param(*case, True, id=name) for name, case in INTERPOLATED.items()]
    + [pytest.param(*case, False, id=f"drawn {name}") for name, case in DRAWN.items()],
)
def test_every_packet_has_the_sinr_of_the_twin(source, keywords, is_interpolated):
    link = Link.of(keywords)
    experiment = experiment_on(source, link)
    found, extra = kernel_round(experiment)
    truth = twin_sinr(source, link, link.interferers().counts.start + extra)
    assert experiment.crowds.is_interpolated.any() == is_interpolated
    assert_relative(found, truth, 4e-4)
    assert abs(np.mean(found / truth - 1)) < 1e-6


@pytest.mark.parametrize("antenna", [ff.Antenna.linear(1280, APERTURE), ff.Antenna.linear(64, 1e-3)])
def test_interpolation_hands_deep_fades_back(antenna):
    """One interferer has nulls, far below the error of interpolation. So has the wanted link on a tiny antenna."""
    link = Link.of({"users": 2})
    experiment = experiment_on(antenna, link)
    experiment.crowds.is_interpolated[:] = True
    assert_relative(kernel_round(experiment)[0], twin_sinr(antenna, link, 1), 4e-4)


def test_an_antenna_that_has_served_another_link_gives_the_same_packets():
    used, rice = ff.Antenna.linear(128, 1), Link.of({"users": 4, "rice_k": 2})
    experiment_on(used, Link.of({"users": 4}))
    found, fresh = (kernel_round(experiment_on(antenna, rice))[0] for antenna in (used, ff.Antenna.linear(128, 1)))
    np.testing.assert_array_equal(found, fresh)


def test_every_scenario_runs_on_one_compiled_kernel():
    for source, keywords in DRAWN.values():
        ff.simulate(source, **keywords, rate=2, rounds=2, combining="none", blocklength=50, packets=1)
    ff.simulate(PAPER, users=4, threshold_db=[], rounds=1, packets=1, receiver="br-as")
    assert len(send_packets.signatures) == 1
