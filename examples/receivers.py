"""The manual's figure of receivers that combine ports, against the number of users.

Run it as ``python examples/receivers.py receivers.png``.
"""

import sys

import matplotlib.pyplot as plt

import fastfama as ff

APERTURE = ff.wavelengths(0.15, 7e9)
SCENARIO = {"aperture": APERTURE, "users": range(2, 15), "snr_db": 20, "threshold_db": 0, "rounds": 1, "model": "full"}
RECEIVERS = {
    "One port": {"ports": 128},
    "Best four ports, MMSE": {"ports": 128, "rf_chains": 4},
    "Greedy four ports, MMSE": {"ports": 128, "rf_chains": 4, "port_selection": "greedy"},
    "CUMA, two chains, MMSE": {"ports": 128, "rf_chains": 2, "port_selection": "cuma"},
    "Fixed array of four, MMSE": {"ports": 4, "rf_chains": 4},
}


def receivers():
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    ax.set_ylim(1e-8, 1.5)
    ff.plot.outage({name: ff.sweep(**SCENARIO, **receiver) for name, receiver in RECEIVERS.items()}, ax=ax)
    return figure


if __name__ == "__main__":
    receivers().savefig(sys.argv[1], dpi=150)
