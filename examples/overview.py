"""The README's picture: the real channel, a simulation of it, and the approximations.

Run it as ``python examples/overview.py overview.png``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastfama as ff

PACKETS = 20_000_000
ANTENNA = ff.Antenna.linear(ports=128, aperture=ff.wavelengths(0.15, 7e9))
MODELS = {
    "FAS, real channel": "full",
    "FAS, block approximation": "block",
    "FAS, step approximation": "step",
    "BR-AS": "br-as",
    "FPA": "fpa",
}


def draw(ax, users, thresholds_db, simulated_db, packets):
    scenario = {"users": users, "activity": 0.5, "rounds": 4}
    curves = {
        name: ff.sweep(antenna=ANTENNA, **scenario, threshold_db=thresholds_db, model=model)
        for name, model in MODELS.items()
    }
    run = ff.simulate(ANTENNA, **scenario, threshold_db=simulated_db, packets=packets, rng=0)
    ff.plot.outage(curves, simulation=run, ax=ax)


def overview(packets=PACKETS):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
    draw(left, 8, np.arange(-6, 12.1, 0.25), np.arange(2, 12.1), packets)
    left.set_title("(a) 128 ports, 8 users, 4 rounds", loc="left", fontsize="medium")
    draw(right, 3, np.arange(-2, 22.1, 0.25), np.arange(8, 22.1, 1.5), packets)
    right.set_title("(b) 128 ports, 3 users, 4 rounds", loc="left", fontsize="medium")
    return figure


if __name__ == "__main__":
    overview().savefig(sys.argv[1], dpi=150)
