"""What earlier versions promised, and what users stored with them. Each wrote the files in its data/release_*."""

import doctest
import inspect
import itertools
import pickle
import pickletools
import shutil

import numpy as np
import pytest

import fastfama as ff
from fastfama.cli import main
from tests.helpers import ROOT, assert_relative, public_names, quietly, run_python, three
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased
from tests.sweeps.jobs import stamps

RELEASE = DATA / "release_0_1_0"
LATER = {"0.2.0": DATA / "release_0_2_0", "0.3.0": DATA / "release_0_3_0"}
each_release = pytest.mark.parametrize("release", [RELEASE, *LATER.values()], ids=["0.1.0", *LATER])
each_later_release = pytest.mark.parametrize("release", LATER.values(), ids=LATER)


def parameters_of(line):
    return inspect.signature(eval(f"lambda {line.partition('(')[2][:-1]}: 0")).parameters if "(" in line else {}


@each_release
def test_every_released_call_still_binds(release):
    today = {line.partition("(")[0]: parameters_of(line) for line in public_names()}
    for line in (release / "public_names.txt").read_text(encoding="utf-8").splitlines():
        then, now = parameters_of(line), today[line.partition("(")[0]]
        for place, (name, old) in enumerate(then.items()):
            assert old.default in (old.empty, now[name].default), line
            if old.kind == old.POSITIONAL_OR_KEYWORD:
                assert (list(now).index(name), now[name].kind) == (place, old.kind), line
        added = [new for name, new in now.items() if name not in then and new.kind != new.VAR_KEYWORD]
        assert all(new.default is not new.empty for new in added), line


def test_the_manuals_model_still_works_and_takes_what_only_rescales():
    example = doctest.DocTestParser().get_doctest((RELEASE / "adding_a_model.txt").read_text(), {}, "model", None, 0)
    failed, tried = doctest.DocTestRunner().run(example, clear_globs=False)
    assert tried and not failed
    antenna, model = ff.Antenna.linear(2, 1), example.globs["Pair"]()
    data = ff.sweep(antenna=antenna, users=[2, 3], interferer_db=10, rounds=1, threshold_db=-10, model=model)
    assert_relative(data.outage, [0.25, 0.75**2], 1e-14)
    with pytest.raises(ValueError, match="'pair' does not take snr_db"):
        ff.round_sir(antenna, users=2, snr_db=10, model=model)


def test_the_manual_still_has_the_released_receiver():
    """The test of the manual runs it, so it must keep working as it stands."""
    example = (DATA / "release_0_3_0" / "adding_a_receiver.txt").read_text(encoding="utf-8")
    assert "SELECTIONS" in example and example in (ROOT / "docs" / "code.md").read_text(encoding="utf-8")


@each_release
def test_pickles_open_whole(release):
    things = pickle.loads((release / "objects.pickle").read_bytes())
    assert things["line"] == ff.Antenna.linear(64, 2) and things["line"].blocks() == ff.Antenna.linear(64, 2).blocks()
    assert things["grid"] == ff.Antenna.planar((4, 5), (0.5, 0.6))
    assert things["matrix"] == ff.Antenna.from_correlation([[1, 0.5], [0.5, 1]])
    assert things["matrix"].blocks() == ff.Blocks([2], 0.5**0.5)
    assert things["blocks"] == things["simulation"].antenna == ff.Blocks([6, 6, 4], 0.98)
    assert_relative(things["performance"].by_round[0], 1 - 1 / (1 + 10 ** np.array([0, 0.3])), 1e-14)
    run, snr_db = things["simulation"], None if release == RELEASE else 10
    assert (run.packets, run.users, run.snr_db, run.rf_chains) == (1000, 3, snr_db, 1)
    for result in (thing for thing in things.values() if isinstance(thing, ff.Performance)):
        assert f"{result.outage.max():.5e}" in str(result) and not result.by_round.flags.writeable
        assert result.to_xarray().identical(pickle.loads(pickle.dumps(result)).to_xarray())


@each_later_release
def test_the_pickles_that_the_second_release_added_open_whole(release):
    things = pickle.loads((release / "objects.pickle").read_bytes())
    assert things["file"] == ff.Antenna.from_file(release / "six_ports.csv")
    assert things["positions"] == ff.Antenna.from_positions([[0, 0], [0.3, 0], [0, 0.4]], correlation="clarke")
    assert things["rates"].to_xarray().rate.values.tolist() == [1, 2]
    assert things["rates"].to_xarray().combining == "incremental"
    assert isinstance(things["steady"], ff.SteadyState) and things["steady"].arrival_rate == 0.2


def test_the_pickles_that_the_third_release_added_open_whole():
    things = pickle.loads((LATER["0.3.0"] / "objects.pickle").read_bytes())
    queues = things["queues"]
    assert isinstance(queues, ff.QueueSimulation) and queues.slots >= 200_000 and not queues.interrupted
    assert queues.to_dataframe().activity.tolist() == [0.21242]  # as that version counted it
    assert things["short"].to_xarray().blocklength == 200
    assert [type(warning) for warning in things["warnings"]] == [ff.AccuracyWarning, ff.ValidityWarning]
    for result in (thing for thing in things.values() if isinstance(thing, ff.Performance)):
        assert_relative(result.energy_efficiency(transmit_watts=2), result.throughput / 2, 1e-14)
        for name in (name for name in dir(result) if not name.startswith("_")):
            getattr(result, name)  # an attribute of a later release must not raise


def test_pickled_links_of_the_rare_event_sampler_give_their_outages_again():
    """They are sampled anew, so the two results agree only within their errors."""
    for name, (sir, old) in pickle.loads((LATER["0.3.0"] / "sampled_rounds.pickle").read_bytes()).items():
        new = ff.harq(sir, threshold_db=old.threshold_db, rounds=2)
        assert (abs(new.outage - old.outage) < 5 * np.hypot(new.outage_error, old.outage_error)).all(), name
        assert (new.outage_error < 0.03 * new.outage).all(), name
        assert new.to_xarray().coords.to_dataset().variables.keys() >= old.to_xarray().coords.keys()


def test_old_pickles_open_before_the_package_is_imported_and_with_a_users_own_model():
    script = f"""
import doctest, pathlib, pickle
data = pathlib.Path({str(DATA)!r})
print(pickle.loads(b"cfastfama.methods.inversion\\nGWR\\n.")().order)
for example in doctest.DocTestParser().get_examples((data / "release_0_1_0/adding_a_model.txt").read_text()):
    exec(example.source)
for path in data.glob("release_*/own_model_protocol_0.pickle"):
    stored = pickle.loads(path.read_bytes())
    for name, sir in stored["sir"].items():
        print(np.allclose(pickle.loads(pickle.dumps(sir)).cdf(stored["x"]), stored["cdf"][name], 1e-12, 0))
"""
    assert run_python(script).split() == ["13", "0.25", *["True"] * 6]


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


@each_release
@pytest.mark.sampled
def test_pickled_distributions_and_options_open(release):
    stored = pickle.loads((release / "round_sirs.pickle").read_bytes())
    for name, sir in stored["sir"].items():
        with quietly():
            found = ff.harq(pickle.loads(pickle.dumps(sir)), threshold_db=10 * np.log10(stored["x"]), rounds=1)
        if release != RELEASE and name.startswith("full"):  # it is sampled anew
            assert sir.model.samples == 8192
            # The jackknife is rough this far into the upper tail, so the binomial error of both samples is the measure.
            error = np.sqrt(2 * found.outage * (1 - found.outage) / 8192)
            assert_unbiased(found.outage, stored["cdf"][name], error, 0.5, calls=2)
        else:
            assert_relative(found.outage, stored["cdf"][name], 1e-9)
        assert (found.outage_error[0] > 1e-4 * found.outage[0]) == name.startswith("full")
    assert pickle.loads((release / "options.pickle").read_bytes()) == [
        *(ff.Marcum(nodes=(20, 25)), ff.Step(nodes=20), ff.ExactBlock(rtol=1e-9), ff.Full(samples=8192, rng=3)),
        *(ff.Auto(rtol=1e-7), ff.GWR(order=11, rho="compiled"), ff.Convolution(bins=500)),
    ]


@each_later_release
def test_new_pickles_hold_only_public_names(release):
    files = [release / f"{name}.pickle" for name in ("round_sirs", "objects", "options")]
    stored = [pickle.loads(file.read_bytes()) for file in files]
    assert all(sir.pdf(3.0) > 0 for sir in stored[0]["sir"].values())  # which fills their caches
    queues = ff.simulate_queues(ff.Blocks([2], 0.5), users=2, arrival_rate=0.1, rate=1, rounds=1, model="fpa", rng=0)
    data = pickle.dumps([stored, queues, ff.harq, ff.plot.outage, ff.special.marcumq, ff.sweeps.save], protocol=3)
    names = {argument.replace(" ", ".") for opcode, argument, _ in pickletools.genops(data) if opcode.name == "GLOBAL"}
    ours = {name for name in names if name.startswith("fastfama")}
    assert len(ours) > 15 and ours <= {line.partition("(")[0] for line in public_names()}
    assert len(data) < 20_000
