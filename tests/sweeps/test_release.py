"""The store, job files and result files that version 0.2.0 wrote, in data/release_0_2_0, open whole."""

import shutil

import numpy as np
import pandas
import pytest
import xarray

import fastfama as ff
from fastfama.cli import main
from fastfama.sweeps import store
from tests.helpers import assert_relative, quietly, three
from tests.oracles import DATA
from tests.sweeps.jobs import SMALL, stamps

RELEASE = DATA / "release_0_2_0"
RESULTS_COMMAND = "sweep --users 2,3 --snr-db 10 --threshold-db 0,3 --model br-as -o"


def test_a_half_finished_store_resumes_from_its_job_file(tmp_path):
    folder = shutil.copytree(RELEASE / "half_finished.store", tmp_path / "store")
    before = stamps(folder)
    with pytest.raises(ValueError, match="lacks 4 of its 8 chunks: the missing shards are 2/2"):
        ff.sweeps.merge(folder)
    for name, flags in (("resumed.nc", ["--store", str(folder)]), ("fresh.nc", [])):
        assert main(["sweep", str(RELEASE / "job.toml"), "-o", str(tmp_path / name), *flags]) == 0
    resumed, fresh = (xarray.load_dataset(tmp_path / name) for name in ("resumed.nc", "fresh.nc"))
    assert before.items() < stamps(folder).items() and resumed.fastfama_version == f"0.2.0, {ff.__version__}"
    assert_relative(three(resumed), three(fresh), 2e-9)
    manifest = "fastfama-store.json"
    assert (tmp_path / "fresh.nc.store" / manifest).read_bytes() == (folder / manifest).read_bytes()


def test_a_finished_store_gives_the_same_csv_file_and_needs_no_work(tmp_path):
    before = stamps(folder := shutil.copytree(RELEASE / "results.csv.store", tmp_path / "results.csv.store"))
    assert main([*RESULTS_COMMAND.split(), str(tmp_path / "results.csv")]) == 0
    assert (tmp_path / "results.csv").read_bytes() == (RELEASE / "results.csv").read_bytes()
    assert stamps(folder) == before


def test_a_result_file_is_part_of_todays_and_is_written_with_the_same_columns(tmp_path):
    old, new = xarray.load_dataset(RELEASE / "results.nc"), ff.sweeps.merge(RELEASE / "results.csv.store")
    for name, values in old.variables.items():
        np.testing.assert_array_equal(new[name], values)
    assert old.attrs == new.attrs
    ff.sweeps.save(old, tmp_path / "a.csv")
    assert (
        pandas.read_csv(tmp_path / "a.csv")
        .sort_index(axis=1)
        .equals(pandas.read_csv(RELEASE / "results.csv").sort_index(axis=1))
    )


@pytest.mark.parametrize(("name", "size"), [("antennas", "104 points"), ("ports_and_users", "110,700 points")])
def test_a_job_file_gives_its_grid(name, size, capsys):
    assert main(["sweep", str(RELEASE / f"{name}.toml"), "--dry-run"]) == 0
    assert capsys.readouterr().out.startswith(size)


@pytest.mark.parametrize(
    "change", [{"model": ff.Full(samples=2048)}, {"model": "fpa", "activity": None, "arrival_rate": 0.01}]
)
def test_stored_results_of_a_kind_that_was_corrected_since_are_named(tmp_path, monkeypatch, change):
    job = SMALL | {"ports": 8, "store": tmp_path} | change
    with monkeypatch.context() as patch, quietly():
        patch.setattr(store, "__version__", "0.2.0")
        ff.sweep(**job)
    for read in (lambda: ff.sweep(**job), lambda: ff.sweeps.merge(tmp_path)):
        with pytest.warns(UserWarning, match=r"stored by fastfama 0\.2\.0.*delete the store"), quietly():
            read()
