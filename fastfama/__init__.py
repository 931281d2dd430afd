"""Outage, transmissions and throughput of HARQ over fluid antenna multiple access."""

from . import _old_names, plot, special, sweeps  # noqa: F401
from ._support.warnings import AccuracyWarning, ValidityWarning
from ._version import __version__
from .antenna import Antenna, Blocks, wavelengths
from .design import best_throughput, multiplexing_gain, steady_state
from .distribution import RoundSIR
from .models import ExactBlock, Full, Marcum, Step, round_sir
from .rounds.methods import GWR, Auto, Convolution
from .rounds.performance import harq, max_threshold_db
from .rounds.results import Performance
from .simulation import Simulation, simulate
from .sweeps import solve, sweep

__all__ = [
    "GWR",
    "AccuracyWarning",
    "Antenna",
    "Auto",
    "Blocks",
    "Convolution",
    "ExactBlock",
    "Full",
    "Marcum",
    "Performance",
    "RoundSIR",
    "Simulation",
    "Step",
    "ValidityWarning",
    "__version__",
    "best_throughput",
    "harq",
    "max_threshold_db",
    "multiplexing_gain",
    "plot",
    "round_sir",
    "simulate",
    "solve",
    "special",
    "steady_state",
    "sweep",
    "sweeps",
    "wavelengths",
]
