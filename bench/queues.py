"""The manual's table of ``steady_state`` against a plain simulation of all the users' queues: python -m bench.queues

The receiver is the best of some independent antennas, which is exactly the model "br-as". So any gap comes from the
queueing model alone.
"""

import math
from typing import NamedTuple

import numpy as np

import fastfama as ff

BRANCHES = 9  # the paper's antenna has as many blocks
CASES = [  # users, threshold in dB, arrival rate
    (8, 5.0, 0.05),
    (8, 5.0, 0.1),
    (8, 5.0, 0.15),
    (8, 5.0, 0.2),
    (8, 5.0, 0.23),
    (2, 15.0, 0.2),
    (32, 0.0, 0.1),
]
ROUNDS = 4


class Measured(NamedTuple):
    activity: float
    waiting: float
    outage: float


def simulate_queues(
    users: int, threshold_db: float, arrival_rate: float, rounds: int, *, networks: int, slots: int, seed: int = 0
) -> tuple[Measured, Measured]:
    """Means over independent networks, and their standard errors. The first quarter of the slots is not counted.

    There is no noise, so a user who sends alone gets through. A wait starts with the first round after the arrival.
    """
    rng, threshold, shape = np.random.default_rng(seed), 10 ** (threshold_db / 10), (networks, users)
    queued, tries, gathered = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape)
    sending_total, waiting_total, lost_total, finished_total = totals = np.zeros((4, networks))
    for slot in range(slots):
        queued += rng.poisson(arrival_rate, shape)
        sending = queued > 0
        others = np.broadcast_to(sending.sum(axis=1, keepdims=True) - 1, shape)[sending]
        wanted = rng.exponential(size=(others.size, BRANCHES))
        with np.errstate(divide="ignore"):
            gathered[sending] += (wanted / rng.gamma(others[:, None], size=wanted.shape)).max(axis=1)
        tries += sending
        decoded = gathered > threshold
        finished = decoded | (tries == rounds)
        if slot >= slots // 4:
            totals += np.sum([sending, queued - sending, finished & ~decoded, finished], axis=2)
        queued -= finished
        tries[finished], gathered[finished] = 0, 0
    activity = sending_total / (users * (slots - slots // 4))
    each = np.array([activity, waiting_total / finished_total, lost_total / finished_total])  # the wait by Little's law
    return Measured(*each.mean(axis=1)), Measured(*each.std(axis=1, ddof=1) / math.sqrt(networks))


def main() -> None:
    antenna, worst = ff.Blocks([1] * BRANCHES, 0.5), np.zeros(3)
    print("Each cell: simulated / steady_state with snr_db=inf / with no snr_db\n")
    print("| Users | Threshold | Arrival rate | Activity | Wait | Outage |\n|---|---|---|---|---|---|")
    for users, threshold_db, arrival_rate in CASES:
        setup = {"users": users, "threshold_db": threshold_db, "arrival_rate": arrival_rate, "rounds": ROUNDS}
        found, errors = simulate_queues(**setup, networks=640 // users, slots=12_000)
        states = [ff.steady_state(antenna, model="br-as", snr_db=snr_db, **setup) for snr_db in (math.inf, None)]
        cells = [" / ".join(f"{getattr(each, name):.3g}" for each in (found, *states)) for name in Measured._fields]
        print(f"| {users} | {threshold_db:g} dB | {arrival_rate:g} | {' | '.join(cells)} |")
        worst = np.maximum(worst, np.divide(errors, found))
    print("\nLargest relative standard errors:", ", ".join(f"{error:.1%}" for error in worst))


if __name__ == "__main__":
    main()
