"""The block model's log F straight from its kernels, at any x."""

import itertools
import math
import threading

import numpy as np

from fastfama_kernels.compiler.jit import Floats
from fastfama_kernels.models.block.lattice import Powers
from fastfama_kernels.models.block.law import band_logs
from fastfama_kernels.models.block.problem import BAND, Band, Block, Memos, empty_memos, empty_sums, forget_all

from ..._support.threads import spread
from ...antenna import Blocks, chi_squared, size_counts
from ..port import is_plain, log_cdf, port_law

_WIDEST_BAND = 6.0  # in the mean of √r̃: laws that lie further apart have few nodes in common
_DEEPEST_BLOCK = 690.0  # an integral is accurate down to exp(−690) = 2e-300
_LONE_SECONDS, _PLAIN_SECONDS, _OTHER_SECONDS = 5e-6, 3e-5, 1e-4  # roughly, for one x and one count
_workspace = threading.local()


def _memos_for(block: Block) -> Memos:
    """Each thread has one set, which is kept for as long as the same family asks for it."""
    if not hasattr(_workspace, "memos"):
        _workspace.memos, _workspace.block = empty_memos(), block
    elif _workspace.block is not block:
        forget_all(_workspace.memos)
        _workspace.block = block
    return _workspace.memos


class BlockIntegral:
    """``tolerance`` is for one panel of one block."""

    def __init__(self, blocks: Blocks, powers: Powers, tolerance: float) -> None:
        chi2, (sizes, repeats) = chi_squared(blocks), size_counts(blocks).T
        self._powers, self._lone_ports = powers, blocks.sizes.count(1)
        self._sizes, self._repeats = sizes[sizes > 1].astype(np.int64), repeats[sizes > 1]
        over_mu2 = 1 + 1 / chi2
        shared = powers._replace(
            sight=powers.sight * over_mu2, each_sight=powers.each_sight * over_mu2, noise=powers.noise * (1 + chi2)
        )
        self._block = Block(shared, math.sqrt(chi2), tolerance, is_plain(powers))
        self.deepest = _DEEPEST_BLOCK * repeats[-1]
        """log F is accurate down to minus this, since the largest blocks have the smallest integral."""

    def logs(self, x: Floats, counts: range, upper: bool) -> Floats:
        """log F, with a row for each count. If ``upper``, 1 − F is accurate too."""
        each = _LONE_SECONDS if counts.stop == 1 else _PLAIN_SECONDS if self._block.is_plain else _OTHER_SECONDS
        parts = spread(lambda at: self._logs(x[at], counts, upper), x.size, each * len(counts), unit=1)
        return np.concatenate(parts).T

    def _logs(self, x: Floats, counts: range, upper: bool) -> Floats:
        ports = port_law(x, counts, self._powers)
        logs = self._lone_ports * log_cdf(ports) if self._lone_ports else np.zeros((x.size, len(counts)))
        for band in self._bands(counts) if self._sizes.size else ():
            rows = slice(band.first - counts.start, band.first - counts.start + band.size)
            sums = empty_sums(self._sizes, 2 * self._powers.shape % 1)
            each = band_logs(self._block, band, x, ports[:, rows].copy(), upper, sums, _memos_for(self._block))
            logs[:, rows] += (each * self._repeats).sum(axis=2)
        if (failed := np.isnan(logs).any(axis=1)).any():
            raise ArithmeticError(f"the block model's integral did not converge at a threshold of {x[failed][0]:g}")
        return logs

    def _bands(self, counts: range) -> list[Band]:
        """The runs of counts that share their nodes."""
        starts, each = [counts.start], self._block.powers.each_shape + self._block.powers.each_sight
        for m in counts[1:]:
            first = starts[-1]
            is_far = math.sqrt(m * each) - math.sqrt(first * each) > _WIDEST_BAND
            if first == 0 or m - first == BAND or is_far:
                starts.append(m)
        return [Band(first, stop - first) for first, stop in itertools.pairwise([*starts, counts.stop])]
