"""``empirical_sir``: what ``harq`` takes, from a user's samples of the SIR.

``histogram`` bins the samples, ``family`` smooths that into one round's distribution, and ``packets`` counts whole
packets.
"""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from fastfama_kernels.compiler.jit import Floats

from ..._help import public
from ..._support.checks import shown
from ...distribution import SIRDistribution
from ...distribution.family import Mixture
from ...link import Link
from .family import EmpiricalFamily
from .histogram import SampleHistogram
from .packets import EmpiricalPackets
from .samples import checked_samples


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
    samples = checked_samples(sir, sir_db, whole_packets)
    histogram = SampleHistogram.of(samples.ravel())
    packets = EmpiricalPackets(samples, histogram) if whole_packets else None
    # A link of two users at their defaults leaves the family's one distribution as it is.
    return EmpiricalSIR(samples, Mixture(EmpiricalFamily(histogram), Link(users=2), packets))
