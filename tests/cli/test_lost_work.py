"""No command replaces an input, refuses an ordinary change, or drops finished work."""

import os
from pathlib import Path

import numpy as np
import pytest

import fastfama as ff
from fastfama.sweeps.questions import curves
from tests.oracles import read_rows

MATRIX = "1,0.9\n0.9,1\n"


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def computed(monkeypatch):
    """The users of each link that has been accumulated."""
    users, real = [], curves.harq_curves
    monkeypatch.setattr(
        curves, "harq_curves", lambda sir, *rest, **more: users.append(sir.link.users) or real(sir, *rest, **more)
    )
    return users


@pytest.mark.parametrize(
    "line",
    [
        "sweep --correlation R.csv --model fpa -o R.csv",
        "sweep --correlation R.csv --model fpa -o sub/../link.csv",
        "sweep --correlation R.csv --model fpa -o R.csv --dry-run",
        "sweep --positions R.csv --correlation jakes --model fpa -o R.csv",
        "sweep sub/job.csv -o R.csv",
        "sweep sub/job.csv -o sub/job.csv",
        "sweep --correlation R.svg --model fpa -o a.csv --plot R.svg",
        "eval --correlation R.svg --model fpa --plot ./R.svg",
        "simulate --correlation R.svg --packets 10 --plot R.svg",
    ],
)
def test_no_output_replaces_an_input(command, line):
    Path("sub").mkdir()
    for name in ("R.csv", "R.svg"):
        Path(name).write_text(MATRIX)
    os.link("R.csv", "link.csv")
    job = 'users = 2\nrounds = 1\nthreshold_db = 0\nmodel = "fpa"\n[[antenna]]\ncorrelation = "../R.csv"\nmu = 0.9'
    Path("sub/job.csv").write_text(job)
    before = contents(".")
    assert "input file" in command(line, status=2)[1] and contents(".") == before


def test_the_library_keeps_its_inputs_too(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    Path("R.csv").write_text(MATRIX)
    data = ff.sweep(
        antenna=ff.Antenna.from_file("~/R.csv"), users=2, rounds=1, threshold_db=0, model="fpa", store="~/s"
    )
    result = ff.harq(ff.round_sir(ff.Antenna.from_file("R.csv"), users=2, model="fpa"), threshold_db=0, rounds=1)
    for found in (data, result, result.to_xarray()):
        with pytest.raises(ValueError, match="input file"):
            ff.sweeps.save(found, "R.csv")
    ff.sweeps.save(ff.sweeps.merge("~/s"), "~/a.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["R.csv", "a.csv", "s"]


@pytest.mark.parametrize(
    ("change", "lacking"),
    [
        ("--users 2:5", [5]),
        ("--users 4,9,3", [9]),
        ("--users 3", []),
        ("--users 2:4 --threshold-db 10,3", []),
        ("--users 2:4 --threshold-db 3,4", [2, 3, 4]),
        ("--users 2:4 --rounds 4,5", [2, 3, 4]),
        ("--users 2,3 --switching fast,slow", [2, 3]),
        ("--users 2,3 --ports 64,128", [2, 3]),
        ("--users 2,3 --model fpa,step", [2, 3]),
        ("--users 2,3 --model-nodes 20", [2, 3]),
        ("--users 2,3 --cutoff 3", [2, 3]),
    ],
)
def test_the_default_store_follows_a_changed_job(command, computed, change, lacking):
    command("sweep --users 2:4 --model step -o u.csv")
    first, before = Path("u.csv").read_text(), contents("u.csv.store")
    computed.clear()
    command(f"sweep --model step {change} -o u.csv")
    assert sorted(computed) == lacking and before.items() < contents("u.csv.store").items()
    command(f"sweep --model step {change} -o fresh.csv")
    assert Path("u.csv").read_text() == Path("fresh.csv").read_text()
    command("sweep --merge -o u.csv")
    assert Path("u.csv").read_text() == Path("fresh.csv").read_text()
    computed.clear()
    command("sweep --users 2:4 --model step -o u.csv")
    assert Path("u.csv").read_text() == first and not computed


def test_a_dry_run_and_a_resumed_sweep_say_what_is_done(command):
    line = "sweep --ports 48,64,96 --model fpa -o a.csv"
    assert "already" not in command(f"{line} --dry-run")[0] + command(f"{line} --shard 1/3")[1]
    before = contents(".")
    assert "; 4 points are already done" in command(f"{line} --dry-run")[0] and contents(".") == before
    assert "4 of 12 points are already done" in command(line)[1]
    assert "12 of 24 points are already done" in command(f"{line} --users 8,9")[1]


def test_unfinished_work_outlives_another_job(command, computed):
    line = "sweep --ports 48,64,96 --model fpa -o a.csv"
    command(f"{line} --shard 1/3")
    command("sweep --ports 50 --users 3 --model fpa -o a.csv")
    computed.clear()
    command(line)
    assert len(computed) == 2 and np.isfinite([float(row["outage"]) for row in read_rows(Path("a.csv"))]).all()


@pytest.mark.parametrize("extra", ["", "--dry-run"])
def test_a_named_store_of_another_job_is_refused_with_what_to_do(command, extra):
    command("sweep --users 2:4 --model fpa -o u.csv --store mine")
    before = contents(".")
    message = command(f"sweep --users 2:5 --model fpa -o u.csv --store mine {extra}", status=2)[1]
    assert "differs in users" in message and "name another folder" in message and contents(".") == before
