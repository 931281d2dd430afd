"""The mean block error rate of short packets, by the normal approximation.

With y = ln(1 + SIR), V = 1 − (1 + SIR)⁻² and n channel uses, a round carries Z = y + √(V/n)·Normal nats
in each. A packet of R nats a channel use fails while Z < R. Chase combining has one Z, at the summed SIR.
Incremental redundancy adds up the rounds' own Z, which is a sum of a law that reaches a little below 0.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_short_packets import LARGEST_MARGIN, block_errors, highest_margin
from fastfama_kernels.rounds.log_table import ERROR, LOG_CDF, look_up

from ..._support.threads import spread
from ..scheme import rate_of
from .breakpoints import INFORMATION_EDGES
from .distribution import RoundDistribution
from .first_round import FirstRound, Start, find_start
from .sums import FEWEST_ROUNDS, Sums, sums_of, table_tolerance

SHORTEST_TRUSTED = 20
"""Channel uses. Below this, a block's information is too far from normal."""
_SECONDS_PER_RATE = 2e-6
_LARGEST_RATE = 300.0  # nats: Z's law is held level from here, where no threshold reaches, and the SIR's table ends
_SMALLEST_TAIL = 1e-290  # of Z's law; the kernel has room for a little less
_NEGLIGIBLE_TAIL = 1e-3  # of the tolerance, times the least that a result can be
_UNRESOLVED = 0.25  # a relative error at which Z's lower tail is lost in the error of the SIR's table
_LADDER_RATIOS = (2.0**8, 2.0**0.5, 2.0 ** (1 / 32))  # each ladder of 16 spans one step of the last
_FOOT_SHARE = 0.05  # how far below the end of its lower tail Z's table starts, as a share of that end


def validity_warning(blocklength: int | None, thresholds: Floats) -> str:
    """Why the normal approximation is not to be trusted at some of these thresholds; empty if it is."""
    if blocklength is None:
        return ""
    if blocklength < SHORTEST_TRUSTED:
        return (
            f"the normal approximation is not to be trusted for blocklength={blocklength}: "
            f"it needs {SHORTEST_TRUSTED} channel uses or more"
        )
    # The approximation leaves out a term of ½·log₂ n bits, which must be small beside the packet.
    fewest_bits = math.log2(blocklength)
    if blocklength * rate_of(thresholds.min()) < fewest_bits:
        return (
            f"the normal approximation is not to be trusted for packets of under {fewest_bits:.2g} bits, which at "
            f"blocklength={blocklength} are rates below {fewest_bits / blocklength:.3g} bit/s/Hz "
            f"({10 * math.log10(math.expm1(math.log(blocklength) / blocklength)):.1f} dB)"
        )
    return ""


def _block_errors(sums: Sums, j: int, rates: Floats, blocklength: int) -> Floats:
    """Rows of log E[Q] and of its error, for the sum of j rounds' SIRs and some rates in nats."""

    def sample(at: slice) -> tuple[Floats, bool]:
        return block_errors(table, j * sums.shift, rates[at], blocklength, sums.tolerance)

    table = sums.table(j, sums.place(j, math.expm1(rates.min())))
    while True:
        parts = spread(sample, rates.size, _SECONDS_PER_RATE)
        if not any(ran_out for _, ran_out in parts):
            return np.hstack([samples for samples, _ in parts])
        table = sums.deepened(j)


class ShortPackets(ABC):
    """The block error rates after 1 to ``rounds`` rounds, at any thresholds up to ``largest``."""

    def __init__(self, law: RoundDistribution, largest: float, rounds: int, rtol: float, blocklength: int) -> None:
        self._rounds, self._blocklength, self._tolerance = rounds, blocklength, table_tolerance(rtol, rounds)
        self._reach = LARGEST_MARGIN / math.sqrt(blocklength)  # |Z − y| is never larger
        self._largest_rate = math.log1p(largest)
        top = math.log(math.expm1(min(self._highest_rate_read(), _LARGEST_RATE) + self._reach))
        self._sirs = sums_of(law, top, self._tolerance)

    def _highest_rate_read(self) -> float:
        return self._largest_rate

    def _of_summed_sirs(self, j: int, rates: Floats) -> tuple[Floats, Floats]:
        """The block error rate at the sum of j rounds' SIRs, and its absolute error."""
        if self._sirs is None:
            return np.zeros(rates.size), np.zeros(rates.size)
        samples = _block_errors(self._sirs, j, rates, self._blocklength)
        values = np.exp(samples[LOG_CDF])
        return values, values * samples[ERROR]

    @abstractmethod
    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The block error rates and their absolute errors, with a row for each number of rounds.

        It may cut the tables short for these thresholds, so it is an object's only use.
        """

    @abstractmethod
    def outage(self, thresholds: Floats) -> Floats:
        """The last of those rates alone."""


class ShortChase(ShortPackets):
    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        rates = np.log1p(thresholds)
        if self._sirs is not None:
            self._sirs.end_at(self._highest_sir_read(self._sirs, thresholds))
        values, errors = np.array([self._of_summed_sirs(j, rates) for j in range(1, self._rounds + 1)]).swapaxes(0, 1)
        return np.minimum.accumulate(values), errors

    def outage(self, thresholds: Floats) -> Floats:
        return self._of_summed_sirs(self._rounds, np.log1p(thresholds))[0]

    def _highest_sir_read(self, sirs: Sums, thresholds: Floats) -> float:
        """As a logarithm. A sum is below a threshold at least as often as every round is below its share of it."""
        shares, (once, errors) = thresholds / self._rounds, np.zeros((2, thresholds.size))
        look_up(sirs.table(1, sirs.place(1, shares.min())), sirs.shift, shares, once, errors)
        margins = highest_margin(self._rounds * np.log(np.maximum(once, _SMALLEST_TAIL)))
        return math.log(np.expm1(np.log1p(thresholds) + margins / math.sqrt(self._blocklength)).max())


class ShortAlone(ShortPackets):
    """Type I, in which each round stands alone."""

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        return repeated(*self._of_summed_sirs(1, np.log1p(thresholds)), self._rounds)

    def outage(self, thresholds: Floats) -> Floats:
        return self.at(thresholds)[0][-1]


class ShortIncremental(ShortPackets):
    def __init__(self, law: RoundDistribution, largest: float, rounds: int, rtol: float, blocklength: int) -> None:
        super().__init__(law, largest, rounds, rtol, blocklength)
        self._tail_left_out = self._below_zero = 0.0  # Z's mass below its table, and below 0
        self._carried: Sums | None = None  # the sums of Z
        if self._sirs is not None and (start := self._start()) is not None and start.shift < self._largest_rate:
            corners = (math.log(-start.shift),) if start.shift < 0 else ()  # at Z = 0, where the SIRs near 0 crowd
            top = math.log(self._largest_rate - rounds * min(start.shift, 0.0))
            first = FirstRound(self._sample, INFORMATION_EDGES, start, corners, is_costly=True)
            self._carried = Sums(first, top, self._tolerance)

    def _highest_rate_read(self) -> float:
        """The end of Z's table, wherever that starts."""
        top = math.log(self._largest_rate + self._rounds * (1 + _FOOT_SHARE) * self._reach)
        return self._largest_rate + math.exp(INFORMATION_EDGES.up_to(top)[-1])

    def _sample(self, rates: Floats) -> Floats:
        """Of Z's own law."""
        assert self._sirs is not None
        return _block_errors(self._sirs, 1, np.minimum(rates, _LARGEST_RATE), self._blocklength)

    def _cdf(self, rates: Floats) -> Floats:
        return np.exp(self._sample(rates)[LOG_CDF])

    def _start(self) -> Start | None:
        """Where Z's lower tail stops mattering, beside the chance that every round is below 0, which always fails."""
        self._below_zero = float(self._cdf(np.zeros(1))[0])
        if self._below_zero <= _SMALLEST_TAIL:
            return find_start(self._cdf, INFORMATION_EDGES, math.log(self._largest_rate))
        least_result = self._below_zero ** max(self._rounds, FEWEST_ROUNDS)
        log_negligible = math.log(max(_NEGLIGIBLE_TAIL * self._tolerance * least_result, _SMALLEST_TAIL))
        end = -self._reach
        for ratio in _LADDER_RATIOS:
            ladder = end / ratio ** np.arange(16)
            samples = self._sample(ladder)
            matters = (samples[LOG_CDF] > log_negligible) & (samples[ERROR] < _UNRESOLVED)
            at = max(int(matters.argmax()) - 1, 0) if matters.any() else -1
            end, self._tail_left_out = float(ladder[at]), math.exp(samples[LOG_CDF, at])
        return Start((1 + _FOOT_SHARE) * end, math.log(-_FOOT_SHARE * end))

    def at(self, thresholds: Floats) -> tuple[Floats, Floats]:
        rates = np.log1p(thresholds)
        values, errors = np.zeros((2, self._rounds, rates.size))
        if self._carried is not None:
            values, relative = self._carried.cdfs(rates, self._rounds)
            # The tail that is left out counts relative to the mass below 0, and never for more than itself.
            share = values / np.maximum(values, max(self._below_zero, _SMALLEST_TAIL))
            errors = relative * values + np.arange(1, self._rounds + 1)[:, None] * self._tail_left_out * share
        values[0], errors[0] = self._of_summed_sirs(1, rates)
        return np.minimum.accumulate(values), errors

    def outage(self, thresholds: Floats) -> Floats:
        if self._carried is None:
            return np.zeros(thresholds.size)
        return self._carried.last_cdf(np.log1p(thresholds), self._rounds)


def repeated(value: Floats, error: Floats, rounds: int) -> tuple[Floats, Floats]:
    """The chance that 1 to ``rounds`` independent tries all fail, and its absolute error."""
    tries = np.arange(1, rounds + 1)[:, None]
    values = np.multiply.accumulate(np.broadcast_to(value, (rounds, value.size)))
    return values, tries * error * np.minimum(value + error, 1.0) ** (tries - 1)
