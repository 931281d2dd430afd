from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fastfama as ff
from tests.oracles import APERTURE, read_rows
from tests.seeds import SHIFT, shifted_rng

if SHIFT:
    np.random.default_rng = shifted_rng

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

THIRD_PARTY = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def antenna():
    """The paper's."""
    return ff.Antenna.linear(128, APERTURE)


@pytest.fixture(scope="session")
def paper_sir(antenna):
    return lambda model, users=8: ff.round_sir(antenna, users=users, activity=0.5, model=model)


@pytest.fixture
def third_party():
    """Tables that belong to others, and are read from beside the checkout if they are there."""

    def read(name):
        if not (THIRD_PARTY / name).exists():
            pytest.skip(f"{name} is not beside the checkout")
        return read_rows(THIRD_PARTY / name)

    return read
