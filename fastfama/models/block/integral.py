"""The exact block model's log F at any SIR, computed by the kernels with no interpolation."""

import itertools
import math
import threading

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.hash_table import HASH_TABLE, empty_record
from fastfama_kernels.models.block.log_integrals import log_integrals
from fastfama_kernels.models.block.state import MOST_COUNTS, BlockCaches, BlockLink, CountBatch, empty_sums
from fastfama_kernels.models.block.trapezoid import LinkPowers

from ..._support.threads import spread
from ...antenna import Blocks, chi_squared, size_counts
from ..port import is_rayleigh, port_tail

_WIDEST_BATCH = 6.0  # in the mean of √r̃: distributions that lie further apart have few nodes in common
_DEEPEST_BLOCK = 690.0  # an integral is accurate down to exp(−690) = 2e-300
_NO_INTERFERER_SECONDS, _RAYLEIGH_SECONDS, _OTHER_SECONDS = 5e-6, 3e-5, 1e-4  # roughly, for one x and one count
_workspace = threading.local()


def _caches_for(block: BlockLink) -> BlockCaches:
    """Return this thread's hash tables. They are emptied whenever the thread turns to another family's integrals."""
    if not hasattr(_workspace, "caches"):
        _workspace.caches, _workspace.block = (
            BlockCaches(*(empty_record(HASH_TABLE) for _ in BlockCaches._fields)),
            None,
        )
    if _workspace.block is not block:
        for table in _workspace.caches:
            table["places"], table["key_count"], table["row_count"] = 0, 0, 0
        _workspace.block = block
    return _workspace.caches


class BlockIntegral:
    """The integrals of some blocks on one link. F is the product of the blocks' outage probabilities.

    ``tolerance`` is the relative error that is allowed on one quadrature panel of one block.
    """

    def __init__(self, blocks: Blocks, powers: LinkPowers, tolerance: float) -> None:
        chi2, (sizes, repeats) = chi_squared(blocks), size_counts(blocks).T
        self._powers, self._single_ports = powers, blocks.sizes.count(1)
        self._sizes, self._repeats = sizes[sizes > 1].astype(np.int64), repeats[sizes > 1]
        over_mu2 = 1 + 1 / chi2
        shared = powers._replace(
            los=powers.los * over_mu2, each_los=powers.each_los * over_mu2, noise=powers.noise * (1 + chi2)
        )
        self._block = BlockLink(shared, math.sqrt(chi2), tolerance, is_rayleigh(powers) and not powers.noise)
        self.deepest = _DEEPEST_BLOCK * repeats[-1]
        """log F is accurate down to minus this. The largest blocks set the limit, as their integrals are the
        smallest.
        """

    def logs(self, x: Floats, counts: range, upper: bool) -> Floats:
        """Return log F, with a row for each count. If ``upper``, 1 − F keeps its relative accuracy too."""
        each = (
            _NO_INTERFERER_SECONDS
            if counts.stop == 1
            else _RAYLEIGH_SECONDS
            if self._block.is_noiseless_rayleigh
            else _OTHER_SECONDS
        )
        parts = spread(lambda at: self._logs(x[at], counts, upper), x.size, each * len(counts), unit=1)
        return np.concatenate(parts).T

    def _logs(self, x: Floats, counts: range, upper: bool) -> Floats:
        """Return log F on the calling thread, with a row for each x and a column for each count."""
        below, above = (port_tail(x, counts, self._powers, side).T for side in (False, True))
        ports, logs = np.stack([below, above], axis=2), np.zeros(below.shape)
        if self._single_ports:
            with np.errstate(divide="ignore"):
                logs += self._single_ports * np.where(below < 0.5, np.log(below), np.log1p(-above))
        for batch in self._batches(counts) if self._sizes.size else ():
            rows = slice(batch.first - counts.start, batch.first - counts.start + batch.size)
            sums = empty_sums(self._sizes, 2 * self._powers.shape % 1)
            each = log_integrals(self._block, batch, x, ports[:, rows].copy(), upper, sums, _caches_for(self._block))
            logs[:, rows] += (each * self._repeats).sum(axis=2)
        if (failed := np.isnan(logs).any(axis=1)).any():
            raise ArithmeticError(f"the block model's integral did not converge at a threshold of {x[failed][0]:g}")
        return logs

    def _batches(self, counts: range) -> list[CountBatch]:
        """Split the counts into runs whose interference is so alike that their integrals can share quadrature nodes."""
        starts, each = [counts.start], self._block.powers.each_shape + self._block.powers.each_los
        for m in counts[1:]:
            first = starts[-1]
            is_far = math.sqrt(m * each) - math.sqrt(first * each) > _WIDEST_BATCH
            if first == 0 or m - first == MOST_COUNTS or is_far:
                starts.append(m)
        return [CountBatch(first, stop - first) for first, stop in itertools.pairwise([*starts, counts.stop])]
