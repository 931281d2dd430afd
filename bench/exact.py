"""Links whose outage is known exactly at any depth, as truths for the samplers of `full`.

Each truth is a closed form, a quadrature, or one of the package's exact models. None draws a sample.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy import interpolate, linalg, optimize, special, stats

import fastfama as ff

Outage = Callable[[float], float]
"""Of a linear threshold."""
ROUGH = ff.Auto(rtol=1e-4)
FRESH = {"fading_correlation": 1e-9}
"""These packets are sampled whole, and have the outage of independent fading."""


def independent(ports: int) -> ff.Blocks:
    return ff.Blocks([1] * ports, 0.5)


class Case(NamedTuple):
    source: Any
    link: dict[str, Any]
    scheme: dict[str, Any]
    exact: Outage

    def threshold_db(self, outage: float) -> float:
        def excess(decibels: float) -> float:
            return math.log(max(self.exact(10 ** (decibels / 10)), 1e-300) / outage)

        return optimize.brentq(excess, -100, 60, xtol=1e-3)

    def sampled(self, threshold_db: Any, **options: Any) -> ff.Performance:
        sir = ff.round_sir(self.source, **self.link, model=ff.Full(**options))
        return ff.harq(sir, threshold_db=threshold_db, **self.scheme)


def _to_many_digits(formula: Callable[..., Any]) -> Callable[..., float]:
    return lambda *arguments: float(mpmath.workdps(80)(formula)(*map(mpmath.mpf, arguments)))


@_to_many_digits
def exponentials(x: Any, *means: Any) -> Any:
    """The CDF of a sum of exponential variables with distinct means."""
    return 1 - sum(mpmath.exp(-x / a) * mpmath.fprod(a / (a - b) for b in means if b != a) for a in means)


def one_port(rho: float, rounds: int, x: float) -> float:
    """One user's SNRs add up to exponentials, whose means are the eigenvalues of the correlation in time."""
    return exponentials(x, *linalg.eigvalsh(linalg.toeplitz(rho ** np.arange(rounds))))


@_to_many_digits
def outdated_best(ports: Any, c: Any, x: Any) -> Any:
    """One user at 0 dB, on the best of some independent ports by an outdated estimate."""
    terms = range(1, int(ports) + 1)
    return sum((-1) ** k * mpmath.binomial(ports, k) * mpmath.expm1(-k * x / (1 + (k - 1) * (1 - c**2))) for k in terms)


def mmse_array(ports: int, gains: Any, noise: float, x: Any) -> Any:
    """Gao, Smith and Clark's CDF for MMSE on independent ports, against interferers of the given powers.

    It is the chance that a Poisson count of the mean x·noise and one Bernoulli count for each interferer, of the odds
    x·gain, add up to the number of ports or more. Written so, it has no difference that could cancel.
    """
    x = np.asarray(x, float)
    counts = [np.ones_like(x)]
    for gain in gains:
        counts = [(a + b * x * gain) / (1 + x * gain) for a, b in zip([*counts, 0], [0, *counts], strict=True)]
    return sum(chance * (special.gammainc(ports - k, noise * x) if k < ports else 1) for k, chance in enumerate(counts))


def outdated_with_interferers(ports: int, m: int, c: float, noise: float) -> Callable[[Any], Any]:
    """The CDF on the best of some independent ports by outdated estimates, with m interferers, by quadrature.

    Given one port's true powers S and I, its estimates are noncentral χ². It is chosen if the other ports' estimated
    SINRs are lower, whose CDF is known. The grid in log power leaves an error below 0.5%.
    """
    logs, variance = np.arange(-27, 4, 0.04), 1 - c**2
    powers = np.exp(logs)

    def estimates(shape: int) -> Any:
        """The chance of each estimate on the grid, in a row for each true power."""
        centre = max(c, 1e-9) * np.sqrt(powers)[:, None]
        bessel = special.ive(shape - 1, 2 * centre * np.sqrt(powers) / variance)
        exponent = (shape + 1) / 2 * logs - (np.sqrt(powers) - centre) ** 2 / variance
        density = bessel * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return density / density.sum(axis=1, keepdims=True)

    ratios = powers[:, None] / (powers + noise)
    chosen = ports * estimates(1) @ (-np.expm1(-ratios * noise - m * np.log1p(ratios))) ** (ports - 1) @ estimates(m).T
    density = chosen * (powers * np.exp(-powers))[:, None]  # in log S, with a column for each I
    below = np.log(density[0] + 0.04 * (density.cumsum(axis=0) - (density + density[0]) / 2) + 1e-300)
    chances, grid = 0.04 * powers * stats.gamma.pdf(powers, m), np.arange(-24, 16, 0.1)
    values = 1e-300
    for column, chance, interference in zip(below.T, chances, powers, strict=True):
        edges = grid + math.log(interference + noise)
        values = values + chance * np.exp(np.interp(edges, logs, column) + np.minimum(edges - logs[0], 0))
    curve = interpolate.PchipInterpolator(grid, np.maximum.accumulate(np.log(values / values[-1])))
    return lambda x: np.exp(curve(np.clip(u := np.log(np.maximum(x, 1e-300)), -24, grid[-1])) + np.minimum(u + 24, 0))


def _added_up(sir: Any, scheme: dict[str, Any]) -> Outage:
    return lambda x: float(ff.harq(sir, threshold_db=10 * math.log10(x), **scheme, method=ROUGH).outage)


def by_model(source: Any, model: str, link: dict[str, Any], scheme: dict[str, Any], **sampled: Any) -> Case:
    """A link that an exact model takes. ``sampled`` has keywords for `full` alone, which do not change the outage."""
    return Case(source, link | sampled, scheme, _added_up(ff.round_sir(source, **link, model=model), scheme))


def by_cdf(ports: int, cdf: Callable[[Any], Any], link: dict[str, Any], scheme: dict[str, Any]) -> Case:
    """Independent rounds on independent ports, where ``cdf(gains)`` is one round's CDF given who is on."""
    others, activity = link["users"] - 1, link.get("activity", 1)
    gains = 10 ** (np.array(link.get("interferer_powers_db") or [0] * others) / 10)
    weights: dict[tuple[float, ...], float] = {}
    for is_on in itertools.product([False, True], repeat=others):
        if any(is_on) or link.get("snr_db") is not None:
            key = tuple(sorted(gains[list(is_on)])) if others else ()
            weights[key] = weights.get(key, 0) + math.prod(activity if on else 1 - activity for on in is_on)
    parts = [(weight / sum(weights.values()), cdf(key)) for key, weight in weights.items() if weight]
    return Case(independent(ports), link, scheme, _added_up(lambda x: sum(w * f(x) for w, f in parts), scheme))


def standing_still(blocks: ff.Blocks, rounds: int, **link: Any) -> Case:
    """Chase combining is then one round at the threshold over the rounds, which the model `block` gives exactly."""
    sir = ff.round_sir(blocks, **link, model="block")
    still = link | {"fading_correlation": 1, "activity_correlation": 1}
    return Case(blocks, still, {"rounds": rounds}, lambda x: float(sir.cdf(x / rounds)))


def moving(normalized_doppler: float, round_powers_db: list[float]) -> Case:
    """One user at 0 dB on one port, with Jakes' correlation in time."""
    roots, lags = 10 ** (np.array(round_powers_db) / 20), np.arange(len(round_powers_db))
    means = linalg.eigvalsh(roots[:, None] * linalg.toeplitz(special.j0(2 * np.pi * normalized_doppler * lags)) * roots)
    link = {"users": 1, "snr_db": 0, "normalized_doppler": normalized_doppler}
    scheme = {"rounds": lags.size, "round_powers_db": round_powers_db}
    return Case(independent(1), link, scheme, lambda x: exponentials(x, *means[means > 1e-14]))


def alone(ports: int, rounds: int, exact: Outage, **link: Any) -> Case:
    return Case(independent(ports), {"users": 1, "snr_db": 0} | link, {"rounds": rounds}, exact)


def with_mmse(ports: int, link: dict[str, Any], scheme: dict[str, Any]) -> Case:
    """A fixed array: every port has a chain, so the CSI and the rule of selection change nothing."""
    noise = 10 ** (-link["snr_db"] / 10)
    return by_cdf(ports, lambda gains: partial(mmse_array, ports, gains, noise), link | {"rf_chains": ports}, scheme)


def with_unequal_powers(ports: int, link: dict[str, Any], scheme: dict[str, Any]) -> Case:
    noise = 10 ** (-link["snr_db"] / 10) if link.get("snr_db") is not None else 0.0
    return by_cdf(ports, lambda gains: lambda x: mmse_array(1, gains, noise, x) ** ports, link, scheme)


def with_outdated_csi(ports: int, link: dict[str, Any], scheme: dict[str, Any]) -> Case:
    noise, c = 10 ** (-link["snr_db"] / 10) if link.get("snr_db") is not None else 0.0, link["csi_correlation"]

    def cdf(gains: tuple[float, ...]) -> Callable[[Any], Any]:
        if gains:
            return outdated_with_interferers(ports, len(gains), c, noise)
        grid = np.arange(-60, 5, 0.1)
        curve = interpolate.PchipInterpolator(grid, np.log([outdated_best(ports, c, x) for x in np.exp(grid)]))
        return lambda x: np.exp(curve(np.log(np.clip(x * noise, math.exp(-60), math.exp(grid[-1]))))) * (x > 0)

    return by_cdf(ports, cdf, link, scheme)
