"""What ``simulate`` returns, and the estimates and intervals that follow from counted failures."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfama_kernels.compiler.jit import Floats, Ints

from .._help import public
from .._support.arrays import from_db, frozen
from ..antenna import Antenna, Blocks
from ..distribution.sampled import LARGEST_STANDARD_ERROR
from ..parameters import PARAMETERS, LinkKeywords, SchemeKeywords, names_of
from ..rounds.base import Accumulation
from ..rounds.performance import performance_fields
from ..rounds.results import Performance, energies
from ..rounds.scheme import rate_of


@public
@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Performance):
    """What `simulate` returns: a `Performance` from counted packets, with confidence intervals.

    Every keyword of the link and of the scheme is an attribute too, such as ``snr_db`` and ``combining``.

    Attributes
    ----------
    outage_interval, transmissions_interval, energy_interval, throughput_interval : array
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

    @property
    def energy_interval(self) -> Any:
        """The low and the high end of the confidence interval of ``energy``."""
        if self._powers is None:
            return self.transmissions_interval
        by_round = np.reshape(self.by_round, (self.rounds, -1))
        ends = energy_interval(self._powers, by_round, self.packets, (1 - self.confidence) / 2)
        return frozen(ends.reshape(2, *np.shape(self.outage)))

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


def _normal_interval(centre: Floats, variance: Floats, largest_step: Any, sent: int, tail: float) -> Floats:
    """Return a normal interval that is widened for events not seen, of which each moves the sum by ``largest_step``."""
    from scipy.special import ndtri

    half = -ndtri(tail) * np.sqrt(np.maximum(variance, 0) / sent) - largest_step * math.log(tail) / sent
    return np.array([centre - half, centre + half])


def _mean_square(powers: Floats, by_round: Floats) -> Floats:
    """Return the mean square of one packet's energy. With powers of 1, that is its number of transmissions.

    Two rounds both fail at most as often as the rarer of them, and exactly so if decoding is final. Taking them to
    do so gives an upper bound, which holds for incremental redundancy with a short block too.
    """
    chances = np.concatenate([np.ones_like(by_round[:1]), by_round[:-1]])  # that each round is sent
    order = np.argsort(-chances, axis=0, kind="stable")
    return (np.diff(powers[order].cumsum(axis=0) ** 2, axis=0, prepend=0) * np.sort(chances, axis=0)[::-1]).sum(axis=0)


def energy_interval(powers: Floats, by_round: Floats, sent: int, tail: float) -> Floats:
    """Return the ends of the interval of a packet's mean energy. Each misses it with the probability ``tail``."""
    mean = energies(powers, by_round)[-1]
    ends = _normal_interval(mean, _mean_square(powers, by_round) - mean**2, powers[1:].sum(), sent, tail)
    return ends.clip(powers[0], powers.sum())


def _throughput_variance(by_round: Floats, mean: Floats) -> Floats:
    """Return the variance of decoded − T·E[decoded]/E[T], for a packet's transmissions T with the given ``mean``."""
    outage, mean_square = by_round[-1], _mean_square(np.ones(len(by_round)), by_round)
    spent_on_lost = outage + np.minimum(by_round[:-1], outage).sum(axis=0)
    ratio = (1 - outage) / mean
    return (1 - outage) - 2 * ratio * (mean - spent_on_lost) + ratio**2 * mean_square


def results_from_counts(
    failed: Ints, sent: int, thresholds: Floats, confidence: float, powers: Floats | None = None
) -> dict[str, Any]:
    """A ``Simulation``'s results, from the failures after each round at each flat linear threshold.

    The outage has Clopper and Pearson's interval. The others are normal ones, widened for events not seen.
    """
    by_round, errors, rounds, tail = failed / sent, standard_error(failed, sent), len(failed), (1 - confidence) / 2
    accumulation = Accumulation(by_round, errors, errors <= LARGEST_STANDARD_ERROR * by_round, "", powers=powers)
    fields = performance_fields(10 * np.log10(thresholds), thresholds, accumulation)
    mean, throughput = fields["transmissions"], fields["throughput"]
    rate = rate_of(thresholds)
    variance = _throughput_variance(by_round, mean) * (rate / mean) ** 2
    largest_step = np.maximum(rate / mean, rounds * throughput / mean)
    return fields | {
        "outage_interval": _clopper_pearson(failed[-1], sent, tail),
        "transmissions_interval": energy_interval(np.ones(rounds), by_round, sent, tail),
        "throughput_interval": _normal_interval(throughput, variance, largest_step, sent, tail).clip(0, rate),
    }


def enough(used: int, errors: Any, allowed: Any) -> str:
    """Say how many packets or slots would bring the standard errors of a run down to what is allowed."""
    if not np.all((allowed > 0) & np.isfinite(allowed + errors)):  # nothing was counted, so the run cannot tell
        return f"{100 * used:,} or more"
    return f"about {float(f'{used * max(np.max(errors / allowed, initial=0) ** 2, 2):.2g}'):,.0f}"


def too_few_lost(run: Performance, used: int, unit: str) -> str:
    """Return the warning for a simulation whose outages are not all resolved, and otherwise an empty one."""
    needed = enough(used, run.outage_error, run.outage * LARGEST_STANDARD_ERROR / 2)
    return "" if np.all(run.resolved) else f"too few packets were lost in {used:,} {unit}; simulate {needed}"
