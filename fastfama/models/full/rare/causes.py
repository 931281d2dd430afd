"""Which causes of outage a link has that the sampler must look for, and how rare a cause it could still miss.

Sequential Monte Carlo follows the cause that is commonest at its first stages. A second cause that starts far rarer and
falls more slowly takes over at depth, and no spread among the runs can show that it is missing. So each known cause
gets strata of its own. Those of ``activity`` go by the number of interferers. The others go by a *coordinate*: a number
that is small for the packets that are near the cause, as ``fastfama_kernels.sampling.particles`` defines it. The table
in ``docs/sampling.md`` gives the reasons.
"""

from fastfama_kernels.sampling.decoder import INCREMENTAL, Decoder
from fastfama_kernels.sampling.particles import DEEP_FADE, DROPPED_PORT, SAME_PORTS, WRONG_PORT
from fastfama_kernels.sampling.receivers import SELECTIONS

from ....link import Link
from ....link.receivers import needs_mmse, takes_one_port

_SMALL_ERROR = 0.1  # the noise and an estimate's error, in an interferer's power. With more, a wrong port is common
_PLAIN_SIGHTINGS = 3.0  # a cause is met in 95% of the samples whose plain packets expect so many of it
_UNKNOWN_CAUSE = 1e-15  # the depth to which ``python -m bench.hunt`` has looked for causes that are not listed here
_WEAK_LINE_OF_SIGHT = 2.0  # a Rice factor. With less, a port is dropped in over 2% of the rounds
_MANY_USERS, _LOW_ACTIVITY = 16, 0.1


def is_known(link: Link) -> bool:
    """Return whether the rare causes of outage are known for the link's receiver."""
    return bool(SELECTIONS[link.port_selection].known_causes)


def nulls_interferers(link: Link) -> bool:
    """Return whether the receiver, with perfect CSI, mostly has the chains to null all of its interferers.

    It then loses a packet when the desired field nearly lies in the span of theirs. The moves must take tiny steps to
    stay there, so that they need to be many.
    """
    return needs_mmse(link) and link.csi_correlation == 1 and 0 < (link.users - 1) * link.activity < link.rf_chains


def causes_of(link: Link, decoder: Decoder, rounds: int) -> list[int]:
    """Return the coordinates that lead to a second cause of outage on this link."""
    kind, error = SELECTIONS[link.port_selection].known_causes, 1 - link.csi_correlation**2
    is_possible = {
        WRONG_PORT: kind == "highest SINR"
        and link.users > 1
        and error
        and error + link.unscaled().noise < _SMALL_ERROR,
        SAME_PORTS: kind == "signs" and needs_mmse(link) and link.users > 1,
        DEEP_FADE: decoder.combining == INCREMENTAL and rounds > 1 and link.rice_k,
        DROPPED_PORT: kind == "signs" and link.rice_k > _WEAK_LINE_OF_SIGHT,
    }
    return [coordinate for coordinate, applies in is_possible.items() if applies]


def missed_probability(link: Link, plain_packets: float) -> float:
    """Return the probability of the likeliest cause of outage that a sample with so many plain packets could miss."""
    has_rare_subsets = link.has_unequal_powers and link.users > _MANY_USERS and link.activity < _LOW_ACTIVITY
    if not is_known(link) or has_rare_subsets:
        return _PLAIN_SIGHTINGS / plain_packets
    is_convex = takes_one_port(link) and not link.rice_k and (link.csi_correlation == 1 or link.users == 1)
    return 0.0 if is_convex else _UNKNOWN_CAUSE
