"""What a model gives where the rounds share their fading, so that one round's distribution is not enough."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.decoder import Decoder

from ..link import Link

RAREST_PACKETS = 1e-30
"""The outage at which the sampling of whole packets stops."""


class PacketOutage(NamedTuple):
    """With a column for each threshold."""

    variants: Floats
    """The outage, with a row for each of ``sampled.VARIANTS``."""
    resolution: Floats
    """The probability that one sampled packet stands for."""
    unsampled: Floats
    """At most so much more lies below the rarest packets that were sampled."""


class PacketSampler(ABC):
    """Weighted samples of whole packets on one antenna."""

    @abstractmethod
    def require(self, link: Link, rounds: int) -> None:
        """Raise ValueError if such packets cannot be sampled."""

    @abstractmethod
    def outage(
        self, link: Link, decoder: Decoder, rounds: int, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        """The outage after the last round, as a function of linear thresholds.

        It is sampled down to the threshold ``lowest`` or to the outage ``rarest``, whichever comes first. Its values
        depend on neither.
        """
