"""What ``simulate`` returns, and the estimates and intervals that follow from counted failures."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints

from .._help import public
from .._support.arrays import from_db
from ..antenna import Antenna, Blocks
from ..distribution.sampled import LARGEST_STANDARD_ERROR
from ..parameters import PARAMETERS, LinkKeywords, SchemeKeywords, names_of
from ..rounds.outages import Accumulation
from ..rounds.performance import performance_fields
from ..rounds.results import Performance
from ..rounds.scheme import rate_of


@public
@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Performance):
    """What `simulate` returns: a `Performance` from counted packets, with confidence intervals.

    Every keyword of the link and of the scheme is an attribute too, such as ``snr_db`` and ``combining``.

    Attributes
    ----------
    outage_interval, transmissions_interval, throughput_interval : array
        The low and the high end of each confidence interval, on a leading axis.
    confidence : float
        The level of the intervals.
    packets : int
        How many were sent, which is fewer than asked after an early stop.
    interrupted : bool
        Whether Ctrl-C ended the run.
    antenna, receiver, users, activity, rounds
        What was simulated.

    Examples
    --------
    >>> import fastfama as ff
    >>> run = ff.simulate(ff.Antenna.linear(1, 0), users=2, threshold_db=0, rounds=1, packets=10_000, rng=1)
    >>> low, high = run.outage_interval
    >>> bool(low < 0.5 < high)
    True
    """

    outage_interval: Any
    transmissions_interval: Any
    throughput_interval: Any
    confidence: float
    packets: int
    interrupted: bool
    antenna: Antenna | Blocks
    receiver: str
    users: int
    activity: float
    rounds: int

    @property
    def rate(self) -> Any:
        """The thresholds as rates, in bit/s/Hz."""
        thresholds = self._thresholds()
        return thresholds["rate"][()] if "rate" in thresholds else rate_of(from_db(thresholds["threshold_db"]))

    if TYPE_CHECKING:

        def __getattr__(self, keyword: str) -> Any: ...


def _recorded(name: str) -> property:
    """A keyword that the scenario leaves out is at its default, as are all in a result of version 0.1.0."""
    parameter = PARAMETERS[name]
    return property(lambda self: dict(self._scenario).get(name, parameter.default), doc=parameter.help)


for _name in (*names_of(LinkKeywords), *names_of(SchemeKeywords)):
    if _name not in Simulation.__dataclass_fields__:
        setattr(Simulation, _name, _recorded(_name))


def standard_error(failed: Ints, sent: int) -> Floats:
    """Of a share of the packets. One event and one non-event are added, so that it is never 0."""
    share = (failed + 1) / (sent + 2)
    return np.sqrt(share * (1 - share) / sent)


def _clopper_pearson(lost: Ints, sent: int, tail: float) -> Floats:
    from scipy.special import betaincinv

    low = np.where(lost > 0, betaincinv(np.maximum(lost, 1), sent - lost + 1, tail), 0.0)
    high = np.where(lost < sent, betaincinv(lost + 1, np.maximum(sent - lost, 1), 1 - tail), 1.0)
    return np.array([low, high])


def _variances(by_round: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Of one packet's transmissions T, and of (decoded − T·E[decoded]/E[T]), which is the throughput's.

    Two rounds both fail at most as often as the rarer of them, and exactly so if decoding is final. Taking them to
    do so gives upper bounds, which hold for incremental redundancy with a short block too.
    """
    earlier, outage = np.sort(by_round[:-1], axis=0)[::-1], by_round[-1]
    mean_square = 1 + (np.arange(3, 2 * len(by_round), 2)[:, None] * earlier).sum(axis=0)
    spent_on_lost = outage + np.minimum(earlier, outage).sum(axis=0)
    ratio = (1 - outage) / mean
    return mean_square - mean**2, (1 - outage) - 2 * ratio * (mean - spent_on_lost) + ratio**2 * mean_square


def results_from_counts(failed: Ints, sent: int, thresholds: Floats, confidence: float) -> dict[str, Any]:
    """A ``Simulation``'s results, from the failures after each round at each flat linear threshold.

    The outage has Clopper and Pearson's interval. The others are normal ones, widened for events not seen.
    """
    from scipy.special import ndtri

    by_round, errors, rounds, tail = failed / sent, standard_error(failed, sent), len(failed), (1 - confidence) / 2
    accumulation = Accumulation(by_round, errors, errors <= LARGEST_STANDARD_ERROR * by_round, "")
    fields = performance_fields(10 * np.log10(thresholds), thresholds, accumulation)
    mean, throughput = fields["transmissions"], fields["throughput"]
    rate, (transmissions_variance, residual) = rate_of(thresholds), _variances(by_round, mean)

    def interval(centre: Floats, variance: Floats, largest_step: Any, least: Any, most: Any) -> Floats:
        """``largest_step`` is how far one packet can move the sum."""
        half = -ndtri(tail) * np.sqrt(np.maximum(variance, 0) / sent) - largest_step * math.log(tail) / sent
        return np.clip([centre - half, centre + half], least, most)

    return fields | {
        "outage_interval": _clopper_pearson(failed[-1], sent, tail),
        "transmissions_interval": interval(mean, transmissions_variance, rounds - 1, 1, rounds),
        "throughput_interval": interval(
            throughput, residual * (rate / mean) ** 2, np.maximum(rate / mean, rounds * throughput / mean), 0, rate
        ),
    }
