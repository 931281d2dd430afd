"""The terms of Ξ on a noiseless Rayleigh link: Q₀(a, b), and dᵢ = Qᵢ₊₁ − Qᵢ = (b/a)ⁱ e^(−x−y) Iᵢ(z).

Here x = a²/2, y = b²/2 and z = ab. One pass of Miller's backward recurrence gives every Iᵢ, their
normalisation e^z = I₀ + 2ΣIₖ, and Q₀ = Σ d₋ₖ. That takes about 8√z terms, so a large z goes to
Hankel's expansion, the forward recurrence and the Marcum kernel instead.
"""

import math

from ...compiler.jit import Floats, Lanes, helper
from ...compiler.simd import WIDTH, lane, load, splat, store
from ...compiler.trace import fma, maximum, minimum, select, sqrt, traced
from ...numerics.elementary import exp, polynomial, power_of_two, split
from .amplitude import amplitude_tail

_HANKEL_FROM = 6000.0  # where the two ways cost the same; four terms are then exact to 1e-16
_HANKEL_TERMS = 4
_RESCALE_EVERY = 32  # a step multiplies by less than 2^24


def _hankel_series(order: int) -> list[float]:
    terms = [1.0]
    for k in range(1, _HANKEL_TERMS):
        terms.append(terms[-1] * ((2 * k - 1) ** 2 - 4 * order**2) / (8 * k))
    return terms


@traced
def _hankel(z: Lanes) -> tuple[Lanes, Lanes]:
    """Return e^(−z)I₀(z) and e^(−z)I₁(z) for a large z, by Hankel's expansion."""
    inverse = 1.0 / z
    front = sqrt(inverse * (0.5 / math.pi))
    return front * polynomial(inverse, _hankel_series(0)), front * polynomial(inverse, _hankel_series(1))


@helper
def bessel_terms(root_x: Lanes, root_y: Lanes, count: int, out: Floats) -> Lanes:
    """Write dᵢ for i < ``count`` into the rows of ``out``, and return Q₀. √y rises along the lanes."""
    half, ratio = root_x * root_y, root_y / root_x
    gauss = exp(-((root_x - root_y) * (root_x - root_y)))
    if 2.0 * lane(half, 0) > max(_HANKEL_FROM, 0.25 * count * count):  # errors grow as exp(i²/z)
        this, following = _hankel(2.0 * half)
        inverse = 1.0 / half
        for i in range(count):
            store(out, (i, 0), gauss * this)
            gauss, this, following = gauss * ratio, following, fma(inverse * -(i + 1.0), following, this)
        return amplitude_tail(1.0, root_y, root_x, False)

    # With τ = min(z/2, 1), gₖ = Iₖ/τᵏ stays in range however small z is.
    tau, inverse = minimum(half, 1.0), 1.0 / maximum(half, 1.0)
    direct = (root_y > root_x) | (root_x < 1.0)  # elsewhere Q₀ is near 1, and the series for 1 − Q₁ is the one summed
    factor, square = select(direct, tau / ratio, tau * ratio), tau * tau
    this, following, norm, series = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    top = int(math.sqrt(count * count + 128.0 * lane(half, WIDTH - 1))) + 18  # Iₖ/I₀ ≈ exp(−k²/2z)
    for start in range(top, 0, -_RESCALE_EVERY):
        unscaled = start - _RESCALE_EVERY if lane(tau, 0) == 1.0 else start
        unscaled, weight = min(max(unscaled, count - 1), start), inverse * start
        for _ in range(start - unscaled):  # the same step for τ = 1, at two FMAs
            norm, series = norm + this, fma(series, factor, this)
            this, following, weight = fma(weight, this, following), this, weight - inverse
        for k in range(unscaled, max(start - _RESCALE_EVERY, 0), -1):
            norm, series = fma(norm, tau, this), fma(series, factor, this)
            this, following = fma(inverse * k, this, square * following), this
            if k < count:
                store(out, (k, 0), following / this)
        unit = power_of_two(-split(this)[0])
        this, following, norm, series = this * unit, following * unit, norm * unit, series * unit
    gauss = gauss / fma(norm, 2.0 * tau, this)
    step, climb = gauss * this, tau * ratio
    q0 = select(direct, gauss * series * factor, 1.0 - fma(series * factor, gauss, step))
    store(out, (0, 0), step)
    for i in range(1, count):
        step = step * (climb * load(out, (i, 0)))
        store(out, (i, 0), step)
    return q0
