"""A check of ``steady_state``'s outage, which rests on taking the users' queues as independent.

``steady_state`` draws a round's interferers afresh, each with the same activity. In a real network a packet meets much
the same interferers in all its rounds, and users who are busy together keep each other busy. Both make a run of bad
rounds more likely, so the outage of independent queues is near the least that the true one can be.

The other extreme keeps the number of interferers m fixed throughout a packet, which then takes N(m) rounds on average.
An idle user becomes busy at the arrival rate λ, and a busy one idle at the rate 1/N(m) − λ, as in an M/M/1 queue. The
number of busy users is then a birth–death chain. With ρ(m) = λN(m), it gives the share of the packets that meet m of
the U − 1 other users as proportional to

    C(U − 1, m) · Π_{k ≤ m} ρ(k)/(1 − ρ(k)) / N(m).

If N does not depend on m, that is the binomial of independent queues. The true outage lies near or between the two
extremes, so a result is trusted only if it is close to both. ``python -m bench.queue_simulation`` checks this.
"""

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from .network import Network, mean_rounds

_CLOSE = 1.8  # this factor to each extreme leaves room, within a factor of 2, for a true outage just beyond one
_COUNTS_COMPUTED = 24  # of interferers, spaced evenly in log(1 + m); results for the others are interpolated
_HIGHEST_LOAD = 1 - 1e-12  # a load of 1 or more never lets a user go idle, and would divide by 0
_SMALLEST_OUTAGE = 1e-300
_MOST_ITERATIONS = 50


def _persistent_outage(network: Network, arrivals: Floats, thresholds: Floats) -> Floats:
    """Return the outage at each point if a packet meets the same number of interferers in all its rounds."""
    from scipy.interpolate import pchip_interpolate
    from scipy.special import gammaln, softmax

    users, (levels, columns) = network.link.users, np.unique(thresholds, return_inverse=True)
    counts, m = np.unique(np.geomspace(1, users, _COUNTS_COMPUTED).round().astype(int)) - 1, np.arange(users)[:, None]
    by_round = np.stack([network.outages(network.with_interferers(count), levels) for count in counts.tolist()], axis=1)
    logs = np.log([mean_rounds(by_round), np.maximum(by_round[-1], _SMALLEST_OUTAGE)])
    if counts.size < users:
        logs = pchip_interpolate(np.log1p(counts), logs, np.log1p(m[:, 0]), axis=1)
    rounds, outage = np.exp(logs)[..., columns]
    load = np.minimum(np.minimum(arrivals, 1) * rounds, _HIGHEST_LOAD)
    log_shares = np.log(load / (1 - load)).cumsum(axis=0) - np.log(rounds) - gammaln(1 + m) - gammaln(users - m)
    return (softmax(log_shares, axis=0) * outage).sum(axis=0)


def _loses_at_least(network: Network, arrival: float, threshold: float, outage: float) -> bool:
    """Return whether independent queues have an outage of at least ``outage``.

    The iteration p ← λ·E[N](p) rises to their activity from below, so it can stop as soon as the outage is that high.
    """
    activity = arrival
    for _ in range(_MOST_ITERATIONS):
        by_round = network.outages(network.at_activity(min(activity, 1.0)), np.array([threshold]))[:, 0]
        activity, before = arrival * float(mean_rounds(by_round)), activity
        if by_round[-1] >= outage or activity < 1.001 * before:
            break
    return bool(by_round[-1] >= outage)


def check_independence(
    network: Network, arrivals: Floats, thresholds: Floats, outage: Floats
) -> tuple[NDArray[np.bool_], Floats]:
    """Return where the ``outage`` of independent queues is within a factor of 2 of the true one.

    The second result is the outage at the other extreme, where the interferers stay for a whole packet.
    """
    persistent = _persistent_outage(network, arrivals, thresholds)
    is_close = (persistent <= _CLOSE * np.maximum(outage, _SMALLEST_OUTAGE)) & (outage <= _CLOSE * persistent)
    if network.link.snr_db is None:  # the outage leaves out rounds with no interferer, and the lower extreme must not
        for at in np.flatnonzero(is_close):
            is_close[at] = _loses_at_least(
                network.with_lone_senders(), arrivals[at], thresholds[at], outage[at] / _CLOSE
            )
    return is_close, persistent
