"""``Full(rtol=...)`` on both samplers, and what the warnings say about the size of a sample."""

import re

import numpy as np
import pytest

import fastfama as ff
from bench import exact
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.sampled
PORTS, LINK = exact.independent(3), {"users": 3, "snr_db": 10}
TRUE = ff.round_sir(PORTS, **LINK, model="br-as")
each_sampler = pytest.mark.parametrize("memory", [{}, exact.FRESH], ids=["pairs", "whole packets"])


@each_sampler
@pytest.mark.parametrize("rtol", [0.1, 0.015])
def test_each_outage_meets_the_target_and_so_do_the_transmissions(memory, rtol):
    scheme, sir = (
        {"threshold_db": [-6, 0], "rounds": 2},
        ff.round_sir(PORTS, **LINK, **memory, model=ff.Full(rtol=rtol)),
    )
    result, truth = ff.harq(sir, **scheme), ff.harq(TRUE, **scheme)
    assert result.resolved.all() and (result.outage_error <= rtol * result.outage).all()
    assert_unbiased(result.outage, truth.outage, result.outage_error, 6 * rtol, calls=2)
    assert_unbiased(result.transmissions, truth.transmissions, result.by_round_error[0], 5 * rtol, calls=2)
    assert (result.outage == ff.harq(ff.round_sir(PORTS, **LINK, **memory, model=sir.model), **scheme).outage).all()


@each_sampler
def test_a_loose_target_takes_a_smaller_sample_than_the_default(memory):
    loose, default = (
        ff.harq(ff.round_sir(PORTS, **LINK, **memory, model=model), threshold_db=-3, rounds=2)
        for model in (ff.Full(rtol=0.2), ff.Full())
    )
    assert loose.outage_error > 1.3 * default.outage_error


@each_sampler
def test_a_target_that_the_largest_sample_misses_is_not_resolved_and_the_warning_gives_a_size_that_would_do(memory):
    sir = ff.round_sir(PORTS, **LINK, **memory, model=ff.Full(samples=4096, rtol=0.01))
    with pytest.warns(ff.AccuracyWarning, match=r"too few samples \(4,096\) for rtol=0.01") as caught:
        result = ff.harq(sir, threshold_db=-6, rounds=2)
    advised = int(re.search(r"should be about ([\d,]+)", str(caught[0].message))[1].replace(",", ""))
    assert not result.resolved and 0.95 <= advised / (4096 * (result.outage_error / result.outage / 0.01) ** 2) <= 2.1


@each_sampler
def test_the_search_for_a_threshold_meets_the_target_too(memory):
    sir = ff.round_sir(PORTS, **LINK, **memory, model=ff.Full(rtol=0.02))
    decibels = ff.max_threshold_db(sir, outage=1e-4, rounds=2)
    assert_unbiased(ff.harq(TRUE, threshold_db=decibels, rounds=2).outage, 1e-4, 0.02 * 1e-4, 0.1)


@pytest.mark.parametrize("rtol", [0, 1, -0.1, np.nan, "1%"])
def test_a_target_out_of_range_is_refused(rtol):
    with pytest.raises((ValueError, TypeError), match="rtol must be a number in"):
        ff.Full(rtol=rtol)
