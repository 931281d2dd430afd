"""The manual's figure of what memory between the rounds costs.

Run it as ``python examples/memory.py memory.png``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastfama as ff

ANTENNA = ff.Antenna.linear(ports=128, aperture=ff.wavelengths(0.15, 7e9))
CURVES = {
    "Independent rounds": {},
    "Activity correlation 0.9": {"activity_correlation": 0.9},
    "Fading correlation 0.9": {"fading_correlation": 0.9},
    "Both": {"activity_correlation": 0.9, "fading_correlation": 0.9},
}


def memory():
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for (name, correlations), style in zip(CURVES.items(), ["-", "--", "-.", ":"], strict=True):
        sir = ff.round_sir(ANTENNA, users=8, activity=0.5, snr_db=10, **correlations, model="full")
        lowest = ff.max_threshold_db(sir, outage=1e-9, rounds=4)
        decibels = np.linspace(lowest, 10, 41)
        ax.semilogy(decibels, ff.harq(sir, threshold_db=decibels, rounds=4).outage, style, label=name)
    ax.set(xlabel="SINR threshold (dB)", ylabel="Outage probability", ylim=(1e-9, 1))
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


if __name__ == "__main__":
    memory().savefig(sys.argv[1], dpi=150)
