"""Slow truths that share nothing with the code under test."""

import csv
from collections import Counter
from pathlib import Path

import mpmath
import numpy as np
from scipy import special, stats

DATA = Path(__file__).parent / "data"
APERTURE = 0.15 * 7e9 / 299_792_458


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def marcum_tails(a, b, m, digits=40):
    """(1 − Q, Q) as mpmath numbers, from the Poisson mixture of gamma tails, summed with no cancellation."""
    with mpmath.workdps(digits):
        x, y, m = mpmath.mpf(a) ** 2 / 2, mpmath.mpf(b) ** 2 / 2, mpmath.mpf(m)
        peak = max(x, mpmath.sqrt(x * y))
        top = int(peak + 16 * mpmath.sqrt(peak)) + 80 if x else 0
        weights, steps = [mpmath.exp(-x)], [mpmath.exp(m * mpmath.log(y) - y - mpmath.loggamma(m + 1))]
        for n in range(1, top + 1):
            weights.append(weights[-1] * x / n)
            steps.append(steps[-1] * y / (m + n))
        upper, above = 0, mpmath.gammainc(m, y, mpmath.inf, regularized=True)
        for weight, step in zip(weights, steps, strict=True):
            upper, above = upper + weight * above, above + step
        if upper < 0.5:
            return 1 - upper, upper
        lower, below = 0, steps[-1] * mpmath.hyp1f1(1, m + top + 1, y, maxterms=10**6)
        for n in range(top, -1, -1):
            lower, below = lower + weights[n] * below, below + steps[n - 1]
        return lower, upper if lower > 1e-10 else 1 - lower


def _panels(edges, order=12):
    x, w = special.roots_legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def block_cdf(gamma, m, sizes, mu2, panels=12):
    """The exact block model by brute force: SciPy's ncx2 on a fixed grid, fine enough for moderate μ."""
    chi2, p = mu2 / (1 - mu2), gamma / (1 + gamma)
    sigma, outer = _panels(np.linspace(0, 1, panels + 1) ** 1.5 * (np.sqrt(m + max(sizes) * (gamma < 0.1)) + 5.5))
    rho, inner = _panels(np.linspace(0, 1, 2 * panels + 1) ** 1.5 * 6)
    a2, b2 = 2 * chi2 * p * sigma[:, None] ** 2, 2 * chi2 * (1 - p) * rho**2
    a2, b2 = np.broadcast_arrays(a2, b2)
    kernel, far = (1 - p) ** m * special.chndtr(a2, 2, b2), (a2 > 100) & (b2 < 1)  # older SciPys overflow there
    for i in range(1, m + 1):
        kernel += stats.binom.pmf(i, m, p) * np.where(far, 1, stats.ncx2.sf(b2 + far, 2 * i, a2))
    outer, inner = outer * 2 * sigma * stats.gamma.pdf(sigma**2, m), inner * 2 * rho * np.exp(-(rho**2))
    return np.prod([(outer @ kernel**size @ inner) ** count for size, count in Counter(sizes).items()])


def marcum_route_cdf(gamma, m, sizes, mu2, nodes, digits=60):
    """(F, 1 − F) of the Marcum route, with digits to spare for the subtraction of its residual."""
    (r, w), (s, v) = special.roots_laguerre(nodes), special.roots_genlaguerre(nodes, m - 1)
    with mpmath.workdps(digits):

        def raw(g):
            scale = 2 * mpmath.mpf(mu2) / (1 - mu2) / (1 + mpmath.mpf(g))
            grid = [
                (mpmath.mpf(wi) * vj, marcum_tails(mpmath.sqrt(scale * g * sj), mpmath.sqrt(scale * ri), m, digits)[1])
                for ri, wi in zip(r, w, strict=True)
                for sj, vj in zip(s, v, strict=True)
            ]
            mass = mpmath.fsum(weight for weight, _ in grid)
            return mpmath.fprod(mpmath.fsum(weight * q**size for weight, q in grid) / mass for size in sizes)

        top, residual = raw(gamma), raw(0)
        return float((top - residual) / (1 - residual)), float((1 - top) / (1 - residual))


def _root_rule(shape, los, edges):
    """Nodes and weights for G(shape, los), in panels of its root. The first panel allows for the power at 0."""
    x, w = special.roots_jacobi(12, 0, 2 * shape - 1)
    roots, weights = _panels(edges)
    roots[:12], weights[:12] = edges[1] * (x + 1) / 2, edges[1] / 2 * w / (x + 1) ** (2 * shape - 1)
    return roots**2, weights * 2 * roots * _power_density(roots**2, shape, los)


def _power_density(t, shape, los):
    """Of a Gamma(shape + Poisson(los)) variable."""
    if not np.any(los):
        return stats.gamma.pdf(t, shape)
    gap = np.sqrt(t) - np.sqrt(los)
    return (t / los) ** ((shape - 1) / 2) * np.exp(-gap * gap) * special.ive(shape - 1, 2 * np.sqrt(t * los))


def block_link_cdf(gamma, m, sizes, mu2, *, snr_db=None, nakagami_m=1, rice_k=0, transmit_antennas=1):
    """The block model on any link, as three sums on fixed grids that suit small blocks and a moderate μ."""
    chi2, s, k, n = mu2 / (1 - mu2), nakagami_m, rice_k, transmit_antennas
    noise = 0 if snr_db is None else 10 ** (-snr_db / 10) * s * (1 + k) / (1 - mu2)
    grid = np.linspace(0, 1, 17) ** 1.3
    r, inner = _root_rule(n * s, n * k / mu2, grid * (np.sqrt(n * (s + k / mu2)) + 6))
    if m == 0:
        kernel, outer = special.chndtr(2 * gamma * noise, 2 * n * s, 2 * chi2 * r)[None], np.ones(1)
    else:
        top = np.sqrt(m * (s + k / mu2) + n * s * max(sizes)) + 6
        shared, outer = _root_rule(m * s, m * k / mu2, grid * top)
        edges = np.concatenate([[0], 4.0 ** np.arange(-22, 0), np.arange(0.5, np.sqrt(chi2) * top + 8, 0.75)])
        roots, steps = _panels(edges)
        interference = steps * 2 * roots * _power_density(roots**2, m * s, chi2 * shared[:, None])
        kernel = interference @ special.chndtr(2 * gamma * (roots[:, None] ** 2 + noise), 2 * n * s, 2 * chi2 * r)
    return np.prod([(outer @ kernel**size @ inner) ** count for size, count in Counter(sizes).items()])


def dense_block_cdf(gamma, m, size, mu2, *, snr_db, nakagami_m=1):
    """One block where the interference is never near 0, by sums on grids that follow the narrow fall of Ξ."""
    chi, s, noise = np.sqrt(mu2 / (1 - mu2)), nakagami_m, 10 ** (-snr_db / 10) * nakagami_m / (1 - mu2)
    (offsets, steps), spread = special.roots_hermite(20), np.sqrt(1 + gamma)
    falls, widths = _panels(np.array([-7, -5, -3.5, -2.5, -2, -1.5, -1, 0, 2, 5]) * spread)
    cdf = 0
    for shared, weight in zip(*_root_rule(m * s, 0, np.linspace(0, np.sqrt(m * s) + 5.5, 5)), strict=True):
        w = abs(np.sqrt(chi**2 * shared + m * s) + offsets)
        interference = steps * np.exp(offsets**2) * w * _power_density(w**2, m * s, chi**2 * shared)
        middle = np.sqrt(gamma * (chi**2 * shared + m * s + noise))
        kernel = interference @ special.chndtr(2 * gamma * (w[:, None] ** 2 + noise), 2 * s, 2 * (middle + falls) ** 2)
        r = ((middle + falls) / chi) ** 2
        inner = (kernel / interference.sum()) ** size @ (widths / chi * 2 * np.sqrt(r) * stats.gamma.pdf(r, s))
        cdf += weight * (special.gammainc(s, ((middle - 7 * spread) / chi) ** 2) + inner)
    return cdf
