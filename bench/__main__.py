"""``python -m bench [WORD ...]``: each ratio to its baseline or peer, measured in one run, beside its target.

Words choose the rows whose names contain them. The exit status is 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from . import workloads as w
from .timing import CORES, best_time, best_times_in_turn, keep_to_cores, peak_megabytes, run_python

_BUDGET = 1.5  # seconds for each workload
_TIMED_ONCE = ("naive marcum per-k", "naive step per-k", "x10", "start")  # too long to take turns
_STARTS = {
    "imports alone": lambda: partial(run_python, w.IMPORTS_ALONE),
    "warm start": lambda: partial(run_python, w.COMMAND_START),
    "cold start": lambda: partial(run_python, w.COMMAND_START, empty_cache=True),
}


class Row(NamedTuple):
    name: str
    measure: Callable[[], tuple[float, str]]
    least: float | None = None
    most: float | None = None


@cache
def timed(name: str, cores: int = 1) -> tuple[float, Any]:
    keep_to_cores(cores)
    return best_time((w.WORKLOADS | _STARTS)[name](), _BUDGET)


def ratio(slow: str, fast: str, times: float = 1, cores: int = 1) -> tuple[float, str]:
    if cores == 1 and not any(word in name for name in (slow, fast) for word in _TIMED_ONCE):
        keep_to_cores(1)
        top, bottom = best_times_in_turn(w.WORKLOADS[slow](), w.WORKLOADS[fast](), _BUDGET)
    else:
        top, bottom = timed(slow)[0], timed(fast, cores)[0] if cores > 1 else timed(fast)[0]
    top *= times
    return top / bottom, f"{top * 1e3:,.5g} ms / {bottom * 1e3:,.4g} ms"


def faster(ours: str, peer: str, least: float | None = None, times: float = 1) -> Row:
    return Row(f"{ours} vs {f'{times:g} × ' if times != 1 else ''}{peer}", partial(ratio, peer, ours, times), least)


def slower(large: str, small: str, most: float | None = None) -> Row:
    return Row(f"{large} over {small}", partial(ratio, large, small), most=most)


def memory(name: str, call: str, most: float) -> Row:
    return Row(f"peak MB, {name}", lambda: (peak_megabytes(call), ""), most=most)


def standard_error(case: str) -> Row:
    outage, most = w.FULL_CASES[case].outage, w.FULL_CASES[case].most_percent
    return Row(f"full {case}: error at {outage:g}, %", lambda: (100 * timed(f"full {case}")[1], ""), most=most)


BASELINE = "naive marcum common"
_GWR_TARGETS = {"marcum gwr": (320, 3000), "step gwr": (230, 2000), "marcum gwr compiled": (700, 6000)}
_CURVE_TARGETS = {
    "step auto": 2000,
    "marcum auto": 1200,
    "block auto": 1500,
    "block 10 dB": 500,
    "block Nakagami 2": 100,
    "block Rice 3": 100,
    "block one user, 41 SNRs": 4000,
    "full auto": 100,
}
_SCHEME_COSTS = {"incremental": 1.5, "n=100": 3, "incremental n=100": 10}

ROWS = [
    *(
        faster(ours, f"naive {ours.split()[0]} {sampling}", least)
        for ours, targets in _GWR_TARGETS.items()
        for sampling, least in zip(("common", "per-k"), targets, strict=True)
    ),
    *(slower(f"{model} gwr per-k", f"{model} gwr") for model in ("marcum", "step")),
    *(faster(name, BASELINE, least, 41) for name, least in _CURVE_TARGETS.items()),
    *(
        slower(f"{model} {name}", f"{model} auto", most)
        for model in ("step", "block")
        for name, most in _SCHEME_COSTS.items()
    ),
    *(slower(name, "block auto", 5) for name in ("solve users", "solve activity", "best throughput", "steady state")),
    *(slower(large, small, 10) for large, small in w.TENFOLD),
    faster("simulate", "numpy packets", 11),
    slower("simulate 10 dB", "simulate", 1.1),
    slower("simulate U=8, K=1280", "simulate U=8, K=128", 3),
    slower("full 10 dB", "full auto", 1.3),
    slower("full one user, 41 SNRs", "full one user, one SNR", 1.5),
    *(
        slower(f"full {name}", BASELINE, case.most_points)
        if case.most_points
        else faster(f"full {name}", "numpy packets", 1, 1e6 / w.PACKETS)
        for name, case in w.FULL_CASES.items()
    ),
    *map(standard_error, w.FULL_CASES),
    *(
        faster(f"marcumq A={a}", f"scipy ncx2.sf A={a}", least)
        for a, least in zip(w.MARCUM_RANGES, (10, 10, 25, 200), strict=True)
    ),
    faster("marcumq scalar", "scipy ncx2.sf scalar", 10),
    *(faster(f"laguerre n={nodes}", f"scipy laguerre n={nodes}", 1) for nodes in (30, 256)),
    faster("special gwr", "gwr-inversion"),
    *(slower(name, BASELINE, most) for name, most in {"sweep": 1.2, "sweep block": 5, "sweep full": 4}.items()),
    *([Row("sweep on two cores vs one", partial(ratio, "sweep", "sweep", cores=2), 1.7)] if len(CORES) > 1 else []),
    Row("sweep x10 over a tenth of ten sweeps in turn", partial(ratio, "sweep x10", "ten sweeps", 10), most=10),
    slower("warm start", "imports alone", 3),
    slower("cold start", "imports alone", 25),
    *(
        [
            memory("10,000 thresholds", "analyse('marcum', 'gwr', np.linspace(-5, 15, 10_000))", 500),
            memory("sweep x10", "sweep(range(10))", 1000),
            memory("120x180 grid", "ff.round_sir(ff.Antenna.planar((120, 180), (4, 6)), users=4, model='full')", 2000),
        ]
        if sys.platform == "linux"
        else []
    ),
]


def main(words: list[str]) -> int:
    missed = 0
    for row in [row for row in ROWS if not words or any(word in row.name for word in words)]:
        value, detail = row.measure()
        target = f"≥ {row.least:g}" if row.least else f"≤ {row.most:g}" if row.most else ""
        miss = value < (row.least or 0) or value > (row.most or value)
        digits = 2 if value < 10 else 1 if value < 100 else 0
        print(f"{row.name:<64}{value:>10,.{digits}f}  {target:<8}{'MISSED' * miss:<8}{detail}", flush=True)
        missed += miss
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
