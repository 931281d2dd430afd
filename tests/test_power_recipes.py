"""The manual's two recipes on powers, taken from its pages and run where the answer is known."""

import doctest

import numpy as np
import pytest
from scipy import optimize

import fastfama as ff
from tests.helpers import ROOT, assert_relative
from tests.rounds.test_round_powers import exponentials_cdf

pytestmark = pytest.mark.sampled
PORT = ff.Antenna.linear(1, 0)


def recipe(page, name):
    names = {}
    for example in doctest.DocTestParser().get_examples((ROOT / "docs" / page).read_text("utf-8")):
        if example.source.startswith(("import ", "from ", f"def {name}(")):
            exec(example.source, names)
    return names[name]


def test_the_least_energy_is_that_of_a_search_on_the_closed_form():
    def second_power(first):
        return optimize.brentq(lambda second: exponentials_cdf([10 * first, 10 * second], 1) - 1e-3, 0.1, 100)

    truth = optimize.minimize_scalar(
        lambda first: first - second_power(first) * np.expm1(-0.1 / first), bounds=(0.3, 2)
    )
    sir = ff.round_sir(PORT, users=1, snr_db=10, model="full")
    powers_db, best = recipe("schemes.md", "least_energy")(sir, 1e-3, 2, threshold_db=0)
    assert_relative(best.energy, truth.fun, 2e-3)
    assert_relative(10 ** (powers_db / 10), [truth.x, second_power(truth.x)], 0.02)


def test_distances_give_the_outage_of_the_path_loss_law():
    gains, x = (40 / np.array([30, 60, 200])) ** 3.5, np.array([1e-6, 0.5])
    powers = recipe("models.md", "powers_db")(40, [30, 60, 200], exponent=3.5)
    sir = ff.round_sir(PORT, users=4, snr_db=10, interferer_powers_db=powers, model="full")
    result, truth = (
        ff.harq(sir, threshold_db=10 * np.log10(x), rounds=1),
        1 - np.exp(-x / 10) / np.prod(1 + np.outer(gains, x), axis=0),
    )
    assert (abs(result.outage - truth) < 4.5 * result.outage_error).all() and (result.outage_error < 0.03 * truth).all()
