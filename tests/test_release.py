"""What version 0.1.0 promised, and what users stored with it. That version wrote the files in data/release_0_1_0."""

import doctest
import inspect
import itertools
import pickle
import shutil

import numpy as np
import pytest

import fastfama as ff
from fastfama.cli import main
from tests.helpers import assert_relative, public_names, quietly, three
from tests.oracles import DATA, read_rows
from tests.sweeps.jobs import stamps

RELEASE = DATA / "release_0_1_0"


def parameters_of(line):
    return inspect.signature(eval(f"lambda {line.partition('(')[2][:-1]}: 0")).parameters if "(" in line else {}


def test_every_released_call_still_binds():
    today = {line.partition("(")[0]: parameters_of(line) for line in public_names()}
    for line in (RELEASE / "public_names.txt").read_text(encoding="utf-8").splitlines():
        then, now = parameters_of(line), today[line.partition("(")[0]]
        for place, (name, old) in enumerate(then.items()):
            assert old.default in (old.empty, now[name].default), line
            if old.kind == old.POSITIONAL_OR_KEYWORD:
                assert (list(now).index(name), now[name].kind) == (place, old.kind), line
        assert all(new.default is not new.empty for name, new in now.items() if name not in then), line


def test_the_manuals_model_still_works_and_takes_what_only_rescales():
    example = doctest.DocTestParser().get_doctest((RELEASE / "adding_a_model.txt").read_text(), {}, "model", None, 0)
    failed, tried = doctest.DocTestRunner().run(example, clear_globs=False)
    assert tried and not failed
    antenna, model = ff.Antenna.linear(2, 1), example.globs["Pair"]()
    data = ff.sweep(antenna=antenna, users=[2, 3], interferer_db=10, rounds=1, threshold_db=-10, model=model)
    assert_relative(data.outage, [0.25, 0.75**2], 1e-14)
    with pytest.raises(ValueError, match="'pair' does not take snr_db"):
        ff.round_sir(antenna, users=2, snr_db=10, model=model)


def test_pickles_open_whole():
    things = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    assert things["line"] == ff.Antenna.linear(64, 2) and things["line"].blocks() == ff.Antenna.linear(64, 2).blocks()
    assert things["grid"] == ff.Antenna.planar((4, 5), (0.5, 0.6))
    assert things["matrix"] == ff.Antenna.from_correlation([[1, 0.5], [0.5, 1]])
    assert things["matrix"].blocks() == ff.Blocks([2], 0.5**0.5)
    assert things["blocks"] == things["simulation"].antenna == ff.Blocks([6, 6, 4], 0.98)
    assert_relative(things["performance"].by_round[0], 1 - 1 / (1 + 10 ** np.array([0, 0.3])), 1e-14)
    assert (things["simulation"].packets, things["simulation"].users, things["simulation"].snr_db) == (1000, 3, None)
    for name in ("performance", "simulation"):
        result = things[name]
        assert f"{result.outage[1]:.5e}" in str(result)
        np.testing.assert_array_equal(result.to_xarray().throughput, pickle.loads(pickle.dumps(result)).throughput)


def test_a_half_finished_store_resumes(tmp_path):
    job = {
        "antenna": {"line": ff.Antenna.linear(64, 2), "blocks": ff.Blocks([6, 6, 4], 0.98)},
        "users": range(2, 8),
        "activity": [0.2, 0.4, 0.5, 0.6, 0.8, 1],
        "rounds": [1, 3],
        "threshold_db": [-2, 4.5],
        "model": ["step", "br-as"],
    }
    folder = shutil.copytree(RELEASE / "half_finished.store", tmp_path / "store")
    before = stamps(folder)
    with pytest.raises(ValueError, match="lacks 4 of its 8 chunks: the missing shards are 2/2"):
        ff.sweeps.merge(folder)
    data, fresh = ff.sweep(**job, store=folder), ff.sweep(**job)
    assert before.items() < stamps(folder).items() and data.fastfama_version == f"0.1.0, {ff.__version__}"
    assert_relative(three(data), three(fresh), 1e-9)
    assert data.identical(ff.sweeps.merge(folder)) and list(data.variables) == list(fresh.variables)


def test_a_job_file_gives_its_grid_and_the_same_columns(tmp_path, capsys):
    assert main(["sweep", str(RELEASE / "antennas.toml"), "--dry-run"]) == 0
    assert capsys.readouterr().out.startswith("104 points (4 antenna × 13 threshold_db × 2 model)")
    assert main(["sweep", "--model", "fpa", "-o", str(tmp_path / "a.csv")]) == 0
    columns = "ports,aperture,users,activity,rounds,threshold_db,model,method,"
    columns += "outage,outage_error,transmissions,throughput,resolved,reason,warning"
    assert (tmp_path / "a.csv").read_text(encoding="utf-8").startswith(columns)


def released_results():
    def scenario(row):
        return int(row["ports"]), int(row["users"]), row["model"], row["method"]

    return [(*key, list(rows)) for key, rows in itertools.groupby(read_rows(RELEASE / "results.csv"), scenario)]


@pytest.mark.parametrize(("ports", "users", "model", "method", "rows"), released_results())
def test_the_defaults_give_the_released_results(ports, users, model, method, rows):
    keys = ("threshold_db", "outage", "transmissions", "throughput")
    decibels, *truth = np.array([[float(row[key]) for key in keys] for row in rows]).T
    sir = ff.round_sir(ff.Antenna.linear(ports, 3.5), users=users, activity=0.5, model=model)
    with quietly():
        found = ff.harq(sir, threshold_db=decibels, rounds=4, method=method)
    assert_relative(three(found), truth, 1e-9 if method == "auto" else 1e-12)  # auto promises 1e-9, and spends it


@pytest.mark.parametrize("release", ["release_0_1_0", "release_0_2_0"])
def test_pickled_distributions_and_options_open(release):
    stored = pickle.loads((DATA / release / "round_sirs.pickle").read_bytes())
    for name, sir in stored["sir"].items():
        with quietly():
            found = ff.harq(pickle.loads(pickle.dumps(sir)), threshold_db=10 * np.log10(stored["x"]), rounds=1)
        if release == "release_0_2_0" and name.startswith("full"):  # it is sampled anew
            assert (
                sir.model.samples == 8192 and (abs(found.outage - stored["cdf"][name]) < 6 * found.outage_error).all()
            )
        else:
            assert_relative(found.outage, stored["cdf"][name], 1e-9)
    assert pickle.loads((DATA / release / "options.pickle").read_bytes()) == [
        *(ff.Marcum(nodes=(20, 25)), ff.Step(nodes=20), ff.ExactBlock(rtol=1e-9), ff.Full(samples=8192, rng=3)),
        *(ff.Auto(rtol=1e-7), ff.GWR(order=11, rho="compiled"), ff.Convolution(bins=500)),
    ]
