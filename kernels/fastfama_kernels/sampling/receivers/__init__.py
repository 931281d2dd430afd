"""Every receiver, declared once. ``channel`` says what a receiver's kernel takes."""

from typing import NamedTuple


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
