"""The mean block error rate of short packets, by the normal approximation.

With y = ln(1 + SIR), V = 1 − (1 + SIR)⁻² and n channel uses, a round carries Z = y + √(V/n)·Normal nats
in each. A packet of R nats a channel use fails while Z < R. Chase combining has one Z, at the summed SIR.
Incremental redundancy adds up the rounds' own Z, which is a sum of variables that can be a little below 0.
"""

import math
from collections.abc import Callable

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_short_packets import LARGEST_MARGIN, block_errors
from fastfama_kernels.rounds.log_table import ERROR, LOG_CDF

from ..._support.threads import spread
from ..scheme import Scheme, rate_of
from .breakpoints import INFORMATION_BREAKPOINTS, Start, between, find_start
from .chain import MarkovChain
from .distribution import RoundDistribution
from .sums import FEWEST_ROUNDS, Curve, Sums, from_logs, never_fails, table_tolerance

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
    if is_incremental := scheme.combining == "incremental" and rounds > 1:  # Z's table ends here, wherever it starts
        top = math.log(largest_rate + rounds * (1 + _SHIFT_SHARE) * deviation)
        highest_rate += math.exp(between(INFORMATION_BREAKPOINTS, INFORMATION_BREAKPOINTS[0], top)[-1])
    sirs = Sums.of(distribution, math.log(math.expm1(min(highest_rate, _LARGEST_RATE) + deviation)), tolerance)
    if sirs is None:
        return never_fails

    def log_errors(tables: Floats, j: int, rates: Floats) -> Floats:
        """Samples of log E[Q], for the tables of a sum of j rounds' SIRs and some rates in nats."""
        shift, seconds = j * sirs.shift, _SECONDS_PER_RATE * len(tables)
        parts = spread(lambda at: block_errors(tables, shift, rates[at], blocklength, tolerance), rates.size, seconds)
        return np.concatenate(parts, axis=2)

    def one_round(rates: Floats) -> Floats:
        """Also the samples of Z's own CDF."""
        return log_errors(sirs.one_round, 1, np.minimum(rates, _LARGEST_RATE))

    def chase(thresholds: Floats, counts: range) -> Floats:
        return from_logs(np.hstack([log_errors(sirs.tables(j)[:1], j, np.log1p(thresholds)) for j in counts]))

    def type_one(thresholds: Floats, counts: range) -> Floats:
        chances, errors = from_logs(one_round(np.log1p(thresholds)))
        return distribution.chain.all_fail(chances, errors, counts)

    if is_incremental:
        return _incremental_curve(one_round, distribution.chain, largest_rate, deviation, rounds, tolerance)
    return chase if scheme.combining == "chase" else type_one


def _incremental_curve(
    sample: Callable[[Floats], Floats],
    chain: MarkovChain,
    largest_rate: float,
    deviation: float,
    rounds: int,
    tolerance: float,
) -> Curve:
    """From a function that samples one round's Z, which is never below −``deviation``.

    Z's table starts where its lower tail stops mattering beside the chance that every round is below 0, which
    always fails.
    """

    def cdf(rates: Floats) -> Floats:
        return np.exp(sample(rates)[LOG_CDF, 0])

    below_zero, left_out = float(cdf(np.zeros(1))[0]), 0.0
    if below_zero <= _SMALLEST_TAIL:
        start = find_start(cdf, INFORMATION_BREAKPOINTS, math.log(largest_rate))
    else:
        negligible = max(_NEGLIGIBLE_TAIL * tolerance * below_zero ** max(rounds, FEWEST_ROUNDS), _SMALLEST_TAIL)
        end, left_out = _end_of_lower_tail(sample, -deviation, negligible)
        start = Start((1 + _SHIFT_SHARE) * end, math.log(-_SHIFT_SHARE * end))
    sums: Curve = never_fails
    if start is not None and start.shift < largest_rate:
        top = math.log(largest_rate - rounds * min(start.shift, 0.0))
        # The SIRs near 0 gather at Z = 0, and make a corner there.
        sums = Sums(sample, chain, [0.0], start, INFORMATION_BREAKPOINTS, top, tolerance).cdfs

    def incremental(thresholds: Floats, counts: range) -> Floats:
        rates = np.log1p(thresholds)
        values, errors = out = sums(rates, counts)
        # The tail that is left out counts relative to the mass below 0, and never for more than itself.
        errors += np.array(counts)[:, None] * left_out * (values / np.maximum(values, max(below_zero, _SMALLEST_TAIL)))
        if counts.start == 1:
            out[:, 0] = from_logs(sample(rates))[:, 0]
        return out

    return incremental


def _end_of_lower_tail(sample: Callable[[Floats], Floats], end: float, negligible: float) -> tuple[float, float]:
    """The highest z, from ``end`` up to 0, where Z's CDF is still negligible or unresolved; and the CDF there."""
    for ratio in _SEARCH_RATIOS:
        rates = end / ratio ** np.arange(16)
        samples = sample(rates)[:, 0]
        matters = (samples[LOG_CDF] > math.log(negligible)) & (samples[ERROR] < _UNRESOLVED)
        at = max(int(matters.argmax()) - 1, 0) if matters.any() else -1
        end = float(rates[at])
    return end, math.exp(samples[LOG_CDF, at])
