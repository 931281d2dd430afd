"""Rounds that are linked by the number of interferers."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import fastfama as ff
from fastfama._support.threads import at_most
from fastfama.distribution import Family
from fastfama.models.base import Model
from fastfama_kernels.rounds.log_table import mix
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

SCHEMES = [{"combining": kind, "blocklength": n} for kind in ("chase", "incremental", "none") for n in (None, 100)]
every_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: "-".join(map(str, scheme.values())))


def own_sir(cdf, **link):
    """A user's own model, from its CDF given a column of counts."""

    class Own(Family):
        def tails(self, x, counts, upper):
            values = cdf(x, np.array(counts)[:, None])
            return 1 - values if upper else values

    class OwnModel(Model):
        name = "own"

        def _family(self, source, counts):
            family = Own()
            family.counts = counts
            return family

    return ff.round_sir(ff.Antenna.linear(2, 1), **link, model=OwnModel())


def count_chain(users, activity, rho):
    """The stationary distribution and the transitions of the counts from 1 on, which are all that is watched."""
    counts, on = np.arange(users), (1 - rho) * activity
    parts = ((stats.binom.pmf(counts, m, rho + on), stats.binom.pmf(counts, users - 1 - m, on)) for m in counts)
    step = np.array([np.convolve(*pair)[:users] for pair in parts])
    start = stats.binom.pmf(counts[1:], users - 1, activity)
    return start / start.sum(), step[1:, 1:] + np.outer(step[1:, 0], step[0, 1:] / (step[0, 1:].sum() or 1))


@pytest.mark.parametrize("row", read_rows(DATA / "persistent.csv"), ids=lambda row: "-".join(list(row.values())[3:10]))
def test_the_reference_values(row):
    blocks = ff.Blocks([int(size) for size in row["sizes"].split()], float(row["mu_squared"]) ** 0.5)
    link = {name: float(row[name]) for name in ("activity", "snr_db", "activity_correlation") if row[name]}
    sir = ff.round_sir(blocks, users=int(row["users"]), **link, model=row["model"])
    call = {"threshold_db": float(row["threshold_db"]), "rounds": int(row["rounds"]), "combining": row["combining"]}
    result, truth = ff.harq(sir, **call), [float(row["outage"]), float(row["transmissions"])]
    assert_relative([result.outage, result.transmissions], truth, 2e-9)
    with quietly():
        inverted = ff.harq(sir, **call, method="gwr")
    assert abs(inverted.outage - truth[0]) < min(2e-3, max(3 * inverted.outage_error, 1e-9))


@pytest.mark.parametrize(
    ("users", "activity", "rho", "rounds"),
    [
        (5, 0.4, 0.9, 5),
        (3, 1e-6, 0.5, 3),
        (6, 0.7, 1, 6),
        (4, 0.5, 1 - 1e-9, 4),
        (3, 0.5, 0.8, 256),
        (70, 0.3, 0.95, 3),
    ],
)
def test_gamma_rounds_whose_shape_depends_on_the_count(users, activity, rho, rounds):
    """A round has the shape (users − m)/2, so a sum is a mixture of gamma distributions over its total shape."""
    chain = {"users": users, "activity": activity, "activity_correlation": rho}
    sir = own_sir(lambda x, m: special.gammainc((users - m) / 2, x), **chain)
    decibels = np.append(np.arange(-280, -20, 20), np.arange(-20, 30, 2.5))
    start, step = count_chain(users, activity, rho)
    halves = np.arange(rounds * users)
    by_shape, truth = np.outer(start, halves == 0), []
    for _ in range(rounds):
        by_shape = np.array([np.roll(row, users - m) for m, row in enumerate(by_shape, 1)])
        truth.append(by_shape.sum(axis=0)[1:] @ special.gammainc(halves[1:, None] / 2, 10 ** (decibels / 10)))
        by_shape = step.T @ by_shape
    result, truth = ff.harq(sir, threshold_db=decibels, rounds=rounds), np.array(truth)
    seen = truth > 1e-240
    assert_relative(result.by_round[seen], truth[seen], 1e-9)
    assert (result.by_round[~seen] < 1e-239).all()
    assert (abs(result.outage - truth[-1]) <= np.maximum(3 * result.outage_error, 1e-12 * truth[-1]))[seen[-1]].all()


@pytest.mark.parametrize("rho", [0.7, 1])
def test_counts_whose_supports_start_apart(rho):
    """A round is 1/m plus an exponential variable."""
    sir = own_sir(lambda x, m: -np.expm1(-np.maximum(x - 1 / m, 0)), users=4, activity=0.5, activity_correlation=rho)
    (start, step), x, truth = count_chain(4, 0.5, rho), np.array([0.9, 1.001, 1.4, 1.7, 2.4, 3.1, 9]), 0
    for a, b, c in itertools.product(range(3), repeat=3):
        least = 1 / (a + 1) + 1 / (b + 1) + 1 / (c + 1)
        truth += start[a] * step[a, b] * step[b, c] * special.gammainc(3, np.maximum(x - least, 0))
    assert_relative(ff.harq(sir, threshold_db=10 * np.log10(x), rounds=3).outage, truth, 1e-9)


@every_scheme
def test_two_rounds_on_one_port_by_their_definition(scheme):
    """Given m interferers, one port's SIR has the density m/(1 + x)^(m + 1)."""
    (start, step), n, rate = count_chain(4, 0.4, 0.8), scheme["blocklength"], math.log(2)
    if n is None:
        rest = {"chase": lambda x: 1 - x, "incremental": lambda x: 2 / (1 + x) - 1, "none": lambda x: 1}

        def density(x, m=np.arange(1.0, 4)):  # noqa: B008
            return (start * m / (1 + x) ** (m + 1)) @ step @ (1 - (1 + rest[scheme["combining"]](x)) ** -m)

        truth = integrate.quad(density, 0, 1, epsabs=0, epsrel=1e-12)[0]
    else:

        def block_error(nats, dispersion):
            return special.ndtr((rate - nats) * np.sqrt(n / dispersion))

        nodes, weights = np.polynomial.legendre.leggauss(12)
        x = np.exp((np.arange(-96, 4)[:, None] + (nodes + 1) / 2).ravel() / 3)
        masses = np.array([m * x / (1 + x) ** (m + 1) * np.tile(weights, 100) / 6 for m in (1, 2, 3)])
        x, y = x[:, None], x
        failures = {
            "chase": lambda: block_error(np.log1p(x + y), 1 - (1 + x + y) ** -2),
            "incremental": lambda: block_error(np.log1p(x) + np.log1p(y), 2 - (1 + x) ** -2 - (1 + y) ** -2),
            "none": lambda: block_error(np.log1p(x), 1 - (1 + x) ** -2) * block_error(np.log1p(y), 1 - (1 + y) ** -2),
        }
        truth = (start[:, None] * step * (masses @ failures[scheme["combining"]]() @ masses.T)).sum()
    sir = ff.round_sir(ff.Antenna.linear(2, 1), users=4, activity=0.4, activity_correlation=0.8, model="fpa")
    assert_relative(ff.harq(sir, rate=1, rounds=2, **scheme).outage, truth, 1e-9)


@pytest.mark.parametrize(
    ("model", "link", "scheme"),
    [
        *(("br-as", {"snr_db": math.inf}, scheme) for scheme in SCHEMES),
        *(("step", {"interferer_db": -3}, scheme) for scheme in SCHEMES[::3]),
        ("marcum", {}, SCHEMES[0]),
        ("block", {"snr_db": 10}, SCHEMES[0]),
    ],
)
def test_interferers_that_never_change_give_a_mixture_of_outages(model, link, scheme):
    def by_round(**users):
        sir = ff.round_sir(ff.Antenna.linear(48, 3.5), **users, **link, model=model)
        return ff.harq(sir, threshold_db=np.arange(-8, 20, 4), rounds=3, **scheme).by_round

    counts = np.arange(0 if "snr_db" in link else 1, 4)
    weights = stats.binom.pmf(counts, 3, 0.3)
    truth = np.average([by_round(users=m + 1) for m in counts], axis=0, weights=weights)
    assert_relative(by_round(users=4, activity=0.3, activity_correlation=1), truth, 1e-9)


@every_scheme
def test_one_threshold_has_the_same_bits_alone_and_as_the_answer_to_a_target(antenna, scheme):
    sir = ff.round_sir(antenna, users=4, activity=0.4, activity_correlation=0.6, model="br-as")
    found = ff.max_threshold_db(sir, outage=1e-5, rounds=3, **scheme)
    many = ff.harq(sir, threshold_db=[*np.linspace(-10, 40, 40), found, found + 1e-6], rounds=3, **scheme)
    with at_most(1):
        assert ff.harq(sir, threshold_db=found, rounds=3, **scheme).by_round.tolist() == many.by_round[:, -2].tolist()
    assert many.outage[-2] <= 1e-5 < many.outage[-1]


@pytest.mark.parametrize("link", [{"users": 5}, {"users": 1, "snr_db": 5}, {"users": 1, "snr_db": math.inf}])
def test_a_count_that_is_certain_has_no_memory(antenna, link):
    sirs = [ff.round_sir(antenna, **link, activity_correlation=rho, model="br-as") for rho in (0, 0.9)]
    first, second = (ff.harq(sir, threshold_db=[0, 9], rounds=3).by_round.tolist() for sir in sirs)
    assert first == second


@pytest.mark.sampled
def test_a_sampled_model_is_within_its_error_of_independent_ports():
    link, call = (
        {"users": 3, "activity": 0.3, "snr_db": 10, "activity_correlation": 0.9},
        {"rate": [0.3, 1], "rounds": 3},
    )
    exact = ff.harq(ff.round_sir(ff.Blocks([1] * 4, 0.5), **link, model="br-as"), **call)
    found = ff.harq(ff.round_sir(ff.Antenna.from_correlation(np.eye(4)), **link, model="full"), **call)
    assert_unbiased(found.outage, exact.outage, found.outage_error, 0.08)


def test_the_most_users():
    """For two rounds on one port, P(X + Y < t) is one integral over X."""
    (start, step), m, t = count_chain(1024, 0.5, 0.9), np.arange(1.0, 1024), 1e-3
    nodes, weights = np.polynomial.legendre.leggauss(30)
    x = t * (nodes[:, None] + 1) / 2
    truth = t / 2 * weights @ ((start * m / (1 + x) ** (m + 1)) @ step * -np.expm1(-m * np.log1p(t - x))).sum(axis=1)
    sir = ff.round_sir(ff.Antenna.linear(2, 1), users=1024, activity=0.5, activity_correlation=0.9, model="fpa")
    assert_relative(ff.harq(sir, threshold_db=-30, rounds=2).outage, truth, 1e-9)


@pytest.mark.parametrize(
    ("options", "atol"),
    [({}, 1e-9), ({"rho": "compiled"}, 1e-9), ({"order": 19}, 1e-9), ({"order": 7, "sampling": "per-k"}, 1e-7)],
)
def test_gwr_against_the_matrix_transform_in_mpmath(options, atol):
    method, (start, step) = ff.GWR(nodes=64, **options), count_chain(4, 0.4, 0.8)
    nodes, weights = special.roots_laguerre(64)
    nodes, weights, mpf = nodes[:, None], weights[:, None], np.frompyfunc(mpmath.mpf, 1, 1)

    def transform(s):
        """The inversion samples it at s = k·ln 2/t, where t is 3."""
        k = int(mpmath.nint(3 * s / mpmath.ln2))
        x = nodes * 3 / math.log(2) / (k if method.sampling == "per-k" else 1)
        factors = 1 if method.sampling == "per-k" else k * mpf(np.exp(-nodes)) ** (k - 1)
        lsts = (mpf(weights) * factors * mpf(-np.expm1(-np.arange(1, 4) * np.log1p(x)))).sum(axis=0)
        return ((start * lsts) @ step * lsts) @ step @ lsts / s

    sir = ff.round_sir(ff.Antenna.linear(2, 1), users=4, activity=0.4, activity_correlation=0.8, model="fpa")
    with quietly():
        found = ff.harq(sir, rate=2, rounds=3, method=method).outage
        assert found == pytest.approx(ff.special.gwr(transform, 3, method.order, 60), abs=atol)


def test_convolution_refuses_and_names_the_methods_that_work(antenna):
    sir = ff.round_sir(antenna, users=3, activity=0.5, activity_correlation=0.5, model="fpa")
    with pytest.raises(
        ValueError, match="'convolution' does not take activity_correlation: use method='auto' or 'gwr'"
    ):
        ff.harq(sir, threshold_db=0, rounds=2, method="convolution")


def test_the_mixing_kernel_against_logsumexp():
    rng = np.random.default_rng(0)
    logs, errors = -np.exp(rng.uniform(-3, 9, (7, 32))), rng.uniform(1e-10, 1e-9, (7, 32))
    log_weights = np.where(np.tri(3, 7, 2), rng.uniform(-30, -2, (3, 7)), -np.inf)
    found, terms = mix(np.array([logs, errors]), log_weights), log_weights[..., None] + logs
    assert_relative(found[0], special.logsumexp(terms, axis=1), 1e-14)
    assert_relative(found[1], (special.softmax(terms, axis=1) * errors).sum(axis=1), 0.02)
