"""The Markov chain of the number of interferers."""

import itertools
import math

import numpy as np
import pytest

from fastfama.link import Link
from fastfama.link.memory import count_transitions
from tests.helpers import assert_relative


def by_every_pattern(others, activity, rho):
    """The count's transitions, from the chain of each interferer's own state."""
    one = rho * np.eye(2) + (1 - rho) * np.array([1 - activity, activity])
    transitions = np.zeros((others + 1, others + 1))
    for m, after in itertools.product(range(others + 1), itertools.product((0, 1), repeat=others)):
        transitions[m, sum(after)] += math.prod(one[int(user < m), state] for user, state in enumerate(after))
    return transitions


@pytest.mark.parametrize(("activity", "rho"), [(0.3, 0), (0.5, 0.9), (1e-9, 0.5), (0.8, 1 - 1e-12)])
def test_the_count_follows_the_interferers_own_states(activity, rho):
    link, truth = {"users": 5, "activity": activity, "activity_correlation": rho}, by_every_pattern(4, activity, rho)
    assert_relative(count_transitions(Link(**link, snr_db=10)), truth, 1e-13)
    watched = truth[1:, 1:] + np.outer(truth[1:, 0], truth[0, 1:]) / truth[0, 1:].sum()
    assert_relative(count_transitions(Link(**link)), watched, 1e-13)


@pytest.mark.parametrize("snr_db", [None, 10, math.inf])
def test_a_count_that_cannot_change_stays(snr_db):
    still = count_transitions(Link(users=4, activity=0.5, activity_correlation=1, snr_db=snr_db))
    assert still.tolist() == np.eye(3 if snr_db is None else 4).tolist()
    assert count_transitions(Link(users=4, activity=1, activity_correlation=0.5, snr_db=snr_db)).tolist() == [[1]]


@pytest.mark.parametrize("activity", [0.01, 0.5])
def test_the_links_distribution_is_stationary_for_the_most_users(activity):
    link = Link(users=1024, activity=activity, activity_correlation=0.9)
    weights = link.interferers().weights
    seen = weights > 1e-250
    assert_relative((weights @ count_transitions(link))[seen], weights[seen], 1e-12)
