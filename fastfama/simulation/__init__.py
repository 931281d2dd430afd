"""Packet-level Monte Carlo, with confidence intervals."""

from .result import Simulation, results_from_counts
from .run import MAX_PACKETS, count_failures, simulate

__all__ = ["MAX_PACKETS", "Simulation", "count_failures", "results_from_counts", "simulate"]
