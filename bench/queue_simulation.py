"""The queues' plain NumPy twin and benchmarks, and a check of the warning of ``steady_state``.

``python -m bench.queue_simulation`` compares ``steady_state`` with ``simulate_queues`` on random networks. It fails if
an outage that is marked resolved is off by more than a factor of 2.
"""

import math
import sys
import warnings
from typing import Any

import numpy as np

import fastfama as ff

from .rows import faster, fixed, slower

BRANCHES = 9  # the paper's antenna has as many blocks
CASE = {"users": 8, "arrival_rate": 0.15, "threshold_db": 5, "rounds": 4}


def numpy_queues(
    *,
    users: int,
    arrival_rate: float,
    threshold_db: float,
    rounds: int,
    networks: int,
    slots: int,
    snr_db: float = math.inf,
    interferer_db: float = 0,
    switching: str = "slow",
    combining: str = "chase",
) -> dict[str, np.ndarray]:
    """Each network's results, for the best of some independent antennas. A quarter of the slots is a warm-up."""
    rng, threshold, shape = np.random.default_rng(0), 10 ** (threshold_db / 10), (networks, users)
    queued, tries, gathered = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape)
    sent, waited, lost, ended = totals = np.zeros((4, networks))
    for slot in range(slots):
        queued += rng.poisson(arrival_rate, shape)
        sending = queued > 0
        others = np.broadcast_to(sending.sum(axis=1, keepdims=True) - 1, shape)[sending][:, None]
        desired = rng.exponential(size=(others.size, BRANCHES))
        # Within one symbol, the interferers add up to a single Gaussian of their total power.
        powers = (
            rng.gamma(others, size=desired.shape) if switching == "slow" else rng.exponential(others, desired.shape)
        )
        with np.errstate(divide="ignore"):
            sinr = (desired / (10 ** (interferer_db / 10) * powers + 10 ** (-snr_db / 10))).max(axis=1)
        if combining == "incremental":
            sinr = sinr + gathered[sending] * (1 + np.minimum(sinr, threshold))  # log(1 + SINR) adds up
        gathered[sending] = sinr + gathered[sending] if combining == "chase" else sinr
        tries += sending
        decoded = gathered > threshold
        finished = decoded | (tries == rounds)
        if slot >= slots // 4:
            totals += np.sum([sending, queued - sending, finished & ~decoded, finished], axis=2)
        queued -= finished
        tries[finished], gathered[finished] = 0, 0
    activity = sent / (users * (slots - slots // 4))
    return {"activity": activity, "waiting": waited / ended, "outage": lost / ended, "transmissions": sent / ended}


def _simulated(slots: int = 2_000_000, **changes: Any) -> Any:
    return ff.simulate_queues(ff.Blocks([1] * BRANCHES, 0.5), model="br-as", slots=slots, rng=0, **CASE | changes)


END_TO_END = {"simulate_queues, 8 users": fixed(_simulated)}
PEERS = {"NumPy queues": fixed(lambda: numpy_queues(**CASE, networks=1000, slots=200)["activity"])}
LONG = {"simulate_queues, 80 users": fixed(_simulated, users=80, threshold_db=-8)}
ROWS = [
    faster("simulate_queues, 8 users", "NumPy queues", least=10, times=10),
    slower("simulate_queues, 80 users", "simulate_queues, 8 users", most=12),
]


def _random_case(rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """Its threshold gives saturated queues an outage from 0.1% to 99%, and its load is from light to the limit."""

    def one_of(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    antenna = ff.Blocks([1] * one_of(1, 2, 4, 9, 32), 0.5)
    link = {"users": one_of(2, 3, 5, 8, 16, 32, 100), "snr_db": one_of(None, None, math.inf, 20, 10, 0)}
    link |= {"interferer_db": one_of(0, 0, 0, -10, -20), "nakagami_m": one_of(1, 1, 1, 3), "model": "br-as"}
    scheme = {"rounds": one_of(1, 2, 2, 3, 4, 4, 8, 16), "combining": one_of("chase", "incremental", "none")}
    saturated = ff.round_sir(antenna, **link)
    try:
        scheme["threshold_db"] = ff.max_threshold_db(
            saturated, outage=one_of(1e-3, 0.02, 0.2, 0.6, 0.9, 0.99), **scheme
        )
    except ValueError:  # no threshold is so high
        return _random_case(rng)
    limit = 1 / ff.harq(saturated, **scheme).transmissions
    return antenna, link | scheme | {"arrival_rate": limit * rng.uniform(0.03, 0.98)}


def check_steady_state(cases: int = 400) -> bool:
    """Only runs that give the outage to 10% count."""
    rng, rows = np.random.default_rng(0), []
    warnings.simplefilter("ignore")
    for seed in range(cases):
        antenna, case = _random_case(rng)
        state = ff.steady_state(antenna, **case)
        run = ff.simulate_queues(antenna, **case, slots=10**7 // case["users"], rtol=0.02, rng=seed, progress=False)
        if run.resolved and run.outage_error < 0.1 * run.outage:
            rows.append((state.resolved, max(run.outage / state.outage, state.outage / run.outage)))
    resolved, factors = np.array(rows).T
    trusted, doubted = factors[resolved == 1], factors[resolved == 0]
    print(f"{trusted.size} outages are resolved, and the worst is off by a factor of {trusted.max():.2f}.")
    print(f"{doubted.size} are not, and {np.mean(doubted > 2):.0%} of those are off by more than a factor of 2.")
    return bool(trusted.max() <= 2)


if __name__ == "__main__":
    sys.exit(not check_steady_state())
