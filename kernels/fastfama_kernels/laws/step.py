"""The paper's step-threshold CDF, normalised and clipped, before its running maximum.

A block of L ports has I = 1 − Σ w̃·exp(−δ). With κ² = (L − 1)/2π, h = m − ½, β² = (1 + γ)/2χ² and
u = √(γr̃)/β, the paper's threshold rearranges to

    √δ = β/κ + β·u·(u + κ(h − 1) − 1/κ)/(κh + u),

whose excess over √δ₀ = β₀/κ, its value at γ = 0, has no cancellation.
"""

import math

import numpy as np

from ..compiler.jit import Floats, Lanes, kernel
from ..compiler.simd import WIDTH, load, splat, store
from ..compiler.trace import fma, sqrt, traced
from ..numerics.elementary import exp_and_expm1, log1p
from .endpoint import log_block, normalised


@traced
def _excess(u: Lanes, beta: Lanes, lift: Lanes, root: Lanes, tilt: Lanes, bend: Lanes) -> Lanes:
    """δ − δ₀."""
    rise = fma(beta * u, (u + tilt) / (bend + u), lift)
    return rise * fma(root, 2.0, rise)


@kernel
def step_tail(gamma: Floats, first: int, rules: Floats, chi2: float, blocks: Floats, upper: bool) -> Floats:
    """F or 1 − F: a row for each m from ``first`` on, and a column for each γ.

    ``rules`` has one Laguerre rule for each m, and ``blocks`` a row (size, count) for each size.
    The length of ``gamma`` is a multiple of ``WIDTH``.
    """
    out = np.empty((rules.shape[0], gamma.size))
    beta0 = math.sqrt(0.5 / chi2)
    for i in range(0, gamma.size, WIDTH):
        g = load(gamma, i)
        stretch = sqrt(1.0 + g)
        beta, growth = beta0 * stretch, beta0 * g / (stretch + 1.0)
        scale = sqrt(g) / beta
        for row in range(rules.shape[0]):
            h = first + row - 0.5
            log_raw, gain, log_residual = splat(0.0), splat(0.0), 0.0
            for b in range(blocks.shape[0]):
                kappa = math.sqrt((blocks[b, 0] - 1.0) / (2.0 * math.pi))
                root, lift, tilt = beta0 / kappa, growth / kappa, kappa * (h - 1.0) - 1.0 / kappa
                above, change = splat(0.0), splat(0.0)
                for n in range(rules.shape[2]):
                    weight = rules[row, 1, n]
                    if weight > 0.0:
                        u = scale * math.sqrt(rules[row, 0, n])
                        kept, lost = exp_and_expm1(-_excess(u, beta, lift, root, tilt, kappa * h))
                        above, change = fma(kept, weight, above), fma(lost, -weight, change)
                above0, minus_below0 = exp_and_expm1(-root * root)
                log_raw += blocks[b, 1] * log_block(fma(change, above0, -minus_below0), above * above0)
                gain += blocks[b, 1] * log1p(change * (above0 / -minus_below0))
                log_residual += blocks[b, 1] * log_block(-minus_below0, above0)
            store(out, (row, i), normalised(log_raw, gain, log_residual, upper))
    return out
