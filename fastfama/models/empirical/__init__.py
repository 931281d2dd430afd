"""``empirical_sir``: what ``harq`` takes, from a user's samples of the SIR.

``histogram`` bins the samples, ``family`` smooths that into one round's distribution, and ``packets`` counts whole
packets.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from ..._help import public
from ..._support import checks
from ..._support.checks import shown
from ...distribution import SIRDistribution
from ...distribution.family import Mixture
from ...link import Link
from .family import EmpiricalFamily
from .histogram import SampleHistogram
from .packets import EmpiricalPackets

FEWEST_SAMPLES = 100
"""The fewest samples that are taken. No resolved result may rest on the lowest or the highest twenty of them."""


@public
@dataclass(frozen=True, eq=False)
class EmpiricalSIR(SIRDistribution):
    """The distribution of a user's samples of the SIR, on a linear scale. ``empirical_sir`` makes it.

    It has the methods of ``RoundSIR``, which describe the samples after a slight smoothing. For whole packets they
    describe all rounds pooled. They draw an ``AccuracyWarning`` where the samples do not resolve a result.

    It is immutable. A pickle holds the samples, and computes the distribution again as it opens.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfama as ff
    >>> sir = ff.empirical_sir(np.random.default_rng(0).exponential(size=100_000))
    >>> print(sir, sir.median().round(1))
    <EmpiricalSIR of 100,000 samples> 0.7
    """

    _samples: Floats
    _mixture: Mixture

    def __repr__(self) -> str:
        what = "samples" if self._samples.ndim == 1 else f"packets of {self._samples.shape[1]} rounds"
        return f"<EmpiricalSIR of {len(self._samples):,} {what}>"

    def __getstate__(self) -> dict[str, Any]:
        """Return the arguments of ``empirical_sir``."""
        return {"sir": self._samples, "whole_packets": self._samples.ndim == 2}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(empirical_sir(**state)))


@public
def empirical_sir(
    sir: ArrayLike | None = None, *, sir_db: ArrayLike | None = None, whole_packets: bool = False
) -> EmpiricalSIR:
    """What ``harq`` takes, from your own samples of the SIR or SINR: measured, ray-traced or simulated.

    Samples of one round give a distribution from which ``harq`` takes every round independently. That reaches far
    below one over their number: a million samples carry four rounds to an outage of 1e-9 and less.

    Parameters
    ----------
    sir : array, default None
        At least 100 samples on a linear scale, as a vector, a row or a column. 0 and infinity are allowed. Keep a
        measured trace in its order in time, so that the error bar can allow for its correlation.
    sir_db : array, default None
        The same in dB, in place of ``sir``.
    whole_packets : bool, default False
        Whether the samples are a matrix, with a row for each packet and a column for each round. Any dependence among
        the rounds is then kept, and ``harq`` counts the packets, which reaches only to about 25 lost ones.

    Returns
    -------
    EmpiricalSIR
        For ``harq``, ``max_threshold_db``, ``best_throughput`` and the plots. The ``outage_error`` of their results
        covers the sample, its serial correlation, any rounding of its values, and the smoothing.

    Examples
    --------
    Four rounds of Rayleigh fading at 10 dB have the outage 3.85e-6 at a threshold of 0 dB:

    >>> import numpy as np
    >>> import fastfama as ff
    >>> samples = 10 * np.random.default_rng(0).exponential(size=200_000)
    >>> result = ff.harq(ff.empirical_sir(samples), threshold_db=0, rounds=4)
    >>> print(f"{result.outage:.0e}", result.outage_error < 0.05 * result.outage)
    4e-06 True
    """
    if whole_packets not in (False, True):
        raise ValueError(f"whole_packets must be True or False, not {shown(whole_packets)}")
    samples = _checked_samples(sir, sir_db, whole_packets)
    histogram = SampleHistogram.of(samples.ravel())
    packets = EmpiricalPackets(samples, histogram) if whole_packets else None
    # A link of two users at their defaults leaves the family's one distribution as it is.
    return EmpiricalSIR(samples, Mixture(EmpiricalFamily(histogram), Link(users=2), packets))


def _checked_samples(sir: Any, sir_db: Any, whole_packets: bool) -> Floats:
    """Return a copy of the samples on a linear scale: a flat array, or a matrix if they are whole packets."""
    if (sir is None) == (sir_db is None):
        raise ValueError(
            f"give sir, on a linear scale, or sir_db, {'and neither is given' if sir is None else 'not both'}"
        )
    name, given = ("sir", sir) if sir_db is None else ("sir_db", sir_db)
    values = _in_shape(name, _real_array(name, given), whole_packets)
    if np.isnan(lowest := values.min()):
        raise ValueError(
            f"{name} has {np.isnan(values).sum():,} NaN among {values.size:,} values: are they missing, or 0/0? "
            "Leave out those that are missing, and give an SIR of 0 to a round that received nothing"
        )
    if sir_db is not None:
        with np.errstate(over="ignore"):
            return np.power(10.0, bels := np.divide(values, 10, dtype=float, order="C"), out=bels)
    if lowest < 0:
        raise ValueError(
            f"sir has negative values, down to {lowest:.3g}: are they in decibels? Then give them as sir_db"
        )
    return values.astype(np.float32 if values.dtype == np.float32 else float, order="C")


def _real_array(name: str, given: Any) -> Any:
    checks.require_plain(name, given)
    try:
        values = np.asarray(given)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        values = np.array("")
    if values.dtype.kind not in "iuf":
        causes = {
            "c": "is complex: is it a channel? Give each SIR as a real ratio of powers, such as abs(h)**2 / noise",
            "b": "holds True and False: is it a mask, such as sinr < threshold? Give the SIRs themselves",
        }
        other = f"must be an array of real numbers, with rows of one length, not {checks.shown(given)}"
        raise ValueError(f"{name} {causes.get(values.dtype.kind, other)}")
    return values


def _in_shape(name: str, values: Any, whole_packets: bool) -> Any:
    if whole_packets and (values.ndim != 2 or not 1 <= values.shape[1] <= checks.MAX_ROUNDS):
        raise ValueError(
            f"whole_packets needs a row for each packet and a column for each of 1 to {checks.MAX_ROUNDS} rounds, but "
            f"{name} has the shape {values.shape}: is it transposed, or are they samples of one round?"
        )
    if not whole_packets and values.squeeze().ndim > 1:
        raise ValueError(
            f"{name} has the shape {values.shape}, but one round's samples are a vector. Is there a column for each "
            "port? Then choose the port first, as with max(axis=1). If a column is a round, give whole_packets=True"
        )
    if len(values := values if whole_packets else values.reshape(-1)) < FEWEST_SAMPLES:
        raise ValueError(
            f"{name} has too few {'packets (rows)' if whole_packets else 'samples'} for an error bar: "
            f"{len(values)}, and at least {FEWEST_SAMPLES} are needed"
        )
    return values
