"""The paper's Gaver–Wynn–rho inversion of the LST (its section IV-B).

The LST of the sum of j rounds is π·L·(P·L)ʲ⁻¹·1, where L is the diagonal matrix of the LSTs given each state of the
chain. For independent rounds, that is the j-th power of one round's. Rounds that differ each bring their own L, from
their own CDF at the same abscissae.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.compiler.simd import WIDTH
from fastfama_kernels.numerics.laguerre import NODES, WEIGHTS
from fastfama_kernels.rounds import gaver

from ..._help import public
from ..._support import checks
from ..._support.arrays import cached_rule, whole_vectors
from ..._support.progress import with_progress
from ..._support.threads import check_stop, spread
from .base import Method, RoundDistribution
from .chain import MarkovChain

MAX_ORDER = 63
MAX_COMPILED_ORDER = 17
"""Up to here, the Gaver sums leave enough of double-double's 32 digits. Higher orders sum on mpmath."""
_LIGHTEST_NODE = 1e-20  # the inversion is bounded on each node, so lighter ones cannot move it
_LIGHTEST_CHECK_NODE = 1e-7
_LARGEST_NODE = 48.0  # the weights past this ξ add up to about exp(−48), far below the lightest node
_CHECK_ORDER = 13
_CHECK_NODES = 0.8  # as a share of the nodes; the second rule's nodes then fall between the first's
_BATCH_VALUES = 2**19  # CDF values held at once


@public
@dataclass(frozen=True, kw_only=True)
class GWR(Method):
    """The paper's way to add up rounds: Gaver–Wynn–rho inversion of the Laplace–Stieltjes transform of their sum.

    It reproduces the paper's numbers, but its error is absolute, so small outages come out wrong. An estimated error
    above 1% draws an ``AccuracyWarning``. Use ``Auto`` for the converged values.

    Parameters
    ----------
    order : int, default 13
        The number of Gaver functionals, M. It is odd, from 3 to 63, or to 17 with ``rho="compiled"``.
    nodes : int, default 256
        The points of the Gauss–Laguerre rule that gives the transform, from 2 to 10,000.
    digits : int, default 50
        The decimal digits that mpmath works to, from 15 to 1,000.
    sampling : str, default "common"
        "common" takes all 2M samples of the transform from one set of CDF values. "per-k" takes a set for each.
    rho : str, default "mpmath"
        Wynn's rho runs on "mpmath", as in the paper, or "compiled" in double-double arithmetic, which is faster.

    Examples
    --------
    >>> import fastfama as ff
    >>> from scipy.stats import expon
    >>> print(f"{ff.harq(expon(), threshold_db=0, rounds=2, method=ff.GWR(order=11)).outage:.5f}")  # 1 − 2/e
    0.26424
    """

    name: ClassVar[str] = "gwr"
    _takes_chains: ClassVar[bool] = True
    _takes_unequal_rounds: ClassVar[bool] = True
    order: int = 13
    nodes: int = 256
    digits: int = 50
    sampling: str = "common"
    rho: str = "mpmath"

    def __post_init__(self) -> None:
        vars(self).update(
            order=checks.whole("order", self.order, 3, MAX_ORDER),
            nodes=checks.whole("nodes", self.nodes, 2, 10_000),
            digits=checks.whole("digits", self.digits, 15, 1000),
            sampling=checks.choice("sampling", self.sampling, ("common", "per-k")),
            rho=checks.choice("rho", self.rho, ("mpmath", "compiled")),
        )
        if self.order % 2 == 0:
            raise ValueError(f"order must be odd, such as {self.order - 1} or {self.order + 1}, not {self.order}")
        if self.rho == "compiled" and self.order > MAX_COMPILED_ORDER:
            raise ValueError(f"order must be at most {MAX_COMPILED_ORDER} with rho='compiled', not {self.order}")

    def _accumulate(self, distribution: RoundDistribution, thresholds: Floats, rounds: int) -> tuple[Floats, Floats]:
        per_threshold = self.nodes * (1 if self.sampling == "common" else 2 * self.order) + rounds * self.order
        size = max(_BATCH_VALUES // (per_threshold * distribution.chain.states * len(distribution.each)), WIDTH)
        parts = [
            self._batch(distribution, thresholds[at : at + size], rounds) for at in range(0, thresholds.size, size)
        ]
        values, errors = np.concatenate(parts, axis=2)
        return values, errors

    def _batch(self, distribution: RoundDistribution, thresholds: Floats, rounds: int) -> Floats:
        """The error is the largest of three gaps: to order M − 2, to a second rule, and to known bounds.

        A sum can fall short only if each of its rounds does, which bounds its CDF from above.
        """
        second = GWR(order=min(self.order, _CHECK_ORDER), nodes=max(int(_CHECK_NODES * self.nodes), 2), rho="compiled")
        rule, other_rule = _rule(self.nodes, _LIGHTEST_NODE), _rule(second.nodes, _LIGHTEST_CHECK_NODE)
        cdf, other_cdf, at_thresholds = _cdf_at(
            distribution, self._abscissae(rule, thresholds), second._abscissae(other_rule, thresholds), thresholds
        )
        values, lower_order = self._invert(cdf, rule, distribution.chain, rounds)
        others = second._invert(other_cdf, other_rule, distribution.chain, rounds)
        ceiling = distribution.chain.all_fail(at_thresholds, 0 * at_thresholds, range(1, rounds + 1))[0]
        errors = np.maximum(abs(values - lower_order), abs(values - others).min(axis=0))
        errors = np.maximum(errors, np.maximum(values - ceiling, -values))
        errors[0] = abs(values[0] - ceiling[0])
        return np.array([values, errors + 2.0**-50 * abs(values)])

    def _abscissae(self, rule: Floats, thresholds: Floats) -> Floats:
        """ξ/a, or ξ/ka for each k, with a = ln 2/threshold, as (1 or 2·order, nodes, thresholds)."""
        divisors = np.arange(1.0, 2 if self.sampling == "common" else 2 * self.order + 1)
        return np.multiply.outer(rule[NODES] / divisors[:, None], thresholds / math.log(2))

    def _invert(self, cdfs: Floats, rule: Floats, chain: MarkovChain, rounds: int) -> Floats:
        """From the CDFs at ``_abscissae``, the results of order M and M − 2, as (2, rounds, thresholds)."""
        from .inversion_mpmath import accelerate, invert

        cdfs = cdfs[:, -chain.states :].transpose(0, 2, 3, 1, 4)
        weights, decays, count = rule[WEIGHTS], np.exp(-rule[NODES]), cdfs.shape[4]
        if self.order > MAX_COMPILED_ORDER:
            options = weights, decays, chain.weights, rounds, self.order, self.digits
            return np.stack([invert(cdfs[..., i], *options) for i in with_progress("thresholds", range(count))], axis=2)

        def compiled(at: slice) -> Floats:
            by_state = whole_vectors(cdfs[..., at]).reshape(*cdfs.shape[:3], -1)
            samples = [gaver.lst_samples(each, weights, decays, 2 * self.order) for each in by_state]
            width, later = by_state.shape[3] // chain.states, np.zeros_like(samples[0])
            later[:, 0], transforms = 1.0, np.empty((rounds, 2 * self.order, 2, width))
            for j in range(rounds):
                check_stop()
                later = gaver.add_round(samples[min(j, len(samples) - 1)], later, chain.weights)
                transforms[j] = later[..., :width]
            functionals = gaver.gaver_functionals(transforms)
            return (gaver.wynn_rho(functionals) if self.rho == "compiled" else functionals)[..., : at.stop - at.start]

        result = np.concatenate(spread(compiled, count, 1e-6 * (3 + rounds) * chain.states), axis=-1)
        return result if self.rho == "compiled" else accelerate(result, self.digits)


def _rule(count: int, lightest: float) -> Floats:
    """Rows of ξ and ω: a Laguerre rule up to its last weight above ``lightest``, which takes on the later weights."""
    nodes, weights, _ = cached_rule(count, 0.0, _LARGEST_NODE)
    last = int(np.flatnonzero(weights > lightest)[-1])
    return np.array([nodes[: last + 1], np.append(weights[:last], weights[last:].sum())])


def _cdf_at(distribution: RoundDistribution, *arrays: Floats) -> list[Floats]:
    """The CDFs at several arrays of x, with axes in front for ``distribution.each`` and the chain's rows."""
    values = np.array([each.cdfs(np.concatenate(arrays, axis=None)) for each in distribution.each])
    parts = np.split(values, list(accumulate(x.size for x in arrays[:-1])), axis=2)
    return [part.reshape(*values.shape[:2], *x.shape) for x, part in zip(arrays, parts, strict=True)]
