"""log I for each block size, m and γ: the choice of what to integrate, and how well."""

import math

import numpy as np

from ...compiler.jit import Floats, helper, kernel
from .inner import NEGLIGIBLE
from .lattice import highest_node, least_root
from .memo import Record, forget
from .outer import outer_integral
from .plain_link import ladder_axis, weigh_rungs
from .port import ABOVE, BELOW
from .power import greatest_mean, reach
from .problem import Axis, Band, Block, Memos, Rows, Task

_SMALLEST = 1e-305  # an integral is not held to a smaller scale than this
_LOWER_TAIL_UP_TO = 256.0  # above this γ, the lattice for Ξ grows too long, and no link has a higher ratio of means
_LOST_BESIDE_ONE = 1e-17
_NEARLY_ONE = 1e-5  # a CDF closer to 1 than this is found from 1 − I, and that to the tolerance of this

_ZERO, _ONE, _FROM_LOWER, _FROM_UPPER, _COMPLEMENT = range(5)
"""The ways to I: it underflows or rounds to 1; it integrates Ξᴸ from Ξ or from 1 − Ξ; or it integrates 1 − Ξᴸ."""


@helper
def _way(gamma: float, ports: Floats, row: int, largest: int, upper: bool) -> int:
    """One port's two tails bound a block's: belowᴸ ≤ I ≤ below, and above ≤ 1 − I ≤ L·above."""
    below, above = ports[row, BELOW], ports[row, ABOVE]
    if below < _SMALLEST:
        return _ZERO
    if above * largest < (_SMALLEST if upper else _LOST_BESIDE_ONE):
        return _ONE
    if upper and above < 0.5:
        return _COMPLEMENT
    if ports[0, ABOVE] * largest < _NEARLY_ONE:  # the first row is furthest from 1, so the band stays together
        return _COMPLEMENT
    return _FROM_UPPER if gamma > _LOWER_TAIL_UP_TO and above < 0.5 else _FROM_LOWER


@helper
def _set_floors(rows: Rows, way: int, ports: Floats, upper: bool, sums: Record) -> float:
    """Bound the integrals from below by one port's tails, and return the least of those tails."""
    least = 1.0
    for row in range(rows.low, rows.high):
        below, above = ports[row, BELOW], ports[row, ABOVE] if upper else max(ports[row, ABOVE], _NEARLY_ONE)
        least = min(least, above if way == _COMPLEMENT else below)
        for k in range(sums.kinds):
            floor = above if way == _COMPLEMENT else math.exp(sums.sizes[k] * math.log(below))
            sums.floor[k, row] = max(floor, _SMALLEST)
    return least


@helper
def _task(block: Block, gamma: float, band: Band, rows: Rows, way: int, kernel_error: float) -> Task:
    powers, depth, top = block.powers, reach(kernel_error), math.inf
    if way != _FROM_LOWER:  # over all r, X is (1 + χ²)·G(shape, μ²·sight), and 1 − Ξ needs no boundary beyond that
        spread = math.sqrt(1.0 + block.chi**2)
        wanted = greatest_mean(powers.shape, math.sqrt(powers.sight) * block.chi / spread) + depth
        top = highest_node(gamma, powers.noise, spread * wanted)
    bottom = least_root((band.first + rows.low) * powers.each_shape, depth) if band.first else 0.0
    axis, stretch = Axis(1.0, block.chi), block.chi
    if block.is_plain:
        axis, stretch = ladder_axis(block.chi / math.sqrt(1.0 + gamma)), block.chi * math.sqrt(gamma / (1.0 + gamma))
    return Task(block, gamma, band, rows, way != _FROM_LOWER, way == _COMPLEMENT, depth, bottom, top, axis, stretch)


@helper
def _write_logs(rows: Rows, way: int, sums: Record, out: Floats) -> None:
    for row in range(rows.low, rows.high):
        for k in range(sums.kinds):
            if way == _ZERO:
                out[row, k] = -math.inf
            elif way == _ONE:
                out[row, k] = 0.0
            else:
                value = min(sums.outer[k, row], 1.0)
                out[row, k] = math.log1p(-value) if way == _COMPLEMENT else math.log(value)


@kernel
def band_logs(
    block: Block, band: Band, gamma: Floats, ports: Floats, upper: bool, sums: Record, memos: Memos
) -> Floats:
    """log I, by γ, row and block size; NaN where an integral does not converge. If ``upper``, 1 − I is accurate too.

    ``ports`` has one port's tails, by γ, row and side. Neighbours that take the same way share an integral.
    """
    out, largest = np.full((gamma.size, band.size, sums.kinds), math.nan), sums.sizes[sums.kinds - 1]
    for i in range(gamma.size):
        rows = Rows(0, 0)
        while rows.high < band.size:
            way, high = _way(gamma[i], ports[i], rows.high, largest, upper), rows.high + 1
            while high < band.size and _way(gamma[i], ports[i], high, largest, upper) == way:
                high += 1
            rows = Rows(rows.high, high)
            if way != _ZERO and way != _ONE:
                # By Hölder's inequality, an error δ in Ξ moves an integral by at most Lδ/least of itself.
                least = _set_floors(rows, way, ports[i], upper, sums)
                task = _task(block, gamma[i], band, rows, way, NEGLIGIBLE * block.tolerance * least / largest)
                if block.is_plain:
                    weigh_rungs(task, sums)
                forget(memos.tiles)
                if not outer_integral(task, sums, memos):
                    continue
            _write_logs(rows, way, sums, out[i])
    return out
