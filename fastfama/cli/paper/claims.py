"""Each number that the paper states, beside the computed one."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...antenna import Antenna
from ...link import Interferers
from ...models import Marcum, Step, round_sir
from ...models.paper import MarcumFamily, StepFamily
from ...rounds.performance import max_threshold_db
from . import APERTURE, PAPER, TABLE_PORTS, TARGET_OUTAGE

COLUMNS = ("quantity", "paper", "computed")
_STATED_TABLE = (
    "B=8: 8×6, μ=0.972594",
    "B=9: 1×8 + 8×7, μ=0.984748",
    "B=9: 6×11 + 3×10, μ=0.993292",
    "B=9: 2×15 + 7×14, μ=0.996247",
    "B=9: 4×29 + 5×28, μ=0.999069",
)
_LOW_SIR = np.logspace(-14, -1, 13 * 4096 + 1)


def _runs(sizes: Sequence[int]) -> str:
    return " + ".join(f"{len(list(run))}×{size}" for size, run in itertools.groupby(sizes))


def block_table() -> list[tuple[int, int, str, float]]:
    fits = (Antenna.linear(ports, APERTURE).blocks() for ports in TABLE_PORTS)
    return [(fit.ports, len(fit.sizes), " ".join(map(str, fit.sizes)), fit.mu) for fit in fits]


def raw_step_cdf(family: StepFamily, m: int) -> np.ndarray:
    """The step curve on the paper's low-SIR grid before any correction, which no model needs."""
    curves, h, raw = family.curves, m - 0.5, 1.0
    s, weights = np.outer(np.sqrt(_LOW_SIR), curves.root_r[m - curves.first]), curves.weight[m - curves.first]
    beta = curves.beta0 * np.sqrt(_LOW_SIR[:, None] + 1)
    for kappa, count in zip(curves.kappa, curves.repeats, strict=True):
        raw = raw * (-np.expm1(-((s + beta * (h * beta - kappa * s) / (kappa * h * beta + s)) ** 2)) @ weights) ** count
    return np.asarray(raw)


def boundary_db(users: int) -> float:
    """The largest threshold for 1% outage, by the paper's own route and method."""
    sir = round_sir(Antenna.linear(PAPER["ports"], APERTURE), users=users, activity=PAPER["activity"], model="step")
    return float(max_threshold_db(sir, outage=TARGET_OUTAGE, rounds=PAPER["rounds"], method="gwr"))


def compare() -> list[tuple[str, str, str]]:
    counts = Interferers.of(PAPER["users"], PAPER["activity"]).counts
    rows, step, corrections, minima = [("aperture, W", "3.50", f"{APERTURE:.6f}")], [], [], []
    marcum: list[tuple[float, int, int]] = []
    for ports, stated in zip(TABLE_PORTS, _STATED_TABLE, strict=True):
        blocks = Antenna.linear(ports, APERTURE).blocks()
        rows.append(
            (f"blocks at K={ports}", stated, f"B={len(blocks.sizes)}: {_runs(blocks.sizes)}, μ={blocks.mu:.6f}")
        )
        marcum += zip(
            MarcumFamily(blocks, counts, Marcum().nodes).residuals, itertools.repeat(ports), counts, strict=False
        )
        family = StepFamily(blocks, counts, Step().nodes)
        step.append((family.residuals[0], ports))
        for m in family.dipping:  # the others need only the endpoint's correction
            raw = raw_step_cdf(family, m)
            corrections.append((abs(raw - family.tails(_LOW_SIR, range(m, m + 1), False)[0]).max(), ports))
            minima.append((_LOW_SIR[raw.argmin()], ports, m))
    place = max(minima)
    return [
        *rows,
        ("largest Marcum residual", "2.32e-06 at K=48, m=7", "{:.2e} at K={}, m={}".format(*max(marcum))),
        ("largest step residual", "2.40e-12 at K=48", "{:.2e} at K={}".format(*max(step))),
        ("largest step correction", "2.40e-12 at K=48", "{:.2e} at K={}".format(*max(corrections))),
        ("last minimum of the raw step curve", "7.8e-03 at K=48, m=1", "{:.1e} at K={}, m={}".format(*place)),
        ("the same in decibels", "21.1 dB below 1", f"{-10 * math.log10(place[0]):.1f} dB below 1"),
        ("largest threshold for 1% outage, U=2", "14.64 dB", f"{boundary_db(2):.2f} dB"),
        ("largest threshold for 1% outage, U=16", "0.13 dB", f"{boundary_db(16):.2f} dB"),
    ]
