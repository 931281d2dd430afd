"""The workloads of every suite. Each entry prepares its input, and returns the call to time.

Every call of fastfama starts from a new antenna and an empty cache of quadrature rules.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath
import numpy as np
import scipy.special
import scipy.stats

import fastfama as ff
from fastfama._support.arrays import cached_rule

from . import naive

Call = Callable[[], Any]

APERTURE = ff.wavelengths(0.15, 7e9)
CURVE_DB = np.linspace(-5, 15, 41)
PACKETS = 100_000
MARCUM_POINTS = 20_000
MARCUM_RANGES = (5, 30, 100, 1000)
FULL_CASES = {
    "paper": (partial(ff.Antenna.linear, 128, APERTURE), 8, 0.5),
    "line 32, W=1, U=4": (partial(ff.Antenna.linear, 32, 1), 4, 0.5),
    "line 16, W=6, U=4": (partial(ff.Antenna.linear, 16, 6), 4, 1.0),
    "line 256, W=8, U=16": (partial(ff.Antenna.linear, 256, 8), 16, 0.5),
    "grid 12x12, U=4": (partial(ff.Antenna.planar, (12, 12), (2, 2)), 4, 0.5),
}


def paper_sir(model: Any, users: int = 8) -> ff.RoundSIR:
    cached_rule.cache_clear()
    return ff.round_sir(ff.Antenna.linear(128, APERTURE), users=users, activity=0.5, model=model)


def analyse(model: Any, method: Any, threshold_db: Any, users: int = 8, rounds: int = 4) -> ff.Performance:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the paper's inversion is timed where it is flagged, too
        return ff.harq(paper_sir(model, users), threshold_db=threshold_db, rounds=rounds, method=method)


def sweep(apertures: int = 1, workers: int | None = None) -> Any:
    """110,700 points for each aperture."""
    cached_rule.cache_clear()
    return ff.sweep(
        ports=[48, 64, 96, 128, 256],
        aperture=APERTURE - 0.01 * np.arange(apertures),
        users=range(2, 17),
        activity=np.arange(1, 10) / 10,
        rounds=range(2, 6),
        threshold_db=CURVE_DB,
        model="step",
        workers=workers,
        progress=False,
    )


def simulate() -> ff.Simulation:
    antenna = ff.Antenna.linear(128, APERTURE)
    return ff.simulate(antenna, users=4, threshold_db=5, rounds=1, packets=PACKETS, rng=0, progress=False)


def full_error(case: str) -> Call:
    """The call returns the relative standard error at the threshold whose outage is 1e-12."""
    antenna, users, activity = FULL_CASES[case]

    def law() -> ff.RoundSIR:
        return ff.round_sir(antenna(), users=users, activity=activity, model="full")

    def call() -> float:
        result = ff.harq(law(), threshold_db=threshold_db, rounds=4)
        return float(result.outage_error / result.outage)

    threshold_db = ff.max_threshold_db(law(), outage=1e-12, rounds=4)
    return call


def _marcum(reach: float, peer: bool) -> Call:
    rng = np.random.default_rng(reach)
    a = rng.uniform(0, reach, MARCUM_POINTS)
    b, m = abs(a + 3 * rng.standard_normal(a.size)), rng.integers(1, 16, a.size).astype(float)
    return partial(scipy.stats.ncx2.sf, b * b, 2 * m, a * a) if peer else partial(ff.special.marcumq, a, b, m)


def _roots(nodes: int) -> Any:
    cached_rule.cache_clear()
    return ff.special.roots_genlaguerre(nodes, 3.0)


def _transform(s: Any) -> Any:
    return 1 / mpmath.sqrt(s + 1)


def _peer_gwr() -> Call:
    from gwr_inversion import gwr

    return partial(gwr, _transform, 1.5, 32)


def _cdf(model: str, points: int) -> Call:
    return partial(paper_sir(model).cdf, np.logspace(-1, 2, points))


def _accumulation(method: Any, thresholds: Any) -> Call:
    """A method on the cheapest law, so that the time is its own."""
    return partial(ff.harq, paper_sir("fpa"), threshold_db=thresholds, rounds=4, method=method)


def _fixed(function: Callable[..., Any], *args: Any, **options: Any) -> Callable[[], Call]:
    return lambda: partial(function, *args, **options)


KERNELS: dict[str, Callable[[], Call]] = {
    **{f"marcumq A={reach}": partial(_marcum, reach, False) for reach in MARCUM_RANGES},
    "marcumq scalar": _fixed(ff.special.marcumq, 7.75, 8.25, 3),
    **{f"laguerre n={nodes}": _fixed(_roots, nodes) for nodes in (30, 256)},
    "special gwr": _fixed(ff.special.gwr, _transform, 1.5),
    "step cdf": partial(_cdf, "step", 4096),
    "marcum cdf": partial(_cdf, "marcum", 512),
    "block cdf": partial(_cdf, "block", 64),
    "gaver and rho": partial(_accumulation, ff.GWR(rho="compiled"), np.linspace(0, 10, 256)),
    "stieltjes": partial(_accumulation, "convolution", 3),
    "log convolution": partial(_accumulation, "auto", CURVE_DB),
}

END_TO_END: dict[str, Callable[[], Call]] = {
    **{f"{model} gwr": _fixed(analyse, model, "gwr", 3) for model in ("marcum", "step")},
    **{f"{model} gwr per-k": _fixed(analyse, model, ff.GWR(sampling="per-k"), 3) for model in ("marcum", "step")},
    "marcum gwr compiled": _fixed(analyse, "marcum", ff.GWR(rho="compiled"), 3),
    **{f"{model} auto": _fixed(analyse, model, "auto", CURVE_DB) for model in ("step", "marcum", "block")},
    "simulate": _fixed(simulate),
}

LONG: dict[str, Callable[[], Call]] = {
    **{
        f"{model} auto {name}": _fixed(analyse, model, "auto", CURVE_DB, **size)
        for model in ("step", "marcum", "block")
        for name, size in (("U=80", {"users": 80}), ("C=40", {"rounds": 40}))
    },
    **{f"full {case}": partial(full_error, case) for case in FULL_CASES},
    "sweep": _fixed(sweep),
    "sweep x10": _fixed(sweep, 10),
}

PEERS: dict[str, Callable[[], Call]] = {
    **{
        f"naive {model} {sampling}": _fixed(naive.analysis, model, 128, APERTURE, 8, 0.5, 4, 3, sampling)
        for model in ("marcum", "step")
        for sampling in ("common", "per-k")
    },
    "numpy packets": lambda: lambda: naive.sample_sir(naive.jakes_matrix(128, APERTURE), 4, PACKETS, 0),
    **{f"scipy ncx2.sf A={reach}": partial(_marcum, reach, True) for reach in MARCUM_RANGES},
    "scipy ncx2.sf scalar": _fixed(scipy.stats.ncx2.sf, 8.25**2, 6, 7.75**2),
    **{f"scipy laguerre n={nodes}": _fixed(scipy.special.roots_genlaguerre, nodes, 3.0) for nodes in (30, 256)},
    "gwr-inversion": _peer_gwr,
}

WORKLOADS = KERNELS | END_TO_END | LONG | PEERS

COMMAND_START = "from fastfama.cli import main; main(['eval', '--model', 'step'])"
IMPORTS_ALONE = "import numba, scipy.special, scipy.linalg, mpmath"


def relative_errors() -> dict[str, Callable[[], float]]:
    """Errors against closed forms, for the suites to track."""

    def gamma_sum(method: Any, threshold_db: float) -> float:
        found = ff.harq(scipy.stats.gamma(2.5), threshold_db=threshold_db, rounds=4, method=method).outage
        return abs(found / scipy.special.gammainc(10, 10 ** (threshold_db / 10)) - 1)

    def single_ports() -> float:
        found = ff.round_sir(ff.Blocks([1] * 9, 0.99), users=4, model="block").cdf(0.1)
        return abs(found / (-math.expm1(-3 * math.log1p(0.1))) ** 9 - 1)

    def equal_arguments() -> float:
        return abs(ff.special.marcumq(110, 110) / (0.5 + 0.5 * scipy.special.i0e(110.0**2)) - 1)

    return {
        "auto": partial(gamma_sum, "auto", -20),
        "gwr": partial(gamma_sum, "gwr", 8),
        "convolution": partial(gamma_sum, "convolution", 8),
        "block": single_ports,
        "marcumq": equal_arguments,
    }
