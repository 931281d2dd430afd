"""The results of a queue simulation, from its counters: means, standard errors, and whether the queues settled.

Several independent networks are run. Slots are correlated, so errors come from the networks' spread. They differ in two
ways, by their number's last two bits:

- Half start with empty queues, and half with a backlog. The halves agree once both have forgotten their start.
- If the model is sampled, half draw from its distributions moved up by their standard error, and half down. Half the
  gap between their results is then the error that the model's own sample causes.
"""

import math
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints
from fastfama_kernels.sampling.queues import ENDED, SENDING, SLOTS, WAITING

NETWORKS = 32
"""The number of independent networks for each point. With so many, two standard errors cover 94.6%."""
STARTS_BACKLOGGED, TABLE = np.arange(NETWORKS) & 1, np.arange(NETWORKS) >> 1 & 1
QUANTITIES = ("activity", "waiting", "outage", "transmissions", "throughput")
_RELAXATION_TIMES = 2  # the warm-up must last this many of the slowest network's
_MOST_SPREAD = 0.25  # of the networks' activities, against their mean. More shows bursts about as long as the run
_MOST_STANDARD_ERRORS = 5.0  # between the two starts' queue lengths. Chance gives more in 1 run of 6,000


def means_and_errors(counters: Ints, users: int, rates: Floats, is_sampled: bool) -> dict[str, Any]:
    """Return each result and its standard error by name, from counters indexed by point, network and kind.

    ``rates`` has each point's rate in bit/s/Hz. A mean over no packets is NaN.
    """
    ended = counters[..., ENDED:]
    failed = ended[..., :0:-1].cumsum(axis=2)[..., ::-1]  # the packets that were undecoded after each round
    packets, lost = ended.sum(axis=2), ended[..., -1]
    transmissions = packets + failed[..., :-1].sum(axis=2)
    ratios = {
        "activity": (counters[..., SENDING], users * counters[..., SLOTS]),
        "waiting": (counters[..., WAITING], packets),  # by Little's law
        "outage": (lost, packets),
        "transmissions": (transmissions, packets),
        "throughput": (rates[:, None] * (packets - lost), transmissions),
        "by_round": (np.moveaxis(failed, -1, 0), packets),
    }
    found = {}
    for name, (above, below) in ratios.items():
        total = np.where(below.any(axis=1), below.sum(axis=1), math.nan)  # NaN in place of 0, which it divides by
        found[name] = above.sum(axis=-1) / total
        residuals = (above - found[name][..., None] * below) / total[:, None]
        of_model = abs(residuals @ (2 * TABLE - 1)) * is_sampled
        one_event = (rates if name == "throughput" else 1) / total  # so that the error of an unseen event is not 0
        spread = residuals.std(axis=-1, ddof=1) * math.sqrt(NETWORKS)
        found[f"{name}_error"] = np.maximum(np.maximum(spread, of_model), one_event)
    return found


def has_settled(counters: Ints, users: int, warm_up: Ints) -> Any:
    """Return whether each point's warm-up, of ``warm_up`` slots, was long enough for the queues to forget their start.

    One queue forgets its start in about D/(1 − p) slots, where a packet stays for D slots and the activity is p. That
    overlooks how the users slow each other down, which shows as a gap between the two starts, or as networks whose
    activities differ by far more than their Poisson arrivals explain.
    """
    lengths, packets = counters[..., SENDING] + counters[..., WAITING], counters[..., ENDED:].sum(axis=2)
    idle = 1 - counters[..., SENDING] / (users * counters[..., SLOTS])
    outlasts = (_RELAXATION_TIMES * lengths <= warm_up[:, None] * idle * np.maximum(packets, 1)).all(axis=1)
    sent, rounds = counters[..., SENDING].mean(axis=1), counters.shape[2] - ENDED - 1
    alike = counters[..., SENDING].std(axis=1) <= _MOST_SPREAD * sent + 3 * np.sqrt(rounds * sent)
    gaps = lengths[:, STARTS_BACKLOGGED == 1] - lengths[:, STARTS_BACKLOGGED == 0]
    return (
        outlasts
        & alike
        & (abs(gaps.mean(axis=1)) <= _MOST_STANDARD_ERRORS * gaps.std(axis=1, ddof=1) / math.sqrt(NETWORKS / 2))
    )
