"""Rounds that are linked by their fading, or given as whole packets. Their outage is counted from weighted samples."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.decoder import Decoder

from .._support import checks
from .._support.progress import progress_stage
from ..distribution.packets import RAREST_PACKETS, PacketOutage, PacketSampler
from ..distribution.sampled import MISSED, TOO_RARE, WHOLE, bounded_log, relative_error_and_doubts
from .base import Accumulation, Curves, Request, Rounds
from .methods import Auto, Method
from .sampling_error import SamplingErrors

_VISIBLE_SHARE = 0.03
_BELOW_TARGET = 1 / 100  # a search samples this much deeper than its target, so that later calls find the same curve
_THRESHOLDS_AT_ONCE = 2**14  # each has a value for every variant, so the memory is bounded by taking them in pieces


class CountedRounds(Rounds):
    def require(self, method: Method) -> None:
        if not isinstance(method, Auto):
            raise ValueError(
                f"method {method.name!r} takes no fading_correlation, normalized_doppler or other packets that are "
                "sampled whole, since those are counted: use method='auto'"
            )

    def _outage(
        self, packets: PacketSampler, rounds: int, lowest: float, rarest: float
    ) -> Callable[[Floats], PacketOutage]:
        decoder = Decoder.of(self.scheme.combining, self.scheme.blocklength)
        return packets.outage(decoder, self.scheme.round_powers(rounds), lowest, rarest)

    def _rows(self, request: Request) -> Iterator[tuple[int, slice, PacketOutage]]:
        """Yield each row's outage at each piece of the thresholds. Every row has a sample of its own.

        Under an error target, a row that serves only the transmissions needs only an absolute accuracy. It gets a
        small sample of plain packets, which does not follow it into the tail.
        """
        (thresholds, rounds, _, rows), powers = request, self.scheme.round_powers(request.rounds)
        with progress_stage("rounds sampled", rounds * (rounds + 1) / 2) as advance:
            for row in reversed(range(rounds)):  # the longest packets first, as they may be refused
                packets, rarest = self.sir.packets, RAREST_PACKETS
                if (target := packets.sample.target) and row not in rows:
                    tolerance = target.rtol * min(powers[0] / powers[row + 1], 1)  # a stronger round costs more energy
                    size = min(max(math.ceil(rounds / tolerance**2), target.smallest), target.largest)
                    packets, rarest = target.redrawn(size), 1.0
                outage = self._outage(packets, row + 1, thresholds.min(), rarest)
                for start in range(0, thresholds.size, _THRESHOLDS_AT_ONCE):
                    yield row, (piece := slice(start, start + _THRESHOLDS_AT_ONCE)), outage(thresholds[piece])
                advance(row + 1)

    def accumulate(self, request: Request) -> Accumulation:
        shape = request.rounds, request.thresholds.size
        outages, errors = np.empty(shape), SamplingErrors(np.empty(shape), *np.empty((2, *shape), np.int64))
        for row, piece, (variants, resolution, unsampled) in self._rows(request):
            outages[row, piece] = outage = variants[WHOLE]
            relative, doubts = relative_error_and_doubts(bounded_log(variants), row + 1)
            errors.outage_doubts[row, piece] = np.where(unsampled > _VISIBLE_SHARE * outage, TOO_RARE, doubts)
            successes = 1 - variants
            successes[MISSED] = successes[WHOLE]
            errors.success_doubts[row, piece] = relative_error_and_doubts(bounded_log(successes), row + 1)[1]
            unseen = np.maximum(unsampled, (variants[MISSED] - outage) * (outage == 0))
            errors.error[row, piece] = np.minimum(np.sqrt((relative * outage) ** 2 + resolution**2 + unseen**2), 1)
        result = Accumulation(_ordered(outages, request.rows), np.zeros(shape), np.ones(shape, bool), "")
        return result.with_sampling(errors, self.sir.sample, request.rows)

    def outages(self, request: Request) -> Floats:
        outages = np.empty((request.rounds, request.thresholds.size))
        for row, piece, found in self._rows(request):
            outages[row, piece] = found.variants[WHOLE]
        return _ordered(outages, request.rows)

    def curves(self, rounds: int, rtol: float, target: float) -> Curves:
        outage = self._outage(self.sir.packets, rounds, 0.0, target * _BELOW_TARGET)
        yield checks.MAX_DB, lambda thresholds: outage(thresholds).variants[WHOLE]


def _ordered(outages: Floats, rows: list[int]) -> Floats:
    """Raise each earlier round's outage to at least the later ones', since two samples can be out of order.

    The ``rows`` that are reported as outages stay as they were sampled, so that they have no bias.
    """
    ordered = np.maximum.accumulate(outages[::-1])[::-1]
    ordered[rows] = outages[rows]
    return ordered
