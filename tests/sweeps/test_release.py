"""The store, job files and result files that versions 0.2.0 and 0.3.0 wrote, in data/release_*, open whole."""

import shutil

import numpy as np
import pandas
import pytest
import xarray

import fastfama as ff
from fastfama._support.warnings import collected
from fastfama.cli import main
from fastfama.sweeps import store
from fastfama.sweeps.grid import ParameterGrid
from fastfama.sweeps.summary import warn_of_corrections
from tests.helpers import assert_relative, quietly, three
from tests.oracles import DATA
from tests.sweeps.jobs import SMALL, stamps

RESULTS_COMMAND = "sweep --users 2,3 --snr-db 10 --threshold-db 0,3 --model br-as -o"


@pytest.fixture(params=["0.2.0", "0.3.0"])
def version(request):
    return request.param


@pytest.fixture
def release(version):
    return DATA / f"release_{version.replace('.', '_')}"


def test_a_half_finished_store_resumes_from_its_job_file(tmp_path, release, version):
    folder = shutil.copytree(release / "half_finished.store", tmp_path / "store")
    before = stamps(folder)
    with pytest.raises(ValueError, match="lacks 4 of its 8 chunks: the missing shards are 2/2"):
        ff.sweeps.merge(folder)
    for name, flags in (("resumed.nc", ["--store", str(folder)]), ("fresh.nc", [])):
        assert main(["sweep", str(release / "job.toml"), "-o", str(tmp_path / name), *flags]) == 0
    resumed, fresh = (xarray.load_dataset(tmp_path / name) for name in ("resumed.nc", "fresh.nc"))
    assert before.items() < stamps(folder).items() and resumed.fastfama_version == f"{version}, {ff.__version__}"
    assert_relative(three(resumed), three(fresh), 2e-9)
    manifest = "fastfama-store.json"
    assert (tmp_path / "fresh.nc.store" / manifest).read_bytes() == (folder / manifest).read_bytes()


def test_a_finished_store_gives_the_same_csv_file_and_needs_no_work(tmp_path, release):
    before = stamps(folder := shutil.copytree(release / "results.csv.store", tmp_path / "results.csv.store"))
    assert main([*RESULTS_COMMAND.split(), str(tmp_path / "results.csv")]) == 0
    assert (tmp_path / "results.csv").read_bytes() == (release / "results.csv").read_bytes()
    assert stamps(folder) == before


def test_a_result_file_is_part_of_todays_and_is_written_with_the_same_columns(tmp_path, release):
    old, new = xarray.load_dataset(release / "results.nc"), ff.sweeps.merge(release / "results.csv.store")
    for name, values in old.variables.items():
        np.testing.assert_array_equal(new[name], values)
    assert old.attrs == new.attrs
    ff.sweeps.save(old, tmp_path / "a.csv")
    assert (
        pandas.read_csv(tmp_path / "a.csv")
        .sort_index(axis=1)
        .equals(pandas.read_csv(release / "results.csv").sort_index(axis=1))
    )


@pytest.mark.parametrize(("name", "size"), [("antennas", "104 points"), ("ports_and_users", "110,700 points")])
def test_a_job_file_gives_its_grid(name, size, capsys, release):
    assert main(["sweep", str(release / f"{name}.toml"), "--dry-run"]) == 0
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


def test_a_store_of_the_rare_event_sampler_opens_whole_with_a_warning(tmp_path, capsys):
    release = DATA / "release_0_3_0"
    before = stamps(folder := shutil.copytree(release / "rare_events.store", tmp_path / "store"))
    assert (
        main(["sweep", str(release / "rare_events.toml"), "--store", str(folder), "-o", str(tmp_path / "a.csv")]) == 0
    )
    assert (tmp_path / "a.csv").read_bytes() == (release / "rare_events.csv").read_bytes() and stamps(folder) == before
    assert "stored by fastfama 0.3.0" in capsys.readouterr().err
    with pytest.warns(UserWarning, match=r"stored by fastfama 0\.3\.0.*delete the store"):
        ff.sweeps.merge(folder)


@pytest.mark.parametrize(
    ("model", "axes", "unknown", "is_named"),
    [
        ("full", {"fading_correlation": [0, 0.5]}, None, True),
        ("fpa", {"fading_correlation": [0.5]}, None, True),
        ("br-as", {"csi_correlation": [0.9]}, None, True),
        ("full", {"rf_chains": [1, 2]}, None, True),
        ("full", {"port_selection": ["cuma"]}, None, True),
        ("full", {}, "rf_chains", True),
        ("full", {"port_selection": ["best", "greedy"], "activity_correlation": [0.5]}, "users", False),
        ("br-as", {"rf_chains": [1, 2]}, None, False),  # it refused two chains
        ("block", {"fading_correlation": [0, 0.5]}, None, False),
    ],
)
def test_only_the_links_of_the_rare_event_sampler_count_as_corrected_since_the_third_release(
    model, axes, unknown, is_named
):
    job = {"ports": 8, "aperture": 1, "users": 2, "snr_db": 10, "rounds": 1, "threshold_db": 0, "model": model} | axes
    if unknown:
        job |= {unknown: None, "solve": unknown, "target_outage": 0.1}
    with collected() as caught:
        warn_of_corrections(ParameterGrid(**job).layout, {"0.3.0", ff.__version__})
        warn_of_corrections(ParameterGrid(**job).layout, {ff.__version__})
    assert len(caught) == is_named
