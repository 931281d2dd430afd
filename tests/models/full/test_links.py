"""The full model with noise, other fading, and several transmit antennas."""

import itertools

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from fastfama.distribution import mixture_of
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

LINK_KEYS = ("users", "activity", "snr_db", "nakagami_m", "rice_k", "transmit_antennas", "interferer_db")
LAGS = np.subtract.outer(range(9), range(9))
COMPLEX = ff.Antenna.from_correlation(0.8 ** abs(LAGS) * np.exp(0.3j * LAGS))


def reference_links():
    def scenario(row):
        return tuple(float(row[key]) for key in ("ports", "aperture", "rounds", *LINK_KEYS))

    for (ports, aperture, rounds, *link), rows in itertools.groupby(read_rows(DATA / "real_links.csv"), scenario):
        columns = np.array([[float(row[key]) for key in ("threshold_db", "outage", "relative_error")] for row in rows])
        yield ff.Antenna.linear(int(ports), aperture), dict(zip(LINK_KEYS, link, strict=True)), int(rounds), columns.T


@pytest.mark.parametrize(("antenna", "link", "rounds", "reference"), list(reference_links()))
@pytest.mark.sampled
def test_the_reference_links(antenna, link, rounds, reference):
    decibels, truth, relative = reference
    link = link | {key: int(link[key]) for key in ("users", "transmit_antennas")}
    result = ff.harq(ff.round_sir(antenna, model="full", **link), threshold_db=decibels, rounds=rounds)
    assert_unbiased(result.outage, truth, np.hypot(result.outage_error, relative * truth), 0.35)


@pytest.mark.sampled
def test_one_user_as_simulated_by_fluidra():
    """MatheusFS-dev/FluiDRA at b5f07d5, src/plots/data/ideal.csv, which has two digits."""
    sir = ff.round_sir(ff.Antenna.linear(100, 1), users=1, snr_db=7, model="full")
    assert_relative(sir.cdf(0.76 * 10**0.7), 0.075, 0.03)


@pytest.mark.parametrize("ports", [1, 2, 4])
@pytest.mark.sampled
def test_one_users_tail_on_a_few_ports(ports):
    antenna = ff.Antenna.linear(ports, 0.6) if ports > 1 else ff.Blocks([1], 0.5)
    result = ff.harq(ff.round_sir(antenna, users=1, snr_db=60, model="full"), threshold_db=5, rounds=1)
    truth = 10 ** (-5.5 * ports) / np.linalg.det(antenna.correlation_matrix())
    assert_unbiased(result.outage, truth, result.outage_error, 0.03)


def plain_sinrs(antenna, count, users, snr_db=None, nakagami_m=1, rice_k=0, transmit_antennas=1):
    """Every link drawn by its definition."""
    rng, (values, vectors) = np.random.default_rng(1), np.linalg.eigh(antenna.correlation_matrix())
    factor = vectors * np.sqrt(np.maximum(values, 0))

    def power(links):
        z = rng.standard_normal((links * nakagami_m, count, len(factor), 2)) @ [1, 1j] / 2**0.5
        return (abs(rice_k**0.5 + z @ factor.T) ** 2).sum(axis=0) / (nakagami_m * (1 + rice_k))

    return (power(transmit_antennas) / (power(users - 1) + (0 if snr_db is None else 10 ** (-snr_db / 10)))).max(axis=1)


@pytest.mark.parametrize(
    ("antenna", "link"),
    [
        (COMPLEX, {"users": 3, "rice_k": 4, "transmit_antennas": 2}),
        (COMPLEX, {"users": 2, "nakagami_m": 3, "transmit_antennas": 4, "snr_db": 3}),
        (ff.Antenna.linear(7, 1), {"users": 1, "rice_k": 2, "transmit_antennas": 12, "snr_db": -5}),
        (ff.Antenna.planar((2, 3), (0.4, 0.8)), {"users": 3, "nakagami_m": 8}),
        (ff.Antenna.linear(5, 0.5), {"users": 40, "rice_k": 0.5, "snr_db": -10}),
    ],
)
@pytest.mark.sampled
def test_mixed_links_agree_with_plain_numpy(antenna, link):
    levels, count = np.array([0.03, 0.2, 0.9]), 20_000
    decibels = 10 * np.log10(np.quantile(plain_sinrs(antenna, count, **link), levels))
    result = ff.harq(ff.round_sir(antenna, model=ff.Full(samples=2**15), **link), threshold_db=decibels, rounds=1)
    spread = np.hypot(result.outage_error, np.sqrt(levels * (1 - levels) / count))
    assert_unbiased(result.outage, levels, spread, 0.25, degrees=np.inf)


def one_port_distribution(users, snr_db=None, nakagami_m=1, rice_k=0, transmit_antennas=1):
    """For a lone user, or for Nakagami links with no noise."""
    shape = nakagami_m * transmit_antennas
    if users > 1:
        return stats.betaprime(shape, nakagami_m * (users - 1))
    scale = 10 ** (snr_db / 10) / (2 * nakagami_m * (1 + rice_k))
    return stats.ncx2(2 * shape, 2 * transmit_antennas * rice_k, scale=scale)


@pytest.mark.parametrize("ports", [1, 3])
@pytest.mark.parametrize(
    "link",
    [
        {"users": 1, "snr_db": 100, "nakagami_m": 100, "transmit_antennas": 256},
        {"users": 1, "snr_db": -100, "rice_k": 100, "transmit_antennas": 256},
        {"users": 1, "snr_db": 0, "rice_k": 100},
        {"users": 1, "snr_db": 0, "rice_k": 0.01},
        {"users": 2, "transmit_antennas": 256},
        {"users": 4, "nakagami_m": 100},
    ],
    ids=str,
)
@pytest.mark.sampled
def test_the_ends_of_the_ranges_on_independent_ports(ports, link):
    truth = np.array([1e-9, 1e-4, 0.5, 0.99])
    decibels = 10 * np.log10(one_port_distribution(**link).ppf(truth ** (1 / ports)))
    sir = ff.round_sir(ff.Blocks([1] * ports, 0.5), model=ff.Full(samples=2**15), **link)
    with quietly():
        result = ff.harq(sir, threshold_db=decibels, rounds=1)
    assert result.resolved[1:].all()
    within = np.array([1.2, 0.9, 0.1, 0.02])
    assert_unbiased(*(each[result.resolved] for each in (result.outage, truth, result.outage_error, within)))


@pytest.mark.parametrize("gain", [-100, 100])
@pytest.mark.sampled
def test_the_most_and_the_least_noise(gain):
    """One of the two is then all that counts."""
    link = {"users": 2, "snr_db": gain, "interferer_db": gain}
    sir = ff.round_sir(ff.Blocks([1, 1], 0.5), model=ff.Full(samples=8192), **link)
    result = ff.harq(sir, threshold_db=-110, rounds=1)
    truth = (1 - np.exp(-0.1) if gain < 0 else 1 - 1 / 1.1) ** 2
    assert_unbiased(result.outage, truth, result.outage_error, 0.1)


@pytest.mark.sampled
def test_a_rising_snr_ends_at_the_distribution_with_no_noise(antenna):
    def cdf(snr_db):
        return ff.round_sir(antenna, users=3, snr_db=snr_db, model=ff.Full(samples=4096)).cdf([1.0, 4.0])

    curve = np.array([cdf(snr_db) for snr_db in (0, 10, 20, 100)])
    assert (np.diff(curve, axis=0) < 0).all()
    assert_relative(curve[-1], cdf(None), 3e-3)


@pytest.mark.parametrize("fading", [{}, {"rice_k": 2}])
def test_the_draws_for_a_count_do_not_depend_on_the_other_counts(fading):
    def tails(users, activity, m):
        sir = ff.round_sir(COMPLEX, users=users, activity=activity, snr_db=5, model=ff.Full(samples=2048), **fading)
        return mixture_of(sir).family.tails(np.array([0.05, 1.0]), range(m, m + 1), False)

    for m in (0, 3, 21):
        assert_relative(tails(25, 0.5, m), tails(m + 1, 1, m) if m else tails(2, 0.1, m), 1e-12)


def test_a_shape_that_is_not_whole_names_the_model_that_takes_it(antenna):
    with pytest.raises(ValueError, match=r"nakagami_m must be a whole number.* not 1\.5.*'block'"):
        ff.round_sir(antenna, users=2, nakagami_m=1.5, model="full")


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("link", [{"users": 3}, {"users": 1, "snr_db": 0}, {"users": 1, "snr_db": 0, "rice_k": 5}])
@pytest.mark.sampled
def test_a_tail_is_right_or_said_to_be_out_of_reach(link, upper):
    ports, x, port = 12, np.logspace(-4, 8, 300), one_port_distribution(**link)
    with np.errstate(divide="ignore"):
        truth = -np.expm1(ports * np.log1p(-port.sf(x))) if upper else port.cdf(x) ** ports
    with quietly():
        mixture = mixture_of(ff.round_sir(ff.Blocks([1] * ports, 0.5), model=ff.Full(samples=8192), **link))
    reached = mixture.doubts(x, upper) == 0
    assert reached[truth > 1e-2].all()
    assert (abs(np.log(mixture.tail(x, upper)[reached] / truth[reached])) < 0.7).all()
