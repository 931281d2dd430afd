"""Assertions for the tests of samples, and other seeds for them, to show that none of them passes by luck.

A test whose outcome depends on a random sample has the marker ``sampled``. It must fail a right result for at most one
seed in a thousand. This runs all of them with other seeds:

    SEED_SHIFT=1 pytest -m sampled

Every seed of the package, its defaults included, passes through ``numpy.random.default_rng``, so that is where they
are shifted. A test that seeds a kernel or ``rvs`` directly takes its seed from such a generator.
"""

import os

import numpy as np
from scipy import stats

RISK = 1e-4
"""The probability that a right result fails a test. It is a tenth of the limit, as errors are not quite normal."""
JACKKNIFE = 31
"""The degrees of freedom of a standard error from 32 groups, as those of ``full`` and of the queues are."""
SHIFT = int(os.environ.get("SEED_SHIFT", "0"))
_default_rng = np.random.default_rng


def shifted_rng(seed=None):
    is_fixed = isinstance(seed, int | np.integer | list | tuple)
    return _default_rng(np.random.SeedSequence(seed, spawn_key=[SHIFT]) if is_fixed else seed)


def largest_miss(comparisons=1, degrees=JACKKNIFE):
    """The number of standard errors that a right result exceeds, in any of some comparisons, with the probability RISK.

    ``degrees`` are the degrees of freedom of the standard errors: infinite if they are known, and not estimated.
    """
    return stats.t.isf(RISK / (2 * comparisons), degrees)


def assert_unbiased(found, truth, error, within, *, degrees=JACKKNIFE, calls=1):
    """The results miss the truth by no more than chance allows, and chance allows under ``within`` times the truth.

    The second half makes a real bias fail, however wide the error bars are. ``calls`` is how many such assertions the
    test makes.
    """
    misses, allowed = np.broadcast_arrays(abs(np.subtract(found, truth)), error)
    allowed = allowed * largest_miss(calls * misses.size, degrees)
    assert (misses <= allowed).all(), f"{found} is not {truth} ± {error}"
    assert (allowed <= within * np.abs(truth)).all(), f"a bias of {np.max(allowed / np.abs(truth)):.2g} could pass"


def assert_counts_fit(run, by_round):
    """Each count of a simulation lies in its binomial distribution."""
    counts, distribution = np.rint(run.by_round * run.packets), stats.binom(run.packets, np.clip(by_round, 0, 1))
    assert np.minimum(distribution.cdf(counts), distribution.sf(counts - 1)).min() > RISK / (2 * counts.size)


def assert_share(hits, least, most, *, calls=1):
    """Independent trials succeed with a probability from ``least`` to ``most``."""
    count, risk = np.count_nonzero(hits), RISK / (2 * calls)
    assert stats.binom.ppf(risk, len(hits), least) <= count <= stats.binom.isf(risk, len(hits), most), count
