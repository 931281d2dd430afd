"""The manual's figure of receivers that combine ports, against the number of users.

Run it as ``python examples/receivers.py receivers.png``.
"""

import sys

import matplotlib.pyplot as plt

import fastfama as ff

FLUID, ARRAY = ff.Antenna.linear(ports=128, aperture=3.5), ff.Antenna.linear(ports=4, aperture=3.5)
RECEIVERS = {
    "One port": (FLUID, {}),
    "Best four ports, MMSE": (FLUID, {"rf_chains": 4}),
    "Greedy four ports, MMSE": (FLUID, {"rf_chains": 4, "port_selection": "greedy"}),
    "CUMA, two chains, MMSE": (FLUID, {"rf_chains": 2, "port_selection": "cuma"}),
    "Fixed array of four, MMSE": (ARRAY, {"rf_chains": 4}),
}
SCENARIO = {"snr_db": 20, "threshold_db": 0, "rounds": 1, "packets": 5_000_000, "rtol": 0.2, "rng": 0}
SMALLEST = 1e-4  # outage that is drawn


def curve(antenna, receiver):
    """From many users down, until the outage is too rare to count. A last run that warns of that is left out."""
    runs = []
    for users in range(16, 1, -1):
        runs.append(ff.simulate(antenna, users=users, **receiver, **SCENARIO))
        if runs[-1].outage < SMALLEST:
            break
    return [run for run in runs if run.resolved]


def receivers():
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for (name, (antenna, receiver)), marker in zip(RECEIVERS.items(), "os^dv", strict=True):
        runs = curve(antenna, receiver)
        ax.semilogy([run.users for run in runs], [run.outage for run in runs], marker=marker, ms=4, label=name)
    ax.set(xlabel="Users, $U$", ylabel="Outage probability", ylim=(SMALLEST, 1.3))
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


if __name__ == "__main__":
    receivers().savefig(sys.argv[1], dpi=150)
