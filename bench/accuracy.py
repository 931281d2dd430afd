"""``python -m bench.accuracy``: how far the methods are from the converged outage, and whether ``full``'s errors hold.

``methods`` and ``coverage`` run one part alone. ``coverage --help`` shows how to pick its rows.
"""

import argparse
import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfama as ff

from .workloads import APERTURE

_METHODS = ("auto", "gwr", "convolution")
_BANDS = ((1e-3, 1), (1e-6, 1e-3), (1e-12, 1e-6), (1e-40, 1e-12))

LINKS: dict[str, dict[str, Any]] = {
    "one user": {"users": 1, "snr_db": 10},
    "two users": {"users": 2},
    "weak interferer": {"users": 2, "snr_db": 0, "interferer_db": -25},
    "activity": {"users": 4, "activity": 0.5, "snr_db": 10},
    "Nakagami": {"users": 3, "nakagami_m": 2},
    "transmit antennas": {"users": 3, "transmit_antennas": 4, "snr_db": 10},
    "fast switching": {"users": 5, "activity": 0.5, "switching": "fast"},
    "Rice, one user": {"users": 1, "snr_db": 10, "rice_k": 3},
    "Rice, 30 users": {"users": 30, "rice_k": 3},
}
_PORTS = (1, 2, 4, 16, 32, 150)
_OUTAGES = np.array([1e-9, 1e-6, 1e-3, 0.03, 0.3, 0.7])
_LEAST_COVERED, _LARGEST_MEAN_MISS = 0.9, 0.5
_QUADRATURE_NODES = 4000


def method_errors() -> None:
    """The largest relative error of the outage in each band, and how often one over 1% draws no warning."""
    rng, decibels, rows = np.random.default_rng(0), np.arange(-12, 25, 1.3), {name: [] for name in _METHODS}
    for model in ("marcum", "step", "br-as", "fpa") * 6:
        antenna, rounds = ff.Antenna.linear(rng.choice([48, 64, 128, 256]), APERTURE), rng.integers(2, 7)
        sir = ff.round_sir(antenna, users=rng.integers(2, 13), activity=rng.uniform(0.1, 1), model=model)
        truth = ff.harq(sir, threshold_db=decibels, rounds=rounds, method=ff.Auto(rtol=1e-12)).outage
        for name in _METHODS:
            found = ff.harq(sir, threshold_db=decibels, rounds=rounds, method=name)
            rows[name] += zip(truth, abs(found.outage - truth) / np.maximum(truth, 1e-300), found.resolved, strict=True)
    for name, listed in rows.items():
        truth, error, resolved = np.array(listed).T
        worst = [f"{error[(truth > low) & (truth <= high)].max():.0e}" for low, high in _BANDS]
        silent = f"{np.sum((error > 0.01) & (resolved > 0))} of {np.sum(error > 0.01)}"
        print("|", " | ".join([f"`{name}`", *worst, silent]), "|")


def exact_cdf(ports: int, link: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """Of the best of some independent ports, from SciPy's χ² distributions alone."""
    from scipy import stats

    shape, rice, antennas = link.get("nakagami_m", 1), link.get("rice_k", 0), link.get("transmit_antennas", 1)
    noise, gain = 10 ** (-link.get("snr_db", np.inf) / 10), 10 ** (link.get("interferer_db", 0) / 10)

    def power(links: int) -> Any:
        scale = 1 / (2 * shape * (1 + rice))
        return stats.ncx2(2 * shape * links, 2 * rice * links, scale=scale)

    def one_port(m: int) -> np.ndarray:
        if m == 0:
            return power(antennas).cdf(x * noise)
        links, factor = (1, m * gain) if link.get("switching") == "fast" else (m, gain)
        middle, width = np.log(links), 1 / np.sqrt(links * shape)
        interference = np.exp(np.linspace(middle - 36 * width**2 - 8 * width, middle + 7 * width, _QUADRATURE_NODES))
        weights = interference * power(links).pdf(interference)  # the trapezoid rule in its logarithm
        return power(antennas).cdf(np.outer(x, factor * interference + noise)) @ weights / weights.sum()

    counts = np.arange(0 if noise else 1, link["users"])
    weights = stats.binom.pmf(counts, link["users"] - 1, link.get("activity", 1))
    return sum(w * one_port(m) ** ports for m, w in zip(counts, weights / weights.sum(), strict=True) if w)


def exact_quantiles(ports: int, link: dict[str, Any], levels: np.ndarray) -> np.ndarray:
    from scipy.optimize import brentq

    def excess(log_x: float, level: float) -> float:
        return np.log(max(exact_cdf(ports, link, np.exp([log_x]))[0], 1e-300) / level)

    return np.exp([brentq(excess, -40, 20, args=(level,), xtol=1e-13) for level in levels])


def misses(ports: int, link: dict[str, Any], times: float, seeds: int) -> Iterator[np.ndarray]:
    """For each seed, (outage − truth)/error where one round is resolved, with ``times`` the default sample."""
    from fastfama.antenna import modes_of
    from fastfama.link import Link
    from fastfama.models.full.channel import TiltedChannel
    from fastfama.models.full.plan import default_samples

    antenna = ff.Antenna.from_correlation(np.eye(ports))
    decibels = 10 * np.log10(exact_quantiles(ports, link, _OUTAGES))
    samples = round(times * default_samples(TiltedChannel.of(modes_of(antenna), Link.of(link).conditional())))
    for seed in range(seeds):
        sir = ff.round_sir(antenna, model=ff.Full(samples=samples, rng=seed), **link)
        result = ff.harq(sir, threshold_db=decibels, rounds=1)
        yield ((result.outage - _OUTAGES) / result.outage_error)[result.resolved]


def coverage(links: list[str], ports: list[int], times: list[float], seeds: int) -> bool:
    """Print a row for each link and sample size, over the antennas, and say whether all rows pass."""
    print("| Link | Sample | Resolved | Within two standard errors | Mean miss | Its worst, for one antenna |")
    passes = True
    for name, factor in itertools.product(links, times):
        by_antenna = [np.concatenate(list(misses(count, LINKS[name], factor, seeds))) for count in ports]
        found = np.concatenate(by_antenna)
        covered, worst = np.mean(abs(found) <= 2), max((each.mean() for each in by_antenna if each.size), key=abs)
        passes &= (is_sound := bool(covered >= _LEAST_COVERED and abs(found.mean()) < _LARGEST_MEAN_MISS))
        resolved = f"{found.size} of {len(ports) * seeds * _OUTAGES.size}"
        cells = name, f"{factor:g} × default", resolved, f"{covered:.1%}", f"{found.mean():+.2f}", f"{worst:+.2f}"
        print("|", " | ".join(cells), "|" if is_sound else "| FAILS", flush=True)
    return passes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("methods", "coverage"))
    several = functools.partial(parser.add_argument, nargs="+")
    several("--links", choices=LINKS, default=list(LINKS))
    several("--ports", type=int, default=_PORTS, help="counts of independent ports")
    several("--times", type=float, default=(1, 30), help="multiples of the default sample")
    parser.add_argument("--seeds", type=int, default=10, help="for each antenna; a row needs some 50 runs in all")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    if options.part != "coverage":
        method_errors()
    if options.part != "methods" and not coverage(options.links, options.ports, options.times, options.seeds):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
