"""A user's whole packets, which are counted as they are. With a block length, their chances of failure are averaged."""

from collections.abc import Callable

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.decoder import CHASE, INCREMENTAL, TYPE_I, Decoder

from ...distribution.packets import RAREST_PACKETS, PacketOutage, PacketSampler
from ...distribution.sampled import BLURRED, CENSORED, GROUPS, LEAVE_ONE_OUT, MISSED, VARIANTS
from .histogram import SampleHistogram


class EmpiricalPackets(PacketSampler):
    """Packets of equal weight. The jackknife's groups are consecutive rows."""

    def __init__(self, sirs: Floats, histogram: SampleHistogram) -> None:
        """``sirs`` has a row for each packet and a column for each round, and ``histogram`` is of all of them."""
        self._sirs, self._bounds, self._histogram = sirs, histogram.unrounded_bounds(sirs), histogram
        self.sample = histogram.sample(
            len(sirs), "packets would do. If the rounds are independent, samples of one round reach much further"
        )

    def outage(
        self, decoder: Decoder, powers: Floats, lowest: float, rarest: float = RAREST_PACKETS
    ) -> Callable[[Floats], PacketOutage]:
        packets, columns = self._sirs.shape
        if powers.size > columns:
            raise ValueError(f"rounds={powers.size} is more than the {columns} columns of the packets in empirical_sir")
        groups = np.array_split(self._sirs, GROUPS)
        counters = [_counter(group, decoder, powers) for group in groups]
        bounds = [_counter(bound, decoder, powers) for bound in self._bounds]

        def outage(thresholds: Floats) -> PacketOutage:
            levels = decoder.levels(thresholds)
            failed, worst, best = np.stack([count(levels) for count in counters], axis=1)
            variants = np.tile(total := failed.sum(axis=0), (len(VARIANTS), 1))
            # Each group's two extreme packets are moved inwards, to where half of the groups reach.
            variants[CENSORED] -= (worst - np.median(worst, axis=0)).clip(0).sum(axis=0)
            variants[CENSORED] += (np.median(best, axis=0) - best).clip(0).sum(axis=0)
            others = (total - failed) * [[packets / (packets - len(group))] for group in groups]
            variants[LEAVE_ONE_OUT] += self._histogram.widening * (others - total)
            variants[BLURRED] += (bounds[0](levels)[0] - bounds[1](levels)[0]) / 2 if bounds else 0
            variants[MISSED] *= self._histogram.trust
            return PacketOutage(variants / packets, np.full(levels.size, 1 / packets), np.zeros(levels.size))

        return outage


def _counter(sirs: Floats, decoder: Decoder, powers: Floats) -> Callable[[Floats], Floats]:
    """Return a function from the decoder's levels to the sum, the highest and the lowest of the chances of failure.

    ``decoder`` describes the formulas. Here each attempt to decode has a column: type I has one for each round.
    """
    from scipy.special import ndtr

    received = sirs[:, : powers.size] * powers
    received = received.sum(axis=1, keepdims=True) if decoder.combining == CHASE else received
    if not decoder.blocklength:
        reached = np.sort(np.log1p(received).sum(axis=1) if decoder.combining == INCREMENTAL else received.max(axis=1))
        return lambda levels: np.array([reached.searchsorted(levels), reached[0] < levels, reached[-1] < levels], float)
    information = np.log1p(received)
    variance = -np.expm1(-2 * information) / decoder.blocklength
    if decoder.combining != TYPE_I:
        information, variance = information.sum(axis=1, keepdims=True), variance.sum(axis=1, keepdims=True)
    deviation = np.sqrt(variance).clip(1e-150)  # an SIR of 0 has no dispersion

    def count(levels: Floats) -> Floats:
        chances = (ndtr((level - information) / deviation).prod(axis=1) for level in levels)
        return np.array([[each.sum(), each.max(), each.min()] for each in chances]).T

    return count
