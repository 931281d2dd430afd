"""``python -m bench.full smoothing`` and ``python -m bench.full plan``: the checks of the model ``full``'s constants.

``smoothing`` feeds the exact histograms of independent ports to the smoothing, so all that is left is its bias.
``plan`` halves and doubles each tuned constant of the sampler, and reports what that does to variance × time.
It takes the number of seeds, and then the names of some constants.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any
from unittest import mock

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
    from fastfama.distribution.sample import Sample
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
    family = HistogramFamily(link.interferers().counts, lambda _: histogram, smoother, modes, link, Sample(0, ""))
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


_PLAN_CONSTANTS = {
    "plan": "_LARGEST_CHUNK _MOST_STRATA _FEWEST_RUNS _PARTNERS_PER_MODE _FEWEST_PARTNERS _MOST_PARTNERS "
    "_CHEAP_PORTS _LONE_INTERFERER _MANY_INTERFERERS _SIGNALS_PER_SET _LARGEST_SUBSET _PROPORTIONAL _UPPER "
    "_ALONE_DEPTH _SIGNAL_DEPTH _WIDE_DEPTH _LEAST_SET_DEPTH _MOST_SET_DEPTH",
    "channel": "_DESIRED_DEPTHS _WIDE_DEPTHS _WIDE _RICE_DEPTHS _INTERFERER_DEPTHS _STRONG_MODE",
}
"""Those that trade variance against time. The others bound memory, or set the default sample's time."""
_PLAN_SAMPLES, _PLAN_OUTAGES = 2**17, (1e-3, 1e-6, 1e-9, 1e-12)


def _plan_cases() -> list[tuple[ff.Antenna, dict[str, Any], int]]:
    """Each with its link and its rounds."""
    line, grid = ff.Antenna.linear(128, 3.5), ff.Antenna.planar((8, 8), (2, 2))
    return [
        (line, {"users": 8, "activity": 0.5}, 4),
        (line, {"users": 2}, 1),
        (line, {"users": 4, "snr_db": 10, "rice_k": 3}, 2),
        (ff.Antenna.linear(16, 2), {"users": 160}, 2),
        (grid, {"users": 4}, 1),
        (grid, {"users": 2, "nakagami_m": 2}, 2),
    ]


def _settings(antenna: ff.Antenna, keywords: dict[str, Any]) -> str:
    """All that the constants decide for a case."""
    from fastfama.antenna import modes_of
    from fastfama.link import Link
    from fastfama.models.full.channel import TiltedChannel
    from fastfama.models.full.plan import Plan

    link = Link.of(keywords)
    plan = Plan.of(TiltedChannel.of(modes_of(antenna), link), _PLAN_SAMPLES)
    pairings = [(plan.sets(m), plan.pairing(m)) for m in link.interferers().counts if m]
    return repr((plan.size, plan.strata, plan.channel.desired.rates, plan.channel.interferer.rates, pairings))


def _log_cost(antenna: ff.Antenna, link: dict[str, Any], rounds: int, decibels: np.ndarray, seed: int) -> float:
    """Of relative variance × CPU time, in the mean over the thresholds."""
    start = time.process_time()
    sir = ff.round_sir(antenna, model=ff.Full(samples=_PLAN_SAMPLES, rng=seed), **link)
    seconds, result = time.process_time() - start, ff.harq(sir, threshold_db=decibels, rounds=rounds)
    return float(np.log(seconds * (result.outage_error / result.outage) ** 2).mean())


def _log_ratios(change: Any, cases: list[tuple], seeds: int) -> Iterator[float]:
    """For each case that a patch changes. Runs with and without it take turns, so that the machine's load cancels."""
    for case in cases:
        with change:
            settings = _settings(*case[:2])
        if settings != _settings(*case[:2]):
            yield sum(change(_log_cost)(*case, seed) - _log_cost(*case, seed) for seed in range(seeds)) / seeds


def check_plan(seeds: int, chosen: list[str]) -> None:
    """For each constant: variance × time over today's, in the mean and at best, among the cases that it changes."""
    from fastfama.models import full

    cases = []
    for antenna, link, rounds in _plan_cases():
        decibels = ff.max_threshold_db(ff.round_sir(antenna, model="full", **link), outage=_PLAN_OUTAGES, rounds=rounds)
        cases.append((antenna, link, rounds, decibels))
    print("| Constant | Halved: mean (least) | Doubled: mean (least) |")
    for module, names in _PLAN_CONSTANTS.items():
        for name in (name for name in names.split() if name in chosen or not chosen):
            cells, value = [name], getattr(getattr(full, module), name)
            for changed in (value // 2 if isinstance(value, int) else value / 2, value * 2):
                logs = list(_log_ratios(mock.patch.object(getattr(full, module), name, changed), cases, seeds))
                cells.append(f"{np.exp(np.mean(logs)):.2f} ({np.exp(min(logs)):.2f})" if logs else "no change")
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    from .timing import keep_to_cores

    keep_to_cores(1)
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    if sys.argv[1:2] == ["plan"]:
        check_plan(int(sys.argv[2]) if sys.argv[2:] else 8, sys.argv[3:])
    else:
        check_smoothing()
