"""The rules that select ports for the RF chains, and the sets of ports that they can select from.

Each rule is a receiver's kernel, whose arguments ``channel`` describes.
"""

import math
from typing import NamedTuple

from ...compiler.jit import Kernel
from .best import best_ports
from .cuma import cuma_ports
from .greedy import greedy_ports


class Selection(NamedTuple):
    """A rule that gives ports to the RF chains."""

    kernel: Kernel
    most_chains: float = math.inf
    combiners: tuple[str, ...] = ("mmse", "mrc")
    starts_with_best_port: bool = False
    """Whether one chain takes the port of the highest SINR, which is the receiver that every model describes."""
    most_single_inr_db: float = math.inf
    """One interferer's power over the noise, beyond which the rule needs float64 to tell neighbouring ports apart."""
    known_causes: str = ""
    """The kind of rule whose rare causes of outage are known, and sampled apart: "highest SINR" or "signs". For any
    other rule, ``full`` trusts its results only as far as its plain packets reach."""


SELECTIONS = {
    "best": Selection(best_ports, starts_with_best_port=True, known_causes="highest SINR"),
    "greedy": Selection(
        greedy_ports,
        combiners=("mmse",),
        starts_with_best_port=True,
        most_single_inr_db=22,
        known_causes="highest SINR",
    ),
    "cuma": Selection(cuma_ports, most_chains=2, known_causes="signs"),
}
"""The values of the keyword ``port_selection``."""


class PortSet(NamedTuple):
    """Which of an antenna's ports a receiver can use."""

    every_block: bool
    """Whether every block of the antenna gives ports. If not, there is one fixed port."""
    whole_blocks: bool
    """Whether a block gives all its ports. If not, it gives its middle one."""


PORT_SETS = {
    "fas": PortSet(every_block=True, whole_blocks=True),
    "br-as": PortSet(every_block=True, whole_blocks=False),
    "fpa": PortSet(every_block=False, whole_blocks=False),
}
"""The values of ``simulate``'s keyword ``receiver``, which says only which ports exist."""
