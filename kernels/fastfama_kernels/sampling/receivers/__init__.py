"""Every receiver, declared once. ``channel`` says what a receiver's kernel takes."""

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


SELECTIONS = {
    "best": Selection(best_ports, starts_with_best_port=True),
    "greedy": Selection(greedy_ports, combiners=("mmse",), starts_with_best_port=True, most_single_inr_db=22),
    "cuma": Selection(cuma_ports, most_chains=2),
}
"""The values of the keyword ``port_selection``."""


class PortSet(NamedTuple):
    """Which of an antenna's ports a receiver can use."""

    every_block: bool
    """Or else there is one fixed port."""
    whole_blocks: bool
    """Or else a block gives only its middle port."""


RECEIVERS = {
    "fas": PortSet(every_block=True, whole_blocks=True),
    "br-as": PortSet(every_block=True, whole_blocks=False),
    "fpa": PortSet(every_block=False, whole_blocks=False),
}
"""The values of the keyword ``receiver``."""
