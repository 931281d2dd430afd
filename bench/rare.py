"""The rare-event sampler of `full`: its speed and standard errors, its coverage, and the worth of its constants.

python -m bench.rare coverage [SEEDS] [WORD ...]    two standard errors against exact values, at an outage of 1e-9
python -m bench.rare constants                      the variance for a given work, with each constant changed
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import fastfama as ff

from . import workloads as w
from .exact import FRESH, Case, alone, by_model, independent, one_port, outdated_best, standing_still, with_mmse
from .hunt import sir_of
from .rows import faster, fixed, returned, slower
from .simulation import CURVE_DB, MEMORY, RECEIVERS

CAUSES = Path(__file__).parents[1] / "tests" / "data" / "causes.jsonl"


def _all_but_fresh(ports: int, scheme: dict[str, Any], **link: Any) -> Case:
    return by_model(independent(ports), "br-as", link, scheme, **FRESH)


CASES: dict[str, Callable[[], Case]] = {
    "one port, fading correlation 0.9": lambda: alone(1, 4, partial(one_port, 0.9, 4), fading_correlation=0.9),
    "best of 8, CSI correlation 0.95": lambda: alone(8, 1, partial(outdated_best, 8, 0.95), csi_correlation=0.95),
    "best of 4, CSI correlation 0.9, whole packets": lambda: alone(
        4, 1, partial(outdated_best, 4, 0.9), csi_correlation=0.9, fading_correlation=0.5
    ),
    "five ports with MMSE": lambda: with_mmse(5, {"users": 8, "snr_db": 20}, {"rounds": 1}),
    "standing still, 4 users": lambda: standing_still(ff.Blocks((3, 3, 2), 0.9), 2, users=4, activity=0.5, snr_db=10),
    "standing still, one interferer at 60 dB": lambda: standing_still(ff.Blocks((4, 4), 0.995), 2, users=2, snr_db=60),
    "standing still, Rice 3": lambda: standing_still(ff.Blocks((3, 3), 0.9), 2, users=3, snr_db=15, rice_k=3),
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
    from fastfama.models.full.rare import stages

    case = _all_but_fresh(12, {"rounds": 1}, users=2)  # the moves must take small steps here, so every constant matters
    threshold_db = case.threshold_db(1e-9)
    case.sampled(threshold_db, samples=1)
    trials = {"_MOST_MOVES": (2, 6, 12), "_SLOW_STEP": (0.01, 0.1), "_DEPTH": (1, 2.5), "_ACCEPTANCE": (0.15, 0.5)}
    trials |= {"_WEIGHTS_VARIANCE": (0.2, 2), "_LEFT_IN_PLACE": (2, 8)}
    for name, value in ((name, value) for name, values in trials.items() for value in values):
        with mock.patch.object(stages, name, value):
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


def _small_curve(options: dict[str, Any] | None = None, **link: Any) -> ff.Performance:
    sir = ff.round_sir(w.paper_antenna(16), **MEMORY | link, model=ff.Full(**options or {"samples": 4096}))
    return ff.harq(sir, threshold_db=0, rounds=2)


def _against_snr(**options: Any) -> float:
    """The paper's set-up with both correlations, at eight SNRs. Returns the largest standard error, in per cent."""
    link = {name: value for name, value in MEMORY.items() if name != "snr_db"}
    grid = {"snr_db": np.arange(-6, 16, 3), "threshold_db": 0, "rounds": 4, "workers": 1}
    data = ff.sweep(antenna=w.paper_antenna(), **link, **grid, model=ff.Full(**options))
    return float(100 * (data.outage_error / data.outage).max())


def _cause(number: int, **options: Any) -> float:
    """A row of the table of second causes of outage. Returns its standard error, in per cent."""
    row = json.loads(CAUSES.read_text().splitlines()[number])
    result = ff.harq(sir_of(row, **options), **row["scheme"])
    return float(100 * result.outage_error / result.outage)


_ORDINARY = {f"full, second cause {number + 1}": fixed(_cause, number, rtol=0.1) for number in (0, 1, 3, 6, 7, 8)}
_AT_1E_9_DB = {"best four, MMSE": -1.95, "greedy four": 4.93, "CUMA, one chain": -6.79, "CUMA, two chains": -1.14}
END_TO_END = {
    "full with memory, a small sample": fixed(_small_curve),
    "full with outdated CSI, a small sample": fixed(_small_curve, csi_correlation=0.99),
    "full with memory, to an rtol": fixed(_small_curve, {"rtol": 0.1}),
}
LONG = {
    **_ORDINARY,
    "full against the SNR": fixed(_against_snr),
    "full against the SNR, rtol 0.05": fixed(_against_snr, rtol=0.05),
    "full with memory": fixed(_worst_error, CURVE_DB, **MEMORY),
    **{f"full, {name}": _receiver(lowest_db, name) for name, lowest_db in _AT_1E_9_DB.items()},
    "full, five ports with MMSE": fixed(_array_error),
    "full, greedy four, 1,280 ports": _receiver(4.93, "greedy four", ports=1280),
    "full, greedy four, 80 users": _receiver(-10, "greedy four", users=80),
}
_CURVES = {
    "full with memory": (None, 6),
    "full, best four, MMSE": (10, 5),
    "full, greedy four": (7, 8),
    "full, CUMA, one chain": (10, 12),
    "full, CUMA, two chains": (4, 6),
}
"""For each curve, its least speed and its largest error. Both leave a margin for another CPU's random stream."""
ROWS = [
    *(slower(name, w.BASELINE, most=20) for name in _ORDINARY),
    *(returned(name, "% of standard error", most=10) for name in _ORDINARY),
    faster("full against the SNR, rtol 0.05", "full against the SNR", 1.5),
    returned("full against the SNR, rtol 0.05", "% of standard error, at the worst SNR", most=5),
    *(faster(name, w.BASELINE, least, times=41) for name, (least, _) in _CURVES.items()),
    *(returned(name, "% of standard error, at the worst threshold", most) for name, (_, most) in _CURVES.items()),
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
