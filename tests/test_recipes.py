"""Each recipe of docs/recipes.md is run as it is printed, and its results are checked against an independent truth."""

import contextlib
import doctest
import io

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.helpers import ROOT, assert_relative
from tests.oracles import DATA, read_rows

pytestmark = pytest.mark.sampled

Z = 4.3  # standard errors, with the jackknife's 31 degrees of freedom
SNR = 10**0.5


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The variables of the page, once all its examples have run."""
    variables = {}
    with contextlib.chdir(tmp_path_factory.mktemp("recipes")), contextlib.redirect_stdout(io.StringIO()):
        for example in doctest.DocTestParser().get_examples((ROOT / "docs" / "recipes.md").read_text("utf-8")):
            exec(example.source, variables)
    return variables


def complex_normals(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def outage_of_sum(samples, threshold, rounds, bins=2000):
    """By a plain convolution of a histogram, whose bins are centred on a grid from 0 to the threshold."""
    places = np.rint(samples / threshold * bins)
    masses = np.bincount(places[places <= bins].astype(int), minlength=bins + 1) / samples.size
    total = np.ones(1)
    for _ in range(rounds):
        total = np.convolve(total, masses)[: bins + 1]
    return total.sum() - total[-1] / 2


def test_a_selection_rule(page):
    """The truth draws only the five ports that are seen, half a wavelength apart, from four times as many packets."""
    rng, factor = (
        np.random.default_rng(1),
        np.linalg.cholesky(special.j0(np.pi * np.subtract.outer(range(5), range(5)))),
    )
    true = complex_normals(rng, 600_000, 5)
    known = 0.95 * true + (1 - 0.95**2) ** 0.5 * complex_normals(rng, 600_000, 5)
    powers = [(abs(each @ factor.T) ** 2).reshape(3, -1, 5) for each in (true, known)]
    sinr, estimate = (each[0] / (each[1] + each[2] + 0.1) for each in powers)
    truth = outage_of_sum(sinr[np.arange(len(sinr)), estimate.argmax(axis=1)], 1, 4)
    assert abs(page["own"].outage - truth) < Z * 1.25**0.5 * page["own"].outage_error < 0.5 * truth


def test_a_channel_of_three_paths_from_a_file(page):
    """Each port is Rayleigh, with Jakes' correlation. The outage is that of all the pairs of the samples."""
    fields = page["fields"]
    assert abs(fields.T @ fields[:, 0].conj() / len(fields) - special.j0(4 * np.pi * np.arange(16) / 15)).max() < 0.03
    best = np.sort(SNR * (abs(fields) ** 2).max(axis=1))
    result = page["ff"].harq(page["measured"], threshold_db=8, rounds=2)
    assert_relative(result.outage, best.searchsorted(10**0.8 - best).mean() / best.size, 0.005)


def test_a_table_of_block_error_rates(page):
    def lost(rounds):
        summed, corners = stats.gamma(rounds, scale=SNR), 10 ** (np.array(page["table_db"]) / 10)
        bler = lambda x: np.interp(10 * np.log10(x), page["table_db"], page["bler"])  # noqa: E731
        return integrate.quad(lambda x: bler(x) * summed.pdf(x), 0, corners[-1], points=corners)[0]

    assert_relative(page["coded"], [lost(rounds) for rounds in (1, 2, 3)], 5e-4)


def test_qpsk_with_incremental_redundancy(page):
    """QPSK is BPSK on each axis, whose information is the entropy of the output less that of the noise."""
    y, snrs = np.linspace(-20, 20, 801)[:, None], np.append(0, np.geomspace(1e-4, 100, 400))
    density = (stats.norm.pdf(y - snrs**0.5) + stats.norm.pdf(y + snrs**0.5)) / 2
    bits = 2 * (np.trapezoid(special.entr(density), y, axis=0) - stats.norm.entropy()) / np.log(2)
    quantiles = stats.expon(scale=SNR).ppf((np.arange(200_000) + 0.5) / 200_000)
    truth = [outage_of_sum(np.interp(quantiles, snrs, bits).clip(0), 3, rounds) for rounds in (1, 2, 3, 4)]
    assert (abs(page["qpsk"].by_round - truth) < Z * page["qpsk"].by_round_error).all()
    assert page["qpsk"].outage_error < 0.05 * truth[-1]


def test_diversity_order_and_delay(page):
    """Under Rayleigh fading, the rounds that fail are a Poisson count."""
    assert page["order"] == 2 * 3
    assert page["delays"] == list(1 + stats.poisson(10 / SNR).ppf([0.5, 0.99, 0.9999]))


def test_the_back_end(page):
    assert_relative(page["q"], stats.ncx2.sf(2.0**2, 6, 1.5**2), 1e-12)
    assert_relative([page["nodes"], page["node_weights"]], special.roots_genlaguerre(30, 2), 1e-10)
    assert_relative([page["from_own_cdf"], page["from_own_transform"]], 1 - 2 / np.e, 1e-5)
    rows = [row for row in read_rows(DATA / "harq.csv") if (row["ports"], row["threshold_db"]) == ("128", "5")]
    (row,) = (row for row in rows if (row["model"], row["method"]) == ("step", "gwr"))
    assert_relative(page["inverted"], row["outage"], 1e-6)
    x = np.linspace(0, 50, 1001)
    assert_relative(page["transform"], integrate.simpson(0.5 * np.exp(-0.5 * x) * page["paper"].cdf(x), x=x), 1e-4)
