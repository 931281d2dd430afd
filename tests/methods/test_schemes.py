"""Each kind of combining, with and without a block length."""

import math

import pytest
from scipy import stats

import fastfama as ff
from tests.helpers import assert_relative
from tests.oracles import DATA, read_rows

COMBININGS = ("incremental", "chase", "none")


@pytest.mark.parametrize("row", read_rows(DATA / "schemes.csv"), ids=lambda row: "-".join(list(row.values())[5:9]))
def test_the_reference_values(paper_sir, row):
    scheme = {"combining": row["combining"], "blocklength": int(row["blocklength"]) if row["blocklength"] else None}
    result = ff.harq(paper_sir(row["model"]), threshold_db=float(row["threshold_db"]), rounds=4, **scheme)
    assert_relative([result.outage, result.transmissions], [float(row["outage"]), float(row["transmissions"])], 1e-8)


@pytest.mark.parametrize(("method", "rtol"), [("auto", 1e-10), ("gwr", 1e-4), ("convolution", 1e-7)])
def test_two_rayleigh_rounds_by_every_method(method, rtol):
    def outage(combining):
        return ff.harq(stats.expon(scale=0.5), rate=1, rounds=2, combining=combining, method=method).outage

    assert_relative(outage("incremental"), 0.52312143827, rtol)
    assert_relative(outage("none"), math.expm1(-2) ** 2, 1e-14)
