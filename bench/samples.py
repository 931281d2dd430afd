"""Samples in and out: the speed, memory and error bars of `empirical_sir`, and the speed of the two `draw_` functions.

``python -m bench.samples [SEEDS]`` prints how often two errors cover the truth, for many kinds of samples.
"""

import sys
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

import fastfama as ff

from . import workloads as w
from .rows import Call, Measured, Row, fixed, slower
from .simulation import paper_factor

SEEDS = 100
CURVE_DB = np.linspace(-20, 20, 41)
CHANNEL_PACKETS = 20_000
ALL_ROUNDS = {"users": 8, "activity": 0.5, "rounds": 4, "packets": 50_000, "rng": 0}


def correlated_powers(rng: np.random.Generator, size: int, correlation: float) -> NDArray:
    """A trace of Rayleigh fading with the mean power 1, whose field has this correlation from sample to sample."""
    draws = rng.standard_normal((2, size + 1))
    first = correlation * draws[:, :1]
    field = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws[:, 1:], zi=first)[0]
    return (field**2).mean(axis=0)


@cache
def _rayleigh_runs(size: int, correlation: float, outage: float) -> NDArray:
    """For each seed, four rounds' error as a share of the truth, and 1 if it is resolved and two errors cover that."""
    threshold_db, runs = 10 * np.log10(stats.gamma(4).ppf(outage)), []
    for seed in range(SEEDS):
        sir = ff.empirical_sir(correlated_powers(np.random.default_rng(seed), size, correlation))
        with warnings.catch_warnings(action="ignore", category=ff.AccuracyWarning):
            found = ff.harq(sir, threshold_db=threshold_db, rounds=4)
        runs.append(
            [found.outage_error / outage, found.resolved & (abs(found.outage - outage) <= 2 * found.outage_error)]
        )
    return np.array(runs).T


def _ten_million(work: Callable[[NDArray], Any]) -> Call:
    return partial(work, np.random.default_rng(0).exponential(size=10**7))


def _curve(samples: NDArray) -> Any:
    with warnings.catch_warnings(action="ignore", category=ff.AccuracyWarning):
        return ff.harq(ff.empirical_sir(samples), threshold_db=CURVE_DB, rounds=4)


def _memory() -> float:
    """The peak of NumPy's arrays, with the input among them, over the input's size."""
    _curve(np.arange(1000))  # compiles
    tracemalloc.start()
    _ten_million(_curve)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 8e7


def numpy_channels() -> NDArray:
    """The same fields in complex64, by one real product: the factor is spread over the real and imaginary parts."""
    factor = np.kron(paper_factor(), np.eye(2)).astype(np.float32)
    draws = np.random.default_rng(0).standard_normal((CHANNEL_PACKETS * 8, len(factor)), np.float32)
    return (draws @ factor).view(np.complex64)


FIGURES: dict[str, tuple[Callable[[], float], str, float | None, float | None]] = {
    "a million samples, error": (
        lambda: _rayleigh_runs(10**6, 0, 1e-9)[0].max(), "the largest relative error of 100 seeds, at 1e-9", None, 0.15
    ),
    "a million samples, coverage": (
        lambda: _rayleigh_runs(10**6, 0, 1e-9)[1].sum(), "seeds of 100 resolved and covered, at 1e-9", 90, None
    ),
    "a correlated trace, coverage": (
        lambda: _rayleigh_runs(300_000, 0.95, 1e-7)[1].sum(), "seeds of 100 resolved and covered, at 1e-7", 85, None
    ),
    "ten million samples, memory": (_memory, "times the input, which it includes", None, 3),
}  # fmt: skip
"""What is measured and is no time: its function, what it is, and the least and the most that it may be."""

END_TO_END = {
    "ten million samples, a curve": partial(_ten_million, _curve),
    "draw_channels": fixed(
        lambda: ff.draw_channels(w.paper_antenna(), users=8, packets=CHANNEL_PACKETS, rng=0).desired
    ),
    "draw_sinr": fixed(lambda: ff.draw_sinr(w.paper_antenna(), **ALL_ROUNDS)),
}
LONG = {
    "NumPy's histogram of their logarithms": partial(_ten_million, lambda x: np.histogram(np.log(x), 4096)),
    "NumPy channels": fixed(numpy_channels),
    "simulate, every round": fixed(lambda: ff.simulate(w.paper_antenna(), threshold_db=200, **ALL_ROUNDS)),
}
ROWS = [
    *(Row(name, what, lambda f=f: Measured(f()), least, most) for name, (f, what, least, most) in FIGURES.items()),  # type: ignore[misc]
    slower("ten million samples, a curve", "NumPy's histogram of their logarithms", most=5),
    slower("draw_channels", "NumPy channels", most=1.5),
    slower("draw_sinr", "simulate, every round", most=1.2),
]


def _rounded(rounding: Callable[[NDArray], NDArray]) -> Callable[[np.random.Generator], NDArray]:
    return lambda rng: 10 ** (rounding(10 * np.log10(rng.exponential(size=10**5))) / 10)


def print_coverage(seeds: int) -> None:
    """For one and four rounds, at the thresholds of outages from 1e-10 to 0.99."""
    rayleigh, outages = stats.expon(), [1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99]
    shapes = {"Nakagami 30": stats.gamma(30), "tail of the power ½": stats.lomax(0.5), "uniform": stats.uniform(1, 1)}
    kinds: dict[str, tuple[Any, Callable[[np.random.Generator], NDArray]]] = {
        **{f"{n:,} Rayleigh": (rayleigh, partial(rayleigh.rvs, n)) for n in (100, 1000, 10**5)},
        **{f"10,000, {name}": (truth, partial(truth.rvs, 10**4)) for name, truth in shapes.items()},
        **{
            f"a trace of 30,000, correlated {rho}": (rayleigh, partial(correlated_powers, size=30_000, correlation=rho))
            for rho in (0.95, 0.995, 0.999)
        },
        "100,000, rounded to whole decibels": (rayleigh, _rounded(np.round)),
        "100,000, rounded down to them": (rayleigh, _rounded(np.floor)),
    }
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    print("| Samples | Resolved | Of those, within two errors |\n|---|---|---|")
    for name, (truth, draw) in kinds.items():
        points = [(rounds, ff.max_threshold_db(truth, outage=outages, rounds=rounds)) for rounds in (1, 4)]
        sirs = (ff.empirical_sir(draw(np.random.default_rng(seed))) for seed in range(seeds))
        found = [ff.harq(sir, threshold_db=decibels, rounds=rounds) for sir in sirs for rounds, decibels in points]
        resolved = np.array([each.resolved for each in found])
        covered = np.array([abs(each.outage - outages) <= 2 * each.outage_error for each in found])
        print(f"| {name} | {resolved.mean():.0%} | {covered[resolved].mean():.1%} |", flush=True)


if __name__ == "__main__":
    print_coverage(int(sys.argv[1]) if sys.argv[1:] else SEEDS)
