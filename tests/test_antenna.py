import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import special

import fastfama as ff
from bench import naive
from tests.helpers import assert_relative
from tests.oracles import APERTURE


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
    ("name", "law"), [("clarke", lambda d: np.sinc(2 * d)), ("jakes", lambda d: special.j0(2 * np.pi * d))]
)
def test_a_grid_has_the_correlations_of_its_distances(name, law):
    places = np.array([(y, x) for y in np.linspace(0, 0.4, 5) for x in np.linspace(0, 1.2, 7)])
    truth = law(np.linalg.norm(places[:, None] - places, axis=2))
    grid = ff.Antenna.planar((5, 7), (0.4, 1.2), correlation=name)
    np.testing.assert_allclose(grid.correlation_matrix(), truth, atol=1e-14)
    assert len(grid.blocks().sizes) == np.sum(np.linalg.eigvalsh(truth) > 1)
    assert_relative(grid.blocks().mu ** 2, law(0.1), 1e-14)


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
        (lambda: ff.Antenna.from_correlation(np.ones((2, 3))), "square"),
        (lambda: ff.Antenna.from_correlation([[1, 0.5], [0.4, 1]]), "symmetric.*row 1, column 2"),
        (lambda: ff.Antenna.from_correlation([[1, 0.5j], [0.5j, 1]]), "Hermitian"),
        (lambda: ff.Antenna.from_correlation([[1, 0], [0, 2]]), "unit diagonal"),
        (lambda: ff.Antenna.from_correlation([[1, np.nan], [np.nan, 1]]), "finite"),
        (lambda: ff.Antenna.from_correlation(np.eye(3) * 1.9 - 0.9), "semidefinite"),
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
