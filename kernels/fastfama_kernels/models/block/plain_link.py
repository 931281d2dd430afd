"""The kernel Ξₘ on the paper's link, for one r̃, a panel of r, and several m.

With p = γ/(1 + γ), q = 1 − p, x = χ²p·r̃, y = χ²q·r and a count N ~ Binomial(m, p),

    Ξₘ = Q₀ + Σᵢ P(N > i)·dᵢ,        1 − Ξₘ = (1 − Qₙ) + Σᵢ P(N ≤ i)·dᵢ over i < n,

in positive terms, for any n that N hardly passes. The ladder of Q₀ and the dᵢ depends only on x and y. So the outer
nodes are laid out in √x and the inner panels in √y, and one ladder serves every γ that needs the same node and panel.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import load, splat, store
from ...compiler.trace import maximum, minimum
from .ladder import ladder
from .memo import Record, claim, make_room
from .panels import Panel
from .power import tail
from .problem import Axis, Rows, Task
from .product import add_product

_LOST = 1e-17  # times p: an error ε in Ξ moves I by at most Lε/p of itself, since I ≥ pᴸ
_RUNGS_AT_A_TIME = 8  # ladders come in few lengths, so that more of them are shared
_LONGEST_STEP = 1.25  # in √r, for a step of 1 in a panel's coordinate


@helper
def ladder_axis(stretch: float) -> Axis:
    """The axis whose argument is ``stretch`` times the root, and a power of two times the panels' coordinate."""
    to_argument = 2.0 ** np.floor(math.log2(_LONGEST_STEP * stretch))
    return Axis(to_argument / stretch, to_argument)


@helper
def _binomial_tails(m: int, gamma: float, upper: bool, tails: Floats) -> int:
    """Write P(N > i), or P(N ≤ i) if ``upper``, for i < m. Returns the least n that N hardly passes."""
    mode, mass = min(int((m + 1) * gamma / (1.0 + gamma)), m), 1.0
    tails[mode] = 1.0
    for i in range(mode, m):  # outwards from the mode, so that nothing overflows
        tails[i + 1] = tails[i] * ((m - i) * gamma / (i + 1))
        mass += tails[i + 1]
    for i in range(mode, 0, -1):
        tails[i - 1] = tails[i] * (i / ((m - i + 1) * gamma))
        mass += tails[i - 1]
    above, following, rungs = 0.0, tails[m], m
    for i in range(m - 1, -1, -1):
        above += following / mass
        following, tails[i] = tails[i], tails[i] if upper else above
        rungs = i if above < _LOST * min(gamma, 1.0) else rungs
    below = 0.0
    for i in range(m if upper else 0):
        below += tails[i] / mass
        tails[i] = below
    return rungs


@helper
def weigh_rungs(task: Task, sums: Record) -> None:
    """Fill ``sums.binomials`` and ``sums.rungs``."""
    longest = task.band.first + task.rows.high + _RUNGS_AT_A_TIME
    for row in range(task.rows.low, task.rows.high + 1):
        m = task.band.first + row if row < task.rows.high else 0
        sums.rungs[row] = _binomial_tails(m, task.gamma, task.upper, sums.binomials[row])
        for i in range(m, longest):
            sums.binomials[row, i] = 1.0 if task.upper else 0.0


@helper
def ladder_kernels(
    task: Task, root_x: float, panel: Panel, root_y: Lanes, rows: Rows, sums: Record, memo: Record
) -> None:
    """Fill ``sums.kernels`` with Ξ, or with 1 − Ξ if ``task.upper``."""
    rungs, step = -(-sums.rungs[task.rows.high - 1] // _RUNGS_AT_A_TIME) * _RUNGS_AT_A_TIME, task.axis.to_argument
    make_room(memo, 1, rungs + 1)
    at, is_new = claim(
        memo, (root_x, panel.low * step, panel.width * step, float(~rungs if task.upper else rungs)), rungs + 1
    )
    if is_new:
        start = ladder(splat(max(root_x, 1e-150)), maximum(root_y, 1e-100), rungs, memo.rows[at + 1 :])
        store(memo.rows, (at, 0), tail(float(rungs), splat(root_x), root_y, not task.upper) if task.upper else start)
    start = load(memo.rows, (at, 0))
    for top in range(rows.low, rows.high, 2):
        terms = rungs if task.upper else sums.rungs[min(top + 1, rows.high - 1)]
        a, b = add_product((start, start), sums.binomials, top, memo.rows, at + 1, np.int64(0), terms)
        store(sums.kernels, (top, 0), minimum(a, 1.0))
        store(sums.kernels, (top + 1, 0), minimum(b, 1.0))
