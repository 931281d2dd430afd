"""Rounds of unequal powers, by every method and scheme, and the energy that they take."""

import itertools
import json
import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import fastfama as ff
from fastfama.rounds.methods import Method
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA
from tests.rounds.test_schemes import log_grid

PORT = ff.Antenna.linear(1, 0)
ROWS = [json.loads(line) for line in (DATA / "unequal.jsonl").read_text("utf-8").splitlines()]
POWERS_DB = [-2, 0, 4]
POWERS = 10 ** (np.array(POWERS_DB) / 10)


def exponentials_cdf(means, x):
    """The CDF of a sum of exponentials with different means, by partial fractions."""
    with mpmath.workdps(400):
        means = [mpmath.mpf(mean) for mean in means]
        terms = (mpmath.exp(-x / a) * mpmath.fprod(a / (a - b) for b in means if b != a) for a in means)
        return float(1 - mpmath.fsum(terms))


def integral(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-12, limit=200)[0]


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row["antenna"] == 5 and not row["link"]["interferer_powers_db"]]
)
def test_the_reference_values(row):
    result = ff.harq(ff.round_sir(ff.Blocks([1] * 5, 0.5), **row["link"], model="br-as"), **row["scheme"])
    assert result.resolved
    assert_relative(result.outage, row["outage"], 1e-8)


@pytest.mark.parametrize("powers_db", [POWERS_DB, [100, -100, 0, 30], np.linspace(6, -6, 20)])
def test_rayleigh_rounds_add_up_as_exponentials(powers_db):
    decibels, means = np.array([-40, 0, 7, 25, 101]), 10 ** (np.array(powers_db) / 10)
    sir = ff.round_sir(PORT, users=1, snr_db=0, model="fpa")
    result = ff.harq(sir, threshold_db=decibels, rounds=len(means), round_powers_db=powers_db)
    for j in (1, 2, len(means)):
        truth = np.array([exponentials_cdf(means[:j], x) for x in 10 ** (decibels / 10)])
        assert_relative(result.by_round[j - 1], truth, 1e-9)
        assert (abs(result.by_round[j - 1] - truth) <= 3 * result.by_round_error[j - 1] + 1e-13 * truth).all()


@pytest.mark.parametrize(
    ("method", "rtol"),
    [
        ("auto", 1e-9),
        ("gwr", 1e-4),
        (ff.GWR(sampling="per-k", rho="compiled"), 1e-3),
        (ff.GWR(order=19), 1e-4),
        ("convolution", 1e-6),
    ],
)
def test_every_method_and_combining(method, rtol):
    def by_round(combining, rounds):
        call = {"rate": 1, "rounds": rounds, "combining": combining, "method": method}
        return ff.harq(stats.expon(), **call, round_powers_db=POWERS_DB).by_round

    first, second = (stats.expon(scale=power) for power in POWERS[:2])
    incremental = integral(lambda x: first.pdf(x) * second.cdf(2 / (1 + x) - 1), 0, 1)
    assert_relative(by_round("chase", 3), [exponentials_cdf(POWERS[:j], 1) for j in (1, 2, 3)], rtol)
    assert_relative(by_round("incremental", 2), [first.cdf(1), incremental], rtol)
    assert_relative(by_round("none", 3), np.cumprod(-np.expm1(-1 / POWERS)), 1e-14)


@pytest.mark.parametrize("combining", ["chase", "incremental"])
@pytest.mark.parametrize(
    ("sir", "x"), [(stats.uniform(0.5, 1), 4.2), (stats.gamma(2, 0.7), 3.5), (stats.gamma(400, scale=1 / 400), 3.3)]
)
def test_a_users_distribution_with_corners_a_start_or_a_steep_rise(sir, x, combining):
    a, b = 10 ** (np.array([5, -1]) / 10)
    x, (low, high) = x if combining == "chase" else 2 * x - 1, sir.support()

    def rest(first):
        return (x - a * first) / (1 + a * first * (combining == "incremental")) / b

    def meets(end):
        return optimize.brentq(lambda first: rest(first) - end, -0.2, 5, xtol=1e-15)

    cuts = np.clip([low, meets(min(high, 2)), meets(low)], low, high)
    truth = sum(integral(lambda y: sir.pdf(y) * sir.cdf(rest(y)), *ends) for ends in itertools.pairwise(cuts))
    result = ff.harq(sir, threshold_db=10 * math.log10(x), rounds=2, combining=combining, round_powers_db=[5, -1])
    assert result.resolved and 0 < truth < 1
    assert_relative(result.outage, truth, 1e-9)


@pytest.mark.parametrize(("powers_db", "blocklength"), [([-2, 4], 50), ([25, -10], 500)])
def test_short_packets(powers_db, blocklength):
    sir, powers = stats.gamma(3), 10 ** (np.array(powers_db) / 10)
    x, log_masses = log_grid(sir, 1e-8, 50, 150)
    first, second, masses = powers[0] * x[:, None], powers[1] * x, np.exp(log_masses)

    def errors(*sirs):
        nats, dispersion = sum(map(np.log1p, sirs)), sum(1 - (1 + each) ** -2 for each in sirs)
        return special.ndtr((2 * math.log(2) - nats) * np.sqrt(blocklength / dispersion))

    each = {"chase": errors(first + second), "incremental": errors(first, second)}
    for combining, error in (each | {"none": errors(first) * errors(second)}).items():
        call = {"rate": 2, "rounds": 2, "combining": combining, "blocklength": blocklength}
        result = ff.harq(sir, **call, round_powers_db=powers_db)
        assert_relative(result.by_round, [masses @ errors(first)[:, 0], masses @ error @ masses], 1e-9)


@pytest.mark.parametrize("snr_db", [None, 10, math.inf])
@pytest.mark.parametrize(
    ("scheme", "rtol"),
    [
        ({}, 1e-8),
        ({"method": "gwr"}, 1e-4),
        ({"method": ff.GWR(order=19)}, 1e-4),
        ({"combining": "none"}, 1e-12),
    ],
)
def test_interferers_that_persist_meet_the_rounds_in_their_order(snr_db, scheme, rtol):
    """Every path of two interferers' own states, with a two-fold Gauss–Legendre rule for the sum of three rounds."""
    p, rho, noise = 0.3, 0.7, 0 if snr_db is None else 10 ** (-snr_db / 10)
    step, start = np.kron(*[rho * np.eye(2) + (1 - rho) * np.array([1 - p, p])] * 2), np.kron(*[[1 - p, p]] * 2)
    if snr_db is None:  # the chain goes on until an interferer is on
        step[1:, 1:] += np.outer(step[1:, 0], step[0, 1:]) / (1 - step[0, 0])
        step[:, 0], start = 0, np.append(0, start[1:] / start[1:].sum())

    def cdf(turn, state, x):
        return 1 - np.exp(-noise * x / POWERS[turn]) / (1 + x / POWERS[turn]) ** state.bit_count()

    def pdf(turn, state, x):
        return (1 - cdf(turn, state, x)) * (noise / POWERS[turn] + state.bit_count() / (POWERS[turn] + x))

    (x, w), truth = special.roots_sh_legendre(30), 0
    y = np.outer(1 - x, x)
    for a, b, c in itertools.product(range(4), repeat=3):
        summed = (w * pdf(0, a, x) * (1 - x)) @ (pdf(1, b, y) * cdf(2, c, 1 - x[:, None] - y)) @ w
        fails = cdf(0, a, 1) * cdf(1, b, 1) * cdf(2, c, 1) if "combining" in scheme else summed
        truth += start[a] * step[a, b] * step[b, c] * fails
    sir = ff.round_sir(PORT, users=3, activity=p, activity_correlation=rho, snr_db=snr_db, model="fpa")
    assert_relative(ff.harq(sir, threshold_db=0, rounds=3, round_powers_db=POWERS_DB, **scheme).outage, truth, rtol)


@pytest.mark.sampled
@pytest.mark.parametrize("combining", ["chase", "incremental", "none"])
def test_short_packets_among_interferers_that_persist_agree_with_counted_packets(combining):
    link = {"users": 3, "activity": 0.4, "activity_correlation": 0.8, "snr_db": 8}
    scheme = {"rate": 1, "rounds": 3, "combining": combining, "blocklength": 30, "round_powers_db": [3, -6, 0]}
    exact = ff.harq(ff.round_sir(PORT, **link, model="fpa"), **scheme, method=ff.Auto(rtol=1e-5))
    run = ff.simulate(PORT, **link, **scheme, packets=400_000, rng=1)
    assert (abs(run.by_round - exact.by_round) < 4 * run.by_round_error).all()


@pytest.mark.parametrize("model", ["block", "marcum", "step", "br-as"])
def test_powers_that_hardly_differ_give_what_equal_ones_give(paper_sir, model):
    plain = ff.harq(paper_sir(model), threshold_db=[0, 5], rounds=3)
    moved = ff.harq(paper_sir(model), threshold_db=[3, 8], rounds=3, round_powers_db=[3, 3 + 1e-11, 3])
    assert_relative(moved.by_round, plain.by_round, 1e-9)
    zeros = ff.harq(paper_sir(model), threshold_db=[0, 5], rounds=3, round_powers_db=[0, 0, 0, 9])
    np.testing.assert_array_equal(zeros.by_round, plain.by_round)


@pytest.mark.parametrize("offset_db", [0, 60, -60])
def test_the_searches(offset_db):
    sir, means = stats.expon(), POWERS * 10 ** (offset_db / 10)
    scheme = {"rounds": 3, "round_powers_db": np.add(POWERS_DB, offset_db)}
    for method, rtol in [("auto", 1e-9), ("gwr", 1e-3)]:
        found = ff.max_threshold_db(sir, outage=0.01, **scheme, method=method)
        assert_relative(exponentials_cdf(means, 10 ** (found / 10)), 0.01, rtol)

    def throughput(decibels):
        *earlier, outage = (exponentials_cdf(means[:j], 10 ** (decibels / 10)) for j in (1, 2, 3))
        return math.log2(1 + 10 ** (decibels / 10)) * (1 - outage) / (1 + sum(earlier))

    best = ff.best_throughput(sir, **scheme)
    assert_relative(best.throughput, throughput(best.threshold_db), 1e-8)
    assert best.throughput >= max(map(throughput, offset_db + np.arange(-20, 15, 0.5)))


def test_a_list_that_is_too_short_is_refused():
    scheme, sir = {"rounds": 4, "round_powers_db": POWERS_DB}, stats.expon()
    for call in (
        lambda: ff.harq(sir, threshold_db=0, **scheme),
        lambda: ff.harq(sir, threshold_db=[], **scheme),
        lambda: ff.max_threshold_db(sir, outage=0.1, **scheme),
        lambda: ff.best_throughput(sir, **scheme),
        lambda: ff.simulate(PORT, users=2, threshold_db=0, packets=1, **scheme),
    ):
        with pytest.raises(ValueError, match="which is 4 for rounds=4, and has 3"):
            call()


def test_a_users_method_that_knows_no_powers_refuses_them():
    class Own(Method):
        name = "own"

        def _accumulate(self, distribution, thresholds, rounds):
            return ff.Auto()._accumulate(distribution, thresholds, rounds)

    with pytest.raises(ValueError, match="'own' does not take round_powers_db"):
        ff.harq(stats.expon(), threshold_db=0, rounds=3, round_powers_db=POWERS_DB, method=Own())


def test_the_energy_charges_each_round_by_its_power():
    call = {"threshold_db": [[0, 0]], "rounds": 3, "combining": "none"}
    result = pickle.loads(pickle.dumps(ff.harq(stats.expon(), **call, round_powers_db=[*POWERS_DB, 50])))
    one, two, three = np.cumprod(-np.expm1(-1 / POWERS))
    energy, transmissions = POWERS @ [1, one, two], 1 + one + two
    assert result.energy.shape == (1, 2) and not result.energy.flags.writeable
    assert_relative(result.energy, energy, 1e-14)
    efficiency = result.energy_efficiency(transmit_watts=2, circuit_watts=3, bandwidth_hz=5)
    assert_relative(efficiency, 5 * (1 - three) / (2 * energy + 3 * transmissions), 1e-14)

    frame, data, plain = result.to_dataframe(), result.to_xarray(), ff.harq(stats.expon(), **call)
    assert_relative([frame.energy[0], data.energy[0, 0]], energy, 1e-14)
    assert frame.round_powers_db[0] == data.round_powers_db.item() == "[-2, 0, 4, 50]" and "energy" in repr(result)
    assert plain.energy is plain.transmissions
    assert "energy" not in {*plain.to_dataframe(), *plain.to_xarray(), *repr(plain).split()}


@pytest.mark.sampled
def test_a_simulated_energy_has_the_interval_of_its_variance():
    call = {"users": 1, "snr_db": 0, "threshold_db": 0, "rounds": 3, "combining": "none", "packets": 10**6}
    run = ff.simulate(PORT, **call, round_powers_db=POWERS_DB, confidence=0.9999, rng=1)
    chances, spent = -np.diff([1, *np.cumprod(-np.expm1(-1 / POWERS[:2])), 0]), POWERS.cumsum()
    (low, high), mean = run.energy_interval, chances @ spent
    assert low < mean < high and run.to_dataframe().energy_high[0] == high
    assert_relative((high - low) / 2, stats.norm.isf(5e-5) * np.sqrt(chances @ (spent - mean) ** 2 / 10**6), 0.02)


@pytest.mark.sampled
@pytest.mark.parametrize("combining", ["chase", "incremental", "none"])
@pytest.mark.parametrize("powers_db", [[-6, 0, 9], [3, 3, -3, 3]])
def test_a_samples_error_bar_is_that_of_accumulating_every_variant(combining, powers_db, monkeypatch):
    sir = ff.round_sir(ff.Antenna.linear(8, 1), users=3, snr_db=10, model=ff.Full(samples=4096))
    call = {"threshold_db": [-5, 6], "rounds": len(powers_db), "combining": combining, "round_powers_db": powers_db}
    with quietly():
        linearised = ff.harq(sir, **call)
        monkeypatch.setattr("fastfama.rounds.sampling_error._MOST_POWERS", 0)
        assert_relative(linearised.by_round_error, ff.harq(sir, **call).by_round_error, 0.05)
