import pickle

import numpy as np
import pytest

import fastfama as ff
from tests.design.reference import reference_rows
from tests.helpers import assert_relative, quietly
from tests.oracles import DATA, read_rows
from tests.seeds import assert_unbiased

pytestmark = pytest.mark.filterwarnings("ignore:the outage may be off")

MANY_USERS = {"users": 30, "threshold_db": 0, "rounds": 16, "model": "br-as"}
"""It has a congested state."""


def mean_rounds(antenna, activity, *, threshold_db, rounds, **link):
    sir = ff.round_sir(antenna, activity=activity, **link)
    return ff.harq(sir, threshold_db=threshold_db, rounds=rounds).transmissions


@pytest.mark.parametrize(("quantity", "field"), [("steady_activity", "activity"), ("steady_waiting", "waiting")])
def test_the_reference_values(antenna, quantity, field):
    for row in reference_rows(quantity):
        keywords = {name: row[name] for name in ("users", "arrival_rate", "threshold_db", "rounds")}
        state = ff.steady_state(antenna, model="br-as", **keywords)
        assert_relative(getattr(state, field), row["value"], 1e-8)
        assert state.stable and np.isnan(state.congested_activity)


@pytest.mark.parametrize(
    ("link", "scheme"),
    [
        ({"model": "step"}, {"method": "gwr"}),
        ({"model": "br-as", "switching": "fast", "interferer_db": -3}, {"combining": "none"}),
        ({"model": "br-as", "snr_db": np.inf}, {"combining": "incremental"}),
        ({"model": "br-as", "snr_db": 3, "nakagami_m": 1.5}, {"blocklength": 300}),
        ({"model": "fpa", "snr_db": 5, "users": 1}, {}),
    ],
)
def test_the_results_are_those_of_harq_at_the_activity(antenna, link, scheme):
    link, scheme = {"users": 6} | link, {"rate": 2, "rounds": 3} | scheme
    with quietly():
        state = ff.steady_state(antenna, arrival_rate=0.2, **link, **scheme)
        direct = ff.harq(ff.round_sir(antenna, activity=state.activity, **link), **scheme)
    assert_relative(state.by_round, direct.by_round, 1e-9)
    assert_relative([state.activity, state.throughput], [0.2 * direct.transmissions, direct.throughput], 1e-9)


def test_one_round_is_a_queue_with_a_fixed_service_time(antenna):
    state = ff.steady_state(antenna, users=4, arrival_rate=0.6, threshold_db=3, rounds=1, model="fpa")
    assert_relative([state.activity, state.waiting, state.max_arrival_rate], [0.6, 0.75, 1], 1e-14)


@pytest.mark.parametrize("snr_db", [None, np.inf])
def test_an_outage_that_real_queues_contradict_is_not_resolved(snr_db):
    for row in read_rows(DATA / "queues.csv"):
        setup = {name: float(row[name]) for name in ("users", "arrival_rate", "threshold_db", "rounds")}
        with pytest.warns(ff.ValidityWarning, match="factor of 2.*simulate_queues"):
            state = ff.steady_state(ff.Blocks([1] * int(row["ports"]), 0.5), model="br-as", snr_db=snr_db, **setup)
        assert not state.resolved and not 0.5 < state.outage / float(row["outage"]) < 2


@pytest.mark.filterwarnings("error::fastfama.ValidityWarning")
@pytest.mark.parametrize(
    "change",
    [
        {"arrival_rate": 0.23},
        {"rounds": 1, "snr_db": np.inf, "users": 100, "arrival_rate": 0.001},
        {"users": 1, "snr_db": 10},
        {"snr_db": 0, "interferer_db": -30},
    ],
    ids=["heavy load", "one round", "one user", "noise-limited"],
)
def test_queues_that_are_as_good_as_independent_draw_no_warning(antenna, change):
    setup = {"users": 8, "arrival_rate": 0.05, "threshold_db": 5, "rounds": 4} | change
    assert ff.steady_state(antenna, model="br-as", **setup).resolved


def test_arrays_broadcast_and_equal_single_calls(antenna):
    def ask(arrival_rate, threshold_db):
        return ff.steady_state(
            antenna, users=5, arrival_rate=arrival_rate, threshold_db=threshold_db, rounds=3, model="br-as"
        )

    grid = pickle.loads(pickle.dumps(ask([[0.05], [0.3]], [6, 0, 3])))
    assert grid.by_round.shape == (3, 2, 3) and grid.arrival_rate.shape == grid.max_arrival_rate.shape == (2, 3)
    single = ask(0.3, 6)
    assert_relative([grid.waiting[1, 0], grid.outage[1, 0]], [single.waiting, single.outage], 1e-9)
    assert "waiting" in repr(single)
    assert ask([0.1, 0.2], 0).to_xarray().waiting.dims == ("arrival_rate",)


def test_unstable_queues_say_so(antenna):
    with pytest.warns(ff.ValidityWarning, match="unstable at arrival_rate=0.26 .1 of 2") as caught:
        state = ff.steady_state(antenna, users=8, arrival_rate=[0.1, 0.26], threshold_db=5, rounds=4, model="br-as")
    assert {warning.filename for warning in caught} == {__file__}
    assert state.stable.tolist() == [True, False] and (state.activity[1], state.waiting[1]) == (1, np.inf)
    saturated = mean_rounds(antenna, 1, users=8, threshold_db=5, rounds=4, model="br-as")
    assert_relative([*state.max_arrival_rate, state.transmissions[1]], [1 / saturated, 1 / saturated, saturated], 1e-9)


@pytest.mark.parametrize("rounds", [8, 16])
def test_a_congested_solution_is_found_and_the_smallest_is_given(antenna, rounds):
    setup = MANY_USERS | {"rounds": rounds, "users": 60}
    activities = np.geomspace(0.01, 1, 81)
    rates = activities / [mean_rounds(antenna, activity, **setup) for activity in activities]
    with quietly():
        limits = ff.steady_state(antenna, arrival_rate=1, **setup)
    assert rates.max() * (1 - 1e-9) <= limits.max_arrival_rate < rates.max() * 1.001
    assert_relative(limits.safe_arrival_rate, rates[np.argmax(np.diff(rates) < 0) :].min(), 1e-3)
    arrival = limits.safe_arrival_rate * 1.002
    with pytest.warns(ff.ValidityWarning, match="second, congested"):
        state = ff.steady_state(antenna, arrival_rate=arrival, **setup)
    assert state.stable and (rates[activities < state.activity] < arrival).all()
    assert state.congested_activity > state.activity
    for activity in (state.activity, state.congested_activity):
        assert_relative(activity, min(arrival * mean_rounds(antenna, activity, **setup), 1), 1e-9)


def test_the_largest_arrival_rate_is_the_limit_of_stability(antenna):
    with quietly():
        limit = ff.steady_state(antenna, arrival_rate=1, **MANY_USERS).max_arrival_rate
        state = ff.steady_state(antenna, arrival_rate=[limit * (1 - 1e-9), limit * (1 + 1e-9)], **MANY_USERS)
    assert state.stable.tolist() == [True, False] and np.isfinite(state.waiting).tolist() == [True, False]


@pytest.mark.sampled
def test_the_errors_of_a_sampled_model_cover_the_exact_block_model():
    blocks, setup = ff.Blocks([4, 4], 0.9), {"users": 4, "arrival_rate": 0.25, "threshold_db": 4, "rounds": 3}
    exact = ff.steady_state(blocks, model="block", **setup)
    sampled = ff.steady_state(blocks, model=ff.Full(samples=2**15), **setup)
    for name in ("activity", "waiting", "outage"):
        assert_unbiased(getattr(sampled, name), getattr(exact, name), getattr(sampled, f"{name}_error"), 0.2, calls=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrival_rate": 0}, "arrival_rate must be"),
        ({"arrival_rate": np.nan}, "arrival_rate must be"),
        ({"arrival_rate": [0.1, 0.2], "threshold_db": [1, 2, 3]}, "broadcast"),
        ({"arrival_rate": np.full(20_000, 0.1)}, "10,000"),
        ({"rate": 1}, "not both"),
        ({"threshold_db": None}, "neither"),
        ({"users": 1}, "snr_db"),
        ({"activity_correlation": 0.5}, "queues take no activity_correlation"),
        ({"fading_correlation": 0.5, "model": "full"}, "fades independently"),
        ({"blocklength": 100, "method": "gwr"}, "takes no blocklength"),
        ({"model": "step", "snr_db": 10}, "'block'"),
    ],
)
def test_bad_input_is_named(antenna, change, message):
    with pytest.raises(ValueError, match=message):
        ff.steady_state(antenna, **MANY_USERS | {"arrival_rate": 0.01} | change)


@pytest.mark.sampled
def test_rtol_bounds_the_outages_error_with_the_activitys_error_in_it():
    blocks, setup = ff.Blocks([4, 4], 0.9), {"users": 4, "arrival_rate": [0.25, 0.3], "threshold_db": 4, "rounds": 3}
    with quietly():
        exact = ff.steady_state(blocks, model="block", **setup)
        found = ff.steady_state(blocks, model=ff.Full(rtol=0.004), **setup)
    assert (found.outage_error <= 0.004 * found.outage).all()
    for name in ("activity", "outage"):
        assert_unbiased(getattr(found, name), getattr(exact, name), getattr(found, f"{name}_error"), 0.03)
    with pytest.warns(ff.AccuracyWarning, match="for rtol=0.004"):
        short = ff.steady_state(blocks, model=ff.Full(rtol=0.004, samples=4096), **setup | {"arrival_rate": 0.25})
    assert not short.resolved
