"""The Marcum route's gain log(F̂/ρ) near γ = 0, where subtracting the two would cancel.

With p = γ/(1 + γ), x = χ²p·r̃, η = χ²p·r and y = χ²r − η, and N(·) a Poisson count, the rise of Qₘ
from its value at γ = 0 is a sum of positive terms:

    ΔQ = Σₖ P(N(η) ≥ k)·P(N(y) = m − k) + Σₖ P(N(x) ≥ k)·P(N(y) = m + k − 1),    k ≥ 1.
"""

import math

from ..compiler.jit import Floats, Lanes, helper
from ..compiler.simd import WIDTH, load, splat, store, total
from ..compiler.trace import fma, minimum
from ..numerics.elementary import exp, expm1, log, log1p

ORIGIN_REACH = 2.0
"""The largest x and η that the series takes."""
_TERMS = 32  # P(N(2) ≥ 32) is 2e-27
SCRATCH_ROWS = _TERMS + 1
_LOG_NEGLIGIBLE = -60.0  # a node with this share of I cannot matter, however much faster it grows


@helper
def _poisson_tails(mean: Lanes, scratch: Floats, column: int) -> None:
    """Write P(N ≥ k) into row k."""
    term = exp(-mean)
    for k in range(1, _TERMS + 1):
        term = term * mean * (1.0 / k)
        store(scratch, (k, column), term)
    for k in range(_TERMS - 1, 0, -1):
        store(scratch, (k, column), load(scratch, (k, column)) + load(scratch, (k + 1, column)))


@helper
def small_gains(
    gamma: float,
    m: float,
    outer: Floats,
    inner: Floats,
    chi2: float,
    blocks: Floats,
    log_q0: Floats,
    origin: Floats,
    scratch: Floats,
) -> float:
    """The gain, from log Q and the blocks' two tails at γ = 0."""
    slope, spare = chi2 * gamma / (1.0 + gamma), inner.shape[1]
    for j in range(0, spare, WIDTH):
        _poisson_tails(slope * load(inner, (0, j)), scratch, j)
    gain, log_factorial = 0.0, math.lgamma(m)
    for b in range(blocks.shape[0]):
        size, log_start, rise = blocks[b, 0], log(origin[b, 0, 0]), splat(0.0)
        for i in range(outer.shape[1]):
            y, log_share = chi2 * outer[0, i] / (1.0 + gamma), outer[2, i] + size * log_q0[i] - log_start
            if log_share < _LOG_NEGLIGIBLE + log(origin[b, 1, 0]) or outer[1, i] == 0.0:
                continue
            _poisson_tails(splat(slope * outer[0, i]), scratch, spare)
            peak = exp((m - 1.0) * log(y) - y - log_factorial - log_q0[i])  # P(N(y) = m − 1)/Q₀
            mass, shared = peak, 0.0
            for k in range(1, _TERMS + 1):
                shared += scratch[k, spare] * mass
                mass *= (m - k) / y
            for j in range(0, spare, WIDTH):
                mass, change = peak, splat(shared)
                for k in range(1, _TERMS + 1):
                    mass *= y / (m + k - 1.0)
                    change = fma(load(scratch, (k, j)), mass, change)
                growth = expm1(minimum(size * log1p(change), 700.0))
                rise = fma(growth, exp(log_share) * load(inner, (1, j)), rise)
        gain += blocks[b, 1] * log1p(total(rise))
    return gain
