"""The mean block error rate of short packets, by the normal approximation.

With y = ln(1 + SIR), V = 1 − (1 + SIR)⁻² and n channel uses, a round carries Z = y + √(V/n)·Normal nats
in each. A packet of R nats a channel use fails while Z < R. Chase combining has one Z, at the summed SIR.
Incremental redundancy adds up the rounds' own Z, which is a sum of variables that can be a little below 0.
"""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_short_packets import LARGEST_MARGIN, block_errors
from fastfama_kernels.rounds.log_table import ERROR, LOG_CDF

from ..._support.threads import spread
from ..scheme import Scheme, rate_of
from .base import RoundDistribution
from .breakpoints import INFORMATION_BREAKPOINTS, Start, between, find_start
from .chain import MarkovChain
from .sums import FEWEST_ROUNDS, Curve, OneRound, Sampler, Sums, from_logs, never_fails, table_tolerance

SHORTEST_TRUSTED = 20
"""Channel uses. Below this, a block's information is too far from normal."""
_SECONDS_PER_RATE = 2e-6
_LARGEST_RATE = 300.0  # nats: Z's CDF is held level from here, where no threshold reaches, and the SIR's table ends
_SMALLEST_TAIL = 1e-290  # of Z's CDF; the kernel has room for a little less
_NEGLIGIBLE_TAIL = 1e-3  # of the tolerance, times the least that a result can be
_UNRESOLVED = 0.25  # a relative error at which Z's lower tail is lost in the error of the SIR's table
_SEARCH_RATIOS = (2.0**8, 2.0**0.5, 2.0 ** (1 / 32))  # 16 steps of each span one step of the one before
_SHIFT_SHARE = 0.05  # how far below the end of its lower tail Z's table starts, as a share of that end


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


def short_packet_curve(
    distribution: RoundDistribution, largest: float, rounds: int, rtol: float, scheme: Scheme
) -> Curve:
    """The block error rates after 1 to ``rounds`` rounds, at any thresholds up to ``largest``."""
    assert scheme.blocklength is not None
    blocklength, tolerance = scheme.blocklength, table_tolerance(rtol, rounds)
    deviation = LARGEST_MARGIN / math.sqrt(blocklength)  # |Z − y| is never larger
    highest_rate = largest_rate = math.log1p(largest)
    top = math.log(largest_rate + rounds * (1 + _SHIFT_SHARE) * deviation)
    if is_incremental := scheme.combining == "incremental" and rounds > 1:  # Z's table ends here, wherever it starts
        highest_rate = math.exp(top) + math.exp(between(INFORMATION_BREAKPOINTS, INFORMATION_BREAKPOINTS[0], top)[-1])
    sirs = Sums.of(distribution, math.log(math.expm1(min(highest_rate, _LARGEST_RATE) + deviation)), rounds, tolerance)
    if not sirs.rounds:
        return never_fails

    def log_errors(tables: Floats, shift: float, rates: Floats) -> Floats:
        """Return samples of log E[Q], for the tables of an SIR and some rates in nats. They are those of Z's CDF."""
        rates, seconds = np.minimum(rates, _LARGEST_RATE), _SECONDS_PER_RATE * len(tables)
        parts = spread(lambda at: block_errors(tables, shift, rates[at], blocklength, tolerance), rates.size, seconds)
        return np.concatenate(parts, axis=2)

    def chase(thresholds: Floats, counts: range) -> Floats:
        rates = np.log1p(thresholds)
        return from_logs(np.hstack([log_errors(sirs.tables(j)[:1], sirs.shift(j), rates) for j in counts]))

    def type_one(thresholds: Floats, counts: range) -> Floats:
        each = [sample(np.log1p(thresholds)) for sample in by_round[: len(distribution.each)]]
        chances, errors = from_logs(np.stack(each, axis=1))
        return distribution.chain.all_fail(chances, errors, counts)

    by_round = list(map(cache(lambda one: partial(log_errors, one.tables, one.shift)), sirs.rounds))
    if is_incremental:
        return _incremental_curve(by_round, distribution.chain, largest_rate, deviation, tolerance)
    return chase if scheme.combining == "chase" else type_one


def _incremental_curve(
    by_round: Sequence[Sampler], chain: MarkovChain, largest_rate: float, deviation: float, tolerance: float
) -> Curve:
    """Return the curve from a function for each round that samples its Z, which is never below −``deviation``.

    Z's table starts where its lower tail stops mattering beside the chance that every round is below 0, which
    always fails.
    """

    def cdf(sample: Sampler, rates: Floats) -> Floats:
        return np.exp(sample(rates)[LOG_CDF, 0])

    below_zero = {sample: float(cdf(sample, np.zeros(1))[0]) for sample in set(by_round)}
    least = min(below_zero.values()) ** max(len(by_round), FEWEST_ROUNDS)
    negligible = max(_NEGLIGIBLE_TAIL * tolerance * least, _SMALLEST_TAIL)
    ends = {
        sample: _end_of_lower_tail(sample, -deviation, negligible) if chance > _SMALLEST_TAIL else (0.0, 0.0)
        for sample, chance in below_zero.items()
    }
    top = math.log(largest_rate - math.fsum((1 + _SHIFT_SHARE) * ends[sample][0] for sample in by_round))

    @cache
    def tabulated(sample: Sampler) -> OneRound | None:
        if end := ends[sample][0]:
            start: Start | None = Start((1 + _SHIFT_SHARE) * end, math.log(-_SHIFT_SHARE * end))
        else:
            start = find_start(partial(cdf, sample), INFORMATION_BREAKPOINTS, top)
        if start is None or start.shift >= math.exp(top):
            return None
        # The SIRs near 0 gather at Z = 0, and make a corner there.
        return OneRound.of(sample, chain, [0.0], start, INFORMATION_BREAKPOINTS, top, tolerance)

    sums = Sums([tabulated(sample) for sample in by_round], chain, INFORMATION_BREAKPOINTS, top, tolerance)
    # A tail that is left out counts relative to its round's mass below 0, and never for more than itself.
    tails = np.array([(ends[sample][1], max(below_zero[sample], _SMALLEST_TAIL)) for sample in by_round])
    left_out, left_shares = np.cumsum([tails[:, :1], tails[:, :1] / tails[:, 1:]], axis=1)

    def incremental(thresholds: Floats, counts: range) -> Floats:
        rates, rows = np.log1p(thresholds), np.array(counts) - 1
        values, errors = out = sums.cdfs(rates, counts)
        errors += np.minimum(left_out[rows], left_shares[rows] * values)
        if counts.start == 1:
            out[:, 0] = from_logs(by_round[0](rates))[:, 0]
        return out

    return incremental


def _end_of_lower_tail(sample: Sampler, end: float, negligible: float) -> tuple[float, float]:
    """The highest z, from ``end`` up to 0, where Z's CDF is still negligible or unresolved; and the CDF there."""
    for ratio in _SEARCH_RATIOS:
        rates = end / ratio ** np.arange(16)
        samples = sample(rates)[:, 0]
        matters = (samples[LOG_CDF] > math.log(negligible)) & (samples[ERROR] < _UNRESOLVED)
        at = max(int(matters.argmax()) - 1, 0) if matters.any() else -1
        end = float(rates[at])
    return end, math.exp(samples[LOG_CDF, at])
