"""The kernel Ξₘ on a noiseless Rayleigh link, for one r̃, a panel of r, and several m.

With p = γ/(1 + γ), q = 1 − p, x = χ²p·r̃, y = χ²q·r and a count N ~ Binomial(m, p),

    Ξₘ = Q₀ + Σᵢ P(N > i)·dᵢ,        1 − Ξₘ = (1 − Qₙ) + Σᵢ P(N ≤ i)·dᵢ over i < n,

in positive terms, for any n with a negligible P(N > n). Q₀ and the Bessel terms dᵢ depend only on x and y. The outer
nodes are laid out in √x and the inner panels in √y, and the terms at one node and panel serve every γ that needs them.
"""

import math

import numpy as np

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import load, splat, store
from ...compiler.trace import maximum, minimum
from .amplitude import amplitude_tail
from .bessel import bessel_terms
from .hash_table import Record, find_or_add
from .state import BlockTask, GaussPanel, PanelAxis, RowRange, add_product

_LOST = 1e-17  # times p: an error ε in Ξ moves I by at most Lε/p of itself, since I ≥ pᴸ
_LENGTH_STEP = 8  # the number of terms is rounded up to a multiple of this, so that more rows share them
_LONGEST_STEP = 1.25  # in √r, for a step of 1 in a panel's coordinate


@helper
def rayleigh_axis(stretch: float) -> PanelAxis:
    """Return the axis on which Ξ's argument is ``stretch`` times √r, and a power of two times the panels'
    coordinate.
    """
    to_argument = 2.0 ** np.floor(math.log2(_LONGEST_STEP * stretch))
    return PanelAxis(to_argument / stretch, to_argument)


@helper
def _binomial_tails(m: int, gamma: float, upper: bool, tails: Floats) -> int:
    """Write P(N > i), or P(N ≤ i) if ``upper``, for i < m. Return the least n for which P(N > n) is negligible."""
    mode, mass = min(int((m + 1) * gamma / (1.0 + gamma)), m), 1.0
    tails[mode] = 1.0
    for i in range(mode, m):  # outwards from the mode, so that nothing overflows
        tails[i + 1] = tails[i] * ((m - i) * gamma / (i + 1))
        mass += tails[i + 1]
    for i in range(mode, 0, -1):
        tails[i - 1] = tails[i] * (i / ((m - i + 1) * gamma))
        mass += tails[i - 1]
    above, following, length = 0.0, tails[m], m
    for i in range(m - 1, -1, -1):
        above += following / mass
        following, tails[i] = tails[i], tails[i] if upper else above
        length = i if above < _LOST * min(gamma, 1.0) else length
    below = 0.0
    for i in range(m if upper else 0):
        below += tails[i] / mass
        tails[i] = below
    return length


@helper
def fill_binomial_tails(task: BlockTask, sums: Record) -> None:
    """Fill ``sums.coefficients`` with each row's binomial tails, and ``sums.lengths`` with how many of them matter."""
    longest = task.batch.first + task.rows.high + _LENGTH_STEP
    for row in range(task.rows.low, task.rows.high + 1):
        m = task.batch.first + row if row < task.rows.high else 0
        sums.lengths[row] = _binomial_tails(m, task.gamma, task.upper, sums.coefficients[row])
        for i in range(m, longest):
            sums.coefficients[row, i] = 1.0 if task.upper else 0.0


@helper
def rayleigh_kernels(
    task: BlockTask, root_x: float, panel: GaussPanel, root_y: Lanes, rows: RowRange, sums: Record, cache: Record
) -> None:
    """Fill ``sums.kernels`` with Ξ at a panel's nodes for each row, or with 1 − Ξ if ``task.upper``."""
    length, step = -(-sums.lengths[task.rows.high - 1] // _LENGTH_STEP) * _LENGTH_STEP, task.axis.to_argument
    at, is_new = find_or_add(
        cache, (root_x, panel.low * step, panel.width * step, float(~length if task.upper else length)), length + 1
    )
    if is_new:
        start = bessel_terms(splat(max(root_x, 1e-150)), maximum(root_y, 1e-100), length, cache.rows[at + 1 :])
        store(
            cache.rows,
            (at, 0),
            amplitude_tail(float(length), splat(root_x), root_y, not task.upper) if task.upper else start,
        )
    start = load(cache.rows, (at, 0))
    for top in range(rows.low, rows.high, 2):
        terms = length if task.upper else sums.lengths[min(top + 1, rows.high - 1)]
        a, b = add_product((start, start), sums.coefficients, top, cache.rows, at + 1, 0, terms)
        store(sums.kernels, (top, 0), minimum(a, 1.0))
        store(sums.kernels, (top + 1, 0), minimum(b, 1.0))
