import csv
import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray

import fastfama as ff
from fastfama.cli.paper import figures
from tests.helpers import ROOT, assert_relative, quietly
from tests.oracles import APERTURE, DATA, read_rows

pytestmark = pytest.mark.filterwarnings("default::fastfama.AccuracyWarning", "default::fastfama.ValidityWarning")


def test_eval_with_no_flags_shows_the_papers_four_models(command):
    out, err = command("eval")
    rows = [
        row
        for row in read_rows(DATA / "harq.csv")
        if (row["ports"], row["method"], row["threshold_db"]) == ("128", "auto", "3")
    ]
    for row in rows[:4]:
        assert re.search(rf"3 +{row['model']} +{float(row['outage']):.5e} .* {float(row['throughput']):.5f}", out)
    assert err == ""


def test_csv_and_json_carry_every_digit(command):
    line = (
        "eval --ports 64 --length-cm 10 --carrier-ghz 6 --users 3 --threshold-db -5:2.5:0 --model STEP --model-nodes 20"
    )
    sir = ff.round_sir(ff.Antenna.linear(64, ff.wavelengths(0.1, 6e9)), users=3, activity=0.5, model=ff.Step(nodes=20))
    truth = ff.harq(sir, threshold_db=[-5, -2.5, 0], rounds=4).outage.tolist()
    assert [row["outage"] for row in json.loads(command(f"{line} --format json")[0])] == truth
    assert [float(row["outage"]) for row in csv.DictReader(command(f"{line} --format csv")[0].splitlines())] == truth


def test_rows_that_are_not_resolved_are_marked(command):
    out, err = command("eval --model step --method gwr --threshold-db -5,5")
    assert [line.rstrip().endswith("*") for line in out.splitlines() if "e-" in line] == [True, False]
    assert err.count("\n") == 1 and "auto" in err


@pytest.mark.sampled
def test_target_outage(command, paper_sir):
    rows = json.loads(command("eval --target-outage 1e-5,0.01 --model step,full --samples 8192 --format json")[0])
    assert [(row["target_outage"], row["model"]) for row in rows] == [
        (p, m) for p in (1e-5, 0.01) for m in ("step", "full")
    ]
    assert rows[0]["max_threshold_db"] == ff.max_threshold_db(paper_sir("step"), outage=1e-5, rounds=4)
    assert abs(rows[3]["max_threshold_db"] - 5.07) < 0.1
    assert list(rows[0])[8:13] == ["max_threshold_db", "outage_error", "transmissions", "throughput", "resolved"]


@pytest.mark.parametrize(
    ("flags", "source"),
    [
        ("--ports 9x8 --aperture 0.5x0.4", ff.Antenna.planar((9, 8), (0.5, 0.4))),
        ("--sizes 6,6,4 --mu 0.9", ff.Blocks([6, 6, 4], 0.9)),
        (
            "--correlation clarke --fit eigenvalues",
            ff.Antenna.linear(128, APERTURE, correlation="clarke").blocks(fit="eigenvalues"),
        ),
        (
            "--positions p.csv --correlation clarke",
            ff.Antenna.from_positions([[0, 0], [0.1, 0], [0, 0.2]], correlation="clarke"),
        ),
        ("--correlation r.npy", ff.Antenna.linear(20, 1)),
    ],
)
def test_every_kind_of_antenna(command, flags, source):
    Path("p.csv").write_text("x,y\n0,0\n0.1,0\n0,0.2\n")
    np.save("r.npy", ff.Antenna.linear(20, 1).correlation_matrix())
    [row] = json.loads(command(f"eval {flags} --model block --threshold-db 5 --format json")[0])
    truth = ff.harq(ff.round_sir(source, users=8, activity=0.5, model="block"), threshold_db=5, rounds=4)
    assert_relative(row["outage"], truth.outage, 1e-9)


def test_simulate_repeats_from_its_printed_seed(command, antenna, tmp_path):
    [row] = json.loads(
        command("simulate --packets 2e3 --threshold-db 8 --receiver br-as --format json --plot a.svg")[0]
    )
    run = ff.simulate(
        antenna, users=8, activity=0.5, threshold_db=8, rounds=4, packets=2000, receiver="br-as", rng=row["rng"]
    )
    assert [row["outage_low"], row["outage_high"]] == run.outage_interval.tolist()
    assert "Outage probability" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eval --users 1", "users"),
        ("eval --ports 12.5", "ports"),
        ("eval --activity nan", "activity"),
        ("eval --threshold-db -5:15:1", "-5:1:15"),
        ("eval --model stp", "'step'"),
        ("eval --method gwr --order 12", "odd"),
        ("eval --order 11", "not chosen"),
        ("eval --ports 8 --model step,block", "too sparse"),
        ("eval --aperture 2 --length-cm 3", "either aperture"),
        ("eval --correlation missing.csv", "missing.csv"),
        ("eval --carrier-ghz 7e9", "carrier in gigahertz"),
        ("eval --positions p.csv", "needs correlation"),
        ("eval --positions p.csv --correlation jakes --ports 4", "ports does not go with positions"),
        ("eval --circuit-watts 1", "also needs transmit_watts"),
        ("eval --fading-correlation 0,1.5", "fading_correlation"),
        ("eval --slots 100", "needs arrival_rate"),
        ("eval --slots 100 --arrival-rate 0.1 --model fpa --activity-correlation 0.5", "activity_correlation"),
        ("eval --format xml", "format"),
        ("eval --target-outage 2", "target_outage"),
        ("eval --user 3", "--users"),
        ("eval --plot a.doc", ".png"),
        ("eval --rate 1 --threshold-db 0", "not both"),
        ("eval --model step --snr-db 10", "'block'"),
        ("eval --nakagami-m 0.2", "nakagami_m"),
        ("eval --snr-db 0:50:150", "snr_db"),
        ("eval --target-outage 1e-3 --solve users --users 4", "users is given"),
        ("eval --target-outage 1e-3 --threshold-db 4", "threshold_db is given"),
        ("eval --solve users", "target_outage"),
        ("eval --target-outage 1e-3 --solve user", "did you mean 'users'"),
        ("eval --ergodic-rate --best-throughput", "one question"),
        ("eval --ergodic-rate --rounds 3", "no part"),
        ("eval --arrival-rate 0.1 --simulate 100", "no part"),
        ("simulate --users 0,3", "users"),
        ("simulate --nakagami-m 1.5", "whole"),
        ("sweep -o a.nc --store a.nc", "in the way"),
        ("sweep", "--output"),
        ("sweep -o a.xlsx", ".nc"),
        ("sweep missing.toml -o a.nc", "missing.toml"),
        ("sweep -o a.nc --shard 3", "I/N"),
        ("sweep -o a.nc --merge", "no part of the sweep"),
        ("sweep -o a.nc --users 2:40 --threshold-db 0:9 --plot a.png", "curves"),
        ("sweep --users 2:1000 --threshold-db 0:0.001:99 --dry-run", "395,607,996 points"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, tmp_path, line, message):
    out, err = command(line, status=2)
    assert out == "" and err.count("\n") == 1 and message in err and not list(tmp_path.iterdir())


def test_a_job_file_with_an_override_a_store_and_a_plot(command, tmp_path):
    job = ROOT / "examples" / "ports_and_users.toml"
    assert command(f"sweep {job} --dry-run")[0].startswith("110,700 points")
    command(f"sweep {job} --users 3 --activity 0.5 --rounds 2 --aperture 3 -o out/a.nc --plot a.pdf")
    with quietly():
        truth = ff.sweep(
            ports=[48, 64, 96, 128, 256],
            aperture=3,
            users=3,
            activity=0.5,
            rounds=2,
            threshold_db=np.arange(-5, 15.1, 0.5),
            model="step",
        )
    xarray.testing.assert_identical(xarray.load_dataset("out/a.nc"), truth)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_lists_of_correlations_and_fits(command):
    def count(flags):
        return len({row["outage"] for row in json.loads(command(f"eval {flags} --threshold-db 5 --format json")[0])})

    assert count("--correlation jakes,clarke --fit equal,eigenvalues --model block") == 4
    assert count("--ports 4x4 --aperture 0.3x0.3 --correlation jakes,clarke --model block") == 2
    assert count("--sizes 3,2 --mu 0.8,0.9 --model block") == 2


def test_an_empty_job_file_says_so_unless_the_flags_are_a_whole_job(command):
    Path("job.toml").write_text("# nothing yet\n")
    assert re.search(
        "job.toml is empty.*needs ports, aperture, users.*--print-job", command("eval job.toml", status=2)[1]
    )
    command("eval job.toml --ports 1 --aperture 0 --users 2 --rounds 1 --rate 1 --model fpa")


def test_shards_and_their_merge(command, tmp_path):
    line = "sweep --ports 48,64,96 --model step -o a.csv"
    command(f"{line} --shard 1/2")
    assert "2/2" in command(f"{line} --merge", status=2)[1] and not (tmp_path / "a.csv").exists()
    command(f"{line} --shard 2/2")
    command("sweep --merge -o a.csv")
    command(line.replace("a.csv", "b.csv"))
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_reproduce_meets_every_number_that_the_paper_states(command, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_THRESHOLDS", np.arange(-5, 20.5, 1.25))  # coarser figures take half the time
    monkeypatch.setattr(figures, "save_figure", partial(figures.save_figure, dpi=50))
    out, _ = command("reproduce -o paper --packets 2000")
    assert "simulation is of the real channel" in out and "A cross marks" in out
    rows = list(csv.DictReader((tmp_path / "paper" / "stated_numbers.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 13 and all(row["computed"].startswith(row["paper"]) and row["computed"] in out for row in rows)
    drawn = sorted((tmp_path / "paper").glob("figure*.png"))
    assert len(drawn) == 5 and all(len(read_rows(path.with_suffix(".csv"))) > 100 for path in drawn)


def test_a_throughput_beyond_a_samples_reach_is_marked_and_warned_of(command):
    np.save("r.npy", np.eye(8))
    line = "eval --correlation r.npy --model full --users 4 --activity 1 --snr-db 20 --rounds 1 --threshold-db 0,25"
    out, err = command(line)
    assert [row.endswith("*") for row in out.splitlines()[4:6]] == [False, True] and "1 of 2 points are not" in err
    last = json.loads(command(f"{line} --format json")[0])[1]
    assert not (last["resolved"] and last.get("throughput_resolved", True))
