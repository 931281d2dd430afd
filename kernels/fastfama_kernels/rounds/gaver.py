"""LST samples, Gaver functionals and Wynn's rho in double-double, with one threshold in each lane.

Arrays of pairs have the shape (..., 2, thresholds), and the last axis is a multiple of ``WIDTH``.
"""

import math

import numpy as np

from ..compiler.jit import Floats, helper, kernel
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.trace import select
from ..numerics import double_double as dd


@helper
def _get(array: Floats, row: int, column: int) -> dd.Pair:
    return load(array, (row, 0, column)), load(array, (row, 1, column))


@helper
def _put(array: Floats, row: int, column: int, value: dd.Pair) -> None:
    store(array, (row, 0, column), value[0])
    store(array, (row, 1, column), value[1])


@kernel
def lst_samples(cdf: Floats, weights: Floats, decays: Floats, count: int) -> Floats:
    """L(k·a)/k for k from 1 to ``count``, from the CDF as (1 or ``count``, nodes, thresholds).

    One set of CDF values is the common-abscissa rule, Σ ω·exp(−ξ)ᵏ⁻¹·F(ξ/a), where ``decays`` holds
    exp(−ξ). Its rounding is harmless, as every k sees the same one. A set for each k is the per-k
    rule, Σ ω·F(ξ/ka)/k.
    """
    out, zero = np.zeros((count, 2, cdf.shape[2])), splat(0.0)
    for i in range(0, cdf.shape[2], WIDTH):
        for q in range(weights.size):
            term = dd.two_product(load(cdf, (0, q, i)), weights[q])
            for k in range(count):
                if cdf.shape[0] > 1:
                    term = dd.divide(dd.two_product(load(cdf, (k, q, i)), weights[q]), (splat(k + 1.0), zero))
                _put(out, k, i, dd.add(_get(out, k, i), term))
                term = dd.scale(term, decays[q])
    return out


@kernel
def add_round(samples: Floats, later: Floats, weights: Floats) -> Floats:
    """Σₙ weights[m, n]·Lₙ(k·a)·laterₙ(k·a): the LST of a sum with one more round in front, for each row m.

    The last axis of each array holds all the thresholds for one state or row, and then for the next. ``samples`` is
    from ``lst_samples``. ``later`` is the LST of the rounds that follow each state, and may have other rows first.
    """
    rows, states = weights.shape
    count, width, first = len(samples), samples.shape[2] // states, later.shape[2] - samples.shape[2]
    out, products = np.empty((count, 2, rows * width)), np.empty((states, 2, WIDTH))
    for k in range(count):
        for i in range(0, width, WIDTH):
            for n in range(states):
                lst = dd.scale(_get(samples, k, n * width + i), k + 1.0)
                _put(products, n, 0, dd.multiply(lst, _get(later, k, first + n * width + i)))
            for m in range(rows):
                total = splat(0.0), splat(0.0)
                for n in range(states):
                    total = dd.add(total, dd.scale(_get(products, n, 0), weights[m, n]))
                _put(out, k, m * width + i, total)
    return out


@kernel
def gaver_functionals(transforms: Floats) -> Floats:
    """Φₙ = n·C(2n, n)·Σᵣ (−1)ʳC(n, r)·L((n + r)a)/(n + r), from each sum's L(ka), as (rounds, order, 2, thresholds)."""
    rounds, count, _, width = transforms.shape
    out, table = np.empty((rounds, count // 2, 2, width)), np.empty((count, 2, WIDTH))
    for i in range(0, width, WIDTH):
        for j in range(rounds):
            for k in range(count):
                _put(table, k, 0, dd.divide(_get(transforms[j], k, i), (splat(k + 1.0), splat(0.0))))
            central = 1.0
            for n in range(1, count // 2 + 1):
                for k in range(n - 1, count - n):
                    _put(table, k, 0, dd.subtract(_get(table, k, 0), _get(table, k + 1, 0)))
                central = central * (4 * n - 2) / n
                _put(out[j], n - 1, i, dd.scale(_get(table, n - 1, 0), n * central))
    return out


@kernel
def wynn_rho(functionals: Floats) -> Floats:
    """The heads of the rho table's last two even columns, as (2, rounds, thresholds).

    Where the table breaks down because it has converged, the last finite even column gives both.
    """
    rounds, order, _, width = functionals.shape
    out, zero = np.empty((2, rounds, width)), splat(0.0)
    older, newer = np.empty((order + 1, 2, WIDTH)), np.empty((order + 1, 2, WIDTH))
    for i in range(0, width, WIDTH):
        for j in range(rounds):
            for n in range(order):
                _put(older, n + 1, 0, (zero, zero))
                _put(newer, n, 0, _get(functionals[j], n, i))
            best, before = load(newer, (order - 1, 0, 0)), load(newer, (0, 0, 0))
            head = before
            for level in range(1, order):
                for n in range(order - level):
                    step = dd.subtract(_get(newer, n + 1, 0), _get(newer, n, 0))
                    _put(older, n, 0, dd.add(_get(older, n + 1, 0), dd.divide((splat(level), zero), step)))
                older, newer = newer, older
                if level % 2 == 0:
                    last = load(newer, (order - level - 1, 0, 0))
                    finite = abs(last) < math.inf
                    best, before = select(finite, last, best), select(finite, head, before)
                    head = select(abs(load(newer, (0, 0, 0))) < math.inf, load(newer, (0, 0, 0)), last)
            store(out, (0, j, i), best)
            store(out, (1, j, i), before)
    return out
