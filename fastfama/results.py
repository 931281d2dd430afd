"""What ``harq`` returns, and how its three metrics follow from the outage after each round."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastfama_kernels.compiler.jit import Floats

from ._support.arrays import frozen


@dataclass(frozen=True, eq=False)
class Performance:
    """The results at each threshold. Every field is shaped like ``threshold_db``, but for ``by_round``."""

    threshold_db: Any
    outage: Any
    """The probability that the packet is still undecoded after the last round."""
    outage_error: Any
    """Estimated, and absolute. For sampled results it is one standard error."""
    transmissions: Any
    """The mean number of rounds that a packet takes."""
    throughput: Any
    """log₂(1 + threshold)·(1 − outage)/transmissions, in bit/s/Hz."""
    by_round: Any
    """The outage after 1, 2, … rounds, on a leading axis."""
    resolved: Any
    """False where the error is larger than the method promises."""
    transmissions_resolved: Any = field(default=None, kw_only=True)
    """True where ``resolved`` is, and wherever else the transmissions are still good to 1%."""
    throughput_resolved: Any = field(default=None, kw_only=True)
    """The same for the throughput. Both are None in a result that version 0.1.0 pickled."""
    _scenario: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True, repr=False)
    """The keywords that gave it, as pairs of a name and one number or word."""


def metrics(thresholds: Floats, by_round: Floats) -> tuple[Floats, Floats]:
    """Transmissions and throughput for a limit of 1, 2, … rounds, a row for each."""
    transmissions = np.cumsum(np.vstack([np.ones((1, thresholds.size)), by_round[:-1]]), axis=0)
    return transmissions, np.log1p(thresholds) / math.log(2) * (1 - by_round) / transmissions


def shaped(shape: tuple[int, ...], **fields: NDArray) -> dict[str, Any]:
    """Give each field's last axis the thresholds' shape, and freeze it."""
    return {name: frozen(array.reshape(array.shape[:-1] + shape).copy()) for name, array in fields.items()}
