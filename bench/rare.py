"""The rare-event sampler of `full`: its speed and standard errors, its coverage, and the worth of its constants.

python -m bench.rare coverage [SEEDS] [WORD ...]    two standard errors against exact values, at an outage of 1e-9
python -m bench.rare constants                      the variance for a given work, with each constant changed
"""

import math
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import mpmath
import numpy as np
from scipy import linalg, optimize

import fastfama as ff

from . import workloads as w
from .rows import faster, fixed, returned, slower
from .simulation import CURVE_DB, MEMORY, RECEIVERS

Outage = Callable[[float], float]
"""Of a linear threshold."""


def independent(ports: int) -> ff.Antenna:
    return ff.Antenna.from_correlation(np.eye(ports))


def _to_many_digits(formula: Callable[..., Any]) -> Callable[..., float]:
    return lambda *arguments: float(mpmath.workdps(80)(formula)(*map(mpmath.mpf, arguments)))


@_to_many_digits
def one_port(rho: Any, rounds: Any, x: Any) -> Any:
    """The sum over the rounds is one of exponentials, whose means are the eigenvalues of their correlation."""
    means = [mpmath.mpf(mean) for mean in linalg.eigvalsh(linalg.toeplitz(float(rho) ** np.arange(int(rounds))))]
    return 1 - sum(mpmath.exp(-x / a) * mpmath.fprod(a / (a - b) for b in means if b != a) for a in means)


@_to_many_digits
def outdated_best(ports: Any, c: Any, x: Any) -> Any:
    terms = range(1, int(ports) + 1)
    return sum((-1) ** k * mpmath.binomial(ports, k) * mpmath.expm1(-k * x / (1 + (k - 1) * (1 - c**2))) for k in terms)


@_to_many_digits
def mmse_array(ports: Any, m: Any, noise: Any, x: Any) -> Any:
    """Gao, Smith and Clark's formula for independent ports."""
    pairs = [(j, k) for k in range(int(ports)) for j in range(k + 1)]
    series = sum(mpmath.binomial(m, j) * noise ** (k - j) / math.factorial(k - j) * x**k for j, k in pairs)
    return 1 - mpmath.exp(-noise * x) * (1 + x) ** -m * series


class Case(NamedTuple):
    source: Any
    link: dict[str, Any]
    scheme: dict[str, Any]
    exact: Outage

    def threshold_db(self, outage: float) -> float:
        return optimize.brentq(lambda db: math.log(max(self.exact(10 ** (db / 10)), 1e-300) / outage), -120, 50)

    def sampled(self, threshold_db: Any, **options: Any) -> ff.Performance:
        sir = ff.round_sir(self.source, **self.link, model=ff.Full(**options))
        return ff.harq(sir, threshold_db=threshold_db, **self.scheme)


def _standing_still(blocks: ff.Blocks, rounds: int, **link: Any) -> Case:
    """Chase combining is then one round at the threshold over the rounds, which the model `block` gives exactly."""
    sir = ff.round_sir(blocks, **link, model="block")
    still = link | {"fading_correlation": 1, "activity_correlation": 1}
    return Case(blocks, still, {"rounds": rounds}, lambda x: float(sir.cdf(x / rounds)))


def _all_but_fresh(ports: int, scheme: dict[str, Any], **link: Any) -> Case:
    """A fading correlation of 1e-9 takes the way of whole packets, and has the outage of independent fading."""
    sir = ff.round_sir(ff.Blocks([1] * ports, 0.5), **link, model="br-as")

    def exact(x: float) -> float:
        return float(ff.harq(sir, threshold_db=10 * math.log10(x), **scheme, method=ff.Auto(rtol=1e-5)).outage)

    return Case(independent(ports), link | {"fading_correlation": 1e-9}, scheme, exact)


def _alone(ports: int, rounds: int, exact: Outage, **link: Any) -> Case:
    return Case(independent(ports), {"users": 1, "snr_db": 0} | link, {"rounds": rounds}, exact)


CASES: dict[str, Callable[[], Case]] = {
    "one port, fading correlation 0.9": lambda: _alone(1, 4, partial(one_port, 0.9, 4), fading_correlation=0.9),
    "best of 8, CSI correlation 0.95": lambda: _alone(8, 1, partial(outdated_best, 8, 0.95), csi_correlation=0.95),
    "best of 4, CSI correlation 0.9, whole packets": lambda: _alone(
        4, 1, partial(outdated_best, 4, 0.9), csi_correlation=0.9, fading_correlation=0.5
    ),
    "five ports with MMSE": lambda: Case(
        independent(5), {"users": 8, "snr_db": 20, "rf_chains": 5}, {"rounds": 1}, partial(mmse_array, 5, 7, 0.01)
    ),
    "standing still, 4 users": lambda: _standing_still(ff.Blocks((3, 3, 2), 0.9), 2, users=4, activity=0.5, snr_db=10),
    "standing still, one interferer at 60 dB": lambda: _standing_still(ff.Blocks((4, 4), 0.995), 2, users=2, snr_db=60),
    "standing still, Rice 3": lambda: _standing_still(ff.Blocks((3, 3), 0.9), 2, users=3, snr_db=15, rice_k=3),
    "Nakagami 2, no SNR, activity correlation 0.6": lambda: _all_but_fresh(
        2, {"rounds": 3}, users=3, nakagami_m=2, transmit_antennas=2, activity=0.3, activity_correlation=0.6
    ),
    "a rare interferer at 40 dB": lambda: _all_but_fresh(2, {"rounds": 4}, users=2, activity=0.02, snr_db=40),
    "type I, infinite SNR": lambda: _all_but_fresh(
        3, {"rounds": 3, "combining": "none"}, users=4, activity=0.1, snr_db=math.inf, activity_correlation=0.7
    ),
    "incremental short packets": lambda: _all_but_fresh(
        4, {"rounds": 3, "combining": "incremental", "blocklength": 200}, users=2, snr_db=10, interferer_db=5
    ),
}


def coverage(seeds: int, words: list[str]) -> None:
    print("| Link | Covered | Resolved | Standard error | Mean over the exact value |\n|---|---|---|---|---|")
    for name in (name for name in CASES if not words or any(word in name for word in words)):
        case = CASES[name]()
        threshold_db = case.threshold_db(1e-9)
        results = [case.sampled(threshold_db, rng=seed) for seed in range(seeds)]
        found, errors, resolved = np.array([(each.outage, each.outage_error, each.resolved) for each in results]).T
        covered, error = np.count_nonzero(abs(found - 1e-9) <= 2 * errors), np.median(errors / found)
        print(f"| {name} | {covered} | {resolved.sum():.0f} | {error:.1%} | {found.mean() / 1e-9:.3f} |", flush=True)


def constants() -> None:
    """Seconds for a standard error of 5%, from 12 seeds. That figure is itself good to about 15%."""
    from fastfama.models.full import rare
    from fastfama.models.full.rare import stages

    case = _standing_still(ff.Blocks((3, 3, 2), 0.9), 2, users=4, activity=0.5, snr_db=10)
    threshold_db = case.threshold_db(1e-9)
    case.sampled(threshold_db, samples=1)
    trials = {"MOVES": (1, 2, 4), "_DEPTH": (1, 2.5), "_DEPTH_IN_PLACE": (0.6, 1.6), "_ACCEPTANCE": (0.3, 0.7)}
    for name, value in ((name, value) for name, values in trials.items() for value in values):
        with mock.patch.object(stages, name, value), mock.patch.object(rare, "MOVES", stages.MOVES):
            start = time.process_time()
            results = [case.sampled(threshold_db, samples=16_384, rng=seed) for seed in range(12)]
            variance = np.mean([(each.outage_error / each.outage) ** 2 for each in results])
            print(f"{name} = {value}: {(time.process_time() - start) / 12 * variance / 0.05**2:.2f} s", flush=True)


def _worst_error(threshold_db: Any, ports: int = 128, **link: Any) -> float:
    """Over a curve of four rounds, in per cent."""
    sir = ff.round_sir(w.paper_antenna(ports), **link, model="full")
    result = ff.harq(sir, threshold_db=threshold_db, rounds=4)
    return float(100 * np.max(result.outage_error / result.outage))


def _receiver(lowest_db: float, name: str, **more: Any) -> Callable[[], Callable[[], float]]:
    link = {"users": 8, "snr_db": 20} | RECEIVERS[name] | more
    return fixed(_worst_error, np.linspace(lowest_db, lowest_db + 10, 41), **link)


def _array_error() -> float:
    case = CASES["five ports with MMSE"]()
    result = case.sampled(case.threshold_db(1e-9))
    return float(100 * result.outage_error / result.outage)


def _small_curve() -> ff.Performance:
    sir = ff.round_sir(w.paper_antenna(16), **MEMORY, model=ff.Full(samples=4096))
    return ff.harq(sir, threshold_db=0, rounds=2)


_AT_1E_9_DB = {"best four, MMSE": -1.95, "greedy four": 4.93, "CUMA, one chain": -6.79, "CUMA, two chains": -1.14}
END_TO_END = {"full with memory, a small sample": fixed(_small_curve)}
LONG = {
    "full with memory": fixed(_worst_error, CURVE_DB, **MEMORY),
    **{f"full, {name}": _receiver(lowest_db, name) for name, lowest_db in _AT_1E_9_DB.items()},
    "full, five ports with MMSE": fixed(_array_error),
    "full, greedy four, 1,280 ports": _receiver(4.93, "greedy four", ports=1280),
    "full, greedy four, 80 users": _receiver(-10, "greedy four", users=80),
}
_CURVES = ["full with memory", *(f"full, {name}" for name in _AT_1E_9_DB)]
ROWS = [
    *(faster(name, w.BASELINE, 15, times=41) for name in _CURVES),
    *(returned(name, "% of standard error, at the worst threshold", most=5) for name in _CURVES),
    returned("full, five ports with MMSE", "% of standard error at 1e-9", most=10),
    slower("full, greedy four, 1,280 ports", "full, greedy four", most=12),
    slower("full, greedy four, 80 users", "full, greedy four", most=12),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    if sys.argv[1:2] == ["constants"]:
        constants()
    else:
        coverage(int(sys.argv[2]) if sys.argv[2:] else 100, sys.argv[3:])
