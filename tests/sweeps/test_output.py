import csv

import numpy as np
import pandas
import pytest
import xarray
from scipy.io import loadmat

import fastfama as ff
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
