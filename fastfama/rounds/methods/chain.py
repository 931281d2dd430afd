"""Rounds that are linked by a Markov chain, whose state decides each round's distribution.

Let Vⱼ(m) be the CDF of the sum of j rounds that follow a round in the state m. With ∗ for convolution,

    Vⱼ(m) = Σₙ P(m, n)·Fₙ ∗ Vⱼ₋₁(n),

and a packet's own CDF is the same sum with the stationary distribution in place of P(m, ·). Every term is positive.

The chain is reversible, so the same recursion holds for the j rounds that *precede* a round in the state m. Rounds that
differ are therefore added forwards: Fₙ is that of round j.

Arrays over a chain have a row for the packet's own value, and then one for each state. Independent rounds are a chain
of one state, in which these two are the same row.
"""

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.rounds.log_table import mix

from ..._support.arrays import whole_vectors
from ..._support.threads import check_stop


class MarkovChain:
    """``weights`` has the chance of each state of the next round, by row: the stationary distribution, and then P."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self.states = weights, int(weights.shape[1])
        with np.errstate(divide="ignore"):
            self._log_weights = np.log(weights)

    def step(self, samples: Floats, rows: int | None = None) -> Floats:
        """Mix samples of log F given each state by the first ``rows`` rows of the weights, or by all."""
        if self.states == 1:
            return samples
        return mix(whole_vectors(samples[:, -self.states :]), self._log_weights[:rows])[..., : samples.shape[2]].copy()

    def all_fail(self, chances: Floats, errors: Floats, rounds: range) -> Floats:
        """The chance that so many rounds all fail, and its absolute error, as (2, rounds, thresholds).

        The ``chances`` that one round fails, and their absolute ``errors``, have the shape (rounds, the chain's rows,
        thresholds). The first axis has one entry if the rounds are alike.
        """
        each = np.minimum(np.arange(rounds[-1]), len(chances) - 1)
        if self.states == 1:
            most = np.minimum(chances + errors, 1.0)[:, 0]
            shares = np.divide(errors[:, 0], most, out=np.zeros_like(most), where=most > 0)[each].cumsum(axis=0)
            found = [chances[each, 0].cumprod(axis=0), most[each].cumprod(axis=0) * shares]
            return np.array(found)[:, rounds.start - 1 :]
        # Unlike BLAS, einsum adds in one order for every column of whole vectors, so no threshold moves another's bits.
        by_state = whole_vectors(np.stack([chances[:, 1:], errors[:, 1:]], axis=1))
        later, later_error, out = 1.0, 0.0, []
        for chance, error in (by_state[j] for j in each):
            check_stop()
            from_now = [chance * later, chance * later_error + error * (later + later_error)]
            mixed = np.einsum("ms,vst->vmt", self.weights, from_now)
            later, later_error = mixed[:, 1:]
            out.append(mixed[:, 0, : chances.shape[2]].copy())
        return np.stack(out[rounds.start - 1 :], axis=1)


INDEPENDENT = MarkovChain(np.ones((1, 1)))
