"""The rows for the workloads of ``workloads.py``: first the headline, and then the targets that guard it.

A target is a ratio of two times from one run, so that it holds from one machine to the next. Where a workload has no
plain twin, the plain Marcum inversion serves as the unit of time. A *bare import* is that of Numba, mpmath and two
parts of SciPy. A target must hold with AVX2 (Zen 3) and with AVX-512 (Zen 5), with a margin for a noisy machine.
"""

from . import workloads as w
from .rows import Measured, Row, faster, memory, returned, slower, timed

_NAMES = {
    "marcum gwr": "`marcum`, one threshold by `gwr`",
    "step gwr": "`step`, one threshold by `gwr`",
    "marcum gwr compiled": '`marcum`, one threshold by `GWR(rho="compiled")`',
    **{f"{model} auto": f"`{model}`, a curve" for model in ("step", "marcum", "block", "full")},
    "block 10 dB": "`block`, a curve at 10 dB SNR",
    "block one user, 41 SNRs": "`block`, one user at 41 SNRs",
    "full paper": "`full`, an outage of 1e-12",
    "full at 1e-6": "`full`, an outage of 1e-6",
    "simulate": "`simulate`, 100,000 packets",
    "sweep": "a `step` sweep of 110,700 points",
    "marcumq A=5": "`marcumq`, 20,000 values with a up to 5",
    "marcumq A=1000": "`marcumq`, 20,000 values with a up to 1,000",
    "special gwr": "`special.gwr`",
    "warm start": "`fastfama eval --model step`",
    "cold start": "`fastfama eval --model step`, first run",
    "sweep x10": "a `step` sweep of 1,107,000 points",
}
"""What the manual calls a workload. asv knows it by its short name."""
_CURVE_TARGETS = {
    "marcum auto": 1100,
    "step auto": 2000,
    "block auto": 1150,
    "block 10 dB": 500,
    "block Nakagami 2": 100,
    "block Rice 3": 100,
    "block one user, 41 SNRs": 2400,
    "full auto": 100,
}
_SCHEME_COSTS = {"incremental": 1.5, "n=100": 3, "incremental n=100": 10}


def _against_packets(name: str, outage: float) -> Row:
    """Plain packets would need (1 − p)/(p·e²) of them, for an outage p with a relative standard error e."""

    def measure() -> Measured:
        seconds, percent = timed(name)
        packets = (1 - outage) / outage / (percent / 100) ** 2
        return Measured(packets * timed("NumPy packets")[0] / w.PACKETS / seconds, seconds)

    return Row(name, "times as fast as NumPy packets to the same error (extrapolated)", measure)


_ROWS = [
    faster("marcum gwr", "plain per-k evaluation of `marcum`", 3000),
    faster("step gwr", "plain per-k evaluation of `step`", 2000),
    faster("marcum gwr", w.BASELINE, 150),
    faster("step gwr", "the plain step inversion", 80),
    faster("step auto", "the plain step inversion", times=41),
    *(faster(f"{model} auto", f"the plain `{model}` curve") for model in ("step", "block")),
    _against_packets("full at 1e-6", 1e-6),
    _against_packets("full paper", w.FULL_CASES["paper"].outage),
    faster("simulate", "NumPy packets", 7),
    faster("marcum gwr compiled", w.BASELINE, 250),
    *(faster(name, w.BASELINE, least, 41) for name, least in _CURVE_TARGETS.items()),
    *(
        slower(f"{model} {name}", f"{model} auto", most)
        for model in ("step", "block")
        for name, most in _SCHEME_COSTS.items()
    ),
    *(slower(name, "block auto", 5) for name in ("solve users", "solve activity", "best throughput", "steady state")),
    *(slower(large, small, 10) for large, small in w.TENFOLD),
    slower("simulate 10 dB", "simulate", 1.1),
    slower("simulate U=8, K=1280", "simulate U=8, K=128", 10),
    slower("full 10 dB", "full auto", 1.3),
    slower("full one user, 41 SNRs", "full one user, one SNR", 1.5),
    *(returned(f"full {name}", "% of standard error", case.most_percent) for name, case in w.FULL_CASES.items()),
    *(
        faster(f"marcumq A={a}", f"scipy ncx2.sf A={a}", least)._replace(
            beside="times as fast as `scipy.stats.ncx2.sf`"
        )
        for a, least in zip(w.MARCUM_RANGES, (4, 10, 25, 200), strict=True)
    ),
    faster("marcumq scalar", "scipy ncx2.sf scalar", 10),
    *(faster(f"laguerre n={nodes}", f"scipy laguerre n={nodes}", 1) for nodes in (30, 256)),
    faster("special gwr", "the package `gwr-inversion`", 1),
    *(slower(name, w.BASELINE, most) for name, most in {"sweep": 1.9, "sweep block": 5, "sweep full": 4}.items()),
    slower("warm start", "a bare import", 3),
    slower("cold start", "a bare import", 15),
    memory("10,000 thresholds", 500),
    memory("sweep x10", 1000),
    memory("full 120x180 grid", 2000),
]
ROWS = [row._replace(name=_NAMES.get(row.name, row.name)) for row in _ROWS]
