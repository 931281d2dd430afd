"""Simulated links and schemes, against reference data, closed forms and the definitions."""

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from tests.helpers import quietly
from tests.oracles import DATA, read_rows
from tests.seeds import RISK, assert_counts_fit, assert_share, assert_unbiased

ONE_PORT = ff.Antenna.linear(1, 0)
BLOCKS = ff.Blocks((6, 6, 4), 0.7**0.5)
COMBININGS = ("none", "chase", "incremental")


@pytest.mark.parametrize("row", [row for row in read_rows(DATA / "real_links.csv") if float(row["outage"]) > 1e-4])
@pytest.mark.sampled
def test_the_reference_links(row):
    numbers = {name: float(value) for name, value in row.items()}
    antenna = ff.Antenna.linear(numbers.pop("ports"), numbers.pop("aperture"))
    truth, relative_error = numbers.pop("outage"), numbers.pop("relative_error")
    run = ff.simulate(antenna, **numbers, packets=300_000, rng=1)
    error = np.hypot(np.sqrt(truth * (1 - truth) / run.packets), relative_error * truth)
    assert_unbiased(run.outage, truth, error, 0.7, degrees=np.inf)


LINKS = [
    {"users": 3, "activity": 0.6, "snr_db": 5},
    {"users": 1, "snr_db": -3},
    {"users": 3, "nakagami_m": 2},
    {"users": 4, "activity": 0.5, "snr_db": 10, "rice_k": 3, "transmit_antennas": 2},
    {"users": 6, "snr_db": 3, "transmit_antennas": 4, "interferer_db": -3},
    {"users": 4, "activity": 0.5, "snr_db": np.inf, "switching": "fast", "interferer_db": 2},
]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("receiver", "model"), [("fas", "block"), ("br-as", "br-as"), ("fpa", "fpa")])
@pytest.mark.sampled
def test_every_link_agrees_with_the_analysis(link, receiver, model):
    call = {"threshold_db": [0, 4, 8], "rounds": 2}
    exact = ff.harq(ff.round_sir(BLOCKS, **link, model=model), **call, method=ff.Auto(rtol=1e-5))
    assert_counts_fit(ff.simulate(BLOCKS, **link, **call, packets=100_000, receiver=receiver, rng=1), exact.by_round)


@pytest.mark.parametrize("blocklength", [None, 100])
@pytest.mark.parametrize("combining", COMBININGS)
@pytest.mark.sampled
def test_every_scheme_agrees_with_the_analysis(combining, blocklength):
    link = {"users": 8, "activity": 0.5}
    scheme = {"rate": [1, 2, 3], "rounds": 4, "combining": combining, "blocklength": blocklength}
    exact = ff.harq(ff.round_sir(BLOCKS, **link, model="br-as"), **scheme)
    run = ff.simulate(BLOCKS, **link, **scheme, packets=100_000, receiver="br-as", rng=1, confidence=1 - RISK / 6)
    assert_counts_fit(run, exact.by_round)
    for name in ("transmissions", "throughput"):
        low, high = getattr(run, f"{name}_interval")
        assert ((low <= getattr(exact, name)) & (getattr(exact, name) <= high)).all()


def test_a_block_too_short_for_the_normal_approximation_draws_a_warning():
    with pytest.warns(ff.ValidityWarning, match="normal approximation"):
        ff.simulate(BLOCKS, users=2, rate=1, rounds=1, blocklength=5, packets=10)


ONE_PORT_DISTRIBUTIONS = [
    ({"users": 1, "snr_db": 100}, stats.expon(scale=1e10)),
    ({"users": 1, "snr_db": -100, "interferer_db": 100}, stats.expon(scale=1e-10)),
    ({"users": 1, "snr_db": 0, "nakagami_m": 3, "transmit_antennas": 2}, stats.gamma(6, scale=1 / 3)),
    ({"users": 1, "snr_db": 0, "transmit_antennas": 256}, stats.gamma(256)),
    ({"users": 1, "snr_db": 10, "rice_k": 100, "transmit_antennas": 2}, stats.ncx2(4, 400, scale=10 / 202)),
    ({"users": 3, "nakagami_m": 100, "interferer_db": -100}, stats.betaprime(100, 200, scale=1e10)),
    ({"users": 3, "snr_db": 100, "interferer_db": 100}, stats.betaprime(1, 2, scale=1e-10)),
    ({"users": 3, "snr_db": -100, "interferer_db": -100}, stats.expon(scale=1e-10)),
    ({"users": 6, "switching": "fast", "transmit_antennas": 2}, stats.betaprime(2, 1, scale=1 / 5)),
]


@pytest.mark.parametrize(("link", "distribution"), ONE_PORT_DISTRIBUTIONS)
@pytest.mark.parametrize(("source", "receiver"), [(ONE_PORT, "fas"), (BLOCKS, "fpa")])
@pytest.mark.sampled
def test_one_port_has_its_closed_form(link, distribution, source, receiver):
    chances = np.array([0.002, 0.1, 0.5, 0.9, 0.998])
    decibels = 10 * np.log10(distribution.ppf(chances))
    run = ff.simulate(source, **link, threshold_db=decibels, rounds=1, packets=40_000, receiver=receiver, rng=2)
    assert_counts_fit(run, chances)


@pytest.mark.parametrize("switching", ["slow", "fast"])
@pytest.mark.parametrize("scheme", [{}, {"combining": "incremental", "blocklength": 100}, {"combining": "none"}])
@pytest.mark.sampled
def test_with_an_infinite_snr_a_round_with_no_interferer_always_decodes(switching, scheme):
    call = {"snr_db": np.inf, "switching": switching, "rounds": 2, "packets": 20_000, "rng": 3} | scheme
    run = ff.simulate(ff.Antenna.linear(128, 1), users=3, activity=0.4, threshold_db=300, **call)
    assert_counts_fit(run, np.array([0.64, 0.64**2]))
    assert not ff.simulate(BLOCKS, users=1, threshold_db=300, **call).by_round.any()


def failures_by_definition(sinr, thresholds, combining, n):
    """The probability of failure after each round, from SINRs with a row for each round."""
    x = sinr.cumsum(axis=0) if combining == "chase" else sinr
    information, dispersion = np.log1p(x), 1 - (1 + x) ** -2
    if combining == "incremental":
        information, dispersion = information.cumsum(axis=0), dispersion.cumsum(axis=0)
    margin = information[..., None] - np.log1p(thresholds)
    failed = (stats.norm.sf(margin / np.sqrt(dispersion / n)[..., None]) if n else margin < 0).mean(axis=1)
    return failed.cumprod(axis=0) if combining == "none" else failed


@pytest.mark.parametrize("blocklength", [None, 1, 30])
@pytest.mark.parametrize("combining", COMBININGS)
@pytest.mark.sampled
def test_every_round_fails_as_its_definition_says(combining, blocklength):
    rates = np.array([0.2, 0.5, 1.5])
    sinr = stats.expon(scale=0.5).ppf(stats.qmc.Sobol(3, rng=0).random(2**15).T)
    truth = failures_by_definition(sinr, 2**rates - 1, combining, blocklength)
    scheme = {"rate": rates, "rounds": 3, "combining": combining, "blocklength": blocklength}
    with quietly():
        run = ff.simulate(ONE_PORT, users=1, snr_db=10 * np.log10(0.5), **scheme, packets=200_000, rng=4)
    assert_counts_fit(run, truth)
    low, high = run.transmissions_interval
    error = (high - low) / (2 * stats.norm.isf(0.025))
    assert_unbiased(run.transmissions, 1 + truth[:-1].sum(axis=0), error, 0.01, degrees=np.inf)


def test_a_packet_whose_level_may_fall_is_followed_past_the_highest_threshold():
    call = {"users": 1, "snr_db": 5, "rounds": 6, "combining": "incremental", "blocklength": 1, "packets": 50_000}
    with quietly():
        alone, beside = (ff.simulate(ONE_PORT, **call, rate=rates, rng=5) for rates in ([0.01], [0.01, 90]))
    np.testing.assert_array_equal(alone.by_round[:, 0], beside.by_round[:, 0])


def test_with_one_seed_better_combining_never_loses_more():
    call = {"users": 4, "snr_db": 3, "threshold_db": range(-5, 15), "rounds": 3, "packets": 2000, "rng": 6}
    by_round = np.array([ff.simulate(BLOCKS, **call, combining=combining).by_round for combining in COMBININGS])
    assert (np.diff(by_round, axis=0) <= 0).all() and (np.diff(by_round[:, -1].sum(axis=1)) < 0).all()


@pytest.mark.parametrize("combining", COMBININGS)
@pytest.mark.sampled
def test_the_intervals_cover_with_short_blocks(combining):
    sinr = stats.expon().ppf(stats.qmc.Sobol(3, rng=0).random(2**15).T)
    by_round = failures_by_definition(sinr, np.ones(1), combining, 4)[:, 0]
    transmissions = 1 + by_round[:-1].sum()
    truths = {"outage": by_round[-1], "transmissions": transmissions, "throughput": (1 - by_round[-1]) / transmissions}
    call = {"users": 1, "snr_db": 0, "rate": 1, "rounds": 3, "combining": combining, "blocklength": 4, "packets": 2000}
    with quietly():
        runs = [ff.simulate(BLOCKS, **call, receiver="fpa", rng=seed) for seed in range(600)]
    for name, truth in truths.items():
        low, high = np.transpose([getattr(run, f"{name}_interval") for run in runs])
        assert_share((low <= truth) & (truth <= high), 0.95, 0.96, calls=3)
