"""The README's picture: the real channel, a simulation of it, and the approximations.

Run it as ``python examples/overview.py overview.png``.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastfama as ff

ANTENNA = {"ports": 128, "aperture": ff.wavelengths(0.15, 7e9)}
MODELS = {
    "FAS, real channel": "full",
    "FAS, block approximation": "block",
    "FPA": "fpa",
    "FAS, step approximation": "step",
}


def draw(ax, title, scenario, smooth, simulated, packets):
    """``smooth`` and ``simulated`` give the swept parameter's values, for the curves and for the markers."""
    has_noise = "snr_db" in smooth  # the step approximation is for links with none
    models = {name: model for name, model in MODELS.items() if not (has_noise and model == "step")}
    curves = {name: ff.sweep(**ANTENNA, **scenario, **smooth, model=model) for name, model in models.items()}
    runs = ff.sweep(**ANTENNA, **scenario, **simulated, model="full", packets=packets, rng=0)
    ff.plot.outage(curves, simulation=runs, ax=ax)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.set_yticks(10.0 ** np.arange(-15, 1, 3))
    ax.margins(x=0.02)


def overview(packets=5_000_000):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 3.9), layout="constrained", gridspec_kw={"wspace": 0.05})
    draw(
        left,
        "(a) 128 ports, four users, up to four rounds",
        {"users": 4, "activity": 0.5, "rounds": 4},
        smooth={"threshold_db": np.linspace(-2, 20, 89)},
        simulated={"threshold_db": np.arange(6, 21, 1.5)},
        packets=packets,
    )
    draw(
        right,
        "(b) 128 ports, one user, one round, a threshold of 0 dB",
        {"users": 1, "rounds": 1, "threshold_db": 0},
        smooth={"snr_db": np.linspace(-8, 16, 97)},
        simulated={"snr_db": np.arange(-7.5, 5, 1.5)},
        packets=packets,
    )
    return figure


if __name__ == "__main__":
    overview().savefig(sys.argv[1], dpi=150)
