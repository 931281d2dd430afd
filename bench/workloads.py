"""The workloads of the paper's scenario, by public names only.

An end-to-end call starts from a new antenna and an empty cache of quadrature rules. A kernel's input is made once.
"""

import math
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import mpmath
import numpy as np
import scipy.special
import scipy.stats

import fastfama as ff

from . import naive
from .rows import Call, Workloads, fixed
from .timing import run_python

APERTURE = ff.wavelengths(0.15, 7e9)
CURVE_DB = np.linspace(-5, 15, 41)
PACKETS = 100_000
MARCUM_POINTS = 20_000
MARCUM_RANGES = (5, 30, 100, 1000)
PAPER = {"users": 8, "activity": 0.5}
SNRS_DB = np.linspace(-8, 12, 41)
BASELINE = "the plain Marcum inversion"
COMMAND_START = "from fastfama.cli import main; main(['eval', '--model', 'step'])"
IMPORTS_ALONE = "import numba, scipy.special, scipy.linalg, mpmath"


@cache
def _rule_cache() -> Any:
    """Found by name, since each release keeps it in another module."""
    spaces = [vars(module) for name, module in sys.modules.items() if name.startswith("fastfama.")]
    return next(space["cached_rule"] for space in spaces if "cached_rule" in space)


def forget_rules() -> None:
    """Empty the cache of quadrature rules, so that a call pays for its own."""
    _rule_cache().cache_clear()


def paper_antenna(ports: int = 128) -> ff.Antenna:
    return ff.Antenna.linear(ports, APERTURE)


class FullCase(NamedTuple):
    """A standard error that the full model must reach with its default sample."""

    antenna: Callable[[], ff.Antenna]
    link: dict[str, Any]
    most_percent: float
    outage: float = 1e-12
    rounds: int = 4


FULL_CASES = {
    "paper": FullCase(paper_antenna, PAPER, 2.5),
    "line 32, W=1, U=4": FullCase(partial(ff.Antenna.linear, 32, 1), {"users": 4, "activity": 0.5}, 10),
    "line 16, W=6, U=4": FullCase(partial(ff.Antenna.linear, 16, 6), {"users": 4}, 10),
    "line 256, W=8, U=16": FullCase(partial(ff.Antenna.linear, 256, 8), {"users": 16, "activity": 0.5}, 10),
    "grid 12x12, U=4": FullCase(partial(ff.Antenna.planar, (12, 12), (2, 2)), {"users": 4, "activity": 0.5}, 10),
    "U=2, one round": FullCase(paper_antenna, {"users": 2}, 11, 1e-12, 1),
    "grid 20x20, one round": FullCase(partial(ff.Antenna.planar, (20, 20), (3, 3)), {"users": 8}, 8, 1e-9, 1),
    "one user": FullCase(paper_antenna, {"users": 1, "snr_db": 0}, 3, 1e-9, 1),
    "Rice 3": FullCase(paper_antenna, PAPER | {"snr_db": 10, "rice_k": 3}, 10, 1e-6),
}


def paper_sir(model: Any, **link: Any) -> ff.RoundSIR:
    forget_rules()
    return ff.round_sir(paper_antenna(), **PAPER | link, model=model)


def analyse(
    model: Any, method: Any, threshold_db: Any, link: Any = (), rounds: int = 4, **scheme: Any
) -> ff.Performance:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the paper's inversion is timed where it is flagged, too
        sir = paper_sir(model, **dict(link))
        return ff.harq(sir, threshold_db=threshold_db, rounds=rounds, method=method, **scheme)


def sparse_marcum() -> ff.Performance:
    forget_rules()
    sir = ff.round_sir(paper_antenna(48), users=16, activity=0.5, model="marcum")
    return ff.harq(sir, threshold_db=CURVE_DB, rounds=4)


def _sweep(**arguments: Any) -> Any:
    forget_rules()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a sample does not reach the lowest thresholds
        return ff.sweep(**arguments, progress=False)


def sweep(apertures: Any = range(1), model: str = "step", ports: Any = (48, 64, 96, 128, 256)) -> Any:
    """110,700 points for each aperture, which is given as its distance from the paper's, in hundredths."""
    axes = {"users": range(2, 17), "activity": np.arange(1, 10) / 10, "rounds": range(2, 6), "threshold_db": CURVE_DB}
    return _sweep(ports=ports, aperture=APERTURE - 0.01 * np.array(apertures), **axes, model=model)


def lone_user(model: str, snr_db: Any) -> Any:
    return _sweep(ports=128, aperture=APERTURE, users=1, snr_db=snr_db, rounds=4, threshold_db=5, model=model)


def simulate(ports: int = 128, users: int = 4, **link: Any) -> ff.Simulation:
    options = {"threshold_db": 5, "rounds": 1, "packets": PACKETS, "rng": 0, "progress": False}
    return ff.simulate(paper_antenna(ports), users=users, **link, **options)


def solve(unknown: str, threshold_db: float) -> Any:
    given = {name: value for name, value in PAPER.items() if name != unknown}
    scenario = {"ports": 128, "aperture": APERTURE, "rounds": 4, "threshold_db": threshold_db, "model": "block"}
    forget_rules()
    return ff.solve(unknown, outage=1e-5, **given, **scenario, progress=False)


def plain_curve(model: str) -> Any:
    return naive.curve(model, 128, APERTURE, **PAPER, rounds=4, decibels=CURVE_DB)


def best_throughput() -> ff.Performance:
    return ff.best_throughput(paper_sir("block"), rounds=4)


def steady_state() -> ff.Performance:
    forget_rules()
    return ff.steady_state(paper_antenna(), users=8, arrival_rate=0.1, threshold_db=5, rounds=4, model="block")


def full_error(case: FullCase) -> Call:
    """The call returns the standard error at the case's outage, in per cent."""

    def sir() -> ff.RoundSIR:
        return ff.round_sir(case.antenna(), **case.link, model="full")

    def call() -> float:
        result = ff.harq(sir(), threshold_db=threshold_db, rounds=case.rounds)
        return float(100 * result.outage_error / result.outage)

    threshold_db = ff.max_threshold_db(sir(), outage=case.outage, rounds=case.rounds)
    return call


def _marcum(reach: float, peer: bool) -> Call:
    rng = np.random.default_rng(reach)
    a = rng.uniform(0, reach, MARCUM_POINTS)
    b, m = abs(a + 3 * rng.standard_normal(a.size)), rng.integers(1, 16, a.size).astype(float)
    return partial(scipy.stats.ncx2.sf, b * b, 2 * m, a * a) if peer else partial(ff.special.marcumq, a, b, m)


def _roots(nodes: int) -> Any:
    forget_rules()
    return ff.special.roots_genlaguerre(nodes, 3.0)


def _transform(s: Any) -> Any:
    return 1 / mpmath.sqrt(s + 1)


def _peer_gwr() -> Call:
    from gwr_inversion import gwr

    return partial(gwr, _transform, 1.5, 32)


def _cdf(model: str, points: int) -> Call:
    """The block model keeps a table of its CDF, so each of its calls makes a new distribution."""
    x, sir = np.logspace(-1, 2, points), paper_sir(model)
    return lambda: (paper_sir(model) if model == "block" else sir).cdf(x)


def _accumulation(method: Any, thresholds: Any) -> Call:
    """A method on the cheapest distribution, so that the time is its own."""
    return partial(ff.harq, paper_sir("fpa"), threshold_db=thresholds, rounds=4, method=method)


def _naive(model: str, sampling: str) -> Callable[[], Call]:
    return fixed(naive.analysis, model, 128, APERTURE, 8, 0.5, 4, 3, sampling)


KERNELS: Workloads = {
    **{f"marcumq A={reach}": partial(_marcum, reach, False) for reach in MARCUM_RANGES},
    "marcumq scalar": fixed(ff.special.marcumq, 7.75, 8.25, 3),
    **{f"laguerre n={nodes}": fixed(_roots, nodes) for nodes in (30, 256)},
    "special gwr": fixed(ff.special.gwr, _transform, 1.5),
    "step cdf": partial(_cdf, "step", 4096),
    "marcum cdf": partial(_cdf, "marcum", 512),
    "block cdf": partial(_cdf, "block", 64),
    "gaver and rho": partial(_accumulation, ff.GWR(rho="compiled"), np.linspace(0, 10, 256)),
    "stieltjes": partial(_accumulation, "convolution", 3),
    "log convolution": partial(_accumulation, "auto", CURVE_DB),
}


def _curve(model: str, link: Any = (), **scheme: Any) -> Callable[[], Call]:
    return fixed(analyse, model, "auto", CURVE_DB, link, **scheme)


LINKS = {
    "10 dB": {"snr_db": 10},
    "Nakagami 2": {"snr_db": 10, "nakagami_m": 2},
    "Rice 3": {"snr_db": 10, "rice_k": 3},
    "N=4": {"snr_db": 10, "transmit_antennas": 4},
}
SCHEMES: dict[str, dict[str, Any]] = {
    "incremental": {"combining": "incremental"},
    "n=100": {"blocklength": 100},
    "incremental n=100": {"combining": "incremental", "blocklength": 100},
}

END_TO_END: Workloads = {
    **{f"{model} gwr": fixed(analyse, model, "gwr", 3) for model in ("marcum", "step")},
    "marcum gwr per-k": fixed(analyse, "marcum", ff.GWR(sampling="per-k"), 3),
    "marcum gwr compiled": fixed(analyse, "marcum", ff.GWR(rho="compiled"), 3),
    **{f"{model} auto": _curve(model) for model in ("step", "marcum", "block")},
    "marcum K=48, U=16": fixed(sparse_marcum),
    "marcum gwr curve": fixed(analyse, "marcum", ff.GWR(rho="compiled"), CURVE_DB),
    "block 10 dB": _curve("block", LINKS["10 dB"]),
    **{f"step {name}": _curve("step", **scheme) for name, scheme in SCHEMES.items()},
    "block one user, 41 SNRs": fixed(lone_user, "block", SNRS_DB),
    "solve users": fixed(solve, "users", 0),
    "best throughput": fixed(best_throughput),
    "steady state": fixed(steady_state),
    "simulate": fixed(simulate),
    "full auto": _curve("full"),
    "sweep": fixed(sweep),
}

TENFOLD = {
    **{
        (f"{model} auto {name}", f"{model} auto"): _curve(model, **change)
        for model in ("step", "marcum", "block")
        for name, change in (("U=80", {"link": {"users": 80}}), ("C=40", {"rounds": 40}))
    },
    ("block 10 dB U=80", "block 10 dB"): _curve("block", {"snr_db": 10, "users": 80}),
    ("block Nakagami 20", "block Nakagami 2"): _curve("block", {"snr_db": 10, "nakagami_m": 20}),
    ("block Rice 30", "block Rice 3"): _curve("block", {"snr_db": 10, "rice_k": 30}),
    ("block N=40", "block N=4"): _curve("block", {"snr_db": 10, "transmit_antennas": 40}),
    ("block one user, 410 SNRs", "block one user, 41 SNRs"): fixed(lone_user, "block", np.linspace(-8, 12, 410)),
    ("step incremental C=40", "step incremental"): _curve("step", rounds=40, combining="incremental"),
    ("step n=1000", "step n=100"): _curve("step", blocklength=1000),
}
"""Workloads at ten times the size of another, by the two names."""

LONG: Workloads = {
    **{large: prepare for (large, _), prepare in TENFOLD.items()},
    **{f"full {name}": partial(full_error, case) for name, case in FULL_CASES.items()},
    "full one user, one SNR": fixed(lone_user, "full", 0),
    "full one user, 41 SNRs": fixed(lone_user, "full", SNRS_DB),
    **{f"simulate U=8, K={ports}": fixed(simulate, ports, 8) for ports in (128, 1280)},
    "sweep x10": fixed(sweep, range(10)),
    "10,000 thresholds": fixed(analyse, "marcum", "gwr", np.linspace(-5, 15, 10_000)),
    "full 120x180 grid": fixed(lambda: ff.round_sir(ff.Antenna.planar((120, 180), (4, 6)), users=4, model="full")),
    "a bare import": fixed(run_python, IMPORTS_ALONE),
    "warm start": fixed(run_python, COMMAND_START),
    "cold start": fixed(run_python, COMMAND_START, empty_cache=True),
    **{f"plain per-k evaluation of `{model}`": _naive(model, "per-k") for model in ("marcum", "step")},
    **{f"the plain `{model}` curve": fixed(plain_curve, model) for model in ("step", "block")},
    **{f"block {name}": _curve("block", link) for name, link in LINKS.items() if name != "10 dB"},
    **{f"block {name}": _curve("block", **scheme) for name, scheme in SCHEMES.items()},
    "solve activity": fixed(solve, "activity", 2),
    "simulate 10 dB": fixed(simulate, snr_db=10),
    "full 10 dB": _curve("full", LINKS["10 dB"]),
    "full at 1e-6": partial(full_error, FullCase(paper_antenna, PAPER, 10, 1e-6)),
    "sweep block": fixed(sweep, model="block"),
    "sweep full": fixed(sweep, model="full", ports=128),
}

PEERS: Workloads = {
    BASELINE: _naive("marcum", "common"),
    "the plain step inversion": _naive("step", "common"),
    "NumPy packets": lambda: lambda: naive.sample_sir(naive.jakes_matrix(128, APERTURE), 4, PACKETS, 0),
    **{f"scipy ncx2.sf A={reach}": partial(_marcum, reach, True) for reach in MARCUM_RANGES},
    "scipy ncx2.sf scalar": fixed(scipy.stats.ncx2.sf, 8.25**2, 6, 7.75**2),
    **{f"scipy laguerre n={nodes}": fixed(scipy.special.roots_genlaguerre, nodes, 3.0) for nodes in (30, 256)},
    "the package `gwr-inversion`": _peer_gwr,
}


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
