"""Packet-level Monte Carlo, with confidence intervals; and its packets as arrays."""

from .draws import Channels, draw_channels, draw_sinr
from .result import Simulation, results_from_counts
from .run import MAX_PACKETS, count_failures, simulate

__all__ = [
    "MAX_PACKETS",
    "Channels",
    "Simulation",
    "count_failures",
    "draw_channels",
    "draw_sinr",
    "results_from_counts",
    "simulate",
]
