"""Noise, a lone user and other fading, on the block model and the closed forms."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from tests import oracles
from tests.helpers import assert_relative
from tests.oracles import DATA, read_rows


def reference_curves():
    def setting(row):
        return {key: value for key, value in row.items() if key not in ("threshold_db", "outage")}

    for key, group in itertools.groupby(read_rows(DATA / "block_links.csv"), setting):
        fixed = dict(key)
        blocks = ff.Blocks(list(map(int, fixed.pop("sizes").split())), float(fixed.pop("mu_squared")) ** 0.5)
        whole = ("users", "rounds", "transmit_antennas")
        link = {key: (int if key in whole else float)(value) for key, value in fixed.items() if value}
        decibels, outage = np.array([(float(row["threshold_db"]), float(row["outage"])) for row in group]).T
        yield blocks, link.pop("rounds"), link, decibels, outage


@pytest.mark.parametrize(("blocks", "rounds", "link", "decibels", "outage"), list(reference_curves()))
def test_the_reference_outages(blocks, rounds, link, decibels, outage):
    sir = ff.round_sir(blocks, model="block", **link)
    assert_relative(ff.harq(sir, threshold_db=decibels, rounds=rounds).outage, outage, 1e-9)


def one_round(sizes, mu2, model="block", **link):
    return ff.round_sir(ff.Blocks(sizes, mu2**0.5), model=model, **link)


@pytest.mark.parametrize(
    ("sizes", "mu2", "link", "decibels", "outage", "rtol"),
    [
        ([150], 0.3021089, {"users": 4, "snr_db": 20}, 1, 3.260975e-3, 2e-6),
        ([150], 0.3021089, {"users": 4, "snr_db": 20, "nakagami_m": 2}, 1, 7.371219e-2, 2e-6),
        ([40, 39, 19, 2], 0.97, {"users": 5, "nakagami_m": 2}, -3, 0.3146, 2e-3),
        ([40, 39, 19, 2], 0.97, {"users": 20, "switching": "fast"}, -3, 0.3564, 2e-3),
    ],
)
def test_the_values_of_another_program(sizes, mu2, link, decibels, outage, rtol):
    """deMouraPaulo/FAMA at f3d9cea, run in Octave. Its rule of order 30 is good to 0.2% at the larger μ."""
    assert_relative(one_round(sizes, mu2, **link).cdf(10 ** (decibels / 10)), outage, rtol)


@pytest.mark.parametrize("seed", range(12))
def test_random_links_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    fading = [{"nakagami_m": rng.uniform(0.5, 1)}, {"nakagami_m": rng.uniform(1, 4)}, {"rice_k": rng.uniform(0, 4)}, {}]
    link = fading[seed % 4] | {"transmit_antennas": int(rng.integers(1, 4)), "snr_db": rng.uniform(-5, 40)}
    sizes, mu2, m = rng.integers(1, 7, 3).tolist(), rng.uniform(0.2, 0.8), int(rng.integers(seed % 3 > 0, 4))
    sir = one_round(sizes, mu2, users=m + 1, **link)
    x = link["transmit_antennas"] / (m + 10 ** (-link["snr_db"] / 10)) * np.exp(rng.uniform([-9, -1], [-1, 0.5]))
    truth = np.array([oracles.block_link_cdf(gamma, m, sizes, mu2, **link) for gamma in x])
    assert_relative(sir.cdf(x), truth, 1e-11)
    assert_relative(sir.sf(x), 1 - truth, 1e-11)


def test_dense_ports_with_noise_against_brute_force():
    """Here Ξ is a Fourier series."""
    link = {"snr_db": 3, "nakagami_m": 1.3}
    truth = oracles.dense_block_cdf(0.3, 5, 40, 0.999, **link)
    assert_relative(one_round([40], 0.999, users=6, **link).cdf(0.3), truth, 2e-12)


def test_a_deep_tail_of_dense_ports_is_not_lost_in_the_fourier_series_rounding():
    """Three ports that are nearly alike are in outage a little less often than one."""
    link = {"users": 9, "rice_k": 15.6, "transmit_antennas": 16, "snr_db": 40}
    block, port = (one_round([3], 0.99996, model, **link).cdf(0.34) for model in ("block", "fpa"))
    assert 0.5 * port < block < port < 1e-15


@pytest.mark.parametrize(("size", "mu2"), [(2, 0.999), (128, 0.99993), (3000, 1 - 1e-8)])
def test_dense_ports_with_faint_noise_agree_with_the_closed_form_in_both_tails(size, mu2):
    x, link = np.logspace(-4, 4, 9), {"users": 4, "activity": 1, "interferer_db": 100}
    quiet, noisy = (one_round([size], mu2, snr_db=snr_db, **link) for snr_db in (None, 100))
    assert_relative(noisy.cdf(x * 1e-10), quiet.cdf(x * 1e-10), 4e-12)
    assert_relative(noisy.sf(x * 1e-10), quiet.sf(x * 1e-10), 4e-12)


@pytest.mark.parametrize(("shape", "antennas", "m"), [(0.5, 1, 1), (0.7, 3, 2), (1, 4, 30), (100, 1, 7), (100, 256, 1)])
def test_one_port_with_no_noise_has_the_beta_prime_distribution(shape, antennas, m):
    truth = stats.betaprime(shape * antennas, shape * m)
    sir = one_round([3], 0.5, "fpa", users=m + 1, nakagami_m=shape, transmit_antennas=antennas)
    levels = np.logspace(-60, -0.5, 9)
    low = truth.ppf(levels)
    high = 1 / stats.betaprime(shape * m, shape * antennas).ppf(levels)
    assert_relative(sir.cdf(low), special.betainc(shape * antennas, shape * m, low / (1 + low)), 1e-10)
    assert_relative(sir.sf(high), special.betainc(shape * m, shape * antennas, 1 / (1 + high)), 1e-10)


@pytest.mark.parametrize("link", [{}, {"rice_k": 3, "transmit_antennas": 2}, {"nakagami_m": 0.6}])
def test_br_as_is_the_best_of_independent_ports(link):
    x = np.array([1e-6, 0.1, 1.5])
    truth = [oracles.block_link_cdf(gamma, 2, [1, 1, 1], 0.5, snr_db=5, **link) for gamma in x]
    assert_relative(one_round([4, 4, 2], 0.9, "br-as", users=3, snr_db=5, **link).cdf(x), truth, 1e-11)


CORNERS = [
    {"users": 2, "nakagami_m": 0.5},
    {"users": 1024, "nakagami_m": 100, "transmit_antennas": 256, "snr_db": -100},
    {"users": 30, "rice_k": 100, "snr_db": 100},
    {"users": 1, "rice_k": 100, "transmit_antennas": 256, "snr_db": 100},
]


@pytest.mark.parametrize("link", CORNERS)
def test_the_limits_of_no_and_full_correlation_in_both_tails(link):
    port = one_round([1], 0.5, "fpa", **link)
    low, high = port.ppf([1e-60, 0.3]), port.ppf([0.7, 1 - 1e-15])
    assert_relative(one_round([3], 1e-18, **link).cdf(low), port.cdf(low) ** 3, 1e-10)
    assert_relative(one_round([3], 1e-18, **link).sf(high), -np.expm1(3 * np.log1p(-port.sf(high))), 1e-10)
    together = one_round([3], 1 - 2e-14, **link)  # its ports still differ by √(1 − μ²)
    assert_relative(together.sf(high[0]), port.sf(high[0]), 1e-5)
    assert together.cdf([1e-250, 1e150]).round(100).tolist() == [0, 1]


def test_a_rising_snr_ends_at_the_distribution_with_no_noise():
    """The two sides share no kernel Ξ."""
    x, quiet = np.logspace(-3, 6, 10), one_round([14, 3], 0.99, users=4)
    gaps = [
        abs(one_round([14, 3], 0.99, users=4, snr_db=snr_db).cdf(0.1) / quiet.cdf(0.1) - 1) for snr_db in (20, 40, 60)
    ]
    assert gaps[0] > 50 * gaps[1] > 2500 * gaps[2] > 0
    nearly = one_round([14, 3], 0.99, users=4, snr_db=100, interferer_db=60)
    assert_relative(nearly.cdf(x * 1e-6), quiet.cdf(x), 4e-12)
    assert_relative(nearly.sf(x * 1e-6), quiet.sf(x), 1e-9)


@pytest.mark.parametrize("mu2", [0.1, 0.97])
def test_one_users_tail(mu2):
    blocks, x = ff.Blocks([3, 2], mu2**0.5), np.array([1e-50, 1e-12])
    sir = ff.round_sir(blocks, users=1, snr_db=10, model="block")
    assert_relative(sir.cdf(x), (x / 10) ** 5 / np.linalg.det(blocks.correlation_matrix()), 1e-10)


@pytest.mark.parametrize("model", ["block", "br-as", "fpa"])
def test_outage_falls_with_snr(model):
    sirs = [
        one_round([3, 2], 0.6, model, users=3, activity=0.5, snr_db=snr_db, rice_k=1) for snr_db in (-10, 0, 10, 30)
    ]
    assert (np.diff([ff.harq(sir, threshold_db=-3, rounds=2).outage for sir in sirs]) < 0).all()


def test_the_interferers_gain_and_an_infinite_snr():
    sizes, x = [4, 2], np.array([0.01, 2])
    each = np.array([[oracles.block_cdf(4 * gamma, m, sizes, 0.6) for gamma in x] for m in (1, 2)])
    sir = one_round(sizes, 0.6, users=3, activity=0.25, snr_db=np.inf, interferer_db=10 * np.log10(4))
    assert_relative(sir.cdf(x), stats.binom.pmf([1, 2], 2, 0.25) @ each, 1e-10)
    assert_relative(sir.sf(1e100), 0.75**2, 1e-14)
    noisy = one_round([1], 0.6, "fpa", users=3, snr_db=10, interferer_db=-10)
    assert_relative(noisy.sf(x), np.exp(-x / 10) / (1 + x / 10) ** 2, 1e-13)


def test_fast_switching_against_symbols():
    """The interferers' symbols have random phases, and the best port is picked for each symbol."""
    rng, blocks, draws = np.random.default_rng(0), ff.Blocks([3, 2], 0.8), 100_000
    links = (
        rng.standard_normal((draws, 4, 5, 2)).view(complex)[..., 0] @ np.linalg.cholesky(blocks.correlation_matrix()).T
    )
    interference = (links[:, 1:] * np.exp(2j * np.pi * rng.random((draws, 3, 1)))).sum(axis=1)
    found = np.mean((abs(links[:, 0] / interference) ** 2).max(axis=1) < 1)
    cdf = ff.round_sir(blocks, users=4, switching="fast", model="block").cdf(1)
    assert abs(found - cdf) < 4 * np.sqrt(cdf * (1 - cdf) / draws)


@pytest.mark.parametrize("model", ["marcum", "step"])
@pytest.mark.parametrize("link", [{"snr_db": 10}, {"nakagami_m": 2}, {"rice_k": 1}, {"transmit_antennas": 2}])
def test_the_papers_routes_refuse_other_links(model, link):
    with pytest.raises(ValueError, match=f"{next(iter(link))}.*'block'"):
        one_round([14, 15], 0.99, model, users=4, **link)


def test_the_upper_tail_holds_until_it_underflows():
    link, x = {"users": 6, "nakagami_m": 7.4}, np.array([1e7, 1.8e8])
    assert_relative(one_round([8, 9], 1e-16, **link).sf(x), 17 * special.betainc(37, 7.4, 1 / (1 + x)), 1e-10)
