"""Noise, a lone user and other fading, on the block model and the closed forms."""

import itertools

import numpy as np
import pytest

import fastfama as ff
from tests.helpers import assert_relative
from tests.oracles import DATA, read_rows


def reference_curves():
    def setting(row):
        return {key: value for key, value in row.items() if key not in ("threshold_db", "outage")}

    for key, group in itertools.groupby(read_rows(DATA / "block_links.csv"), setting):
        fixed = dict(key)
        blocks = ff.Blocks(list(map(int, fixed.pop("sizes").split())), float(fixed.pop("mu_squared")) ** 0.5)
        whole = ("users", "rounds", "transmit_antennas")
        link = {key: (int if key in whole else float)(value) for key, value in fixed.items() if value}
        decibels, outage = np.array([(float(row["threshold_db"]), float(row["outage"])) for row in group]).T
        yield blocks, link.pop("rounds"), link, decibels, outage


@pytest.mark.parametrize(("blocks", "rounds", "link", "decibels", "outage"), list(reference_curves()))
def test_the_reference_outages(blocks, rounds, link, decibels, outage):
    sir = ff.round_sir(blocks, model="block", **link)
    assert_relative(ff.harq(sir, threshold_db=decibels, rounds=rounds).outage, outage, 1e-9)
