"""Other seeds for the tests of samples, to show that none of them passes by luck.

A test whose outcome depends on a random sample has the marker ``sampled``. It must fail a right result for at most one
seed in a thousand. This runs all of them with other seeds:

    SEED_SHIFT=1 pytest -m sampled

Every seed of the package, its defaults included, passes through ``numpy.random.default_rng``, so that is where they
are shifted. A test that seeds a kernel or ``rvs`` directly takes its seed from such a generator.
"""

import os

import numpy as np

SHIFT = int(os.environ.get("SEED_SHIFT", "0"))
_default_rng = np.random.default_rng


def shifted_rng(seed=None):
    is_fixed = isinstance(seed, int | np.integer | list | tuple)
    return _default_rng(np.random.SeedSequence(seed, spawn_key=[SHIFT]) if is_fixed else seed)
