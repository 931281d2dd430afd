"""The quantiles of one round's SINR for each number of interferers, from which the queues' kernel draws."""

import math

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.sampling.queues import TAIL_PROBABILITIES

from .._support.progress import with_progress
from ..distribution.family import Mixture
from ..distribution.sampled import SampledFamily
from ..rounds.accumulation import accumulate
from ..rounds.scheme import Scheme
from .network import ROUGH, Network
from .throughput import MOST_DEVIATIONS

_NEGLIGIBLE_SINR = 1e-6  # of what a round must add on average: no lower SINR is told from this one
_RELATIVE, _ABSOLUTE = 1e-4, 1e-11  # error of the smaller tail at a step's middle, which then joins the table too
_MOST_HALVINGS, _MOST_POINTS = 24, 4096  # these end the refinement at a jump, and on the steps of a sampled CDF
_SMALLEST_TAIL = TAIL_PROBABILITIES[0] / 2
_ERROR_STRIDE = 8  # a standard error varies slowly, and is computed at one point in this many


def _logit(cdf: Floats) -> Floats:
    cdf = np.clip(cdf, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
    return np.log(cdf / (1 - cdf))


def _tabulated(sir: Mixture, lowest: float, highest: float) -> Floats:
    """Rows of log x and of logit F(x), between two values of log x, so close that straight lines can join them."""
    logs = np.linspace(lowest, highest, math.ceil(4 * (highest - lowest)))
    logits, steps = _logit(sir.tail(np.exp(logs))), np.arange(logs.size - 1)
    for _ in range(_MOST_HALVINGS):
        middles = (logs[steps] + logs[steps + 1]) / 2
        cdf, guess = sir.tail(np.exp(middles)), 1 / (1 + np.exp(-(logits[steps] + logits[steps + 1]) / 2))
        logs, logits = np.insert(logs, steps + 1, middles), np.insert(logits, steps + 1, _logit(cdf))
        missed = (steps + np.arange(steps.size))[abs(cdf - guess) > _RELATIVE * np.minimum(cdf, 1 - cdf) + _ABSOLUTE]
        if not (steps := np.union1d(missed, missed + 1)).size or logs.size > _MOST_POINTS:
            break
    return np.array([logs, logits])


def quantile_tables(network: Network, thresholds: Floats) -> Floats:
    """The kernel's ``quantiles``, on a leading axis: one table, or two if the model is sampled.

    Those two move every CDF up and down by its standard error. SINRs too low to matter at any of the thresholds are
    raised, and those that always decode are lowered, so that the model is asked only where it matters.
    """
    rounds, blocklength = network.rounds, network.scheme.blocklength or math.inf
    lowest = math.log(_NEGLIGIBLE_SINR * math.log1p(thresholds.min()) / rounds)
    highest = math.log(2 * math.expm1(math.log1p(thresholds.max()) + MOST_DEVIATIONS * (rounds / blocklength) ** 0.5))
    is_sampled, targets = isinstance(network.family, SampledFamily), np.outer([1, -1], _logit(TAIL_PROBABILITIES))
    tables = np.empty((1 + is_sampled, network.link.users, *targets.shape))
    for count, sir in enumerate(map(network.with_interferers, with_progress("tables", range(network.link.users)))):
        logs, logits = _tabulated(sir, lowest, highest)
        shift = _logit_errors(sir, logs) if is_sampled else 0.0
        for table, sign in zip(tables, (1, -1), strict=False):
            table[count] = np.exp(np.interp(targets, np.maximum.accumulate(logits + sign * shift), logs))
    return tables


def _logit_errors(sir: Mixture, logs: Floats) -> Floats:
    """The standard error of logit F at some values of log x. It is at most 1, and 0 where F is 0 or 1."""
    found = accumulate(sir, np.exp(logs[::_ERROR_STRIDE]), 1, ROUGH, Scheme(combining="none"))
    variance = found.outage[0] * (1 - found.outage[0])
    errors = np.where(variance > _SMALLEST_TAIL, found.error[0] / np.maximum(variance, _SMALLEST_TAIL), 0.0)
    return np.interp(logs, logs[::_ERROR_STRIDE], np.minimum(errors, 1.0))
