"""Results as tables, Datasets and DataFrames."""

import csv
import dataclasses
import json
import math
import pickle
from typing import Any

import numpy as np
import pytest
import scipy.io
import scipy.stats
import xarray

import fastfama as ff
from fastfama.cli import main
from fastfama.cli.printing import print_rows
from fastfama.parameters import LinkKeywords, SchemeKeywords, names_of
from tests.helpers import quietly

ANTENNA = ff.Antenna.linear(16, 1.5)


def result_at(threshold_db, rounds=2):
    return ff.harq(ff.round_sir(ANTENNA, users=2, model="fpa"), threshold_db=threshold_db, rounds=rounds)


@pytest.fixture(scope="module")
def run():
    return ff.simulate(ANTENNA, users=3, threshold_db=[3, 6], rounds=2, packets=400, rng=0)


def test_a_result_prints_as_a_table():
    result = dataclasses.replace(
        result_at([0, 10], rounds=1), outage_error=np.array([1e-16, 0.2]), resolved=np.array([True, False])
    )
    assert str(result) == repr(result)
    assert str(result).replace("─", "-").splitlines() == [
        "ports 16, aperture 1.5, users 2, activity 1, model fpa, rounds 1, method auto",
        "",
        "threshold_db       outage  outage_error  transmissions  throughput",
        "---------------------------------------------------------------------",
        "           0  5.00000e-01       1.0e-16        1.00000     0.50000",
        f"          10  {10 / 11:.5e}       2.0e-01        1.00000     {math.log2(11) / 11:.5f}  *",
        "",
        "* not resolved: the error is larger than the method promises",
    ]


def test_its_rows_are_the_commands(capsys):
    assert main(["eval", "--users=2", "--activity=1", "--rounds=2", "--threshold-db=0,3", "--model=fpa"]) == 0
    assert capsys.readouterr().out.splitlines()[2:] == str(result_at([0, 3])).splitlines()[2:]


def test_a_long_table_is_abridged_and_counts_its_doubtful_rows():
    result = result_at(np.linspace(-10, 10, 2001))
    result = dataclasses.replace(result, resolved=abs(result.threshold_db) > 0.015)
    lines = str(result).splitlines()
    assert len(lines) < 30 and lines[-1] == "2,001 rows, of which 3 are not resolved"
    assert [line.split()[0] for line in (lines[4], lines[14], lines[-3])] == ["-10", "...", "10"]
    assert result._repr_html_().count("<tr>") == 22


def test_a_notebook_gets_the_same_cells_with_names_escaped():
    result = dataclasses.replace(result_at([0, 3]), _scenario=(("antenna", "<b>&\n"),))
    page = result._repr_html_()
    assert "antenna &lt;b&gt;&amp;\\n" in page and f"<td>{result.outage[1]:.5e}</td>" in page


@pytest.mark.parametrize("thresholds", [3, [], [3, 0, 3], [[0, 1, 2], [3, 4, 5]]], ids=str)
def test_any_shape_of_thresholds_is_labelled_and_saved(thresholds, tmp_path):
    result = result_at(thresholds)
    data, frame = result.to_xarray(), result.to_dataframe()
    for name in ("threshold_db", "outage", "outage_error", "transmissions", "throughput", "resolved"):
        np.testing.assert_array_equal(data[name], getattr(result, name), strict=True)
        np.testing.assert_array_equal(frame[name], np.ravel(getattr(result, name)))
    np.testing.assert_array_equal(data.by_round.sel(round=1), result.by_round[0])
    np.testing.assert_array_equal(frame.by_round_1, np.ravel(result.by_round[0]))
    assert "outage" in str(result) and frame.attrs["units"]["throughput"] == "bit/s/Hz"

    for suffix in ("nc", "csv", "mat"):
        ff.sweeps.save(data, tmp_path / f"a.{suffix}")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "a.nc"), data)
    rows = csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    assert {float(row["outage"]) for row in rows} == set(np.ravel(result.outage))
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "a.mat")["outage"].ravel(), np.ravel(result.outage))


def test_the_dataset_matches_a_sweep_of_the_same_scenario():
    data = result_at([0, 3]).to_xarray()
    swept = ff.sweep(ports=16, aperture=1.5, users=2, rounds=2, threshold_db=[0, 3], model="fpa")
    xarray.testing.assert_allclose(data.outage, swept.outage, rtol=1e-9, atol=0)
    shared = data.variables.keys() & swept.variables.keys()
    assert {name: data[name].attrs for name in shared} == {name: swept[name].attrs for name in shared}


@pytest.mark.parametrize(
    ("name", "values"),
    [("nakagami_m", [1, 2]), ("snr_db", [None, 10]), ("switching", ["slow", "fast"]), ("blocklength", [None, 100])],
)
def test_a_keyword_at_its_default_keeps_its_label_when_results_are_joined(name, values):
    link, scheme = ({}, {name: None}) if name == "blocklength" else ({name: None}, {})
    results = [
        ff.harq(
            ff.round_sir(ANTENNA, users=2, model="fpa", **dict.fromkeys(link, value)),
            **dict.fromkeys(scheme, value),
            threshold_db=0,
            rounds=2,
        )
        for value in values
    ]
    labels = [math.nan if value is None else value for value in values]
    joined = xarray.concat([result.to_xarray() for result in results], "case", coords="different", compat="equals")
    np.testing.assert_array_equal(joined[name], labels)
    np.testing.assert_array_equal([result.to_dataframe()[name].item() for result in results], labels)
    assert name not in str(results[0]) and name in str(results[1])


@quietly()
def test_every_result_carries_every_keyword_that_it_has(run):
    link, scheme = set(names_of(LinkKeywords)), set(names_of(SchemeKeywords))
    queues = ff.steady_state(ANTENNA, users=2, arrival_rate=0.5, threshold_db=10, rounds=1, model="fpa")
    for result in (result_at(0), run, queues):
        assert link | scheme <= set(result.to_xarray().variables) & set(result.to_dataframe())
    own = ff.harq(scipy.stats.expon(), threshold_db=0, rounds=1).to_xarray()
    assert scheme <= set(own.coords) and not link & set(own.coords)


def test_the_energy_efficiency_is_delivered_bits_over_energy():
    result = result_at([[0, 10]], rounds=1)
    found = result.energy_efficiency(transmit_watts=0.3, circuit_watts=0.2, bandwidth_hz=1e6)
    np.testing.assert_allclose(found, [[1e6, 2e6 * math.log2(11) / 11]], rtol=1e-12)
    assert result.energy_efficiency(transmit_watts=1).tolist() == result.throughput.tolist()
    for name, value in [("transmit_watts", 0), ("circuit_watts", -1), ("bandwidth_hz", math.inf)]:
        with pytest.raises(ValueError, match=f"{name} must be"):
            result.energy_efficiency(**{"transmit_watts": 1, name: value})


def test_rates_come_back_as_they_were_typed():
    rates = [1e-9, 0.1, 1.5, 7.3]
    result = result_at(10 * np.log10(np.expm1(np.array(rates) * math.log(2))))
    result = dataclasses.replace(result, _scenario=(*result._scenario, ("rate_given", True)))
    data = result.to_xarray()
    assert data.outage.dims == ("rate",) and data.rate.values.tolist() == rates and "rate_given" not in data
    assert str(result).splitlines()[2].split()[0] == "rate"


def test_a_simulation_brings_its_intervals(run, tmp_path):
    data = run.to_xarray()
    for name in ("outage", "transmissions", "throughput"):
        np.testing.assert_array_equal([data[f"{name}_low"], data[f"{name}_high"]], getattr(run, f"{name}_interval"))
        assert data[f"{name}_low"].units == data[name].units
    assert (data.packets, data.receiver, data.users) == (400, "fas", 3)
    assert f"{run.outage_interval[1, 0]:.5e}" in run._repr_html_()
    ff.sweeps.save(data, tmp_path / "a.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "a.nc"), data)


def test_the_fields_of_a_subclass_show_up():
    @dataclasses.dataclass(frozen=True, eq=False, repr=False)
    class Queue(ff.Performance):
        activity: Any
        waiting: Any

    queue = Queue(**vars(result_at([0, 3])), activity=np.array([0.25, 0.25]), waiting=np.array([1.5, math.inf]))
    heading, _, header, *_, last = str(queue).splitlines()
    assert "activity" not in heading and header.split()[-2:] == ["activity", "waiting"] and last.endswith("inf")
    assert queue.to_xarray().data_vars["activity"].values.tolist() == [0.25, 0.25]


def test_a_pickle_of_the_first_release_prints_and_converts():
    old = pickle.loads(pickle.dumps(result_at([0, 3])))
    for name in ("_scenario", "transmissions_resolved", "throughput_resolved"):
        del vars(old)[name]
    assert str(old).startswith("rounds 2\n") and set(old.to_xarray().coords) == {"threshold_db", "rounds", "round"}


def test_only_constant_inputs_are_folded(capsys):
    names, rows = ["snr_db", "users", "rate", "simulated_outage"], [(math.nan, 4, rate, 0.5) for rate in (1, 1 + 1e-9)]
    print_rows(names, rows, "table", inputs=names[:3])
    assert capsys.readouterr().out.startswith("snr_db none, users 4\n\nrate  simulated_outage\n")
    print_rows(names, rows, "table", inputs=["users"])
    assert capsys.readouterr().out.splitlines()[-1].split() == ["nan", "1", "5.00000e-01"]


def test_columns_line_up_over_many_rows_and_wide_letters(capsys):
    print_rows(["name", "count"], [*(("a", count) for count in range(5000)), ("日本語", 10**9)], "table", inputs=[])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 5003 and {len(line) for line in lines[:-1]} == {18} and lines[-1] == "日本語  1000000000"


@pytest.mark.parametrize("values", [[], [math.nan, math.inf, -math.inf, 0.1]])
def test_json_is_valid_whatever_the_numbers(capsys, values):
    print_rows(["x"], [(value,) for value in values], "json", inputs=[])
    rows = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [row["x"] for row in rows] == [None, "inf", "-inf", 0.1][: len(values)]
