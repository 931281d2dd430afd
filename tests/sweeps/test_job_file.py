import decimal

import pytest

import fastfama as ff
from fastfama.sweeps.grid import ParameterGrid
from fastfama.sweeps.jobs.file import JobFile
from fastfama.sweeps.jobs.settings import sweep_arguments
from fastfama.sweeps.jobs.values import numbers
from tests.helpers import ROOT

JOB = """# Étude: rounds = 9
ports = [48, 64]
aperture = 3.5
users = "2:4"
rounds = 3
threshold_db = [-1.5, "0:2:4"]
model = ["step", { name = "marcum", nodes = [20, 10] }]

[auto]
rtol = 1e-6
"""
MEANING = {
    "ports": [48, 64],
    "aperture": 3.5,
    "users": [2, 3, 4],
    "rounds": 3,
    "threshold_db": [-1.5, 0, 2, 4],
    "model": [ff.Step(), ff.Marcum(nodes=(20, 10))],
    "method": ff.Auto(rtol=1e-6),
}


def read(path):
    file = JobFile(path)
    with file.blame():
        arguments = sweep_arguments(file.settings, path.parent)
        return arguments, ParameterGrid(**arguments)


@pytest.mark.parametrize(
    "content",
    [
        *(JOB.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        JOB.replace("\n", "\r\n").encode(),
        JOB.upper().encode(),
        JOB.replace("threshold_db", "Threshold-dB").encode(),
        JOB.replace("[auto]", '[method]\nname = "auto"').encode(),
    ],
)
def test_a_job_as_people_save_it(tmp_path, content):
    (tmp_path / "job.toml").write_bytes(content)
    assert read(tmp_path / "job.toml")[0] == MEANING


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rounds = 3", "round = 3", "line 5: unknown key 'round'.*did you mean 'rounds'"),
        ("rtol", "rtoll", "line 10: .*did you mean 'rtol'"),
        ("nodes", "node", "line 7: .*did you mean 'nodes'"),
        ("rtol = 1e-6", "activity = 0.5", "line 10: .*above the first"),
        ("rounds = 3", "rounds = 3\nRounds = 4", "line 6: .*twice"),
        ("rounds = 3", "rounds = 0", "line 5: rounds must be"),
        ("rounds = 3", "", "needs rounds"),
        ('"step"', '"stepp"', "line 7: unknown model"),
        ("[auto]\nrtol", "[gwr]\norder", "line 9: .*options for 'gwr'"),
        ('"2:4"', "2:4", "not valid TOML.*line 4"),
        ('"step"', '"stép"', "line 7: .*UTF-8"),
        ("aperture = 3.5", "length_cm = 15", "together with carrier_ghz"),
    ],
)
def test_a_fault_gets_its_line(tmp_path, old, new, message):
    (tmp_path / "job.toml").write_bytes(JOB.replace(old, new).encode("cp1252"))
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "job.toml")


def test_the_example_jobs():
    assert read(ROOT / "examples" / "ports_and_users.toml")[1].layout.points == 110_700
    antennas = read(ROOT / "examples" / "antennas.toml")[0]["antenna"]
    assert antennas["grid"] == ff.Antenna.planar((10, 10), (0.6, 0.6)) and antennas["from a file"].ports == 6
    assert antennas["three blocks"] == ff.Blocks([6, 6, 4], 0.98) and antennas["line"] == ff.Antenna.linear(64, 2)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3", 3),
        ("1e6", 10**6),
        ("-5,0, 3", [-5, 0, 3]),
        ("[1 2]", [1, 2]),
        ("0.1:0.1:0.3", [0.1, 0.2, 0.3]),
        ("-5:2:0", [-5, -3, -1]),
        ("3:-1.5:0,7", [3, 1.5, 0, 7]),
        ("2:2", [2]),
        ("0:5:5", [0, 5]),
        ("-10:3:2", [-10, -7, -4, -1, 2]),
    ],
)
def test_lists_and_ranges(text, values):
    assert numbers("x", text) == values


@pytest.mark.parametrize("traps", [[], [decimal.Inexact, decimal.Rounded, decimal.InvalidOperation]])
def test_numbers_ignore_the_users_decimal_context(traps):
    with decimal.localcontext(prec=2, traps=traps):
        assert numbers("x", "10.25:0.25:11,12345,1234.5") == [10.25, 10.5, 10.75, 11, 12345, 1234.5]
        assert len(numbers("x", "1:1234")) == 1234
        with pytest.raises(ValueError, match="must be a number"):
            numbers("x", "ten")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-5:15:1", "write -5:1:15"),
        ("2:17:1", "write 2:1:17"),
        ("0:10:3", "write 0:3:10"),
        ("-10:0:1", "write -10:1:0"),
        ("-10:10:0.5", "write -10:0.5:10"),
        ("5:1", "empty"),
        ("0:1e-9:100", "100,000,000,001 points"),
        ("1,,2", "must be a number"),
        ("nan", "must be a number"),
        ("1:2:3:4", "start:step:stop"),
    ],
)
def test_bad_lists_and_ranges(text, message):
    with pytest.raises(ValueError, match=message):
        numbers("x", text)


def test_unnamed_antennas_that_print_alike_are_numbered(tmp_path):
    for name, step in (("a", 0.25), ("b", 0.5)):
        (tmp_path / f"{name}.csv").write_text("x,y\n" + "".join(f"{step * k},{step}\n" for k in range(4)))
    job = {"users": 2, "rounds": 1, "threshold_db": 0, "model": "fpa"}
    tables = [{"positions": f"{name}.csv", "correlation": "jakes"} for name in "ab"] + [{"ports": 4, "aperture": 1}]
    named = sweep_arguments(job | {"antenna": tables}, tmp_path)["antenna"]
    assert [name.partition(")")[2] for name in named] == [" #1", " #2", ""] and len(set(named.values())) == 3
    assert ff.sweep(antenna=list(named.values()), **job).antenna.values.tolist() == list(named)
    with pytest.raises(ValueError, match="two antennas are called"):
        sweep_arguments(job | {"antenna": tables[:1] * 2}, tmp_path)
