"""Samples of whole packets, for rounds that depend on each other so much that one round's distribution won't do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.decoder import Decoder

from .sample import Sample

RAREST_PACKETS = 1e-30
"""The outage at which the sampling of whole packets stops."""


class PacketOutage(NamedTuple):
    """The outage of sampled packets, with a column for each threshold."""

    variants: Floats
    """The outage, with a row for each of ``sampled.VARIANTS``."""
    resolution: Floats
    """The probability that one sampled packet stands for."""
    unsampled: Floats
    """A bound on the outage, where the threshold lies below the rarest packets that were sampled. Elsewhere 0."""


class PacketSampler(ABC):
    """Weighted samples of the whole packets of one link, or the means to draw them."""

    sample: Sample

    @abstractmethod
    def outage(
        self, decoder: Decoder, powers: Floats, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        """Return the outage after the last round, as a function of linear thresholds.

        ``powers`` has the desired link's linear power in each round, and so gives the number of rounds. The sample
        reaches down to the threshold ``lowest`` or to the outage ``rarest``, whichever comes first, and its values
        depend on neither. Raises ValueError if such packets cannot be sampled.
        """
