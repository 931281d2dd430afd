"""Memory and receivers on the full Jakes channel, against tables from an independent NumPy program."""

import numpy as np
import pytest

import fastfama as ff
from tests.oracles import DATA, read_rows

ROWS = [row for name in ("memory.csv", "receivers.csv") for row in read_rows(DATA / name)]
WORDS = ("combining", "port_selection", "port_combining")


@pytest.mark.parametrize("row", [row for row in ROWS if float(row["outage"]) > 1e-4])
def test_the_reference_outages(row):
    given = {name: value if name in WORDS else float(value) for name, value in row.items() if value}
    antenna = ff.Antenna.linear(given.pop("ports"), given.pop("aperture"))
    truth, relative_error = given.pop("outage"), given.pop("relative_error")
    run = ff.simulate(antenna, **given, packets=200_000, rng=1)
    assert abs(run.outage - truth) < 3.5 * np.hypot(np.sqrt(truth * (1 - truth) / run.packets), relative_error * truth)
