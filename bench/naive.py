"""The paper and the exact block model in plain NumPy, SciPy and mpmath. It shares no code with fastfama."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import comb

import mpmath
import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, linalg, special, stats

Cdf = Callable[[NDArray], NDArray]
LOW_SIR_GRID = np.logspace(-14, -1, 13 * 4096 + 1)


def jakes_matrix(ports: int, aperture: float) -> NDArray:
    return linalg.toeplitz(special.j0(2 * np.pi * np.linspace(0, aperture, ports)))


def fit_blocks(ports: int, aperture: float) -> tuple[list[int], float]:
    """The block sizes and μ²."""
    matrix = jakes_matrix(ports, aperture)
    count = int(np.sum(linalg.eigvalsh(matrix) > 1))
    return [len(part) for part in np.array_split(np.arange(ports), count)], matrix[0, 1]


def gamma_rule(nodes: int, m: int) -> tuple[NDArray, NDArray]:
    x, w = special.roots_genlaguerre(nodes, m - 1)
    return x, w / special.gamma(m)


def marcum_raw(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float, nodes: Sequence[int] = (30, 30)) -> NDArray:
    (r, w), (r_tilde, w_tilde) = gamma_rule(nodes[0], 1), gamma_rule(nodes[1], m)
    scale, g = 2 * mu2 / (1 - mu2), gamma[:, None, None]
    q = stats.ncx2.sf(scale * r[:, None] / (1 + g), 2 * m, scale * g * r_tilde / (1 + g))
    return np.prod([(q**size @ w_tilde @ w) ** count for size, count in Counter(sizes).items()], axis=0)


def marcum_cdf(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float, nodes: Sequence[int] = (30, 30)) -> NDArray:
    residual = marcum_raw(np.zeros(1), m, sizes, mu2, nodes)
    return (marcum_raw(gamma, m, sizes, mu2, nodes) - residual) / (1 - residual)


def step_raw(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float, nodes: int = 30) -> NDArray:
    r_tilde, w_tilde = gamma_rule(nodes, m)
    root, beta = np.sqrt(np.outer(gamma, r_tilde)), np.sqrt((gamma[:, None] + 1) * (1 - mu2) / (2 * mu2))
    product = np.ones(len(gamma))
    for size, count in Counter(sizes).items():
        kappa = np.sqrt((size - 1) / (2 * np.pi))
        delta = (root + beta * ((m - 0.5) * beta - kappa * root) / (kappa * (m - 0.5) * beta + root)) ** 2
        product *= (-np.expm1(-delta) @ w_tilde) ** count
    return product


def step_cdf(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float, nodes: int = 30) -> NDArray:
    grid = np.union1d(LOW_SIR_GRID, gamma)
    residual = np.prod([-np.expm1(-np.pi * (1 - mu2) / (mu2 * (size - 1))) for size in sizes])
    clipped = np.clip((step_raw(grid, m, sizes, mu2, nodes) - residual) / (1 - residual), 0, 1)
    return np.interp(gamma, grid, np.maximum.accumulate(np.where(grid > 0, clipped, 0)))


def block_cdf(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float, nodes: Sequence[int] = (32, 24)) -> NDArray:
    """Gauss–Legendre rules over √r and √r̃, a block's common amplitudes, of a port's exact outage given those."""
    (x, w), (y, v) = (special.roots_sh_legendre(count) for count in nodes)
    g, chi2, top = gamma[:, None, None], mu2 / (1 - mu2), np.sqrt(m) + 4.5
    root_tilde = top * y[:, None]
    end = np.minimum(np.sqrt(g) * root_tilde + 3 * np.sqrt((1 + m * g) / chi2), 4.5)  # beyond it no block is in outage
    root = end * x
    a, b = np.sqrt(2 * chi2 * g / (1 + g)) * root_tilde, np.sqrt(2 * chi2 / (1 + g)) * root
    bessel = sum(stats.binom.cdf(m - 1 - n, m, 1 / (1 + g)) * (b / a) ** n * special.ive(n, a * b) for n in range(m))
    port = stats.ncx2.cdf(a**2, 2, b**2) + np.exp(-((a - b) ** 2) / 2) * bessel
    weight = (
        end * w * 2 * root * np.exp(-(root**2)) * top * v[:, None] * 2 * root_tilde * stats.gamma.pdf(root_tilde**2, m)
    )
    return np.prod([(weight * port**size).sum(axis=(1, 2)) ** count for size, count in Counter(sizes).items()], axis=0)


def selection_cdf(gamma: NDArray, m: int, sizes: Sequence[int], mu2: float) -> NDArray:
    return (-np.expm1(-m * np.log1p(gamma))) ** len(sizes)


def round_cdf(model: str, sizes: Sequence[int], mu2: float, users: int, activity: float) -> Cdf:
    conditional = {"marcum": marcum_cdf, "step": step_cdf, "block": block_cdf}.get(model, selection_cdf)
    sizes, counts = sizes[:1] if model == "fpa" else sizes, np.arange(1, users)
    chances = stats.binom.pmf(counts, users - 1, activity) / stats.binom.sf(0, users - 1, activity)
    return lambda gamma: sum(p * conditional(gamma, m, sizes, mu2) for m, p in zip(counts, chances, strict=True) if p)


def gwr(
    cdf: Cdf, threshold: float, rounds: int, sampling: str = "common", order: int = 13, nodes: int = 256
) -> NDArray:
    """The CDF after each round, at 50 digits."""
    xi, omega = special.roots_laguerre(nodes)
    with mpmath.workdps(50):
        a, ks = mpmath.log(2) / threshold, range(1, 2 * order + 1)
        if sampling == "common":
            terms = [mpmath.mpf(w) * f for w, f in zip(omega, cdf(xi / float(a)), strict=True)]
            decays, lst = [mpmath.exp(-mpmath.mpf(x)) for x in xi], {}
            for k in ks:
                lst[k], terms = k * mpmath.fsum(terms), [t * d for t, d in zip(terms, decays, strict=True)]
        else:
            lst = {k: mpmath.fdot(omega.tolist(), cdf(xi / float(k * a)).tolist()) for k in ks}
        results = []
        for j in range(1, rounds + 1):
            g = {k: lst[k] ** j / (k * a) for k in ks}
            column = [
                n * a * comb(2 * n, n) * mpmath.fsum((-1) ** r * comb(n, r) * g[n + r] for r in range(n + 1))
                for n in range(1, order + 1)
            ]
            previous = [0] * (order + 1)
            for level in range(1, order):
                following = [previous[n + 1] + level / (column[n + 1] - column[n]) for n in range(order - level)]
                previous, column = column, following
            results.append(float(column[0]))
    return np.array(results)


def convolution(cdf: Cdf, threshold: float, rounds: int, bins: int = 6000) -> NDArray:
    first = current = np.append(0, cdf(np.linspace(0, threshold, bins + 1)[1:]))
    results = [first[-1]]
    for _ in range(rounds - 1):
        current = np.append(0, np.convolve(np.diff(first), (current[1:] + current[:-1]) / 2)[:bins])
        results.append(current[-1])
    return np.array(results)


def analysis(
    model: str,
    ports: int,
    aperture: float,
    users: int,
    activity: float,
    rounds: int,
    threshold_db: float,
    sampling: str,
) -> NDArray:
    """Outage, transmissions and throughput, from the antenna on."""
    threshold = 10 ** (threshold_db / 10)
    by_round = gwr(round_cdf(model, *fit_blocks(ports, aperture), users, activity), threshold, rounds, sampling)
    transmissions = 1 + by_round[:-1].sum()
    return np.array([by_round[-1], transmissions, np.log2(1 + threshold) * (1 - by_round[-1]) / transmissions])


def curve(
    model: str, ports: int, aperture: float, users: int, activity: float, rounds: int, decibels: NDArray
) -> NDArray:
    """The outage at many thresholds, as a careful user would get it: from one spline of log F, by convolution."""
    thresholds, bins = 10 ** (decibels / 10), 2000
    grid = np.geomspace(thresholds.min() / bins, thresholds.max(), 60)
    values = round_cdf(model, *fit_blocks(ports, aperture), users, activity)(grid)
    spline = interpolate.CubicSpline(np.log(grid), np.log(values))
    return np.array([convolution(lambda x: np.exp(spline(np.log(x))), t, rounds, bins)[-1] for t in thresholds])


def sample_sir(matrix: NDArray, users: int, packets: int, seed: int, batch: int = 500) -> NDArray:
    """One round's best SIR with every user active, by a low-rank factor and BLAS, in batches that fit the cache."""
    values, vectors = linalg.eigh(matrix)
    strong = values > 1e-9 * len(matrix)
    factor, rng, best = (vectors[:, strong] * np.sqrt(values[strong])).T, np.random.default_rng(seed), []
    for start in range(0, packets, batch):
        shape = users, 2, min(batch, packets - start)
        draws = rng.standard_normal((np.prod(shape), len(factor)))
        field = (draws @ factor).reshape(*shape, -1)
        if np.iscomplexobj(field):
            power = abs(field[:, 0] + 1j * field[:, 1]) ** 2
        else:
            power = np.einsum("ucpk,ucpk->upk", field, field)
        best.append((power[0] / power[1:].sum(axis=0)).max(axis=1))
    return np.concatenate(best)
