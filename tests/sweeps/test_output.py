import csv
import io
import shutil
import subprocess
import tempfile

import netCDF4
import numpy as np
import pandas
import pytest
import xarray
from scipy.io import loadmat, whosmat

import fastfama as ff
from fastfama.parameters import PARAMETERS
from fastfama.sweeps.output import write_csv
from tests.helpers import quietly

NAMES = ["=1+1, größer", "sparse"]


@pytest.fixture(scope="module")
def data():
    antennas = dict(zip(NAMES, [ff.Antenna.linear(64, 2), ff.Antenna.linear(8, 3.5)], strict=True))
    with quietly():
        return ff.sweep(antenna=antennas, users=[2, 3, 4], rounds=2, threshold_db=[-1, 3.3], model=["step", "fpa"])


def test_netcdf_reads_back(data, tmp_path):
    ff.sweeps.save(data, tmp_path / "new" / "a.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "new" / "a.nc"), data)


def test_csv_reads_back_and_text_stays_text(data, tmp_path):
    ff.sweeps.save(data, tmp_path / "a.CSV")
    table = pandas.read_csv(tmp_path / "a.CSV", converters={"outage": float, "throughput": float})
    assert table.antenna.unique().tolist() == ["'" + NAMES[0], NAMES[1]] and len(table) == data.outage.size
    for row in table.itertuples():
        point = data.sel(
            antenna=row.antenna.lstrip("'"), users=row.users, threshold_db=row.threshold_db, model=row.model
        )
        np.testing.assert_array_equal([row.outage, row.throughput, row.rounds], [point.outage, point.throughput, 2])
        assert isinstance(row.reason, str) == np.isnan(row.outage)


def test_matlab_reads_back(data, tmp_path):
    ff.sweeps.save(data, tmp_path / "a.mat")
    found = loadmat(tmp_path / "a.mat", simplify_cells=True)
    np.testing.assert_array_equal(found["outage"], data.outage)
    assert found["dims"].tolist() == list(data.outage.dims) and found["antenna"].tolist() == NAMES
    assert (found["method"], found["units"]["throughput"], found["settings"]) == ("auto", "bit/s/Hz", data.settings)


def test_a_single_point_is_written_in_every_format(data, tmp_path):
    point = data.isel(antenna=0, users=0, threshold_db=0, model=0)
    for suffix in ("nc", "csv", "mat"):
        ff.sweeps.save(point, tmp_path / f"a.{suffix}")
    [row] = csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    assert (
        float(row["outage"])
        == loadmat(tmp_path / "a.mat")["outage"].item()
        == xarray.load_dataset(tmp_path / "a.nc").outage
    )


def test_a_failed_write_leaves_the_old_file(data, tmp_path):
    (tmp_path / "a.nc").write_text("old")
    with pytest.raises(TypeError):
        ff.sweeps.save(data.assign_attrs(bad={}), tmp_path / "a.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("temporary", ["plain", "größer", "missing"])
def test_the_netcdf_library_never_sees_a_path_that_is_not_ascii(data, tmp_path, monkeypatch, temporary):
    if temporary != "missing":
        (tmp_path / temporary).mkdir()
    opened, to_netcdf = [], xarray.Dataset.to_netcdf

    def noting(self, *path, **options):
        opened.extend(path)
        return to_netcdf(self, *path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
        patch.setattr(xarray.Dataset, "to_netcdf", noting)
        ff.sweeps.save(data, tmp_path / "天线" / "a.nc")
    assert all(str(path).isascii() and not path.exists() for path in opened)
    path = shutil.copy(tmp_path / "天线" / "a.nc", tmp_path)
    xarray.testing.assert_identical(xarray.load_dataset(path), data)
    with netCDF4.Dataset(path) as file:
        assert file.data_model == "NETCDF4"


def test_netcdf_keeps_its_order_and_can_be_added_to(data, tmp_path):
    ff.sweeps.save(data, tmp_path / "a.nc")
    (data.outage * 2).to_dataset(name="twice").to_netcdf(tmp_path / "a.nc", mode="a")
    assert list(xarray.load_dataset(tmp_path / "a.nc")) == [*data, "twice"]


TEXTS = ["μ", "μ²", "größer als 天线 ≤ 1", "a 📡 b", "plain", ""]


@pytest.fixture
def texts(tmp_path):
    about = {"title": TEXTS[2], "seed": 2**64 - 1}
    dataset = xarray.Dataset({"note": ("name", TEXTS, {"units": "λ"}), "after": ("name", np.arange(6, dtype="u2"))})
    ff.sweeps.save(dataset.assign_attrs(about), tmp_path / "a.mat")
    return tmp_path / "a.mat"


def test_scipy_reads_all_of_the_text(texts):
    found = loadmat(texts, simplify_cells=True)
    assert ["".join(text) for text in found["note"]] == TEXTS and found["after"].tolist() == list(range(6))
    assert (found["title"], found["units"], found["seed"]) == (TEXTS[2], {"note": "λ"}, 2**64 - 1)


def octave(code):
    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    done = subprocess.run(["octave-cli", "-qf", "--eval", code], capture_output=True, timeout=200, check=True)
    return done.stdout.decode().splitlines()


def test_octave_reads_all_of_the_text(texts):
    lines = octave(f"s = load('{texts}'); cellfun(@disp, [s.note; {{s.title; s.units.note}}]);")
    assert lines == [*TEXTS, TEXTS[2], "λ"]


@pytest.fixture(scope="module", params=["harq", "simulate"])
def result(request, antenna):
    scheme = {"threshold_db": [0, 3, 6], "rounds": 2}
    if request.param == "harq":
        return ff.harq(ff.round_sir(antenna, users=4, model="fpa"), **scheme)
    return ff.simulate(antenna, users=4, packets=1000, rng=2**63 + 1, **scheme)


def test_one_result_is_written_in_every_format(result, tmp_path):
    for suffix in ("nc", "csv", "mat"):
        ff.sweeps.save(result, tmp_path / f"a.{suffix}")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "a.nc"), result.to_xarray())
    table = pandas.read_csv(tmp_path / "a.csv", converters={"outage": float})
    assert table.outage.tolist() == result.outage.tolist() and table.users.tolist() == [4] * 3
    found = loadmat(tmp_path / "a.mat", simplify_cells=True)
    np.testing.assert_array_equal(found["by_round"], result.by_round)
    assert found["dims"] == "threshold_db" and found["round_number"].tolist() == [1, 2]


def test_no_new_variable_hides_a_function(result, data, tmp_path):
    names = set(PARAMETERS)
    for each in (result, data):
        ff.sweeps.save(each, tmp_path / "a.mat")
        names |= {name for name, _, _ in whosmat(tmp_path / "a.mat")}
    assert octave("".join(f"if exist('{name}') disp('{name}'); end;" for name in names)) == ["warning"]


def test_an_input_is_not_replaced_and_a_tilde_is_home(data, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "R.csv").write_text("1")
    made = data.copy()
    made.encoding["inputs"] = [tmp_path / "R.csv"]
    with pytest.raises(ValueError, match="would replace the input file"):
        ff.sweeps.save(made.sel(users=2), "~/R.csv")
    simulated = ff.simulate(ff.Antenna.from_file("~/R.csv"), users=4, threshold_db=0, rounds=1, packets=100)
    with pytest.raises(ValueError, match="would replace the input file"):
        ff.sweeps.save(simulated, "~/R.csv")
    ff.sweeps.save(made, "~/a.nc")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["R.csv", "a.nc"]
    assert (tmp_path / "R.csv").read_text() == "1"


def test_only_results_are_saved(data, tmp_path):
    for wrong, message in [([1], r"Performance or a Simulation, not \[1\]"), (data.outage, "to_dataset")]:
        with pytest.raises(ValueError, match=message):
            ff.sweeps.save(wrong, tmp_path / "a.csv")


def test_no_text_starts_a_row_or_a_formula_of_its_own():
    texts, file = ["a\r=1+1", " @x", "-1", "nan", "1e3"], io.StringIO(newline="")
    write_csv(file, ["=name", "number"], [(text, -1) for text in texts])
    rows = list(csv.reader(io.StringIO(file.getvalue(), newline="")))
    assert rows == [["'=name", "number"], *([text, "-1"] for text in ["a\r=1+1", "' @x", "'-1", "nan", "1e3"])]


def test_csv_is_what_the_standard_library_writes():
    floats, others = [0.0, -0.0, np.nan, 1e-300, 0.1 + 0.2], [None, 1, 1.0, True, np.float64(0.5)]
    texts = ["a,b", 'say "so"', "two\nlines", "", " größer "]
    rows = [(at, at % 2 == 0, floats[at % 5], texts[at % 5], others[at % 5]) for at in range(20_000)]
    ours, standard = io.StringIO(), io.StringIO()
    write_csv(ours, "abcde", iter(rows))
    csv.writer(standard, lineterminator="\n").writerows(["abcde", *rows])
    assert ours.getvalue() == standard.getvalue()


def test_a_loaded_sweep_that_is_joined_to_another_keeps_all_its_labels(tmp_path):
    job = {"users": 2, "rounds": 1, "threshold_db": 0, "model": "fpa"}
    first = ff.sweep(antenna={"K16": ff.Antenna.linear(16, 1)}, blocklength=1000, **job)
    second = ff.sweep(antenna={"K160": ff.Antenna.linear(160, 1)}, combining="incremental", **job)
    ff.sweeps.save(first, tmp_path / "a.nc")
    options = {"coords": "different", "compat": "equals"}
    ff.sweeps.save(
        xarray.concat([xarray.load_dataset(tmp_path / "a.nc"), second], "antenna", **options), tmp_path / "b.nc"
    )
    joined = xarray.load_dataset(tmp_path / "b.nc")
    assert [joined[name].values.tolist() for name in ("antenna", "combining")] == [
        ["K16", "K160"],
        ["chase", "incremental"],
    ]
    np.testing.assert_array_equal(joined.blocklength, [1000, np.nan])
