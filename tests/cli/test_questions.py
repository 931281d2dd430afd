"""The command's design questions, lists, help and job files."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fastfama as ff
from fastfama.parameters import PARAMETERS
from fastfama.plot import layout as figure_layout
from tests.helpers import ROOT, assert_relative
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.filterwarnings("default::fastfama.AccuracyWarning", "default::fastfama.ValidityWarning")
TRUTH = [(row["quantity"], float(row["value"])) for row in read_rows(DATA / "design.csv")]


@pytest.fixture
def rows(command):
    return lambda line: json.loads(command(f"{line} --format json")[0])


@pytest.fixture
def figures(monkeypatch):
    drawn, real = [], figure_layout.save_figure
    monkeypatch.setattr(
        figure_layout, "save_figure", lambda figure, path: drawn.append(figure) or real(figure, path, dpi=50)
    )
    return drawn


@pytest.mark.parametrize(
    ("flags", "column", "quantity"),
    [
        ("--ergodic-rate", "ergodic_rate", "ergodic_rate"),
        ("--best-throughput", "throughput", "best_throughput"),
        ("--target-outage 1e-5 --solve users --threshold-db 0", "users", "most_users_for_1e-5"),
        ("--target-outage 1e-5 --solve activity --threshold-db 2", "activity", "most_activity_for_1e-5"),
        ("--arrival-rate 0.1,0.25 --threshold-db 5", "activity", "steady_activity"),
        ("--arrival-rate 0.1,0.25 --threshold-db 5", "waiting", "steady_waiting"),
    ],
)
def test_each_question_gives_the_reference_answer(rows, flags, column, quantity):
    found = [row[column] for row in rows(f"eval --model br-as {flags}")]
    assert_relative(found, [value for name, value in TRUTH if name == quantity], 1e-6)


def test_the_multiplexing_gain_and_a_limit_on_the_best_throughput(rows):
    [row] = rows("eval --model fpa --users 2 --rounds 1 --threshold-db 0 --multiplexing-gain --pool 3")
    assert_relative(row["multiplexing_gain"], 3 / 8 + 2 * 4 / 8, 1e-12)
    [row] = rows("eval --model br-as --best-throughput --target-outage 1e-9")
    assert 0.99e-9 < row["outage"] <= 1e-9


def test_a_target_out_of_reach_is_said_and_is_no_error(command):
    out, err = command("eval --model fpa --target-outage 1e-9 --solve snr-db --threshold-db 0")
    assert "nan" in out and "interference floor" in err


def test_eval_names_a_point_out_of_range_and_prints_the_rest(command):
    out, err = command("eval --ports 8,128 --model step --threshold-db 3 --format json")
    assert [row["outage"] is None for row in json.loads(out)] == [True, False] and "at ports=8: ports are too" in err


def test_none_and_inf_are_values_and_noise_brings_models_that_take_it(rows):
    found = rows("eval --snr-db none,inf,10 --users 2 --rounds 1 --rate 1")
    assert {row["model"] for row in found} == {"block", "br-as", "fpa"}
    with_noise = 1 - 0.75 * math.exp(-0.1)
    assert_relative([row["outage"] for row in found if row["model"] == "fpa"], [0.5, 0.25, with_noise], 1e-11)


def test_simulate_takes_lists(rows, antenna):
    found = rows("simulate --users 3,6 --receiver fas,fpa --snr-db 5 --threshold-db 8,8 --packets 500 --rng 1")
    call = {"activity": 0.5, "snr_db": 5, "threshold_db": 8, "rounds": 4, "packets": 500, "rng": 1}
    assert len(found) == 8 and list(found[0])[:3] == ["ports", "rng", "receiver"]
    for row in found:
        assert row["outage"] == ff.simulate(antenna, users=row["users"], receiver=row["receiver"], **call).outage


def test_a_plot_is_smooth_while_the_rows_stay(command, figures):
    line = "eval --model fpa --simulate 2000"
    assert command(f"{line} --plot a.png")[0] == command(line)[0]
    ax = figures[0].axes[0]
    assert max(len(curve.get_xdata()) for curve in ax.lines) > 40 and len(ax.containers[0].lines[0].get_xdata()) == 4


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("eval --model fpa --users 2:6", "Users"),
        ("eval --model fpa --users 2:6 --threshold-db 0:4", "SIR threshold"),
        ("eval --users 1 --rounds 1 --threshold-db 0 --snr-db -8:0.5:8 --model block,full,fpa", "SNR"),
        ("eval --model br-as --target-outage 1e-3 --solve users --threshold-db 0:3", "SIR threshold"),
        ("eval --model fpa --threshold-db 3", "SIR threshold"),
        ("sweep --model br-as --ergodic-rate --users 2:4 -o a.csv", "Users"),
        ("eval --model fpa --multiplexing-gain --users 2:4 --threshold-db 0", "Users"),
        ("simulate --packets 100 --users 2:4", "Users"),
    ],
)
def test_the_horizontal_axis_is_what_the_user_swept(command, figures, flags, label):
    command(f"{flags} --plot a.pdf")
    assert label in figures[0].axes[0].get_xlabel() and Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "line",
    [
        "eval",
        "eval --ports 6x5 --aperture 0.4x0.3 --model block,full --samples 2048 --snr-db none,5 --rate 0.5:0.5:1",
        "eval --correlation größe.csv --normalize --model br-as --combining none,chase --simulate 100 --rng 4",
        "eval --sizes 4,3 --mu 0.99 --model step --model-nodes 20 --method gwr --order 11",
        "eval --model br-as --target-outage 1e-3,0.1 --solve ports --within 10,40 --threshold-db 0",
        "eval --model fpa --arrival-rate 0.01",
        "eval --model fpa --arrival-rate 0.1 --threshold-db 3 --slots 1e5 --rng 3",
        "eval --positions ports.csv --correlation jakes,clarke --model br-as --mu 0.9,0.95 --transmit-watts 2",
        f"eval {ROOT / 'examples' / 'antennas.toml'} --samples 2048 --threshold-db 9",
        "simulate --packets 300 --rng 2 --receiver fas,fpa",
        "simulate --packets 300 --rng 2 --fit eigenvalues",
    ],
)
def test_a_printed_job_means_what_its_command_does(command, rows, line):
    Path("größe.csv").write_text("4,3.6\n3.6,4\n")
    Path("ports.csv").write_text("0\n0.1\n0.3\n")
    Path("elsewhere").mkdir()
    text = command(f"{line} --print-job")[0]
    Path("elsewhere/job.toml").write_text(text, encoding="utf-8")
    command("sweep elsewhere/job.toml -o a.csv")
    direct, stored = rows(line), read_rows(Path("a.csv"))
    for name in direct[0].keys() & stored[0].keys() & {"outage", "throughput", "simulated_outage", "waiting", "ports"}:
        np.testing.assert_array_equal(
            [float(row[name]) for row in stored], np.array([row[name] for row in direct], float)
        )
    assert tomllib.loads(text)["nakagami_m"] == 1 and "outage" in direct[0] and "outage" in stored[0]


@pytest.mark.parametrize("name", ["eval", "sweep", "simulate"])
def test_the_help_has_every_keyword_with_its_default(command, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "400")
    lines = {line.strip("│| ").split(" ")[0]: line for line in command(f"{name} --help")[0].splitlines()}
    for parameter in [parameter for parameter in PARAMETERS.values() if parameter.step != "question"]:
        line = lines[f"--{parameter.name.replace('_', '-')}"]
        assert "LIST" in line and ("default" in line or parameter.name == "rate")
    assert "0.5 with flags, but 1 in Python" in lines["--activity"]


def test_the_bit_error_rate_and_the_energy_efficiency_are_columns(rows):
    line = "eval --model fpa --users 1 --snr-db 0,10 --rounds 1 --rate 1 --modulation bpsk,qpsk"
    found = rows(f"{line} --transmit-watts 0.5,1.5 --circuit-watts 0.5 --bandwidth-hz 1e6")
    assert len(found) == 8
    for row in found:
        snr = 10 ** (row["snr_db"] / 10)
        per_bit = snr if row["modulation"] == "bpsk" else snr / 2
        assert_relative(row["bit_error_rate"], (1 - math.sqrt(per_bit / (1 + per_bit))) / 2, 1e-7)
        assert_relative(row["energy_efficiency"], 1e6 * math.exp(-1 / snr) / (row["transmit_watts"] + 0.5), 1e-9)
    alone = ff.sweep(ports=1, aperture=0, users=1, snr_db=[0, 10], modulation="bpsk", model="fpa")
    assert_relative(alone.bit_error_rate, (1 - np.sqrt([1 / 2, 10 / 11])) / 2, 1e-7)


def test_none_among_snrs_is_explained_once(command):
    line = "eval --model fpa --users 2,3 --snr-db none,10"
    assert command(line)[1].count("snr_db=inf") == 1 and command(f"{line} --activity 1")[1] == ""


@pytest.mark.sampled
def test_simulated_queues_are_a_question(rows, command):
    """With one round, a user sends in half the slots, and loses half of the packets that meet the other's."""
    line = "eval --model fpa --users 2 --rounds 1 --rate 1 --arrival-rate 0.5,2 --slots 2e5 --rng 5"
    stable, unstable = rows(line)
    for name, truth in (("activity", 0.5), ("outage", 0.25), ("waiting", 0.5)):
        assert_unbiased(stable[name], truth, stable[f"{name}_error"], 0.1, calls=3)
    assert (stable["stable"], unstable["stable"]) == (True, False) and "unstable" in command(f"{line} --plot a.png")[1]
    job = {"users": 2, "rounds": 1, "rate": 1, "arrival_rate": 0.5, "model": "fpa", "slots": 200_000, "rng": 5}
    single = ff.simulate_queues(antenna := ff.Antenna.linear(1, 0), **job)
    assert stable["outage"] == single.outage == ff.sweep(antenna=antenna, **job).outage


@pytest.mark.parametrize(
    ("flags", "models"),
    [
        ("--activity-correlation 0:0.5:1", ["marcum", "step", "br-as", "fpa"]),
        ("--fading-correlation 0,0.9 --csi-correlation 0.9", ["full", "br-as", "fpa"]),
        ("--rf-chains 2 --port-selection cuma,greedy --snr-db 10", ["full"]),
        ("--solve rf-chains --target-outage 1e-3 --snr-db 10", ["full"]),
    ],
)
def test_the_default_models_are_those_that_take_the_link(command, flags, models):
    assert tomllib.loads(command(f"eval {flags} --print-job")[0])["model"] == models


@pytest.mark.sampled
def test_full_rtol_is_a_flag_and_a_key_and_holds_for_each_number_of_rounds(command):
    line = "eval --ports 8 --aperture 1 --users 3 --rounds 1,3 --threshold-db 0 --model full --format json"
    assert "rtol" not in tomllib.loads(command(f"{line} --print-job")[0])["full"]
    Path("job.toml").write_text(command(f"{line} --full-rtol 0.01 --print-job")[0], encoding="utf-8")
    rows = json.loads(command("eval job.toml --format json")[0])
    assert [row["resolved"] and row["outage_error"] <= 0.01 * row["outage"] for row in rows] == [True, True]
    assert "option of full" in command("eval --model fpa --full-rtol 0.1", status=2)[1]
