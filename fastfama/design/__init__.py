"""The questions that a designer asks: the best threshold, the users' queues, the users served."""

from .multiplexing import multiplexing_gain
from .queue_simulation import MAX_SLOTS, QueueSimulation, simulate_queues
from .queues import SteadyState, steady_state
from .throughput import best_throughput

__all__ = [
    "MAX_SLOTS",
    "QueueSimulation",
    "SteadyState",
    "best_throughput",
    "multiplexing_gain",
    "simulate_queues",
    "steady_state",
]
