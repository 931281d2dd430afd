"""``python -m bench.full smoothing`` and ``python -m bench.full plan``: the checks of the model ``full``'s constants.

``smoothing`` feeds the exact histograms of independent ports to the smoothing, so all that is left is its bias.
``plan`` halves and doubles each tuned constant of the sampler, and reports what that does to variance × time.
"""

from typing import Any

import numpy as np

import fastfama as ff

_OUTAGES = np.array([1e-12, 1e-9, 1e-6, 1e-3, 0.1, 0.5, 0.99])


def _best_share_cdf(ports: int, y: np.ndarray) -> np.ndarray:
    """Of the strongest of some independent Rayleigh ports, when their mean power is scaled to 1 (Fisher, 1929)."""
    from scipy.special import comb

    k = np.arange(ports + 1)[:, None]
    cdf = ((-1.0) ** k * comb(ports, k) * np.maximum(1 - k * y / ports, 0) ** (ports - 1)).sum(axis=0)
    return np.where(y > 1, cdf, 0.0)


def smoothing_bias(ports: int, **keywords: Any) -> tuple[np.ndarray, np.ndarray]:
    """At each of some outages, the relative bias of the smoothing, and what the error bar allows for it."""
    from fastfama.antenna import modes_of
    from fastfama.distribution.sampled import BLURRED, GROUPS, WHOLE
    from fastfama.link import Link
    from fastfama.models.full.family import HistogramFamily
    from fastfama.models.full.histogram import Histogram
    from fastfama.models.full.smoothing import Smoother

    from .accuracy import exact_cdf, exact_quantiles

    link, modes = Link.of(keywords), modes_of(ff.Blocks([1] * ports, 0.5))
    smoother = Smoother.of(link, modes.powers, 0 if link.rice_k else ports, ports)
    x = exact_quantiles(ports, keywords, _OUTAGES)
    bins = np.arange(int((np.log(x[0]) - 1) / smoother.step), int((np.log(max(x[-1], ports)) + 2) / smoother.step))
    edges = np.exp(smoother.step * bins)
    cdf = exact_cdf(ports, keywords, edges) if link.rice_k else _best_share_cdf(ports, edges)
    cdf[-1] = 1
    histogram = Histogram(bins[0], np.tile(np.maximum(np.diff(cdf, prepend=0), 0), (GROUPS, 1)))
    family = HistogramFamily(link.interferers().counts, lambda _: histogram, smoother, modes, link)
    found = family.variant_tails(x, link.interferers(), False)
    return found[WHOLE] / _OUTAGES - 1, abs(found[BLURRED] / found[WHOLE] - 1)


def check_smoothing() -> None:
    lone = {"users": 1, "snr_db": 0}
    cases = [(ports, lone) for ports in (3, 4, 5, 6, 8)]
    links = [lone | {"rice_k": k} for k in (0.3, 3, 100)] + [{"users": users, "rice_k": 3} for users in (2, 30)]
    print("| Ports | Link | Largest bias | Largest allowance | Most that is not allowed for |")
    for ports, link in cases + [(ports, link) for link in links for ports in (1, 16, 32, 150)]:
        bias, allowed = smoothing_bias(ports, **link)
        print(f"| {ports} | {link} | {abs(bias).max():.1e} | {allowed.max():.1e} | {(abs(bias) - allowed).max():.0e} |")
