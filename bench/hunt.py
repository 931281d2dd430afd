"""A seeded hunt for links on which `full` is wrong with no warning.

python -m bench.hunt exact FIRST COUNT      random links with an exact outage, at depths from 1e-3 to 1e-15
python -m bench.hunt plain FIRST COUNT      the links of bench/hunt_counts.jsonl, against their plain packets
python -m bench.hunt deep FIRST COUNT       random ordinary links at an outage of 1e-9: how many are resolved
python -m bench.hunt count FIRST COUNT      count plain packets for random links, and add them to that file

A link's number is its seed, for the link and for the sample. An *ordinary* link has an activity from 1e-3, a CSI
correlation of 1 or up to 0.999, an SNR up to 40 dB or none, and an outage from 1e-9. The hunt passes if two standard
errors cover 92% of the resolved results, none is over 4.5 off, and 97% of the ordinary links are resolved.
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import fastfama as ff

from . import exact

COUNTS = Path(__file__).with_name("hunt_counts.jsonl")
PACKETS, PLAIN_OUTAGES = 20_000_000, (2e-6, 1e-5)
QUADRATURE_ERROR = 0.005


class Dice:
    """Random choices. One value in six comes from a keyword's extremes, unless the link is to be ordinary."""

    def __init__(self, seed: list[int], is_ordinary: bool = False) -> None:
        self.rng, self.is_ordinary = np.random.default_rng(seed), is_ordinary

    def __call__(self, usual: list[Any], extreme: list[Any] | None = None) -> Any:
        values = extreme if extreme and not self.is_ordinary and self.rng.random() < 1 / 6 else usual
        return values[self.rng.integers(len(values))]

    def powers_db(self, count: int) -> list[float]:
        return self.rng.uniform(-(span := self([5, 10], [40])), span / 2, count).round(1).tolist()

    def traffic(self, fewest_users: int = 1) -> dict[str, Any]:
        users = max(self([1, 2, 2, 3, 3, 4, 5], [9]), fewest_users)
        snr_db = self([0, 10, 20, 30, 40, None, None][: 5 + 2 * (users > 1)], [-10, 60, 80])
        return {"users": users, "snr_db": snr_db, "activity": self([1, 1, 1, 0.7, 0.4, 0.1, 0.01, 1e-3], [1e-5, 0.999])}

    def fading(self) -> dict[str, Any]:
        usual = [{}, {}, {}, {"rice_k": 1}, {"rice_k": 4}, {"rice_k": 10}, {"nakagami_m": 2}, {"transmit_antennas": 2}]
        return self(usual, [{"rice_k": 30}, {"nakagami_m": 6}]) | self(
            [{}, {}, {"interferer_db": -10}], [{"interferer_db": 20}]
        )

    def scheme(self) -> dict[str, Any]:
        scheme = {"rounds": self([1, 2, 2, 3, 4], [6]), "combining": self(["chase", "chase", "incremental", "none"])}
        scheme |= {"round_powers_db": self.powers_db(scheme["rounds"])} if self([0, 0, 0, 1]) else {}
        return scheme | self([{}] * 7 + [{"blocklength": 1000}])

    def csi(self) -> dict[str, Any]:
        return {"csi_correlation": self([0.5, 0.9, 0.97, 0.99, 0.999], [0, 0.9999])}


def exact_case(dice: Dice) -> exact.Case:
    ports, link, scheme = dice([1, 2, 3, 4, 6, 8], [24]), dice.traffic(), dice.scheme()
    blocks = ff.Blocks(dice([(3, 3, 2), (4, 4), (6,), (2,) * 5]), dice([0.7, 0.9, 0.99], [0.9999]))
    whole, sticky = dice([{}, exact.FRESH]), {"activity_correlation": dice([0, 0, 0.5, 0.9, 1])}
    kind = dice(["whole", "whole", "still", "paired", "outdated", "outdated", "mmse", "unequal", "moving"])
    if kind == "whole":
        return exact.by_model(exact.independent(ports), "br-as", link | dice.fading() | sticky, scheme, **exact.FRESH)
    if kind == "still":
        return exact.standing_still(blocks, scheme["rounds"], **link, **dice.fading())
    if kind == "paired":
        return exact.by_model(blocks, "block", link | dice.fading() | sticky, scheme)
    if kind == "outdated":
        return exact.with_outdated_csi(
            max(ports, 2), link | {"users": min(link["users"], 4)} | dice.csi() | whole, scheme
        )
    if kind == "moving":
        return exact.moving(dice([0.03, 0.1, 0.4], [1e-3, 3]), dice.powers_db(max(scheme["rounds"], 2)))
    link = dice.traffic(3)
    link |= whole | (
        {"interferer_powers_db": dice.powers_db(link["users"] - 1)} if kind == "unequal" or dice([0, 1]) else {}
    )
    if kind == "unequal":
        return exact.with_unequal_powers(ports, link, scheme)
    link |= {"snr_db": link["snr_db"] or 20, "port_selection": dice(["best", "greedy"])} | dice([{}, dice.csi()])
    return exact.with_mmse(min(max(ports, 2), 4), link, scheme)


def any_link(dice: Dice) -> dict[str, Any]:
    """Return an antenna, a link and a scheme, with any of the keywords."""
    antenna, link, fading = dice([2, 4, 8, [8, 1.5], [16, 1], [16, 2], [24, 3], [32, 2]]), dice.traffic(), dice.fading()
    chains = min(dice([2, 2, 3, 4]), antenna if isinstance(antenna, int) else 4)
    mrc, cuma = {"port_combining": "mrc"}, {"port_selection": "cuma"}
    several = [
        {},
        mrc,
        {"port_selection": "greedy"},
        cuma | {"rf_chains": 1},
        cuma | {"rf_chains": 2} | dice([{}, {}, mrc]),
    ]
    if dice([0, 1]):
        link |= {"rf_chains": chains, "snr_db": 30 if link["snr_db"] is None else link["snr_db"]} | dice(several)
        fading = {name: value for name, value in fading.items() if name in ("rice_k", "interferer_db")}
    memory = [
        {},
        {},
        {"fading_correlation": dice([0.5, 0.84, 0.95], [1])},
        {"normalized_doppler": dice([0.05, 0.2], [0])},
    ]
    link |= fading | dice(memory) | dice([{}, dice.csi()]) | dice([{}, {"activity_correlation": dice([0.5, 0.9], [1])}])
    link |= {"interferer_powers_db": dice.powers_db(link["users"] - 1)} if link["users"] > 2 and dice([0, 0, 1]) else {}
    return {"antenna": antenna, "link": link, "scheme": dice.scheme()}


def source_of(row: dict[str, Any]) -> Any:
    """An antenna is a number of independent ports, or a line's ports and aperture."""
    return exact.independent(row["antenna"]) if isinstance(row["antenna"], int) else ff.Antenna.linear(*row["antenna"])


def sir_of(row: dict[str, Any], **options: Any) -> ff.RoundSIR:
    return ff.round_sir(source_of(row), **row["link"], model=ff.Full(**options))


def _at_outage(
    dice: Dice, outage: float, memory: dict[str, float], **options: Any
) -> tuple[dict[str, Any], ff.RoundSIR]:
    """Return the first random link that has a threshold for this outage, with that threshold in its scheme."""
    while True:
        try:
            link = (row := any_link(dice))["link"]
            sir = sir_of(row | {"link": link if "normalized_doppler" in link else memory | link}, **options)
            row["scheme"]["threshold_db"] = round(float(ff.max_threshold_db(sir, outage=outage, **row["scheme"])), 2)
        except ValueError:  # a short packet's outage has a floor
            continue
        if row["scheme"]["threshold_db"] > -90:
            return row, sir


class Trial(NamedTuple):
    link: dict[str, Any]
    about: str
    result: ff.Performance
    outage: float
    miss: float
    """In standard errors, with those of the truth. It is NaN if there is no truth."""

    @property
    def is_ordinary(self) -> bool:
        link, csi = self.link, self.link.get("csi_correlation", 1)
        is_usual = link.get("activity", 1) >= 1e-3 and (link.get("snr_db") or 0) <= 40 and (csi == 1 or csi <= 0.999)
        return is_usual and self.outage >= 0.9e-9


def exact_trial(seed: int) -> Trial:
    dice = Dice([1, seed])
    while True:
        try:
            case = exact_case(dice)
            threshold_db = case.threshold_db(10 ** -dice.rng.uniform(*dice([(3, 9), (6, 9)], [(9, 15)])))
            break
        except ValueError:  # no threshold in range has that outage
            continue
    result, truth = case.sampled(threshold_db, rng=seed), case.exact(10 ** (threshold_db / 10))
    miss = (result.outage - truth) / math.hypot(
        result.outage_error, QUADRATURE_ERROR * truth * ("csi_correlation" in case.link)
    )
    return Trial(case.link, f"{case.source} {case.link} {case.scheme} {threshold_db:.2f} dB", result, truth, miss)


def plain_trial(seed: int) -> Trial:
    """The count's error is that of a Poisson count, and enters as the normal deviate of the same tail probability."""
    [row] = (row for row in map(json.loads, COUNTS.read_text().splitlines()) if row["seed"] == seed)
    result, lost = ff.harq(sir_of(row, rng=seed), **row["scheme"]), row["lost"]
    mean = max(float(result.outage) * row["packets"], 1e-9)
    deviate = stats.norm.isf(stats.poisson.cdf(lost, mean) - stats.poisson.pmf(lost, mean) / 2)
    miss = deviate / math.hypot(1, result.outage_error * row["packets"] / math.sqrt(mean))
    return Trial(row["link"], str(row), result, lost / row["packets"] or result.outage, miss)


def deep_trial(seed: int) -> Trial:
    row, sir = _at_outage(Dice([2, seed], is_ordinary=True), 1e-9, {}, rng=seed)
    return Trial(row["link"], str(row), ff.harq(sir, **row["scheme"]), 1e-9, math.nan)


def count(seed: int) -> None:
    """`full` only places the threshold, with a small sample of another seed. Whole packets are quickest."""
    dice = Dice([3, seed])
    row, _ = _at_outage(dice, dice.rng.uniform(*PLAIN_OUTAGES), exact.FRESH, samples=4096, rng=10**6 + seed)
    run = ff.simulate(source_of(row), **row["link"], **row["scheme"], packets=PACKETS, rng=seed)
    with COUNTS.open("a") as file:
        print(json.dumps({"seed": seed, **row, "packets": PACKETS, "lost": round(run.outage * PACKETS)}), file=file)


def trials(kind: str, seeds: range) -> Iterator[Trial]:
    for seed in seeds:
        start, trial = time.process_time(), {"exact": exact_trial, "plain": plain_trial, "deep": deep_trial}[kind](seed)
        outage, error, is_resolved = trial.result.outage, trial.result.outage_error, trial.result.resolved
        flags = f"{'resolved' if is_resolved else 'UNRESOLVED'} {'ordinary' if trial.is_ordinary else 'extreme'}"
        found = f"{trial.outage:.1e} ratio {outage / trial.outage:.3f} ± {error / trial.outage:.3f} z {trial.miss:+.2f}"
        print(seed, flags, found, f"{time.process_time() - start:.1f} s", trial.about, flush=True)
        yield trial


def passes(found: list[Trial]) -> bool:
    misses = np.array([abs(trial.miss) for trial in found if trial.result.resolved and not math.isnan(trial.miss)])
    ordinary = [bool(trial.result.resolved) for trial in found if trial.is_ordinary]
    print(f"{sum(ordinary)} of {len(ordinary)} ordinary links are resolved")
    covered, worst = np.count_nonzero(misses <= 2), misses.max(initial=0)
    print(f"{covered} of {misses.size} resolved results are covered, and the worst is {worst:.2f} errors off")
    return sum(ordinary) >= 0.97 * len(ordinary) and covered >= 0.92 * misses.size and worst <= 4.5


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    kind, seeds = sys.argv[1], range(int(sys.argv[2]), int(sys.argv[2]) + int(sys.argv[3]))
    if kind == "count":
        for seed in seeds:
            count(seed)
    else:
        sys.exit(not passes(list(trials(kind, seeds))))
