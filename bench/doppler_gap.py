"""``python -m bench.doppler_gap``: the manual's table of how far ρᵏ lies from Jakes' correlation in time."""

from typing import Any

import numpy as np
from scipy.special import j0

import fastfama as ff

from .workloads import paper_antenna

_WALKING = 0.0934  # f_D·T at 1 m/s, 7 GHz and 4 ms
_OUTAGES = [1e-2, 1e-4, 1e-9]


def _ratios(antenna: ff.Antenna, **link: Any) -> tuple[Any, Any]:
    """Return the outage with ρᵏ over that with Jakes' correlation, and its standard error, at each of the latter."""
    jakes, markov = (
        ff.round_sir(antenna, **link, **memory, snr_db=10, model=ff.Full(samples=2**17, rng=seed))
        for seed, memory in enumerate(
            [{"normalized_doppler": _WALKING}, {"fading_correlation": j0(2 * np.pi * _WALKING)}]
        )
    )
    thresholds = ff.max_threshold_db(jakes, outage=_OUTAGES, rounds=4)
    true, other = (ff.harq(sir, threshold_db=thresholds, rounds=4) for sir in (jakes, markov))
    ratios = other.outage / true.outage
    return ratios, ratios * np.hypot(other.outage_error / other.outage, true.outage_error / true.outage)


def main() -> None:
    print("| Jakes' outage |", " | ".join(f"{outage:.0e}" for outage in _OUTAGES), "|")
    for name, (ratios, errors) in {
        "one port, no interferer": _ratios(ff.Antenna.linear(1, 0), users=1),
        "the paper's antenna, 8 users of activity 0.5": _ratios(paper_antenna(), users=8, activity=0.5),
    }.items():
        print(f"| {name} |", " | ".join(map("{:.3g} ± {:.1g}".format, ratios, errors)), "|")


if __name__ == "__main__":
    main()
