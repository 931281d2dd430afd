"""The questions that a designer asks: the best threshold, the steady state of the queues, the users served."""

from .multiplexing import multiplexing_gain
from .queues import SteadyState, steady_state
from .throughput import best_throughput

__all__ = ["SteadyState", "best_throughput", "multiplexing_gain", "steady_state"]
