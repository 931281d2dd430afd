"""Packet-level Monte Carlo, with confidence intervals."""

from .experiment import RECEIVERS
from .result import Simulation, estimates
from .run import MAX_PACKETS, count_failures, simulate

__all__ = ["MAX_PACKETS", "RECEIVERS", "Simulation", "count_failures", "estimates", "simulate"]
