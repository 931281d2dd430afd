"""Design questions: the threshold with the best throughput, the users' queues, and the number of users served."""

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
