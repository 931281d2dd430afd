"""Memory and receivers on the full Jakes channel, against tables from an independent NumPy program."""

import json

import numpy as np
import pytest

import fastfama as ff
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

ROWS = [row for name in ("memory.csv", "receivers.csv") for row in read_rows(DATA / name)]
UNEQUAL = [json.loads(line) for line in (DATA / "unequal.jsonl").read_text("utf-8").splitlines()]
WORDS = ("combining", "port_selection", "port_combining")


@pytest.mark.parametrize("row", [row for row in ROWS if float(row["outage"]) > 1e-4])
@pytest.mark.sampled
def test_the_reference_outages(row):
    given = {name: value if name in WORDS else float(value) for name, value in row.items() if value}
    antenna = ff.Antenna.linear(given.pop("ports"), given.pop("aperture"))
    truth, relative_error = given.pop("outage"), given.pop("relative_error")
    run = ff.simulate(antenna, **given, packets=200_000, rng=1)
    error = np.hypot(np.sqrt(truth * (1 - truth) / run.packets), relative_error * truth)
    assert_unbiased(run.outage, truth, error, 0.7, degrees=np.inf)


@pytest.mark.sampled
@pytest.mark.parametrize("row", [row for row in UNEQUAL if row["error"]])
def test_the_reference_outages_with_unequal_powers(row):
    run = ff.simulate(ff.Antenna.linear(*row["antenna"]), **row["link"], **row["scheme"], packets=200_000, rng=1)
    assert_unbiased(run.outage, row["outage"], np.hypot(run.outage_error, row["error"]), 0.7, degrees=np.inf)


def test_equal_entries_give_what_interferer_db_gives():
    call = {"users": 4, "activity": 0.5, "snr_db": 9, "threshold_db": [0, 5], "rounds": 3, "packets": 2000, "rng": 1}
    antenna, listed = ff.Antenna.linear(8, 1), {"interferer_db": 1, "interferer_powers_db": [-4] * 3}
    plain, same = (ff.simulate(antenna, **call, **link) for link in ({"interferer_db": -3}, listed))
    np.testing.assert_array_equal(same.by_round, plain.by_round)
