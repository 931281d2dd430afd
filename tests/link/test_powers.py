"""The keywords of unequal powers and of Jakes' correlation in time: their values, and what refuses them."""

import math

import numpy as np
import pandas
import pytest
from scipy.special import j0

import fastfama as ff
from fastfama.link import Link
from fastfama.link.memory import time_correlation
from fastfama.parameters import list_text
from fastfama.rounds.scheme import Scheme
from tests.helpers import assert_relative

PORT = ff.Antenna.linear(1, 0)


@pytest.mark.parametrize("kind", [list, tuple, np.array, pandas.Series, lambda each: np.array(each, np.float32)])
def test_a_list_of_powers_becomes_a_tuple_of_floats(kind):
    powers = Link.of({"users": 3, "interferer_powers_db": kind([-0.0, -3.5])}).interferer_powers_db
    assert powers == (0, -3.5) and {type(each) for each in powers} == {float} and list_text(powers) == "[0, -3.5]"


def test_both_keywords_make_the_interferers_gains():
    link = Link.of({"users": 4, "snr_db": 5, "interferer_db": -10, "interferer_powers_db": [0, 20, -10]})
    assert_relative(link.interferer_gains, [0.1, 10, 0.01], 1e-15)
    assert_relative(link.unscaled().interferer_gains, [0.01, 1, 0.001], 1e-15)
    assert_relative([link.scale, link.unscaled().snr_db], [0.1, 15], 1e-15)
    assert link.conditional() == link.unscaled() and link.has_unequal_powers


def test_equal_entries_are_interferer_db():
    listed = Link.of({"users": 3, "snr_db": 5, "interferer_db": -1, "interferer_powers_db": [-2, -2]})
    plain = Link.of({"users": 3, "snr_db": 5, "interferer_db": -3})
    assert (listed.simplified(), listed.unscaled(), listed.scale) == (plain, plain.unscaled(), plain.scale)
    assert listed.conditional() == plain.conditional()
    alone = {"users": 1, "snr_db": 0}
    assert Link.of(alone | {"interferer_powers_db": []}).conditional() == Link.of(alone).conditional()


@pytest.mark.parametrize(
    ("memory", "by_lag"),
    [
        ({}, [1, 0, 0]),
        ({"fading_correlation": 0.5}, [1, 0.5, 0.25]),
        ({"normalized_doppler": 0}, [1, 1, 1]),
        ({"normalized_doppler": 0.3}, j0(2 * np.pi * 0.3 * np.arange(3))),
    ],
)
def test_the_correlation_in_time(memory, by_lag):
    link, (a, b, c) = Link.of({"users": 2} | memory), by_lag
    assert_relative(time_correlation(link, 3), [[a, b, c], [b, a, b], [c, b, a]], 1e-14)
    assert link.has_fading_memory == bool(memory)


def test_the_rounds_powers():
    assert_relative(Scheme.of({"round_powers_db": [-10, 0, 20]}).round_powers(2), [0.1, 1], 1e-15)
    assert Scheme().round_powers(2).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"interferer_powers_db": [0]}, "which is 2 for users=3, and has 1"),
        ({"interferer_powers_db": [0, 1, 2]}, "give users=4"),
        ({"interferer_powers_db": [0, math.nan]}, r"each entry of interferer_powers_db .* \[-100, 100\], not nan"),
        ({"interferer_powers_db": [0, -math.inf]}, "not -inf"),
        ({"interferer_powers_db": [0, "3"]}, "each entry"),
        ({"interferer_powers_db": [0, 60], "interferer_db": 60}, r"interferer_db \+ interferer_powers_db .* not 120"),
        ({"interferer_powers_db": -3}, "one flat list"),
        ({"interferer_powers_db": {0, -3}}, "one flat list"),
        ({"interferer_powers_db": {0: 1, 1: 2}}, "one flat list"),
        ({"interferer_powers_db": np.zeros((2, 1))}, "one flat list"),
        ({"interferer_powers_db": [0, -3], "switching": "fast"}, "'fast' does not take interferer_powers_db"),
        ({"interferer_db": [0, -3]}, "interferer_powers_db gives each interferer its own power"),
        ({"snr_db": [0, 3]}, "round_powers_db gives each round its own power"),
        ({"round_powers_db": [0, 101]}, "each entry of round_powers_db"),
        ({"round_powers_db": range(10**12)}, "at most 1,024 numbers"),
        ({"normalized_doppler": -0.1}, r"in \[0, 10\]"),
        ({"normalized_doppler": math.nan}, r"in \[0, 10\]"),
        ({"normalized_doppler": 23.3}, "in hertz"),
        ({"normalized_doppler": 0, "fading_correlation": 0.9}, "give one of them"),
        ({"normalized_doppler": 0, "switching": "fast"}, "does not take normalized_doppler"),
    ],
)
def test_bad_input_is_refused_with_what_would_work(keywords, message):
    with pytest.raises(ValueError, match=message):
        ff.simulate(PORT, users=3, threshold_db=0, rounds=2, packets=1, **keywords)


@pytest.mark.parametrize("model", ["block", "marcum", "step"])
@pytest.mark.parametrize(
    "keyword", [{"interferer_powers_db": [0, -3]}, {"interferer_powers_db": [0, 0]}, {"normalized_doppler": 0}]
)
def test_a_model_that_lacks_a_keyword_names_full(model, keyword):
    with pytest.raises(ValueError, match=f"does not take {next(iter(keyword))}: use the model 'full'"):
        ff.round_sir(ff.Antenna.linear(16, 1), users=3, model=model, **keyword)


@pytest.mark.parametrize("function", [ff.steady_state, ff.simulate_queues])
@pytest.mark.parametrize(
    "keyword", [{"interferer_powers_db": [0, -3]}, {"normalized_doppler": 0}, {"round_powers_db": [0, 3]}]
)
def test_the_queues_refuse_all_three(function, keyword):
    with pytest.raises(ValueError, match=f"queues take no {next(iter(keyword))}:"):
        function(PORT, users=3, arrival_rate=0.1, threshold_db=0, rounds=2, model="full", **keyword)
