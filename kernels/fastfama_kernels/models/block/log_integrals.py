"""The entry point of the block kernels: log I for each block size, count m and threshold γ.

This module chooses which form of the integral keeps its digits, and how accurate the kernel Ξ must be.
"""

import math

import numpy as np

from ...compiler.jit import Floats, helper, kernel
from .amplitude import greatest_mean, tail_distance
from .hash_table import Record, clear_table
from .inner import NEGLIGIBLE
from .noiseless_rayleigh import fill_binomial_tails, rayleigh_axis
from .outer import outer_integral
from .state import BlockCaches, BlockLink, BlockTask, CountBatch, PanelAxis, RowRange
from .trapezoid import highest_node, least_amplitude

_BELOW, _ABOVE = 0, 1  # along the last axis of one port's tails
_SMALLEST = 1e-305  # an integral is not held to a smaller scale than this
_LOWER_TAIL_UP_TO = 256.0  # above this γ, the grid for Ξ grows too long, and no link has a higher ratio of means
_LOST_BESIDE_ONE = 1e-17
_NEARLY_ONE = 1e-5  # a CDF closer to 1 than this is found from 1 − I, and that to the tolerance of this

_ZERO, _ONE, _FROM_LOWER, _FROM_UPPER, _COMPLEMENT = range(5)
"""The forms of the integral. In the first two, I underflows or rounds to 1, and nothing is integrated. In the next two,
Ξᴸ is integrated, and is computed from Ξ or from 1 − Ξ. In the last, 1 − Ξᴸ is integrated.
"""


@helper
def _choose_form(gamma: float, ports: Floats, row: int, largest: int, upper: bool) -> int:
    """Return the form of the integral for one row.

    It follows from one port's F and 1 − F, which bound a block's: Fᴸ ≤ I ≤ F, and 1 − F ≤ 1 − I ≤ L·(1 − F).
    """
    below, above = ports[row, _BELOW], ports[row, _ABOVE]
    if below < _SMALLEST:
        return _ZERO
    if above * largest < (_SMALLEST if upper else _LOST_BESIDE_ONE):
        return _ONE
    if upper and above < 0.5:
        return _COMPLEMENT
    if ports[0, _ABOVE] * largest < _NEARLY_ONE:  # the first row is furthest from 1, so the batch stays together
        return _COMPLEMENT
    return _FROM_UPPER if gamma > _LOWER_TAIL_UP_TO and above < 0.5 else _FROM_LOWER


@helper
def _set_scales(rows: RowRange, form: int, ports: Floats, upper: bool, sums: Record) -> float:
    """Set ``sums.scale`` to a lower bound on each integral, from one port's tails. Return the least of those tails."""
    least = 1.0
    for row in range(rows.low, rows.high):
        below, above = ports[row, _BELOW], ports[row, _ABOVE] if upper else max(ports[row, _ABOVE], _NEARLY_ONE)
        least = min(least, above if form == _COMPLEMENT else below)
        for k in range(sums.kinds):
            scale = above if form == _COMPLEMENT else math.exp(sums.sizes[k] * math.log(below))
            sums.scale[k, row] = max(scale, _SMALLEST)
    return least


@helper
def _make_task(
    block: BlockLink, gamma: float, batch: CountBatch, rows: RowRange, form: int, kernel_error: float
) -> BlockTask:
    """Return the task for some rows of one form, in which Ξ may have an absolute error of ``kernel_error``."""
    powers, depth, top = block.powers, tail_distance(kernel_error), math.inf
    if form != _FROM_LOWER:  # over all r, X is (1 + χ²)·G(shape, μ²·los), and 1 − Ξ needs no boundary beyond that
        spread = math.sqrt(1.0 + block.chi**2)
        desired = greatest_mean(powers.shape, math.sqrt(powers.los) * block.chi / spread) + depth
        top = highest_node(gamma, powers.noise, spread * desired)
    bottom = least_amplitude((batch.first + rows.low) * powers.each_shape, depth) if batch.first else 0.0
    axis, stretch = PanelAxis(1.0, block.chi), block.chi
    if block.is_noiseless_rayleigh:
        axis, stretch = rayleigh_axis(block.chi / math.sqrt(1.0 + gamma)), block.chi * math.sqrt(gamma / (1.0 + gamma))
    return BlockTask(
        block, gamma, batch, rows, form != _FROM_LOWER, form == _COMPLEMENT, depth, bottom, top, axis, stretch
    )


@helper
def _write_logs(rows: RowRange, form: int, sums: Record, out: Floats) -> None:
    for row in range(rows.low, rows.high):
        for k in range(sums.kinds):
            value = 0.0 if form == _ZERO else 1.0 if form == _ONE else min(sums.outer[k, row], 1.0)
            out[row, k] = math.log1p(-value) if form == _COMPLEMENT else math.log(value)


@kernel
def log_integrals(
    block: BlockLink, batch: CountBatch, gamma: Floats, ports: Floats, upper: bool, sums: Record, caches: BlockCaches
) -> Floats:
    """Return log I, indexed by γ, row and block size. It is NaN where an integral does not converge.

    If ``upper``, 1 − I keeps its relative accuracy too.

    ``ports`` has one port's F and 1 − F, by γ and row. Neighbouring rows of one form share their nodes.
    """
    out, largest = np.full((gamma.size, batch.size, sums.kinds), math.nan), sums.sizes[sums.kinds - 1]
    for i in range(gamma.size):
        rows = RowRange(0, 0)
        while rows.high < batch.size:
            form, high = _choose_form(gamma[i], ports[i], rows.high, largest, upper), rows.high + 1
            while high < batch.size and _choose_form(gamma[i], ports[i], high, largest, upper) == form:
                high += 1
            rows = RowRange(rows.high, high)
            if form != _ZERO and form != _ONE:
                # By Hölder's inequality, an error δ in Ξ moves an integral by at most Lδ/least of itself.
                least = _set_scales(rows, form, ports[i], upper, sums)
                task = _make_task(block, gamma[i], batch, rows, form, NEGLIGIBLE * block.tolerance * least / largest)
                if block.is_noiseless_rayleigh:
                    fill_binomial_tails(task, sums)
                clear_table(caches.tiles)
                if not outer_integral(task, sums, caches):
                    continue
            _write_logs(rows, form, sums, out[i])
    return out
