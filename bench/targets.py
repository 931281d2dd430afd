"""The rows for the workloads of ``workloads.py``."""

from . import workloads as w
from .rows import faster, memory, returned, slower

_GWR_TARGETS = {"marcum gwr": (150, None), "step gwr": (100, None), "marcum gwr compiled": (320, None)}
_CURVE_TARGETS = {
    "step auto": 2000,
    "marcum auto": None,
    "block auto": 1500,
    "block 10 dB": 500,
    "block Nakagami 2": 100,
    "block Rice 3": 100,
    "block one user, 41 SNRs": None,
    "full auto": 100,
}
_SCHEME_COSTS = {"incremental": 1.5, "n=100": 3, "incremental n=100": 10}

ROWS = [
    *(
        faster(ours, f"naive {ours.split()[0]} {sampling}", least)
        for ours, targets in _GWR_TARGETS.items()
        for sampling, least in zip(("common", "per-k"), targets, strict=True)
    ),
    *(faster(name, w.BASELINE, least, 41) for name, least in _CURVE_TARGETS.items()),
    *(
        slower(f"{model} {name}", f"{model} auto", most)
        for model in ("step", "block")
        for name, most in _SCHEME_COSTS.items()
    ),
    *(slower(name, "block auto", 5) for name in ("solve users", "solve activity", "best throughput", "steady state")),
    *(slower(large, small, 10) for large, small in w.TENFOLD),
    faster("simulate", "numpy packets", 7),
    slower("simulate 10 dB", "simulate", 1.1),
    slower("simulate U=8, K=1280", "simulate U=8, K=128", 10),
    slower("full 10 dB", "full auto", 1.3),
    slower("full one user, 41 SNRs", "full one user, one SNR", 1.5),
    *(returned(f"full {name}", f"% of error at {c.outage:g}", c.most_percent) for name, c in w.FULL_CASES.items()),
    *(
        faster(f"marcumq A={a}", f"scipy ncx2.sf A={a}", least)
        for a, least in zip(w.MARCUM_RANGES, (None, 10, 25, 200), strict=True)
    ),
    faster("marcumq scalar", "scipy ncx2.sf scalar", 10),
    *(faster(f"laguerre n={nodes}", f"scipy laguerre n={nodes}", 1) for nodes in (30, 256)),
    faster("special gwr", "gwr-inversion", 1),
    *(slower(name, w.BASELINE, most) for name, most in {"sweep": None, "sweep block": 5, "sweep full": 4}.items()),
    slower("warm start", "imports alone", 3),
    slower("cold start", "imports alone", 15),
    memory("10,000 thresholds", 500),
    memory("sweep x10", 1000),
    memory("full 120x180 grid", 2000),
]
