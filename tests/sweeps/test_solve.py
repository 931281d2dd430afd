import math

import numpy as np
import pytest
from scipy import special

import fastfama as ff
from fastfama.sweeps.questions.search import Trials, default_range, search
from tests.helpers import assert_relative, quietly
from tests.oracles import APERTURE, DATA, read_rows
from tests.seeds import assert_share

SCENARIO = {"ports": 40, "aperture": 1.5, "users": 5, "activity": 0.5, "snr_db": 10, "rounds": 3, "threshold_db": 2}
NEXT = {
    "threshold_db": lambda value: value + 1e-6,
    "rate": lambda value: value * (1 + 1e-6),
    "users": lambda value: value + 1,
    "activity": lambda value: value * (1 + 1e-6),
    "snr_db": lambda value: value - 1e-6,
    "rounds": lambda value: value - 1,
    "ports": lambda value: value - 1,
    "aperture": lambda value: value * (1 - 1e-6),
}


def without(unknown, scenario):
    return {name: value for name, value in scenario.items() if name != unknown.replace("rate", "threshold_db")}


def outage(*, ports, aperture, model, rounds, threshold_db=None, rate=None, combining="chase", **link):
    """By the three steps. It is infinite where the model does not apply."""
    try:
        with quietly():
            sir = ff.round_sir(ff.Antenna.linear(ports, aperture), **link, model=model)
    except ValueError:
        return math.inf
    return ff.harq(sir, threshold_db=threshold_db, rate=rate, rounds=rounds, combining=combining).outage


def test_the_reference_answers():
    truth = {row["quantity"]: float(row["value"]) for row in read_rows(DATA / "design.csv")}
    paper = {"outage": 1e-5, "ports": 128, "aperture": APERTURE, "rounds": 4, "model": "br-as"}
    assert ff.solve("users", **paper, activity=0.5, threshold_db=0)["users"] == truth["most_users_for_1e-5"]
    found = ff.solve("activity", **paper, users=8, threshold_db=2)["activity"]
    assert_relative(found, truth["most_activity_for_1e-5"], 1e-7)


@pytest.mark.parametrize(
    ("unknown", "model", "combining", "target"),
    [
        *((unknown, "block", "chase", 1e-2) for unknown in NEXT if unknown != "aperture"),
        *((unknown, "br-as", "incremental", 4e-3) for unknown in NEXT),
        ("aperture", "step", "none", 0.2),
    ],
)
def test_the_answer_meets_the_target_and_the_next_value_does_not(unknown, model, combining, target):
    given = without(unknown, SCENARIO) | {"model": model, "combining": combining}
    if model == "step":
        del given["snr_db"]
    with quietly():  # the step model's answer lies beyond the correlations that it was derived for
        data = ff.solve(unknown, outage=target, **given)
    value = data[unknown].item()
    assert outage(**given, **{unknown: value}) <= target < outage(**given, **{unknown: NEXT[unknown](value)})
    assert_relative(data.outage, outage(**given, **{unknown: value}), 1e-9)
    assert data.reason.item() == "" and data.resolved


def test_the_snr_of_a_lone_antenna_is_a_gamma_quantile():
    targets, rounds = np.array([1e-9, 0.5]), np.array([1, 2, 5])
    data = ff.solve("snr_db", outage=targets, ports=1, aperture=0, users=1, rounds=rounds, threshold_db=3, model="fpa")
    assert data.snr_db.dims == ("rounds", "target_outage") and data.snr_db.units == "dB"
    np.testing.assert_allclose(data.snr_db, 3 - 10 * np.log10(special.gammaincinv(rounds[:, None], targets)), atol=1e-7)


def test_the_fewest_ports_are_found_where_more_ports_do_worse():
    given = {"aperture": APERTURE, "users": 8, "activity": 0.5, "rounds": 4, "threshold_db": 3}
    given["model"] = ff.ExactBlock(rtol=1e-10)
    assert outage(**given, ports=256) > 5e-4 > outage(**given, ports=48)
    ports = int(ff.solve("ports", outage=5e-4, **given).ports)
    assert outage(**given, ports=ports) <= 5e-4 < min(outage(**given, ports=fewer) for fewer in range(1, ports))


def test_a_target_out_of_reach_is_nan_with_the_best_outage():
    given = without("snr_db", SCENARIO) | {"activity": 1, "model": "br-as"}
    data, floor = ff.solve("snr_db", outage=[1e-12, 0.9], **given), outage(**given)
    assert data.snr_db.isnull().values.tolist() == [True, False] and data.reason[1] == ""
    assert f"{floor:.3e}" in data.reason[0].item() and "interference floor" in data.reason[0].item()
    data = ff.solve("ports", outage=1e-12, within=(5, 9), **without("ports", SCENARIO), model="br-as")
    assert data.ports.isnull() and "from 5 to 9" in data.reason.item()


def test_an_easy_target_gives_the_end_of_the_range_and_a_model_out_of_range_gives_its_reason():
    with pytest.warns(ff.ValidityWarning, match="model=step.*'block'"):
        data = ff.solve("activity", outage=0.99, **without("activity", SCENARIO), model=["fpa", "step"])
    np.testing.assert_array_equal(data.activity, [1, np.nan])


@pytest.mark.parametrize("unknown", ["threshold_db", "activity", "users"])
@pytest.mark.sampled
def test_a_sampled_answer_carries_its_uncertainty(unknown):
    given = {"antenna": ff.Blocks([4, 3], 0.8), "outage": 1e-3, "users": 4, "activity": 0.3, "rounds": 2}
    given, covered = without(unknown, given | {"threshold_db": 0}), []
    exact = ff.solve(unknown, **given, model="block")[unknown]
    for seed in range(20):
        data = ff.solve(unknown, **given, model=ff.Full(samples=8192, rng=seed))
        low, high = data[f"{unknown}_low"], data[f"{unknown}_high"]
        assert low <= data[unknown] <= high <= low + (1 if unknown == "users" else 0.3)
        covered.append(low <= exact <= high)
    assert_share(covered, 0.94, 1)


NEAR_THE_FLOOR = {"users": 3, "threshold_db": -3, "rounds": 1, "model": ff.Full(samples=8192, rng=12)}


def sampled_outage(snr_db):
    """And its standard error, on eight independent ports."""
    sir = ff.round_sir(ff.Antenna.from_correlation(np.eye(8)), users=3, snr_db=snr_db, model=NEAR_THE_FLOOR["model"])
    found = ff.harq(sir, threshold_db=-3, rounds=1)
    return found.outage, found.outage_error


def test_an_intervals_ends_are_the_answers_two_standard_errors_away():
    floor, error = sampled_outage(100)
    target = floor + 3 * error  # where the outage is far from a straight line in the SNR
    data = ff.solve("snr_db", outage=target, antenna=ff.Antenna.from_correlation(np.eye(8)), **NEAR_THE_FLOOR)
    for end, shift in ((data.snr_db_low, -2), (data.snr_db_high, 2)):
        outage, error = sampled_outage(end.item())
        assert target - 0.3 * error < outage + shift * error <= target
    assert data.resolved


@pytest.mark.parametrize("errors", [-1.9, 0.3])
def test_a_target_within_two_standard_errors_of_the_floor_is_not_resolved(errors):
    floor, error = sampled_outage(100)
    given = NEAR_THE_FLOOR | {"antenna": ff.Antenna.from_correlation(np.eye(8))}
    with pytest.warns(ff.AccuracyWarning, match="not resolved.*within two standard errors"):
        data = ff.solve("snr_db", outage=floor + errors * error, **given)
    assert not data.resolved and "meets" not in data.reason.item()
    assert math.isfinite(data.snr_db_low) and data.snr_db_high == math.inf


def test_a_boundary_resumes_from_its_store(tmp_path):
    given = without("users", SCENARIO) | {"threshold_db": [-2, 1, 40], "model": ["fpa", "br-as"], "outage": 0.05}
    data = ff.solve("users", **given, store=tmp_path)
    assert data.identical(ff.sweeps.merge(tmp_path)) and data.identical(ff.solve("users", **given, workers=1))
    assert data.users[0, 1] > data.users[1, 1] > data.users[1, 0] and data.users[2].isnull().all()


@pytest.mark.parametrize(
    ("unknown", "change", "message"),
    [
        ("users", {"users": 3}, "users is given.*leave it out"),
        ("rate", {"threshold_db": 3}, "threshold_db is given"),
        ("users", {"rate": 1}, "not both"),
        ("users", {"threshold_db": None}, "neither"),
        ("users", {"rounds": None}, "needs rounds"),
        ("users", {"outage": 1}, "outage must be"),
        ("users", {"snr": 3}, "did you mean 'snr_db'"),
        ("users", {"within": (2, 9)}, "is for ports, aperture"),
        ("ports", {"within": (9, 2)}, "least and the most"),
        ("ports", {"aperture": None, "antenna": ff.Blocks([2], 0.9)}, "give aperture"),
        ("nakagami_m", {}, "The choices are"),
    ],
)
def test_bad_input_is_named(unknown, change, message):
    with pytest.raises(ValueError, match=message):
        ff.solve(unknown, **without(unknown, SCENARIO) | {"outage": 0.1, "model": "fpa"} | change)


def test_an_answer_that_ends_at_the_models_range_says_so():
    given = {"antenna": ff.Blocks([2], 0.3), "rounds": 1, "threshold_db": -100, "model": "marcum"}
    with pytest.warns(ff.ValidityWarning, match="the answer may be larger, but users=.* is refused"):
        assert ff.solve("users", outage=0.999, **given).users < 900


@pytest.mark.parametrize(
    ("unknown", "allowed", "answer"),
    [
        ("snr_db", (-100, 77), 70),
        ("snr_db", (-100, -5), -7),
        ("rounds", (1, 47), 41),
        ("rounds", (1, 3), 3),
        ("ports", (1, 101), 100),
    ],
)
def test_an_answer_between_the_last_step_and_a_refused_one_is_found(unknown, allowed, answer):
    def evaluate(value):
        if not allowed[0] <= value <= allowed[1]:
            raise ValueError("refused")
        return {"outage": 1e-3 * 10 ** ((answer - value) / 50), "outage_error": 0}

    given = {"aperture": 1}
    found = search(unknown, Trials(evaluate), 1e-3, default_range(unknown, given), given, sampled=True)
    assert found == pytest.approx(answer, abs=0.02)
