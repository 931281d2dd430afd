"""The keywords whose one value is a list, and the Doppler, in sweeps, searches, stores, job files and flags."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray

import fastfama as ff
from fastfama.cli import main
from fastfama.sweeps.questions import curves
from tests.helpers import assert_relative, quietly
from tests.oracles import read_rows

ONE_PORT = {"ports": 1, "aperture": 0, "model": "fpa"}
TYPE_ONE = ONE_PORT | {"users": 2, "combining": "none", "threshold_db": [0, 3]}
PLANS = {"equal": None, "rising": [-3, 0, 6], "short": [3, 3]}


def lost(threshold_db, *gains_db):
    """One round on one port, for Rayleigh interferers at these powers over the desired link's."""
    return 1 - np.prod([1 / (1 + 10 ** ((np.array(threshold_db) + gain) / 10)) for gain in gains_db], axis=0)


def type_one(powers_db, threshold_db=(0, 3), interferer_db=0):
    """The outage, the transmissions and the energy."""
    reached = np.cumprod([np.ones(2), *(lost(threshold_db, interferer_db - power) for power in powers_db)], axis=0)
    return reached[-1], reached[:-1].sum(axis=0), 10 ** (np.array(powers_db) / 10) @ reached[:-1]


def test_named_lists_are_an_axis_and_a_short_one_costs_only_the_rounds_that_it_lacks():
    more = {"interferer_db": [0, -4], "transmit_watts": 2, "circuit_watts": 1, "multiplexing_gain": True}
    with pytest.warns(ff.ValidityWarning, match="4 of 24 points.*short: at rounds=3: round_powers_db needs"):
        data = ff.sweep(**TYPE_ONE, rounds=[3, 2], round_powers_db=PLANS, **more)
    for name, rounds in [("equal", 3), ("rising", 2), ("rising", 3), ("short", 2)]:
        for level in more["interferer_db"]:
            at = data.sel(round_powers_db=name, rounds=rounds, interferer_db=level)
            outage, sent, energy = truth = type_one((PLANS[name] or [0] * 3)[:rounds], interferer_db=level)
            assert_relative([at.outage, at.transmissions, at.energy], truth, 1e-9)
            assert_relative(
                at.energy_efficiency, np.log2(1 + 10 ** np.r_[0, 0.3]) * (1 - outage) / (2 * energy + sent), 1e-9
            )
    past = data.sel(round_powers_db="short", rounds=3)
    assert past[["outage", "energy", "multiplexing_gain"]].isnull().to_array().all() and not past.resolved.any()
    assert json.loads(data.settings)["round_powers_db"] == list(PLANS.values())


@pytest.mark.sampled
def test_a_flat_list_is_one_value_and_the_simulation_has_its_energy_too():
    job = TYPE_ONE | {
        "rounds": [2, 3],
        "round_powers_db": np.array([-3, 0, 6]),
        "packets": 20_000,
        "confidence": 0.9999,
    }
    data, alone = ff.sweep(**job), ff.sweep(**job | {"model": None})
    assert data.round_powers_db == "[-3, 0, 6]" and data.energy.dims == ("rounds", "threshold_db")
    assert (data.simulated_energy_low < data.energy).all() and (data.energy < data.simulated_energy_high).all()
    assert_relative(alone.energy_high, data.simulated_energy_high, 1e-12)
    assert (data.simulated_energy_high < 1.1 * data.simulated_energy_low).all()


@pytest.mark.sampled
def test_each_list_of_interferers_is_computed_for_its_own_users_only():
    lists = {"two": [0, -6], "three": [3, -3, -10], "equal": None}
    job = ONE_PORT | {"users": [3, 4], "interferer_db": [0, -5], "rounds": 1, "threshold_db": [-3, 3]}
    with pytest.warns(ff.ValidityWarning, match="8 of 24 points.*one entry for each of the other users"):
        data = ff.sweep(**job, interferer_powers_db=lists)
    for name, users in [("two", 3), ("three", 4), ("equal", 3), ("equal", 4)]:
        for level in job["interferer_db"]:
            at = data.sel(interferer_powers_db=name, users=users, interferer_db=level)
            truth = lost([-3, 3], *np.add(level, lists[name] or [0] * (users - 1)))
            assert (abs(at.outage - truth) <= 5.3 * at.outage_error + 1e-12).all() and at.resolved.all()
    assert "energy" not in data


def test_keywords_that_do_not_go_together_cost_their_own_points():
    job = ONE_PORT | {"users": 3, "rounds": 1, "threshold_db": 0}
    with quietly():
        memories = ff.sweep(**job, fading_correlation=[0, 0.5], normalized_doppler=[None, 0.1])
        models = ff.sweep(**job | {"model": ["step", "fpa"], "ports": 64, "aperture": 2}, interferer_powers_db=[0, 0])
    assert memories.outage.isnull().values.tolist() == [[False, False], [False, True]]
    assert "give one of them" in memories.reason[1, 1].item() and "'full'" in models.reason[0].item()
    assert_relative(models.outage[1], 0.75, 1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"round_powers_db": [[0, 1], [1, 0]]}, "one flat list. To sweep several, name them"),
        ({"round_powers_db": np.zeros((2, 2))}, "name them"),
        ({"round_powers_db": [None, [1, 0]]}, "name them"),
        ({"round_powers_db": 3}, "one flat list"),
        ({"round_powers_db": {}}, "is empty"),
        ({"round_powers_db": {"a": [0, 0], "b": [0, 101]}}, "each entry of round_powers_db"),
        ({"interferer_powers_db": {"a": [0], "b": [np.nan]}}, "each entry of interferer_powers_db"),
        ({"normalized_doppler": [0.1, 50]}, "hertz"),
        ({"normalized_doppler": [0.1, -1]}, "normalized_doppler"),
    ],
)
def test_a_value_past_a_limit_stops_the_call(change, message):
    with pytest.raises(ValueError, match=message):
        ff.sweep(**TYPE_ONE, rounds=2, **change)


def test_a_search_takes_the_lists_but_not_for_what_they_fix():
    found = ff.solve(
        "threshold_db", outage=0.01, **TYPE_ONE | {"threshold_db": None}, rounds=2, round_powers_db=[6, -3]
    )
    outage, _, energy = type_one([6, -3], [found.threshold_db] * 2)
    assert_relative([outage[0], energy[0]], [0.01, found.energy], 1e-7)
    best = ff.sweep(
        **TYPE_ONE | {"threshold_db": None, "users": 3}, rounds=1, round_powers_db=[10], best_throughput=True
    )
    assert_relative(best.energy, 10, 1e-12)
    for unknown, lists in [("rounds", {"round_powers_db": [0, 3]}), ("users", {"interferer_powers_db": [0, 3]})]:
        with pytest.raises(ValueError, match=f"{unknown} cannot be searched for, since the length of {min(lists)}"):
            ff.solve(unknown, outage=0.1, **TYPE_ONE | {"rounds": 2, unknown: None}, **lists)


def test_at_their_defaults_the_keywords_change_no_store(tmp_path):
    defaults = dict.fromkeys(("interferer_powers_db", "normalized_doppler", "round_powers_db"))
    assert ff.sweep(**TYPE_ONE, rounds=2, store=tmp_path).identical(
        ff.sweep(**TYPE_ONE, rounds=2, **defaults, store=tmp_path)
    )
    assert not any(name in (tmp_path / "fastfama-store.json").read_text() for name in (*defaults, "energy"))


def test_a_store_tells_lists_by_their_values_and_not_by_their_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    computed, real = [], curves.harq_curves
    monkeypatch.setattr(curves, "harq_curves", lambda *given, **more: computed.append(given[1]) or real(*given, **more))
    start = 'ports = 1\naperture = 0\nmodel = "fpa"\nusers = 2\ncombining = "none"\nrounds = 2\nthreshold_db = [0, 3]\n'
    for table, flags, new in [
        ('a = [0, 3]\n"=b" = "3, 0"\nc = "none"', [], [(0, 3), (3, 0), None]),
        ("a = [3, 0]\nb = [1, 1]", [], [(1, 1)]),
        ("a = [9, 9]", ["--round-powers-db", "0:3:3"], []),
    ]:
        computed.clear()
        Path("job.toml").write_text(f"{start}[round_powers_db]\n{table}")
        assert main(["sweep", "job.toml", "-o", "a.csv", *flags]) == 0
        assert [scheme.round_powers_db for scheme in computed] == new
    rows = read_rows(Path("a.csv"))
    assert rows[0]["round_powers_db"] == "[0, 3]" and "interferer_powers_db" not in rows[0]
    assert_relative([float(row["energy"]) for row in rows], type_one([0, 3])[2], 1e-9)


def test_a_flag_takes_one_list_and_the_printed_job_means_the_same(tmp_path, capsys):
    line = "--model fpa --users 2 --interferer-powers-db -3 --round-powers-db -2,0,4 --rounds 3 --format csv"
    flags = line.split()
    assert main(["eval", *flags, "--print-job"]) == 0
    (tmp_path / "job.toml").write_text(job := capsys.readouterr().out, encoding="utf-8")
    assert tomllib.loads(job)["round_powers_db"] == [-2, 0, 4]
    assert main(["eval", *flags]) == 0 and '[-3],"[-2, 0, 4]"' in (table := capsys.readouterr().out)
    assert main(["eval", str(tmp_path / "job.toml"), "--format", "csv"]) == 0 and capsys.readouterr().out == table
    assert main(["simulate", *flags[2:], "--ports", "1", "--packets", "10"]) == 0
    assert "energy_low" in capsys.readouterr().out
    for several in ("0,3;3,0", "[0,3],[3,0]", "0 3; 3 0"):
        assert main(["eval", "--rounds", "2", "--round-powers-db", several]) == 2
        assert "takes one list here" in capsys.readouterr().err


def test_joined_sweeps_keep_their_lists_in_a_file_and_in_a_legend(tmp_path):
    parts = [ff.sweep(**TYPE_ONE, rounds=2, round_powers_db=powers) for powers in ([0, 3], [-1.5, 10], None)]
    ff.sweeps.save(xarray.concat(parts, "round_powers_db"), tmp_path / "a.nc")
    ax = ff.plot.quantity(xarray.load_dataset(tmp_path / "a.nc"), "energy")
    ff.plot.quantity(ff.sweep(**TYPE_ONE, rounds=2, round_powers_db={"$1": [0, 0], "b": [1, 0]}), "energy", ax=ax)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (
        names == ["rounds at $[0, 3]$ dB", "rounds at $[-1.5, 10]$ dB", "equal rounds, no values", r"\$1", "b"]
        and "energy" in ax.get_ylabel()
    )
