import hashlib
import pickle
import struct
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, special
from threadpoolctl import threadpool_limits

import fastfama as ff
from bench import naive
from fastfama.antenna import description_of, middle_port_modes, modes_of
from tests.helpers import assert_relative
from tests.oracles import APERTURE


@pytest.fixture(autouse=True, scope="module")
def truths_on_one_thread():
    """A threaded eigendecomposition is many times slower while other tests keep the cores busy."""
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize(
    ("ports", "sizes", "mu"),
    [
        (48, [6] * 8, 0.972594),
        (64, [8] + [7] * 8, 0.984748),
        (96, [11] * 6 + [10] * 3, 0.993292),
        (128, [15] * 2 + [14] * 7, 0.996247),
        (256, [29] * 4 + [28] * 5, 0.999069),
    ],
)
def test_the_papers_block_table(ports, sizes, mu):
    blocks = ff.Antenna.linear(ports, ff.wavelengths(0.15, 7e9)).blocks()
    assert (list(blocks.sizes), round(blocks.mu, 6)) == (sizes, mu)


@pytest.mark.parametrize(("ports", "aperture"), [(2, 0.1), (17, 1.3), (200, 25), (501, 0.02)])
def test_the_fit_matches_a_full_eigendecomposition(ports, aperture):
    (sizes, mu2), blocks = naive.fit_blocks(ports, aperture), ff.Antenna.linear(ports, aperture).blocks()
    assert list(blocks.sizes) == sizes
    assert_relative(blocks.mu**2, mu2, 1e-14)


def test_the_eigenvalue_fit_matches_its_authors_program():
    blocks = ff.Antenna.linear(120, 4).blocks(fit="eigenvalues", cutoff=1.2)
    assert blocks.sizes == (21, 21, 13, 13, 11, 11, 10, 10, 8, 2)
    assert_relative(blocks.mu**2, 0.97, 1e-15)


def test_the_eigenvalue_fit_stops_when_the_ports_run_out():
    assert ff.Antenna.linear(31, 1).blocks(fit="eigenvalues", mu=0.3).sizes == (11, 10, 10)


@pytest.mark.parametrize(
    ("name", "function"), [("clarke", lambda d: np.sinc(2 * d)), ("jakes", lambda d: special.j0(2 * np.pi * d))]
)
def test_a_grid_has_the_correlations_of_its_distances(name, function):
    places = np.array([(y, x) for y in np.linspace(0, 0.4, 5) for x in np.linspace(0, 1.2, 7)])
    truth = function(np.linalg.norm(places[:, None] - places, axis=2))
    grid = ff.Antenna.planar((5, 7), (0.4, 1.2), correlation=name)
    np.testing.assert_allclose(grid.correlation_matrix(), truth, atol=1e-14)
    assert len(grid.blocks().sizes) == np.sum(np.linalg.eigvalsh(truth) > 1)
    assert_relative(grid.blocks().mu ** 2, function(0.1), 1e-14)


def test_a_large_grid_never_forms_its_matrix():
    tracemalloc.start()
    blocks = ff.Antenna.planar((120, 180), (4, 6)).blocks()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert blocks.ports == 21_600 and len(blocks.sizes) > np.pi * 4 * 6 and peak < 300e6


def test_a_matrix_saved_with_four_decimals_gives_the_same_blocks(antenna):
    rounded = naive.jakes_matrix(128, APERTURE).round(4)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-4
    assert ff.Antenna.from_correlation(rounded).blocks().sizes == antenna.blocks().sizes


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ff.Antenna.linear(12.5, 1), "ports.*whole.*12.5"),
        (lambda: ff.Antenna.linear(True, 1), "ports"),
        (lambda: ff.Antenna.linear("8", 1), "ports"),
        (lambda: ff.Antenna.linear(10**9, 1), "ports.*100,000"),
        (lambda: ff.Antenna.linear(8, np.nan), "aperture.*nan"),
        (lambda: ff.Antenna.linear(8, 0), "aperture"),
        (lambda: ff.Antenna.linear(8, 1, correlation="jake"), "did you mean 'jakes'"),
        (lambda: ff.Antenna.planar(8, (1, 1)), "ports.*pair"),
        (lambda: ff.Antenna.planar((1000, 1000), (1, 1)), "1,000,000"),
        (lambda: ff.Antenna.planar((300, 300), (30, 30)).blocks(), "modes"),
        (lambda: ff.Antenna.linear(8, 3.5).blocks(), "ports are too sparse"),
        (lambda: ff.Antenna.linear(9, 4, correlation="clarke").blocks(), "too sparse"),
        (lambda: ff.Antenna.linear(1, 0).blocks(), "ports is 1"),
        (lambda: ff.Antenna.linear(8, 1e-12).blocks(), "rounds to 1"),
        (lambda: ff.Antenna.linear(64, 1).blocks(cutoff=99), "cutoff"),
        (lambda: ff.Blocks([], 0.9), "sizes"),
        (lambda: ff.Blocks([2, 0], 0.9), "sizes"),
        (lambda: ff.Blocks([2], 1), "mu"),
        (lambda: ff.wavelengths(-1, 1e9), "metres"),
        (lambda: ff.Antenna.from_correlation(np.ma.masked_equal(np.eye(2), 0)), "matrix is masked"),
        (lambda: ff.Antenna.from_correlation(np.ones((2, 3))), "square"),
        (lambda: ff.Antenna.from_correlation([[1, 0.5], [0.4, 1]]), "symmetric.*row 1, column 2"),
        (lambda: ff.Antenna.from_correlation([[1, 0.5j], [0.5j, 1]]), "Hermitian"),
        (lambda: ff.Antenna.from_correlation([[1, 0], [0, 2]]), "unit diagonal"),
        (lambda: ff.Antenna.from_correlation([[1, np.nan], [np.nan, 1]]), "finite"),
        (lambda: ff.Antenna.from_correlation(np.eye(3) * 1.9 - 0.9), "semidefinite"),
        (lambda: ff.Antenna.from_correlation([[1, 0], [0, 0]], normalize=True), "positive power.*row 2"),
        (lambda: ff.Antenna.from_correlation([[1, 3], [3, 4]], normalize=True), "above 1.*is 3"),
        (lambda: ff.Antenna.from_correlation([[1]], normalize="no"), "normalize must be True or False"),
        (lambda: ff.Antenna.from_positions([], correlation="jakes"), "points must have a row"),
        (lambda: ff.Antenna.from_positions(np.ones((2, 9)), correlation="jakes"), "transpose"),
        (lambda: ff.Antenna.from_positions([0, np.nan], correlation="jakes"), "points.*nan"),
        (lambda: ff.Antenna.from_positions([-1e308, 1e308], correlation="jakes"), "points.*10000"),
        (lambda: ff.Antenna.from_positions([0, 1], correlation="bessel"), "jakes, clarke"),
        (lambda: ff.Antenna.from_positions(SCATTERED, correlation="jakes"), "one plane.*'clarke'"),
        (lambda: ff.Antenna.from_positions([1, 1], correlation="jakes").blocks(), "rounds to 1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_antennas_are_values():
    matrix = naive.jakes_matrix(6, 1)
    copied = ff.Antenna.from_correlation(matrix)
    matrix[0, 1] = 0
    assert pickle.loads(pickle.dumps(copied)) == ff.Antenna.from_correlation(naive.jakes_matrix(6, 1))
    assert len({ff.Antenna.linear(128.0, 3), ff.Antenna.linear(np.int32(128), 3.0), ff.Antenna.linear(64, 3)}) == 2


def ring(ports, radius):
    angles = 2 * np.pi * np.arange(ports) / ports
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def by_distance(points, correlation):
    rows = np.reshape(points, (len(points), -1))
    distances = np.linalg.norm(rows[:, None] - rows, axis=2)
    return special.j0(2 * np.pi * distances) if correlation == "jakes" else np.sinc(2 * distances)


SCATTERED = np.random.default_rng(1).uniform(0, 1, (41, 3))
TILT = np.linalg.qr(SCATTERED[:3])[0][:2]


@pytest.mark.parametrize(
    ("points", "correlation"),
    [
        (SCATTERED[:, 0], "jakes"),
        (np.repeat(SCATTERED[:9, 0], 2), "clarke"),
        (ring(30, 0.5), "jakes"),
        (ring(30, 0.5) @ TILT + 7, "jakes"),
        (SCATTERED, "clarke"),
        (np.vstack([np.eye(3), [0, 0, 0]]) * 0.2, "jakes"),
        ([0.3], "jakes"),
        ([2, 2, 2], "clarke"),
    ],
)
def test_positions_have_the_correlations_of_their_distances(points, correlation):
    antenna, truth = ff.Antenna.from_positions(points, correlation=correlation), by_distance(points, correlation)
    np.testing.assert_allclose(antenna.correlation_matrix(), truth, atol=1e-14)
    factor = modes_of(antenna).matrix
    np.testing.assert_allclose(factor @ factor.T, truth, atol=1e-7)
    assert len(antenna.blocks(cutoff=0.5, mu=0.9).sizes) == np.sum(np.linalg.eigvalsh(truth) > 0.5)
    assert pickle.loads(pickle.dumps(antenna)) == antenna


def test_positions_in_any_order_give_the_blocks_of_their_line_or_grid(antenna):
    shuffle = np.random.default_rng(2).permutation
    line = ff.Antenna.from_positions(shuffle(np.linspace(0, APERTURE, 128)), correlation="jakes")
    places = [(y, x) for y in np.linspace(0, 0.4, 5) for x in np.linspace(0, 1.2, 7)]
    grid = ff.Antenna.from_positions(shuffle(places), correlation="clarke")
    for loose, even in [(line, antenna), (grid, ff.Antenna.planar((5, 7), (0.4, 1.2)))]:
        for fit in ("equal", "eigenvalues", "constant"):
            assert loose.blocks(fit=fit).sizes == even.blocks(fit=fit).sizes
            assert_relative(loose.blocks(fit=fit).mu, even.blocks(fit=fit).mu, 1e-12)
    assert_relative(middle_port_modes(line).powers, middle_port_modes(antenna).powers, 1e-10)


def test_neighbours_are_the_gaps_between_distinct_places():
    twice = ff.Antenna.from_positions([0, 0.01, 0.1, 0.2, 0.35, 0.37] * 2, correlation="jakes")
    assert_relative(twice.blocks().mu ** 2, special.j0(2 * np.pi * 0.09), 1e-12)


def test_many_positions_never_form_their_matrix():
    antenna = ff.Antenna.from_positions(ring(20_000, 1), correlation="jakes")
    eigenvalues = 20_000 * special.jv(np.arange(-40, 41), 2 * np.pi) ** 2  # a ring's matrix is circulant
    assert len(antenna.blocks().sizes) == np.sum(eigenvalues > 1)
    assert_relative(antenna.blocks(fit="constant").mu ** 2, (eigenvalues[40] - 1) / 19_999, 1e-9)


def test_the_constant_fit_is_one_block_of_the_mean_correlation():
    blocks = ff.Antenna.linear(150, 1).blocks(fit="constant")
    assert blocks.sizes == (150,)
    assert_relative(blocks.mu**2, 0.3021089, 2e-7)  # deMouraPaulo/FAMA at f3d9cea
    for antenna in (
        ff.Antenna.planar((3, 4), (1, 2)),
        ff.Antenna.linear(2, 0.6),
        ff.Antenna.from_correlation(naive.jakes_matrix(40, 3)),
    ):
        mean = antenna.correlation_matrix()[~np.eye(antenna.ports, dtype=bool)].mean()
        assert_relative(antenna.blocks(fit="constant").mu ** 2, abs(mean), 1e-13)
    assert ff.Antenna.from_correlation(np.eye(3)).blocks(fit="constant").mu <= 1e-6


@pytest.mark.parametrize("phases", [np.exp(0.9j * np.arange(20)), (-1) ** np.arange(20)])
def test_the_constant_fit_warns_of_phase_offsets(phases):
    antenna = ff.Antenna.from_correlation(naive.jakes_matrix(20, 0.5) * np.outer(phases, phases.conj()))
    with pytest.warns(ff.ValidityWarning, match="phase offsets"):
        antenna.blocks(fit="constant")
    assert antenna.blocks(fit="constant", mu=0.5) == ff.Blocks([20], 0.5)


@pytest.mark.parametrize("hertz", [10, 28_000, [7e9, 2.4]])
def test_a_carrier_in_the_wrong_unit_warns(hertz):
    with pytest.warns(ff.ValidityWarning, match="give it in Hz") as caught:
        ff.wavelengths(0.06, hertz)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("scale", [1e-200, 3.7, 1e200])
def test_a_covariance_is_scaled_only_on_request(scale):
    truth, gains = naive.jakes_matrix(6, 1), np.arange(1, 7) * np.exp(1j * np.arange(6))
    covariance = scale * truth * np.outer(gains, gains.conj())
    with pytest.raises(ValueError, match=r"normalize=True \(--normalize\)"):
        ff.Antenna.from_correlation(covariance)
    found = ff.Antenna.from_correlation(covariance, normalize=True).correlation_matrix()
    np.testing.assert_allclose(found, truth * np.outer(gains, gains.conj()) / np.outer(abs(gains), abs(gains)))


@pytest.mark.parametrize("digits", [2, 3, 4])
@pytest.mark.parametrize(("ports", "aperture"), [(6, 0.75), (16, 1), (200, 0.1), (200, 10)])
def test_the_allowance_for_rounding_follows_the_digits(ports, aperture, digits):
    truth = naive.jakes_matrix(ports, aperture)
    turned = truth * np.exp(0.4j * np.subtract.outer(np.arange(ports), np.arange(ports)))
    significant = np.char.mod(f"%.{digits}g", truth).astype(float)
    for rounded in (truth.round(digits), truth.round(digits).astype(np.float32), turned.round(digits), significant):
        np.testing.assert_array_equal(ff.Antenna.from_correlation(rounded).correlation_matrix(), rounded)
    assert ff.Antenna.from_correlation((2.7 * truth).round(digits), normalize=True).ports == ports


@pytest.mark.parametrize(("ports", "aperture", "digits"), [(128, 3.5, 2), (128, 3.5, 3), (300, 2, 2), (512, 1, 4)])
def test_a_rounded_matrix_gives_its_channels_modes_and_blocks(ports, aperture, digits):
    truth = naive.jakes_matrix(ports, aperture)
    rounded, (sizes, mu2) = ff.Antenna.from_correlation(truth.round(digits)), naive.fit_blocks(ports, aperture)
    assert list(rounded.blocks().sizes) == sizes
    assert_relative(1 - rounded.blocks().mu ** 2, 1 - mu2, 0.03)
    powers = modes_of(rounded).powers
    assert_relative(powers, np.linalg.eigvalsh(truth)[::-1][: len(powers)], 0.25)


def test_rounding_elsewhere_takes_no_mode_from_exact_ports():
    pair = np.array([[1, 0.95], [0.95, 1]])
    antenna = ff.Antenna.from_correlation(linalg.block_diag(pair, naive.jakes_matrix(200, 2).round(2)))
    factor = modes_of(antenna).matrix[:2]
    assert_relative(factor @ factor.T, pair, 1e-12)


def test_other_ports_do_not_excuse_an_impossible_matrix():
    impossible = np.array([[1, 0.9, 0.8], [0.9, 1, 0.35], [0.8, 0.35, 1]])
    copies, order = np.kron(np.eye(40), impossible), np.random.default_rng(3).permutation(120)
    for matrix in (
        impossible,
        linalg.block_diag(impossible, np.eye(1021)),
        linalg.block_diag(impossible, naive.jakes_matrix(200, 5).round(2)),
        np.where(copies == 0, 0.01, copies)[np.ix_(order, order)],
        np.kron(np.ones((40, 40)), impossible),
    ):
        with pytest.raises(ValueError, match="semidefinite"):
            ff.Antenna.from_correlation(matrix)


def test_descriptions_stay_as_stores_hold_them():
    assert description_of(ff.Antenna.linear(8, 1)) == {
        "kind": "grid",
        "ports": [8],
        "aperture": [1.0],
        "correlation": "jakes",
    }
    digest = hashlib.sha256(struct.pack("4d", 1, 0.5, 0.5, 1)).hexdigest()
    pair = ff.Antenna.from_correlation([[1, 0.5], [0.5, 1]])
    assert description_of(pair) == {"kind": "matrix", "ports": 2, "sha256": digest}
