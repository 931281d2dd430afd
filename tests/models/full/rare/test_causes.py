"""Links on which a sampler can miss a cause of outage, and the limit of trust where the causes are not known."""

import json

import numpy as np
import pytest

import fastfama as ff
from bench import exact
from bench.hunt import sir_of
from fastfama_kernels.sampling.receivers import SELECTIONS, Selection
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.sampled
ROWS = [json.loads(line) for line in (DATA / "causes.jsonl").read_text().splitlines()]


def row_of(antenna, link, outage, **scheme):
    return {"antenna": antenna, "link": link, "scheme": scheme, "outage": outage}


def median_outage(row, samples, seeds=5):
    """Small samples of these links are skewed, so a test takes their median. A loose rtol skips earlier rounds."""
    whole = row | {"link": exact.FRESH | row["link"]}
    with quietly():
        runs = [ff.harq(sir_of(whole, samples=samples, rtol=0.5, rng=seed), **row["scheme"]) for seed in range(seeds)]
    return np.median([run.outage for run in runs])


@pytest.mark.parametrize("number", [1, 2, 3, 5, 6])
def test_the_table_of_second_causes(number):
    """Without its strata, the row with a CSI correlation of 0.9999 is four times too low."""
    assert 1 / 1.7 < median_outage(ROWS[number], 4096) / ROWS[number]["outage"] < 1.7


def test_two_cuma_chains_that_take_the_same_ports():
    """On K independent ports they do so about once in 2ᴷ rounds. They are then one chain, and nearly all losses are so.

    Given their signs, the parts of the desired field at the ports are half-normal, so the truth is easily sampled.
    """
    ports, rng, count = 18, np.random.default_rng(0), 50_000
    signs = np.where(np.arange(ports) < rng.binomial(ports, 0.5, (count, 1)), 1, -1)
    parts = abs(rng.normal(0, 0.5**0.5, (2, count, ports)))
    members = signs * np.sign((signs * parts).sum(axis=2, keepdims=True)) > 0
    is_same, signal = (members[0] == members[1]).all(axis=1), ((parts * members[0]).sum(axis=2) ** 2).sum(axis=0)
    truth = 2 * 0.5**ports * np.mean(is_same * np.exp(-signal / (10 * members[0].sum(axis=1))))
    link = {"users": 2, "snr_db": 80, "rf_chains": 2, "port_selection": "cuma"}
    assert 1 / 4 < median_outage(row_of(ports, link, truth, threshold_db=10, rounds=1), 4096, 3) / truth < 3


def test_one_more_interferer_at_a_low_activity():
    """Without a stratum for two interferers, this is 25 times too low."""
    link = {"users": 3, "activity": 1e-5, "activity_correlation": 1, "rice_k": 30, "fading_correlation": 0.9}
    row = row_of(4, link, 1.18e-8, threshold_db=-1, rounds=2)
    result = ff.harq(sir_of(row, samples=8192), **row["scheme"])
    assert_unbiased(result.outage, row["outage"], result.outage_error, 0.4)


def test_one_round_in_a_deep_fade():
    link, scheme = {"users": 1, "snr_db": 20, "rice_k": 20}, {"rounds": 3, "combining": "incremental"}
    truth = exact.by_model(exact.independent(1), "fpa", link, scheme).exact(10**3.6)
    assert 1 / 1.7 < median_outage(row_of(1, link, truth, threshold_db=36, **scheme), 4096) / truth < 1.7


def test_one_rounds_distribution_has_the_port_that_is_chosen_by_chance():
    sir = sir_of(ROWS[2], samples=32_768)
    with quietly():
        assert 1 / 2 < sir.cdf(10**-2.5) / ROWS[2]["outage"] < 2.5


def test_the_quadrature_for_outdated_csi_gives_the_table():
    cdf = exact.outdated_with_interferers(4, 1, 0.999, 0.0)
    assert_relative(cdf(0.01), ROWS[1]["outage"], 0.005)


@pytest.mark.parametrize("memory", [{}, {"fading_correlation": 0.5}])
def test_a_new_receiver_is_trusted_only_as_far_as_its_plain_packets_reach(monkeypatch, memory):
    monkeypatch.setitem(SELECTIONS, "new", Selection(SELECTIONS["best"].kernel))
    link = {"users": 2, "port_selection": "new", **memory}
    sir = ff.round_sir(exact.independent(3), **link, model=ff.Full(samples=8192))
    with pytest.warns(ff.AccuracyWarning, match="1 of 2 .* may have missed a rare cause .* down to about 7e-03"):
        result = ff.harq(sir, threshold_db=[-15, 0], rounds=1)
    assert result.resolved.tolist() == [False, True] and result.outage_error[0] > 5e-4
    assert_unbiased(result.outage[1], 1 / 8, result.outage_error[1], 0.25)


def test_a_link_with_a_second_cause_is_not_trusted_below_the_depth_that_was_searched():
    link = {"users": 1, "snr_db": 0, "rice_k": 1, "fading_correlation": 0.5}
    sir = ff.round_sir(exact.independent(1), **link, model=ff.Full(samples=4096))
    with pytest.warns(ff.AccuracyWarning, match="trusted only down to about 1e-14"):
        assert ff.harq(sir, threshold_db=[-85, -50], rounds=2).resolved.tolist() == [False, True]


def test_the_decoders_noise_where_the_channel_hardly_varies():
    """Without a tilt of that noise, this is a third too low, at eight standard errors."""
    link, scheme = {"users": 1, "snr_db": -5.8, "nakagami_m": 6}, {"rounds": 1, "blocklength": 1000}
    with quietly():
        case = exact.by_model(exact.independent(24), "br-as", link, scheme, **exact.FRESH)
        result, truth = case.sampled(-6.8, rtol=0.04), case.exact(10**-0.68)
    assert_unbiased(result.outage, truth, result.outage_error, 0.25)
