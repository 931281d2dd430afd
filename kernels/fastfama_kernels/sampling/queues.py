"""All the users' queues of one network, slot by slot.

A slot is one round. Every user with a packet sends, and draws its SINR from the distribution for the number of other
senders. The slot's arrivals then join the queues. Only senders and arrivals cost time, and idle users do not.

A random number is named by the seed, the network, the slot and the user. So a run may be cut anywhere and continued.
"""

import numpy as np

from ..compiler.jit import Floats, Ints, helper, kernel
from ..numerics.random import normal, uniform, word
from .decoder import Decoder, Received, receive

SLOTS, SENDING, WAITING, ENDED = range(4)
"""The counters: slots, transmissions, and slots that packets spent unsent. From ``ENDED`` on, packets that were decoded
in each round, and last those that were lost."""

_FRACTION_BITS = 46  # of a float64's 52. The other 6 cut each octave of probability into 64 cells
_RAREST = 2.0**-41  # a rarer draw counts as this one
_FIRST_CELL, _LAST_CELL = (np.array([_RAREST, 0.5]).view(np.int64) >> _FRACTION_BITS).tolist()
TAIL_PROBABILITIES = (np.arange(_FIRST_CELL, _LAST_CELL + 1) << _FRACTION_BITS).view(np.float64)
"""Where quantiles are tabulated. Straight lines between them misplace under 1e-4 of a tail's probability."""


@helper
def _quantile(quantiles: Floats, interferers: int, u: float) -> float:
    """Return the SINR whose CDF is ``u``, given a number of interferers, by interpolation in ``quantiles``.

    The leading bits of the smaller tail probability are its place in ``TAIL_PROBABILITIES``, so there is no search.
    """
    bits, tail = np.float64(max(min(u, 1.0 - u), _RAREST)).view(np.int64), np.int64(u > 0.5)
    cell, fraction = (bits >> _FRACTION_BITS) - _FIRST_CELL, (bits & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    near, far = quantiles[interferers, tail, cell], quantiles[interferers, tail, cell + 1]
    return near + fraction * (far - near)


@kernel
def run_slots(
    seed: np.uint64,
    network: int,
    start: int,
    stop: int,
    arrival_cdf: Floats,
    quantiles: Floats,
    decoder: Decoder,
    level: float,
    queued: Ints,
    turns: Ints,
    received: Floats,
    counters: Ints,
) -> None:
    """Run the slots from ``start`` to ``stop``, and add to the ``counters``.

    ``arrival_cdf`` is of the whole network's arrivals in a slot, and ends with 1. ``quantiles`` has an axis for the
    number of interferers, one for the lower and the upper tail, and one for ``TAIL_PROBABILITIES``. A packet is decoded
    at ``level``. Each user has ``queued`` packets. The first has failed ``turns`` rounds, which left ``received``.
    """
    users, rounds, network_key = queued.size, counters.size - ENDED - 1, word(seed, network)
    senders, active, backlog, sending, waiting = np.empty(users + 1, np.int64), 0, 0, 0, 0
    for user in range(users):
        senders[active] = user
        active, backlog = active + (queued[user] > 0), backlog + queued[user]
    for slot in range(start, stop):
        key, staying = word(network_key, slot), 0
        sending, waiting = sending + active, waiting + backlog - active
        for i in range(active):  # with no branch on a packet's fate, which would be mispredicted
            user = senders[i]
            turn, before = turns[user], Received(received[user, 0], received[user, 1], received[user, 2])
            z = normal(key, 3 * user + 1) if decoder.blocklength else 0.0
            after, reached = receive(decoder, before, _quantile(quantiles, active - 1, uniform(key, 3 * user)), turn, z)
            failed = np.int64(reached < level)
            again = failed * (turn + 1 < rounds)
            for field in range(3):
                received[user, field] = after[field] * again
            counters[ENDED + turn + failed] += 1 - again
            turns[user], queued[user], backlog = (turn + 1) * again, queued[user] + again - 1, backlog + again - 1
            senders[staying] = user
            staying += queued[user] > 0
        active, arrivals, u = staying, 0, uniform(key, 3 * users)
        while u > arrival_cdf[arrivals]:
            arrivals += 1
            senders[active] = user = int(uniform(key, 3 * users + arrivals) * users)
            active += queued[user] == 0
            queued[user] += 1
        backlog += arrivals
    for counter, more in ((SLOTS, stop - start), (SENDING, sending), (WAITING, waiting)):
        counters[counter] += more
