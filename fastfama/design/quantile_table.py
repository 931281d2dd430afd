"""The quantiles of one round's SINR for each number of interferers, from which the queues' kernel draws."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.queues import TAIL_PROBABILITIES

from .._support.progress import with_progress
from ..distribution.family import Mixture
from ..distribution.logit_table import LogitTable
from ..rounds.accumulation import accumulate
from ..rounds.scheme import Scheme
from .network import ROUGH, Network
from .throughput import MOST_DEVIATIONS

_NEGLIGIBLE_SINR = 1e-6  # of what a round must add on average: no lower SINR is told from this one
_TOLERANCE = 1e-5  # of the logit of F, and so the relative error of the smaller tail
_TARGETS = np.outer([1, -1], np.log(TAIL_PROBABILITIES / (1 - TAIL_PROBABILITIES)))  # the logits, for both tails
_SMALLEST_TAIL = TAIL_PROBABILITIES[0] / 2
_ERROR_STRIDE = 48  # a standard error varies slowly, and is computed at one point in this many


def quantile_tables(network: Network, thresholds: Floats) -> Floats:
    """Return the ``quantiles`` that the queues' kernel takes. The leading axis has one table, or two for a sampled
    model.

    Those two have every CDF moved up and down by its standard error. The tables cover only the SINRs that matter: any
    that are negligible at every threshold are raised to a common value, and any that always decode are lowered to one.
    """
    rounds, blocklength = network.rounds, network.scheme.blocklength or math.inf
    lowest = math.log(_NEGLIGIBLE_SINR * math.log1p(thresholds.min()) / rounds)
    highest = math.log(2 * math.expm1(math.log1p(thresholds.max()) + MOST_DEVIATIONS * (rounds / blocklength) ** 0.5))
    is_sampled = bool(network.family.sample)
    tables = np.empty((1 + is_sampled, network.link.users, *_TARGETS.shape))
    for count, sir in enumerate(map(network.with_interferers, with_progress("tables", range(network.link.users)))):
        logs, logits = LogitTable(sir, _TOLERANCE).polyline([(lowest, highest)])
        shift = _logit_errors(sir, logs) if is_sampled else 0.0
        for table, sign in zip(tables, (1, -1), strict=False):
            table[count] = np.exp(np.interp(_TARGETS, np.maximum.accumulate(logits + sign * shift), logs))
    return tables


def _logit_errors(sir: Mixture, logs: Floats) -> Floats:
    """Return the standard error of logit F at some values of log x. It is at most 1, and 0 where F is 0 or 1."""
    found = accumulate(sir, np.exp(logs[::_ERROR_STRIDE]), 1, ROUGH, Scheme(combining="none"))
    variance = found.outage[0] * (1 - found.outage[0])
    errors = np.where(variance > _SMALLEST_TAIL, found.error[0] / np.maximum(variance, _SMALLEST_TAIL), 0.0)
    return np.interp(logs, logs[::_ERROR_STRIDE], np.minimum(errors, 1.0))
