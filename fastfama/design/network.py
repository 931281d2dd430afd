"""Users with queues on one channel: the input that ``steady_state`` and ``simulate_queues`` share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats

from .._support import checks
from .._support.warnings import ValidityWarning, warn
from ..antenna import checked_source
from ..distribution import scenario_of
from ..distribution.family import Family, Mixture, counts_of
from ..link import Link
from ..models import RoundSIR, as_model
from ..models.base import family_of, require_link
from ..parameters import check
from ..rounds.accumulation import bare_outages, rounds_of
from ..rounds.base import Accumulation, Request
from ..rounds.methods import Auto, Method
from ..rounds.methods.short_packets import validity_warning
from ..rounds.scheme import Scheme, checked_thresholds

MAX_POINTS = 10_000
"""The most pairs of a threshold and an arrival rate in one call. Each has its own activity and distribution."""
ROUGH = Auto(rtol=1e-6)
"""The method for outages that only guide a search or a check."""
_NOT_FOR_QUEUES = (
    "activity_correlation", "fading_correlation", "normalized_doppler", "interferer_powers_db", "round_powers_db",
)  # fmt: skip


@dataclass(frozen=True)
class Network:
    """A system of users with queues, but for its traffic and its threshold. One family serves every activity."""

    family: Family
    link: Link
    rounds: int
    scheme: Scheme
    scenario: dict[str, Any]
    """The keywords that a result records."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Network":
        """Check the arguments of ``steady_state`` or ``simulate_queues``, and return their network."""
        link, scheme, rounds = Link.of(given), Scheme.of(given), check("rounds", given["rounds"])
        source, model = checked_source(given["antenna"]), as_model(given["model"])
        if refused := [name for name in link.changes() | scheme.changes() if name in _NOT_FOR_QUEUES]:
            raise ValueError(
                f"queues take no {' or '.join(refused)}: the queues themselves decide who is active, all users send "
                "at one power, and each round fades independently. Leave that out, or use round_sir and harq, or "
                "simulate"
            )
        require_link(model, link)
        counts = range(counts_of(replace(link, activity=0.0)).start, counts_of(link).stop)
        family = family_of(model, source, counts, link.conditional())
        scenario = scenario_of(RoundSIR(model, source, Mixture(family, link))) | scheme.changes() | {"rounds": rounds}
        del scenario["activity"]
        return cls(family, link, rounds, scheme, scenario | ({} if given["rate"] is None else {"rate_given": True}))

    def at_activity(self, activity: float) -> Mixture:
        """Return one round's distribution when each other user sends with this probability."""
        return Mixture(self.family, replace(self.link, activity=activity))

    def with_lone_senders(self) -> "Network":
        """Return the same network, but counting the rounds with no interferer even if it has no ``snr_db``."""
        return replace(self, link=replace(self.link, snr_db=math.inf)) if self.link.snr_db is None else self

    def with_interferers(self, count: int) -> Mixture:
        """Return one round's distribution when exactly ``count`` other users send."""
        link = self.with_lone_senders().link
        return Mixture(self.family, replace(link, users=count + 1) if count else replace(link, activity=0.0))

    def outages(self, sir: Mixture, thresholds: Floats, method: Method = ROUGH) -> Floats:
        """Return the outage after each round, with a row for each round and a column for each threshold."""
        return bare_outages(sir, thresholds, self.rounds, method, self.scheme)

    def accumulate(self, sir: Mixture, thresholds: Floats, method: Method) -> Accumulation:
        """Return those outages with their errors and doubts, from the sample as it is."""
        return rounds_of(sir, self.scheme, method).accumulate(
            Request(thresholds, self.rounds, method, [self.rounds - 1])
        )

    def warn_if_invalid(self, activities: Floats, thresholds: Floats) -> None:
        """Warn if the normal approximation does not hold at a threshold, or the model at one of these activities."""
        of_model = next(filter(None, (self.at_activity(each).validity_warning() for each in activities.tolist())), "")
        for reason in filter(None, [validity_warning(self.scheme.blocklength, thresholds), of_model]):
            warn(reason, ValidityWarning)


def mean_rounds(by_round: Floats) -> Floats:
    """Return a packet's mean number of rounds, E[N], from the outages after each round on the leading axis."""
    return 1 + by_round[:-1].sum(axis=0)


def checked_points(
    arrival_rate: Any, threshold_db: Any, rate: Any, rounds: int
) -> tuple[tuple[int, ...], list[Floats]]:
    """Check the arrival rates and thresholds, and broadcast them against each other.

    Return their common shape, and three flat arrays: the arrival rates, the thresholds in decibels, and the thresholds
    on a linear scale.
    """
    decibels, thresholds = checked_thresholds(threshold_db, rate, rounds)
    arrivals = checks.numbers_in("arrival_rate", arrival_rate, 0, math.inf, ends="()")
    try:
        points = np.broadcast_arrays(arrivals, decibels, thresholds.reshape(decibels.shape))
    except ValueError:
        raise ValueError(
            f"arrival_rate has the shape {arrivals.shape} and the thresholds {decibels.shape}, which do not broadcast: "
            "for every pair, give one of them as a column"
        ) from None
    if not 0 < (count := points[0].size) <= MAX_POINTS:
        raise ValueError(f"arrival_rate and the thresholds must make from 1 to {MAX_POINTS:,} points, not {count:,}")
    return points[0].shape, [values.ravel() for values in points]
