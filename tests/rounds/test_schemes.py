"""Each kind of combining, with and without a block length."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastfama as ff
from tests.helpers import assert_relative, quietly, with_cdf
from tests.oracles import DATA, read_rows

COMBININGS = ("incremental", "chase", "none")


@pytest.mark.parametrize("row", read_rows(DATA / "schemes.csv"), ids=lambda row: "-".join(list(row.values())[5:9]))
def test_the_reference_values(paper_sir, row):
    scheme = {"combining": row["combining"], "blocklength": int(row["blocklength"]) if row["blocklength"] else None}
    result = ff.harq(paper_sir(row["model"]), threshold_db=float(row["threshold_db"]), rounds=4, **scheme)
    assert_relative([result.outage, result.transmissions], [float(row["outage"]), float(row["transmissions"])], 1e-8)


@pytest.mark.parametrize(("method", "rtol"), [("auto", 1e-10), ("gwr", 1e-4), ("convolution", 1e-7)])
def test_two_rayleigh_rounds_by_every_method(method, rtol):
    def outage(combining):
        return ff.harq(stats.expon(scale=0.5), rate=1, rounds=2, combining=combining, method=method).outage

    truth = integrate.quad(lambda x: -2 * math.exp(-2 * x) * math.expm1(2 - 4 / (1 + x)), 0, 1, epsabs=1e-14)[0]
    assert_relative(outage("incremental"), truth, rtol)
    assert_relative(outage("none"), math.expm1(-2) ** 2, 1e-14)


def log_grid(sir, low, high, panels):
    """Gauss–Legendre nodes in log x, and the logarithms of the probabilities there."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    step = math.log(high / low) / panels
    x = low * np.exp(step * (np.arange(panels)[:, None] + (nodes + 1) / 2)).ravel()
    return x, sir.logpdf(x) + np.log(x * step * np.tile(weights, panels) / 2)


def block_error_by_definition(x, log_masses, rounds, rate, blocklength):
    """E[Q((Σ ln(1 + x) − R)/√(ΣV/n))] over a plain grid of every round's SIR."""
    parts = np.log1p(x), -np.expm1(-2 * np.log1p(x)), log_masses
    nats, dispersion, logs = (np.add.outer(part, part) if rounds == 2 else part for part in parts)
    margins = (nats - rate * math.log(2)) * np.sqrt(blocklength / dispersion)
    return math.exp(special.logsumexp(logs + special.log_ndtr(-margins)))


def assert_right_and_honest(result, truth):
    assert_relative(result.outage, truth, 1e-9)
    assert abs(result.outage - truth) <= max(3 * result.outage_error, 1e-12 * truth)


@pytest.mark.parametrize(
    ("shape", "scale", "start", "rate", "blocklength"),
    [
        (1, 1, 0, 1, 20),
        (0.3, 5, 0, 0.5, 1000),
        (40, 1, 0, 1, 50),
        (2, 1e10, 0, 0.01, 10**5),
        (2, 1e-10, 0, 1e-6, 20),
        (3, 1e29, 0, 99.6, 10**6),
        (2, 1, 0, 1e-29, 100),
        (25600, 0.01, 0, 9.5, 10**4),
        (2, 1, 0.7, 1.2, 100),
    ],
)
def test_short_packets_with_chase_combining(shape, scale, start, rate, blocklength):
    with quietly():
        result = ff.harq(stats.gamma(shape, start, scale), rate=rate, rounds=3, blocklength=blocklength)
    summed = stats.gamma(3 * shape, scale=scale)
    x, log_masses = log_grid(summed, max(summed.ppf(1e-250), 1e-40), summed.isf(1e-18), 30_000)
    assert result.resolved
    assert_right_and_honest(result, block_error_by_definition(x + 3 * start, log_masses, 1, rate, blocklength))


@pytest.mark.parametrize(
    ("sir", "ends", "rate", "blocklength"),
    [
        (stats.expon(), (1e-17, 40), 1, 20),
        (stats.expon(), (1e-19, 40), 1e-20, 100),
        (stats.expon(scale=1e-10), (1e-26, 4e-9), 1e-6, 50),
        (stats.gamma(0.5), (1e-30, 40), 0.5, 20),
        (stats.gamma(8, scale=100), (1e-5, 100), 0.3, 100),
        (stats.gamma(400, scale=10), (2e3, 7e3), 23.5, 10**4),
        (stats.uniform(1, 2), (1, 3), 1.2, 200),
        (stats.uniform(1e7, 1e8), (1e7, 1.1e8), 36, 20),
        (stats.lomax(1, scale=1e20), (1e-2, 1e30), 99, 20),
    ],
)
def test_short_packets_with_incremental_redundancy(sir, ends, rate, blocklength):
    with quietly():
        result = ff.harq(sir, rate=rate, rounds=2, combining="incremental", blocklength=blocklength)
    assert result.resolved
    assert_right_and_honest(result, block_error_by_definition(*log_grid(sir, *ends, 120), 2, rate, blocklength))


@pytest.mark.parametrize("rounds", [2, 7, 40])
def test_incremental_redundancy_where_the_information_is_gamma_distributed(rounds):
    rates, sir = np.geomspace(1e-20, 99.6, 40), with_cdf(lambda x: special.gammainc(1.5, np.log1p(x)))
    truth = special.gammainc(1.5 * rounds, rates * math.log(2))
    found = ff.harq(sir, rate=rates, rounds=rounds, combining="incremental").outage
    assert_relative(found[truth > 1e-200], truth[truth > 1e-200], 1e-9)


@pytest.mark.parametrize("model", ["step", "br-as", "fpa"])
def test_the_schemes_are_ordered_and_long_blocks_end_at_the_outage(paper_sir, model):
    def by_round(combining, blocklength=None):
        scheme = {"combining": combining, "blocklength": blocklength}
        return ff.harq(paper_sir(model), threshold_db=np.arange(-3, 20, 2.5), rounds=4, **scheme).by_round

    outages = [by_round(combining) for combining in COMBININGS]
    for better, worse in itertools.pairwise(outages):
        assert (better <= worse * (1 + 1e-9)).all() and (better[0] == pytest.approx(worse[0], rel=1e-12, abs=0))
    for combining, outage in zip(COMBININGS, outages, strict=True):
        gaps = [abs(by_round(combining, blocklength) / outage - 1).max() for blocklength in (10**5, 10**6)]
        assert gaps[1] < 0.01 and 9 < gaps[0] / gaps[1] < 11


@pytest.mark.parametrize("blocklength", [None, 100])
@pytest.mark.parametrize("combining", COMBININGS)
class TestEveryScheme:
    def test_a_round_with_an_infinite_sir_always_gets_through(self, antenna, combining, blocklength):
        def by_round(**link):
            sir = ff.round_sir(antenna, users=3, activity=0.4, model="br-as", **link)
            return ff.harq(
                sir, threshold_db=[0, 10, 300], rounds=3, combining=combining, blocklength=blocklength
            ).by_round

        assert_relative(by_round(snr_db=math.inf), by_round() * 0.64 ** np.arange(1, 4)[:, None], 1e-9)

    def test_a_lone_user_with_no_noise_never_fails(self, antenna, combining, blocklength):
        sir = ff.round_sir(antenna, users=1, snr_db=math.inf, model="fpa")
        result = ff.harq(sir, threshold_db=[0, 300], rounds=3, combining=combining, blocklength=blocklength)
        assert not result.by_round.any() and result.resolved.all()

    def test_a_value_does_not_depend_on_the_other_thresholds(self, paper_sir, combining, blocklength):
        def by_round(decibels):
            with quietly():
                scheme = {"combining": combining, "blocklength": blocklength}
                return ff.harq(paper_sir("step"), threshold_db=decibels, rounds=5, **scheme).by_round

        assert by_round([-300, 3, 300])[:, 1].tolist() == by_round(3).tolist()

    def test_max_threshold_meets_its_target_and_no_more(self, antenna, combining, blocklength):
        sir = ff.round_sir(antenna, users=4, interferer_db=-20, model="br-as")
        scheme, targets = (
            {"rounds": 3, "combining": combining, "blocklength": blocklength},
            np.array([1e-12, 1e-3, 0.9]),
        )
        found = ff.max_threshold_db(sir, outage=targets, **scheme)
        assert (ff.harq(sir, threshold_db=found, **scheme).outage <= targets).all()
        assert (ff.harq(sir, threshold_db=found + 1e-6, **scheme).outage > targets).all()


@pytest.mark.parametrize("method", ["gwr", "convolution"])
def test_the_papers_methods_find_thresholds_and_refuse_a_block_length(method):
    for combining in COMBININGS:
        call = {"outage": 0.1, "rounds": 2, "combining": combining}
        found = ff.max_threshold_db(stats.expon(), **call, method=method)
        assert found == pytest.approx(ff.max_threshold_db(stats.expon(), **call), abs=1e-3)
    with pytest.raises(ValueError, match="takes no blocklength: use method='auto'"):
        ff.harq(stats.expon(), rate=1, rounds=2, blocklength=100, method=method)


def test_a_target_below_the_floor_of_short_packets_names_the_floor():
    with pytest.raises(ValueError, match=r"outage must be between 0\.0\d+ and 1 "):
        ff.max_threshold_db(stats.expon(), outage=1e-3, rounds=1, blocklength=20)


@pytest.mark.parametrize(
    ("blocklength", "rate", "message"),
    [(19, 2, "20 channel uses"), (1, 50, "20 channel"), (100, [1, 0.06], "6.6 bits")],
)
def test_the_normal_approximation_warns_once_outside_its_range(blocklength, rate, message):
    with pytest.warns(ff.ValidityWarning, match=message) as caught:
        result = ff.harq(stats.expon(), rate=rate, rounds=2, combining="incremental", blocklength=blocklength)
    assert len(caught) == 1 and caught[0].filename == __file__ and np.all(result.resolved)


def test_a_rate_is_a_threshold():
    by_rate = ff.harq(stats.expon(), rate=[[1, 2]], rounds=2, blocklength=20)
    by_threshold = ff.harq(stats.expon(), threshold_db=[[0, 10 * math.log10(3)]], rounds=2, blocklength=20)
    assert_relative(by_rate.throughput, by_threshold.throughput, 1e-12)
    np.testing.assert_allclose(by_rate.threshold_db, by_threshold.threshold_db, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({}, "neither"),
        ({"rate": 1, "threshold_db": 0}, "not both"),
        ({"rate": 100}, "rate must be"),
        ({"rate": 1, "combining": "increment"}, "did you mean 'incremental'"),
        ({"rate": 1, "blocklength": 0.5}, "blocklength must be a whole number"),
    ],
)
def test_a_bad_scheme_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        ff.harq(stats.expon(), rounds=2, **call)


@pytest.mark.parametrize(("interferer_db", "decibels"), [(-100, -300), (100, 300), (-100, 103), (100, -97)])
def test_a_scaled_link_keeps_its_accuracy_at_the_thresholds_limits(antenna, interferer_db, decibels):
    """Two rounds of F = x/(1 + x) fall short of t with the chance t/(2 + t) − 2·ln(1 + t)/(2 + t)²."""
    sir = ff.round_sir(antenna, users=2, interferer_db=interferer_db, model="fpa")
    t = 10.0 ** ((decibels + interferer_db) / 10)
    truth = t * t / 2 if t < 1e-20 else t / (2 + t) - 2 * math.log1p(t) / (2 + t) ** 2
    assert_relative(ff.harq(sir, threshold_db=decibels, rounds=2).outage, truth, 1e-9)
