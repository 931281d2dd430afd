"""Outage, transmissions and throughput of hybrid ARQ (HARQ) over fluid antenna multiple access.

A study has three steps, and each keyword belongs to one of them.

1. Where the ports are: ``Antenna``.
2. The SIR of one round on a link, with its users, noise, fading and receiver: ``round_sir``.
3. The rounds of a packet together, under a retransmission scheme: ``harq``.

``simulate`` checks a result by counting packets. ``sweep`` runs the three steps over a grid, and ``solve`` finds the
value of one keyword that meets a target. ``max_threshold_db``, ``best_throughput``, ``steady_state`` and
``simulate_queues`` answer design questions. ``plot`` draws any result, and ``special`` has the Marcum Q function and
Laplace inversion. A name that ends in ``_db`` is in decibels, and all others are linear.

Examples
--------
>>> import fastfama as ff
>>> antenna = ff.Antenna.linear(ports=128, aperture=3.5)
>>> sir = ff.round_sir(antenna, users=8, activity=0.5, model="br-as")
>>> ff.harq(sir, threshold_db=[3, 6], rounds=4).transmissions.round(2)
array([2.08, 2.95])
"""

from . import _old_names, plot, special, sweeps  # noqa: F401
from ._support.warnings import AccuracyWarning, ValidityWarning
from ._version import __version__
from .antenna import Antenna, Blocks, wavelengths
from .design import QueueSimulation, SteadyState, best_throughput, multiplexing_gain, simulate_queues, steady_state
from .link.memory import doppler_correlation
from .models import ExactBlock, Full, Marcum, RoundSIR, Step, round_sir
from .models.empirical import EmpiricalSIR, empirical_sir
from .rounds.methods import GWR, Auto, Convolution
from .rounds.performance import harq, max_threshold_db
from .rounds.results import Performance
from .simulation import Channels, Simulation, draw_channels, draw_sinr, simulate
from .sweeps import solve, sweep

__all__ = [
    "GWR",
    "AccuracyWarning",
    "Antenna",
    "Auto",
    "Blocks",
    "Channels",
    "Convolution",
    "EmpiricalSIR",
    "ExactBlock",
    "Full",
    "Marcum",
    "Performance",
    "QueueSimulation",
    "RoundSIR",
    "Simulation",
    "SteadyState",
    "Step",
    "ValidityWarning",
    "__version__",
    "best_throughput",
    "doppler_correlation",
    "draw_channels",
    "draw_sinr",
    "empirical_sir",
    "harq",
    "max_threshold_db",
    "multiplexing_gain",
    "plot",
    "round_sir",
    "simulate",
    "simulate_queues",
    "solve",
    "special",
    "steady_state",
    "sweep",
    "sweeps",
    "wavelengths",
]
