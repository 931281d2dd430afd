"""Receivers with several chains, through ``simulate``: exact values, limits and refusals."""

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import special, stats

import fastfama as ff
from tests.seeds import assert_counts_fit

ANTENNA = ff.Antenna.linear(6, 1)
CALL = {"users": 3, "snr_db": 10, "threshold_db": 0, "rounds": 1, "packets": 100}


def fixed_array_cdf(x, ports, interferers, noise):
    """Of MMSE on independent ports (Gao, Smith and Clark, 1998)."""
    k = np.arange(ports)
    terms = np.convolve(noise**k / special.factorial(k), special.comb(interferers, k))[:ports]
    return 1 - np.exp(-noise * x) * (1 + x) ** -interferers * polynomial.polyval(x, terms)


@pytest.mark.parametrize("selection", ["best", "greedy"])
@pytest.mark.parametrize(
    ("ports", "users", "snr_db", "decibels"),
    [(5, 8, 20, [-2, 2, 6]), (5, 3, 10, [9, 14, 18]), (4, 4, 100, [85, 95, 103]), (64, 3, 0, [17, 18, 19])],
)
@pytest.mark.sampled
def test_a_fixed_array_has_the_exact_mmse_distribution(selection, ports, users, snr_db, decibels):
    link = {"users": users, "snr_db": snr_db, "rf_chains": ports, "port_selection": selection}
    antenna, packets = ff.Antenna.from_correlation(np.eye(ports)), 2_000_000 // ports**2
    run = ff.simulate(antenna, **link, threshold_db=decibels, rounds=1, packets=packets, rng=1)
    assert_counts_fit(run, fixed_array_cdf(10 ** (np.array(decibels) / 10), ports, users - 1, 10 ** (-snr_db / 10)))


@pytest.mark.sampled
def test_mrc_with_no_noise_has_its_closed_form_and_a_silent_round_decodes():
    link = {"users": 2, "activity": 0.6, "snr_db": np.inf, "rf_chains": 3, "port_combining": "mrc"}
    run = ff.simulate(ff.Blocks([1] * 3, 0.5), **link, threshold_db=[0, 10, 300], rounds=1, packets=50_000, rng=2)
    assert_counts_fit(run, 0.6 * stats.betaprime(3, 1).cdf([1, 10, 1e30]))


@pytest.mark.sampled
def test_cuma_gains_on_noise_with_every_port_of_a_very_dense_antenna():
    """Ports in one place have one field, so both chains take them all, and count as one."""
    link = {"users": 1, "snr_db": -50, "rf_chains": 2, "port_selection": "cuma"}
    run = ff.simulate(ff.Antenna.linear(100_000, 1e-6), **link, threshold_db=[-5, 0, 3], rounds=1, packets=200, rng=3)
    assert_counts_fit(run, stats.expon.cdf(10 ** (np.array([-5, 0, 3]) / 10)))


@pytest.mark.parametrize("spelling", [{"port_selection": "greedy"}, {"port_combining": "mrc"}])
def test_one_chain_is_the_best_port_however_it_is_spelt(spelling):
    call = CALL | {"snr_db": None, "nakagami_m": 2, "threshold_db": range(8), "rng": 4}
    np.testing.assert_array_equal(ff.simulate(ANTENNA, **call, **spelling).outage, ff.simulate(ANTENNA, **call).outage)


def test_chains_that_could_use_the_modes_left_out_draw_a_warning():
    antenna = ff.Antenna.linear(1000, 1)
    ff.simulate(antenna, **CALL | {"snr_db": 60}, rf_chains=8)
    with pytest.warns(ff.AccuracyWarning, match="modes are known only to"):
        ff.simulate(antenna, **CALL | {"snr_db": 100}, rf_chains=12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rf_chains": 7}, "rf_chains up to 6"),
        ({"rf_chains": 2, "receiver": "fpa"}, "receiver's 1 port:"),
        ({"rf_chains": 4, "receiver": "br-as"}, "rf_chains up to"),
        ({"rf_chains": 3, "port_selection": "cuma"}, "at most 2 chains"),
        ({"port_selection": "greedy", "port_combining": "mrc"}, "use port_combining='mmse'"),
        ({"rf_chains": 2, "snr_db": None}, "finite snr_db.*port_combining='mrc'"),
        ({"rf_chains": 2, "snr_db": np.inf, "port_selection": "greedy"}, "finite snr_db.*port_selection='best'"),
        ({"rf_chains": 2, "snr_db": 100, "interferer_db": 30}, "133 dB above the noise"),
        ({"rf_chains": 2, "nakagami_m": 2}, "does not take nakagami_m=2"),
        ({"port_selection": "cuma", "transmit_antennas": 2}, "does not take transmit_antennas=2"),
        ({"port_selection": "cuma", "snr_db": None, "switching": "fast"}, "does not take switching='fast'"),
    ],
)
def test_a_refusal_says_what_would_work(change, words):
    with pytest.raises(ValueError, match=words):
        ff.simulate(ANTENNA, **CALL | change)


@pytest.mark.parametrize("change", [{"rf_chains": 2}, {"fading_correlation": 0.5}, {"csi_correlation": 0.5}])
def test_a_channel_too_large_to_hold_is_refused(change):
    with pytest.raises(ValueError, match=r"amplitudes for each packet.*fewer users or ports"):
        ff.simulate(ff.Blocks([100_000], 0.9), **CALL | {"users": 1024} | change)


@pytest.mark.sampled
def test_the_best_port_takes_any_number_of_links_and_modes():
    """The best of K independent ports with m interferers has the CDF (1 − (1 + x)⁻ᵐ)ᴷ, here 3e-7 and 1 − 9e-7."""
    blocks = ff.Blocks([1] * 20_000, 0.5)
    run = ff.simulate(blocks, users=900, threshold_db=[-20.95, -15.7], rounds=1, packets=16, rng=0)
    assert run.outage.tolist() == [0, 1]
