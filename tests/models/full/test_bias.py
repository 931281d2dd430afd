"""The full model's biases, against closed forms: each is negligible, or lies within the error bar."""

import math

import numpy as np
import pytest
from scipy import special, stats

import fastfama as ff
from bench.accuracy import exact_cdf
from bench.full import smoothing_bias
from fastfama.antenna import modes_of
from fastfama.distribution import mixture_of
from fastfama.distribution.family import Mixture
from fastfama.distribution.sample import Sample
from fastfama.distribution.sampled import GROUPS
from fastfama.link import Link
from fastfama.models.full.family import family_of_samples
from fastfama.rounds.sampling_error import sampling_errors
from fastfama.rounds.scheme import Scheme
from tests.helpers import assert_relative, quietly
from tests.seeds import assert_unbiased, largest_miss


def independent(ports):
    return ff.Antenna.from_correlation(np.eye(ports))


def assert_covered(result, truth, within):
    assert_unbiased(result.outage, truth, result.outage_error, within)


@pytest.mark.parametrize(
    ("link", "decibels", "truth"),
    [
        ({"users": 1, "snr_db": 10, "rice_k": 3}, 11.8, stats.ncx2.cdf(8 * 10**0.18, 2, 6) ** 32),
        ({"users": 30, "rice_k": 3}, -12.7, 1.19525e-3),
    ],
)
@pytest.mark.sampled
def test_rice_on_many_ports(link, decibels, truth):
    assert_relative(exact_cdf(32, link, np.array([10 ** (decibels / 10)])), truth, 1e-5)
    sir = ff.round_sir(independent(32), model=ff.Full(samples=2**19), **link)
    assert_covered(ff.harq(sir, threshold_db=decibels, rounds=1), truth, 0.12)


@pytest.mark.parametrize(("ports", "rice_k"), [(3, 0), (6, 0), (32, 3), (150, 3), (32, 100)])
def test_the_smoothing_of_an_exact_histogram_has_a_small_bias_that_is_allowed_for(ports, rice_k):
    bias, allowed = smoothing_bias(ports, users=1, snr_db=0, rice_k=rice_k)
    assert (abs(bias) < allowed + 2e-5).all() and allowed.max() < 0.01


@pytest.mark.parametrize("interferer_db", [-15, -25, -40, -80])
@pytest.mark.sampled
def test_a_distribution_that_is_narrower_than_a_bin(interferer_db):
    sir = ff.round_sir(independent(1), users=2, snr_db=0, interferer_db=interferer_db, model=ff.Full(samples=2**16))
    x = np.array([1e-6, 0.1, 1, 5])
    truth = -np.expm1(-x - np.log1p(x * 10 ** (interferer_db / 10)))
    assert_covered(ff.harq(sir, threshold_db=10 * np.log10(x), rounds=1), truth, 1e-3)


@pytest.mark.parametrize("combining", ["chase", "none"])
@pytest.mark.sampled
def test_beyond_the_upper_tail_success_is_in_doubt_and_the_error_covers_it(combining):
    link = {"users": 4, "snr_db": 20}
    sir, x = ff.round_sir(independent(8), model=ff.Full(samples=2**18), **link), 10 ** np.array([0.5, 2.5, 4.0])
    with quietly():
        outage = ff.harq(sir, threshold_db=10 * np.log10(x), rounds=2, combining=combining).by_round
    error, _, doubts = sampling_errors(mixture_of(sir), x, outage, Scheme(combining=combining))
    assert ((doubts > 0) == [False, True, True]).all()
    truth = (1 - np.exp(-x / 100) / (1 + x) ** 3) ** 8
    assert_unbiased(outage[0], truth, error[0], 0.01)
    assert error[:, 1:].max() < 1e-4


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.sampled
def test_a_dropped_mode_is_within_the_error_and_its_warning_asks_for_no_samples(rounds):
    """Two ports are √λ₁·z₁ ± √λ₂·z₂. Far below λ₂, F is x²/det R, and the mode that is kept would give x."""
    antenna = ff.Antenna.linear(2, 1e-5)
    sir = ff.round_sir(antenna, users=1, snr_db=0, model=ff.Full(samples=8192))
    weak = (1 - special.j0(2 * math.pi * 1e-5)) / 2
    # To first order, the better port's amplitude is |z₁| + √λ₂·|Re z₂|, so F = x − 2·√(λ₂·x/π).
    x = 1e-6
    first, second = x**rounds / rounds, 2 * math.sqrt(weak / math.pi) * x ** (rounds - 0.5) * (1, 4 / 3)[rounds - 1]
    with quietly():
        assert_covered(ff.harq(sir, threshold_db=-60, rounds=rounds), first - second, 0.4)
    assert ff.harq(sir, threshold_db=-30, rounds=rounds).resolved
    with pytest.warns(ff.AccuracyWarning, match="eigenmodes") as caught:
        assert not ff.harq(sir, threshold_db=-80, rounds=rounds).resolved
    assert "samples" not in str(caught[0].message)


@pytest.mark.parametrize(("ports", "aperture", "digits"), [(21, 1, 3), (21, 1, 2), (40, 2, 3), (12, 1.24, 3)])
@pytest.mark.sampled
def test_the_error_covers_the_rounding_of_a_matrix(ports, aperture, digits):
    exact = ff.Antenna.linear(ports, aperture)
    rounded = ff.Antenna.from_correlation(exact.correlation_matrix().round(digits))
    with quietly():
        truth, found = (
            ff.harq(ff.round_sir(each, users=2, model=ff.Full(samples=2**17)), threshold_db=[-9, 0, 10], rounds=1)
            for each in (exact, rounded)
        )
    chance = largest_miss(3) * np.sqrt(2) * truth.outage_error  # of the two samples, with no rounding
    assert (abs(found.outage - truth.outage) < 2 * found.outage_error + chance).all()


@pytest.mark.parametrize("correlation", [0.9, 0.99, 0.999, 1])
def test_a_matrix_that_was_typed_exactly_has_no_error_of_its_own(correlation):
    matrix = correlation + (1 - correlation) * np.eye(6)
    assert modes_of(ff.Antenna.from_correlation(matrix)).power_error < 1e-15


@pytest.mark.sampled
def test_any_weighted_sample_gives_a_family_even_if_its_tail_is_a_first_power():
    """An exponential SINR, whose logarithm is drawn uniformly."""
    link, rng = Link.of({"users": 1, "snr_db": 0}), np.random.default_rng(0)

    def draw(m):
        for chunk in range(2 * GROUPS):
            sinrs = np.exp(rng.uniform(-30, 3, 8000))
            yield np.full(sinrs.size, chunk % GROUPS), np.log(sinrs), sinrs * np.exp(-sinrs)

    family = family_of_samples(range(1), draw, modes_of(independent(1)), link, Sample(2 * GROUPS * 8000, ""))
    x, mixture = np.array([1e-9, 1e-4, 0.5, 2]), Mixture(family, link)
    error, doubts, _ = sampling_errors(mixture, x, mixture.tail(x)[None], Scheme())
    assert not doubts.any()
    assert_unbiased(mixture.tail(x), -np.expm1(-x), error, 0.06)


@pytest.mark.sampled
def test_an_infinite_sir_does_not_hide_the_unsampled_upper_tail():
    sir = ff.round_sir(independent(12), users=2, activity=0.02, snr_db=math.inf, model=ff.Full(samples=4096))
    assert_covered(ff.harq(sir, threshold_db=80, rounds=1), 0.02 * (1e8 / (1 + 1e8)) ** 12, 0.06)
