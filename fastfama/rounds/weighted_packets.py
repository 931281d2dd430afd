"""The outage of rounds that share their fading, counted from a model's weighted samples of whole packets."""

from collections.abc import Callable

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.decoder import Decoder

from ..distribution.family import Mixture
from ..distribution.packets import RAREST_PACKETS, PacketOutage
from ..distribution.sampled import TOO_RARE, WHOLE, floored_log, relative_error_and_doubts
from .sampling_error import SamplingErrors
from .scheme import Scheme

_WIDENING = 1.1  # the runs' estimates are skewed, and two plain standard errors cover only about 92 of 100 seeds
_VISIBLE_SHARE = 0.03
_BELOW_TARGET = 1 / 100  # a search samples this much deeper than its target, so that later calls find the same curve


def _outage(mixture: Mixture, scheme: Scheme, rounds: int, lowest: float, rarest: float) -> Callable[..., PacketOutage]:
    assert mixture.family.packets
    if scheme.round_powers_db is not None:
        raise ValueError("sampled packets do not take round_powers_db yet")
    decoder = Decoder.of(scheme.combining, scheme.blocklength)
    return mixture.family.packets.outage(mixture.link, decoder, rounds, lowest, rarest)


def packet_curve(mixture: Mixture, rounds: int, scheme: Scheme, target: float) -> Callable[[Floats], Floats]:
    """The outage after the last round, as a quick function of thresholds. Well below the target it is 0."""
    outage = _outage(mixture, scheme, rounds, 0.0, target * _BELOW_TARGET)
    return lambda thresholds: outage(thresholds).variants[WHOLE]


def count_packets(mixture: Mixture, thresholds: Floats, rounds: int, scheme: Scheme) -> tuple[Floats, SamplingErrors]:
    """The outage after 1 to ``rounds`` rounds, a row for each, and its errors. Each row has a sample of its own."""
    outages, errors = np.empty((2, rounds, thresholds.size))
    outage_doubts, success_doubts = np.empty((2, rounds, thresholds.size), np.int64)
    for row in reversed(range(rounds)):  # the longest packets first, as they may be refused
        found = _outage(mixture, scheme, row + 1, thresholds.min(), RAREST_PACKETS)(thresholds)
        variants, outages[row] = found.variants, found.variants[WHOLE]
        relative, outage_doubts[row] = relative_error_and_doubts(floored_log(variants), row + 1)
        outage_doubts[row, found.unsampled > _VISIBLE_SHARE * outages[row]] = TOO_RARE
        success_doubts[row] = relative_error_and_doubts(floored_log(1 - variants), row + 1)[1]
        errors[row] = np.sqrt((_WIDENING * relative * outages[row]) ** 2 + found.resolution**2 + found.unsampled**2)
    # Two samples that differ by less than their errors can be out of order.
    ordered = np.minimum(outages, np.minimum.accumulate(np.where(outage_doubts, 1.0, outages)))
    return ordered, SamplingErrors(np.hypot(errors, outages - ordered), outage_doubts, success_doubts)
