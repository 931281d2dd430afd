import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fastfama as ff
from bench.queue_simulation import BRANCHES, CASE, numpy_queues
from fastfama._support.threads import at_most
from fastfama.design import queue_simulation
from fastfama.design.network import Network
from fastfama.design.queue_simulation import quantile_tables
from fastfama_kernels.sampling.queues import TAIL_PROBABILITIES
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_share, assert_unbiased

BEST_OF_NINE = ff.Blocks([1] * BRANCHES, 0.5)
MEASURED = ("activity", "waiting", "outage", "transmissions")


def simulate(antenna=BEST_OF_NINE, **changes):
    return ff.simulate_queues(antenna, **CASE | {"model": "br-as", "slots": 500_000, "rng": 0} | changes)


def assert_covered(run, name, truth, error=0.0, within=0.25, calls=4):
    error = np.hypot(getattr(run, f"{name}_error"), error)
    assert_unbiased(getattr(run, name), truth, error, within, calls=calls)


@pytest.mark.sampled
def test_the_reference_values():
    for row in read_rows(DATA / "queues.csv"):
        run = simulate(**{name: float(row[name]) for name in CASE}, slots=3_000_000)
        assert run.stable and run.settled and run.resolved
        for name in MEASURED:
            assert_covered(run, name, float(row[name]), float(row[f"{name}_error"]), calls=16)


@pytest.mark.parametrize(
    "changes",
    [
        {"snr_db": 3, "interferer_db": -6, "combining": "none"},
        {"switching": "fast", "combining": "incremental", "threshold_db": 16, "rounds": 2, "arrival_rate": 0.25},
    ],
)
@pytest.mark.sampled
def test_the_numpy_twin(changes):
    run = simulate(**changes)
    for name, values in numpy_queues(**CASE | changes, networks=60, slots=1200).items():
        assert_covered(run, name, values.mean(), stats.sem(values), within=0.4)


@pytest.mark.parametrize("combining", ["chase", "incremental", "none"])
@pytest.mark.parametrize("blocklength", [None, 60])
@pytest.mark.sampled
def test_a_lone_user_has_the_rounds_of_harq_and_the_wait_of_pollaczek_and_khinchine(combining, blocklength):
    link = {
        "users": 1,
        "snr_db": {"chase": -3, "incremental": -5, "none": 1}[combining],
        "nakagami_m": 2.5,
        "model": "br-as",
    }
    scheme = {"threshold_db": 5, "rounds": 3, "combining": combining, "blocklength": blocklength}
    with quietly():
        exact = ff.harq(ff.round_sir(BEST_OF_NINE, **link), **scheme)
        run = simulate(**link, **scheme, slots=1_000_000)
    load, mean_square = 0.15 * exact.transmissions, 1 + [3, 5] @ exact.by_round[:2]
    assert_covered(run, "waiting", 0.15 * mean_square / (2 * (1 - load)), calls=6)
    for name in ("by_round", "transmissions", "throughput"):
        assert_covered(run, name, getattr(exact, name), within=0.05, calls=6)
    assert (run.outage, run.outage_error) == (run.by_round[-1], run.by_round_error[-1])


@pytest.mark.parametrize("shape", [0.5, 100])
def test_the_table_has_the_models_quantiles_in_both_tails(shape):
    given = {"antenna": BEST_OF_NINE, "users": 3, "snr_db": np.inf, "nakagami_m": shape, "rounds": 1, "rate": None}
    [table] = quantile_tables(Network.of(given | {"model": "fpa"}), np.array([1e-12, 1e12]))
    common = TAIL_PROBABILITIES > 1e-6
    for m in (1, 2):
        truth = stats.betaprime(shape, m * shape)
        assert_relative(
            [truth.cdf(table[m, 0, common]), truth.sf(table[m, 1, common])], [TAIL_PROBABILITIES[common]] * 2, 1e-4
        )
    assert (table[0] > 1e12).all()  # a lone sender always gets through


@pytest.mark.sampled
def test_two_standard_errors_cover_correlated_slots():
    """With one round, each user is an M/D/1 queue, and is busy independently of the others."""
    runs = [simulate(users=2, model="fpa", rounds=1, arrival_rate=0.8, slots=60_000, rng=seed) for seed in range(300)]
    for name, truth in {"activity": 0.8, "waiting": 2.0, "outage": 0.8 / (1 + 10**-0.5)}.items():
        misses = np.array([(getattr(run, name) - truth) / getattr(run, f"{name}_error") for run in runs])
        assert_share(abs(misses) < 2, 0.94, 0.95, calls=3)
        assert 0.8 < misses.std() < 1.3, name


@pytest.mark.sampled
def test_the_error_of_a_sampled_model_is_counted():
    blocks, setup = ff.Blocks([4, 4], 0.9), {"users": 4, "arrival_rate": 0.25, "rounds": 3, "slots": 4_000_000}
    exact, sampled = (simulate(blocks, **setup, model=model) for model in ("block", ff.Full(samples=1024)))
    assert sampled.outage_error > 3 * exact.outage_error
    for name in MEASURED:
        assert_covered(sampled, name, getattr(exact, name), getattr(exact, f"{name}_error"), within=0.8)


@pytest.mark.parametrize("link", [{"csi_correlation": 0.8}, {"rf_chains": 2, "port_selection": "greedy"}])
@pytest.mark.sampled
def test_outdated_choices_and_several_chains_match_counted_packets(link):
    """With one round, the activity is the arrival rate, and the users are independent."""
    antenna, link = ff.Antenna.linear(6, 1), link | {"users": 2, "snr_db": 6, "threshold_db": 7, "rounds": 1}
    truth = ff.simulate(antenna, **link, activity=0.4, packets=200_000, rng=0)
    for function in (simulate, ff.steady_state):
        found = function(antenna, **link, arrival_rate=0.4, model=ff.Full(samples=4096))
        assert_covered(found, "outage", truth.outage, truth.outage_error)


def test_a_seed_gives_one_result_on_any_cores_and_beside_any_points():
    grid = pickle.loads(pickle.dumps(simulate(arrival_rate=[0.1, 0.15])))
    with at_most(1):
        single = simulate()
    assert grid.by_round.shape == (4, 2) and grid.to_xarray().waiting_error.dims == ("arrival_rate",)
    assert [grid.waiting[1], grid.outage_error[1]] == [single.waiting, single.outage_error]
    assert simulate(rng=1).waiting != single.waiting


def test_memory_does_not_grow_with_the_slots():
    peaks = []
    for slots in (10**6, 10**6, 10**7):
        tracemalloc.start()
        simulate(slots=slots, arrival_rate=0.01)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.sampled
def test_rtol_stops_the_run_or_says_that_it_could_not():
    run = simulate(slots=10**15, rtol=0.02)
    assert run.slots < 10**7 and 0.01 * run.outage < run.outage_error <= 0.02 * run.outage
    with pytest.warns(ff.AccuracyWarning, match="too few for rtol"):
        simulate(slots=32_000, rtol=1e-3)


@pytest.mark.sampled
def test_no_loss_seen_is_not_resolved():
    run = simulate(arrival_rate=0.01, threshold_db=-10)
    assert run.outage == 0 < run.outage_error and not run.resolved and run.transmissions_resolved


def test_a_run_with_no_packet_has_no_means():
    with pytest.warns(ff.AccuracyWarning, match="no packet was sent at arrival_rate=1e-12"):
        run = simulate(arrival_rate=[1e-12, 0.1], slots=32_000)
    means = np.array([run.outage, run.transmissions, run.throughput, run.waiting])
    assert np.isnan(means[:, 0]).all() and np.isfinite(means[:, 1]).all()
    assert run.activity[0] == 0 and not (run.resolved[0] or run.transmissions_resolved[0])


def test_ctrl_c_keeps_what_was_counted(monkeypatch):
    def until_slot_5000(seed, network, start, *rest):
        if start > 5000:
            raise KeyboardInterrupt
        run_slots(seed, network, start, *rest)

    run_slots = queue_simulation.run_slots
    monkeypatch.setattr(queue_simulation, "run_slots", until_slot_5000)
    with pytest.warns(ff.AccuracyWarning, match="interrupted after"):
        run = simulate(slots=10**12)
    monkeypatch.undo()
    assert run.interrupted and run.outage == simulate(slots=run.slots).outage


@pytest.mark.parametrize("arrival_rate", [0.26, 1e300])
@pytest.mark.sampled
def test_unstable_queues_say_so(arrival_rate):
    with pytest.warns(ff.ValidityWarning, match=r"unstable.*0\.25"):
        run = simulate(arrival_rate=arrival_rate, slots=10**15, rtol=0.01)
    assert not run.stable and not run.settled and run.waiting == np.inf
    assert_relative(
        run.outage, ff.harq(ff.round_sir(BEST_OF_NINE, users=8, model="br-as"), threshold_db=5, rounds=4).outage, 0.02
    )


@pytest.mark.sampled
def test_queues_that_only_a_burst_would_tip_over_are_unstable_too():
    with pytest.warns(ff.ValidityWarning, match="unstable"):
        run = simulate(users=60, threshold_db=-8, rounds=64, combining="none", arrival_rate=0.03, slots=50_000)
    assert not run.stable and run.settled and run.waiting < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {"arrival_rate": 0.249},
        {"users": 150, "threshold_db": -6, "rounds": 8, "combining": "none", "arrival_rate": 0.03},
    ],
    ids=["near the limit", "two states"],
)
@pytest.mark.sampled
def test_queues_that_have_not_settled_say_so(changes):
    with pytest.warns(ff.AccuracyWarning, match="not settled"):
        run = simulate(**changes, slots=32_000)
    assert run.stable and not run.settled and not run.resolved


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slots": 0}, "slots must be"),
        ({"rtol": 0}, "rtol must be"),
        ({"fading_correlation": 0.5}, "fades independently"),
        ({"arrival_rate": np.full(5000, 0.1)}, "50,000"),
        ({"model": ff.Full(rtol=0.1)}, "give rtol to simulate_queues"),
        ({"model": "step", "csi_correlation": 0.9}, "'full'"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        simulate(**change)
